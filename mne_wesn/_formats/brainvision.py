"""BrainVision: a header, a list of markers, and a file of samples.

MNE reads the samples, and `VhdrFile` what else the files hold. When written, a recording
that came from such a file keeps that file's header and markers. For others, pybv makes
them from a single sample, since it writes only whole recordings.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from mne.io.constants import FIFF

from .._log import warn
from .._recording.internals import set_brainvision_header, set_range
from .._recording.units import in_volts, set_file_units, spellings
from .._recording.vocabulary import is_bad, is_join
from .._typing import Array
from .channels import ChannelStats
from .losses import Loss, Lost

# The units that MNE leaves without their FIF code, having scaled them.
_FIF_CODES = {
    **dict.fromkeys(("S", "µS", "uS"), FIFF.FIFF_UNIT_S),
    "°C": FIFF.FIFF_UNIT_CEL,
}
_NO_MARKERS = ("Brain Vision Data Exchange Marker File, Version 1.0", "[Common Infos]")


def read_lines(path: Path) -> list[str]:
    """Read a header or a marker file, which is in UTF-8 or in Windows' code page."""
    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("cp1252", "replace")
    return text.rstrip("\n").split("\n")


def write_texts(path: Path, header: list[str], markers: list[str]) -> None:
    """Write a header, and its markers beside it."""
    for file, lines in ((path, header), (path.with_suffix(".vmrk"), markers)):
        file.write_text("\n".join(lines) + "\n", "utf-8")


def entries(lines: list[str], section: str) -> Iterator[tuple[int, str, str]]:
    """Yield the line, key and value of each entry in a section."""
    inside = False
    for index, line in enumerate(lines):
        if line.startswith("["):
            inside = line.strip().casefold() == f"[{section}]".casefold()
        elif inside and (match := re.match(r"(\w+)\s*=(.*)", line)):
            yield index, match[1].casefold(), match[2].strip()


def find_section(lines: list[str], section: str) -> int:
    """Return the line that opens a section, which is added if it is missing."""
    titles = [line.strip().casefold() for line in lines]
    if (title := f"[{section}]".casefold()) in titles:
        return titles.index(title)
    # A comment is free text, and runs to the end.
    index = titles.index("[comment]") if "[comment]" in titles else len(lines)
    lines.insert(index, f"[{section}]")
    return index


def set_entries(lines: list[str], section: str, **values: str) -> None:
    """Change or add entries in a section."""
    for name, value in values.items():
        places = {key: index for index, key, _ in entries(lines, section)}
        if name.casefold() in places:
            lines[places[name.casefold()]] = f"{name}={value}"
        else:
            lines.insert(find_section(lines, section) + 1, f"{name}={value}")


class VhdrFile:
    """The text of a recording's header and markers.

    Attributes
    ----------
    header, markers : list of str
        The lines of each file.
    settings : dict
        The header's common entries, by their keys in lower case.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.header = path, read_lines(path)
        self.settings = {key: text for _, key, text in entries(self.header, "Common Infos")}
        self._marker_file = self._find("markerfile", ".vmrk")
        found = self._marker_file.is_file()
        self.markers = read_lines(self._marker_file) if found else list(_NO_MARKERS)
        for _, key, text in entries(self.markers, "Marker Infos"):
            if not re.match(r"[^,]*,[^,]*,\s*[+-]?\d+\s*,", text):
                raise ValueError(f"its marker {key.capitalize()} is damaged: {text!r}")

    def _find(self, key: str, suffix: str) -> Path:
        """Return the file that the header names or, if all were renamed, its namesake."""
        named = self._path.parent / self.settings.get(key, "")
        places = (named, *(self._path.with_suffix(end) for end in (suffix, suffix.upper())))
        return next((file for file in places if file.is_file()), named)

    def texts(self, path: Path, data_file: str) -> tuple[list[str], list[str]]:
        """Return the header and markers for a copy in UTF-8."""
        header, markers = list(self.header), list(self.markers)
        for lines in (header, markers):
            set_entries(lines, "Common Infos", DataFile=data_file, Codepage="UTF-8")
        set_entries(header, "Common Infos", MarkerFile=path.with_suffix(".vmrk").name)
        return header, markers

    def open(self) -> mne.io.BaseRaw:
        """Let MNE read a copy of the texts, as it fails on some code pages and names."""
        if "datafile" not in self.settings:
            raise ValueError("it is no BrainVision header, since it names no DataFile")
        if self.settings.get("markerfile") and not self._marker_file.is_file():
            warn(f"There are no markers, since {self._marker_file} does not exist.")
        with TemporaryDirectory() as folder:
            copy, data = Path(folder, "copy.vhdr"), self._find("datafile", ".eeg")
            write_texts(copy, *self.texts(copy, str(data.absolute())))
            raw = mne.io.read_raw(copy)
        set_brainvision_header(raw, self._path.absolute())
        return raw

    def check_layout(self, raw: mne.io.BaseRaw) -> None:
        """Refuse samples that MNE would misread, and warn if some are missing."""
        binary = {key: text for _, key, text in entries(self.header, "Binary Infos")}
        if binary.get("usebigendianorder", "").upper() == "YES":
            raise ValueError("its samples are big-endian, which MNE cannot read")
        if (promised := int(self.settings.get("datapoints") or 0)) not in (0, raw.n_times):
            misfit = f"header promises {promised} samples, but the file holds {raw.n_times}"
            if self.settings.get("dataorientation") == "VECTORIZED":
                raise ValueError(f"its {misfit}, so the channels cannot be told apart")
            warn(f"The {misfit}, which were read.")

    def correct_units(self, raw: mne.io.BaseRaw) -> None:
        """Scale the voltages whose spelling MNE does not know, and keep the other units."""
        channels = {key: text for _, key, text in entries(self.header, "Channel Infos")}
        units, voltages = [], dict[str, str]()
        for index, ch in enumerate(raw.info["chs"]):
            fields = channels[f"ch{index + 1}"].split(",")
            unit = "".join(fields[3:4]).strip() or "µV"
            if (volts := in_volts(unit)) and volts != ch["range"]:
                set_range(raw, index, volts)
                if ch["kind"] == FIFF.FIFFV_MISC_CH:
                    voltages[ch["ch_name"]] = "eeg"
            elif unit in _FIF_CODES:
                ch["unit"] = _FIF_CODES[unit]
            units.append(unit if volts else spellings(unit)[0])
        raw.set_channel_types(voltages, on_unit_change="ignore")
        set_file_units(raw, units)

    def losses(self, kind: str) -> Iterator[Loss]:
        """Describe what the markers hold and annotations do not."""
        rows = [text.split(",") for _, _, text in entries(self.markers, "Marker Infos")]
        if dated := sum(any(c in "123456789" for c in "".join(r[5:])) for r in rows[1:]):
            yield Loss(
                Lost.TIMING,
                f"{kind} cannot hold the clock time of {dated} later segment(s) of this "
                "discontinuous recording. Events stay on their samples, and are earlier "
                "by the clock after each pause.",
            )
        if placed := sum("".join(row[4:5]).strip() not in ("", "0") for row in rows):
            yield Loss(
                Lost.ANNOTATIONS,
                f"{kind} does not say which channel {placed} marker(s) concern.",
            )


def marker(description: str) -> tuple[str, str]:
    """Return the type and text of a marker. MNE joins them with a slash on reading."""
    description = " ".join(description.splitlines())
    kind, slash, text = description.partition("/")
    if kind and slash:
        return kind, text
    # These two types keep their meaning, in BrainVision's programs as in ours.
    if is_join(description) and not is_bad(description):
        return "New Segment", description
    if is_bad(description):
        return "Bad Interval", description
    return "Comment", description


def can_copy(source: VhdrFile, raw: mne.io.BaseRaw) -> bool:
    """Tell whether a file's header and markers will do for a recording made from it."""
    names = [text.split(",")[0] for _, _, text in entries(source.header, "Channel Infos")]
    return names == [name.replace(",", r"\1") for name in raw.ch_names]


