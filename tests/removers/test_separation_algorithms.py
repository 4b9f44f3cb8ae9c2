"""The array algorithms behind WaveletCCA, SSAEMD, SOBI and WaveletICA."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats

from helpers import TEN_TWENTY, decibels
from mne_wesn._recording.positions import standard_positions
from mne_wesn._removers import adjust, sobi
from mne_wesn._removers import ssa_emd as emd
from mne_wesn._removers import wavelet_thresholding as wavelets
from mne_wesn._removers.ssa_emd import nonstationary_directions
from mne_wesn._removers.wavelet_cca import canonical_pairs, common_components
from mne_wesn._removers.wavelet_ica import ica_unmixing
from mne_wesn._signal.linalg import principal_filters

SFREQ = 128


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def matches(sources, found):
    """The best correlation of each source with any that was found."""
    return np.abs(np.corrcoef(sources, found)[: len(sources), len(sources) :]).max(1)


def pulses(seconds, centres, height=30):
    times = np.arange(seconds * SFREQ) / SFREQ
    return sum(height * np.exp(-(((times - at) / 0.1) ** 2)) for at in centres)


def test_canonical_correlations_are_cosines_of_principal_angles(rng):
    data = rng.normal(size=(7, 7)) @ rng.normal(size=(7, 500))
    rows = np.eye(7)
    values, first, second = canonical_pairs(data @ data.T / 500, rows[:3], rows[3:])
    assert_allclose(values, np.cos(linalg.subspace_angles(data[:3].T, data[3:].T))[::-1])
    assert_allclose((first @ data) @ (second @ data).T / 500, np.diag(values), atol=1e-10)


def test_shared_channel_is_the_first_pair_and_the_rest_are_plain_cca(rng):
    data = rng.normal(size=(7, 7)) @ rng.normal(size=(7, 500))
    rows = np.eye(7)
    values, filters = common_components(data @ data.T / 500, rows[:3], rows[3:6], rows[6:])
    angles = linalg.subspace_angles(data[[0, 1, 2, 6]].T, data[3:].T)
    assert_allclose(values, np.cos(angles)[::-1])
    assert_array_equal(np.flatnonzero(filters[0]), [6])
    assert_allclose((filters @ data) @ (filters @ data).T / 500, np.eye(4), atol=1e-10)


def test_set_that_the_shared_signal_explains_adds_no_pair(rng):
    data = rng.normal(size=(3, 500))
    data[0] = 3 * data[2]
    values, _ = common_components(data @ data.T / 500, *np.eye(3)[:, None])
    assert_array_equal(values, [1])


def test_ssa_solves_the_papers_equation(rng):
    epochs = rng.normal(size=(9, 4, 50)) * rng.uniform(1, 3, (9, 4, 1))
    epochs += rng.normal(size=(9, 4, 1))
    means, covariances = epochs.mean(2), [np.cov(x, ddof=0) for x in epochs]
    mean, average = means.mean(0), np.mean(covariances, 0)
    terms = [
        np.outer(m, m) + c @ np.linalg.inv(average) @ c / 2
        for m, c in zip(means, covariances, strict=True)
    ]
    spread = np.mean(terms, 0) - np.outer(mean, mean) - average / 2
    values, vectors = nonstationary_directions(epochs)
    assert_allclose(values, linalg.eigvalsh(spread, average)[::-1])
    assert_allclose(spread @ vectors, average @ vectors * values, atol=1e-10)


@pytest.mark.parametrize("change", ["mean", "variance"])
def test_ssa_finds_the_subspace_of_correlated_sources(rng, change):
    sources = rng.normal(size=(6, 60, 400))
    sources[1] += sources[0]
    if change == "mean":
        sources[:2] += 2 * rng.normal(size=(2, 60, 1))
    else:
        sources[:2] *= rng.lognormal(size=(60, 1))
    mixing = rng.normal(size=(6, 6))
    values, vectors = nonstationary_directions(mixing @ sources.swapaxes(0, 1))
    assert values[1] > 20 * values[2]
    patterns = np.linalg.inv(vectors.T)
    assert linalg.subspace_angles(patterns[:, :2], mixing[:, :2]).max() < 0.1


@pytest.mark.parametrize("size", [1, 2, 5, 8])
def test_joint_diagonalizer_is_exact_where_no_single_matrix_decides(rng, size):
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    # Each matrix has two eigenvalues, and all have the same square.
    signs = 1 - 2 * (np.arange(size) >> np.arange(3)[:, None] & 1)
    rotation = sobi.joint_diagonalizer((axes * signs[:, None]) @ axes.T)
    assert_allclose(np.abs(axes.T @ rotation).max(0), 1)


def test_lagged_covariances_count_each_product_once(rng):
    data = rng.normal(size=(3, 100))
    chunks = [(data[:, :40], 0), (data[:, 33:], 7)]
    for lag, got in zip([2, 7], sobi.symmetric_lagged(chunks, [2, 7]), strict=True):
        products = [np.outer(data[:, t], data[:, t - lag]) for t in range(lag, 100)]
        assert_allclose(got, np.mean([(p + p.T) / 2 for p in products], 0))


def test_sobi_separates_gaussian_sources_that_one_lag_cannot(rng):
    # All have no autocorrelation at a lag of one.
    filters = [[1, 0, 0.8], [1, 0, -0.8], [1, 0, 0, 0.8], [1, 0, 0, -0.8]]
    sources = np.array([signal.lfilter([1], a, rng.normal(size=20000)) for a in filters])
    data = rng.normal(size=(4, 4)) @ sources
    white = principal_filters(np.cov(data), None) @ data

    def worst(lags):
        rotation = sobi.joint_diagonalizer(sobi.symmetric_lagged([(white, 0)], lags))
        return matches(sources, rotation.T @ white).min()

    assert worst([1, 2, 3]) > 0.999
    assert worst([1]) < 0.9


@pytest.mark.parametrize("method", ["infomax", "fastica"])
def test_ica_separates_white_sparse_sources(rng, method):
    sources = rng.laplace(size=(4, 5000))
    data = rng.normal(size=(4, 4)) @ sources
    white = principal_filters(np.cov(data), None) @ data
    assert matches(sources, ica_unmixing(white, method, 0) @ white).min() > 0.99


def test_depth_follows_the_sampling_rate():
    assert [wavelets.default_depth(rate) for rate in (128, 160, 250, 1000)] == [6, 6, 7, 9]


def test_thresholds_of_white_noise(rng):
    got = wavelets.universal_thresholds([3 * rng.normal(size=50000)], SFREQ, "db4", 3)
    assert_allclose(got, 3 * np.sqrt(2 * np.log([64, 64, 128, 256])), rtol=0.04)


def test_large_part_is_decimated_thresholding_averaged_over_shifts(rng):
    source, thresholds = rng.normal(size=512) + pulses(4, [2]), np.array([5, 3, 2, 1.0])
    total = np.zeros(512)
    for shift in range(8):
        levels = pywt.wavedec(np.roll(source, shift), "db4", "periodization", 3)
        levels = [c * (np.abs(c) > t) for c, t in zip(levels, thresholds, strict=True)]
        total += np.roll(pywt.waverec(levels, "db4", "periodization"), -shift)
    got = wavelets.large_part(source, thresholds, "db4")
    assert_allclose(got[50:-50], total[50:-50] / 8, atol=1e-10)
    assert_allclose(wavelets.large_part(source[:9], 0 * thresholds, "db4"), source[:9])


def test_emd_peels_off_as_many_modes_as_asked():
    times = np.arange(4 * SFREQ) / SFREQ
    tones = np.sin(2 * np.pi * np.array([[20], [5], [1]]) * times)
    for first in (1, 2, 3):
        got = emd.slow_modes(tones.sum(0), SFREQ, emd.Background(1, 1), first)
        expected = tones[first - 1 :].sum(0)
        assert decibels(expected[64:-64], (got - expected)[64:-64]) > 15


def test_emd_takes_the_pulses_and_leaves_the_rhythm_under_them():
    artifact = pulses(12, [3, 8], height=15)
    rhythm = 3 * np.sin(2 * np.pi * 22 * np.arange(12 * SFREQ) / SFREQ)
    got = emd.ocular_part(artifact + rhythm, SFREQ, emd.Background(2, 1), 4, None)
    during = artifact > 1
    assert decibels(rhythm[during], (got - artifact)[during]) > 10
    assert_allclose(got[5 * SFREQ : 6 * SFREQ], 0, atol=1e-12)


def test_two_gaussian_threshold_is_where_the_densities_cross(rng):
    values = np.r_[rng.normal(0, 1, 9000), rng.normal(8, 2, 1000)]
    grid = np.linspace(0, 8, 801)
    gap = 9 * stats.norm.pdf(grid, 0, 1) - stats.norm.pdf(grid, 8, 2)
    assert adjust.two_gaussian_threshold(values) == pytest.approx(
        grid[np.argmax(gap < 0)], abs=0.15
    )


def test_temporal_features(rng):
    epochs = rng.laplace(size=(2, 4, 5 * SFREQ))
    kurtosis, variance = adjust.temporal_features([epochs.reshape(2, -1)], SFREQ)
    assert_allclose(kurtosis, stats.kurtosis(epochs, axis=2).mean(1))
    assert_allclose(variance, epochs.var(2).max(1) / epochs.var(2).mean(1))


@pytest.mark.parametrize("names", [TEN_TWENTY, ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]])
def test_adjust_rules(names):
    points = standard_positions(names)
    front = np.exp((points[:, 1] - points[:, 1].max()) / 0.04)
    back = np.exp((points[:, 1].min() - points[:, 1]) / 0.04)
    cases = [  # map, kurtosis, largest variance, ocular
        (front, 8, 1.1, True),
        (5 - front, 0, 4, True),
        (front * points[:, 0], 0, 4, True),
        (front, 0, 1.1, False),
        (front * points[:, 0], 8, 1.1, True),
        (front * points[:, 0], 0, 1.1, False),
        (back, 8, 4, False),
        (back * points[:, 0], 8, 4, False),
    ]
    maps, kurtosis, variance, expected = map(np.array, zip(*cases, strict=True))
    got = adjust.ocular_components(maps.T, adjust.find_areas(points), kurtosis, variance)
    assert_array_equal(got, expected)


def test_adjust_needs_the_front_and_something_behind_it():
    for names in (["C3", "C4", "O1"], ["Fp1", "Fp2", "F7"], []):
        assert adjust.find_areas(standard_positions(names)) is None
