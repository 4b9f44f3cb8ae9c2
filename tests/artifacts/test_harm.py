"""The default takes no brain response, is steady, and says what it leaves in."""

import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from streams import clean_live

import mne_wesn as wesn
from helpers import TEN_TWENTY, band, decibels, find_files, like, locked_to, mne_name
from mne_wesn._artifacts.events import Removal
from mne_wesn._artifacts.ocular.contact import find_dead, sparing, stand_in
from mne_wesn._artifacts.ocular.maps import OcularMapTest
from mne_wesn._artifacts.ocular.segments import TrainingSegments
from mne_wesn._artifacts.ocular.tracking import measure_background, source_gain
from mne_wesn._recording.positions import get_sensors
from mne_wesn._recording.spans import Span


@pytest.fixture(scope="module")
def cap():
    eeg = wesn.simulation.make_eeg(duration=120, sfreq=128, rng=5).pick(TEN_TWENTY)
    return wesn.simulation.add_blinks(eeg, interval=3, rng=5)


@pytest.fixture(scope="module")
def fitted(cap):
    return wesn.AutoRemover().fit(cap.raw)


@pytest.fixture
def read(corpus_dir):
    """Return a recording without its labels, and the samples of some of those."""

    def read(name, label="blink"):
        raw = mne.io.read_raw(corpus_dir / f"{name}_raw.fif.gz", preload=True).pick("eeg")
        onsets = raw.annotations.onset[raw.annotations.description == label]
        return raw.set_annotations(None), raw.time_as_index(onsets - raw.first_time)

    return read


def blink_drop(raw, clean, peaks, rows=np.s_[:]):
    sfreq = raw.info["sfreq"]
    both = (band(x.get_data()[rows], sfreq, 1, 30) for x in (raw, clean))
    return decibels(*(locked_to(x, peaks, sfreq).mean(0) for x in both))


def bumps(raw, times, width=0.08):
    return np.exp(-0.5 * ((raw.times[:, None] - times) / width) ** 2).sum(1)


def share_of(added, clean, raw):
    left = clean(like(raw, raw.get_data() + added)).get_data() - clean(raw).get_data()
    return np.sum(left * added) / np.sum(added**2)


def killed(raw, row, start, stop):
    """Leave a channel only its amplifier's noise, between two shares of the recording."""
    data, span = raw.get_data(), slice(int(start * raw.n_times), int(stop * raw.n_times))
    noise = np.random.default_rng(0).normal(scale=1e-7, size=span.stop - span.start)
    data[row, span] = data[row, span.start] + noise
    second = round(raw.info["sfreq"])
    return like(raw, data), slice(span.start + 2 * second, span.stop - second)


def slipped(cap, start, stop):
    """Move the blinks to one side of the head between two times."""
    side = np.array([ch["loc"][0] for ch in cap.raw.info["chs"]])[:, None]
    during = (cap.raw.times > start) & (cap.raw.times < stop)
    blinks = cap.raw.get_data() - cap.truth.get_data()
    return like(cap.raw, cap.raw.get_data() + blinks * during * np.tanh(side / 0.03))


def test_large_p300_stays(read):
    raw, targets = read("midline/p00", "target")
    added = np.outer([10e-6, 16e-6, 20e-6], bumps(raw, raw.times[targets] + 0.4))
    assert share_of(added, wesn.remove_artifacts, raw) > 0.75


def test_blinks_are_brief_and_spare_responses_near_them(read):
    raw, _ = read("midline/p04")
    auto = wesn.AutoRemover().fit(raw)
    events = auto.get_annotations(raw)
    assert events.duration[events.description == "blink"].max() < 2.5
    added = np.outer([7e-6, 12e-6, 15e-6], bumps(raw, np.arange(160, 230, 2.3)))
    assert share_of(added, auto.apply, raw) > 0.75


def test_large_response_on_the_occipital_lobe_is_no_blink():
    names = ["O1", "Oz", "O2", "POz"]
    raw = wesn.simulation.make_eeg(duration=90, sfreq=128, rng=5).pick(names)
    times = np.arange(2, 88, 4) + np.random.default_rng(0).uniform(-1, 1, 22)
    added = np.outer(1e-6 * np.array([60, 70, 60, 80]), bumps(raw, times))
    assert share_of(added, wesn.remove_artifacts, raw) > 0.95


def test_eeg_that_the_filters_were_not_fitted_on_stays():
    eeg, other = (
        wesn.simulation.make_eeg(duration=80, sfreq=200, rng=rng).pick(TEN_TWENTY)
        for rng in (2, 3)
    )
    eyes = wesn.simulation.add_eye_movements(eeg, interval=9, blink_interval=3, rng=2)
    clean = wesn.AutoRemover().fit(eyes.raw).apply(other)
    assert decibels(other.get_data(), other.get_data() - clean.get_data()) > 25


@pytest.mark.parametrize("growth", [1.5, 3])
def test_source_gain_is_the_growth_of_the_eeg(growth):
    data = np.random.default_rng(0).normal(size=(1, 30000))
    segments = TrainingSegments(data, np.zeros(0, int), 50.0, 1, [Span(0, 0, 30000)])
    background = measure_background(segments, np.zeros(30000), segments)
    grown = growth * data
    grown[:, ::250] += 1000  # events hardly count
    assert_allclose(source_gain(grown, 50.0, background, 0.1).mean(), growth, rtol=0.15)


