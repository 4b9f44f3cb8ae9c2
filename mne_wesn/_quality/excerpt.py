"""A bounded sample of a recording before and after cleaning, and what it shows."""

from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np
import scipy

from .._artifacts.ocular.pulses import BLINK_BAND
from .._log import quiet
from .._recording.channels import Instance
from .._recording.lazy import LazyRaw
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span
from .._typing import Array
from ..viz._changes import BlinkAverage, Changes, NoGoodDataError, open_pair

# The most that is examined: in seconds, and in values, of which each takes four bytes.
SAMPLE_SECONDS, SAMPLE_VALUES = 600.0, 2**25
# In seconds: a window of the spectra, a step of the time course, and half a blink.
_WINDOW, _STEP, _REACH = 2.0, 0.1, 0.5
# Volts from peak to peak, and Hz: a customary rule for rejecting the epochs of an ERP.
_REJECTION_LIMIT, _REJECTION_BAND = 150e-6, (1.0, 30.0)
# Volts. A smaller change may be the rounding of a file.
_LEAST_CHANGE = 0.1e-6


class Excerpt:
    """The same good samples of a recording and of its cleaned version.

    The cleaned version is read once, since a lazy one is cleaned anew at each reading.

    Attributes
    ----------
    recording : Recording
        The whole recording before cleaning.
    spans : list of Span
        The parts of it that are examined.
    before, after : Raw
        Those parts end to end, with a join between each two.
    seconds, good_seconds : float
        The length of the excerpt, and that of all good data.
    """

    def __init__(self, before: Instance, after: Instance, names: Sequence[str]) -> None:
        first, second = open_pair(before, after, names)
        self.recording = Recording(first.inst, names, for_cleaning=True)
        self.sfreq, whole = first.sfreq, FilteredReader(self.recording)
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
        for part in self._whole.cut(first.chunk_size(first.samples(30.0))):
            old, new = (self._read(recording, part) for recording in (first, second))
            self._removed[:, part.inside(self._whole)] = old - new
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

    def _read(self, recording: Recording, span: Span) -> Array:
        edges = np.unique(np.clip(self._edges, span.start, span.stop)).tolist()
        return np.hstack(
            [recording.get(self.locate(Span(0, *ends))) for ends in pairwise(edges)]
        )

    def _joined(self, *, cleaned: bool) -> LazyRaw:
        def compute(span: Span) -> Array:
            data = self._read(self.recording, span)
            return data - self._removed[:, span.inside(self._whole)] if cleaned else data

        with quiet():
            info = mne.pick_info(self.recording.inst.info, self.recording.picks)
            timing = mne.io.RawArray(
                np.zeros((1, self._whole.size)), mne.create_info(1, self.sfreq)
            )
        joins = mne.Annotations(self._edges[1:-1] / self.sfreq, 0.0, "edge")
        return LazyRaw(timing, compute, info, joins, cache=False)

    def altered_share(self) -> float:
        """Return the share of samples at which any channel changed."""
        sizes = np.maximum(self._removed.max(0), -self._removed.min(0))
        return float(np.mean(sizes > _LEAST_CHANGE))

    def noisy_share(self) -> float:
        """Return the share of all channels' seconds that are still too large, or flat."""
        noisy = 0
        for span, data in self._readers[1].sample(_REJECTION_BAND, seconds=np.inf):
            starts = np.arange(0, span.size, self.recording.samples(1.0))
            ranges = np.maximum.reduceat(data, starts, 1)
            ranges -= np.minimum.reduceat(data, starts, 1)
            rejected = (ranges > _REJECTION_LIMIT) | (ranges < _LEAST_CHANGE)
            noisy += np.diff(starts, append=span.size) @ rejected.mean(0)
        lost = sum(span.size for span in self.recording.dropouts) / self.sfreq
        share = noisy / self._whole.size
        return float((share * self.good_seconds + lost) / (self.good_seconds + lost))

    def changes(self) -> Changes:
        """Measure the variances, the spectra and the time course of what was removed."""
        window = min(self.recording.samples(_WINDOW), self._readers[0].longest)
        freqs = np.fft.rfftfreq(window, 1 / self.sfreq)
        squares = np.zeros((2, len(self.recording.names)))
        spectra, weight, course = np.zeros((*squares.shape, len(freqs))), 0, []
        samples = (reader.sample(seconds=np.inf) for reader in self._readers)
        for (part, old), (_, new) in zip(*samples, strict=True):
            both, span = np.stack([old, new]), self.locate(part)
            squares += np.sum(both**2, axis=-1)
            if span.size >= window:
                spectra += (
                    span.size * scipy.signal.welch(both, self.sfreq, nperseg=window)[1]
                )
                weight += span.size
            steps = np.arange(0, span.size, self.recording.samples(_STEP))
            removed = np.maximum.reduceat(np.abs(old - new).max(0), steps)
            course.append((span, span.start + steps, removed))
        return Changes(squares / self._whole.size, freqs, spectra / weight, course)

    def blink_average(self, blinks: Sequence[Span]) -> BlinkAverage:
        """Average around the peaks of one or more blinks, given as spans of the excerpt."""
        reach, peaks = self.recording.samples(_REACH), []
        total = np.zeros((2, len(self.recording.names), 2 * reach + 1))
        counts = np.zeros(2 * reach + 1)
        for part, good in self._readers[0].sample_spans(np.inf):
            inside = [blink for blink in blinks if part.start <= blink.start < part.stop]
            if not inside:
                continue
            wide = part.widen(reach + max(blink.size for blink in inside), good)
            both = np.stack(
                [reader.read(wide, good, BLINK_BAND) for reader in self._readers]
            )
            size = np.linalg.norm(both[0], axis=0)
            for blink in inside:
                peak = blink.start + int(size[blink.inside(wide)].argmax())
                peaks.append(self.locate(Span(0, peak, peak + 1)))
                window = Span(0, peak - reach, peak + reach + 1)
                known = window.intersect(wide)
                total[..., known.inside(window)] += both[..., known.inside(wide)]
                counts[known.inside(window)] += 1
        covered = counts >= len(blinks) / 2
        times = np.arange(-reach, reach + 1)[covered] / self.sfreq
        return BlinkAverage(peaks, times, total[..., covered] / counts[covered])
