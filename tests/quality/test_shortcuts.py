"""What is computed in parts or by a shorter way equals the plain computation."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_wesn._artifacts.listing import Listed
from mne_wesn._quality import conditions, excerpt, leftovers
from mne_wesn._quality.cleaning import Cleaning
from mne_wesn._quality.contact import Spectrometer
from mne_wesn._quality.stimuli import find_triggers
from mne_wesn._recording import recording
from mne_wesn._recording.overlap import overlapping
from mne_wesn._recording.recording import Recording
from mne_wesn._recording.spans import Span, merge
from mne_wesn._report import viewer
from mne_wesn._signal.filtering import bandpass

SFREQ, NAMES = 100, ["Fz", "Cz", "Pz"]


def as_raw(data, kind="eeg"):
    return mne.io.RawArray(data, mne.create_info(NAMES, SFREQ, kind), 77, verbose="error")


@pytest.fixture
def noise(monkeypatch):
    """Thirty seconds, which are read in chunks of three."""
    monkeypatch.setattr(recording, "CHUNK_VALUES", 900)
    return 1e-5 * np.random.default_rng(0).normal(size=(3, 3000))


@pytest.mark.parametrize("size", [200, 77])
def test_spectra_are_those_of_scipy(noise, size):
    expected = signal.welch(noise, SFREQ, nperseg=size)[1]
    assert_allclose(excerpt._density(noise, SFREQ, size), expected)


def test_levels_are_those_of_a_periodogram(noise):
    meter = Spectrometer(Recording(as_raw(noise), NAMES))
    seconds = noise.reshape(3, -1, SFREQ)
    power = signal.periodogram(seconds, SFREQ, "hann", detrend="linear")[1]
    expected = np.stack([power[..., 1:7].sum(-1), power[..., 7:31].sum(-1)], -1)
    assert_allclose(meter.levels(meter.spectra(noise))[..., :2] ** 2, expected)


@pytest.mark.parametrize("threaded", [False, True])
def test_sizes_are_those_of_the_whole(noise, threaded):
    with overlapping(threaded):
        windows, sizes = leftovers._measure_sizes(Recording(as_raw(noise), NAMES))
    assert windows.tolist() == [[0, start, start + 25] for start in range(0, 3000, 25)]
    whole = bandpass(noise, SFREQ, *leftovers.BAND)
    assert_allclose(sizes, np.ptp(whole.reshape(3, -1, 25), axis=2), 1e-4)


def test_clipping_is_what_mne_calls_flat(noise):
    """Some runs are just too short, and some touch the edges of rows and of chunks."""
    for row, start, size in [
        (0, 50, 8),
        (0, 90, 9),
        (1, 295, 700),
        (0, 2995, 5),
        (1, 0, 5),
    ]:
        noise[row, start : start + size] = 1e-3
    noise[2, 1500:1600] = 0  # in a bad channel
    raw, good = as_raw(noise), np.array([True, True, False])
    found = merge(leftovers._clipped(Recording(raw, NAMES), good))
    flat, _ = mne.preprocessing.annotate_amplitude(
        raw, flat=0.0, bad_percent=100, min_duration=0.08, picks=NAMES[:2]
    )
    assert found == [Span(0, 90, 99), Span(0, 295, 995)]
    assert_allclose([(span.size - 1) / SFREQ for span in found], flat.duration)


def test_triggers_are_those_of_the_whole(noise):
    codes = np.random.default_rng(0).choice([0, 0, 1, 2, 2**16 + 3], noise.shape)
    raw = as_raw(codes.repeat(2, axis=1)[:, :3000], "stim")
    expected = mne.find_events(raw, shortest_event=1, mask=2**16 - 1, verbose="error")
    # MNE gives simultaneous events of two channels in no particular order.
    assert sorted(find_triggers(raw).tolist()) == sorted(expected.tolist())


def test_overlapping_trials_are_read_in_batches(noise, monkeypatch):
    monkeypatch.setattr(conditions, "_BATCH", 4)
    both = np.array([noise, noise])
    both[1, 1, 400] = 0
    cleaning, seen = Cleaning(*map(as_raw, both)), []
    windows = [Span(0, start, start + 50) for start in range(700, 0, -10)]
    for indices, trials, altered in conditions._read_trials(cleaning, windows, [2, 0]):
        starts = [windows[index].start for index in indices]
        assert_array_equal(trials, [both[:, [2, 0], x : x + 50] for x in starts])
        assert altered.tolist() == [350 < x <= 400 for x in starts]
        seen += indices
    assert sorted(seen) == [*range(len(windows))]


def test_each_event_has_the_worst_blink_within_it():
    rng = np.random.default_rng(0)
    spans = [Span(0, x, x + size) for x, size in rng.integers(1, [900, 40], (80, 2))]
    blinks = [leftovers.Blink(span, rng.normal()) for span in spans[:50]]
    events = [Listed(span, "blink") for span in spans[50:]]
    listed = viewer._list_events(SimpleNamespace(blinks=blinks, events=events))
    inside = [
        [x for x in blinks if span.start <= x.span.start + x.span.size // 2 < span.stop]
        for span in spans[50:]
    ]
    worst = [max(own, key=lambda x: abs(x.residue), default=None) for own in inside]
    missed = [x for x in blinks if not any(x in own for own in inside)]
    assert [event.blink for event in listed] == worst + missed


def test_a_long_event_is_drawn_without_being_held(noise, monkeypatch):
    before = noise.copy()
    before[1, 1234], before[2, 2000] = 1e-3, -5e-4
    cleaning = Cleaning(as_raw(before), as_raw(noise))
    event = viewer._Event(Span(0, 100, 2900), "muscle", None)
    get, sizes = cleaning.recording.get, []
    monkeypatch.setattr(cleaning.recording, "get", lambda x: sizes.append(x.size) or get(x))
    ((_, parted),) = viewer._draw_events(cleaning, [event], 3)
    assert max(sizes) <= 400
    monkeypatch.setattr(recording, "CHUNK_VALUES", 2**21)
    ((_, whole),) = viewer._draw_events(cleaning, [event], 3)
    assert (parted.removed, *parted.rows) == (whole.removed, 1, 2, 0)
    for extreme in (np.min, np.max):
        assert_allclose(extreme(parted.traces, -1), extreme(whole.traces, -1))
    assert abs(parted.traces[0, 0].argmax() - whole.traces[0, 0].argmax()) <= 3
