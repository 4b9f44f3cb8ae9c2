"""Writing EDF and BDF a chunk at a time.

A recording that came from such a file gets that file's header, annotations and codes,
with only the changes added. So what was not cleaned stays as it was, bit for bit.
"""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._log import warn
from ..._recording.vocabulary import GAP
from ..._typing import Array
from ..channel_stats import ChannelStats
from ..labels import to_ascii
from .annotations import Clock, Event, encode_time, to_events
from .encoding import Channels
from .header import FIELD, IDENTIFICATION, KINDS, VERSIONS, Header, Signal
from .reading import RawEdf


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
        size, seconds = _record_shape(raw.info["sfreq"])
    channels = Channels(stats, size, width, source)
    encodings = list(channels.plan())
    signals = [encoding.signal for encoding in encodings]
    n_records = math.ceil(raw.n_times / size)
    labels = [signal.name for signal in signals]
    texts = _annotations(raw, labels, n_records, seconds, source)
    header = _header(raw.info, width, seconds, bool(texts), source)
    header = header._replace(number_of_records=str(n_records))
    text = _text_signal(texts, width, source)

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


def _record_shape(sfreq: float) -> tuple[int, float]:
    """Return the samples and seconds of a record that give the rate most exactly."""
    if sfreq.is_integer():
        return int(sfreq), 1.0
    sizes = np.arange(math.ceil(sfreq / 2), math.ceil(4 * sfreq) + 1)
    seconds = np.round(sizes / sfreq, FIELD - 2)
    best = np.argmin(np.round(np.abs(sizes / seconds / sfreq - 1), 12))
    return int(sizes[best]), float(seconds[best])


def _annotations(
    raw: mne.io.BaseRaw,
    labels: list[str],
    n_records: int,
    seconds: float,
    source: RawEdf | None,
) -> list[bytes]:
    """Return the annotation signal of each record, or none if the file can do without."""
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    events, texts = to_events(raw, labels), []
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
        events.append(Event(raw.n_times / sfreq, padding, GAP))
    entries: dict[int, bytes] = defaultdict(bytes)
    for event in events:
        record = min(max(0, int(event.onset / seconds)), n_records - 1)
        entries[record] += clock.to_day(event).encode()
    texts = texts or [encode_time(start + n * seconds) for n in range(n_records)]
    return [text + entries.get(record, b"") for record, text in enumerate(texts)]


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
