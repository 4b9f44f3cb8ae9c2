"""The emulated link between the nodes."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from numbers import Real
from typing import TypeAlias

import numpy as np

from .._checks import check_int, check_positive, listing
from .._io.names import find_names
from .._typing import Array, Indices, Mask

_Outage: TypeAlias = tuple[str, float, float]


class Radio:
    """An emulated broadcast link that rounds values and loses packets.

    It only describes the link, and can serve any number of :class:`LiveDCCA`. With a
    seed or a generator, each of them meets the same losses.

    Parameters
    ----------
    bits_per_sample : int
        The size of a transmitted value, from 2 to 32. Values are rounded to even
        steps between minus and plus the largest magnitude in their packet.
    loss : float
        The chance, from 0 to 1, that a node misses a packet. It is drawn for each
        receiver and each packet independently. Nothing is sent again.
    outages : iterable of (str, float, float)
        When nodes are out of reach: the name of a node's reference electrode, and
        the seconds since the start of the stream at which it leaves and returns
        (``np.inf`` for never). Meanwhile it neither sends nor hears, but still records.
    packet_duration : float
        The seconds of signal in a packet, at most 0.5. It is rounded to a whole
        number of samples, at least one, and sets the latency.
    rng : int | Generator | None
        The seed or random generator of the losses. A generator is copied.

    See Also
    --------
    LiveDCCA

    Examples
    --------
    >>> Radio(bits_per_sample=8, loss=0.05, outages=[("AFz", 60, 90)], rng=0)
    <Radio | 8 bits, 100 ms packets, 5% lost, 1 outage(s)>
    """

    def __init__(
        self,
        *,
        bits_per_sample: int = 16,
        loss: float = 0.0,
        outages: Iterable[tuple[str, float, float]] = (),
        packet_duration: float = 0.1,
        rng: int | np.random.Generator | None = None,
    ) -> None:
        self.bits_per_sample = check_int("bits_per_sample", bits_per_sample, 2, 32)
        if isinstance(loss, bool) or not isinstance(loss, Real):
            raise TypeError(f"loss must be a number, got {loss!r}.")
        self.loss: float = float(loss)
        if not 0 <= self.loss <= 1:
            raise ValueError(f"loss is a share and must be from 0 to 1, got {loss}.")
        if not isinstance(outages, Iterable):
            raise TypeError(f"outages must be a list, got {outages!r}.")
        self.outages: tuple[_Outage, ...] = tuple(
            _check_outage(outage) for outage in outages
        )
        self.packet_duration: float = check_positive("packet_duration", packet_duration)
        if self.packet_duration > 0.5:
            raise ValueError(
                "packet_duration is in seconds and must be at most 0.5, got "
                f"{packet_duration}."
            )
        np.random.default_rng(rng)  # refuses a bad seed now rather than at first use
        self.rng: int | np.random.Generator | None = rng

    def __repr__(self) -> str:
        return (
            f"<Radio | {self.bits_per_sample} bits, {1e3 * self.packet_duration:g} ms "
            f"packets, {100 * self.loss:g}% lost, {len(self.outages)} outage(s)>"
        )


def _check_outage(outage: object) -> _Outage:
    match outage:
        case (str(name), Real() as leaves, Real() as returns):
            start, stop = float(leaves), float(returns)
            if not 0 <= start < stop:
                raise ValueError(f"An outage needs 0 <= start < stop, got {outage!r}.")
            return name, start, stop
    raise TypeError(
        "Each outage must be (reference name, start, stop), such as ('AFz', 60, 90); "
        f"got {outage!r}."
    )


def quantize(packets: Array, bits: int) -> Array:
    """Round each packet, held in the last two axes, to ``2**bits - 1`` even levels."""
    step = np.abs(packets).max((-2, -1), keepdims=True) / (2 ** (bits - 1) - 1)
    return np.rint(packets / np.where(step > 0, step, 1)) * step


class Link:
    """A `Radio` in use by one network: it carries the messages and counts them.

    Attributes
    ----------
    n_signal_values, n_map_values : ndarray of int, shape (n_nodes,)
        The values that each node has sent, whether or not they arrived.
    """

    def __init__(self, radio: Radio, references: Sequence[str]) -> None:
        named = list(dict.fromkeys(name for name, _, _ in radio.outages))
        found = {name: find_names([name], references).get(name) for name in named}
        if unknown := [name for name in named if found[name] is None]:
            raise ValueError(
                f"An outage names {listing(unknown)}, but the nodes go by their "
                f"references: {listing(references, 32)}."
            )
        self._outages = [
            (np.array([reference == found[name] for reference in references]), start, stop)
            for name, start, stop in radio.outages
        ]
        self.bits, self._loss = radio.bits_per_sample, radio.loss
        self._rng = np.random.default_rng(deepcopy(radio.rng))
        self._others = ~np.eye(len(references), dtype=bool)
        self.n_signal_values: Indices = np.zeros(len(references), int)
        self.n_map_values: Indices = np.zeros(len(references), int)

    def _reception(self, time: float) -> tuple[Mask, Mask]:
        """Return the active nodes, and the (receiver, sender) pairs that get a packet."""
        # A single node has no receiver.
        present = np.full(len(self._others), len(self._others) > 1)
        for nodes, start, stop in self._outages:
            if start <= time < stop:
                present = present & ~nodes
        heard = self._others & present & present[:, None]
        if self._loss:
            heard &= self._rng.random(heard.shape) >= self._loss
        return present, heard

    def broadcast(self, signals: Array, sent: Mask, time: float) -> tuple[Array, Mask]:
        """Send a packet from every node; return what arrives, by receiver and sender."""
        present, reach = self._reception(time)
        self.n_signal_values += present * sent.sum(1) * signals.shape[-1]
        heard = reach[..., None] & sent
        return heard[..., None] * quantize(signals, self.bits), heard

    def announce(self, node: int, values: Array, time: float) -> tuple[Array, Mask]:
        """Send the used rows and columns of a matrix; return it as heard, and by whom."""
        present, reach = self._reception(time)
        self.n_map_values[node] += present[node] * values.any(0).sum() * values.any(1).sum()
        return quantize(values, self.bits), reach[:, node]
