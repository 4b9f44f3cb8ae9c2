"""Cleaning a stream in one place: blinks first, and then what they leave."""

from functools import partial

import numpy as np

from ..._artifacts.events import Event
from ..._artifacts.ocular.blinks import BEFORE
from ..._artifacts.ocular.checks import Changes, ChannelCheck, threshold_gain
from ..._artifacts.ocular.contact import DEAD_SECONDS, dead_limits
from ..._artifacts.ocular.listing import is_plain, listed_span, size_on_scalp
from ..._artifacts.ocular.segments import CHANGE_SECONDS
from ..._artifacts.ocular.tracking import cross_over
from ..._recording.positions import Sensors
from ..._signal.covariance import typical_level
from ..._signal.linalg import imputation_matrix
from ..._typing import Array, Mask
from .blinks import BlinkFollower
from .forecast import Forecast, total
from .frontend import Frontend, Frontends
from .gaze import GazeFollower
from .groups import Groups
from .learning import Learner, LiveModel
from .slips import SlipWatcher
from .timing import DelayLine, Timing, advance

# Seconds around a blink's peak in which a movement only corrects that blink.
BLINK_SECONDS = 0.5
# Seconds of stillness that end an eye movement.
PAUSE_SECONDS = 0.3


class Follower:
    """Keeps the estimate of one model's artifact up to date.

    Attributes
    ----------
    artifact : ndarray, shape (n_channels, timing.n_past + timing.n_future) | None
        On all channels of the front end; None while there is none.
    explained : int
        The time of the latest event, in samples at the low rate.
    """

    def __init__(self, model: LiveModel, frontend: Frontend) -> None:
        self.model, self._frontend, self._timing = model, frontend, frontend.timing
        timing, ocular = frontend.timing, model.ocular
        levels, zero = np.tri(timing.n_past).T, np.zeros(2 * [timing.n_past])
        self._to_sources = np.array(
            [cross_over(levels, zero, timing.rate), cross_over(zero, levels, timing.rate)]
        )
        self._filters = np.array([model.filters, ocular.slow_filters])
        self._patterns = np.eye(len(model.used))[:, model.used] @ model.patterns
        self._blinks = BlinkFollower(ocular.blinks, timing) if ocular.blinks else None
        self._gaze = GazeFollower(ocular, timing)
        self._slips = SlipWatcher(model, timing)
        # Blinks that ended before this model took over are not eye movements.
        waiting = timing.n_past - timing.due - timing.samples(BLINK_SECONDS)
        self._gaze_start = frontend.now + waiting
        self._steps = frontend.steps[model.used]
        self._missing = bytes(len(self._steps))  # the mask that is being made up for
        self._imputation: Array | None = None
        self._dead: Mask = np.zeros(len(model.used), bool)
        self._n_still = timing.samples(DEAD_SECONDS)
        limits = dead_limits(model.channels.levels)
        self._least_energy = self._n_still * limits**2 / (CHANGE_SECONDS * timing.rate)
        self._measured: int | None = None
        self._background_gain = 1.0
        self._movement: Event | None = None  # one that has not yet ended
        self.artifact: Array | None = None
        self.explained = -timing.n_past

    @property
    def busy(self) -> bool:
        """Whether an event is going on."""
        return bool(self._movement or (self._blinks and self._blinks.open))

    def step(self) -> list[Event]:
        """Take in the front end's last hop, and return the events that have ended."""
        self._take_hop()
        sources, waveform, events = None, None, []
        if not self._frontend.gap:
            sources = (self._filters @ self._steps @ self._to_sources).sum(0)
        if self._blinks:
            events = self._follow_blinks(self._blinks, sources)
            waveform = self._blinks.waveform()
        if sources is not None and waveform is not None:
            sources -= waveform[:, : self._timing.n_past]
        if self._frontend.now < self._gaze_start:
            sources = None
        self._gaze.step(sources, self._background_gain, partial(self._check, waveform))
        estimate = total(waveform, self._gaze.forecast.values)
        self._slips.step(self._steps, estimate, self._frontend.now)
        self.artifact = None if estimate is None else self._patterns @ estimate
        if self.artifact is not None:
            self.artifact[self._dead] = 0
        return events + self._list_movement()

    def _take_hop(self) -> None:
        frontend, model = self._frontend, self.model
        # The monitor takes seconds to notice, where the model knows what to expect.
        last = frontend.steps[model.used, -self._n_still :]
        centred = last - last.sum(1, keepdims=True) / self._n_still
        still, self._dead = np.vecdot(centred, centred) < self._least_energy, frontend.dead
        if still.any() and not still.all():
            self._dead = frontend.dead.copy()
            self._dead[model.used] |= still
        new = last[:, -self._timing.hop :]
        missing = (frontend.missing | self._dead)[model.used]
        if missing.tobytes() != self._missing:
            self._missing, self._imputation = missing.tobytes(), None
            if not missing.all():
                self._imputation = imputation_matrix(model.covariance, ~missing)
            # What a hole leaves of a blink looks like a held gaze.
            self._gaze_start = frontend.now + self._timing.n_past - self._gaze.window.start
        if self._imputation is not None:
            new = self._imputation @ new[~missing]
        self._steps = advance(self._steps, new)
        if frontend.measured != self._measured:
            self._measured = frontend.measured
            growth = frontend.levels[model.used] / (model.channels.levels + 1e-300)
            self._background_gain = float(threshold_gain(np.array(typical_level(growth))))

    def _check(self, less: Array | None = None) -> ChannelCheck:
        model, timing = self.model, self._timing
        changes = Changes(self._steps.cumsum(1), timing.rate)
        check = ChannelCheck(changes, model.patterns, model.channels)
        if less is not None:
            check.subtract(less[:, : timing.n_past])
        return check

    def _follow_blinks(self, blinks: BlinkFollower, sources: Array | None) -> list[Event]:
        origin, events = self._frontend.now - self._timing.n_past, []
        model = self.model
        for blink in blinks.advance():
            size = size_on_scalp(model.patterns, blink.waveform)
            start, stop = (origin + blink.start + end for end in listed_span(size))
            plain = is_plain(
                blink.waveform, model.patterns, blinks.model, model.channels.levels
            )
            events.append(Event(start, stop, "blink" if plain else "eye movement"))
        if sources is not None:
            blinks.update(sources, self._background_gain, self._check)
        if blinks.open:
            peak = origin + blinks.open[-1].start + self._timing.samples(BEFORE)
            self.explained = max(self.explained, peak)
        return events

    def _list_movement(self) -> list[Event]:
        """Return an eye movement that has ended, unless it only corrected a blink."""
        timing, movement = self._timing, self._movement
        due = self._frontend.now - timing.n_past + timing.due
        if moving := self._gaze.moving:
            start, _, label = movement or (due + moving[0], 0, "eye movement")
            peak = timing.due - timing.samples(BEFORE)
            for blink in self._blinks.open if self._blinks else ():
                if abs(blink.start - peak) < timing.samples(BLINK_SECONDS):
                    label = "blink"
            self._movement = Event(start, due + moving[-1] + 1, label)
            self.explained = max(self.explained, due)
        elif movement and due > movement.stop + timing.samples(PAUSE_SECONDS):
            self._movement = None
            return [] if movement.label == "blink" else [movement]
        return []


