"""The annotation signal of EDF+, which also tells when each record starts."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mne
import numpy as np

from ..._typing import Array
from ..refusals import DamageError

# An onset, perhaps a duration, and texts that each end in \x14.
_ENTRY = re.compile(rb"([+-][\d.]*\d\.?)(?:\x15([\d.]*))?\x14([^\0]*)")
_RECORD_TIME = re.compile(rb"([+-]\d*\.?\d*)(?:\x15[\d.]*)?\x14\x14")


class Annotation(NamedTuple):
    """An annotation in seconds. As in MNE, ``text@@label`` concerns a single channel."""

    onset: float
    duration: float
    text: str

    def encode(self) -> bytes:
        """Return the entry in the annotation signal."""
        text = "".join(c if c >= " " else " " for c in self.text)
        times = f"{_signed(self.onset)}\x15{_signed(self.duration)[1:]}"
        return f"{times}\x14{text}\x14\0".encode()


def _signed(seconds: float) -> str:
    return f"{seconds:+.7f}".rstrip("0").rstrip(".")


def encode_time(seconds: float) -> bytes:
    """Return the entry that a record starts with."""
    return f"{_signed(seconds)}\x14\x14\0".encode()


def decode_time(record: bytes) -> float:
    """Return when a record starts, or NaN if it does not say."""
    match = _RECORD_TIME.match(record)
    return float(match[1]) if match else np.nan


def decode_annotations(record: bytes) -> Iterator[Annotation]:
    """Yield what a record says. The standard asks for UTF-8; many write Latin-1."""
    for onset, duration, texts in _ENTRY.findall(record):
        for text in filter(None, texts.split(b"\x14")):
            try:
                decoded = text.decode()
            except UnicodeDecodeError:
                decoded = text.decode("latin-1")
            yield Annotation(float(onset), float(duration or 0), decoded)


def from_mne(raw: mne.io.BaseRaw, labels: Sequence[str]) -> list[Annotation]:
    """Return the annotations of a recording, timed from its first sample."""
    marks, by_name = raw.annotations, dict(zip(raw.ch_names, labels, strict=True))
    columns = marks.onset - raw.first_time, np.nan_to_num(marks.duration), marks.description
    return [
        Annotation(onset, duration, text + suffix)
        for onset, duration, text, names in zip(
            *(column.tolist() for column in columns), marks.ch_names, strict=True
        )
        for suffix in [f"@@{by_name[name]}" for name in names] or [""]
    ]


def to_mne(events: Sequence[Annotation], names: Sequence[str]) -> mne.Annotations:
    """Return MNE's annotations, joining events that differ only in their channel."""
    marks: dict[object, tuple[Annotation, list[str]]] = {}
    for index, event in enumerate(events):
        text, at, name = event.text.rpartition("@@")
        if at and name in names:
            event = event._replace(text=text)
            marks.setdefault(event, (event, []))[1].append(name)
        else:
            marks[index] = event, []
    columns = [[event[i] for event, _ in marks.values()] for i in range(3)]
    return mne.Annotations(*columns, ch_names=[channels for _, channels in marks.values()])


class Clock:
    """Converts between the time of day and the time in the samples, which skips pauses.

    Parameters
    ----------
    times : ndarray, shape (n_records,)
        When each record starts, in seconds from the start in the header.
    duration : float
        The seconds in a record.
    tolerance : float
        The seconds by which a record may be late without a pause before it.

    Attributes
    ----------
    runs : ndarray of int
        The first record of each continuous run.
    pauses : ndarray
        The seconds between the runs.
    """

    def __init__(self, times: Array, duration: float, tolerance: float) -> None:
        if np.isnan(times).any():
            raise DamageError(
                f"it is discontinuous, but record {np.isnan(times).argmax() + 1} does not "
                "say when it starts"
            )
        gaps = np.diff(times) - duration
        if (early := gaps < -tolerance).any():
            raise DamageError(
                f"it is discontinuous, and record {early.argmax() + 2} starts "
                f"{-gaps[early][0]:g} s before the end of the one before it"
            )
        self.pauses = gaps[gaps > tolerance]
        self.runs = np.append(0, np.flatnonzero(gaps > tolerance) + 1)
        self._by_day: list[float] = times.tolist()
        self._in_samples = [record * duration for record in range(len(times))]
        self._ends = [*self._in_samples[1:], np.inf]

    def to_samples(self, event: Annotation) -> Annotation:
        """Time an event in the samples. What lies in a pause comes to lie on its join."""
        start, stop = map(self._to_samples, (event.onset, event.onset + event.duration))
        return event._replace(onset=start, duration=max(round(stop - start, 9), 0))

    def to_day(self, event: Annotation) -> Annotation:
        """Time an event as the file does. One that ends on a join ends before the pause."""
        start = self._to_day(event.onset, 1e-7)
        stop = self._to_day(event.onset + event.duration, -1e-7 if event.duration else 1e-7)
        return event._replace(onset=start, duration=max(stop - start, 0))

    def _to_samples(self, time: float) -> float:
        record = max(bisect_right(self._by_day, time) - 1, 0)
        shift = self._in_samples[record] - self._by_day[record]
        return min(time + shift, self._ends[record])

    def _to_day(self, time: float, nudge: float) -> float:
        record = max(bisect_left(self._in_samples, time + nudge) - 1, 0)
        return time + self._by_day[record] - self._in_samples[record]
