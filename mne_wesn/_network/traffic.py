"""Counting what the nodes transmit."""

from dataclasses import dataclass, field
from typing import NamedTuple

import mne
import numpy as np

from .._checks import check_positive, check_range
from .._typing import Array, Indices
from .channels import NodeChannelIndex
from .compression import compressed_size, hold_lost
from .montage import NodeMontage
from .power import SYNC_SECONDS, battery_hours, node_power
from .round_robin import Links


@dataclass(frozen=True, eq=False, repr=False)
class Traffic:
    """What each node transmits for the recording that a remover was fitted on.

    A broadcast counts once, however many nodes hear it. Packet headers are not
    counted.

    Attributes
    ----------
    training_samples : ndarray of int, shape (n_nodes,)
        Values sent to learn the filters. Batch training sends the recording again
        in every round, so this usually exceeds centralising it.
    steady_samples : ndarray of int, shape (n_nodes,)
        Values sent to clean the recording once the filters are known.
    centralized_samples : ndarray of int, shape (n_nodes,)
        Values sent if every channel went to one place, in a single hop.
    duration : float
        The seconds of data that the counts refer to.
    bits_per_sample : int
        The size of one value on the air.
    """

    training_samples: Indices
    steady_samples: Indices
    centralized_samples: Indices
    duration: float
    bits_per_sample: int

    @property
    def training_bits(self) -> Indices:
        """``training_samples`` in bits."""
        return self.training_samples * self.bits_per_sample

    @property
    def steady_bits(self) -> Indices:
        """``steady_samples`` in bits."""
        return self.steady_samples * self.bits_per_sample

    @property
    def centralized_bits(self) -> Indices:
        """``centralized_samples`` in bits."""
        return self.centralized_samples * self.bits_per_sample

    @property
    def saving(self) -> float:
        """The share of centralised traffic that is saved in steady state."""
        return float(1 - self.steady_samples.sum() / self.centralized_samples.sum())

    @property
    def break_even(self) -> float:
        """The seconds of steady state that pay for the training; inf if none do."""
        saved = (self.centralized_samples - self.steady_samples).sum() / self.duration
        return float(self.training_samples.sum() / saved) if saved > 0 else np.inf

    def __repr__(self) -> str:
        rate = 1e-3 / self.duration
        return (
            f"<Traffic | steady {self.steady_bits.sum() * rate:.1f} kbit/s, centralised "
            f"{self.centralized_bits.sum() * rate:.1f} kbit/s, training "
            f"{self.training_bits.sum() / 1e6:.1f} Mbit once>"
        )


class RadioPower(NamedTuple):
    """The mean power of each node's radio, in watts."""

    distributed: Array
    centralized: Array


class BatteryHours(NamedTuple):
    """How long each node's cell lasts, with its radio and its front end."""

    distributed: Array
    centralized: Array


class Comparison(NamedTuple):
    """A live network beside nodes that send their compressed EEG to one place."""

    saving: float
    radio_power: RadioPower
    battery_hours: BatteryHours


class Schedule(NamedTuple):
    """What a model of the radios needs beyond the bits, with counts for each node."""

    network: NodeMontage
    n_channels: Indices
    n_sent: Indices  # packets
    n_listens: Indices  # slots
    frame_bytes: int
    beacon_bytes: int  # of a packet that only sets the clocks, with its frame


