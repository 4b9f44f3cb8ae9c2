"""Following saccades, when there is no time to see where they lead.

The default's tracker weighs many seconds to tell a held gaze from drift. Here, the part of
each change that the eyes have made is taken out, and what that adds up to fades away.
"""

from collections.abc import Callable

import numpy as np

from ..._artifacts.ocular.checks import ChannelCheck
from ..._artifacts.ocular.model import OcularModel
from ..._artifacts.ocular.tracking import (
    SCALES,
    START,
    detect,
    squared_speed,
)
from ..._signal.autoregression import first_difference
from ..._signal.filtering import windowed_step
from ..._typing import Array
from .forecast import Forecast, fading
from .timing import Timing

# A movement must stand this many times further out of the EEG than in a recording. With
# no future to go by, a small one would cost more EEG than it is worth.
CAUTION = 1.5
# Seconds before the samples that are due: from which a movement is followed, and in which
# it may start. It may also start this long after them.
REACH_SECONDS, EARLY_SECONDS, LATE_SECONDS = 0.6, 0.3, 0.15
# A change counts half if it is this many times as fast as the background's.
HALF_SPEED = 1.5
# The eyes count as moving while they make this share of a change.
MIN_MOVING = 0.1


class GazeFollower:
    """Estimates what the eyes do besides blinking, in a moving window.

    Attributes
    ----------
    moving : list of int
        Those of the samples that are due at which the eyes move, counted from the first.
    forecast : Forecast
        The artifact in the components.
    window : slice
        The samples that it looks at.
    """

    def __init__(self, model: OcularModel, timing: Timing) -> None:
        self._background = background = model.background
        self._n_leading, self._timing = model.n_leading, timing
        self._due = due = timing.samples(REACH_SECONDS)
        self.window = slice(timing.due - due, timing.n_past)
        near = slice(
            due - timing.samples(EARLY_SECONDS),
            due + timing.hop + timing.samples(LATE_SECONDS),
        )
        one = np.eye(timing.n_past - self.window.start)
        self._to_changes = np.array(
            [windowed_step(one, timing.rate, seconds)[:, near] for seconds in SCALES[1:]]
        )
        deviations = np.sqrt([np.diag(x)[: model.n_leading, None] for x in background[1:3]])
        self._least_changes = START * CAUTION * deviations
        usual = np.diag(background[1])[:, None] / SCALES[1] ** 2
        self._half_speed = HALF_SPEED**2 * usual
        ahead = np.arange(timing.n_past + timing.n_future - timing.due + 1.0)
        lags = ahead[1:] - ahead[: timing.n_past - timing.due + 1, None]
        self._accumulation = (lags >= 0) * fading(timing, np.abs(lags))
        self.moving: list[int] = []
        self.forecast = Forecast(timing)

    def step(
        self, rest: Array | None, background_gain: float, check: Callable[[], ChannelCheck]
    ) -> None:
        """Move on by a hop, given the components less their blinks; None in a gap."""
        timing, background, forecast = self._timing, self._background, self.forecast
        forecast.advance()
        self.moving = []
        if rest is None or not self._starts(rest := rest[:, self.window], background_gain):
            return
        p_moving = detect(
            rest, timing.rate, background, self._n_leading, CAUTION * background_gain
        )
        speed = squared_speed(rest, timing.rate, background, p_moving)
        share = speed / (speed + self._half_speed)
        steps = share * first_difference(rest)
        moving = share[:, self._due : self._due + timing.hop].max(0) > MIN_MOVING
        if moving.any() and check().bears_out([(self.window, steps.cumsum(1))])[0]:
            self.moving = np.flatnonzero(moving).tolist()
            if forecast.values is None:
                forecast.values = np.zeros((len(rest), timing.n_past + timing.n_future))
            steps = np.hstack([forecast.values[:, [timing.due - 1]], steps[:, self._due :]])
            forecast.values[:, timing.due :] = steps @ self._accumulation

    def _starts(self, rest: Array, background_gain: float) -> bool:
        """Tell quickly whether `detect` is at least half sure near the due samples."""
        changes = np.abs(rest[: self._n_leading] @ self._to_changes)
        return bool((changes / self._least_changes).max() > background_gain)
