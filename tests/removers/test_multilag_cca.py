"""MultiLagCCA against known sources, a peer's CCA, and real muscle."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    TEN_TWENTY,
    assert_same,
    band,
    decibels,
    like,
    read_eegbci,
    read_openbci,
    suppression,
)
from mne_wesn._recording import recording
from mne_wesn._removers.multilag_cca import crossfade, multilag_cca


def autoregressive(poles, n_times, seed=0):
    rng = np.random.default_rng(seed)
    sources = np.array(
        [signal.lfilter([1], [1, -pole], rng.normal(size=n_times)) for pole in poles]
    )
    return sources, rng.normal(size=(len(poles), len(poles))) @ sources


@pytest.fixture(scope="module")
def eeg():
    return wesn.simulation.make_eeg(duration=60, sfreq=200, rng=3).pick(TEN_TWENTY)


def burst(eeg, channel, start, stop):
    """White noise that spreads from one electrode."""
    xyz = np.array([ch["loc"][:3] for ch in eeg.info["chs"]])
    distance = np.linalg.norm(xyz - xyz[eeg.ch_names.index(channel)], axis=1)
    noise = np.random.default_rng(int(start)).normal(size=eeg.n_times)
    gate = (eeg.times >= start) & (eeg.times < stop)
    return 60e-6 * np.outer(np.exp(-distance / 0.04), noise * gate)


def test_one_lag_is_plain_cca():
    data = autoregressive([0.9, 0.6, 0.3, 0.1], 3000)[1]
    found = multilag_cca(data, [1])
    angles = linalg.subspace_angles(data[:, 1:].T, data[:, :-1].T)
    assert_allclose(found.correlations, np.sort(np.cos(angles))[::-1], atol=1e-8)
    assert_allclose(found.patterns @ found.filters, np.eye(4), atol=1e-8)


def test_correlations_are_those_of_regression_on_each_copy():
    sources, data = autoregressive([0.95, 0.8, 0.5, 0.0], 20000)
    found = multilag_cca(data, [2, 4, 6])
    outputs = (found.filters @ data)[:, 6:]
    explained = [
        1 - linalg.lstsq(data[:, 6 - lag : -lag].T, outputs.T)[1] / outputs.shape[1]
        for lag in (2, 4, 6)
    ]
    assert_allclose(found.correlations**2, np.mean(explained, 0), atol=1e-8)
    assert np.abs(np.diag(np.corrcoef(outputs, sources[:, 6:]), 4)).min() > 0.99


def test_several_lags_separate_what_one_cannot():
    """A rhythm at a quarter of the rate is as uncorrelated at one sample as noise is."""
    rng, gains = np.random.default_rng(0), {1: [], 5: []}
    info = mne.create_info(3, 100.0, "eeg")
    for _ in range(8):
        brain = [
            signal.lfilter([1], poles, rng.normal(size=3000))
            for poles in ([1, -0.9], [1, 0, 0.9])
        ]
        mixing = linalg.qr(rng.normal(size=(3, 3)))[0]
        truth = mne.io.RawArray(mixing[:, :2] @ brain, info)
        raw = like(truth, truth.get_data() + np.outer(mixing[:, 2], rng.normal(0, 2, 3000)))
        for n_lags, found in gains.items():
            mcca = wesn.MultiLagCCA(n_lags=n_lags, n_remove=1).fit(raw)
            found.append(suppression(raw, mcca.apply(raw), truth))
    assert min(gains[5]) > 13
    assert max(gains[1]) < 8


@pytest.mark.parametrize("n_times", [7, 20, 21, 95])
@pytest.mark.parametrize("offset", [0, 3, -14])
def test_window_weights_sum_to_one(n_times, offset):
    total = np.zeros(n_times)
    for window, part, weights in crossfade(n_times, 10, offset, slice(2, n_times)):
        assert 0 <= window.start <= part.start < part.stop <= window.stop <= n_times
        assert window.stop - window.start == min(20, n_times)
        total[part] += weights
    assert_allclose(total, np.arange(n_times) >= 2)


def test_windows_leave_no_seams():
    """Taking the same source out of every window must equal taking it out at once."""
    times = np.arange(4000) / 100
    slow, fast = np.sin(2 * np.pi * 5 * times), np.random.default_rng(0).normal(size=4000)
    raw = mne.io.RawArray([slow + fast, slow - fast], mne.create_info(2, 100.0, "eeg"))
    clean = wesn.MultiLagCCA(window=4, n_remove=1).fit(raw).apply(raw).get_data()
    assert np.abs(band(clean - slow, 100, 3, 45))[:, 100:-100].max() < 0.5


def test_more_muscles_than_a_fixed_filter_could_remove(eeg):
    few = eeg.copy().pick(["F7", "F8", "T7", "T8", "O1", "O2"])
    muscle = sum(
        burst(few, name, 10 * i + 4, 10 * i + 6) for i, name in enumerate(few.ch_names)
    )
    raw = like(few, few.get_data() + muscle)
    assert suppression(raw, wesn.MultiLagCCA().fit(raw).apply(raw), few) > 12


def test_components_are_muscles_that_can_be_spared(eeg):
    left, right = 2 * burst(eeg, "T7", 10, 13), burst(eeg, "F8", 40, 42)
    raw = like(eeg, eeg.get_data() + left + right)
    mcca = wesn.MultiLagCCA().fit(raw)
    assert [eeg.ch_names[i] for i in mcca.patterns_.argmax(0)] == ["T7", "F8"]
    assert_array_equal(
        mcca.apply(raw).get_data(tmin=25, tmax=30), raw.get_data(tmin=25, tmax=30)
    )
    mcca.exclude = [1]
    removed = raw.get_data() - mcca.apply(raw).get_data()
    assert decibels(right, removed - right) > 12


def test_rhythms_mains_and_blinks_are_not_muscle(eeg):
    data = wesn.simulation.add_blinks(eeg, rng=0).raw.get_data()
    beta = band(np.random.default_rng(0).normal(size=eeg.n_times), 200, 22, 26)
    data[8:11] += 30e-6 * beta / beta.std()
    data[:5] += 100e-6 * np.sin(2 * np.pi * 50 * eeg.times)
    assert wesn.MultiLagCCA().fit(like(eeg, data)).exclude == []


def test_grid_starts_afresh_at_a_join_whatever_the_chunks(eeg, monkeypatch):
    raw = like(eeg, eeg.get_data() + burst(eeg, "T7", 5, 8) + burst(eeg, "F8", 36, 44))
    mcca = wesn.MultiLagCCA(window=4).fit(raw)
    parts = [like(eeg, x) for x in np.hsplit(raw.get_data(), [1234])]
    apart = np.hstack([mcca.apply(part).get_data() for part in parts])
    monkeypatch.setattr(recording, "CHUNK_VALUES", 1)
    assert_same(mcca.apply(mne.concatenate_raws(parts)), apart)


@pytest.mark.parametrize("n_remove", [None, 2])
def test_flat_and_very_short_stretches_are_left_alone(eeg, n_remove):
    data = eeg.get_data() + burst(eeg, "T7", 5, 8)
    data[:, 4000:] = 0
    raw = like(eeg, data).set_annotations(mne.Annotations([6, 6.1, 20], 0, "EDGE"))
    removed = data - wesn.MultiLagCCA(n_remove=n_remove).fit(raw).apply(raw).get_data()
    assert removed[:, 1000:1200].any()
    assert not removed[:, 1200:1220].any()
    assert not removed[:, 4000:].any()


def test_epochs_with_fewer_samples_than_the_channels_need():
    eeg = wesn.simulation.make_eeg(duration=12, sfreq=128, rng=0)
    raw = like(eeg, eeg.get_data() + burst(eeg, "T7", 3, 7))
    dirty, truth = (mne.make_fixed_length_epochs(x, 0.5, preload=True) for x in (raw, eeg))
    assert suppression(dirty, wesn.MultiLagCCA().fit(dirty).apply(dirty), truth) > 3


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"n_lags": 10**9}, "n_lags must be at most 100"),
        ({"lag": 4}, "more than half the window"),
        ({"window": 2500}, "window is in seconds"),
        ({"threshold": 0}, "threshold must be positive"),
        ({"n_remove": 19}, "would remove everything"),
        ({"n_lags": 100, "lag": 0.003, "window": 1}, "Use fewer lags"),
    ],
)
def test_bad_options_are_named(eeg, options, match):
    with pytest.raises(ValueError, match=match):
        wesn.MultiLagCCA(**options).fit(eeg.copy().resample(128))


def test_unusable_recordings_are_named(eeg):
    with pytest.raises(ValueError, match="at least 100 Hz"):
        wesn.MultiLagCCA().fit(eeg.copy().resample(50))
    with pytest.raises(ValueError, match="longer epochs"):
        wesn.MultiLagCCA().fit(mne.make_fixed_length_epochs(eeg, 0.25, preload=True))
    with pytest.raises(ValueError, match="flat"):
        wesn.MultiLagCCA().fit(like(eeg, 0 * eeg.get_data()))


def test_real_eyes_closed_runs(data_dir):
    gains = []
    for run in EYES_CLOSED:
        truth = read_eegbci(data_dir, run).crop(0, 30)
        data = truth.get_data()
        change = wesn.remove_artifacts(truth, method="mcca").get_data() - data
        assert decibels(band(data, 160, 1, 70), change) > 15  # S002 tenses a temple
        raw = wesn.simulation.add_muscle(truth, rng=0).raw
        gains.append(suppression(raw, wesn.remove_artifacts(raw, method="mcca"), truth))
    assert min(gains) > 3


def test_real_jaw_clenches(data_dir):
    raw = read_openbci(data_dir)
    data = raw.get_data()
    clean = wesn.remove_artifacts(raw, method="mcca").get_data()

    def during(start, stop, *edges):
        return (band(x, 250, *edges)[:, start * 250 : stop * 250] for x in (data, clean))

    assert decibels(*during(8, 14, 20, 45)) > 6
    assert decibels(*during(82, 85, 20, 45)) > 3
    for start, stop in ((4, 7), (15, 17)):  # trains of blinks, on the first two channels
        before, after = during(start, stop, 1, 45)
        assert decibels(before[:2], (after - before)[:2]) > 25
    assert_array_equal(clean[:, 25 * 250 : 75 * 250], data[:, 25 * 250 : 75 * 250])