@pytest.mark.parametrize("name", ["clinic/p00", "cap/S001R03", "midline/p00"])
def test_dropping_the_first_sample_changes_little(read, name):
    raw, _ = read(name)
    auto, sfreq = wesn.AutoRemover().fit(raw), raw.info["sfreq"]
    whole, cropped = (auto.apply(x).get_data() for x in (raw, raw.copy().crop(1 / sfreq)))
    margin = round(15 * sfreq)
    assert np.abs(whole[:, 1:] - cropped)[:, margin:-margin].max() < 15e-6


def test_dead_samples_are_found_and_predicted():
    rng = np.random.default_rng(0)
    mixing = np.array([[1, 0], [0, 1], [1, 1.0]])
    steps = mixing @ rng.normal(size=(2, 1000))
    recorded = steps.copy()
    recorded[2, 400:700] = 0
    dead = find_dead(recorded, steps.std(1), 50.0)
    assert dead[2, 400:700].all()
    assert dead.sum() < 300 + 50
    filled = stand_in(recorded.cumsum(1), dead, mixing @ mixing.T)
    assert_allclose(np.diff(filled), steps[:, 1:], atol=1e-2)
    recorded[:, 400:700] = 0  # a dropout of all channels is none of them dying
    assert not find_dead(recorded, steps.std(1), 50.0).any()


@pytest.mark.parametrize("when", ["after the fit", "before the fit", "live"])
@pytest.mark.parametrize("span", [(0.5, 1), (0.3, 0.6)])
def test_blinks_go_beside_an_electrode_that_dies(cap, fitted, when, span):
    raw, dead = killed(cap.raw, 0, *span)
    if when == "live":
        cleaned = clean_live(raw)
    else:
        auto = fitted if when == "after the fit" else wesn.AutoRemover().fit(raw)
        cleaned = auto.apply(raw).get_data()
    removed = raw.get_data() - cleaned
    assert np.ptp(removed[0, dead]) < 1e-6
    blinks = cap.raw.get_data() - cap.truth.get_data()
    assert decibels(blinks[1:, dead], (blinks - removed)[1:, dead]) > 10
    if when != "live":
        early = np.s_[:, : int(0.25 * raw.n_times)]
        assert decibels(blinks[early], (blinks - removed)[early]) > 15


@pytest.mark.parametrize("name", ["clinic/p06", "muse/p18", "midline/p00"])
@pytest.mark.parametrize("span", [(0.5, 1), (0.15, 1), (0, 1)])
def test_real_blinks_go_beside_a_dead_electrode(read, name, span):
    raw, peaks = read(name)
    sfreq = raw.info["sfreq"]
    mean = locked_to(band(raw.get_data(), sfreq, 1, 30), peaks, sfreq).mean(0)
    row = np.abs(mean).max(1).argmax()
    raw, dead = killed(raw, row, *span)
    auto = wesn.AutoRemover().fit(raw)
    clean, others = auto.apply(raw), np.arange(len(mean)) != row
    assert np.ptp((raw.get_data() - clean.get_data())[row, dead]) < 1e-6
    assert blink_drop(raw, clean, peaks[peaks > dead.start], others) > 13
    # Only a channel that works for a short while keeps blinks.
    said = f"too often on {raw.ch_names[row]!r}" in " ".join(auto.warnings_)
    assert said == (span == (0.15, 1))


def test_a_slip_is_warned_of_with_its_times(cap, fitted, log):
    fitted.apply(cap.raw)
    assert "slipped" not in log.text
    fitted.apply(slipped(cap, 60, 90))
    first, last = map(int, re.search(r"From (\d+) to (\d+) s", log.text).groups())
    assert 60 <= first < 66
    assert 84 < last <= 90


def test_a_slip_that_is_marked_bad_is_not_warned_of(cap, fitted, log):
    fitted.apply(slipped(cap, 60, 90).set_annotations(mne.Annotations(59, 32, "BAD_slip")))
    assert "slipped" not in log.text


def test_scattered_dropouts_do_not_cost_the_frontal_channel(cap):
    raw = cap.raw
    for row, start in [(17, 0), (18, 0.28), (0, 0.56)]:
        raw, _ = killed(raw, row, start, start + 0.28)
    removed = (raw.get_data() - wesn.remove_artifacts(raw).get_data())[0, :8000]
    blinks = (cap.raw.get_data() - cap.truth.get_data())[0, :8000]
    assert decibels(blinks, blinks - removed) > 12


def test_a_long_event_spares_a_channel_only_while_it_is_dead():
    dead = np.zeros((2, 100), bool)
    dead[0, 40:50] = True
    event = Removal(10, "eye movement", np.ones((2, 1)), np.ones((1, 80)))
    parts = sparing(event, dead)
    assert_array_equal(np.hstack([x.pattern @ x.waveform for x in parts]), ~dead[:, 10:90])


