"""The parts of the blink model, against brute force and known sources."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from mne_wesn._artifacts.ocular.blinks import BlinkModel, most_probable_blinks
from mne_wesn._signal.autoregression import first_difference, fit_whitening, whiten
from mne_wesn._signal.resampling import downsample, upsample


def test_sparse_solution_equals_dense_least_squares():
    rng, n_times, length = np.random.default_rng(0), 90, 17
    waveforms, taps = rng.normal(size=(3, 2, length)), rng.normal(size=(2, 3))
    waveforms[..., [0, -3, -2, -1]] = 0  # as the taper leaves them
    mixing = np.triu(rng.normal(size=(2, 2)))
    model = BlinkModel(waveforms[:1], np.ones(1), waveforms, mixing, taps)
    sources = rng.normal(size=(2, n_times))
    peaks, sizes = np.array([2, 9, 40, 46, 50, 85]), rng.uniform(0.5, 2, 6)

    design = np.zeros((6, 3, 2, n_times + 40))
    for blink, peak, size in zip(design, peaks, sizes, strict=True):
        blink[..., 15 + peak : 15 + peak + length] = size * waveforms  # 0.5 s is 5 samples
    design = design[..., 20:-20].reshape(18, -1).T
    steps = np.diff(np.eye(n_times), axis=0, prepend=np.eye(n_times)[:1])
    filters = [linalg.convolution_matrix(row, n_times)[:n_times] @ steps for row in taps]
    white = linalg.block_diag(*filters) @ np.kron(mixing, np.eye(n_times))
    a = white @ design
    expected = np.linalg.solve(a.T @ a + np.eye(18), a.T @ white @ sources.ravel())
    blinks = most_probable_blinks(model, model.whiten(sources), 10, peaks, sizes)
    assert_allclose(
        np.concatenate([blink.weights for blink in blinks]), expected, atol=1e-9
    )


def test_whitening_is_white_despite_outliers():
    rng = np.random.default_rng(0)
    eeg = signal.lfilter([1], [1, -0.6, 0.7], rng.normal(size=20000)).cumsum()
    spoiled = eeg + 200 * (rng.random(20000) < 0.002)
    white = whiten(
        fit_whitening(first_difference(spoiled), np.ones(20000), 50), first_difference(eeg)
    )
    assert white.std() == pytest.approx(1, abs=0.1)
    assert np.abs([np.mean(white[lag:] * white[:-lag]) for lag in range(1, 20)]).max() < 0.1


@pytest.mark.parametrize(("factor", "first"), [(1, 0), (5, 0), (5, 3), (20, 19)])
def test_resampling_keeps_slow_waves_in_place_and_drops_mains(factor, first):
    times = np.arange(4001) / (50 * factor)
    wave = np.sin(2 * np.pi * 7 * times)[None]
    mains = 100 * np.sin(2 * np.pi * 50 * times) * (factor > 1)
    low = downsample(wave + mains, factor, first)
    assert_allclose(low[:, 12:-12], wave[:, first::factor][:, 12:-12], atol=0.02)
    again = upsample(low, factor, first, len(times))
    assert again.shape == wave.shape
    assert_allclose(again[:, 400:-400], wave[:, 400:-400], atol=0.02)
