"""The records of an EDF or BDF file, as they are stored."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._recording import recording
from ..._typing import Array, Indices
from .annotations import Clock, decode_events, decode_time
from .header import KINDS, VERSIONS, number, read_header

# Devices round the times of records, but to no less than this many seconds.
_TIME_RESOLUTION = 1e-3


class EdfFile:
    """An open file, whose header and annotations are read at once and samples on demand.

    Attributes
    ----------
    header : Header
        The general fields.
    signals : list of Signal
        Those that hold samples.
    text_signal : Signal | None
        The first that holds annotations.
    width : int
        The bytes in a sample.
    n_records : int
        The whole records in the file, whatever the header says.
    duration : float
        The seconds in a record.
    texts : list of bytes
        The annotation signals of each record; empty if there are none.
    events : list of Event
        What those say, timed from the start in the header.
    start : float
        The seconds from that start to the first sample.
    clock : Clock
        The pauses between the records.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.width = 3 if path.suffix.lower() == ".bdf" else 2
        self.header, signals = read_header(path)
        self.signals = [signal for signal in signals if not signal.is_annotations]
        self.text_signal = next((one for one in signals if one.is_annotations), None)
        if not self.signals:
            raise ValueError("it holds annotations only")
        self.duration = number(self.header.record_duration) or 1.0
        self._edges = np.cumsum([0, *(signal.size for signal in signals)])
        is_text = np.array([signal.is_annotations for signal in signals])
        self._places = np.flatnonzero(~is_text)
        self._first_byte = int(number(self.header.header_size))
        self.n_records = self._count_records()

        self.texts = list(self._read_texts(np.flatnonzero(is_text)))
        self.events = [event for text in self.texts for event in decode_events(text)]
        times = np.array([decode_time(text) for text in self.texts] or [np.nan])
        self.start = float(np.nan_to_num(times[0]))
        self.clock = self._make_clock(times)

    def _make_clock(self, times: Array) -> Clock:
        step = self.duration / max(signal.size for signal in self.signals)
        tolerance = max(step / 2, _TIME_RESOLUTION)
        if self.header.reserved[3:5] == "+D":
            return Clock(times, self.duration, tolerance)
        # Some files pause without saying so, while others only miscount their records.
        with suppress(ValueError):
            clock = Clock(times, self.duration, tolerance)
            if 0 < len(clock.pauses) < self.n_records // 2:
                return clock
        return Clock(np.array([self.start]), self.duration, tolerance)

    def _count_records(self) -> int:
        n_bytes, other = self.path.stat().st_size - self._first_byte, 5 - self.width
        promised = number(self.header.number_of_records) * self._edges[-1]
        # Some BDF files start as EDF does, so the size has a say.
        misfit = n_bytes != promised * self.width if other == 3 else n_bytes == promised * 2
        if self.header.version == VERSIONS[other] and misfit:
            kind = KINDS[other]
            raise ValueError(f"it is {kind}, so its name must end in .{kind.lower()}")
        if not (count := int(n_bytes // (self._edges[-1] * self.width))):
            raise ValueError("it ends before its first data record does")
        return count

    def _read_bytes(self, records: range) -> NDArray[np.uint8]:
        size = int(self._edges[-1]) * self.width
        offset = self._first_byte + records.start * size
        content = np.fromfile(self.path, np.uint8, len(records) * size, offset=offset)
        if len(content) < len(records) * size:
            raise OSError(f"{self.path} has become shorter since it was opened.")
        return content.reshape(len(records), size)

    def _read_texts(self, places: Indices) -> Iterator[bytes]:
        edges = self._edges * self.width
        for records in self.chunks() if len(places) else ():
            for record in self._read_bytes(records):
                parts = (record[edges[place] : edges[place + 1]] for place in places)
                texts = (part.tobytes().rstrip(b"\0") for part in parts)
                yield b"".join(text + b"\0" for text in texts if text)

    def chunks(self) -> Iterator[range]:
        """Yield all records, as many at a time as may be held."""
        step = max(1, recording.CHUNK_VALUES // self._edges[-1])
        for first in range(0, self.n_records, step):
            yield range(first, min(first + step, self.n_records))

    def read(self, records: range, indices: Indices) -> list[NDArray[Any]]:
        """Return the codes of some signals over some records."""
        content, codes = self._read_bytes(records), []
        for place in self._places[indices]:
            start, stop = self._edges[place : place + 2] * self.width
            octets = content[:, start:stop]
            if self.width == 2:
                codes.append(octets.copy().view("<i2").ravel())
            else:
                padded = np.zeros((len(records), (stop - start) // 3, 4), np.uint8)
                padded[..., 1:] = octets.reshape(len(records), -1, 3)
                codes.append(padded.view("<i4").ravel() >> 8)
        return codes
