"""From the channels of a recording to the codes of EDF or BDF."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._recording.units import MICROVOLTS, Unit
from ..._typing import Array
from ..channel_stats import ChannelStats
from ..labels import ascii_labels, to_ascii
from .header import FIELD, LABEL, Signal, largest_code, number
from .reading import TRIGGER_BITS, RawEdf

_VOLTAGES = (Unit("uV", 1e6), Unit("mV", 1e3), Unit("V"))


class Encoding(NamedTuple):
    """How a channel is stored."""

    signal: Signal
    gain: float = 1.0  # with the offset, turns what `Channels.chunks` yields into codes
    offset: float = 0.0
    step: float = 0.0  # that the channel is rounded to; 0 if it keeps its source's codes

    def encode(self, values: Array, width: int) -> NDArray[np.uint8]:
        """Return a row of bytes for each record."""
        top = largest_code(width)
        codes = np.rint(values * self.gain + self.offset).clip(-top - 1, top).astype("<i4")
        octets = codes.view(np.uint8).reshape(-1, self.signal.size, 4)[..., :width]
        return octets.reshape(len(octets), -1)


class Channels:
    """The channels to write: the source's as its codes, and others as their values."""

    def __init__(
        self, stats: ChannelStats, size: int, width: int, source: RawEdf | None
    ) -> None:
        self._stats, self._size, self._width, self._source = stats, size, width, source
        known = source.ch_names if source else []
        self._origins = {  # for each row that the source has, its signal there
            row: known.index(name)
            for row, name in enumerate(stats.raw.ch_names)
            if name in known
        }
        self._changed: set[int] = set()  # those of them that differ from it

    def chunks(self) -> Iterator[list[Array]]:
        """Yield whole records of every channel, each at its own rate."""
        start, size = 0, self._size
        for data in self._stats.chunks(size):
            data = np.pad(data, ((0, 0), (0, -data.shape[1] % size)), "edge")
            rows = list(np.nan_to_num(data, False, 0, 0, 0))
            if self._source and self._origins:
                self._to_codes(rows, start, self._source)
            start += data.shape[1]
            yield rows

    def _to_codes(self, rows: list[Array], start: int, source: RawEdf) -> None:
        samples, n_times = source.samples, len(rows[0])
        indices = np.array([*self._origins.values()])
        before = np.empty((len(indices), n_times))
        samples.read(indices, start, before)
        records = range(start // self._size, (start + n_times) // self._size)
        stored = samples.file.read(records, indices)
        for row, index, old, codes in zip(
            self._origins, indices, before, stored, strict=True
        ):
            change = (rows[row] - old) / samples.gains[index]
            if np.abs(change).max() >= 0.5:
                self._changed.add(row)
            if len(codes) != n_times:
                times = np.arange(len(codes)) * n_times / len(codes)
                change = np.interp(times, np.arange(n_times), change)
            if samples.status[index] and self._width == 2:
                codes = codes & 2**TRIGGER_BITS - 1
            rows[row] = codes + change

    def plan(self) -> Iterator[Encoding]:
        """Read the recording, and yield how to store each channel."""
        ranges = np.array([[(x.min(), x.max()) for x in chunk] for chunk in self.chunks()])
        lows, highs = ranges[..., 0].min(0), ranges[..., 1].max(0)
        info, top = self._stats.raw.info, largest_code(self._width)
        filters = f"HP:{info['highpass']}Hz LP:{info['lowpass']}Hz"
        for row, label in enumerate(ascii_labels(info.ch_names, LABEL)):
            limits = np.array([lows[row], highs[row]])
            if self._source is None or row not in self._origins:
                signal = Signal(
                    label, prefiltering=filters, samples_per_record=str(self._size)
                )
                yield self._new_signal(row, signal, limits)
                continue
            index, samples = self._origins[row], self._source.samples
            signal, status = samples.file.signals[index], samples.status[index]
            first, last = sorted(
                map(number, (signal.digital_minimum, signal.digital_maximum))
            )
            allowed = first - 0.5 <= limits[0] and limits[1] <= last + 0.5
            allowed |= row not in self._changed  # some devices overstep their own range
            fits = self._width == samples.file.width or (-top - 1 <= first and last <= top)
            if allowed and fits and -top - 1.5 < limits[0] and limits[1] < top + 0.5:
                yield Encoding(signal)
                continue
            gain, offset = (1, 0) if status else signal.calibration
            signal = self._fit(row, signal, np.sort(limits * gain + offset), status)
            step, zero = signal.calibration
            scale = abs(samples.gains[index] / gain)
            yield Encoding(signal, gain / step, (offset - zero) / step, step * scale)

    def _new_signal(self, row: int, signal: Signal, limits: Array) -> Encoding:
        unit = self._stats.units[row]
        if unit == MICROVOLTS:  # in a larger unit if need be
            largest = np.abs(limits).max() * 10 ** (1 - FIELD)
            unit = next(
                (one for one in _VOLTAGES if largest * one.scale < 1), _VOLTAGES[-1]
            )
        name = to_ascii(unit.name.replace("µ", "u").replace("°", "deg"))
        whole = self._stats.whole[row]
        signal = self._fit(row, signal._replace(unit=name), limits * unit.scale, whole)
        step, zero = signal.calibration
        return Encoding(signal, unit.scale / step, -zero / step, step / unit.scale)

    def _fit(self, row: int, signal: Signal, limits: Array, whole: bool) -> Signal:
        """Give a signal the range of its values, with a step for each whole number."""
        (low, high), top = limits, largest_code(self._width)
        if whole and high - low <= 2 * top + 1:
            low = min(max(-top - 1, round(high) - 2 * top - 1), round(low))
            high = low + 2 * top + 1
        try:
            return signal.spanning(low, high, self._width)
        except OverflowError:
            raise ValueError(
                f"Channel {self._stats.raw.ch_names[row]!r} reaches {max(-low, high):.3g}, "
                "more than EDF and BDF can hold. Write .fif or .vhdr instead."
            ) from None
