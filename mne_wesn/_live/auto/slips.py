"""Noticing in a stream that blinks stay in because the headset has moved."""

from collections import deque

import numpy as np

from ..._artifacts.ocular.checks import Changes
from ..._artifacts.ocular.slips import measure_blinks_left
from ..._log import logger
from ..._typing import Array
from .learning import ESTABLISHED, LiveModel
from .timing import Timing

# The seconds that are examined, and how many times they are within that time.
MEMORY_SECONDS, N_LOOKS = 30.0, 4


class SlipWatcher:
    """Looks now and then at what an established model has left of the latest blinks."""

    def __init__(self, model: LiveModel, timing: Timing) -> None:
        self._model, self._timing = model, timing
        self._n_between = round(MEMORY_SECONDS / N_LOOKS * timing.rate / timing.hop)
        self._hops: deque[tuple[Array, Array]] = deque(maxlen=N_LOOKS * self._n_between)
        self._n_hops, self._slipped = 0, False

    def step(self, steps: Array, estimate: Array | None, now: int) -> None:
        """Take in a window of the channels' changes, and the components' artifact in it."""
        model, timing = self._model, self._timing
        if model.ocular.blinks is None or model.n_blinks < ESTABLISHED:
            return
        due = slice(timing.due, timing.due + timing.hop)
        if estimate is None:
            estimate = np.zeros((len(model.filters), due.stop))
        self._hops.append((steps[:, due].copy(), estimate[:, due].copy()))
        self._n_hops += 1
        if self._n_hops % self._n_between:
            return
        steps, artifact = (np.hstack(x) for x in zip(*self._hops, strict=True))
        left = measure_blinks_left(
            Changes(steps.cumsum(1), timing.rate),
            model.channels,
            model.patterns,
            model.ocular.blinks,
            artifact,
        )
        slipped = bool(left.slips(timing.rate))
        if slipped and not self._slipped:
            logger.warning(
                f"Since shortly before {now / timing.rate:.0f} s, blinks are not being "
                "removed. The headset may have slipped, or an electrode come loose. If "
                "that lasts, they are learned anew."
            )
        self._slipped = slipped
