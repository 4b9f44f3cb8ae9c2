"""The channels of a stream, from a description that may leave anything out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._checks import quote_names
from ..._recording.units import in_volts
from ..._typing import Array

_POWERS_OF_TEN = {"0": 1.0, "-3": 1e-3, "-6": 1e-6, "-9": 1e-9}  # as MNE-LSL writes volts


class Channel(NamedTuple):
    """A channel in the stream's own words, which are empty where it says nothing."""

    label: str = ""
    type: str = ""
    unit: str = ""


def read_channels(sinfo: Any) -> list[Channel]:
    """Return the channels of a full ``StreamInfo``."""
    channels = []
    node = sinfo.desc.child("channels").child("channel")
    while not node.empty():
        channels.append(Channel(*(node.child_value(f).strip() for f in Channel._fields)))
        node = node.next_sibling("channel")
    # A description of another length cannot be matched to the values.
    return channels if len(channels) == sinfo.n_channels else [Channel()] * sinfo.n_channels


def make_info(channels: Sequence[Channel], sfreq: float) -> mne.Info:
    """Return an Info in which channels without a name are numbered, and untyped are EEG."""
    names = [ch.label or f"Ch{number}" for number, ch in enumerate(channels, 1)]
    types = [
        next((kind for kind in ("eeg", "eog") if kind in declared), "misc")
        for declared in (ch.type.casefold() or "eeg" for ch in channels)
    ]
    if "eeg" not in types:
        found = quote_names(dict.fromkeys(ch.type for ch in channels))
        raise ValueError(f"The stream has no EEG channel, only {found}.")
    return mne.create_info(names, sfreq, types)


def volts_per_unit(unit: str) -> float | None:
    """Return the size of a unit of voltage, or None if it is not one."""
    return _POWERS_OF_TEN.get(unit) or in_volts(unit)


def scales_to_volts(
    info: mne.Info, units: Sequence[str], needed: Sequence[str], unit: float | None
) -> Array:
    """Return the factor that puts each channel in volts, or 1 if it is not ``needed``.

    ``unit``, in volts, overrides the declared ``units``.
    """
    scales = np.ones(len(units))
    for row, (name, declared) in enumerate(zip(info.ch_names, units, strict=True)):
        if name in needed:
            if (scale := unit or volts_per_unit(declared)) is None:
                found = f"is in {declared!r}" if declared else "has no unit"
                raise ValueError(
                    f"A fitted remover needs volts, but channel {name!r} {found}. Say "
                    "what the values are with --unit."
                )
            scales[row] = scale
    return scales
