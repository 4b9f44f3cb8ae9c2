"""One node: it holds its own channels, and knows of the others only through bytes."""

from typing import NamedTuple

from ...._io.positions import Sensors
from ...._removers.auto.events import Event
from ...._typing import Array
from ..central import Observer
from ..learning import LiveModel
from ..timing import Timing
from .packets import MAX_BYTE, Packet
from .receiver import Receiver
from .sender import BEACON_SECONDS, Sender, merit_of

# A sender that has been silent for this long is taken to be gone.
TIMEOUT_SECONDS = 3.5 * BEACON_SECONDS
# The merit, in dB, by which a node must beat a sender to replace it.
MIN_ADVANTAGE = 3


class Heard(NamedTuple):
    """A packet, and when it was sent, in seconds on the receiver's clock."""

    packet: Packet
    time: float


class LiveNode:
    """Learns from its channels, sends if no better node does, and cleans by what it hears.

    Parameters
    ----------
    address : int
        Its number.
    timing : Timing
        The lengths, which all nodes share.
    sensors : Sensors
        Where its channels are.
    model : LiveModel | None
        To start from.
    delay : float
        The seconds that a packet takes over one link.

    Attributes
    ----------
    merit : int
        Its `merit_of` while it sends, and otherwise zero.
    """

    def __init__(
        self,
        address: int,
        timing: Timing,
        sensors: Sensors,
        model: LiveModel | None,
        delay: float,
    ) -> None:
        self._address, self._timing, self._delay = address, timing, delay
        self._sensors = sensors
        self._merits: tuple[LiveModel | None, int] = None, 0  # of its latest model
        self._observer = Observer(timing, sensors, 0, model)
        self._sender = Sender(address, timing)
        self._receiver = Receiver(len(sensors.electrodes) + 1, timing)
        self._latest: dict[int, Heard] = {}  # from each sender
        self._news: dict[int, Heard] = {}  # the signals that came since the last hop
        self._explained: int | None = None
        self._was_active, self.merit = False, 0

    @property
    def removing(self) -> bool:
        """Whether it knows of a sender, which may be itself."""
        return bool(self._latest)

    def hear(self, data: bytes, time: float) -> bytes:
        """Take a packet that arrived at a time on its clock; return it for relaying."""
        packet = Packet.from_bytes(data)
        self._note(Heard(packet, time - (packet.n_relays + 1) * self._delay))
        return packet._replace(n_relays=min(packet.n_relays + 1, MAX_BYTE)).to_bytes()

    def observe(self, channels: Array, time: float) -> tuple[bytes | None, list[Event]]:
        """Take a hop of its channels; return any packet, and the events that it ended."""
        observer, model = self._observer, self._observer.learner.model
        was_sending = bool(self.merit)
        self._elect(time)
        if not (self.merit and model):
            active = self._receiver.active
            if active:
                self._explained = observer.frontend.now
            n_ended = int(self._was_active and not active)
            observer.listen(channels, n_ended, self._explained, self.removing)
            self._was_active = active
            self._sender.pause()
            farewell = (
                Packet(self._address, 0, 0, 0, ()).to_bytes() if was_sending else None
            )
            return farewell, []
        events = observer.step(channels)
        if packet := self._sender.step(model, self.merit, observer.artifact):
            data = packet.to_bytes()
            self._note(Heard(Packet.from_bytes(data), time))
            return data, events
        return None, events

    def clean(self, rows: Array, time: float) -> Array | None:
        """Take the same hop with its reference first, and return the artifact now due."""
        best = max(self._latest, key=self._rank, default=-1)
        news, self._news = self._news.get(best), {}
        age = (time - news.time) * self._timing.rate if news else 0.0
        artifact = self._receiver.step(rows, news and news.packet, age)
        return None if artifact is None else self._timing.due_hop(artifact)

    @property
    def now(self) -> int:
        """How many samples it has had, at the low rate."""
        return self._observer.frontend.now

    def _note(self, heard: Heard) -> None:
        self._latest[heard.packet.sender] = heard
        if heard.packet.signals:
            self._news[heard.packet.sender] = heard

    def _rank(self, sender: int) -> tuple[int, int]:
        return self._latest[sender].packet.merit, -sender

    def _elect(self, time: float) -> None:
        """Start or stop sending, by how it compares with the senders that it hears."""
        for sender, heard in list(self._latest.items()):
            if time - heard.time > TIMEOUT_SECONDS or not heard.packet.merit:
                del self._latest[sender]
        others = (self._rank(sender) for sender in self._latest if sender != self._address)
        model, frontend = self._observer.learner.model, self._observer.frontend
        if model is not self._merits[0]:
            self._merits = model, merit_of(model, self._sensors)
        merit = 0 if frontend.now and frontend.gap else self._merits[1]
        best = max(others, default=None)
        if best and (merit - MIN_ADVANTAGE * (not self.merit), -self._address) < best:
            merit = 0
        if not merit:
            self._latest.pop(self._address, None)
        self.merit = merit
