"""What a cleaning changed, measured on a bounded sample for the report's figures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._detection.blink_times import detect_blinks
from .._detection.blinks import BLINK_BAND
from .._io.channels import Instance, check_instance, scalp_names
from .._io.log import quiet
from .._io.names import match_names
from .._io.positions import get_sensors
from .._io.reader import FilteredReader
from .._io.recording import Recording
from .._io.spans import Span
from .._network.solver import Solver
from .._typing import Array

SAMPLE_SECONDS = 600.0
# In seconds: a window of the spectra, a step of the time course, and half a blink.
_WINDOW, _STEP, _REACH = 2.0, 0.1, 0.5
_MIN_DETECTION = 4.0
# Volts from peak to peak, and Hz: a customary rule for rejecting the epochs of an ERP.
REJECTION_LIMIT, _REJECTION_BAND = 150e-6, (1.0, 30.0)


class Changes(NamedTuple):
    """The data before and after, above 1 Hz. A leading axis of two holds both."""

    variances: Array  # (2, n_channels)
    freqs: Array
    spectra: Array  # (2, n_channels, n_freqs)
    # For each span, the first sample of each step, and the largest removed value in it.
    course: list[tuple[Span, Array, Array]]


class BlinkAverage(NamedTuple):
    """The mean of the blinks found before cleaning, and of the same moments after."""

    n_blinks: int
    times: Array
    means: Array  # (2, n_channels, n_times)


def open_pair(
    before: Instance, after: Instance, picks: Sequence[str] | None = None
) -> tuple[Recording, Recording]:
    """Open both versions on the same channels, and check that they match."""
    check_instance(before)
    check_instance(after)
    with quiet():
        names = scalp_names(before.info) if picks is None else picks
    first, second = (
        Recording(inst, match_names(names, inst.ch_names, "the figure"))
        for inst in (before, after)
    )
    if (
        first.sfreq != second.sfreq
        or first.pieces[-1].run[::2] != second.pieces[-1].run[::2]
    ):
        raise ValueError("before and after must have the same length and sampling rate.")
    if not first.good:
        raise ValueError("The whole recording is marked as BAD; there is nothing to plot.")
    second.good = first.good
    return first, second


class Excerpt:
    """The same good samples of a recording and of its cleaned version.

    Attributes
    ----------
    seconds, good_seconds : float
        The length of the excerpt, and that of all good data.
    """

    def __init__(self, before: Instance, after: Instance, names: Sequence[str]) -> None:
        first, second = open_pair(before, after, names)
        whole = FilteredReader(Recording(first.inst, names, for_cleaning=True))
        spans: list[Span] = []
        for span, good in whole.sample_spans(SAMPLE_SECONDS):
            if spans and span.start > good.start and spans[-1][::2] == span[:2]:
                span = span._replace(start=spans.pop().start)
            spans.append(span)
        first.good = second.good = spans
        self.recording, self.sfreq = first, first.sfreq
        self._readers = FilteredReader(first), FilteredReader(second)
        self.seconds = self._readers[0].n_times / self.sfreq
        self.good_seconds = whole.n_times / self.sfreq

    def changes(self) -> Changes:
        """Measure the variances, the spectra and the time course of what was removed."""
        longest = max(span.size for span in self.recording.good)
        window = min(self.recording.samples(_WINDOW), longest)
        freqs = np.fft.rfftfreq(window, 1 / self.sfreq)
        squares = np.zeros((2, len(self.recording.names)))
        spectra, weight, course = np.zeros((*squares.shape, len(freqs))), 0, []
        samples = (reader.sample(seconds=np.inf) for reader in self._readers)
        for (span, old), (_, new) in zip(*samples, strict=True):
            both = np.stack([old, new])
            squares += np.sum(both**2, axis=-1)
            if span.size >= window:
                spectra += span.size * signal.welch(both, self.sfreq, nperseg=window)[1]
                weight += span.size
            steps = np.arange(0, span.size, self.recording.samples(_STEP))
            removed = np.maximum.reduceat(np.abs(old - new).max(0), steps)
            course.append((span, span.start + steps, removed))
        return Changes(squares / self._readers[0].n_times, freqs, spectra / weight, course)

    def noisy_share(self) -> float:
        """Return the share of seconds that would still be rejected after cleaning."""
        noisy = 0
        for span, data in self._readers[1].sample(_REJECTION_BAND, seconds=np.inf):
            starts = np.arange(0, span.size, self.recording.samples(1.0))
            ranges = np.maximum.reduceat(data, starts, 1) - np.minimum.reduceat(
                data, starts, 1
            )
            noisy += np.diff(np.r_[starts, span.size]) @ (ranges.max(0) > REJECTION_LIMIT)
        return float(noisy / self._readers[1].n_times)

    def blink_average(self) -> BlinkAverage | None:
        """Average around the blinks, which are found without the remover's help."""
        if self.seconds < _MIN_DETECTION:
            return None
        recording, reach = self.recording, self.recording.samples(_REACH)
        sensors = get_sensors(recording.inst.info, recording.names)
        blinks = detect_blinks(self._readers[0], Solver(sensors))
        total = np.zeros((2, len(recording.names), 2 * reach + 1))
        counts = np.zeros(2 * reach + 1)
        for part, good in self._readers[0].sample_spans(np.inf):
            inside = [
                blink
                for blink in blinks
                if blink.epoch == part.epoch and part.start <= blink.start < part.stop
            ]
            if not inside:
                continue
            wide = part.widen(reach + max(blink.size for blink in inside), good)
            both = np.stack(
                [reader.read(wide, good, BLINK_BAND) for reader in self._readers]
            )
            size = np.linalg.norm(both[0], axis=0)
            for blink in inside:
                peak = blink.start + int(size[blink.inside(wide)].argmax())
                window = Span(part.epoch, peak - reach, peak + reach + 1)
                known = window.widen(0, wide)
                total[..., known.inside(window)] += both[..., known.inside(wide)]
                counts[known.inside(window)] += 1
        if not blinks:
            return None
        covered = counts >= len(blinks) / 2
        times = np.arange(-reach, reach + 1)[covered] / self.sfreq
        return BlinkAverage(len(blinks), times, total[..., covered] / counts[covered])
