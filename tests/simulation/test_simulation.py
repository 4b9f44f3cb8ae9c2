import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from helpers import TEN_TWENTY, like
from mne_wesn.simulation import add_blinks, add_eye_movements, add_muscle, make_eeg
from mne_wesn.simulation._oddball import make_oddball
from mne_wesn.simulation._pops import add_pops

ADDERS = [add_blinks, add_eye_movements, add_muscle]


def noise(names=TEN_TWENTY, seconds=30, sfreq=128.0, types="eeg", first_samp=0):
    data = 1e-5 * np.random.default_rng(0).normal(size=(len(names), round(seconds * sfreq)))
    return mne.io.RawArray(data, mne.create_info(names, sfreq, types), first_samp)


def artifact(mixture, picks="eeg"):
    return mixture.raw.get_data(picks) - mixture.truth.get_data(picks)


@pytest.mark.parametrize("add", ADDERS)
def test_only_good_scalp_channels_change_and_only_within_the_annotations(add):
    names, types = [*TEN_TWENTY, "EOG1", "STI"], ["eeg"] * 20 + ["stim"]
    raw = noise(names, types=types, first_samp=1000)
    raw.info["bads"] = ["F3"]
    raw.set_annotations(mne.Annotations([2.0], [1.0], ["task"]))
    original = raw.get_data()
    mixture = add(raw, rng=0)
    assert_array_equal(raw.get_data(), original)
    assert_array_equal(mixture.truth.get_data(), original)
    assert mixture.raw.annotations == raw.annotations
    changed = mixture.raw.get_data() != original
    assert list(np.array(names)[~changed.any(1)]) == ["F3", "EOG1", "STI"]

    mixture.annotations.description[:] = "BAD"
    marked = mixture.raw.set_annotations(mixture.annotations)
    inside = np.isnan(marked.get_data(0, reject_by_annotation="NaN")[0])
    assert not changed[:, ~inside].any()
    assert changed.any(0)[inside].mean() > 0.9


@pytest.mark.parametrize("add", ADDERS)
@pytest.mark.parametrize("snr", [-6, 10])
def test_snr_is_met_where_the_artifact_is_largest(add, snr):
    raw = noise()
    power = np.mean(artifact(add(raw, snr=snr, rng=0)) ** 2, axis=1)
    eeg = raw.get_data()[power.argmax()]
    assert 10 * np.log10(power.max() / eeg.var()) == pytest.approx(snr)


@pytest.mark.parametrize("add", ADDERS)
def test_the_seed_decides(add):
    first, again, other = (artifact(add(noise(), rng=seed)) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("add", ADDERS)
def test_interval_is_the_mean_time_between_events(add):
    onsets = add(noise(["Fp1", "T7"], 900, 100), interval=3, rng=0).annotations.onset
    assert np.diff(onsets).mean() == pytest.approx(3, rel=0.08)


def test_blinks_are_one_source_that_fades_towards_the_back():
    blinks = artifact(add_blinks(noise(), rng=0))
    assert np.linalg.matrix_rank(blinks, rtol=1e-9) == 1
    peak = dict(zip(TEN_TWENTY, blinks.max(1), strict=True))
    assert 135e-6 < peak["Fp1"] < 225e-6
    assert peak["Fp1"] > peak["F3"] > peak["C3"] > peak["O1"]


def test_a_given_template_and_pattern_are_repeated_whole():
    template = 1e-4 * np.hanning(120) * np.linspace(1, -0.5, 120)
    pattern = {"b": -0.5, "unused": 9, "a": 2}
    mixture = add_blinks(
        noise(["a", "b"]), interval=1.2, template=template, pattern=pattern, rng=0
    )
    blinks = artifact(mixture)
    assert len(mixture.annotations) > 15
    for start in np.round(mixture.annotations.onset * 128).astype(int):
        assert_allclose(
            blinks[:, start : start + 120], [2 * template, -0.5 * template], atol=1e-18
        )


def test_eye_movements_follow_the_published_factors():
    raw = noise(first_samp=77)
    mixture = add_eye_movements(raw, eog=True, snr=5, blink_interval=4, rng=0)
    assert mixture.raw.ch_names == mixture.truth.ch_names == [*TEN_TWENTY, "VEOG", "HEOG"]
    assert raw.ch_names == TEN_TWENTY
    assert set(mixture.annotations.description) == {"blink", "eye movement"}
    eog = mixture.raw.get_data("eog")
    factors = np.linalg.lstsq(eog.T, artifact(mixture).T)[0].T
    assert_allclose(factors @ eog, artifact(mixture), atol=1e-15)
    at = dict(zip(TEN_TWENTY, factors, strict=True))
    assert_allclose(at["Fp2"], [0.983, -0.063])
    assert_allclose(at["F3"], [0.495, 0.085])
    assert_allclose(at["O1"], [0.027, 0.009])
    # Between and beyond the table's sites.
    assert at["Fp1"][0] > at["Fz"][0] > at["Cz"][0] > at["Pz"][0] > 0
    assert at["F7"][1] > at["F3"][1] > 0 > at["C4"][1] > at["F8"][1]


@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.5, 1.0])
def test_vertical_and_horizontal_movements_correlate_as_asked(correlation):
    raw = noise(["Fp1", "Fp2"], 1200, 50)
    mixture = add_eye_movements(raw, interval=2, correlation=correlation, eog=True, rng=0)
    found = np.corrcoef(mixture.raw.get_data("eog"))[0, 1]
    assert found == pytest.approx(correlation, abs=0.08)


