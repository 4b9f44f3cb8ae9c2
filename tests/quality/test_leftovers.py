"""Marking what a cleaning has left."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from helpers import TEN_TWENTY, labelled_recordings, like
from mne_wesn._quality.cleaning import Cleaning
from mne_wesn._recording import recording


@pytest.fixture(scope="module")
def pair(mixture):
    return mixture.raw.copy().pick(TEN_TWENTY), mixture.truth.copy().pick(TEN_TWENTY)


def test_a_perfect_cleaning_leaves_nothing(pair):
    marks, bads = wesn.annotate_leftovers(*pair)
    assert not len(marks)
    assert bads == {}


@pytest.mark.parametrize("picks", ["eeg", "Fp1"])
@pytest.mark.parametrize("share", [1, 0.5, 0, -0.5])
def test_the_share_left_of_each_blink(mixture, pair, picks, share):
    raw, truth = (inst.copy().pick(picks) for inst in pair)
    after = like(raw, truth.get_data() + share * (raw.get_data() - truth.get_data()))
    spans, shares = zip(*Cleaning(raw, after, throughout=True).blinks, strict=True)
    assert len(spans) == len(mixture.annotations)
    assert np.median(shares) == pytest.approx(share, abs=0.1)
    marks = wesn.annotate_leftovers(raw, after)[0]
    assert set(marks.description) == ({"BAD_residue"} if share else set())


@pytest.mark.parametrize("chunked", [False, True])
def test_each_fault_is_named_where_it_is(mixture, pair, chunked, monkeypatch):
    if chunked:
        monkeypatch.setattr(recording.Recording, "chunk_size", lambda *_: 1300)
    before, after = (inst.get_data() for inst in pair)
    times, rng, row = pair[0].times, np.random.default_rng(0), TEN_TWENTY.index
    blink = mixture.annotations.onset[0] + 0.2
    kept = np.abs(times - blink) < 0.5
    after[:, kept] = before[:, kept]
    noise, jolt = 1e-4 * rng.normal(size=len(times)), 1e-3 * rng.normal(size=(19, 1))
    for data in (before, after):
        data[row("P3")] += 6e-4 * (times > 10) * np.exp(-np.abs(times - 10) / 0.1)
        data += jolt * np.exp(-(((times - 20) / 0.1) ** 2))
        data[row("O1"), (times > 30) & (times < 30.6)] = data[row("O1"), 30 * 128]
        data[row("T7")], data[row("T8")] = 1e-3, noise
    both = [mne.io.RawArray(data, pair[0].info, 5000) for data in (before, after)]
    marks, bads = wesn.annotate_leftovers(*both)
    assert bads == {"T7": "dead", "T8": "noisy"}
    kinds = ["BAD_residue", "BAD_pop", "BAD_movement", "BAD_clipping"]
    assert marks.description.tolist() == kinds
    assert_allclose(marks.onset + marks.duration / 2, [blink, 10, 20, 30.3], atol=0.3)
    assert marks.duration.max() < 2
    assert list(marks.ch_names) == [(), ("P3",), (), ()]


@pytest.mark.parametrize(("gain", "fault"), [(0, "dead"), (1e-3, "dead"), (100, "noisy")])
def test_most_channels_can_be_bad(pair, gain, fault):
    raw = pair[1].copy().pick(["Fz", "Cz", "Pz"])
    raw = like(raw, raw.get_data() * [[1], [gain], [gain]])
    assert wesn.annotate_leftovers(raw, raw)[1] == {"Cz": fault, "Pz": fault}


def test_a_stretch_without_signal_is_marked(pair):
    before, after = (inst.get_data() for inst in pair)
    before[:, 1280:1920] = after[:, 1280:1920] = 0
    marks = wesn.annotate_leftovers(like(pair[0], before), like(pair[0], after))[0]
    assert [(a["onset"], a["duration"], a["description"]) for a in marks] == [
        (10, 5, "BAD_clipping")
    ]


def test_what_is_marked_already_is_left_out(pair):
    before = pair[0].copy().set_annotations(mne.Annotations(0, 40, "BAD_all"))
    marks, bads = wesn.annotate_leftovers(before, before)
    assert (len(marks), bads) == (0, {})


def test_bad_input_is_named(pair):
    with pytest.raises(ValueError, match="same channels, sampling rate and length"):
        wesn.annotate_leftovers(pair[0], pair[1].copy().crop(0, 20))
    with pytest.raises(TypeError, match="Expected MNE Raw, got AutoRemover"):
        wesn.annotate_leftovers(wesn.AutoRemover(), pair[0])


@pytest.mark.parametrize("folder", ["clinic", "muse"])
def test_labelled_blinks_are_marked_until_they_are_cleaned(corpus_dir, folder):
    _, raw, peaks = list(labelled_recordings(corpus_dir / folder))[1]
    times, shares = peaks[:, None] / raw.info["sfreq"], []
    for after in (raw, wesn.remove_artifacts(raw)):
        marks = wesn.annotate_leftovers(raw, after)[0]
        shares.append(
            ((times > marks.onset) & (times < marks.onset + marks.duration)).any(1).mean()
        )
    assert shares[0] > 0.75
    assert shares[1] < 0.2
