"""What a BrainVision file holds beyond what MNE reads of it."""

import re
from collections.abc import Iterator
from pathlib import Path

import mne
from mne.io.constants import FIFF

from ..units import in_volts, set_file_units, spellings

# The units that MNE leaves without their FIF code, having scaled them.
_FIF_CODES = {
    **dict.fromkeys(("S", "µS", "uS"), FIFF.FIFF_UNIT_S),
    "°C": FIFF.FIFF_UNIT_CEL,
}


def read_lines(path: Path) -> list[str]:
    """Read a header or a marker file, which is in UTF-8 or in Windows' code page."""
    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("cp1252", "replace")
    return text.rstrip("\n").split("\n")


def entries(lines: list[str], section: str) -> Iterator[tuple[int, str, str]]:
    """Yield the line, key and value of each entry in a section."""
    inside = False
    for index, line in enumerate(lines):
        if line.startswith("["):
            inside = line.strip().casefold() == f"[{section}]".casefold()
        elif inside and (match := re.match(r"(\w+)\s*=(.*)", line)):
            yield index, match[1].casefold(), match[2].strip()


class VhdrFile:
    """The text of a recording's header and markers.

    Attributes
    ----------
    header, markers : list of str
        The lines of each file.
    marker_file : Path | None
        Where the markers are.
    """

    def __init__(self, path: Path) -> None:
        self.header = read_lines(path)
        self.settings = {key: text for _, key, text in entries(self.header, "Common Infos")}
        named = path.parent / self.settings.get("markerfile", "")
        places = (named, path.with_suffix(".vmrk"))
        self.marker_file = next((file for file in places if file.is_file()), None)
        self.markers = read_lines(self.marker_file) if self.marker_file else []

    def correct_units(self, raw: mne.io.BaseRaw) -> None:
        """Scale the voltages whose spelling MNE does not know, and keep the other units."""
        channels = {key: text for _, key, text in entries(self.header, "Channel Infos")}
        units, voltages = [], dict[str, str]()
        for index, ch in enumerate(raw.info["chs"]):
            fields = channels[f"ch{index + 1}"].split(",")
            unit = "".join(fields[3:4]).strip() or "µV"
            if (volts := in_volts(unit)) and volts != ch["range"]:
                ch["range"] = volts
                raw._cals[index] = ch["cal"] * volts
                voltages |= (
                    {ch["ch_name"]: "eeg"} if ch["kind"] == FIFF.FIFFV_MISC_CH else {}
                )
            elif unit in _FIF_CODES:
                ch["unit"] = _FIF_CODES[unit]
            units.append(unit if volts else spellings(unit)[0])
        raw.set_channel_types(voltages, on_unit_change="ignore")
        set_file_units(raw, units)

    def losses(self, kind: str) -> Iterator[str]:
        """Describe what the markers hold and annotations do not."""
        rows = [text.split(",") for _, _, text in entries(self.markers, "Marker Infos")]
        if dated := sum(any(c in "123456789" for c in "".join(r[5:])) for r in rows[1:]):
            yield (
                f"{kind} cannot hold the clock time of {dated} later segment(s) of this "
                "discontinuous recording. Events stay on their samples, and are earlier "
                "by the clock after each pause."
            )
        if placed := sum("".join(row[4:5]).strip() not in ("", "0") for row in rows):
            yield f"{kind} does not say which channel {placed} marker(s) concern."