@pytest.mark.parametrize("sfreq", [100, 250, 1000])
def test_muscle_is_fast_and_comes_from_six_places_at_the_rim(sfreq):
    muscle = artifact(add_muscle(noise(seconds=60, sfreq=sfreq), rng=0))
    assert np.linalg.matrix_rank(muscle, rtol=1e-9) == 6
    freqs, power = signal.welch(muscle, sfreq)
    assert power[:, freqs < 15].sum() < 0.02 * power.sum()
    low, high = (power[:, (freqs > f) & (freqs < f + 10)].mean() for f in (25, 38))
    assert 0.7 < high / low < 1.4
    size = dict(zip(TEN_TWENTY, muscle.std(1), strict=True))
    assert min(size[name] for name in ("T7", "T8", "O1", "O2")) > 2 * size["Cz"]


def test_resting_eeg_falls_with_frequency_and_has_alpha_at_the_back():
    raw = make_eeg(duration=30, sfreq=128, rng=0)
    freqs, (front, back) = signal.welch(raw.get_data(["Fpz", "Oz"]), 128, nperseg=128)
    assert front[2] > 5 * front[30]
    assert abs(freqs[6:][back[6:].argmax()] - 10) <= 1
    assert back[10] > 3 * front[10]


@pytest.mark.parametrize(
    ("add", "options", "message"),
    [
        (add_blinks, {"interval": 0.5}, "at least 1 s"),
        (add_blinks, {"snr": np.inf}, "snr must be finite"),
        (add_blinks, {"template": np.ones((2, 9))}, "template must be one row"),
        (add_blinks, {"template": np.ones(700)}, "interval must be longer"),
        (add_blinks, {"pattern": {"Fp1": 1}}, "no weight for 'Fp2'"),
        (add_blinks, {"pattern": dict.fromkeys(TEN_TWENTY, 0)}, "not all zero"),
        (add_eye_movements, {"interval": 1}, "at least 2 s"),
        (add_eye_movements, {"correlation": 1.5}, "from -1 to 1"),
        (add_eye_movements, {"blink_interval": 0.2}, "blink_interval must be at least"),
        (add_muscle, {"duration": 7}, "under interval"),
    ],
)
def test_bad_options(add, options, message):
    with pytest.raises(ValueError, match=message):
        add(noise(), **options)


@pytest.mark.parametrize("add", ADDERS)
def test_bad_recordings(add):
    with pytest.raises(TypeError, match="Expected MNE Raw"):
        add(np.zeros((2, 100)))
    with pytest.raises(ValueError, match="too short"):
        add(noise(seconds=0.2))
    with pytest.raises(ValueError, match="No position for 'left'"):
        add(noise(["left", "Fp2"]))
    with pytest.raises(ValueError, match="is flat"):
        add(like(noise(), np.zeros((19, 3000))), snr=0)


def test_recordings_that_one_artifact_cannot_use():
    with pytest.raises(ValueError, match="at least 100 Hz"):
        add_muscle(noise(sfreq=64))
    with pytest.raises(ValueError, match="already has 'VEOG'"):
        add_eye_movements(noise(["Fp1", "VEOG"]), eog=True)


def test_a_pop_jumps_and_decays_on_the_channel_that_it_names():
    raw = noise(seconds=60)
    mixture = add_pops(raw, interval=8, rng=0)
    added, marks = artifact(mixture), mixture.annotations
    assert len(marks) > 3
    for mark, start in zip(marks, raw.time_as_index(marks.onset, True), strict=True):
        row = raw.ch_names.index(*mark["ch_names"])
        pop = added[row, start : start + round(128 * mark["duration"])]
        assert 150e-6 < abs(pop[0]) < 500e-6
        assert abs(pop[-1]) < 0.01 * abs(pop[0])
        pop[:] = 0
    assert not added.any()


def test_an_oddball_has_its_response_after_the_targets_only():
    task = make_oddball(duration=40, sfreq=100, rng=0)
    assert set(task.artifacts.description) == {"blink", "eye movement", "pop", "muscle"}
    background = task.truth.get_data() - task.response
    assert 9e-6 < background.std() < 13e-6
    marks = task.raw.annotations
    peaks = task.response[:, task.raw.time_as_index(marks.onset + 0.35, True)].max(0)
    assert_allclose(peaks, 15e-6 * (marks.description == "target"), atol=1e-7)
    assert np.mean(marks.description == "target") == pytest.approx(1 / 3)
