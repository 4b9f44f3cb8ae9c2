"""Watching a stream for transients that recur and are not removed."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .frontend import BUMP_REACH, Frontend

# A pulse is a bump of so many of a channel's levels.
PULSE_HEIGHT = 5.0
# Two pulses are alike if they differ by less than this share of the larger. Only what
# exceeds this many levels is compared.
MAX_DIFFERENCE, PULSE_FLOOR = 0.7, 2.0
# The pulses that are remembered, and the share of alike ones that must be new for a fit.
N_PULSES, MIN_NEW = 48, 0.25


class Pulse(NamedTuple):
    """A transient in any channel."""

    time: int
    height: float
    pattern: Array


class PulseWatcher:
    """Notices transients that recur and are not removed, which make a fit worth trying."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend, self._reach = frontend, frontend.timing.samples(BUMP_REACH)
        self._rising: Pulse | None = None
        self._pulses: deque[Pulse] = deque(maxlen=N_PULSES)

    def count_new(self, explained: int | None, since: int) -> int:
        """Return how many pulses like one that has just ended came after ``since``.

        It is zero unless they are a fair share of all such. ``explained`` is the time of
        the last event that was removed.
        """
        frontend, rising = self._frontend, self._rising
        time, height = frontend.now - self._reach, frontend.tallest_bump
        if height > (rising.height if rising else PULSE_HEIGHT):
            sizes = np.abs(frontend.bumps)
            heights = sizes.max(1)
            signs = np.sign(frontend.bumps[:, sizes[heights.argmax()].argmax()])
            self._rising = Pulse(time, height, signs * (heights - PULSE_FLOOR).clip(0))
        elif rising and time - rising.time > 2 * self._reach:
            self._rising = None
            if explained is None or rising.time - explained > 3 * self._reach:
                return self._count_alike(rising, since)
        return 0

    def _count_alike(self, new: Pulse, since: int) -> int:
        self._pulses.append(new)
        patterns = np.array([pulse.pattern for pulse in self._pulses])
        sizes = np.linalg.norm(patterns, axis=1)
        differences = np.linalg.norm(patterns - new.pattern, axis=1)
        alike = differences < MAX_DIFFERENCE * np.maximum(sizes, sizes[-1])
        n_new = np.sum(alike & [pulse.time > since for pulse in self._pulses])
        return int(n_new) if alike.sum() > 1 and n_new >= MIN_NEW * alike.sum() else 0
