"""An estimate that reaches into the future, and is revised as the stream goes on."""

import numpy as np

from ..._typing import Array
from .groups import Groups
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
        if self.values is not None:
            values = advance(self.values, self.values[:, -1:] * self._tail)
            self.values = self._unless_faded(values)

    def revise(self, new: Array | None) -> None:
        """Pass over to other values, at the first sample that is not yet cleaned."""
        if self.values is None:
            self.values = None if new is None else self._blend * new
        else:
            change = -self.values if new is None else new - self.values
            self.values = self.values + self._blend * change

    def _unless_faded(self, values: Array) -> Array | None:
        size = np.abs(values[:, self._timing.reached :]).max()
        self._peak = max(self._peak, size)
        if size > MIN_LEVEL * self._peak:
            return values
        self._peak = 0.0
        return None


class Forecasts(Forecast):
    """The forecasts of several groups of signals in one array, each of which ends alone."""

    def __init__(self, timing: Timing, groups: Groups) -> None:
        super().__init__(timing)
        self._groups, self._peaks = groups, np.zeros(len(groups))

    def replace(self, group: int, values: Array) -> None:
        """Set the first signals of a group, and any others to zero."""
        if self.values is None:
            self.values = np.zeros((len(self._groups.owner), values.shape[1]))
        own = self.values[self._groups.rows[group]]
        own[: len(values)], own[len(values) :] = values, 0

    def _unless_faded(self, values: Array) -> Array | None:
        sizes = self._groups.max(np.abs(values[:, self._timing.reached :]))
        peaks = np.maximum(self._peaks, sizes)
        lasting = sizes > MIN_LEVEL * peaks
        self._peaks = np.where(lasting, peaks, 0)
        values[~lasting[self._groups.owner]] = 0
        return values if lasting.any() else None


def total(*parts: Array | None) -> Array | None:
    """Add up arrays, among which None stands for zeros."""
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None
