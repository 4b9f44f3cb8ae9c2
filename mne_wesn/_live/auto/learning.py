"""Fitting the default's model again and again, without holding up the stream."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ..._artifacts.ocular.candidates import MIN_EVIDENCE
from ..._artifacts.ocular.checks import ChannelModel
from ..._artifacts.ocular.contact import working_part
from ..._artifacts.ocular.fitting import fit_ocular
from ..._artifacts.ocular.model import OcularModel
from ..._artifacts.ocular.segments import TrainingSegments
from ..._network.solver import Solver
from ..._recording.positions import Sensors
from ..._typing import Array, Mask
from .frontend import Frontend
from .handover import PendingFit
from .memory import Memory
from .pulses import PulseWatcher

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
# Seconds between fits when nothing calls for one. Within these, it is the stream's age.
MIN_INTERVAL, MAX_INTERVAL = 20.0, 240.0
# Seconds before an established model is fitted again for pulses that it does not explain,
# and the least between two fits of a model that is only kept in reserve.
REST_SECONDS, RESERVE_SECONDS = 60.0, 15.0


@dataclass(eq=False)
class LiveModel:
    """The default's ocular components, on some channels of a stream."""

    used: Mask  # the channels
    filters: Array
    patterns: Array
    ocular: OcularModel
    channels: ChannelModel
    covariance: Array  # to stand in for a channel that goes missing
    n_blinks: int
    # A remover's model has the covariance of the changes in ``channels``.
    from_remover: bool = False


def fit_live(
    segments: TrainingSegments, used: Mask, sensors: Sensors, n_eog: int, least: float
) -> LiveModel | None:
    """Fit the ``used`` channels of a stream, whose last ``n_eog`` record the eyes.

    Blinks must have the ``least`` evidence.
    """
    if not used[: len(used) - n_eog].any():
        return None
    segments = working_part(segments)[0]
    solver = Solver(Sensors(sensors.electrodes[used], sensors.references[used]))
    n_eog = int(used[len(used) - n_eog :].sum())
    if not (fit := fit_ocular(segments, solver, MAX_COMPONENTS, n_eog, n_tries=N_TRIES)):
        return None
    covariance = segments.covariance()
    if fit.n_blinks and fit.evidence < least:
        return None
    channels = cast(ChannelModel, fit.model.channels)
    return LiveModel(
        used, fit.filters, fit.patterns, fit.model, channels, covariance, fit.n_blinks
    )


class Learner:
    """Decides when to fit, and which fits to adopt.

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
        self._fit: PendingFit[LiveModel | None] | None = None
        self._fuller: LiveModel | None = None  # from before a channel went missing
        self._tried: Mask = np.zeros(len(frontend.steps), bool)  # by the latest fit
        self._n_examined = 0  # the removed blinks in its data
        self._changed = self._started = self._n_blinks = self._n_pulses = 0

    def step(self, n_blinks: int, explained: int | None, *, reserve: bool = False) -> None:
        """Take in the last hop, the blinks that it ended, and the latest event's time."""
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
        elif self._fit.is_due(self._frontend.now):
            self._adopt(self._fit.result(self.model))
            self._fit = None

    @property
    def _is_established(self) -> bool:
        return self.model is not None and self.model.n_blinks >= ESTABLISHED

    @property
    def _is_outdated(self) -> bool:
        """Whether many blinks escape an established model, as after a headset slips."""
        return self._is_established and 2 * self._n_pulses >= max(
            ESTABLISHED, self._n_blinks
        )

    def _is_due(self, reserve: bool) -> bool:
        rate = self._frontend.timing.rate
        age = (self._started - self._changed) / rate
        since = (self._frontend.now - self._started) / rate
        if since >= min(max(age, MIN_INTERVAL), MAX_INTERVAL):
            return True
        if self.model and not self.model.used.all():
            usable = self._memory.usable()
            again = since >= MIN_INTERVAL or (usable & ~self._tried).any()
            if again and (usable & ~self.model.used).any():  # a channel has come back
                return True
        if self._is_established:
            return self._is_outdated and since >= REST_SECONDS
        if reserve and (since < RESERVE_SECONDS or not (self.model or self._n_pulses)):
            return False
        n_known = self.model.n_blinks if self.model else 0
        return self._n_pulses > 0 or self._n_blinks >= max(n_known, 1)

    def _start(self) -> None:
        if self._is_outdated:  # the memory holds two maps, so fits follow as at the start
            self._changed = self._frontend.now
        self._started, self._n_blinks, self._n_pulses = self._frontend.now, 0, 0
        if recalled := self._memory.recall():
            segments, used = recalled
            self._tried, self._n_examined = used, self._memory.n_blinks
            handover = self._started + round(
                HANDOVER_SECONDS * segments.sfreq + HANDOVER_SHARE * segments.n_times
            )
            least = MIN_EVIDENCE if self.model and self.model.n_blinks else START_EVIDENCE
            fit = partial(fit_live, segments, used, self._sensors, self._n_eog, least)
            self._fit = PendingFit(fit, handover)

    def _adopt(self, model: LiveModel | None) -> None:
        # Finding nothing among many removed events shows that those were not blinks.
        refuted = not (model and model.n_blinks) and self._n_examined >= ESTABLISHED
        if refuted or not self._is_established or (model and model.n_blinks >= ESTABLISHED):
            if self.model and model and (self.model.used & ~model.used).any():
                self._fuller = self._fuller or self.model
            self.model = model
