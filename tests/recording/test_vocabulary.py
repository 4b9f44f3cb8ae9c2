"""An annotation means the same to every part of the package."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_wesn as wesn
from mne_wesn._quality.stimuli import find_conditions
from mne_wesn._recording.spans import find_pieces
from mne_wesn._recording.vocabulary import label_of

STIMULI = [
    "boundary_tone",
    "binocular",
    "geography",
    "edgewise",
    "new segments",
    "saccharin",
    "blinker",
    "boundary 1 tone",
    "leftover",
]


def marked(description, duration=0.0):
    raw = mne.io.RawArray(np.zeros((1, 1000)), mne.create_info(["Cz"], 100, "eeg"))
    return raw.set_annotations(mne.Annotations(np.arange(1, 7), duration, description))


def pieces(description, duration=0.0):
    return find_pieces(marked(description, duration), ["Cz"], keep_ocular=True)


@pytest.mark.parametrize("name", STIMULI)
def test_a_stimulus_is_a_condition_and_no_join(name):
    assert len(pieces(name)) == 1
    assert list(find_conditions(marked(name))) == [name]


@pytest.mark.parametrize(
    "name",
    [
        *("EDGE boundary", "BAD boundary", "edge", "boundary", "New Segment/"),
        *("New Segment/x", "EDGEBOUNDARY", "Boundary 1", "BAD boundary_2"),
    ],
)
def test_joins_as_mne_eeglab_and_brainvision_mark_them(name):
    assert len({piece.run for piece in pieces(name)}) == 7
    assert not find_conditions(marked(name))


@pytest.mark.parametrize(
    "name", ["BAD_binocular_glitch", "bad geography", "BADcable", "BAD boundary", "badge"]
)
def test_what_mne_rejects_stays_out_of_a_fit(name):
    rejected = np.isnan(marked(name, 0.5).get_data(reject_by_annotation="nan")).sum()
    assert sum(x.span.size for x in pieces(name, 0.5) if not x.good) == rejected == 300


@pytest.mark.parametrize(
    "name",
    [
        *("BAD_blink", "BADblinks", "bad VEOG", "BAD_EOG061", "BAD_eyeMovement"),
        *("BAD_saccade", "BAD_EOGblink", "BAD_leftblink", "BAD_EOGL", "BAD_eogartifact"),
    ],
)
def test_spans_marked_for_the_eyes_are_learned_from(name):
    assert [piece.good for piece in pieces(name, 0.5)] == [True]
    assert not find_conditions(marked(name[3:]))


@pytest.mark.parametrize(
    ("description", "label"),
    [
        ("Comment/Eyeblink", "blink"),
        ("eye_movements", "eye movement"),
        ("BAD_muscle", "muscle"),
        ("LBlink", "blink"),
        ("RBLINK", "blink"),
        ("EOGblink", "blink"),
        ("EOGBlink", "blink"),
        ("ICABlink", "blink"),
        ("leftblink", "blink"),
        ("blinkstart", "blink"),
        ("rightsaccadeonset", "eye movement"),
        ("muscleartifact", "muscle"),
        ("leftblinker", None),
        ("blinker", None),
        ("corpuscle muscled", None),
    ],
)
def test_labels_go_by_whole_words(description, label):
    assert label_of(description, ["blink", "eye movement", "muscle"]) == label


@pytest.mark.parametrize("step", [1, -1])
def test_a_label_yields_to_one_that_contains_it(step):
    labels = ["muscle", "muscle tone", "tone", "tones", "eye movement", "saccade"][::step]
    assert [label_of(label, labels) for label in labels] == labels
    assert label_of("BAD_muscle_tone 2", labels) == "muscle tone"


def test_of_unrelated_labels_the_first_counts():
    assert label_of("muscle/blink", ["blink", "muscle"]) == "blink"


def test_the_name_of_a_stimulus_does_not_change_the_cleaning():
    eeg = wesn.simulation.make_eeg(duration=20, sfreq=128, rng=1).pick(range(8))
    raw = wesn.simulation.add_blinks(eeg, interval=2.0, rng=1).raw
    plain = wesn.remove_artifacts(raw).get_data()
    assert np.abs(plain - raw.get_data()).max() > 2e-5
    raw.set_annotations(mne.Annotations(np.arange(1, 19, 0.7), 0, "boundary_tone"))
    assert_array_equal(wesn.remove_artifacts(raw).get_data(), plain)
