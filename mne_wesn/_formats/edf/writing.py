"""Writing EDF and BDF a chunk at a time.

A recording that came from such a file gets that file's header, annotations and codes,
with only the changes added. So what was not cleaned stays as it was, bit for bit.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from ..._log import warn
from ..._recording.units import MICROVOLTS, Unit
from ..._recording.vocabulary import GAP
from ..._typing import Array
from ..channels import ChannelStats, ascii_labels, to_ascii
from .annotations import Annotation, Clock, encode_time, from_mne
from .file import (
    FIELD,
    IDENTIFICATION,
    KINDS,
    LABEL,
    VERSIONS,
    Header,
    Signal,
    largest_code,
    number,
)
from .reading import TRIGGER_BITS, RawEdf

_ADVISED = 61440  # the most bytes in a record, by the specification; 2 and 3 divide it
_TIME_BYTES = 24  # the most that the time of a record takes
_VOLTAGES = (Unit("uV", 1e6), Unit("mV", 1e3), Unit("V"))


def write_edf(
    stats: ChannelStats, path: Path, width: int, source: RawEdf | None = None
) -> Array:
    """Write samples of ``width`` bytes, and return the step that each was rounded to.

    The recording is read twice, first to find the range of each channel. The step is zero
    where the source's was kept.
    """
    raw = stats.raw
    if source:
        size, seconds = source.samples.size, source.samples.file.duration
    else:
        size, seconds = _record_shape(raw, width)
    channels = Channels(stats, size, width, source)
    encodings = list(channels.plan())
    signals = [encoding.signal for encoding in encodings]
    n_records = math.ceil(raw.n_times / size)
    labels = [signal.name for signal in signals]
    room = _ADVISED - width * sum(signal.size for signal in signals)
    texts = _annotations(raw, labels, n_records, seconds, source, room)
    header = _header(raw.info, width, seconds, bool(texts), source)
    header = header._replace(number_of_records=str(n_records))
    text = _text_signal(texts, width, source)
    if not source and (excess := text.size * width - room) > 0:
        warn(
            f"A data record has {_ADVISED + excess} bytes, and some programs read only "
            f"{_ADVISED}. None so small would keep the rate and the annotations."
        )

    count = 0
    with path.open("wb") as stream:
        stream.write(header.encode([*signals, text] if texts else signals))
        for chunk in channels.chunks():
            pairs = zip(encodings, chunk, strict=True)
            for record in np.hstack([one.encode(values, width) for one, values in pairs]):
                stream.write(record.tobytes())
                stream.write(texts[count].ljust(text.size * width, b"\0") if texts else b"")
                count += 1
    return np.array([encoding.step for encoding in encodings])


def _record_shape(raw: mne.io.BaseRaw, width: int) -> tuple[int, float]:
    """Return the samples and seconds of a record that give the rate most exactly.

    That is 1 s if it can be, and else a whole fraction of that. It exceeds the advised
    size only if any within that would move the last sample by over half a step.
    """
    sfreq, frame = raw.info["sfreq"], width * len(raw.ch_names)
    whole = sfreq.is_integer()
    sizes = np.arange(1, math.ceil(sfreq if whole else 4 * sfreq) + 1)
    seconds = np.round(sizes / sfreq, FIELD - 2).clip(10 ** (2 - FIELD))
    errors = np.round(np.abs(sizes / seconds / sfreq - 1), 12)
    # Each record needs room for its share of the annotations, and for the longest of them.
    labels = ascii_labels(raw.ch_names, LABEL)
    entries = [len(event.encode()) + _TIME_BYTES for event in from_mne(raw, labels)]
    text = sum(entries) / np.ceil(raw.n_times / sizes) + max(entries, default=0)
    fits = sizes * frame + text + 3 * _TIME_BYTES <= _ADVISED  # with a mark for padding
    true = errors <= max(0.5 / raw.n_times, errors.min())
    uneven = whole & ((sfreq % sizes > 0) | (sizes / seconds != sfreq))
    too_wide = sizes[true][0] * frame > _ADVISED  # so the shortest comes nearest
    oddness = sizes if too_wide else np.abs(np.log(seconds))
    best = np.lexsort((oddness, uneven, errors, ~(fits & true)))[0]
    return int(sizes[best]), float(seconds[best])


def _annotations(
    raw: mne.io.BaseRaw,
    labels: list[str],
    n_records: int,
    seconds: float,
    source: RawEdf | None,
    room: int,
) -> list[bytes]:
    """Return the annotation signal of each record, or none if the file can do without.

    In a new file, what exceeds the ``room`` of its own record goes to a later one, or at
    the end to an earlier one. An annotation has its own time, wherever it lies.
    """
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    events, texts = from_mne(raw, labels), []
    start = date.microsecond / 1e6 if date else 0.0
    clock = Clock(np.array([start]), seconds, 0)
    if source:
        file = source.samples.file
        clock, start, texts = file.clock, file.start, file.texts
        present = Counter((round(e.onset * sfreq), e.text) for e in source.own_events)
        added = []
        for event in events:
            present[key := (round(event.onset * sfreq), event.text)] -= 1
            added += [event] * (present[key] < 0)
        if not (events := added):
            return texts
    elif (padding := n_records * seconds - raw.n_times / sfreq) > 0.5 / sfreq:
        events.append(Annotation(raw.n_times / sfreq, padding, GAP))
    texts = list(texts) or [encode_time(start + n * seconds) for n in range(n_records)]
    full = -1  # the last record that an entry did not fit in
    for event in events:
        entry = clock.to_day(event).encode()
        own = min(max(0, int(event.onset / seconds)), n_records - 1)
        places = chain(range(max(own, full + 1), n_records), reversed(range(n_records)))
        fitting = (n for n in places if len(texts[n]) + len(entry) <= room)
        record = own if source or room < _TIME_BYTES else next(fitting, own)
        full = max(full, record - 1)
        texts[record] += entry
    return texts


def _text_signal(texts: list[bytes], width: int, source: RawEdf | None) -> Signal:
    """Return an annotation signal with room for each text; the source's if that will do."""
    size = math.ceil(max(map(len, texts), default=0) / width)
    file = source.samples.file if source else None
    if file and file.width == width and file.text_signal and file.text_signal.size >= size:
        return file.text_signal
    signal = Signal(f"{KINDS[width]} Annotations", samples_per_record=str(size))
    return signal.spanning(-1, 1, width)


