"""An EDF or BDF file as a Raw, in which every channel and event is as the file has it.

MNE's reader scales only some spellings of a voltage, lets slow channels ring, and ignores
pauses.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._checks import quote_names
from ..._log import warn
from ..._recording.internals import FileRaw
from ..._recording.names import is_scalp
from ..._recording.positions import standard_positions
from ..._recording.units import in_volts, is_blank, set_file_units, spellings
from ..._recording.vocabulary import JOIN, is_gap
from ..._signal.resampling import INTERPOLATION_CONTEXT, hold, interpolate
from ..._typing import Array, Indices, Mask
from ..losses import Loss, Lost
from .annotations import Annotation, from_mne, to_mne
from .file import KINDS, EdfFile, number

# BioSemi's Status has the triggers in its lowest 16 bits, and marks a new epoch in the
# next. MNE keeps those. The rest tell the speed, the battery, and if CMS is in range.
TRIGGER_BITS, _MNE_BITS = 16, 17


class RawEdf(FileRaw):
    """An unloaded EDF or BDF file, with voltages in volts and its pauses as joins.

    Parameters
    ----------
    file : EdfFile
        The file.
    info : Info
        Its channels, as MNE has them.
    events : list of Annotation | None
        Events to have in place of the file's, timed by the clock from the first sample.

    Attributes
    ----------
    samples : Samples
        Reads the file at the rate of the Raw.
    own_events : list of Annotation
        The file's events and joins, timed from the first sample.
    """

    def __init__(
        self, file: EdfFile, info: mne.Info, events: list[Annotation] | None = None
    ) -> None:
        info = info.copy()
        _correct_types(file, info)
        if (date := info["meas_date"]) and not date.microsecond:
            info.set_meas_date(date + timedelta(seconds=file.start))
        self.samples = Samples(file, info)
        super().__init__(file.path, info, file.n_records * self.samples.size, self.samples)
        units = [signal.unit.strip("\0 ") for signal in file.signals]
        set_file_units(self, [u if in_volts(u) else spellings(u)[0] for u in units])

        self._n_outside = self._annotate(file.events)
        self.own_events = from_mne(self, self.ch_names)
        if events is not None:
            self._n_outside = self._annotate(
                [event._replace(onset=event.onset + file.start) for event in events]
                + [event for event in file.events if is_gap(event.text)]
            )

    def _annotate(self, given: list[Annotation]) -> int:
        """Set events and joins as annotations, and count those outside the samples."""
        file = self.samples.file
        events = [file.clock.to_samples(event) for event in given]
        events += [
            Annotation(run * file.duration, 0, text)
            for run in file.clock.runs[1:]
            for text in JOIN
        ]
        self.set_annotations(to_mne(events, self.ch_names), emit_warning=False)
        end, step = file.n_records * file.duration, 1 / self.info["sfreq"]
        return sum(e.onset < -step or e.onset + e.duration > end + step for e in events)

    def losses(self, kind: str) -> Iterator[Loss]:
        """Describe what the file holds and a file of this kind, made from it, does not."""
        file, names, sfreq = self.samples.file, self.ch_names, self.info["sfreq"]
        bits = {"EDF": TRIGGER_BITS, "BDF": 24}.get(kind, _MNE_BITS)
        for index in np.flatnonzero(self.samples.status) if bits < 24 else ():
            chunks = (file.read(records, np.array([index]))[0] for records in file.chunks())
            if any((codes >> bits).any() for codes in chunks):
                yield Loss(
                    Lost.VALUES,
                    f"{kind} keeps the triggers in {names[index]!r} (the lowest {bits} "
                    "bits), but not the amplifier's state above them. Write .bdf for that.",
                )
        pauses, source = file.clock.pauses, file.header.reserved[:5] or KINDS[file.width]
        paused = f"{len(pauses)} pause(s) of {pauses.sum():g} s in all"
        if kind in KINDS.values():
            if len(pauses):
                yield Loss(
                    Lost.TIMING,
                    f"The recording is discontinuous ({source}), with {paused}, and so is "
                    "the output. MNE ignores pauses, and misplaces the events after one; "
                    "for MNE, write .fif.",
                )
            return
        if len(pauses):
            yield Loss(
                Lost.TIMING,
                f"{kind} cannot hold the {paused} of this discontinuous recording "
                f"({source}). Each is a join, marked as a boundary; events stay on their "
                "samples, and are that much earlier by the clock.",
            )
        resampled = defaultdict(list)
        for name, signal, smooth in zip(
            names, file.signals, self.samples.smooth, strict=True
        ):
            if signal.size < self.samples.size:
                resampled[signal.size, "interpolated" if smooth else "held"].append(name)
            elif signal.size > self.samples.size:
                resampled[signal.size, "thinned out"].append(name)
        for (size, how), alike in sorted(resampled.items()):
            yield Loss(
                Lost.VALUES,
                f"{kind} has one sampling rate, {sfreq:g} Hz: the values of "
                f"{quote_names(alike, 3)}, at {size / file.duration:g} Hz, were {how}. "
                f"Write .{KINDS[file.width].lower()} to keep the rate.",
            )
        if self._n_outside:
            yield Loss(
                Lost.ANNOTATIONS,
                f"{kind} cannot hold the part of {self._n_outside} annotation(s) that lies "
                "before the first sample or after the last.",
            )


def channel_rates(raw: mne.io.BaseRaw) -> list[float]:
    """Return the rate at which each channel is stored in the file of a recording."""
    if not isinstance(raw, RawEdf):
        return [raw.info["sfreq"]] * len(raw.ch_names)
    return [signal.size / raw.samples.file.duration for signal in raw.samples.file.signals]


def _is_stepwise(file: EdfFile, index: int) -> bool:
    """Tell whether a signal mostly holds its value, as markers do and voltages do not."""
    (codes,) = file.read(next(file.chunks()), np.array([index]))
    return bool(2 * np.count_nonzero(np.diff(codes)) < len(codes))


def _is_status(file: EdfFile, index: int) -> bool:
    """Tell whether a signal is BioSemi's Status, whose calibration means nothing."""
    signal = file.signals[index]
    bits = signal.calibration[0] == 1 or number(signal.physical_minimum) < 0
    return file.width == 3 and signal.name.casefold() == "status" and bits


