"""Nodes that know of each other only through bytes, run on one recording with a radio."""

import heapq
from typing import NamedTuple

import numpy as np

from ...._artifacts.events import Event
from ...._network.channels import NodeChannelIndex
from ...._network.montage import NodeMontage
from ...._network.radio import Radio, Reception, find_links
from ...._network.traffic import LiveTraffic, Schedule
from ...._recording.positions import Sensors
from ...._typing import Indices
from ..central import Observer
from ..frontend import Frontend
from ..learning import LiveModel
from ..prior import narrowed
from ..timing import DelayLine, FlatWatcher, Timing
from .cohort import Cohort
from .protocol import BEACON_SECONDS, HEADER, MAX_BYTE, Packet, Sender, merit_of
from .receivers import News

# A sender that has been silent for this long is taken to be gone.
TIMEOUT_SECONDS = 3.5 * BEACON_SECONDS
# The merit, in dB, by which a node must beat a sender to replace it.
MIN_ADVANTAGE = 3
# The slots of each hop in which a radio is taken to listen: one for the sender, or whoever
# relays it, and one that is open to a node that would take over.
SLOTS_PER_HOP = 2


class Heard(NamedTuple):
    """A packet, and when it was sent, in seconds on the receiver's clock."""

    packet: Packet
    time: float


