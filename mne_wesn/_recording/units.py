"""The units of channels, however a file spells them."""

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

import mne
from mne.io.constants import FIFF

# Headers do not say how they encode a micro sign, or a Russian "mkV".
_ENCODINGS = ("utf-8", "latin-1", "shift-jis", "gbk", "cp437", "cp1251")
_VOLT = "(?:v|vo|vol|volts?|в)"  # EDF cuts "microvolt" to eight characters
_PREFIXES = {
    "": 1.0,
    "m|milli|м": 1e-3,
    "u|μ|mc|mk|mi[ck]ro|мк|[?\ufffd]+": 1e-6,  # also a sign that was lost on the way
    "n|nano": 1e-9,
}
_NO_UNIT = ("", "n/a", "na", "none", "-", "?")


class Unit(NamedTuple):
    """A unit to write a channel in, and how many of it make one of the Raw's."""

    name: str
    scale: float = 1.0


MICROVOLTS = Unit("µV", 1e6)
_FIF_UNITS = {
    FIFF.FIFF_UNIT_V: MICROVOLTS,
    FIFF.FIFF_UNIT_S: Unit("µS", 1e6),
    FIFF.FIFF_UNIT_SEC: Unit("s"),
    FIFF.FIFF_UNIT_CEL: Unit("°C"),
    FIFF.FIFF_UNIT_T: Unit("T"),
    FIFF.FIFF_UNIT_T_M: Unit("T/m"),
    FIFF.FIFF_UNIT_MOL: Unit("M"),
    FIFF.FIFF_UNIT_RAD: Unit("rad"),
    FIFF.FIFF_UNIT_PX: Unit("px"),
}
# The other units that FIF has a code for, and in which values stay as they are.
_FIF_CODES = {
    **dict.fromkeys(("s", "sec"), FIFF.FIFF_UNIT_SEC),
    **dict.fromkeys(("°C", "degC", "DegC", "deg C"), FIFF.FIFF_UNIT_CEL),
}


def spellings(unit: str) -> list[str]:
    """Return a unit that was read as Latin-1 as each encoding has it, UTF-8 first."""
    found = []
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            found.append(unit.encode("latin-1").decode(encoding))
    return found or [unit]


def in_volts(unit: str) -> float | None:
    """Return the size of a unit in volts, or None if it is not a voltage."""
    for spelling in spellings(unit):
        text = re.sub(r"[\s\0()\[\].]", "", unicodedata.normalize("NFKC", spelling))
        for prefix, volts in _PREFIXES.items():
            if re.fullmatch(f"(?:{prefix}){_VOLT}", text.casefold()):
                return volts
    return None


def is_blank(unit: str) -> bool:
    """Tell whether a header leaves the unit open."""
    return unit.strip().casefold() in _NO_UNIT


def file_units(raw: mne.io.BaseRaw) -> list[str | None]:
    """Return each channel's unit as its file gave it, where that is known."""
    return [raw._orig_units.get(name) for name in raw.ch_names]


def set_file_units(raw: mne.io.BaseRaw, units: list[str]) -> None:
    """Remember the units of a file, of which MNE keeps only those that it knows."""
    raw._orig_units = dict(zip(raw.ch_names, units, strict=True))
    for ch, unit in zip(raw.info["chs"], units, strict=True):
        if ch["unit"] == FIFF.FIFF_UNIT_NONE:
            ch["unit"] = _FIF_CODES.get(unit, ch["unit"])


def channel_units(raw: mne.io.BaseRaw) -> list[Unit]:
    """Return the unit to write each channel in."""
    units = []
    for ch, given in zip(raw.info["chs"], file_units(raw), strict=True):
        unit = _FIF_UNITS.get(ch["unit"])
        if ch["kind"] == FIFF.FIFFV_STIM_CH:
            unit = Unit("")
        elif given is not None and in_volts(given):
            unit = MICROVOLTS
        elif given and _FIF_CODES.get(given) == ch["unit"]:
            unit = Unit(given)
        elif unit is None or (unit == MICROVOLTS and given is not None):
            # MNE takes every channel of some formats for EEG, whatever the file said.
            unit = Unit("" if given is None or is_blank(given) else given)
        units.append(unit)
    return units


def is_kept_by_fif(raw: mne.io.BaseRaw) -> list[bool]:
    """Tell for each channel whether FIF will give it the unit that it has."""
    return [
        ch["kind"] == FIFF.FIFFV_STIM_CH
        or unit == _FIF_UNITS.get(ch["unit"], Unit(""))
        or _FIF_CODES.get(unit.name) == ch["unit"]
        for ch, unit in zip(raw.info["chs"], channel_units(raw), strict=True)
    ]
