"""Blink removal from a stream, by DCCA spread over time."""

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..._artifacts.ocular.pulses import (
    BLINK_BAND,
    MIN_BLINKS,
    MIN_SHARE,
    BlinkClassifier,
    weigh_pulses,
)
from ..._checks import check_int
from ..._log import logger
from ..._network.channels import NodeChannelIndex
from ..._network.montage import NodeMontage
from ..._network.radio import Link, Radio, check_radio
from ..._network.traffic import Traffic
from ..._recording.channels import check_info
from ..._recording.positions import Sensors
from ..._recording.reader import check_rate
from ..._removers.networked import check_network
from ..._signal.threads import limit_threads
from ..._typing import Array, Mask
from ..chunks import MAX_VALUE, check_chunk, check_seconds
from .causal import slow_part
from .recursive import Nodes

# Filters fitted to a few seconds can shape a pulse out of any EEG, and chance gets a
# new try at every turn. It takes this many seconds to begin removing.
_MIN_SECONDS = 15.0
# In fewer seconds than this, the pulses must hold more of the energy, in proportion.
_AMPLE_SECONDS = 40.0
# With this share of its energy in pulses, a component needs no comparing with the rest.
_PLAIN_SHARE = 0.4

# Every node keeps moments and a history of all the signals that it has.
_MAX_SIGNALS = 2**14


class LiveBlinkClassifier:
    """The rules of the batch removers, applied to a node's recent history.

    Parameters
    ----------
    sensors : Sensors
        Where the node channels are.
    channel_mask : ndarray of bool, shape (n_nodes, n_rows)
        The rows that hold those channels.
    """

    def __init__(self, sensors: Sensors, channel_mask: Mask) -> None:
        self._channel_mask = channel_mask
        self._classifier = BlinkClassifier(sensors)

    def __call__(self, sources: Array, sfreq: float, patterns: Array, held: Mask) -> Array:
        """Return weights on the sources that give the blink, pointing up, or zeros."""
        weights, best = np.zeros(len(sources)), 0.0
        seconds = sources.shape[1] / sfreq
        if seconds < _MIN_SECONDS:
            return weights
        least = MIN_SHARE * _AMPLE_SECONDS / seconds
        patterns = patterns[self._channel_mask].T
        for index in np.argsort(~held, kind="stable"):
            source, pattern = sources[index], patterns[index]
            if self._classifier.maps.is_ocular(pattern, bilateral=True) is False:
                continue
            pulses = weigh_pulses([_in_blink_band(source, sfreq)], sfreq)
            enough = held[index] or (
                pulses.n_pulses >= MIN_BLINKS and pulses.share >= least
            )
            if (
                enough
                and self._classifier.is_blink(pulses, pattern)
                and pulses.share > best
            ):
                weights, best = pulses.sign * np.eye(len(sources))[index], pulses.share
            if best >= _PLAIN_SHARE:
                break
        return weights


def _in_blink_band(source: Array, sfreq: float) -> Array:
    """Restore a conditioned source, and filter it to `BLINK_BAND` with zero phase.

    The gain is that of the analogue edges behind `bandpass`, which takes longer to
    set up than all else in a node's turn.
    """
    spectrum = fft.dct(source + slow_part(source, sfreq))
    low, high = np.power(BLINK_BAND, 4)
    fourth = np.square(np.square(np.arange(len(source)) * sfreq / (2 * len(source))))
    return np.asarray(fft.idct(spectrum * fourth / (fourth + low) / (1 + fourth / high)))


