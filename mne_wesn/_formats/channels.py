"""What a writer must know of each channel: its values, its unit, and a name in ASCII."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence

import mne
import numpy as np

from .._recording.lazy import chunk_size, read
from .._recording.overlap import read_ahead
from .._recording.spans import Span
from .._recording.units import MICROVOLTS, channel_units
from .._typing import Array, Mask


class ChannelStats:
    """Reads a recording in chunks, and keeps statistics of all that it has read.

    Parameters
    ----------
    raw : Raw
        The recording.
    advance : callable
        Told the share of the recording that each read covered.

    Attributes
    ----------
    low, high : ndarray, shape (n_channels,)
        The extremes of the finite values.
    gaps : ndarray of bool
        The channels with values that are not finite.
    units : list of Unit
        What to write each channel in.
    whole : ndarray of bool
        The channels that hold only whole numbers of their unit, as event codes do.
    volts : ndarray of bool
        The channels that hold a voltage.
    """

    def __init__(self, raw: mne.io.BaseRaw, advance: Callable[[float], object]) -> None:
        self.raw, self._advance = raw, advance
        count = len(raw.ch_names)
        self.low, self.high = np.full(count, np.inf), np.full(count, -np.inf)
        self.gaps: Mask = np.zeros(count, bool)
        self.units = channel_units(raw)
        self.volts: Mask = np.array([unit == MICROVOLTS for unit in self.units])
        self.whole: Mask = self.volts | [unit.scale == 1 for unit in self.units]
        self._scales = np.array([[unit.scale] for unit in self.units])
        self._spreads: list[Array] = []
        self._levels: list[Array] = []

    def read(self, span: Span) -> Array:
        """Return all channels over a span."""
        data = read(self.raw, span)
        if np.iscomplexobj(data):
            raise TypeError("The data are complex, and cannot be written.")
        low, high = data.min(1), data.max(1)
        if (gaps := ~(np.isfinite(low) & np.isfinite(high))).any():
            low = data.min(1, initial=np.inf, where=np.isfinite(data))
            high = data.max(1, initial=-np.inf, where=np.isfinite(data))
        self.gaps |= gaps
        self.low, self.high = np.minimum(self.low, low), np.maximum(self.high, high)
        for values in (data[:, :64], data):  # a glance rules out most
            values = np.nan_to_num(values[self.whole] * self._scales[self.whole], False)
            rounding = np.minimum(2e-7 * np.abs(values), 1e-2)  # of a 32-bit float
            self.whole[self.whole] = (np.abs(values - np.rint(values)) <= rounding).all(1)
        size = min(max(2, round(self.raw.info["sfreq"])), span.size)
        starts = np.linspace(0, span.size - size, min(16, span.size // size)).astype(int)
        seconds = np.stack([data[:, start : start + size] for start in starts], axis=1)
        seconds[gaps] = np.nan_to_num(seconds[gaps], False, 0, 0, 0)
        self._spreads.append(np.median(seconds.std(2), axis=1))
        self._levels.append(np.median(np.abs(seconds).max(2), axis=1))
        self._advance(span.size / self.raw.n_times)
        return data

    def chunks(self, multiple: int = 1) -> Iterator[Array]:
        """Yield the whole recording, in chunks of a multiple of so many samples."""
        size = max(1, chunk_size(self.raw) // multiple) * multiple
        return read_ahead(map(self.read, Span(0, 0, int(self.raw.n_times)).cut(size)))

    def spread(self) -> Array:
        """Return each channel's standard deviation within a typical second."""
        return np.median(self._spreads, axis=0)

    def float_steps(self, dtype: type[np.floating]) -> Array:
        """Return the gap between floats at each channel's usual size, or largest code."""
        largest = np.maximum(-self.low, self.high)
        sizes = np.where(self.whole & ~self.volts, largest, np.median(self._levels, axis=0))
        return np.spacing(sizes.astype(dtype)).astype(float)


def to_ascii(text: str) -> str:
    """Drop accents, and put an underscore for any other character that is not ASCII."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(
        c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c)
    )


def ascii_labels(names: Sequence[str], length: int | None = None) -> list[str]:
    """Return distinct ASCII names of at most this length, changing only those that must."""
    labels, taken = [], set(names)
    for name in names:
        text, number = to_ascii(name), 0
        label = text[:length].strip() if length else text
        while label != name and label in taken:
            number += 1
            ending = f"~{number}"
            label = text[: length and length - len(ending)] + ending
        taken.add(label)
        labels.append(label)
    return labels
