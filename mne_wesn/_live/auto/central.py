"""Cleaning a stream whose channels are all in one place."""

from ..._artifacts.events import Event
from ..._recording.positions import Sensors
from ..._typing import Array
from .following import Follower
from .forecast import Forecast, total
from .frontend import Frontend
from .learning import Learner, LiveModel
from .timing import DelayLine, Timing


class Observer:
    """Learns the eyes from some channels, and estimates their artifact on those.

    Parameters
    ----------
    timing : Timing
        The lengths.
    sensors : Sensors
        Where the channels are.
    n_eog : int
        How many of the last channels record the eyes.
    model : LiveModel | None
        To start from.
    """

    def __init__(
        self, timing: Timing, sensors: Sensors, n_eog: int, model: LiveModel | None
    ) -> None:
        self.frontend = Frontend(len(sensors.electrodes), timing)
        self.learner = Learner(self.frontend, sensors, n_eog, model)
        self._follower: Follower | None = None
        self._former = Forecast(timing)  # what earlier models have left to fade

    @property
    def artifact(self) -> Array | None:
        """The estimate on each channel, as in a `Forecast`."""
        current = self._follower.artifact if self._follower else None
        return total(current, self._former.values)

    def step(self, hop: Array) -> list[Event]:
        """Take in a hop, and return the events that have ended, at the low rate."""
        model, follower = self.learner.model, self._follower
        if model is not (follower and follower.model) and not (follower and follower.busy):
            self._former.values = self.artifact
            self._follower = follower = Follower(model, self.frontend) if model else None
        self.frontend.push(hop)
        self._former.advance()
        events = follower.step() if follower else []
        n_blinks = sum(event.label == "blink" for event in events)
        self.learner.step(n_blinks, follower.explained if follower else None)
        return events

    def listen(
        self, hop: Array, n_blinks: int, explained: int | None, reserve: bool
    ) -> None:
        """Take in a hop only to learn from it; in ``reserve`` if another does the work."""
        self._follower = self._former.values = None
        self.frontend.push(hop)
        self.learner.step(n_blinks, explained, reserve=reserve)


class Central:
    """Cleans a delay line by one `Observer`, and leaves its last ``n_eog`` channels."""

    def __init__(
        self, timing: Timing, sensors: Sensors, n_eog: int, model: LiveModel | None
    ) -> None:
        self._timing, self._n_cleaned = timing, len(sensors.electrodes) - n_eog
        self._observer = Observer(timing, sensors, n_eog, model)
        self._forecast, self._stop = Forecast(timing), timing.n_hop

    @property
    def removing(self) -> bool:
        """Whether there is a model."""
        return self._observer.learner.model is not None

    def run(self, line: DelayLine) -> list[Event]:
        """Work through the whole hops that have come in, and return their events."""
        timing, observer, forecast, events = (
            self._timing,
            self._observer,
            self._forecast,
            [],
        )
        while self._stop <= line.stop:
            ended = observer.step(line.read(self._stop))
            events += timing.in_line(ended, observer.frontend.now, self._stop)
            forecast.advance()
            forecast.revise(observer.artifact)
            if forecast.values is not None:
                line.subtract(
                    self._stop, timing.due_hop(forecast.values[: self._n_cleaned])
                )
            self._stop += timing.n_hop
        return events
