"""The blink detector, against simulated blinks and those seen at a real forehead."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_wesn as wesn
from helpers import EYES_CLOSED, EYES_OPEN, band, like, read_eegbci
from mne_wesn._artifacts.ocular.pulses import find_pulses
from mne_wesn._recording import recording


def covered(annotations, times):
    """Tell, for each time, whether it lies in an annotation."""
    since = np.asarray(times)[:, None] - annotations.onset
    return ((since >= 0) & (since <= annotations.duration)).any(1)


@pytest.mark.parametrize("form", ["cap", "nodes", "inverted", "unnamed", "fast", "pair"])
def test_finds_each_simulated_blink(raw, mixture, network, form):
    if form == "nodes":
        raw = network.apply(raw)
    elif form == "inverted":
        raw = like(raw, -1e6 * raw.get_data())
    elif form == "unnamed":
        raw = mne.io.RawArray(raw.get_data(), mne.create_info(64, 128.0, "eeg"))
    elif form == "fast":
        raw.pick(["Fp1", "Fp2", "Fz", "Cz", "Oz"]).resample(1000)
    elif form == "pair":
        raw.pick(["Fp1", "Fp2"])
    found, truth = wesn.find_blinks(raw), mixture.annotations
    assert list(found.description) == ["blink"] * len(truth)
    assert_allclose(found.onset, truth.onset, atol=0.12)
    assert_allclose(found.duration, truth.duration, atol=0.2)


def test_finds_none_in_clean_data_or_at_the_back_of_the_head(raw, mixture):
    assert len(wesn.find_blinks(mixture.truth)) == 0
    blinks = (raw.get_data() - mixture.truth.get_data())[raw.ch_names.index("Fp1")]
    data = mixture.truth.get_data()
    data[[raw.ch_names.index(name) for name in ("O1", "Oz", "O2")]] += blinks
    assert len(wesn.find_blinks(like(raw, data))) == 0


@pytest.mark.parametrize("date", [None, 1e9])
def test_times_are_right_after_a_crop(raw, mixture, date):
    raw.set_meas_date(date).crop(10)
    raw.set_annotations(wesn.find_blinks(raw, description="BAD_blink"))
    rejected = np.isnan(raw.get_data("Fp1", reject_by_annotation="NaN")[0])
    peaks = mixture.annotations.onset + 0.35 * mixture.annotations.duration - 10
    assert rejected[(128 * peaks[peaks > 0.2]).astype(int)].all()
    assert rejected.mean() < 0.2


def test_bad_spans_and_chunks(raw, monkeypatch):
    everything = wesn.find_blinks(raw)
    monkeypatch.setattr(recording, "CHUNK_VALUES", 1)
    assert wesn.find_blinks(raw) == everything
    found = wesn.find_blinks(raw.set_annotations(mne.Annotations(0, 20, "BAD")))
    assert found.onset.min() >= 20
    assert len(found) == np.sum(everything.onset >= 20)


def test_bad_input_is_named(raw):
    with pytest.raises(TypeError, match="Expected MNE Raw, got Epochs"):
        wesn.find_blinks(mne.make_fixed_length_epochs(raw))
    with pytest.raises(TypeError, match="description must be a string"):
        wesn.find_blinks(raw, description=1)
    with pytest.raises(ValueError, match="too short"):
        wesn.find_blinks(raw.copy().crop(0, 2))
    with pytest.raises(ValueError, match="at least 32 Hz"):
        wesn.find_blinks(raw.resample(16))


def test_real_runs(data_dir):
    for run in EYES_OPEN:
        raw = read_eegbci(data_dir, run)
        front = band(raw.get_data(["Fp1.", "Fp2."]).mean(0), 160, 1, 10)
        found = wesn.find_blinks(raw)
        large = signal.find_peaks(front, height=0.5 * np.percentile(front, 99.8))[0]
        assert covered(found, large / 160).mean() > 0.85
        assert covered(found, raw.times).mean() < 0.25
    for run in EYES_CLOSED:
        assert len(wesn.find_blinks(read_eegbci(data_dir, run))) == 0


def test_pulses_are_those_of_scipy():
    source = band(np.random.default_rng(0).normal(size=5000), 50, 1, 10)
    peaks = signal.find_peaks(source, height=0.3, distance=10)[0]
    widths, _, *ends = signal.peak_widths(np.r_[0, source.clip(0), 0], peaks + 1)
    expected = np.array([peaks + 1, *ends])[:, (widths >= 2) & (widths <= 25)] - 1
    assert expected.shape[1] > 100
    assert_allclose(find_pulses(source, 50, 0.3), expected)
