"""Giving a recording the positions of a named montage, with its own names kept."""

from pathlib import Path

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._checks import listing
from .channels import require_eeg
from .log import quiet
from .names import find_names

HEAD_RADIUS = 0.09  # metres; every head is within a factor of three


def metres_per_unit(positions: ArrayLike) -> float:
    """Return the power of ten that puts positions on a head, be they in mm, cm or radii."""
    radii = np.linalg.norm(np.reshape(positions, (-1, 3)), axis=1)
    radii = radii[np.isfinite(radii) & (radii > 0)]
    return 10.0 ** round(np.log10(HEAD_RADIUS / np.median(radii))) if radii.size else 1.0


def _builtin_name(name: str) -> str | None:
    """Return the installed MNE's name for a montage, or None if it has no such montage."""
    # MNE 1.13 renamed the "standard_" montages to "colin27_", with the same positions.
    family, _, variant = name.partition("_")
    renamed = ("colin27", "standard")
    spellings = [f"{each}_{variant}" for each in renamed] if family in renamed else [name]
    builtin = mne.channels.get_builtin_montages()
    return next((spelling for spelling in spellings if spelling in builtin), None)


def standard_montage(name: str) -> mne.channels.DigMontage:
    """Return one of MNE's montages, by the name that any supported MNE gives it."""
    known = _builtin_name(name) if isinstance(name, str) else None
    return mne.channels.make_standard_montage(known or name)


def set_montage(raw: mne.io.BaseRaw, name: str) -> None:
    """Give a recording the positions of a standard montage or of a montage file."""
    if _builtin_name(name):
        montage = standard_montage(name)
    elif Path(name).is_file():
        montage = mne.channels.read_custom_montage(name)
    else:
        builtin = mne.channels.get_builtin_montages()
        raise ValueError(
            f"The montage {name!r} is neither a file nor one of {listing(builtin, 99)}."
        )
    ours = require_eeg(raw.info)
    spelling = find_names(montage.ch_names, ours)
    if name in ("biosemi16", "biosemi32", "biosemi64"):
        # The amplifier numbers the holes of these caps A1 to A32, then B1 to B32.
        pins = [f"{'AB'[i // 32]}{i % 32 + 1}" for i in range(len(montage.ch_names))]
        if len(numbered := find_names(pins, ours)) > max(len(spelling), 2):
            sites = dict(zip(pins, montage.ch_names, strict=True))
            spelling = {sites[pin]: channel for pin, channel in numbered.items()}
    if not spelling:
        raise ValueError(f"No channel of the recording is in the montage {name!r}.")
    where = montage.get_positions()
    places = where["ch_pos"]
    scale = metres_per_unit(list(places.values()))
    where["ch_pos"] = {ours: scale * places[theirs] for theirs, ours in spelling.items()}
    for key in ("nasion", "lpa", "rpa", "hsp", "hpi"):
        where[key] = None if where[key] is None else scale * where[key]
    with quiet():
        raw.set_montage(mne.channels.make_dig_montage(**where), on_missing="ignore")
