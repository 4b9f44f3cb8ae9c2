"""The bytes that nodes exchange.

A packet without signals is a beacon, which only says that its sender is there, or with
no merit that it stops. Each signal is an offset that fades, plus the first terms of a
cosine transform at 8 bits. Its time is counted from the moment of sending, so the nodes
need no common clock.
"""

import struct
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from ...._typing import Array
from ..forecast import fading
from ..timing import Timing

# The sender, its merit, the number of its basis, the relays so far, and the signals' count.
HEADER = struct.Struct("<HBBBB")
# For each signal: its offset, the size of one step of its terms, its length, and its terms.
SIGNAL = struct.Struct("<eeBB")
# Samples before the one that is due, at which a signal starts.
LEAD = 3
MAX_BYTE, MAX_HALF_FLOAT = 255, 6e4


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