def test_an_added_event_spares_a_dead_channel(cap, fitted):
    raw, dead = killed(cap.raw, 0, 0.5, 1)
    listed = fitted.get_annotations(raw)
    onset = (listed.onset + listed.duration)[-4] + 0.1
    events = listed + mne.Annotations(onset, 0.6, "blink")
    added = fitted.apply(raw).get_data() - fitted.apply(raw, events=events).get_data()
    assert added[1].any()
    assert not added[0, dead].any()


def test_a_slip_is_warned_of_live(cap, log):
    clean_live(cap.raw)
    assert "slipped" not in log.text
    clean_live(slipped(cap, 70, 100))
    time, *_ = re.findall(r"before (\d+) s, blinks are not being", log.text)
    assert 75 < int(time) < 95


def test_dipoles_in_the_eyes_explain_real_blinks_and_no_source_behind_them(read):
    raw, peaks = read("cap/S026R03")
    raw.set_montage(mne_name("colin27_1005"))
    maps = OcularMapTest(get_sensors(raw.info, raw.ch_names))
    assert maps.fits_eyes(band(raw.get_data(), 160, 1, 30)[:, peaks].mean(1))
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    for site in ("Cz", "F3", "Oz"):
        distance = np.linalg.norm(points - points[raw.ch_names.index(site)], axis=1)
        assert not maps.fits_eyes(np.exp(-0.5 * (distance / 0.03) ** 2))


@pytest.mark.parametrize("distributed", [False, True])
@pytest.mark.parametrize(
    "pairs",
    [
        {"FC6": ["F6"], "T7": ["C5"], "CP6": ["C6"], "P5": ["CP5"]},
        {"T7": ["FT7"], "TP7": ["T9"], "T8": ["FT8"], "TP8": ["T10"]},
    ],
)
def test_blinks_go_on_small_nodes_far_from_the_eyes(read, pairs, distributed):
    raw, peaks = read("cap/S026R03")
    network = wesn.NodeMontage(pairs)
    nodes = network.apply(raw.set_montage(mne_name("colin27_1005")))
    clean = wesn.remove_artifacts(nodes, network=network if distributed else None)
    assert blink_drop(nodes, clean, peaks) > 10


def test_glances_at_a_cue_go(corpus_dir):
    for path in find_files(corpus_dir / "motor"):
        raw = mne.io.read_raw(path, preload=True)
        events, _ = mne.events_from_annotations(raw, {"left": 1, "right": 2})
        gaze = []
        for inst in (raw, wesn.remove_artifacts(raw)):
            epochs = mne.Epochs(inst, events, tmin=-0.5, tmax=0.8, preload=True)
            left, right = (epochs[x].get_data(["F7", "F8"], tmin=0.3) for x in "12")
            gaze.append(np.diff(left.mean((0, 2)) - right.mean((0, 2)))[0])
        assert abs(gaze[1]) < abs(gaze[0]) / 4


def test_slow_eye_movements_that_stay_are_warned_of(read):
    drowsy, alert = (
        wesn.AutoRemover().fit(read(f"frontal/{name}")[0]) for name in ("p02", "p06")
    )
    assert "slow eye movements" in " ".join(drowsy.warnings_)
    assert alert.warnings_ == []


def test_what_is_called_a_blink_shows_in_the_traces(read):
    raw, _ = read("clinic/p28")
    events = wesn.AutoRemover().fit(raw).get_annotations(raw)
    front = band(raw.get_data(["Fp1", "Fp2"]).mean(0), raw.info["sfreq"], 1, 10)
    blinks = events[events.description == "blink"]
    spans = (raw.time_as_index([x["onset"], x["onset"] + x["duration"]]) for x in blinks)
    heights = [np.abs(front[start:stop]).max() for start, stop in spans]
    assert 5 < len(heights) < 40
    assert min(heights) > 5 * np.median(np.abs(front)) / 0.675


def test_glances_are_not_called_blinks():
    eeg = wesn.simulation.make_eeg(duration=80, sfreq=128, rng=2).pick(TEN_TWENTY)
    eyes = wesn.simulation.add_eye_movements(eeg, interval=4, blink_interval=5, rng=2)
    found = wesn.AutoRemover().fit(eyes.raw).get_annotations(eyes.raw)
    true = eyes.annotations[eyes.annotations.description == "blink"]
    middles = true.onset + true.duration / 2
    blinks = found[found.description == "blink"]
    onsets, ends = blinks.onset[:, None], (blinks.onset + blinks.duration)[:, None]
    right = np.any((onsets < middles) & (middles < ends), axis=1)
    assert right.sum() > 0.7 * len(true)
    # A brief glance upwards is hardly to be told from a blink.
    assert np.sum(~right) <= 0.1 * (len(eyes.annotations) - len(true))


def test_large_odd_blinks_are_called_blinks(read):
    raw, peaks = read("muse/p00")
    found = wesn.AutoRemover().fit(raw).get_annotations(raw)
    blinks, times = found[found.description == "blink"], raw.times[peaks, None]
    named = (blinks.onset < times) & (times < blinks.onset + blinks.duration)
    assert named.any(1).mean() > 0.95