def write_brainvision(
    stats: ChannelStats, path: Path, source: VhdrFile | None = None
) -> Array:
    """Write 32-bit samples, and return the step that each channel is rounded to."""
    raw = stats.raw
    whole = source is not None and raw.orig_format == "int"  # which floats cannot hold
    if source:
        header, markers = source.texts(path, path.with_suffix(".eeg").name)
        set_entries(
            header, "Common Infos", DataFormat="BINARY", DataOrientation="MULTIPLEXED"
        )
        set_entries(
            header, "Binary Infos", BinaryFormat="INT_32" if whole else "IEEE_FLOAT_32"
        )
        if "datapoints" in source.settings:
            set_entries(header, "Common Infos", DataPoints=str(raw.n_times))
        scales = 1 / np.array([ch["cal"] * ch["range"] for ch in raw.info["chs"]])
    else:
        header, markers = _new_texts(stats, path)
        scales = np.array([unit.scale for unit in stats.units])
    _add_markers(markers, raw)
    write_texts(path, header, markers)
    with path.with_suffix(".eeg").open("wb") as stream:
        for data in stats.chunks():
            values = data.T * scales
            samples = np.rint(values).astype("<i4") if whole else values.astype("<f4")
            stream.write(samples.tobytes())
    return np.zeros(len(scales)) if source else stats.float_steps(np.float32)


def _new_texts(stats: ChannelStats, path: Path) -> tuple[list[str], list[str]]:
    import pybv  # type: ignore[import-untyped, unused-ignore]

    info = stats.raw.info
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        pybv.write_brainvision(
            data=np.zeros((len(info.ch_names), 1)),
            sfreq=info["sfreq"],
            ch_names=info.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=[unit.name.replace(",", ".") or "n/a" for unit in stats.units],
            meas_date=info["meas_date"],
        )
    markers = read_lines(path.with_suffix(".vmrk"))
    if info["meas_date"] is None:  # readers drop the first marker, which holds the date
        markers.append("Mk1=New Segment,,1,1,0")
    return read_lines(path), markers


def _add_markers(lines: list[str], raw: mne.io.BaseRaw) -> None:
    """Add the annotations of a recording that are not among the markers yet."""
    found, sfreq = list(entries(lines, "Marker Infos")), raw.info["sfreq"]
    rows = [text.split(",") for _, _, text in found]
    if rows and rows[0][0] == "New Segment":  # which holds the date, and is no annotation
        del rows[0]
    present = Counter((f"{kind}/{text}", max(int(n), 1)) for kind, text, n, *_ in rows)
    added = []
    for mark in raw.annotations:
        kind, text = (part.replace(",", r"\1") for part in marker(mark["description"]))
        start = min(round((mark["onset"] - raw.first_time) * sfreq), raw.n_times - 1) + 1
        size = round(np.nan_to_num(mark["duration"]) * sfreq)
        size = min(size, raw.n_times - start + 1)
        key = mark["description"].replace(",", r"\1"), start
        present[key] -= 1
        if present[key] < 0:
            channels = [raw.ch_names.index(name) + 1 for name in mark.get("ch_names", ())]
            added += [f"{kind},{text},{start},{size},{n}" for n in channels or [0]]
    last = found[-1][0] if found else find_section(lines, "Marker Infos")
    number = max((int(key[2:]) for _, key, _ in found), default=0)
    lines[last + 1 : last + 1] = [
        f"Mk{n}={text}" for n, text in enumerate(added, number + 1)
    ]
