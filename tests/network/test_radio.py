"""The emulated link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from mne_wesn._network.radio import Link, Reception, quantize


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_values_fit_their_bits(bits):
    packets = np.random.default_rng(0).uniform(-1, 1, (2, 3, 4000)) * [[[1]], [[1e-6]]]
    for packet, rounded in zip(packets, quantize(packets, bits), strict=True):
        assert len(np.unique(rounded)) == 2**bits - 1
        assert np.abs(rounded - packet).max() <= np.abs(packet).max() / (2**bits - 2)


def test_packets_are_lost_whole_and_at_the_given_rate():
    link = Link(wesn.Radio(loss=0.2, rng=np.random.default_rng(0)), list("abcd"))
    packet = np.ones((4, 2, 5)), np.ones((4, 2), bool), 0.0
    got = np.array([link.broadcast(*packet)[0] for _ in range(500)])
    assert not np.ptp(got, axis=(3, 4)).any()
    assert_allclose(got.mean((0, 3, 4)), 0.8 * (1 - np.eye(4)), atol=0.06)


def test_bad_settings_are_named(raw, network):
    for options, error, message in (
        ({"loss": 5}, ValueError, "from 0 to 1"),
        ({"loss": np.nan}, ValueError, "from 0 to 1"),
        ({"loss": "5%"}, TypeError, "loss must be a number"),
        ({"bits_per_sample": 1}, ValueError, "at least 2"),
        ({"delay": 20}, ValueError, "delay is in seconds and must be from 0 to 1"),
        ({"clock_drift": 50}, ValueError, "LiveDCCA needs every node"),
        ({"packet_duration": 16}, ValueError, "is in seconds"),
        ({"outages": ("AFz", 1, 2)}, TypeError, "Each outage must be"),
        ({"outages": [("AFz", 2, 1)]}, ValueError, "start < stop"),
        ({"outages": [("Fp1", 1, 2)]}, ValueError, "'Fp1', but the nodes go by their ref"),
    ):
        with pytest.raises(error, match=message):
            wesn.LiveDCCA(network, raw.info, radio=wesn.Radio(**options))


def test_bursts_have_the_given_share_and_length():
    reception = Reception(wesn.Radio(loss=0.2, burst_duration=0.5, rng=0), list("abc"))
    down = np.array([~reception(time)[1] for time in np.arange(0, 600, 0.02)])
    down = down[:, ~np.eye(3, dtype=bool)]
    assert down.mean() == pytest.approx(0.2, abs=0.02)
    assert 0.02 * down.sum() / np.sum(down[1:] > down[:-1]) == pytest.approx(0.5, rel=0.1)
