"""Fitting the default's model again and again, without holding up the stream."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from ..._artifacts.ocular.candidates import MIN_EVIDENCE
from ..._artifacts.ocular.checks import ChannelLimits
from ..._artifacts.ocular.estimation import OcularModel
from ..._artifacts.ocular.fitting import fit_ocular
from ..._artifacts.ocular.segments import TrainingSegments
from ..._log import logger
from ..._network.solver import Solver
from ..._recording.positions import Sensors
from ..._signal.filtering import smooth
from ..._signal.threads import limit_threads
from ..._typing import Array, Mask
from .frontend import Frontend
from .memory import Memory

MAX_COMPONENTS = 4
# The clusters that a fit tries: fewer than for a recording, to be quick.
N_TRIES = 3
# A stream is fitted again and again on little data, so chance has more tries at passing
# for blinks, as sleep waves can. To start removing therefore takes more than to go on.
START_EVIDENCE = 1.5 * MIN_EVIDENCE
# A model of this many blinks is established, and gives way only to another such.
ESTABLISHED = 8
# A fit takes effect so many seconds after it starts, plus this share of its data's length.
HANDOVER_SECONDS, HANDOVER_SHARE = 0.2, 0.05
# Seconds for which each hop waits for a running fit. A stream that comes faster than it
# was recorded then pays for the fit in parts, and not all at once at the handover.
PATIENCE = 0.008
# Seconds between fits when nothing calls for one. Within these, it is the stream's age.
MIN_INTERVAL, MAX_INTERVAL = 20.0, 240.0
# Seconds before an established model is fitted again for pulses that it does not explain,
# and the least between two fits of a model that is only kept in reserve.
REST_SECONDS, RESERVE_SECONDS = 60.0, 15.0

# A pulse stands this many of a channel's levels above the signal so many seconds around.
PULSE_HEIGHT, PULSE_REACH = 5.0, 0.18
# Two pulses are alike if they differ by less than this share of the larger. Only what
# exceeds this many levels is compared.
MAX_DIFFERENCE, PULSE_FLOOR = 0.7, 2.0
# The pulses that are remembered, and the share of alike ones that must be new for a fit.
N_PULSES, MIN_NEW = 48, 0.25


@dataclass(eq=False)
class LiveModel:
    """The default's ocular components, on some channels of a stream."""

    used: Mask  # the channels
    filters: Array
    patterns: Array
    ocular: OcularModel
    limits: ChannelLimits
    covariance: Array  # to stand in for a channel that goes missing
    n_blinks: int
    eeg: Array | None = None  # the covariance of its changes, if the model is a remover's


@limit_threads(1)
def fit_live(
    segments: TrainingSegments, used: Mask, sensors: Sensors, n_eog: int, least: float
) -> LiveModel | None:
    """Fit the ``used`` channels of a stream, whose last ``n_eog`` record the eyes.

    Blinks must have the ``least`` evidence.
    """
    if not used[: len(used) - n_eog].any():
        return None
    solver = Solver(Sensors(sensors.electrodes[used], sensors.references[used]))
    n_eog = int(used[len(used) - n_eog :].sum())
    if not (fit := fit_ocular(segments, solver, MAX_COMPONENTS, n_eog, n_tries=N_TRIES)):
        return None
    covariance = segments.covariance()
    if fit.n_blinks and fit.evidence < least:
        return None
    limits = cast(ChannelLimits, fit.model.limits)
    return LiveModel(
        used, fit.filters, fit.patterns, fit.model, limits, covariance, fit.n_blinks
    )


class Pulse(NamedTuple):
    """A transient in any channel."""

    time: int
    height: float
    pattern: Array