class LiveDCCA:
    """Remove blinks from a stream as it arrives, over an emulated network.

    This is the time-recursive form of :class:`DCCA` that Somers and Bertrand (2016)
    outline. Each node broadcasts a few signals, every sample once, and cleans its own
    channels with what it hears. After each block one node updates its filters. There
    is no separate fit: nothing is removed until the nodes have found blinks.

    Parameters
    ----------
    network : NodeMontage
        The nodes, which all hear each other.
    info : Info
        Describes the rows of every chunk: a cap, or node channels. They are matched
        to the network by name. Bad channels, and those outside the network, are
        neither read nor changed.
    lag : float
        The delay in seconds, rounded to a whole number of samples, at least one.
    n_components : int
        The number of signals that a node broadcasts, Q, and of the components among
        which it looks for the blink. One at most is removed.
    block_duration : float
        The seconds from one node's update to the next node's, rounded to a whole
        number of packets, at least one.
    memory : float
        The seconds after which the weight of a sample has fallen to 1/e; at least 5.
        It should span several blinks.
    radio : Radio | None
        The link. By default it carries 16 bits a value and loses nothing.

    Attributes
    ----------
    ch_names_ : list of str
        The channels that are read and cleaned, as ``info`` spells them.

    See Also
    --------
    DCCA, Radio, make_network
    """

    def __init__(
        self,
        network: NodeMontage,
        info: mne.Info,
        *,
        lag: float = 0.015,
        n_components: int = 2,
        block_duration: float = 1.0,
        memory: float = 30.0,
        radio: Radio | None = None,
    ) -> None:
        check_network(network)
        check_info(info)
        radio = check_radio(radio)
        lag = check_seconds("lag", lag, 0, 1)
        block_duration = check_seconds("block_duration", block_duration, 0, 60)
        memory = check_seconds("memory", memory, 5, np.inf)
        n_components = check_int("n_components", n_components, 1, 64)
        self._sfreq = sfreq = check_rate(info["sfreq"], "LiveDCCA")

        self._index = index = NodeChannelIndex(network, info)
        n_nodes, n_rows = index.channel_mask.shape
        if (n_signals := n_nodes * (n_rows + n_nodes * n_components)) > _MAX_SIGNALS:
            raise ValueError(
                f"The nodes would hold {n_signals} signals between them; the limit is "
                f"{_MAX_SIGNALS}. Use fewer nodes or components."
            )
        self.ch_names_ = [info.ch_names[pick] for pick in index.picks]
        self._references = [node.reference for node in network]
        self._link = Link(radio, self._references)
        self._n_packet = max(1, round(radio.packet_duration * sfreq))
        self._n_block = max(1, round(block_duration * sfreq / self._n_packet))
        self._nodes = Nodes(
            n_nodes,
            n_rows,
            n_components,
            sfreq=sfreq,
            lag=max(1, round(lag * sfreq)),
            n_packet=self._n_packet,
            memory=memory,
            classifier=LiveBlinkClassifier(index.sensors, index.channel_mask),
        )
        self._update_order = np.flatnonzero(index.channel_mask.any(1))
        self._waiting = np.zeros((len(info.ch_names), 0))
        self._n_times = self._n_packets = 0

    @property
    def latency(self) -> float:
        """The most seconds that a sample is held back: one packet, less a sample."""
        return (self._n_packet - 1) / self._sfreq

    @property
    def removing_(self) -> Mask:
        """For each node, whether it is removing a blink component at present."""
        return np.asarray(self._nodes.patterns.any(1))

    @property
    def traffic_(self) -> Traffic:
        """What each node has sent so far, whether or not it arrived.

        ``steady_samples`` counts the signals, which serve both to clean and to learn,
        and ``training_samples`` the small matrix that follows each update.
        """
        if not self._n_times:
            raise AttributeError("traffic_ is known only once a packet has been sent.")
        return Traffic(
            self._link.n_map_values.copy(),
            self._link.n_signal_values.copy(),
            self._index.channel_mask.sum(1) * self._n_times,
            self._n_times / self._sfreq,
            self._link.bits,
        )

    @limit_threads(1)
    def process(self, chunk: ArrayLike) -> Array:
        """Take the next samples of the stream, and return those that are ready.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            Any number of samples of all channels of ``info``, in its order. It is
            not changed. If it is refused, the stream is as it was before.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, n_ready)
            All channels, continuing from the last sample returned. Samples that do
            not fill a packet wait for the next call, so ``n_ready`` can be zero.
        """
        data = np.hstack([self._waiting, self._check(chunk)])
        n_ready = data.shape[1] - data.shape[1] % self._n_packet
        self._waiting = data[:, n_ready:].copy()
        for start in range(0, n_ready, self._n_packet):
            self._clean(data[:, start : start + self._n_packet])
        return data[:, :n_ready]

    def flush(self) -> Array:
        """Send the waiting samples as a short packet, as at the end of a stream.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, n_waiting)
            The samples that :meth:`process` has not returned. The stream can go on.
        """
        data, self._waiting = self._waiting, self._waiting[:, :0].copy()
        if data.size:
            self._clean(data)
        return data

    def __repr__(self) -> str:
        return (
            f"<LiveDCCA | {self._n_times / self._sfreq:.1f} s, {self.removing_.sum()} of "
            f"{len(self._references)} nodes removing, latency {1e3 * self.latency:.0f} ms>"
        )

    def _check(self, chunk: ArrayLike) -> Array:
        data = check_chunk(chunk, len(self._waiting))
        in_range = np.abs(data[self._index.picks]) < MAX_VALUE
        if not in_range.all():
            sample, row = np.argwhere(~in_range.T)[0]
            seconds = (self._n_times + self._waiting.shape[1] + sample) / self._sfreq
            raise ValueError(
                f"Channel {self.ch_names_[row]!r} is "
                f"{data[self._index.picks[row], sample]} at {seconds:.3f} s, so the "
                "chunk was not taken. Fill gaps with the last good value, or mark the "
                "channel as bad in info."
            )
        return data

    def _clean(self, packet: Array) -> None:
        """Pass one packet through the network, in place."""
        index, nodes, time = self._index, self._nodes, self._n_times / self._sfreq
        signals, sent = nodes.compress(index.split(packet[index.picks]))
        artifact = nodes.receive(*self._link.broadcast(signals, sent, time))
        packet[index.picks] -= index.join(artifact)
        self._n_times += packet.shape[1]
        self._n_packets += 1
        n_blocks, rest = divmod(self._n_packets, self._n_block)
        if not rest:
            node = int(self._update_order[(n_blocks - 1) % len(self._update_order)])
            before = self.removing_.any()
            nodes.receive_map(node, *self._link.announce(node, nodes.update(node), time))
            if self.removing_.any() != before:
                status = "sees blinks no more" if before else "has found blinks"
                logger.info(f"LiveDCCA {status} at {time:.1f} s.")
