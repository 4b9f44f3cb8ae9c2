"""What a search of a recording found, kept so that it need not be repeated."""

import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO

import numpy as np

from .._artifacts.events import Removal
from .._recording.spans import Span
from .._typing import Array, Indices

# Up to so many bytes stay in memory, which is hours of blinks.
MEMORY_BYTES = 2**24
_FLOAT = np.dtype(float).itemsize


class Spool:
    """The artifacts of a Raw, to be read back over any span, from any thread.

    Beyond `MEMORY_BYTES` they go to a file without a name, which the system removes
    however the process ends.

    Parameters
    ----------
    n_channels : int
        The length of every pattern.
    folder : Path | None
        Where that file is; by default in the system's temporary folder.
    """

    def __init__(self, n_channels: int, folder: Path | None = None) -> None:
        self._n_channels, self._folder = n_channels, None if folder is None else str(folder)
        self._file = SpooledTemporaryFile(MEMORY_BYTES, dir=self._folder)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, _discard, self._file)
        # For each block: the sample that it starts at, and a row for each event with its
        # start, stop, number of sources and place in the file.
        self._starts: list[int] = []
        self._tables: list[Indices] = []

    def add(self, span: Span, removals: Iterable[Removal]) -> None:
        """Keep the events that lie within the next block. All are added before any read."""
        rows = []
        try:
            for removal in removals:
                if (used := removal.waveform.any(1)).any():
                    rows.append(
                        [removal.start, removal.stop, used.sum(), self._file.tell()]
                    )
                    # With time first, so that any part of a long event can be read alone.
                    for values in (removal.pattern[:, used], removal.waveform[used].T):
                        self._file.write(np.ascontiguousarray(values, float).data)
            self._file.flush()
        except OSError as error:
            raise OSError(
                error.errno,
                "Cannot keep the artifacts that were found in a temporary file in "
                f"{self._folder or gettempdir()}: {error.strerror}.",
            ) from error
        if rows:
            self._starts.append(span.start)
            self._tables.append(np.array(rows))

    def artifacts(self, span: Span) -> Iterator[tuple[Span, Array]]:
        """Yield the samples to subtract within a span, event by event."""
        first, last = (bisect_right(self._starts, i) for i in (span.start, span.stop - 1))
        for table in self._tables[max(first - 1, 0) : last]:
            inside = (table[:, 0] < span.stop) & (table[:, 1] > span.start)
            for start, stop, n_sources, place in table[inside].tolist():
                part = span.intersect(Span(0, start, stop))
                skipped = self._n_channels + part.start - start
                pattern = self._read(place, self._n_channels, n_sources)
                place += skipped * n_sources * _FLOAT
                yield part, pattern @ self._read(place, part.size, n_sources).T

    def _read(self, place: int, n_rows: int, n_columns: int) -> Array:
        with self._lock:
            self._file.seek(place)
            content = self._file.read(n_rows * n_columns * _FLOAT)
        return np.frombuffer(content).reshape(n_rows, n_columns)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing would try once more to write to a full disk
        file.close()
