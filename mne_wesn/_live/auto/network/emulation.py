"""Running the nodes on one recording, each by its own clock, with a radio between them."""

import heapq

import numpy as np

from ...._io.positions import Sensors
from ...._network.channel_index import NodeChannelIndex
from ...._network.montage import NodeMontage
from ...._network.radio import Radio, Reception
from ...._network.topology import find_links
from ...._network.traffic import LiveTraffic
from ...._removers.auto.events import Event
from ...._typing import Array, Indices
from ..delay import DelayLine
from ..learning import LiveModel
from ..prior import narrowed
from ..timing import Timing
from .node import LiveNode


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
        self._sizes: Indices = index.channel_mask.sum(1)
        n_nodes, owner = len(network), np.repeat(np.arange(len(network)), self._sizes)
        self._nodes = [
            LiveNode(
                k,
                timing,
                Sensors(
                    index.sensors.electrodes[owner == k],
                    index.sensors.references[owner == k],
                ),
                model and narrowed(model, index.derivation(k)),
                radio.delay,
            )
            for k in range(n_nodes)
        ]
        self._links = np.zeros((n_nodes, n_nodes), bool)
        for a, b in find_links(network, topology):
            self._links[a, b] = self._links[b, a] = True
        self._relays = (self._links.sum(1) > 1) & (topology == "tree")
        self._reception = Reception(radio, [node.reference for node in network])
        self._speeds = 1 + 1e-6 * radio.clock_drift * np.linspace(-1, 1, n_nodes)
        self._n_hops = np.ones(n_nodes, int)
        # Packets under way: when they arrive, in what order, where, from where, and what.
        self._air: list[tuple[float, int, int, int, bytes]] = []
        self._n_posted = 0
        self._n_sent, self._n_received = np.zeros((2, n_nodes), int)

    @property
    def removing(self) -> bool:
        """Whether any node has a sender to follow."""
        return any(node.removing for node in self._nodes)

    def traffic(self, n_times: int) -> LiveTraffic:
        """Return what was sent for a stream of so many samples."""
        centralized = self._sizes * n_times * self._radio.bits_per_sample
        duration = n_times / self._timing.sfreq
        return LiveTraffic(8 * self._n_sent, 8 * self._n_received, centralized, duration)

    def run(self, line: DelayLine) -> list[Event]:
        """Work through the whole hops that have come in, and return their events."""
        events, stops = [], self._stops()
        while (stop := int(stops.min())) <= line.stop:
            due = np.flatnonzero(stops == stop)
            self._n_hops[due] += 1
            stops = self._stops()
            rows = self._index.split(line.read(stop))
            events += self._observe(line, due, rows, stop)
            self._clean(line, due, rows, stop, stops - stop)
        return events

    def _stops(self) -> Indices:
        """Return the sample of the recording before which each node's next hop ends."""
        return np.rint(self._n_hops * self._timing.n_hop / self._speeds).astype(int)

    def _observe(
        self, line: DelayLine, due: Indices, rows: Array, stop: int
    ) -> list[Event]:
        """Let some nodes take a hop. Only the best sender's events are listed."""
        time, events = stop / self._timing.sfreq, []
        self._deliver(line, time)
        for k in due.tolist():
            node, channels = self._nodes[k], rows[k, 1 : self._sizes[k] + 1]
            data, ended = node.observe(channels, time * self._speeds[k])
            if data:
                self._send(line, k, k, data, time)
            if ended and node is max(self._nodes, key=lambda other: other.merit):
                events += self._timing.in_line(ended, node.now, stop)
        self._deliver(line, time)
        return events

    def _clean(
        self, line: DelayLine, due: Indices, rows: Array, stop: int, lengths: Indices
    ) -> None:
        """Subtract some nodes' artifacts from as many samples as lie before their next."""
        artifacts = np.zeros((*rows.shape[:2], lengths[due].max()))
        for k in due:
            own, time = slice(self._sizes[k] + 1), stop / self._timing.sfreq
            artifact = self._nodes[k].clean(rows[k, own], time * self._speeds[k])
            if artifact is not None:
                samples = np.arange(lengths[k])
                artifacts[k, own, : lengths[k]] = artifact.take(
                    samples, axis=1, mode="clip"
                )
        if artifacts.any():
            line.subtract(stop, self._index.join(artifacts))

    def _send(
        self, line: DelayLine, node: int, source: int, data: bytes, time: float
    ) -> None:
        """Broadcast a packet that a node has made, or has had from ``source``."""
        sfreq = self._timing.sfreq
        present, heard = self._reception(line.in_stream(round(time * sfreq)) / sfreq)
        size = len(data) + self._radio.frame_bytes
        self._n_sent[node] += present[node] * size
        for receiver in np.flatnonzero(heard[:, node] & self._links[node]).tolist():
            self._n_received[receiver] += size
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
