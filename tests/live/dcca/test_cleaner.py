"""LiveDCCA: what it removes and keeps, and how it takes a stream."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    assert_same,
    band,
    blink_locked_drop,
    decibels,
    like,
    read_eegbci,
)

LATE = slice(25 * 128, None)  # every node has had a turn since the first verdict


def stream(network, raw, **options):
    live = wesn.LiveDCCA(network, raw.info, **options)
    return np.hstack([live.process(raw.get_data()), live.flush()])


def gain(mixture, artifact, times=LATE, rows=slice(None)):
    """How far subtracting ``artifact`` lowers the known one, in dB."""
    known = mixture.raw.get_data() - mixture.truth.get_data()
    return decibels(known[rows, times], (known - artifact)[rows, times])


@pytest.fixture(scope="module")
def cleaned(mixture, network):
    return stream(network, mixture.raw)


def test_removes_known_blinks_about_as_well_as_batch(mixture, network, cleaned):
    raw = mixture.raw
    batch = wesn.DCCA(network).fit(raw).apply(raw).get_data()
    live, batch = (gain(mixture, raw.get_data() - x) for x in (cleaned, batch))
    assert live > max(10, batch - 3)


@pytest.mark.parametrize("run", ["S001R01", "S026R01"])
def test_is_within_2_db_of_batch_on_real_eeg(data_dir, eegbci_network, run):
    raw, network = read_eegbci(data_dir, run), eegbci_network
    batch = wesn.DCCA(network).fit(raw).apply(raw)
    before, *after = (x.crop(30) for x in (raw, batch, like(raw, stream(network, raw))))
    batch, live = (blink_locked_drop(before, x) for x in after)
    assert live > max(5, batch - 2)
    batch, live = (band(x.get_data() - before.get_data(), 160, 1, 70) for x in after)
    assert decibels(live, batch) < 2


@pytest.mark.parametrize("run", EYES_CLOSED)
def test_leaves_closed_eyes_alone(data_dir, eegbci_network, run):
    raw = read_eegbci(data_dir, run)
    assert_array_equal(stream(eegbci_network, raw), raw.get_data())


def test_leaves_clean_eeg_alone(mixture, network):
    assert_array_equal(stream(network, mixture.truth), mixture.truth.get_data())


def test_output_does_not_depend_on_the_cuts_or_on_the_future(raw, network):
    radio, data = wesn.Radio(loss=0.2, bits_per_sample=8, rng=0), raw.crop(0, 25).get_data()
    whole = stream(network, raw, radio=radio)
    assert (whole != data).any()
    live = wesn.LiveDCCA(network, raw.info, radio=radio)
    sizes = np.random.default_rng(0).choice([0, 1, 1, 1, 2, 13, 50, 200], 500).cumsum()
    parts, n_in, waits = [], 0, []
    for chunk in np.hsplit(data, sizes[sizes < data.shape[1]]):
        buffer = chunk.copy()
        parts.append(live.process(buffer))
        assert_array_equal(buffer, chunk)
        buffer[:] = np.nan  # acquisition software reuses its buffers
        n_in += chunk.shape[1]
        waits.append(n_in - sum(part.shape[1] for part in parts))
    assert_array_equal(np.hstack([*parts, live.flush()]), whole)
    assert max(waits) == live.latency * 128 == 12
    assert live.flush().shape == (64, 0)


def test_packets_of_one_sample_have_no_latency(raw, network):
    live = wesn.LiveDCCA(network, raw.info, radio=wesn.Radio(packet_duration=1e-3))
    assert live.latency == 0
    assert {live.process(x[:, None]).shape for x in raw.get_data()[:, :300].T} == {(64, 1)}


def test_unit_and_channel_order_do_not_matter(raw, network, cleaned):
    names = raw.ch_names[::-1]
    other = like(raw, 1e6 * raw.get_data()).reorder_channels(names)
    other.rename_channels(lambda name: f"EEG {name.upper()}-Ref")
    assert_same(stream(network, other)[::-1] / 1e6, cleaned, 1e-3)


def test_cap_and_node_channels_give_the_same(raw, network, cleaned):
    expected = network.apply(like(raw, cleaned))
    assert_same(stream(network, network.apply(raw)), expected, 1e-3)


def test_offsets_and_drift_stay_out_of_the_artifact(raw, network, cleaned):
    offsets, slopes = np.random.default_rng(0).normal(size=(2, 64, 1))
    slow = 0.2 * offsets + 20e-6 * slopes * raw.times
    got = stream(network, like(raw, raw.get_data() + slow)) - slow
    artifact = raw.get_data() - cleaned
    assert decibels(artifact[:, LATE], (got - cleaned)[:, LATE]) > 15


def test_glitches_jumps_and_dropouts_spread_nowhere(mixture, network, cleaned):
    data, front = mixture.raw.get_data(), mixture.raw.ch_names.index("Fp1")
    data[front, [700, 13 * 290 - 1]] += 0.5  # the second ends a packet
    data[front + 1, 3500:] += 0.05
    data[:, 1300:1560] = data[:, 1299:1300]
    data[:, -130:] = 0
    artifact = data - stream(network, like(mixture.raw, data))
    assert not artifact[:, -100:].any()
    times = slice(LATE.start, -130)
    tidy = gain(mixture, mixture.raw.get_data() - cleaned, times)
    assert gain(mixture, artifact, times) > tidy - 2


def test_other_and_bad_channels_are_neither_read_nor_changed(mixture, raw, network):
    raw.info["bads"] = ["Fp1", *network[3].electrodes]
    part = network[:6]
    others = [i for i, name in enumerate(raw.ch_names) if name not in part.electrodes]
    others += [raw.ch_names.index(name) for name in raw.info["bads"]]
    data = raw.get_data()
    data[others, ::7] = np.nan
    out = stream(part, like(raw, data))
    assert_array_equal(out[others], data[others])
    batch = raw.get_data() - wesn.DCCA(part).fit(raw).apply(raw).get_data()
    ours, theirs = (
        gain(mixture, x, rows=raw.ch_names.index("Fp2")) for x in (data - out, batch)
    )
    assert ours > theirs - 2 > 6


def test_stands_flat_and_duplicated_channels(mixture, raw, network):
    raw.set_eeg_reference(projection=False)
    raw.apply_function(lambda x: 0 * x, network[4:5].electrodes)
    raw.apply_function(lambda x: raw.get_data("O1")[0], network[8].electrodes[:3])
    nodes, known = network.apply(raw), network.apply(mixture.raw).get_data()
    known -= network.apply(mixture.truth).get_data()
    left = known - nodes.get_data() + stream(network, nodes)
    assert decibels(known[:6, LATE], left[:6, LATE]) > 10


@pytest.mark.parametrize(
    "nodes",
    [
        {"Cz": ["Fp1", "Fp2", "F3", "F4", "O1", "O2"]},
        {"F3": ["Fp1"], "F4": ["Fp2"], "Cz": ["F3", "F4", "Pz"], "Oz": ["Pz"]},
    ],
)
def test_lone_small_and_overlapping_nodes(mixture, nodes):
    raw = mixture.raw
    artifact = raw.get_data() - stream(wesn.NodeMontage(nodes), raw)
    assert gain(mixture, artifact, rows=raw.ch_names.index("Fp1")) > 8


def test_follows_a_changed_pattern_by_forgetting():
    eeg = wesn.simulation.make_eeg(duration=100, sfreq=64, montage="biosemi32", rng=0)
    network, truth = wesn.make_network(eeg.info, 4), eeg.get_data()
    blinks = wesn.simulation.add_blinks(eeg, interval=2, rng=0).raw.get_data() - truth
    side = np.array([ch["loc"][0] for ch in eeg.info["chs"]])
    blinks[:, 50 * 64 :] *= 1 + 0.8 * np.tanh(side[:, None] / 0.03)
    raw, end = like(eeg, truth + blinks), slice(80 * 64, None)
    short, long = (
        decibels(blinks[:, end], (stream(network, raw, memory=memory) - truth)[:, end])
        for memory in (8, 1e4)
    )
    assert short > max(12, long + 3)


def test_starts_and_stops_with_the_blinks(log):
    eeg = wesn.simulation.make_eeg(duration=110, sfreq=64, montage="biosemi16", rng=0)
    data = wesn.simulation.add_blinks(eeg, interval=2, rng=0).raw.get_data()
    live = wesn.LiveDCCA(wesn.make_network(eeg.info, 3), eeg.info, memory=5)
    assert not live.removing_.any()
    live.process(data[:, : 30 * 64])
    assert live.removing_.all()
    assert "3 of 3 nodes removing" in repr(live)
    rest = eeg.get_data()[:, 30 * 64 :]
    out = np.hstack([live.process(rest), live.flush()])
    assert_array_equal(out[:, -640:], rest[:, -640:])
    assert "has found blinks" in log.text
    assert "sees blinks no more" in log.text


def test_refused_chunks_leave_the_stream_intact(raw, network, cleaned):
    live, data = wesn.LiveDCCA(network, raw.info), raw.get_data()
    first = live.process(data[:, :3200])
    broken = data[:, 3200:].copy()
    broken[raw.ch_names.index("Cz"), 64] = np.inf
    for chunk, error, message in (
        (broken, ValueError, "'Cz' is inf at 25.500 s"),
        (np.full((64, 3), np.nan), ValueError, "is nan at 25.000 s"),
        (data.T, ValueError, r"shape \(64, n_times\)"),
        (data[:, 0], ValueError, r"got \(64,\)"),
        (data + 0j, TypeError, "real numbers"),
        (raw, TypeError, "must be an array"),
    ):
        with pytest.raises(error, match=message):
            live.process(chunk)
    live = pickle.loads(pickle.dumps(live))
    assert_allclose(
        np.hstack([first, live.process(data[:, 3200:]), live.flush()]), cleaned, atol=1e-12
    )


def test_bad_arguments_are_named(raw, network):
    for options, error, message in (
        ({"network": 9}, TypeError, "must be a NodeMontage"),
        ({"info": raw}, TypeError, "must be an mne.Info"),
        ({"info": raw.copy().drop_channels("O1").info}, ValueError, "'O1'"),
        ({"info": mne.create_info(raw.ch_names, 20, "eeg")}, ValueError, "at least 32 Hz"),
        ({"radio": 0.1}, TypeError, "must be a Radio"),
        ({"lag": 15}, ValueError, "lag is in seconds"),
        ({"memory": 0.99}, ValueError, "memory is in seconds and must be at least 5"),
        ({"block_duration": 256}, ValueError, "block_duration is in seconds"),
        ({"n_components": 0}, ValueError, "n_components must be at least 1"),
        ({"network": wesn.NodeMontage([*network] * 20)}, ValueError, "the limit is"),
    ):
        with pytest.raises(error, match=message):
            wesn.LiveDCCA(**{"network": network, "info": raw.info, **options})