def _correct_types(file: EdfFile, info: mne.Info) -> None:
    """Type as ``misc`` what is not EEG, and a trigger channel that is analog."""
    eeg = _find_eeg(file, info)
    for index, kind in enumerate(info.get_channel_types()):
        signal, ch = file.signals[index], info["chs"][index]
        analog = (
            kind == "stim"
            and signal.calibration[0] != 1
            and not (_is_status(file, index) or _is_stepwise(file, index))
        )
        if analog or (kind == "eeg" and not eeg[index]):
            info.set_channel_types({ch["ch_name"]: "misc"}, on_unit_change="ignore")
            if in_volts(signal.unit):
                ch["unit"] = FIFF.FIFF_UNIT_V


def _eeg_sizes(file: EdfFile, names: list[str], candidates: Mask) -> set[int]:
    """Return the samples per record that EEG has in a file."""
    sizes = np.array([signal.size for signal in file.signals])
    known = candidates & np.isfinite(standard_positions(names)[:, 0])
    commonest = Counter(sizes[candidates].tolist()).most_common(1)
    return {*sizes[known].tolist()} or {size for size, _ in commonest}


def _find_eeg(file: EdfFile, info: mne.Info) -> Mask:
    """Tell which channels may be EEG, going by their units and rates.

    A unit other than a voltage rules it out, unless the name is an electrode's or no
    channel has a voltage. So does a lower rate than the electrodes have.
    """
    units = [signal.unit.strip("\0 ") for signal in file.signals]
    eeg = np.array([bool(in_volts(unit)) for unit in units])
    eeg |= not eeg.any()
    eeg |= [is_blank(unit) for unit in units]
    eeg |= np.isfinite(standard_positions(info.ch_names)[:, 0])
    scalp = np.array([is_scalp(name) for name in info.ch_names])
    slowest = min(_eeg_sizes(file, info.ch_names, eeg & scalp), default=0)
    return eeg & (~scalp | [signal.size >= slowest for signal in file.signals])


