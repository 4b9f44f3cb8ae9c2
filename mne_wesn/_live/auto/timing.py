"""How the latency is spent: holding a stream back, and passing to and from the low rate."""

from functools import cached_property

import numpy as np
from scipy import linalg

from ..._artifacts.events import Event
from ..._artifacts.ocular.blinks import AFTER, BEFORE
from ..._artifacts.ocular.segments import MIN_RATE
from ..._signal.resampling import RESAMPLING_REACH, lowpass_kernel, upsample
from ..._typing import Array, Indices, Mask
from ..chunks import MAX_VALUE

# The range of the latency, in seconds. Beyond it, nothing more is gained.
MIN_LATENCY, MAX_LATENCY = 0.1, 2.0
# Seconds between two estimates, unless that is more than this share of the latency.
HOP_SECONDS, MAX_HOP_SHARE = 0.16, 1 / 3
# Samples at the low rate by which the anti-aliasing filter delays the stream.
FILTER_DELAY = 3
# Seconds before the sample that is due, which an estimate takes in.
CONTEXT = 1.5


class Timing:
    """The lengths that all parts of a live cleaner share.

    Estimates are arrays of ``n_past + n_future`` samples at the low rate, which move on
    by ``hop`` at each step. Their future is predicted from the shape of a blink.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the stream.
    latency : float
        The most seconds for which a sample is held back.

    Attributes
    ----------
    factor : int
        How many times the stream's rate is the low rate.
    rate : float
        The low rate.
    hop, n_hop : int
        The samples of a step, at the low rate and in the stream.
    n_latency : int
        The samples of the stream that are held back.
    due, reached : int
        The first sample of an estimate that is not yet cleaned, and the first that the
        interpolation of those still reaches.
    """

    def __init__(self, sfreq: float, latency: float) -> None:
        self.sfreq, self.factor = sfreq, max(1, int(sfreq // MIN_RATE))
        self.rate = sfreq / self.factor
        self.hop = max(1, self.samples(min(HOP_SECONDS, MAX_HOP_SHARE * latency)))
        self.n_hop, self.n_latency = self.hop * self.factor, int(latency * sfreq + 1e-9)
        self.n_past = self.samples(max(latency + CONTEXT, BEFORE + AFTER + 0.4))
        self.n_future = self.samples(BEFORE + AFTER)
        self._delay = FILTER_DELAY * self.factor * (self.factor > 1)
        # The place in an estimate, in samples of the stream, of the hop that is cleaned.
        self._start = (self.n_past - 1) * self.factor + self._delay - self.n_latency
        self.due = self._start // self.factor
        self.reached = self.due - RESAMPLING_REACH

    def samples(self, seconds: float) -> int:
        """Convert seconds to a number of samples at the low rate."""
        return round(seconds * self.rate)

    def in_line(self, events: list[Event], now: int, stop: int) -> list[Event]:
        """Convert events to the stream's rate, given the present at both rates."""
        last = stop - 1 - self._delay  # where the latest sample at the low rate lies
        first = last - (now - 1) * self.factor
        return [
            Event(first + start * self.factor, first + end * self.factor, label)
            for start, end, label in events
        ]

    @cached_property
    def decimation(self) -> Array:
        """The matrix from the stream's latest changes to those of a hop at the low rate."""
        kernel = lowpass_kernel(self.factor, FILTER_DELAY) if self._delay else np.ones(1)
        kernel = np.convolve(kernel, np.ones(self.factor))
        every = linalg.convolution_matrix(kernel, self.n_hop - self.factor + 1)
        return np.ascontiguousarray(every[:, :: self.factor])

    @cached_property
    def _interpolation(self) -> tuple[slice, Array]:
        first = self.reached
        size, start = self.hop + 2 * RESAMPLING_REACH + 2, self._start - first * self.factor
        matrix = upsample(np.eye(size), self.factor, 0, size * self.factor)
        return slice(first, first + size), matrix[:, start : start + self.n_hop].copy()

    def due_hop(self, estimate: Array) -> Array:
        """Return an estimate at the stream's rate, at the samples to be cleaned now."""
        place, matrix = self._interpolation
        return estimate[:, place] @ matrix


def advance(window: Array, new: Array) -> Array:
    """Return a window that has moved on to end with some new samples."""
    return np.concatenate([window[..., new.shape[-1] :], new], axis=-1)


class FlatWatcher:
    """Tells which channels hold no artifact for being flat, but not at a blink's tip."""

    def __init__(self) -> None:
        self._flat: Mask = np.zeros(1, bool)

    def __call__(self, ahead: Array, n_due: int) -> Mask:
        """Take the samples that wait, and tell for the first ``n_due`` of them."""
        flat = (ahead[..., :n_due] == ahead[..., :1]).all(-1)
        if flat.any():
            flat &= self._flat | (ahead == ahead[..., :1]).all(-1)
        self._flat = flat
        return self._flat


class DelayLine:
    """The samples that have come in and have not yet gone out.

    Parameters
    ----------
    n_channels : int
        The rows of the stream.
    picks : ndarray of int
        Those that are read. The first of them are also cleaned.
    timing : Timing
        Gives the delay.

    Attributes
    ----------
    stop : int
        How many samples have come in, with any padding.
    n_times : int
        How many of them are the stream's own.
    spared : ndarray of bool
        Which of ``picks`` are not to be cleaned for now.
    """

    def __init__(self, n_channels: int, picks: Indices, timing: Timing) -> None:
        self.n_channels, self._picks, self._timing = n_channels, picks, timing
        self._held: Array = np.zeros((n_channels, 0))
        self._flat = FlatWatcher()
        self.spared: Mask = np.zeros(len(picks), bool)
        self.stop = self.n_times = self._n_padded = 0

    def push(self, chunk: Array) -> None:
        """Take in the next samples."""
        self._held = np.concatenate([self._held, chunk], axis=1)
        self.stop += chunk.shape[1]
        self.n_times += chunk.shape[1]

    def pad(self, n_times: int) -> None:
        """Take in a gap, which `drain` drops again."""
        self.push(np.full((self.n_channels, n_times), np.nan))
        self.n_times -= n_times

    def in_stream(self, index: int) -> int:
        """Return which of the stream's own samples a recent one is."""
        return min(max(index - self._n_padded, 0), self.n_times)

    def read(self, stop: int) -> Array:
        """Return the hop that ends before a sample, with NaN for what is no number."""
        end = self._held.shape[1] - (self.stop - stop)
        hop = self._held[self._picks, max(end - self._timing.n_hop, 0) : max(end, 0)]
        if lack := self._timing.n_hop - hop.shape[1]:  # drained
            hop = np.pad(hop, [(0, 0), (lack, 0)], constant_values=np.nan)
        hop[~(np.abs(hop) < MAX_VALUE)] = np.nan
        return hop

    def ahead(self, stop: int) -> Array:
        """Return a latency's worth of samples, from those that are due for ``stop`` on."""
        ahead = self._waiting(stop)[self._picks]
        ahead[~(np.abs(ahead) < MAX_VALUE)] = np.nan
        return ahead

    def _waiting(self, stop: int) -> Array:
        n_latency = self._timing.n_latency
        start = max(self._held.shape[1] - (self.stop - stop) - 1 - n_latency, 0)
        return self._held[:, start : start + n_latency]

    def subtract(self, stop: int, artifact: Array) -> None:
        """Clean the samples that are due once the hop before ``stop`` has been read."""
        left = self._flat(self._waiting(stop), artifact.shape[1])[self._picks] | self.spared
        self.subtract_due(stop, artifact * ~left[: len(artifact), None])

    def due(self, stop: int) -> tuple[int, Array]:
        """Return where the hop starts that `subtract` cleans for ``stop``, and that hop."""
        start = stop - 1 - self._timing.n_latency
        return start, self.read(start + self._timing.n_hop)

    def subtract_due(self, stop: int, artifact: Array) -> None:
        """Do what `subtract` does, also where a channel is flat, as it is when it clips."""
        start = self._held.shape[1] - (self.stop - stop) - 1 - self._timing.n_latency
        part = slice(max(start, 0), max(start + artifact.shape[1], 0))
        self._held[self._picks[: len(artifact)], part] -= artifact[:, max(-start, 0) :]

    def pop(self) -> Array:
        """Return the samples that have waited for the latency."""
        n_ready = max(self._held.shape[1] - self._timing.n_latency, 0)
        ready, self._held = self._held[:, :n_ready], self._held[:, n_ready:].copy()
        return ready

    def drain(self) -> Array:
        """Return all of the stream's samples that are left."""
        n_padding = self.stop - self.n_times - self._n_padded
        left = self._held[:, : self._held.shape[1] - n_padding]
        self._held, self._n_padded = left[:, :0], self._n_padded + n_padding
        return left
