"""What a cleaning has left, judged without asking the remover."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import mne
import numpy as np

from .._artifacts.listing import Listed
from .._artifacts.ocular.blink_times import find_blink_source, mark_blinks
from .._artifacts.ocular.pulses import BLINK_BAND
from .._network.solver import Solver
from .._recording.overlap import read_ahead
from .._recording.positions import get_sensors
from .._recording.reader import MIN_SECONDS, MIN_SFREQ, MIN_STRETCH, FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span, merge, to_annotations
from .._signal.filtering import bandpass, by_rows, dilate, settling_time, stretches
from .._signal.threads import limit_threads
from .._typing import Array, Indices, Mask
from .contact import Contact, read_finite

# A blink is residue if more than this share of it is left.
MAX_LEFT = 1 / 3
# A pulse is no blink if the source swings this many times as far as in a typical one,
# within so many seconds of it.
MAX_HEIGHT, REACH = 3.0, 0.5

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


class Blink(NamedTuple):
    """A blink, and the share of it that is left. Taking too much makes that negative."""

    span: Span
    residue: float

    @property
    def is_left(self) -> bool:
        """Whether enough is left, or was taken in excess, to spoil the data."""
        return abs(self.residue) > MAX_LEFT


class Amplitudes(NamedTuple):
    """Which channels are dead or noisy, and when each is far larger than usual."""

    bads: dict[str, str]
    windows: Indices  # (n_windows, 3), the fields of a `Span` for each
    loud: Mask  # (n_channels, n_windows)


@limit_threads(1)
def measure_blinks(before: Recording, after: Recording) -> list[Blink]:
    """Find the blinks, and measure what is left on the source that shows them best."""
    reader, cleaned = FilteredReader(before), FilteredReader(after)
    short = reader.seconds < MIN_SECONDS or reader.longest < MIN_STRETCH * reader.sfreq
    if short or reader.sfreq < MIN_SFREQ:
        return []
    solver = Solver(get_sensors(before.inst.info, before.names))
    if (source := find_blink_source(reader, solver, lenient=True)) is None:
        return []
    blinks = []
    for good, wide, signal, spans in read_ahead(mark_blinks(reader, source)):
        if spans:
            left = cleaned.read(wide, good, BLINK_BAND, source.weights[None])[0]
        for span in spans:
            around = signal[span.widen(reader.samples(REACH), wide).inside(wide)]
            if np.abs(around).max() > MAX_HEIGHT * source.typical:
                continue
            was, now = (x[span.intersect(wide).inside(wide)] for x in (signal, left))
            top = np.maximum(was - was.max() / 2, 0)  # where the blink far outruns the EEG
            blinks.append(Blink(span, float(now @ top / (was @ top))))
    return blinks


def measure_amplitudes(after: Recording) -> Amplitudes:
    """Compare each cleaned channel with the rest, and each window with the usual."""
    windows, sizes = _measure_sizes(after)
    if not len(windows):
        return Amplitudes({}, windows, np.zeros(sizes.shape, bool))
    low, usual = by_rows(lambda rows: np.quantile(rows, [BAD_TIME, 0.5], axis=1).T, sizes).T
    plausible = (usual > EEG_SIZES[0]) & (usual < EEG_SIZES[1])
    typical = np.median(usual[plausible] if plausible.any() else usual)
    loud = sizes > LOUD * np.maximum(usual, typical / 2)[:, None]
    dead = low <= DEAD_SIZE * typical
    noisy = (loud.mean(1) > BAD_TIME) | (usual > NOISY * typical)
    bads = {
        name: "dead" if dead[index] else "noisy"
        for index, name in enumerate(after.names)
        if dead[index] or noisy[index]
    }
    return Amplitudes(bads, windows, loud)


def mark_leftovers(
    before: Recording,
    blinks: Iterable[Blink],
    amplitudes: Amplitudes,
    contact: Contact,
    bads: Mapping[str, str],
    lost: Iterable[Listed],
) -> mne.Annotations:
    """Annotate residue, clipping, loss of contact, pops, movement and ``lost`` events."""
    _, windows, loud = amplitudes
    if not len(windows):
        return to_annotations(before.inst, [])
    # Bridged channels hold EEG, and so may well stay in use.
    good = np.array([bads.get(name) in (None, "bridged") for name in before.names])
    residue = merge(blink.span for blink in blinks if blink.is_left)
    found: list[tuple[Span, str, list[str]]] = [(x, "BAD_residue", []) for x in residue]
    clipped = merge([*before.dropouts, *_clipped(before, good)])
    found += [(span, "BAD_clipping", []) for span in clipped]
    found += [(span, "BAD_unplugged", []) for span in contact.spans(contact.all_off)]
    for row in np.flatnonzero(good):
        spans = contact.spans(contact.off[row])
        found += [(span, "BAD_unplugged", [before.names[row]]) for span in spans]
    unusable = np.compress(~good, before.names)
    for span, _, disturbed in lost:
        if not (disturbed and np.isin(disturbed, unusable).all()):
            found.append((span, "BAD_transient", list(disturbed)))
    for span, channels in _disturbances(windows, loud & good[:, None], residue):
        pop = good.sum() > 1 and channels.sum() <= max(1, MAX_POP_SHARE * good.sum())
        names = np.compress(channels & pop, before.names).tolist()
        found.append((span, "BAD_pop" if pop else "BAD_movement", names))
    events = [(span, text) for span, text, _ in found]
    return to_annotations(before.inst, events, [names for *_, names in found])


def _measure_sizes(recording: Recording) -> tuple[Indices, Array]:
    """Return the windows of the good data, and the size of each channel in each."""
    length, context = map(recording.samples, (WINDOW_SECONDS, settling_time(BAND[0])))
    step = length * -(-recording.chunk_size(context) // length)
    parts = []  # what is read, and the edges of the windows within it
    for good in (good for good in recording.good if good.size >= length):
        for part in good.cut(step):
            # A last few samples would pass for flat, so they join the window before them.
            starts = np.arange(0, max(part.size - length // 2, 1), length)
            parts.append((part.widen(context, good), part.start + np.r_[starts, part.size]))
    windows, done = np.empty((sum(len(edges) - 1 for _, edges in parts), 3), int), 0
    sizes = np.empty((len(recording.names), len(windows)), np.float32)
    # Unrepaired, as glitches are to be seen.
    chunks = read_ahead(read_finite(recording, wide) for wide, _ in parts)
    for (wide, edges), data in zip(parts, chunks, strict=True):
        own = slice(done, done := done + len(edges) - 1)
        windows[own, 0], windows[own, 1], windows[own, 2] = (
            wide.epoch,
            edges[:-1],
            edges[1:],
        )
        measure = partial(_ranges, sfreq=recording.sfreq, edges=edges - wide.start)
        sizes[:, own] = by_rows(measure, data)
    return windows, sizes


def _ranges(data: Array, sfreq: float, edges: Indices) -> Array:
    """Return the range of each row in `BAND`, from each edge up to the next."""
    data, starts = bandpass(data, sfreq, *BAND)[:, : edges[-1]], edges[:-1]
    return np.maximum.reduceat(data, starts, 1) - np.minimum.reduceat(data, starts, 1)


def _disturbances(
    windows: Indices, loud: Mask, residue: list[Span]
) -> Iterator[tuple[Span, Mask]]:
    """Yield each loud stretch that is not just a blink, with its loud channels."""
    _, starts, stops = windows.T.copy()  # contiguous, or each search would copy them
    unexplained = np.any(loud, axis=0)
    for span in residue:
        unexplained[stops.searchsorted(span.start) : starts.searchsorted(span.stop)] = False
    for first, last in stretches(dilate(unexplained, 1)):
        channels = np.any(loud[:, first:last], axis=1)
        for span in merge(map(Span._make, windows[first:last].tolist())):
            yield span, channels


def _clipped(recording: Recording, good: Mask) -> Iterator[Span]:
    """Yield the spans in which a good channel holds one value. They may overlap."""
    count = max(recording.samples(CLIPPED_SECONDS), CLIPPED_SAMPLES)
    for whole in (span for span in recording.good if span.size > count and good.any()):
        for part in whole.cut(recording.chunk_size()):
            part = part.widen(count, whole)
            for start, stop in stretches(_holds(recording.get(part), good, count)):
                yield Span(0, part.start + start, part.start + stop + count)


def _holds(data: Array, rows: Mask, count: int) -> Mask:
    """Tell which samples the next ``count`` repeat, in any one of some rows."""
    same = np.zeros(data.shape, bool)  # the last column keeps the rows apart
    np.equal(data[:, 1:], data[:, :-1], out=same[:, :-1])
    same[~rows] = False
    repeats = np.flatnonzero(same)
    firsts, lasts = repeats[: 1 - count], repeats[count - 1 :]
    holds = np.zeros(data.shape[1], bool)
    holds[firsts[lasts - firsts == count - 1] % len(holds)] = True
    return holds
