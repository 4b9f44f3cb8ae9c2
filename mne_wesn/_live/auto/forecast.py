"""An estimate that reaches into the future, and is revised as the stream goes on."""

import numpy as np

from ..._typing import Array
from .timing import Timing, advance

# Seconds in which an offset, such as that of a held gaze, falls to 1/e, and the share of
# the artifact's peak below which it ends.
FADE_SECONDS, MIN_LEVEL = 3.0, 0.003
# Seconds over which a revision takes effect, so that it leaves no step.
BLEND_SECONDS = 0.06


def fading(timing: Timing, lags: Array) -> Array:
    """Return the share of an offset that is left after some samples at the low rate."""
    return np.exp(-lags / (FADE_SECONDS * timing.rate))


class Forecast:
    """Some signals in a window that moves with the stream.

    Attributes
    ----------
    values : ndarray, shape (n_signals, timing.n_past + timing.n_future) | None
        None stands for zeros.
    """

    def __init__(self, timing: Timing, values: Array | None = None) -> None:
        self._timing, self.values = timing, values
        self._tail = fading(timing, np.arange(1.0, timing.hop + 1))
        ahead = np.arange(timing.n_past + timing.n_future) - timing.due + 1
        self._blend = np.clip(ahead / timing.samples(BLEND_SECONDS), 0, 1)
        self._peak = 0.0

    def advance(self) -> None:
        """Move on by a hop, and let the last values fade into the new samples."""
        if self.values is None:
            return
        values = advance(self.values, self.values[:, -1:] * self._tail)
        size = np.abs(values[:, self._timing.reached :]).max()
        self._peak = max(self._peak, size)
        if size > MIN_LEVEL * self._peak:
            self.values = values
        else:
            self.values, self._peak = None, 0.0

    def revise(self, new: Array | None) -> None:
        """Pass over to other values, at the first sample that is not yet cleaned."""
        if self.values is None:
            self.values = None if new is None else self._blend * new
        else:
            change = -self.values if new is None else new - self.values
            self.values = self.values + self._blend * change


def total(*parts: Array | None) -> Array | None:
    """Add up arrays, among which None stands for zeros."""
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None
