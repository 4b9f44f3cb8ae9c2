"""The array functions that all methods share, against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from mne_wesn._signal.covariance import stacked_gram
from mne_wesn._signal.filtering import bandpass, dilate, remove_baseline, touching
from mne_wesn._signal.glitches import repair_glitches
from mne_wesn._signal.linalg import quick_whitener, whitener
from mne_wesn._signal.mains import find_mains, remove_mains, welch_power
from mne_wesn._signal.resampling import downsample, upsample
from mne_wesn._signal.scalp import scalp_field
from mne_wesn.simulation._ocular import blink_field


@pytest.mark.parametrize("lags", [[0], [0, 3], [0, 1, 2, 3], [2, 5, 9]])
@pytest.mark.parametrize("n_times", [3, 10, 50])
def test_stacked_gram(lags, n_times):
    data = np.random.default_rng(0).normal(size=(4, n_times))
    times = np.arange(lags[-1], n_times)
    stacked = np.vstack([data[:, times - lag] for lag in lags])
    gram, count = stacked_gram(data, lags)
    assert count == len(times)
    assert_allclose(gram, stacked @ stacked.T, atol=1e-12)


def test_short_pulse_is_bridged_and_leaves_no_step():
    eeg = np.random.default_rng(0).normal(size=(1, 2000)).cumsum(1)
    pulsed = eeg.copy()
    pulsed[0, 900:906] += [20000, -15000, 10000, -5000, 100, 20]
    assert np.abs(repair_glitches(pulsed) - eeg).max() < 5


def test_whitener_finds_the_rank_beside_a_loud_channel():
    data = np.random.default_rng(0).normal(size=(8, 500))
    data = (data - data.mean(0)).astype(np.float32).astype(float)
    data = np.vstack([data * np.r_[1e5, np.ones(7)][:, None], np.zeros(500), data[1]])
    white = whitener(data @ data.T)
    assert_allclose(white.T @ data @ data.T @ white, np.eye(7), atol=1e-9)


@pytest.mark.parametrize("seconds", [1.5, 30])
def test_baseline_goes_and_a_pulse_stays_whole(seconds):
    times = np.arange(0, seconds, 0.01)
    pulse = np.exp(-(((times - seconds / 2) / 0.06) ** 2))
    assert_allclose(
        remove_baseline((pulse + 1e3 + 50 * times)[None], 100)[0], pulse, atol=0.01
    )


def test_only_glitches_are_repaired():
    data = np.random.default_rng(0).normal(size=(3, 1000))
    data[1, 500:] += 100  # a large saccade
    data[2, 300:303] += [50, 100, 50]  # a sharp spike
    dirty = data.copy()
    dirty[0, [0, 400, 420, 999]] = [1e4, -1e4, 1e3, 1e4]
    repaired = repair_glitches(dirty)
    assert_array_equal(repaired[1:], data[1:])
    assert_allclose(repaired[0], data[0], atol=5)


def test_jumps_are_closed():
    data = np.random.default_rng(0).normal(size=(1, 1000))
    dirty = data + 1e4 * (np.abs(np.arange(1000) - 500) < 100)
    assert_allclose(repair_glitches(dirty), data, atol=10)


@pytest.mark.parametrize("seconds", [0.6, 10])
def test_mains_goes_up_to_the_ends(seconds):
    times = np.arange(0, seconds, 1 / 256)
    slow = 1e3 + np.sin(2 * np.pi * 3 * times)[None]
    data = slow + 20 * np.sin(2 * np.pi * 50 * times + 1)
    assert find_mains([data], 256) == [50]
    assert find_mains([slow], 256) == []
    assert_allclose(remove_mains(data, 256, [50]), slow, rtol=0, atol=0.1)


def test_scalp_field_joins_floating_nodes(network):
    where = network.positions
    electrodes = np.array([where[name] for node in network for name in node.electrodes])
    references = np.array(
        [where[node.reference] for node in network for _ in node.electrodes]
    )
    values = blink_field(electrodes) - blink_field(references)
    points, field = scalp_field(values[:, None], electrodes, references)
    assert np.corrcoef(field[:, 0], blink_field(points))[0, 1] > 0.98


@pytest.mark.parametrize("edges", [(1.0, None), (None, 12.0), (1.5, 12.0)])
@pytest.mark.parametrize("shape", [(701,), (3, 2, 701), (30, 5003)])
def test_bandpass_is_a_butterworth_run_both_ways(edges, shape):
    data = np.random.default_rng(0).normal(size=shape) + np.arange(shape[-1]) / 100
    sections = [
        signal.butter(2, edge, kind, fs=50, output="sos")
        for edge, kind in zip(edges, ("highpass", "lowpass"), strict=True)
        if edge
    ]
    expected = signal.sosfiltfilt(np.vstack(sections), data, padtype="even", padlen=700)
    assert_allclose(bandpass(data, 50, *edges), expected, atol=1e-3)
    assert_array_equal(bandpass(0 * data + 3, 50, *edges), 0 if edges[0] else 3)


@pytest.mark.parametrize("size", [125, 128])
def test_the_spectrum_for_mains_is_welchs(size):
    data = 5 + np.random.default_rng(0).normal(size=(3, 1000))
    ratios = (welch_power(data, size) / signal.welch(data, nperseg=size)[1])[:, 1:-1]
    assert_allclose(ratios, ratios.mean())


@pytest.mark.parametrize("size", [1000, 1501, 2100])
def test_bandpass_gives_a_chunk_the_ends_of_the_whole(size):
    data = np.random.default_rng(0).normal(size=6000)
    whole, first, last = (
        bandpass(part, 128, 1, None) for part in (data, data[:size], data[-size:])
    )
    assert_allclose(first[:200], whole[:200], atol=1e-9)
    assert_allclose(last[-200:], whole[-200:], atol=1e-9)


@pytest.mark.parametrize(
    ("factor", "first", "n_times"), [(2, 1, 9), (5, 0, 503), (5, 3, 500)]
)
def test_resampling_is_a_polyphase_filter(factor, first, n_times):
    data = np.random.default_rng(0).normal(size=(3, n_times))
    kernel = signal.firwin(12 * factor + 1, 0.9 / factor, window=("kaiser", 8.0))
    padded = np.pad(data - data[:, :1], [(0, 0), (6 * factor, 6 * factor)], "reflect")
    low = signal.convolve(padded, kernel[None], "valid")[:, first::factor]
    assert_allclose(downsample(data, factor, first), low, atol=1e-12)
    high = signal.upfirdn(factor * kernel, np.pad(low, [(0, 0), (6, 6)], "edge"), factor)
    expected = high[:, 12 * factor - first :][:, :n_times]
    assert_allclose(upsample(low, factor, first, n_times), expected, atol=1e-12)


@pytest.mark.parametrize("reach", [0, 1, 6, 100])
def test_dilate(reach):
    data = np.random.default_rng(0).normal(size=(2, 40))
    assert_array_equal(dilate(data, reach), ndimage.maximum_filter1d(data, 2 * reach + 1))


def test_touching():
    mask, marks, kept = (
        np.array([*x]) == "x" for x in ("xx.xx.x.x", ".xx..x..x", "xx......x")
    )
    assert_array_equal(touching(mask, marks), kept)


def test_the_notch_is_that_of_scipy_forwards_and_backwards():
    data = np.random.default_rng(0).normal(size=(3, 5000))
    sections = [np.concatenate(signal.iirnotch(x, x / 2, 256)) for x in (50, 100)]
    expected = signal.sosfiltfilt(sections, data)[:, 1000:-1000]
    got = remove_mains(data, 256, [50, 100, 150])
    assert_allclose(got[:, 1000:-1000], expected, atol=1e-9)


@pytest.mark.parametrize("rank", [6, 5, 1])
def test_the_quick_whitener_is_the_same_up_to_a_rotation(rank):
    mixing = np.random.default_rng(0).normal(size=(6, rank))
    quick, plain = (f(mixing @ mixing.T) for f in (quick_whitener, whitener))
    assert quick.shape == (6, rank)
    assert_allclose(quick @ quick.T, plain @ plain.T, rtol=1e-8)
