"""A bounded sample of a recording before and after cleaning, and what it shows."""

from bisect import bisect, bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from .._artifacts.ocular.pulses import BLINK_BAND
from .._log import quiet
from .._recording.lazy import LazyRaw
from .._recording.overlap import read_ahead
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span
from .._signal.filtering import by_rows
from .._signal.mains import welch_power
from .._typing import Array, Indices

# The most that is examined: in seconds, and in values, of which each takes four bytes.
SAMPLE_SECONDS, SAMPLE_VALUES = 600.0, 2**25
# In seconds: a window of the spectra, a step of the time course, and half a blink.
_WINDOW, _STEP, _REACH = 2.0, 0.1, 0.5
# Volts from peak to peak, and Hz: a customary rule for rejecting the epochs of an ERP.
_REJECTION_LIMIT, _REJECTION_BAND = 150e-6, (1.0, 30.0)
# Volts. A smaller change may be the rounding of a file.
LEAST_CHANGE = 0.1e-6


class NoGoodDataError(ValueError):
    """Nothing of a recording can be examined."""

    def __str__(self) -> str:
        return "The whole recording is marked as BAD; there is nothing to plot."


class Changes(NamedTuple):
    """The data before and after, above 1 Hz. A leading axis of two holds both."""

    variances: Array  # (2, n_channels)
    freqs: Array
    spectra: Array  # (2, n_channels, n_freqs)
    # For each span, the first sample of each step, and the largest removed value in it.
    course: Sequence[tuple[Span, Indices, Array]]

    @property
    def shares(self) -> Array:
        """The share of each channel's variance that was removed."""
        old, new = self.variances
        return np.divide(old - new, old, out=np.zeros_like(old), where=old > 0)

    @property
    def total_share(self) -> float:
        """The share of all channels' variance that was removed."""
        old, new = self.variances.sum(1)
        return float(1 - new / old) if old else 0.0


class BlinkAverage(NamedTuple):
    """The mean of the blinks found before cleaning, and of the same moments after."""

    peaks: list[Span]
    times: Array
    means: Array  # (2, n_channels, n_times)