class Observer:
    """Learns the eyes from some channels, and estimates their artifact on those.

    Parameters
    ----------
    frontend : Frontend
        The channels, which the observer moves on.
    sensors : Sensors
        Where they are.
    n_eog : int
        How many of the last channels record the eyes.
    model : LiveModel | None
        To start from.
    """

    def __init__(
        self, frontend: Frontend, sensors: Sensors, n_eog: int, model: LiveModel | None
    ) -> None:
        self.frontend, self.learner = frontend, Learner(frontend, sensors, n_eog, model)
        self._follower: Follower | None = None
        self._former = Forecast(frontend.timing)  # what earlier models have left to fade

    @property
    def artifact(self) -> Array | None:
        """The estimate on each channel, as in a `Forecast`."""
        current = self._follower.artifact if self._follower else None
        return total(current, self._former.values)

    def step(self) -> list[Event]:
        """Take in a hop, and return the events that have ended, at the low rate."""
        model, follower = self.learner.model, self._follower
        if model is not (follower and follower.model) and not (follower and follower.busy):
            self._former.values = self.artifact
            self._follower = follower = Follower(model, self.frontend) if model else None
        self.frontend.update()
        self._former.advance()
        events = follower.step() if follower else []
        n_blinks = sum(event.label == "blink" for event in events)
        self.learner.step(n_blinks, follower.explained if follower else None)
        return events

    def listen(self, n_blinks: int, explained: int | None, reserve: bool) -> None:
        """Take in a hop only to learn from it; in ``reserve`` if another does the work."""
        self._follower = self._former.values = None
        self.frontend.update()
        self.learner.step(n_blinks, explained, reserve=reserve)


class Central:
    """Cleans a delay line by one `Observer`, and leaves its last ``n_eog`` channels.

    Attributes
    ----------
    next_stop : int
        How many samples a delay line must have had for the next hop.
    """

    def __init__(
        self, timing: Timing, sensors: Sensors, n_eog: int, model: LiveModel | None
    ) -> None:
        self._timing, self._n_cleaned = timing, len(sensors.electrodes) - n_eog
        self._frontends = Frontends(Groups([len(sensors.electrodes)]), timing)
        self._observer = Observer(Frontend(self._frontends, 0), sensors, n_eog, model)
        self._forecast, self.next_stop = Forecast(timing), timing.n_hop

    @property
    def removing(self) -> bool:
        """Whether there is a model."""
        return self._observer.learner.model is not None

    def run(self, line: DelayLine) -> list[Event]:
        """Work through the whole hops that have come in, and return their events."""
        timing, observer, forecast = self._timing, self._observer, self._forecast
        events = []
        while self.next_stop <= line.stop:
            self._frontends.push(line.read(self.next_stop))
            ended = observer.step()
            events += timing.in_line(ended, observer.frontend.now, self.next_stop)
            forecast.advance()
            forecast.revise(observer.artifact)
            if forecast.values is not None:
                line.subtract(
                    self.next_stop, timing.due_hop(forecast.values[: self._n_cleaned])
                )
            self.next_stop += timing.n_hop
        return events
