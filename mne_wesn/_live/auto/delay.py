"""Holding a stream back for a fixed number of samples."""

import numpy as np

from ..._typing import Array, Indices, Mask
from ..chunks import MAX_VALUE
from .timing import Timing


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
        self._flat: Mask = np.zeros(1, bool)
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

    def subtract(self, stop: int, artifact: Array) -> None:
        """Clean the samples that are due once the hop before ``stop`` has been read."""
        start = self._held.shape[1] - (self.stop - stop) - 1 - self._timing.n_latency
        if start < 0:
            start, artifact = 0, artifact[:, -start:]
        rows, part = self._picks[: len(artifact)], slice(start, start + artifact.shape[1])
        # A channel holds no artifact while it is flat, unless that is the tip of a blink.
        ahead = self._held[rows, start : start + self._timing.n_latency]
        same = ahead == ahead[:, :1]
        self._flat = same.all(1) | (self._flat & same[:, : artifact.shape[1]].all(1))
        self._held[rows, part] -= (
            artifact * ~(self._flat | self.spared[: len(rows)])[:, None]
        )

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
