"""LiveDCCA over the emulated link, through which alone the nodes know each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import decibels
from mne_wesn._network.radio import Link


def run(network, raw, data=None, **radio):
    live = wesn.LiveDCCA(network, raw.info, radio=wesn.Radio(rng=0, **radio))
    data = raw.get_data() if data is None else data
    return np.hstack([live.process(data), live.flush()]), live


@pytest.fixture(scope="module")
def perfect(mixture, network):
    return run(network, mixture.raw)


def rows(raw, nodes):
    return [raw.ch_names.index(name) for name in nodes.electrodes]


def test_a_node_knows_the_others_only_by_what_it_heard(raw, network, monkeypatch):
    """Replay one node's messages while all the others record something else."""
    tape = []
    raw.crop(0, 25)

    def recording(method):
        return lambda *args: tape.append(method(*args)) or tape[-1]

    for name in ("broadcast", "announce"):
        monkeypatch.setattr(Link, name, recording(getattr(Link, name)))
    first, _ = run(network, raw, loss=0.2, bits_per_sample=6)

    rng = np.random.default_rng(0)

    def broadcast(*_):
        signals, heard = tape.pop(0)
        signals[1:] = rng.normal(size=signals[1:].shape) * heard[1:, ..., None]
        return signals, heard

    monkeypatch.setattr(Link, "broadcast", broadcast)
    monkeypatch.setattr(Link, "announce", lambda *_: tape.pop(0))
    own, data = rows(raw, network[:1]), 1e-3 * rng.normal(size=first.shape)
    data[own] = raw.get_data()[own]
    second, _ = run(network, raw, data)
    assert (first[own] != data[own]).any()
    assert_allclose(second[own], first[own], rtol=0, atol=1e-11)


def test_quality_falls_gradually_with_loss_and_rounding(mixture, network, perfect):
    raw, truth, late = mixture.raw, mixture.truth.get_data(), slice(25 * 128, None)

    def gain(**radio):
        out, _ = run(network, raw, **radio) if radio else perfect
        assert np.isfinite(out).all()
        return decibels((raw.get_data() - truth)[:, late], (out - truth)[:, late])

    none, some, much, total = gain(), *(gain(loss=loss) for loss in (0.05, 0.2, 1))
    assert none + 0.5 > some > none - 1.5
    assert some > much > none - 4
    assert much > total > 0
    assert 0 < gain(bits_per_sample=2) < none


def test_a_node_leaves_and_returns(mixture, network, perfect):
    raw, truth = mixture.raw, mixture.truth.get_data()
    outage = (network[0].reference.lower(), 24, 31)
    (steady, before), (out, after) = perfect, run(network, raw, outages=[outage])
    assert_array_equal(out[:, : 24 * 128], steady[:, : 24 * 128])
    known, left, usual = (x - truth for x in (raw.get_data(), out, steady))
    away, back = slice(24 * 128, 31 * 128), slice(33 * 128, None)
    assert decibels(known[:, away], left[:, away]) > 5
    assert decibels(left[:, back], usual[:, back]) < 2
    unsent = before.traffic_.steady_samples - after.traffic_.steady_samples
    assert_allclose(unsent, [2 * 7 * 128] + [0] * 8, rtol=0.02)


def test_no_sample_is_sent_twice(raw, network):
    raw.crop(0, 18, include_tmax=False)
    traffic = run(network, raw, loss=0.3, bits_per_sample=12, packet_duration=0.125)[1]
    traffic, sizes = traffic.traffic_, np.array([len(node.electrodes) for node in network])
    # Node k speaks from its first turn, after k + 1 seconds; each has had two turns.
    assert_array_equal(traffic.steady_bits, 12 * 2 * 128 * (17 - np.arange(9)))
    assert_array_equal(traffic.training_samples, 2 * 2 * sizes)
    assert_array_equal(traffic.centralized_samples, sizes * raw.n_times)
    assert traffic.duration == 18
    assert not hasattr(wesn.LiveDCCA(network, raw.info), "traffic_")

    pairs = wesn.NodeMontage({"F3": ["Fp1"], "F4": ["Fp2"]})  # one channel, one signal
    sent = run(pairs, raw, packet_duration=0.125)[1].traffic_.steady_samples
    assert_array_equal(sent, [17 * 128, 16 * 128])
