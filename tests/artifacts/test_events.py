"""The listed events are all that AutoRemover does, and a user can edit them."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, decibels, labelled_recordings, like
from mne_wesn._artifacts.editing import choose
from mne_wesn._artifacts.events import Event, Removal
from mne_wesn._recording import recording

BOTH = ("ocular", "muscle")


@pytest.fixture(scope="module")
def fitted():
    """Blinks, saccades and muscle; their remover; and its events."""
    eeg = wesn.simulation.make_eeg(duration=80, sfreq=200, rng=2).pick(TEN_TWENTY)
    eyes = wesn.simulation.add_eye_movements(eeg, interval=9, blink_interval=3, rng=2)
    raw = wesn.simulation.add_muscle(eyes.raw, interval=15, rng=2).raw.set_annotations(None)
    auto = wesn.AutoRemover(kinds=BOTH).fit(raw)
    return raw, auto, auto.get_annotations(raw)


def inside(raw, events):
    mask = np.zeros(raw.n_times, bool)
    for onset, duration in zip(events.onset, events.duration, strict=True):
        start, stop = raw.time_as_index([onset, onset + duration], use_rounding=True)
        mask[start:stop] = True
    return mask


def removed(auto, raw, **options):
    return raw.get_data() - auto.apply(raw, **options).get_data()


def assert_events_are_all(auto, raw):
    change, listed = removed(auto, raw).any(0), inside(raw, auto.get_annotations(raw))
    assert change.any()
    assert not change[~listed].any()
    assert change[listed].mean() > 0.98


@pytest.mark.parametrize("chunked", [False, True])
def test_nothing_changes_outside_the_events(fitted, chunked, monkeypatch):
    raw, auto, events = fitted
    assert set(events.description) == {"blink", "eye movement", "muscle"}
    assert inside(raw, events).mean() < 0.8
    if chunked:
        monkeypatch.setattr(recording.Recording, "chunk_size", lambda *_: 3333)
        raw = raw.copy().set_annotations(mne.Annotations(40, 2, "BAD_cable"))
    assert_events_are_all(auto, raw)
    assert_same(auto.apply(raw, events=auto.get_annotations(raw)), auto.apply(raw), 1e-9)


@pytest.mark.parametrize("folder", ["clinic", "muse", "midline"])
def test_nothing_changes_outside_the_events_of_real_eeg(corpus_dir, folder):
    raw = next(labelled_recordings(corpus_dir / folder))[1]
    assert_events_are_all(wesn.AutoRemover(kinds=BOTH).fit(raw), raw)


def test_nothing_changes_outside_the_events_of_a_version_1_fit():
    folder = Path(__file__).parents[1] / "data" / "removers-v1"
    with np.load(folder / "signals.npz") as signals:
        info = mne.create_info(signals["names"].tolist(), 100.0, "eeg")
        raw = mne.io.RawArray(signals["input"], info)
    assert_events_are_all(wesn.read_remover(folder / "auto-wesn.npz"), raw)


def test_each_event_stands_alone_even_where_they_overlap(fitted):
    raw, auto, events = fitted
    assert (events.onset[1:] < (events.onset + events.duration)[:-1]).any()
    halves = [removed(auto, raw, events=events[start::2]) for start in (0, 1)]
    assert_allclose(sum(halves), removed(auto, raw), atol=1e-12)
    assert not halves[0][:, ~inside(raw, events[::2])].any()
    assert not removed(auto, raw, events=events[:0]).any()


@pytest.mark.parametrize("dated", [False, True])
def test_events_can_be_edited_on_a_cropped_recording(fitted, dated, tmp_path):
    raw, auto, _ = fitted
    raw = raw.copy().set_meas_date(1e9 if dated else None)
    raw.set_annotations(mne.Annotations([30, 50], 0, "stimulus")).crop(20)
    markers, events = mne.events_from_annotations(raw)[0], auto.get_annotations(raw)
    expected = removed(auto, raw, events=events[1:])
    assert decibels(removed(auto, raw), expected) > 0

    assert wesn.add_annotations(raw, events) is raw
    assert_array_equal(mne.events_from_annotations(raw, {"stimulus": 1})[0], markers)
    raw.annotations.delete(np.flatnonzero(raw.annotations.description != "stimulus")[0])
    raw.save(tmp_path / "edited_raw.fif")
    for edited in (raw, mne.io.read_raw(tmp_path / "edited_raw.fif")):
        assert_allclose(removed(auto, raw, events=edited.annotations), expected, atol=1e-12)


def test_a_drawn_event_on_a_cropped_recording_without_a_date(fitted):
    raw, auto = fitted[0].copy().crop(20), fitted[1]
    drawn = mne.Annotations(20.123, 1.5, "blink")
    with pytest.warns(RuntimeWarning, match="times are ambiguous"):
        expected = removed(auto, raw, events=drawn)
    assert np.flatnonzero(expected.any(0))[0] / 200 == pytest.approx(20.5, abs=0.5)
    wesn.add_annotations(raw, drawn + mne.Annotations(1, 0, "go"))
    assert_array_equal(removed(auto, raw, events=raw.annotations[1:]), expected)


def test_edits_of_overlapping_events():
    def blink(start, stop):
        return Removal(start, "blink", np.ones((1, 1)), np.ones((1, stop - start)))

    def taken(*spans):
        found = [blink(100, 300), blink(150, 290), blink(260, 420)]
        chosen, missing = choose(
            found, [Event(*x, "blink") for x in spans], slice(0, 999), 200
        )
        return [(x.start, x.stop) for x in chosen], missing

    assert taken((100, 295)) == ([(100, 295)], [])  # shortened; the others were deleted
    assert taken((90, 320)) == ([(100, 300)], [])  # widened
    assert taken((100, 420)) == ([(100, 300), (260, 420)], [])  # merged
    assert taken((500, 600)) == ([], [(500, 600, "blink")])
    assert taken((100, 300), (101, 300)) == ([(100, 300)], [])  # repeated
    added = taken((550, 650), (500, 600), (520, 530), (650, 700))
    assert added == ([], [(500, 650, "blink"), (650, 700, "blink")])


def test_a_split_event_is_removed_whole(fitted):
    raw, auto, events = fitted
    ends = events.onset + events.duration
    alone = (events.onset[1:-1] > ends[:-2]) & (ends[1:-1] < events.onset[2:])
    event = events[1:-1][alone & (events.description[1:-1] == "blink")][[0]]
    start, length = event.onset[0], event.duration[0]
    halves = mne.Annotations([start, start + 0.1], [0.1, length - 0.1], "blink")
    assert_array_equal(removed(auto, raw, events=halves), removed(auto, raw, events=event))


def test_a_shortened_event_changes_only_its_span(fitted):
    raw, auto, events = fitted
    event = events[events.description == "blink"][3]
    short = mne.Annotations(event["onset"] + 0.1, event["duration"] / 2, "BAD_blink")
    change = removed(auto, raw, events=short)
    assert np.abs(change).max() > 3e-5
    assert not change[:, ~inside(raw, short)].any()


@pytest.mark.parametrize("kind", ["blink", "eye movement", "muscle"])
def test_an_added_event_is_removed(fitted, kind):
    raw, auto, events = fitted
    calm = wesn.simulation.make_eeg(duration=80, sfreq=200, rng=3).pick(TEN_TWENTY)
    event = events[events.description == kind]
    event = event[[int(np.argsort(event.duration)[len(event) // 2])]]
    artifact = removed(auto, raw, events=event)
    # Too faint, or too large for the eyes.
    artifact *= 0.015 if kind == "muscle" else 1e-2 / np.abs(artifact).max()
    dirty = like(calm, calm.get_data() + artifact)
    span = inside(raw, event)
    unasked, listed = removed(auto, dirty), auto.get_annotations(dirty)
    change = removed(auto, dirty, events=listed + event) - unasked
    assert_allclose(change[:, ~span], 0, atol=1e-15)
    shares = [np.sum(x * artifact) / np.sum(artifact**2) for x in (unasked, change)]
    assert abs(shares[0]) < 0.01
    assert shares[1] > (0.1 if kind == "muscle" else 0.5)


def test_bad_events_are_named(fitted):
    raw, auto, events = fitted
    for given, error, message in (
        (mne.Annotations(500, 1, "blink"), ValueError, "lies outside the recording"),
        (mne.Annotations(1e30, 1e30, "blink"), ValueError, "lies outside the recording"),
        (mne.Annotations(np.nan, 1, "blink"), ValueError, "onset of .* 'blink' is nan"),
        (mne.Annotations(5, np.nan, "blink"), ValueError, "duration of .* 'blink' is nan"),
        (mne.Annotations(5, np.inf, "blink"), ValueError, "duration of .* 'blink' is inf"),
        (mne.Annotations(5, -1, "blink"), ValueError, "duration of .* 'blink' is -1"),
        (mne.Annotations(5, 1, "blink", 1e9), ValueError, "have a date and the recording"),
        (np.zeros((3, 3), int), TypeError, "Expected MNE Annotations"),
    ):
        with pytest.raises(error, match=message):
            auto.apply(raw, events=given)
    with pytest.raises(TypeError, match="events apply to a Raw"):
        auto.apply(mne.make_fixed_length_epochs(raw, 2, preload=True), events=events)
    with pytest.warns(RuntimeWarning, match="such as 'blink cue' have no duration"):
        assert not removed(auto, raw, events=mne.Annotations(5, 0, "blink cue")).any()
    with pytest.warns(RuntimeWarning, match="no muscle component"):
        wesn.AutoRemover().fit(raw).apply(raw, events=events)
    with pytest.raises(ValueError, match="outside the recording"):
        wesn.add_annotations(raw.copy().crop(0, 10), events)


def test_other_annotations_are_ignored_but_not_silently_if_they_are_all(fitted):
    raw, auto, events = fitted
    others = mne.Annotations([5, 6], [np.nan, np.inf], "blnik", events.orig_time)
    with pytest.warns(RuntimeWarning, match=r"No annotation names an artifact.*'blnik'"):
        assert not removed(auto, raw, events=others).any()
    assert_array_equal(
        removed(auto, raw, events=events[:3] + others),
        removed(auto, raw, events=events[:3]),
    )


def test_the_cleaned_object_holds_the_record(fitted, tmp_path):
    raw, auto, events = fitted
    raw = raw.copy()
    raw.info["description"] = "Day 2"
    auto.apply(raw, events=events[:3]).save(tmp_path / "clean_raw.fif")
    earlier, note = (
        mne.io.read_raw(tmp_path / "clean_raw.fif").info["description"].splitlines()
    )
    record = json.loads(note[note.index("{") :])
    assert earlier == raw.info["description"] == "Day 2"
    assert (record["format"], record["method"], record["events"]) == (
        "mne-wesn record",
        "auto",
        3,
    )
    assert record["settings"]["kinds"] == list(BOTH)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    assert (
        '"picks": ["Fp1", "Fp2"]'
        in wesn.remove_artifacts(epochs, method="cca", picks=["Fp1", "Fp2"]).info[
            "description"
        ]
    )


def test_the_warnings_of_a_fit_are_kept(fitted, tmp_path):
    assert fitted[1].warnings_ == []
    wesn.AutoRemover().fit(fitted[0].copy().crop(0, 5), verbose="error").save(
        tmp_path / "a.npz"
    )
    assert "Too little to go on" in wesn.read_remover(tmp_path / "a.npz").warnings_[0]