@dataclass(frozen=True, eq=False, repr=False)
class LiveTraffic:
    """What the nodes of a :class:`LiveRemover` have put on the air.

    Every byte counts: the radio's frames, headers, the choosing of a sender and, in a
    tree, relaying. Learning sends nothing more. A broadcast counts once.

    The nodes keep their cleaned EEG, whereas centralising delivers all of the EEG. A saving
    thus holds only for a device that uses or stores its EEG where it is recorded.

    Attributes
    ----------
    sent_bits, received_bits : ndarray of int, shape (n_nodes,)
        What each node has sent, whether or not it arrived, and what it has received.
    centralized_bits : ndarray of int, shape (n_nodes,)
        What each would have sent to bring its channels to one place: bare samples, in
        a single hop.
    duration : float
        The seconds of the stream so far.
    """

    sent_bits: Indices
    received_bits: Indices
    centralized_bits: Indices
    duration: float
    _schedule: Schedule | None = field(default=None, kw_only=True)

    @property
    def saving(self) -> float:
        """How many times less was sent than by centralising; inf if nothing was.

        This is a factor, whereas :attr:`Traffic.saving` is a share. It is against bare
        samples; :meth:`against_compressed` is the harder test.
        """
        sent = self.sent_bits.sum()
        return float(self.centralized_bits.sum() / sent) if sent else np.inf

    def against_compressed(
        self, raw: mne.io.BaseRaw, *, sfreq: float | None = None
    ) -> Comparison:
        """Compare with nodes that send their EEG to one place, losslessly compressed.

        The bits are counted, with all headers. The power is :ref:`a model <radio-model>` of
        a radio that sleeps between scheduled slots, and leaves out computing.

        Parameters
        ----------
        raw : Raw
            What was streamed, or a typical part of it, in volts: a cap or node channels.
        sfreq : float | None
            A lower rate to which the EEG is resampled before it is compressed.

        Returns
        -------
        saving : float
            How many times less the network sent; inf if it sent nothing.
        radio_power : tuple of ndarray, shape (n_nodes,)
            The mean watts of each radio, by the names ``distributed`` and ``centralized``.
        battery_hours : tuple of ndarray, shape (n_nodes,)
            By the same names, how long a coin cell feeds each radio and its amplifiers.
        """
        schedule = self._known_schedule()
        packets, sizes = _compressed_rates(schedule, raw, sfreq)
        # A node that centralises listens only to keep its clock.
        syncs = np.full(len(sizes), 1 / SYNC_SECONDS)
        rates = (
            self._rates(),
            np.array([packets, sizes, syncs, syncs * schedule.beacon_bytes]),
        )
        power = np.vectorize(node_power)
        hours = np.vectorize(battery_hours)
        sent = self.sent_bits.sum() / self.duration
        return Comparison(
            float(8 * sizes.sum() / sent) if sent else np.inf,
            RadioPower(*(power(*each, 0) for each in rates)),
            BatteryHours(*(hours(power(*each, schedule.n_channels)) for each in rates)),
        )

    def _known_schedule(self) -> Schedule:
        if self._schedule is None:
            raise ValueError("This needs the traffic_ of a LiveRemover.")
        return self._schedule

    def _rates(self) -> Array:
        """Return the first four arguments of `node_power`, as (4, nodes)."""
        schedule = self._known_schedule()
        sent, received = self.sent_bits / 8, self.received_bits / 8
        return (
            np.array([schedule.n_sent, sent, schedule.n_listens, received]) / self.duration
        )

    def radio_power(self, energy_per_bit: float, idle_power: float) -> RadioPower:
        """Model the power of each node's radio; nothing here is measured.

        A radio draws its idle power all the time, and a fixed energy for each bit that it
        sends or receives. A node that centralises receives nothing. Computing is left out.
        :meth:`against_compressed` models the listening too.

        Parameters
        ----------
        energy_per_bit : float
            In joules, from the radio's data sheet.
        idle_power : float
            In watts, including what it takes to listen for packets.

        Returns
        -------
        distributed, centralized : ndarray, shape (n_nodes,)
            The mean power in watts, as run and with every channel sent to one place.
        """
        per_bit = check_positive("energy_per_bit", energy_per_bit) / self.duration
        idle = check_range("idle_power", idle_power, 100, "in watts")
        return RadioPower(
            idle + per_bit * (self.sent_bits + self.received_bits),
            idle + per_bit * self.centralized_bits,
        )

    def __repr__(self) -> str:
        rate = 1e-3 / self.duration
        return (
            f"<LiveTraffic | {self.sent_bits.sum() * rate:.2f} kbit/s, "
            f"{self.saving:.0f} times less than the "
            f"{self.centralized_bits.sum() * rate:.1f} kbit/s of uncompressed EEG>"
        )


def _compressed_rates(
    schedule: Schedule, raw: mne.io.BaseRaw, sfreq: float | None
) -> Array:
    """Return the packets and the bytes a second of each node's compressed EEG."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"raw must be a Raw, got {type(raw).__name__}.")
    recorded = raw.info["sfreq"]
    sfreq = recorded if sfreq is None else check_positive("sfreq", sfreq)
    if sfreq > recorded:
        raise ValueError(f"sfreq must be at most raw's {recorded:g} Hz, got {sfreq:g}.")
    index = NodeChannelIndex(schedule.network, raw.info)
    if not np.array_equal(index.channel_mask.sum(1), schedule.n_channels):
        raise ValueError("raw must have the same bad channels as the stream had.")
    rates = np.zeros((2, len(schedule.network)))
    for node in np.flatnonzero(schedule.n_channels).tolist():
        derivation = index.derivation(node)
        used = derivation.any(0)
        data = derivation[:, used] @ hold_lost(raw.get_data(index.picks[used]))
        if sfreq < recorded:
            data = mne.filter.resample(data, sfreq, recorded, npad="auto", verbose="error")
        rates[:, node] = compressed_size(data, sfreq, frame_bytes=schedule.frame_bytes)
    return np.asarray(rates * recorded / raw.n_times)


def _is_broadcast(n_nodes: int, links: Links) -> bool:
    return len(links) == n_nodes * (n_nodes - 1) // 2


def steady_signals(sizes: Indices, links: Links, n_components: int) -> Indices:
    """Return how many signals each node sends so that all nodes have the sources.

    Parameters
    ----------
    sizes : ndarray of int, shape (n_nodes,)
        The number of channels of each node.
    links : sequence of (int, int)
        The links of a fully connected network or of a tree.
    n_components : int
        The number of sources.
    """
    if _is_broadcast(len(sizes), links):  # a small node may as well send its channels
        return np.minimum(sizes, n_components) * bool(links)
    # Partial sums travel up to a root, and inner nodes pass the total back down.
    degree = np.bincount(np.ravel(links), minlength=len(sizes))
    return n_components * ((np.arange(len(sizes)) != degree.argmax()) * 1 + (degree > 1))


def training_samples(
    sizes: Indices, links: Links, n_components: int, n_rounds: int, n_times: int
) -> Indices:
    """Return how many values each node sends in the course of round-robin training."""
    updates = sizes > 0
    if _is_broadcast(len(sizes), links):
        # Nodes keep what they have heard, so each sends at the start and after each
        # of its own turns; one that sends its channels uncompressed sends them once.
        passes = np.where(sizes > n_components, n_rounds + 1, 1)
        signals = steady_signals(sizes, links, n_components) * passes
    else:  # at each turn, every other node passes on the sum of its branch
        signals = n_components * n_rounds * (updates.sum() - updates)
    rescaling = updates * n_rounds * (len(sizes) - 1) * n_components**2
    patterns = sizes * n_components * bool(links)  # shared to judge the components
    return signals * n_times + rescaling + patterns
