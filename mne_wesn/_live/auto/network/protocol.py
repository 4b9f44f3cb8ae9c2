"""What the node that sees the eyes best sends, and its bytes.

A packet without signals is a beacon, which only says that its sender is there, or with
no merit that it stops. Each signal is an offset that fades, plus the first terms of a
cosine transform at 8 bits. Its time is counted from the moment of sending, so the nodes
need no common clock.
"""

import struct
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from ...._artifacts.ocular.maps import MIN_FORWARD
from ...._artifacts.ocular.tracking import START
from ...._recording.positions import Sensors
from ...._signal.covariance import typical_level
from ...._typing import Array
from ..forecast import Forecast, fading
from ..learning import LiveModel
from ..timing import Timing

# The sender, its merit, the number of its basis, the relays so far, and the signals' count.
HEADER = struct.Struct("<HBBBB")
# For each signal: its offset, the size of one step of its terms, its length, and its terms.
SIGNAL = struct.Struct("<eeBB")
# Samples before the one that is due, at which a signal starts.
LEAD = 3
MAX_BYTE, MAX_HALF_FLOAT = 255, 6e4

# In dB: the most that one blink adds to a node's merit, and what a node loses for having
# no electrode in front of the ears.
MAX_BLINK_DB, BACK_DB = 32.0, 12.0
# The most signals that are sent, and the most seconds between two packets.
MAX_SIGNALS, BEACON_SECONDS = 2, 1.0
# The signals are redefined if they would lose this share of a new model's typical event.
MAX_LOST = 0.01
# What the others hold may be off by this share of the artifact, or of the EEG.
ARTIFACT_TOLERANCE, EEG_TOLERANCE = 0.04, 0.3
# Seconds after the due samples in which that is checked, so that news comes in time.
NOTICE_SECONDS = 0.2


class Signal(NamedTuple):
    """One time course, from just before the samples that are due."""

    offset: float
    step: float
    length: int  # of the transform, in samples at the low rate
    terms: bytes

    @classmethod
    def encode(cls, values: Array, timing: Timing, tolerance: float) -> Self:
        """Approximate a row of a forecast to within about ``tolerance`` at every sample."""
        values = values[timing.due - LEAD :]
        decay = fading(timing, np.arange(len(values), dtype=float))
        offset = values[-1] / decay[-1]
        rest = (values - offset * decay)[:MAX_BYTE]
        offset = float(np.clip(offset, -MAX_HALF_FLOAT, MAX_HALF_FLOAT))
        if not (large := np.flatnonzero(np.abs(rest) > tolerance / 2)).size:
            return cls(offset, 0.0, 0, b"")
        terms = fft.dct(rest[: large[-1] + 1], norm="ortho")
        dropped = np.cumsum(terms[::-1] ** 2)[::-1] / len(terms)
        kept = terms[: max(1, np.sum(dropped > (tolerance / 3) ** 2))]
        step = min(float(np.abs(kept).max()) / 127 + 1e-6, MAX_HALF_FLOAT)
        rounded = np.rint(kept / step).clip(-127, 127).astype(np.int8)
        return cls(offset, step, len(terms), rounded.tobytes())

    def decode(self, timing: Timing, age: float) -> Array:
        """Return the row of a forecast that is ``age`` samples later than the sender's."""
        times = np.arange(timing.n_past + timing.n_future) - (timing.due - LEAD) + age
        times = np.maximum(times, 0)
        values = self.offset * fading(timing, times)
        if self.terms:
            terms = (
                self.step * np.sqrt(2 / self.length) * np.frombuffer(self.terms, np.int8)
            )
            terms[0] /= np.sqrt(2)
            inside = times < self.length - 0.5
            angles = np.pi / self.length * (times[inside, None] + 0.5)
            values[inside] += np.cos(angles * np.arange(len(terms))) @ terms
        return values