class Samples:
    """Reads the signals of a file at one rate, and voltages in volts.

    Attributes
    ----------
    size : int
        The samples in a record at that rate.
    gains : ndarray, shape (n_signals,)
        What one step of each signal's codes amounts to.
    status : ndarray of bool
        The signals whose bits have a meaning each.
    smooth : ndarray of bool
        Those that are interpolated if they are slower. The others hold their values.
    """

    def __init__(self, file: EdfFile, info: mne.Info) -> None:
        self.file, self.size = file, round(info["sfreq"] * file.duration)
        types = np.array(info.get_channel_types())
        self._triggers = types == "stim"
        scales = np.array([in_volts(signal.unit) or 1.0 for signal in file.signals])
        scales[self._triggers] = 1
        gains, offsets = np.transpose([signal.calibration for signal in file.signals])
        self.gains, self._offsets = gains * scales, offsets * scales
        self.status: Mask = self._triggers & [
            _is_status(file, i) for i in range(len(types))
        ]
        self.gains[self.status], self._offsets[self.status] = 1, 0
        self.smooth: Mask = (types == "eeg") & [is_scalp(name) for name in info.ch_names]
        sizes = np.array([signal.size for signal in file.signals])
        unknown = np.isnan(standard_positions(info.ch_names)[:, 0])
        for index in np.flatnonzero(self.smooth & unknown & (sizes < self.size)):
            self.smooth[index] = not _is_stepwise(file, int(index))
        slow = sizes[self.smooth & (sizes < self.size)]
        self._margin = -(-INTERPOLATION_CONTEXT // slow.min()) if len(slow) else 0
        self._runs = np.append(file.clock.runs, file.n_records)

    def __deepcopy__(self, memo: object) -> "Samples":
        return self

    def read(self, indices: Indices, start: int, out: Array) -> None:
        """Fill ``out`` with some signals from a sample on."""
        stop, size = start + out.shape[1], self.size
        step = len(next(self.file.chunks())) * size
        begun, ended = self._runs.searchsorted([start // size, (stop - 1) // size], "right")
        for first, last in pairwise(self._runs[begun - 1 : ended + 1]):
            for low in range(max(start, first * size), min(stop, last * size), step):
                high = min(low + step, stop, last * size)
                records = range(
                    max(low // size - self._margin, first),
                    min(-(-high // size) + self._margin, last),
                )
                skip = low - records.start * size
                rows = out[:, low - start : high - start]
                signals = zip(rows, indices, self.file.read(records, indices), strict=True)
                for row, index, codes in signals:
                    row[:] = self._convert(index, codes)[skip : skip + high - low]

    def _convert(self, index: int, codes: Any) -> Array:
        if self.status[index]:
            codes = codes & 2**_MNE_BITS - 1
        values = codes * self.gains[index] + self._offsets[index]
        if self._triggers[index]:  # a code is stored as the nearest step
            whole = np.rint(values)
            near = np.abs(values - whole) <= abs(self.gains[index])
            values = np.where(near, whole, values)
        size = self.file.signals[index].size
        if size == self.size:
            return values
        convert = interpolate if self.smooth[index] and size < self.size else hold
        return convert(values, self.size, size)


def read_info(file: EdfFile) -> mne.Info:
    """Return what the header of a file says, and warn if records are missing.

    MNE knows the conventions for names, filters and subjects, but stumbles over flaws in a
    header that do no harm. So it is shown a tidy copy, with one empty record.
    """
    header = file.header
    if (promised := number(header.number_of_records)) not in (-1, file.n_records):
        warn(
            f"The header promises {promised * file.duration:g} s, but the file holds "
            f"{file.n_records * file.duration:g} s, which were read."
        )
    time = re.fullmatch(r"([01 ]?\d|2[0-3])\D([0-5 ]?\d)\D([0-5 ]?\d)", header.start_time)
    if not time:
        warn(f"The header's start time is {header.start_time!r}; midnight is assumed.")
    header = header._replace(
        patient=re.sub(
            r" (?!(weight|height|hand)=[^=\s]*(\s|$))\S*=\S*", " X", header.patient
        ),
        start_date=re.sub(r"\D", ".", header.start_date.replace(" ", "0")),
        start_time=".".join(time.groups()) if time else "00.00.00",
        number_of_records="1",
        record_duration=header.record_duration.replace(",", "."),
    )
    signals = [
        signal._replace(label=signal.name, samples_per_record=str(signal.size), reserved="")
        for signal in file.signals
    ]
    record = bytes(file.width * sum(signal.size for signal in signals))
    with TemporaryDirectory() as folder:
        copy = Path(folder, f"header{file.path.suffix}")
        copy.write_bytes(header.encode(signals) + record)
        return mne.io.read_raw(copy).info