class Excerpt:
    """The same good samples of a recording and of its cleaned version.

    The cleaned version is read once, since a lazy one is cleaned anew at each reading.

    Parameters
    ----------
    first, second : Recording
        The whole recording, before and after.

    Attributes
    ----------
    spans : list of Span
        The parts of it that are examined.
    before, after : Raw
        Those parts end to end, with a join between each two.
    seconds, good_seconds : float
        The length of the excerpt, and that of all good data.
    """

    def __init__(self, first: Recording, second: Recording) -> None:
        self._recording, names = first, first.names
        self.sfreq, whole = first.sfreq, FilteredReader(first)
        if not whole.n_times:
            raise NoGoodDataError
        self.spans: list[Span] = []
        seconds = min(SAMPLE_SECONDS, SAMPLE_VALUES / len(names) / self.sfreq)
        for span, good in whole.sample_spans(seconds):
            if self.spans and span.start > good.start and self.spans[-1][::2] == span[:2]:
                span = span._replace(start=self.spans.pop().start)
            self.spans.append(span)
        self._edges = np.cumsum([0, *(span.size for span in self.spans)])
        self._whole = Span(0, 0, int(self._edges[-1]))
        self.seconds, self.good_seconds = self._whole.size / self.sfreq, whole.seconds

        self._removed = np.empty((len(names), self._whole.size), np.float32)
        for part in self._whole.cut(first.chunk_size()):
            old, new = (self._read(recording, part) for recording in (first, second))
            np.subtract(old, new, out=self._removed[:, part.inside(self._whole)])
        self.before, self.after = self._joined(cleaned=False), self._joined(cleaned=True)
        self._readers = [
            FilteredReader(Recording(raw, raw.ch_names))
            for raw in (self.before, self.after)
        ]

    def locate(self, span: Span) -> Span:
        """Return where in the recording a span of the excerpt lies, if it has no join."""
        index = self._edges.searchsorted(span.start, "right") - 1
        start = int(self.spans[index].start + span.start - self._edges[index])
        return Span(self.spans[index].epoch, start, start + span.size)

    def _find(self, span: Span) -> Span | None:
        """Undo `locate`, for a span of the recording whose middle is examined."""
        middle = span.start + span.size // 2
        index = bisect(self.spans, (span.epoch, middle + 1)) - 1
        part = self.spans[index]
        if part.epoch != span.epoch or not part.start <= middle < part.stop:
            return None
        start, stop = span.intersect(part)[1:]
        shift = int(self._edges[index]) - part.start
        return Span(0, start + shift, stop + shift)

    def _read(self, recording: Recording, span: Span) -> Array:
        first, last = self._edges.searchsorted([span.start + 1, span.stop])
        edges = [span.start, *self._edges[first:last].tolist(), span.stop]
        parts = [recording.get(self.locate(Span(0, *ends))) for ends in pairwise(edges)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _joined(self, *, cleaned: bool) -> LazyRaw:
        def compute(span: Span) -> Array:
            data = self._read(self._recording, span)
            if cleaned:
                data -= self._removed[:, span.inside(self._whole)]
            return data

        with quiet():
            info = mne.pick_info(self._recording.inst.info, self._recording.picks)
            timing = mne.io.RawArray(
                np.zeros((1, self._whole.size)), mne.create_info(1, self.sfreq)
            )
        joins = mne.Annotations(self._edges[1:-1] / self.sfreq, 0.0, "edge")
        return LazyRaw(timing, compute, info, joins)

    @cached_property
    def altered_share(self) -> float:
        """The share of samples at which any channel changed."""
        return float(np.mean(_largest(self._removed) > LEAST_CHANGE))

    @cached_property
    def noisy_share(self) -> float:
        """The share of all channels' seconds that are still too large, or flat."""
        noisy = 0
        for span, data in self._readers[1].sample(_REJECTION_BAND, seconds=np.inf):
            starts = np.arange(0, span.size, self._recording.samples(1.0))
            ranges = np.maximum.reduceat(data, starts, 1)
            ranges -= np.minimum.reduceat(data, starts, 1)
            rejected = (ranges > _REJECTION_LIMIT) | (ranges < LEAST_CHANGE)
            noisy += np.diff(starts, append=span.size) @ rejected.mean(0)
        lost = sum(span.size for span in self._recording.dropouts) / self.sfreq
        share = noisy / self._whole.size
        return float((share * self.good_seconds + lost) / (self.good_seconds + lost))

    @cached_property
    def changes(self) -> Changes:
        """The variances, the spectra and the time course of what was removed."""
        window = min(self._recording.samples(_WINDOW), self._readers[0].longest)
        freqs = np.fft.rfftfreq(window, 1 / self.sfreq)
        squares = np.zeros((2, len(self._recording.names)))
        spectra, weight, course = np.zeros((*squares.shape, len(freqs))), 0, []
        samples = (read_ahead(reader.sample(seconds=np.inf)) for reader in self._readers)
        for (part, old), (_, new) in zip(*samples, strict=True):
            span = self.locate(part)
            weight += span.size * (span.size >= window)
            for version, data in enumerate((old, new)):
                squares[version] += np.einsum("ct,ct->c", data, data)
                if span.size >= window:
                    spectra[version] += span.size * _density(data, self.sfreq, window)
            steps = np.arange(0, span.size, self._recording.samples(_STEP))
            removed = np.maximum.reduceat(_largest(old - new), steps)
            course.append((span, span.start + steps, removed))
        return Changes(squares / self._whole.size, freqs, spectra / weight, course)

    def _around(
        self, blinks: list[Span], reach: int
    ) -> Iterator[tuple[Span, list[Array], list[Span]]]:
        """Yield the parts that hold some sorted blinks: span, both versions and blinks."""
        parts = []
        for part, good in self._readers[0].sample_spans(np.inf):
            first, last = (bisect_left(blinks, (0, sample)) for sample in part[1:])
            if inside := blinks[first:last]:
                wide = part.widen(reach + max(blink.size for blink in inside), good)
                parts.append((wide, good, inside))
        before, after = self._readers
        olds = read_ahead(before.read(wide, good, BLINK_BAND) for wide, good, _ in parts)
        for (wide, good, inside), old in zip(parts, olds, strict=True):
            yield wide, [old, after.read(wide, good, BLINK_BAND)], inside

    def blink_average(self, spans: Iterable[Span]) -> BlinkAverage | None:
        """Average around the peaks of those blinks of the recording that are examined."""
        if not (blinks := sorted(found for span in spans if (found := self._find(span)))):
            return None
        reach, peaks = self._recording.samples(_REACH), []
        total = np.zeros((2, len(self._recording.names), 2 * reach + 1))
        counts = np.zeros(2 * reach + 1)
        for wide, both, inside in self._around(blinks, reach):
            size = np.einsum("ct,ct->t", both[0], both[0])
            for blink in inside:
                peak = blink.start + int(size[blink.inside(wide)].argmax())
                peaks.append(self.locate(Span(0, peak, peak + 1)))
                window = Span(0, peak - reach, peak + reach + 1)
                known = window.intersect(wide)
                total[..., known.inside(window)] += [x[:, known.inside(wide)] for x in both]
                counts[known.inside(window)] += 1
        covered = counts >= len(blinks) / 2
        times = np.arange(-reach, reach + 1)[covered] / self.sfreq
        return BlinkAverage(peaks, times, total[..., covered] / counts[covered])


def _largest(data: Array) -> Array:
    """Return the largest magnitude of any channel at each sample."""
    return np.asarray(np.maximum(data.max(0), -data.min(0)))


def _density(data: Array, sfreq: float, size: int) -> Array:
    """Return what `scipy.signal.welch` does, in a third of its time."""
    taper = np.hanning(size + 1)[:-1]
    density = by_rows(partial(welch_power, size=size), data) / (sfreq * taper @ taper)
    density[:, 1 : (size + 1) // 2] *= 2  # for the negative frequencies
    return density


def most_to_least(sizes: Array, count: int) -> Indices:
    """Choose up to ``count`` channels from the largest to the smallest."""
    order = np.argsort(-sizes, kind="stable")
    if len(order) <= count:
        return order
    steps = (round((len(order) + 1) ** (i / max(count - 1, 1))) for i in range(count))
    return order[[min(step, len(order)) - 1 for step in sorted(set(steps))]]
