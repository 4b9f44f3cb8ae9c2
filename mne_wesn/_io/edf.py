"""Writing EDF+ and BDF+ a chunk at a time.

MNE and edfio hold a whole recording, several times over, to write it. So edfio makes
the header, from a single data record, and the records are appended here.
"""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np

from .._typing import Array
from .channel_stats import ChannelStats
from .labels import ascii_labels, to_ascii

_LABEL, _FIELD = 16, 8  # characters in a channel's name, and in a number
_LARGEST = 9_999_999  # that fits a field with its sign
_UNITS = {"uV": 1e6, "mV": 1e3, "V": 1.0}
_N_RECORDS = slice(236, 244)
_AFTER_SIZES = 32  # bytes for each signal that follow the samples per record


def _record_shape(sfreq: float) -> tuple[int, float]:
    """Return the samples and seconds of a record that give the rate most exactly."""
    if sfreq.is_integer():
        return int(sfreq), 1.0
    sizes = np.arange(math.ceil(sfreq / 2), math.ceil(4 * sfreq) + 1)
    seconds = np.round(sizes / sfreq, _FIELD - 2)
    best = np.argmin(np.round(np.abs(sizes / seconds / sfreq - 1), 12))
    return int(sizes[best]), float(seconds[best])


def _scaling(stats: ChannelStats, index: int, top: int) -> tuple[str, tuple[float, float]]:
    """Return a channel's unit, and its range in that unit."""
    low, high = float(stats.low[index]), float(stats.high[index])
    if low > high:
        low = high = 0.0
    if stats.triggers[index] and high - low <= 2 * top + 1:  # one step for each code
        start = min(max(-top - 1, high - 2 * top - 1), low)
        low, high = start, start + 2 * top + 1
    for unit, scale in (_UNITS if stats.volts[index] else {"": 1.0}).items():
        if low * scale >= -_LARGEST and high * scale <= 10 * _LARGEST:
            return unit, (low * scale, high * scale + (low == high))
    raise ValueError(
        f"Channel {stats.raw.ch_names[index]!r} reaches {max(-low, high):.3g}, more than "
        "EDF and BDF can hold. Write .fif or .vhdr instead."
    )


def _identification(info: mne.Info) -> dict[str, Any]:
    """Return what the header says about the subject and the session."""

    def word(*parts: object) -> str:
        text = "_".join(str(part) for part in parts if part)
        return to_ascii(text).replace(" ", "_")[:32] or "X"

    subject, date = info["subject_info"] or {}, info["meas_date"]
    if date is not None and not 1985 <= date.year <= 2084:
        date = None
    sexes: dict[Any, Any] = {1: "M", 2: "F"}
    return {
        "patient": edfio.Patient(
            code=word(subject.get("his_id")),
            sex=sexes.get(subject.get("sex"), "X"),
            birthdate=subject.get("birthday"),
            name=word(*(subject.get(f"{n}_name") for n in ("first", "middle", "last"))),
        ),
        "recording": edfio.Recording(
            startdate=date and date.date(),
            equipment_code=word((info["device_info"] or {}).get("type")),
        ),
        "starttime": date and date.time().replace(microsecond=0),
    }


class _AnnotationSignal:
    """The annotation signal: the time of each record, and what starts in it."""

    def __init__(self, raw: mne.io.BaseRaw, labels: list[str]) -> None:
        sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
        size, self._seconds = _record_shape(sfreq)
        self._offset = date.microsecond / 1e6 if date else 0.0
        self.n_records = math.ceil(raw.n_times / size)
        marks = [
            (mark["onset"] - raw.first_time, mark["duration"], mark["description"] + suffix)
            for mark in raw.annotations
            for suffix in [
                f"@@{labels[raw.ch_names.index(name)]}" for name in mark.get("ch_names", ())
            ]
            or [""]
        ]
        if padding := self.n_records * size - raw.n_times:
            marks.append((raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
        self._texts: dict[int, str] = defaultdict(str)
        for onset, duration, text in marks:
            record = min(max(0, int(onset / self._seconds)), self.n_records - 1)
            text = "".join(c if c >= " " else " " for c in text)
            length = self._number(np.nan_to_num(duration))[1:]
            start = self._number(onset + self._offset)
            self._texts[record] += f"{start}\x15{length}\x14{text}\x14\0"

    @staticmethod
    def _number(seconds: float) -> str:
        return f"{seconds:+.7f}".rstrip("0").rstrip(".")

    def encode(self, record: int) -> bytes:
        start = self._number(record * self._seconds + self._offset)
        return f"{start}\x14\x14\0{self._texts.get(record, '')}".encode()


def write_edf(stats: ChannelStats, path: Path, width: int) -> Array:
    """Write samples of ``width`` bytes, and return the step between each channel's values.

    The recording is read twice, first to give each channel a range of its own.
    """
    raw, top = stats.raw, 2 ** (8 * width - 1) - 1
    for _ in stats.chunks():
        pass
    size, seconds = _record_shape(raw.info["sfreq"])
    labels = ascii_labels(raw.ch_names, _LABEL)
    file, signal = (
        (edfio.Edf, edfio.EdfSignal) if width == 2 else (edfio.Bdf, edfio.BdfSignal)
    )
    filters = f"HP:{raw.info['highpass']}Hz LP:{raw.info['lowpass']}Hz"
    signals: list[Any] = []
    for index, label in enumerate(labels):
        unit, limits = _scaling(stats, index, top)
        signals.append(
            signal(
                np.full(size, limits[0]),
                size / seconds,
                label=label,
                physical_dimension=unit,
                physical_range=limits,
                prefiltering=filters,
            )
        )
    scales = np.array([[_UNITS.get(one.physical_dimension, 1.0)] for one in signals])
    low, high = np.hsplit(np.array([one.physical_range for one in signals]) / scales, 2)
    steps = (high - low) / (2 * top + 1)

    texts = _AnnotationSignal(raw, labels)
    n_text = math.ceil(max(len(texts.encode(n)) for n in range(texts.n_records)) / width)
    template = file(
        signals, data_record_duration=seconds, annotations=[], **_identification(raw.info)
    )
    header = bytearray(template.to_bytes()[: template.bytes_in_header_record])
    header[_N_RECORDS] = str(texts.n_records).ljust(_FIELD).encode()
    end = len(header) - _AFTER_SIZES * (len(signals) + 1)
    header[end - _FIELD : end] = str(n_text).ljust(_FIELD).encode()

    with path.open("wb") as stream:
        stream.write(header)
        count = 0
        for data in stats.chunks(size):
            data = np.pad(data, ((0, 0), (0, -data.shape[1] % size)), "edge")
            np.nan_to_num(data, False, 0, 0, 0)
            data -= low
            data /= steps
            codes = np.rint(data, data).clip(0, 2 * top + 1, data).astype("<i4") - top - 1
            for record in np.hsplit(codes, data.shape[1] // size):
                octets = np.ascontiguousarray(record, "<i4").view(np.uint8).reshape(-1, 4)
                stream.write(octets[:, :width].tobytes())
                stream.write(texts.encode(count).ljust(n_text * width, b"\0"))
                count += 1
    return steps[:, 0]