class LiveNode:
    """Learns from its channels, sends if no better node does, and picks whom to follow.

    Parameters
    ----------
    address : int
        Its number.
    frontend : Frontend
        Its channels.
    sensors : Sensors
        Where they are.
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
        frontend: Frontend,
        sensors: Sensors,
        model: LiveModel | None,
        delay: float,
    ) -> None:
        self._address, self._timing, self._delay = address, frontend.timing, delay
        self._sensors = sensors
        self._merits: tuple[LiveModel | None, int] = None, 0  # of its latest model
        self._observer = Observer(frontend, sensors, 0, model)
        self._sender = Sender(address, frontend.timing)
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

    def observe(self, active: bool, time: float) -> tuple[bytes | None, list[Event]]:
        """Take a hop of its channels; return any packet, and the events that it ended.

        ``active`` tells whether an event was going on in what it had heard.
        """
        observer, model = self._observer, self._observer.learner.model
        was_sending = bool(self.merit)
        self._elect(time)
        if not (self.merit and model):
            if active:
                self._explained = observer.frontend.now
            n_ended = int(self._was_active and not active)
            observer.listen(n_ended, self._explained, self.removing)
            self._was_active = active
            self._sender.pause()
            farewell = (
                Packet(self._address, 0, 0, 0, ()).to_bytes() if was_sending else None
            )
            return farewell, []
        events = observer.step()
        if packet := self._sender.step(model, self.merit, observer.artifact):
            data = packet.to_bytes()
            self._note(Heard(Packet.from_bytes(data), time))
            return data, events
        return None, events

    def take_news(self, time: float) -> News | None:
        """Return any new signals of the best sender."""
        if not self._news:
            return None
        best = max(self._latest, key=self._rank, default=-1)
        news, self._news = self._news.get(best), {}
        return News(news.packet, (time - news.time) * self._timing.rate) if news else None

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


class Emulation:
    """Cleans the channels of a delay line as a network would.

    A node whose clock runs fast takes its hops sooner than the others, and now and then
    reads a sample of the recording twice; a slow one skips a sample.

    Parameters
    ----------
    timing : Timing
        The lengths.
    network : NodeMontage
        The nodes.
    index : NodeChannelIndex
        Their channels.
    topology : "full" | "tree"
        Their links.
    radio : Radio
        How those behave.
    model : LiveModel | None
        To start from, on the channels that ``index`` picks.
    """

    def __init__(
        self,
        timing: Timing,
        network: NodeMontage,
        index: NodeChannelIndex,
        topology: str,
        radio: Radio,
        model: LiveModel | None,
    ) -> None:
        self._timing, self._index, self._radio = timing, index, radio
        self._network = network
        self._sizes: Indices = index.channel_mask.sum(1)
        n_nodes, owner = len(network), np.repeat(np.arange(len(network)), self._sizes)
        speeds = 1 + 1e-6 * radio.clock_drift * np.linspace(-1, 1, n_nodes)
        self._speeds: list[float] = speeds.tolist()
        # The speeds rise with the nodes, so the cohorts hold those in their order.
        self._cohorts = [
            Cohort(timing, index, np.flatnonzero(speeds == speed).tolist())
            for speed in np.unique(speeds)
        ]
        self._nodes = [
            LiveNode(
                k,
                Frontend(cohort.frontends, place),
                Sensors(
                    index.sensors.electrodes[owner == k],
                    index.sensors.references[owner == k],
                ),
                model and narrowed(model, index.derivation(k)),
                radio.delay,
            )
            for cohort in self._cohorts
            for place, k in enumerate(cohort.members)
        ]
        self._flat = FlatWatcher()
        # Of each electrode so far. One that never changes is the cap's own reference.
        self._lowest, self._highest = np.full((2, len(index.picks)), np.nan)
        self._links = np.zeros((n_nodes, n_nodes), bool)
        for a, b in find_links(network, topology):
            self._links[a, b] = self._links[b, a] = True
        self._relays = (self._links.sum(1) > 1) & (topology == "tree")
        self._reception = Reception(radio, [node.reference for node in network])
        # Packets under way: when they arrive, in what order, where, from where, and what.
        self._air: list[tuple[float, int, int, int, bytes]] = []
        self._n_posted = 0
        self._n_sent, self._n_received = np.zeros((2, n_nodes), int)  # bytes
        self._n_packets_sent, self._n_packets_received = np.zeros((2, n_nodes), int)

    @property
    def removing(self) -> bool:
        """Whether any node has a sender to follow."""
        return any(node.removing for node in self._nodes)

    @property
    def next_stop(self) -> int:
        """How many samples a delay line must have had for any node's next hop."""
        return min(map(self._stop_of, self._cohorts))

    def traffic(self, n_times: int) -> LiveTraffic:
        """Return what was sent for a stream of so many samples."""
        centralized = self._sizes * n_times * self._radio.bits_per_sample
        duration = n_times / self._timing.sfreq
        n_slots = SLOTS_PER_HOP * (n_times // self._timing.n_hop) * self._links.any(1)
        schedule = Schedule(
            self._network,
            self._sizes,
            self._n_packets_sent.copy(),
            np.maximum(n_slots, self._n_packets_received),
            self._radio.frame_bytes,
            self._radio.frame_bytes + HEADER.size,
        )
        return LiveTraffic(
            8 * self._n_sent,
            8 * self._n_received,
            centralized,
            duration,
            _schedule=schedule,
        )

    def run(self, line: DelayLine) -> list[Event]:
        """Work through the whole hops that have come in, and return their events."""
        events = []
        while (stop := self.next_stop) <= line.stop:
            due = [cohort for cohort in self._cohorts if self._stop_of(cohort) == stop]
            hop = line.read(stop)
            self._lowest = np.fmin(self._lowest, np.fmin.reduce(hop, axis=1))
            self._highest = np.fmax(self._highest, np.fmax.reduce(hop, axis=1))
            rows = self._index.split(hop)
            for cohort in due:
                cohort.push(rows)
            events += self._observe(line, due, stop)
            self._clean(line, due, stop)
        return events

    def _stop_of(self, cohort: Cohort) -> int:
        """Return the sample of the recording before which a cohort's next hop ends."""
        n_times = (cohort.frontends.now + self._timing.hop) * self._timing.factor
        return round(n_times / self._speeds[cohort.members[0]])

    def _observe(self, line: DelayLine, due: list[Cohort], stop: int) -> list[Event]:
        """Let some nodes take a hop. Only the best sender's events are listed."""
        time, events = stop / self._timing.sfreq, []
        self._deliver(line, time)
        for cohort in due:
            actives = cohort.receivers.active.tolist()
            for k, active in zip(cohort.members, actives, strict=False):
                node = self._nodes[k]
                data, ended = node.observe(active, time * self._speeds[k])
                if data:
                    self._send(line, k, k, data, time)
                if ended and node is max(self._nodes, key=lambda other: other.merit):
                    events += self._timing.in_line(ended, node.now, stop)
        self._deliver(line, time)
        return events

    def _clean(self, line: DelayLine, due: list[Cohort], stop: int) -> None:
        """Subtract some nodes' artifacts from as many samples as lie before their next."""
        time, index = stop / self._timing.sfreq, self._index
        lengths = [self._stop_of(cohort) - stop for cohort in due]
        artifacts = np.zeros((*index.channel_mask.shape, max(lengths)))
        for cohort, length in zip(due, lengths, strict=True):
            news = {
                k: self._nodes[k].take_news(time * self._speeds[k]) for k in cohort.members
            }
            cohort.estimate(news, artifacts[..., :length])
        if artifacts[index.channel_mask].any():
            artifacts[self._flat(index.split(line.ahead(stop)), max(lengths))] = 0
            line.subtract_due(stop, index.join(artifacts, self._lowest == self._highest))

    def _send(
        self, line: DelayLine, node: int, source: int, data: bytes, time: float
    ) -> None:
        """Broadcast a packet that a node has made, or has had from ``source``."""
        sfreq = self._timing.sfreq
        present, heard = self._reception(line.in_stream(round(time * sfreq)) / sfreq)
        size = len(data) + self._radio.frame_bytes
        self._n_sent[node] += present[node] * size
        self._n_packets_sent[node] += present[node]
        for receiver in np.flatnonzero(heard[:, node] & self._links[node]).tolist():
            self._n_received[receiver] += size
            self._n_packets_received[receiver] += 1
            if receiver != source:
                self._n_posted += 1
                entry = time + self._radio.delay, self._n_posted, receiver, node, data
                heapq.heappush(self._air, entry)

    def _deliver(self, line: DelayLine, until: float) -> None:
        while self._air and self._air[0][0] <= until:
            time, _, receiver, source, data = heapq.heappop(self._air)
            relayed = self._nodes[receiver].hear(data, time * self._speeds[receiver])
            if self._relays[receiver]:
                self._send(line, receiver, source, relayed, time)