class Packet(NamedTuple):
    """What a sender says at one hop."""

    sender: int
    merit: int
    basis: int  # changes when the signals come to mean something else
    n_relays: int
    signals: tuple[Signal, ...]

    def to_bytes(self) -> bytes:
        """Serialise the packet."""
        parts = [HEADER.pack(*self[:-1], len(self.signals))]
        for signal in self.signals:
            parts += [SIGNAL.pack(*signal[:-1], len(signal.terms)), signal.terms]
        return b"".join(parts)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Undo `to_bytes`."""
        sender, merit, basis, n_relays, count = HEADER.unpack_from(data)
        signals, start = [], HEADER.size
        for _ in range(count):
            offset, step, length, n_terms = SIGNAL.unpack_from(data, start)
            start += SIGNAL.size + n_terms
            signals.append(Signal(offset, step, length, data[start - n_terms : start]))
        return cls(sender, merit, basis, n_relays, tuple(signals))

    def decode(self, timing: Timing, age: float) -> Array:
        """Return the signals as the values of a forecast; see `Signal.decode`."""
        return np.array([signal.decode(timing, age) for signal in self.signals])


def merit_of(model: LiveModel | None, sensors: Sensors) -> int:
    """Return how well a node's model sees blinks, from 1 up, in dB; zero if it has none.

    It is the signal-to-noise ratio of all the blinks that it was learned from. A few large
    jolts thus count for less than many blinks, and least at the back of the head.
    """
    if model is None:
        return 0
    if not (blinks := model.ocular.blinks):
        return 1
    merit = min(-20 * np.log10(blinks.match_levels.max()), MAX_BLINK_DB)
    forward = np.r_[sensors.electrodes[:, 1], sensors.references[:, 1]]
    merit += 10 * np.log10(model.n_blinks) - BACK_DB * (forward < MIN_FORWARD).all()
    return max(int(merit), 1)


def _typical_events(model: LiveModel) -> Array:
    """Return columns that span the artifact on a node's channels, at its usual sizes."""
    ocular = model.ocular
    least = START * np.sqrt(np.diag(ocular.background[1]))
    sources = [np.diag(least)[:, : ocular.n_leading]]
    if ocular.blinks:
        templates = np.hstack(list(ocular.blinks.templates))
        sources.append(templates * np.abs(templates).max() / np.linalg.norm(templates))
    return np.eye(len(model.used))[:, model.used] @ model.patterns @ np.hstack(sources)


class Sender:
    """Turns a node's estimate into packets, whenever the others' copy is out of date.

    The signals are fixed mixtures of the estimate on the node's channels, in units of its
    EEG. They outlast a new fit, and so does all that the receivers have learned.
    """

    def __init__(self, address: int, timing: Timing) -> None:
        self._address, self._timing = address, timing
        self._model: LiveModel | None = None
        self._basis, self._unit, self._number = np.zeros((0, 0)), 1.0, 0
        self._sent = Forecast(timing)
        self._soon = slice(
            timing.due, timing.due + timing.hop + timing.samples(NOTICE_SECONDS)
        )
        self.pause()

    def pause(self) -> None:
        """Forget what was sent, while another node sends."""
        self._sent.values, self._repeat, self._silence = None, False, np.inf

    def step(self, model: LiveModel, merit: int, artifact: Array | None) -> Packet | None:
        """Return the packet of this hop, if one is needed. Any news is sent twice."""
        timing, sent = self._timing, self._sent
        if self._model is None or (model is not self._model and artifact is None):
            self._adapt_basis(model)
        sent.advance()
        self._silence += timing.hop / timing.rate
        signals: tuple[Signal, ...] = ()
        if artifact is not None or sent.values is not None or self._repeat:
            zeros = np.zeros((len(self._basis), timing.n_past + timing.n_future))
            values = zeros if artifact is None else self._basis @ artifact / self._unit
            peak = np.abs(values[:, timing.due :]).max()
            tolerance = max(ARTIFACT_TOLERANCE * peak, EEG_TOLERANCE)
            error = values if sent.values is None else values - sent.values
            news = bool(np.abs(error[:, self._soon]).max() > tolerance)
            if news or self._repeat:
                signals = tuple(Signal.encode(row, timing, tolerance) for row in values)
            self._repeat = news
        if not signals and self._silence < BEACON_SECONDS:
            return None
        packet = Packet(self._address, merit, self._number, 0, signals)
        if signals:
            sent.values = packet.decode(timing, 0)
        self._silence = 0.0
        return packet

    def _adapt_basis(self, model: LiveModel) -> None:
        events = _typical_events(model)
        count = min(MAX_SIGNALS, len(model.filters))
        best = np.linalg.svd(events, full_matrices=False)[0][:, :count].T
        if self._model is None or (
            np.sum((self._basis @ events) ** 2)
            < (1 - MAX_LOST) * np.sum((best @ events) ** 2)
        ):
            self._basis, self._unit = best, typical_level(model.channels.levels)
            self._number, self._sent.values = (self._number + 1) % MAX_BYTE, None
        self._model = model
