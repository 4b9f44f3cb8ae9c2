"""Bringing a stream to the low rate, whatever its channels do."""

import numpy as np

from ..._detection.sample import CHANGE_SECONDS
from ..._removers.auto.checks import UNREST_SECONDS
from ..._signal.covariance import LOWER_THIRD
from ..._signal.filtering import change
from ..._typing import Array, Mask
from ..chunks import Differencer
from .faults import Bridge, ContactMonitor
from .timing import Timing, advance

# Seconds over which drift is measured, and between two measurements of the levels.
DRIFT_SECONDS, LEVEL_INTERVAL = 10.0, 1.0


class Frontend:
    """Holds the latest changes of some channels, at the low rate.

    Changes have no offset, and a stretch of them can be left out or replaced without
    shifting what follows.

    Attributes
    ----------
    steps : ndarray, shape (n_channels, timing.n_past)
        The changes, less drift; zero where they are not known.
    now : int
        How many there have been.
    missing : ndarray of bool, shape (n_channels,)
        The channels that were flat, dead or noisy, or had holes, in the last hop.
    contact : ContactMonitor
        Which of them are dead or noisy.
    gap : bool
        Whether there was nothing at all in it.
    levels : ndarray, shape (n_channels,)
        As `Sample.levels`, over the last seconds; zero until known.
    """

    def __init__(self, n_channels: int, timing: Timing) -> None:
        self.timing, self.now, self.gap = timing, 0, True
        self.steps: Array = np.zeros((n_channels, timing.n_past))
        self.missing: Mask = np.ones(n_channels, bool)
        self.levels: Array = np.zeros(n_channels)
        self.contact, self._bridge = (
            ContactMonitor(n_channels),
            Bridge(n_channels, timing.sfreq),
        )
        self._difference = Differencer((n_channels,), timing.sfreq)
        self._recorded: Array = np.zeros((n_channels, len(timing.decimation)))
        self._drift, self._n_valid = np.zeros((n_channels, 1)), 0
        self._n_interval = timing.hop * round(LEVEL_INTERVAL * timing.rate / timing.hop)
        changes = change(np.tri(timing.n_past).T, timing.rate, CHANGE_SECONDS)
        spacing = timing.samples(CHANGE_SECONDS)
        self._to_changes = changes[:, -spacing - self._n_interval : -spacing : spacing]
        count = round(UNREST_SECONDS / LEVEL_INTERVAL) * self._to_changes.shape[1]
        self._sizes: Array = np.zeros((n_channels, count))

    @property
    def latest(self) -> Array:
        """The changes of the last hop."""
        return self.steps[:, -self.timing.hop :]

    def push(self, hop: Array) -> None:
        """Take in the next hop of the stream, in which NaN stands for what is missing."""
        timing = self.timing
        steps, flat, holes = self._difference(self._bridge(hop))
        self.missing = flat | holes | self.contact.dead | self.contact.noisy
        self.gap = bool(flat.all())
        self._recorded = advance(self._recorded, steps)
        new = self._recorded @ timing.decimation - self._drift
        if flat.any():
            new[flat] = self._drift[flat] = 0
        self._n_valid += timing.hop * (not self.gap)
        span = min(self._n_valid + timing.rate, DRIFT_SECONDS * timing.rate)
        self._drift += new.sum(1, keepdims=True) / span
        self.steps, self.now = advance(self.steps, new), self.now + timing.hop
        if self.now % self._n_interval == 0:
            self._measure_levels()

    def _measure_levels(self) -> None:
        self._sizes = advance(self._sizes, np.abs(self.steps @ self._to_changes))
        ordered = np.sort(self._sizes)
        n_known = np.count_nonzero(ordered, axis=1)
        thirds = ordered[np.arange(len(ordered)), -1 - 2 * n_known // 3]
        self.levels = np.where(n_known, thirds / LOWER_THIRD, self.levels)
        self.contact.update(self.levels, self._difference.typical_step[:, 0])