class PulseWatcher:
    """Notices transients that recur and are not removed, which make a fit worth trying."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend, timing = frontend, frontend.timing
        reach, hop = timing.samples(PULSE_REACH), timing.hop
        level = smooth(np.tri(timing.n_past).T, timing.samples(0.04))[:, -2 * reach - hop :]
        self._to_bumps = level[:, reach:-reach] - (level[:, :hop] + level[:, -hop:]) / 2
        self._reach = reach
        self._rising: Pulse | None = None
        self._pulses: deque[Pulse] = deque(maxlen=N_PULSES)

    def count_new(self, explained: int | None, since: int) -> int:
        """Return how many pulses like one that has just ended came after ``since``.

        It is zero unless they are a fair share of all such. ``explained`` is the time of
        the last event that was removed.
        """
        frontend, rising = self._frontend, self._rising
        bumps, levels = frontend.steps @ self._to_bumps, frontend.levels
        heights = np.abs(bumps).max(1) / np.where(levels > 0, levels, np.inf)
        time, height = frontend.now - self._reach, heights.max(initial=0)
        if height > (rising.height if rising else PULSE_HEIGHT):
            signs = np.sign(bumps[:, np.abs(bumps[heights.argmax()]).argmax()])
            self._rising = Pulse(time, height, signs * (heights - PULSE_FLOOR).clip(0))
        elif rising and time - rising.time > 2 * self._reach:
            self._rising = None
            if explained is None or rising.time - explained > 3 * self._reach:
                self._pulses.append(rising)
                patterns = np.array([pulse.pattern for pulse in self._pulses])
                sizes = np.linalg.norm(patterns, axis=1)
                alike = np.linalg.norm(patterns - rising.pattern, axis=1) < (
                    MAX_DIFFERENCE * np.maximum(sizes, sizes[-1])
                )
                n_new = np.sum(alike & [pulse.time > since for pulse in self._pulses])
                return (
                    int(n_new) if alike.sum() > 1 and n_new >= MIN_NEW * alike.sum() else 0
                )
        return 0


class Learner:
    """Decides when to fit, and fits in a thread of its own.

    A fit takes effect at a sample that is fixed when it starts, so the output does not
    depend on how fast the computer is.

    Attributes
    ----------
    model : LiveModel | None
        The one in effect.
    """

    def __init__(
        self, frontend: Frontend, sensors: Sensors, n_eog: int, model: LiveModel | None
    ) -> None:
        self.model, self._frontend = model, frontend
        self._sensors, self._n_eog = sensors, n_eog
        self._memory, self._watcher = Memory(frontend), PulseWatcher(frontend)
        self._fit: Future[LiveModel | None] | None = None
        self._fuller: LiveModel | None = None  # from before a channel went missing
        self._tried: Mask = np.zeros(len(frontend.steps), bool)  # by the latest fit
        self._n_examined = 0  # the removed blinks in its data
        self._started = self._handover = self._n_blinks = self._n_pulses = 0

    def step(self, n_blinks: int, explained: int | None, *, reserve: bool = False) -> None:
        """Take in the last hop, the blinks that it ended, and the latest event's time."""
        now = self._frontend.now
        self._memory.add(n_blinks)
        self._n_blinks += n_blinks
        self._n_pulses = max(
            self._n_pulses, self._watcher.count_new(explained, self._started)
        )
        if self._fuller and self._memory.working()[self._fuller.used].all():
            self.model, self._fuller = self._fuller, None
        if self._fit is None:
            if not self._frontend.gap and self._is_due(reserve):
                self._start()
        elif now < self._handover:
            wait([self._fit], PATIENCE)
        else:
            self._adopt(self._fit)

    def __getstate__(self) -> dict[str, Any]:
        """Finish a running fit, since a thread cannot be copied."""
        return vars(self) | {"_fit": self._fit and [self._outcome(self._fit)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if finished := state["_fit"]:
            self._fit = Future()
            self._fit.set_result(*finished)

    @property
    def _is_established(self) -> bool:
        return self.model is not None and self.model.n_blinks >= ESTABLISHED

    def _is_due(self, reserve: bool) -> bool:
        rate = self._frontend.timing.rate
        age, since = self._started / rate, (self._frontend.now - self._started) / rate
        if since >= min(max(age, MIN_INTERVAL), MAX_INTERVAL):
            return True
        if self.model and not self.model.used.all():
            usable = self._memory.usable()
            again = since >= MIN_INTERVAL or (usable & ~self._tried).any()
            if again and (usable & ~self.model.used).any():  # a channel has come back
                return True
        if self._is_established:
            return (
                2 * self._n_pulses >= max(ESTABLISHED, self._n_blinks)
                and since >= REST_SECONDS
            )
        if reserve and (since < RESERVE_SECONDS or not (self.model or self._n_pulses)):
            return False
        n_known = self.model.n_blinks if self.model else 0
        return self._n_pulses > 0 or self._n_blinks >= max(n_known, 1)

    def _start(self) -> None:
        self._started, self._n_blinks, self._n_pulses = self._frontend.now, 0, 0
        if recalled := self._memory.recall():
            segments, used = recalled
            self._tried, self._n_examined = used, self._memory.n_blinks
            self._handover = self._started + round(
                HANDOVER_SECONDS * segments.sfreq + HANDOVER_SHARE * segments.n_times
            )
            least = MIN_EVIDENCE if self.model and self.model.n_blinks else START_EVIDENCE
            pool = ThreadPoolExecutor(1, "mne-wesn")
            self._fit = pool.submit(
                fit_live, segments, used, self._sensors, self._n_eog, least
            )
            pool.shutdown(wait=False)

    def _outcome(self, fit: Future[LiveModel | None]) -> LiveModel | None:
        try:
            return fit.result()
        except Exception as error:  # whatever the data do, the stream must go on
            logger.warning(
                f"The live cleaner keeps its model, since a fit failed: {error!r}"
            )
            return self.model

    def _adopt(self, fit: Future[LiveModel | None]) -> None:
        self._fit, model = None, self._outcome(fit)
        # Finding nothing among many removed events shows that those were not blinks.
        refuted = not (model and model.n_blinks) and self._n_examined >= ESTABLISHED
        if refuted or not self._is_established or (model and model.n_blinks >= ESTABLISHED):
            if self.model and model and (self.model.used & ~model.used).any():
                self._fuller = self._fuller or self.model
            self.model = model
