"""Many BAD spans are searched together, and cleaned as each would be alone."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, like
from mne_wesn._recording import recording
from mne_wesn._recording.recording import Recording
from mne_wesn._recording.spans import group_bad
from mne_wesn._removers.base import Remover

SFREQ, ONSETS = 128, [0, 4.3, 9.1, 12.7, 20, 31.5, 33, 47.2, 58.5]


@pytest.fixture(scope="module")
def dirty():
    eeg = wesn.simulation.make_eeg(duration=60, sfreq=SFREQ, rng=1).pick(TEN_TWENTY)
    blinking = wesn.simulation.add_blinks(eeg, rng=2).raw
    pop = 5e-4 * (eeg.times >= 20.5) * np.exp(-np.abs(eeg.times - 20.5) / 0.2)
    return like(eeg, blinking.get_data() + np.outer(np.arange(19) == 13, pop))


@pytest.fixture(scope="module", params=["ocular", "all", "cca"])
def remover(request, dirty):
    name = request.param
    return (wesn.CCA() if name == "cca" else wesn.AutoRemover(kinds=name)).fit(dirty)


def marked(raw):
    return raw.copy().set_annotations(mne.Annotations(ONSETS, 1.25, "BAD"))


def test_a_bad_span_is_cleaned_as_if_it_were_not_marked(dirty, remover):
    bad = np.isnan(marked(dirty).get_data(0, reject_by_annotation="NaN")[0])
    plain, cleaned = (remover.apply(x).get_data()[:, bad] for x in (dirty, marked(dirty)))
    assert np.abs(plain - dirty.get_data()[:, bad]).max() > 5e-5
    assert_allclose(cleaned, plain, rtol=0, atol=1e-8)


@pytest.mark.parametrize("holes", [[], [9.5, 31.5, 33.5]])
def test_sharing_a_block_changes_nothing(dirty, remover, holes, monkeypatch):
    data = dirty.get_data()
    data[3, (np.array(holes) * SFREQ).astype(int)] = np.nan
    raw = marked(like(dirty, data))
    listing = getattr(remover, "get_annotations", lambda raw: [])
    cleaned, events = remover.apply(raw), listing(raw)
    monkeypatch.setattr(recording, "group_bad", lambda x, size, _: group_bad(x, size, 0))
    assert_allclose(remover.apply(raw).get_data(), cleaned.get_data(), rtol=0, atol=1e-8)
    assert list(map(dict, listing(raw))) == list(map(dict, events))


def test_the_listed_events_give_the_same_cleaning(dirty):
    auto, raw = wesn.AutoRemover(kinds="all").fit(dirty), marked(dirty)
    assert_same(auto.apply(raw, events=auto.get_annotations(raw)), auto.apply(raw))


def test_edited_events_do_not_depend_on_sharing_a_block(dirty, monkeypatch):
    auto, raw = wesn.AutoRemover(kinds="all").fit(dirty), marked(dirty)
    events = auto.get_annotations(raw)[::2]
    events.duration[::2] /= 2
    events.append([4.5, 31, 47.5], [0.5, 3, 0.5], ["blink", "transient", "eye movement"])
    cleaned = auto.apply(raw, events=events).get_data()
    assert np.abs(cleaned - auto.apply(raw).get_data()).max() > 5e-5
    monkeypatch.setattr(recording, "group_bad", lambda x, size, _: group_bad(x, size, 0))
    assert_allclose(auto.apply(raw, events=events).get_data(), cleaned, rtol=0, atol=1e-8)


@pytest.mark.parametrize("listed", [False, True])
def test_neighbouring_bad_spans_take_one_search(dirty, listed, monkeypatch):
    auto, search, sizes = wesn.AutoRemover().fit(dirty), Remover._on_recording, []
    events = auto.get_annotations(marked(dirty)) if listed else None

    def spy(self, block, *others):
        sizes.append(block.n_times)
        return search(self, block, *others)

    monkeypatch.setattr(Remover, "_on_recording", spy)
    auto.apply(marked(dirty), events=events)
    assert sum(sizes) < 2 * dirty.n_times


@pytest.mark.parametrize("size", [50, 700, 10**6])
def test_the_parts_of_the_blocks_cover_each_finite_sample_once(dirty, size, monkeypatch):
    monkeypatch.setattr(Recording, "chunk_size", lambda *_: size)
    data = dirty.get_data()
    data[0, [600, 1200, 1201, 4040]] = np.nan
    raw = marked(like(dirty, data))
    raw.annotations.append(32.9, 0, "EDGE")
    counts, starts = np.zeros(raw.n_times, int), []
    for block in Recording(raw, raw.ch_names).blocks(300):
        starts.append(block.span.start)
        assert_array_equal(block.data[:, block.core], data[:, starts[-1] : block.span.stop])
        for _, start, stop in block.parts:
            counts[start:stop] += 1
    assert_array_equal(counts, np.isfinite(data[0]))
    assert starts == sorted(starts)
