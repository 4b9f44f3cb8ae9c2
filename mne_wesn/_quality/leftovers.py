"""Marking what a cleaning has left in a recording."""

from collections.abc import Iterator

import mne
import numpy as np

from .._log import quiet
from .._recording.recording import Recording
from .._recording.spans import Span, merge, to_annotations
from .._signal.filtering import bandpass, dilate, settling_time, stretches
from .._typing import Array, Mask
from .residue import MAX_LEFT, blink_residues, open_pair

# A channel's size is its range in this band, in Hz, within each window of these seconds.
BAND, WINDOW_SECONDS = (1.0, 30.0), 0.25
# It is loud at this many times its usual size, which waves of the brain seldom reach.
LOUD = 6.0
# A disturbance is a pop if it is loud on one channel, or on at most this share of them.
MAX_POP_SHARE = 0.1
# A channel is dead if it has under this share of a typical one's size, and noisy if it is
# loud, for this share of the time. It is also noisy if usually this many times typical.
DEAD_SIZE, BAD_TIME, NOISY = 0.02, 0.25, 4.0
# Volts. A typical channel is sought among those of these sizes, since half may be bad.
EEG_SIZES = (1e-6, 300e-6)
# An amplifier at its rail repeats one value for so many seconds, and so many samples.
CLIPPED_SECONDS, CLIPPED_SAMPLES = 0.04, 8


def annotate_leftovers(
    before: mne.io.BaseRaw, after: mne.io.BaseRaw
) -> tuple[mne.Annotations, dict[str, str]]:
    """Find what could not be cleaned: remaining blinks, disturbances and bad channels.

    It looks at the good scalp EEG outside ``BAD`` spans, needs no threshold, and changes
    neither recording. They need not be loaded.

    Parameters
    ----------
    before, after : Raw
        A recording, and the same cleaned by any method.

    Returns
    -------
    annotations : Annotations
        ``BAD_residue`` for each blink of which over a third is left, ``BAD_pop`` where
        one or a few channels, which it names, are far larger than usual, ``BAD_movement``
        where more are, and ``BAD_clipping`` where a channel holds one value.
    bads : dict of str
        For each channel that should be marked as bad, ``"dead"`` or ``"noisy"``. These
        cause no annotations.

    See Also
    --------
    add_annotations
    """
    recording, cleaned = open_pair(before, after)
    windows, sizes = _measure_sizes(cleaned)
    if not windows:
        return to_annotations(before, []), {}
    usual = np.median(sizes, axis=1)
    plausible = (usual > EEG_SIZES[0]) & (usual < EEG_SIZES[1])
    typical = np.median(usual[plausible] if plausible.any() else usual)
    loud = sizes > LOUD * np.maximum(usual, typical / 2)[:, None]
    dead = np.quantile(sizes, BAD_TIME, axis=1) <= DEAD_SIZE * typical
    noisy = (loud.mean(1) > BAD_TIME) | (usual > NOISY * typical)
    bads = {
        name: "dead" if dead[index] else "noisy"
        for index, name in enumerate(recording.names)
        if dead[index] or noisy[index]
    }

    good = ~(dead | noisy)
    blinks = zip(*blink_residues(before, after), strict=True)
    residue = merge(span for span, share in blinks if abs(share) > MAX_LEFT)
    found: list[tuple[Span, str, list[str]]] = [(x, "BAD_residue", []) for x in residue]
    clipped = merge([*recording.dropouts, *_clipped(recording, good)])
    found += [(span, "BAD_clipping", []) for span in clipped]
    for span, channels in _disturbances(windows, loud & good[:, None], residue):
        pop = good.sum() > 1 and channels.sum() <= max(1, MAX_POP_SHARE * good.sum())
        names = np.compress(channels & pop, recording.names).tolist()
        found.append((span, "BAD_pop" if pop else "BAD_movement", names))
    events = [(span, text) for span, text, _ in found]
    return to_annotations(before, events, [names for *_, names in found]), bads


def _measure_sizes(recording: Recording) -> tuple[list[Span], Array]:
    """Return the windows of the good data, and the size of each channel in each."""
    length, context = map(recording.samples, (WINDOW_SECONDS, settling_time(BAND[0])))
    windows: list[Span] = []
    sizes = [np.zeros((len(recording.names), 0), np.float32)]
    for good in (good for good in recording.good if good.size >= length):
        for part in good.cut(length * -(-recording.chunk_size(context) // length)):
            wide = part.widen(context, good)  # unrepaired, as glitches are to be seen
            data = np.nan_to_num(recording.get(wide))
            data = bandpass(data - data[:, :1], recording.sfreq, *BAND)[
                :, part.inside(wide)
            ]
            starts = np.arange(0, part.size, length)
            high, low = (f.reduceat(data, starts, axis=1) for f in (np.maximum, np.minimum))
            windows += part.cut(length)
            sizes.append((high - low).astype(np.float32))
    return windows, np.hstack(sizes)


def _disturbances(
    windows: list[Span], loud: Mask, residue: list[Span]
) -> Iterator[tuple[Span, Mask]]:
    """Yield each loud stretch that is not just a blink, with its loud channels."""
    starts, stops = np.array(windows)[:, 1:].T
    unexplained = loud.sum(0) > 0
    for span in residue:
        unexplained[stops.searchsorted(span.start) : starts.searchsorted(span.stop)] = False
    for first, last in stretches(dilate(unexplained, 1)):
        for span in merge(windows[first:last]):
            yield span, loud[:, first:last].sum(1) > 0


def _clipped(recording: Recording, good: Mask) -> Iterator[Span]:
    """Yield the spans in which a good channel holds one value."""
    sfreq, count = recording.sfreq, max(recording.samples(CLIPPED_SECONDS), CLIPPED_SAMPLES)
    for whole in (span for span in recording.good if span.size > count and good.any()):
        for part in whole.cut(recording.chunk_size()):
            part = part.widen(count, whole)
            with quiet():
                info = mne.create_info(int(good.sum()), sfreq, "eeg")
                raw = mne.io.RawArray(recording.get(part)[good], info)
                flat, throughout = mne.preprocessing.annotate_amplitude(
                    raw, flat=0.0, bad_percent=100, min_duration=count / sfreq
                )
            if throughout:
                yield part
            for onset, duration in zip(flat.onset, flat.duration, strict=True):
                start = part.start + round(onset * sfreq)
                yield Span(0, start, start + round(duration * sfreq) + 1).intersect(part)