def _header(
    info: mne.Info, width: int, seconds: float, plus: bool, source: RawEdf | None
) -> Header:
    """Return the general fields: the source's, as far as the kind of file allows."""
    kind = KINDS[width]
    if source is None:
        header = _identification(info)._replace(record_duration=f"{seconds:.7g}")
        return header._replace(version=VERSIONS[width], reserved=f"{kind}+C")
    file = source.samples.file
    header = file.header
    if header.reserved[3:5] in ("+C", "+D"):
        header = header._replace(reserved=kind + header.reserved[3:])
    elif plus:  # whose identification starts with subfields, and may end in free text
        header = header._replace(
            patient=f"X X X X {header.patient}",
            recording=f"{_identification(info).recording} {header.recording}",
            reserved=f"{kind}+C",
        )
        if cut := header.patient[IDENTIFICATION:] + header.recording[IDENTIFICATION:]:
            warn(f"To hold annotations, the header became {kind}+, and lost {cut!r}.")
    elif width != file.width:
        header = header._replace(reserved="24BIT" * (width == 3))
    return header if width == file.width else header._replace(version=VERSIONS[width])


def _identification(info: mne.Info) -> Header:
    """Return a header that says what an Info does about the subject and the session."""
    import edfio

    def word(*parts: object) -> str:
        text = "_".join(str(part) for part in parts if part)
        return to_ascii(text).replace(" ", "_")[:32] or "X"

    subject, date = info["subject_info"] or {}, info["meas_date"]
    if date is not None and not 1985 <= date.year <= 2084:
        date = None
    sexes: dict[Any, Any] = {1: "M", 2: "F"}
    template = edfio.Edf(
        [edfio.EdfSignal(np.zeros(1), 1)],
        patient=edfio.Patient(
            code=word(subject.get("his_id")),
            sex=sexes.get(subject.get("sex"), "X"),
            birthdate=subject.get("birthday"),
            name=word(*(subject.get(f"{n}_name") for n in ("first", "middle", "last"))),
        ),
        recording=edfio.Recording(
            startdate=date and date.date(),
            equipment_code=word((info["device_info"] or {}).get("type")),
        ),
        starttime=date and date.time().replace(microsecond=0),
    )
    return Header.parse(template.to_bytes())


class Encoding(NamedTuple):
    """How a channel is stored."""

    signal: Signal
    gain: float = 1.0  # with the offset, turns what `Channels.chunks` yields into codes
    offset: float = 0.0
    step: float = 0.0  # that the channel is rounded to; 0 if it keeps its source's codes

    def encode(self, values: Array, width: int) -> NDArray[np.uint8]:
        """Return a row of bytes for each record."""
        top = largest_code(width)
        codes = np.rint(values * self.gain + self.offset).clip(-top - 1, top)
        octets = codes.astype("<i2" if width == 2 else "<i4")[:, None].view(np.uint8)
        return octets[:, :width].reshape(-1, self.signal.size * width)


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
            if missing := -data.shape[1] % size:
                data = np.pad(data, ((0, 0), (0, missing)), "edge")
            rows = list(data)
            for row in np.flatnonzero(self._stats.gaps):
                np.nan_to_num(rows[row], False, 0, 0, 0)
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
