"""Where electrodes are: from the recording, or else from their standard names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._checks import listing
from .._typing import Array, Mask
from .channels import scalp_names
from .log import logger, quiet
from .montages import metres_per_unit, standard_montage
from .names import canonical, is_numbered, sites

# With more channels than this on one reference, a recording is a cap and not a node.
MAX_NODE_CHANNELS = 4


@dataclass(frozen=True, eq=False)
class Sensors:
    """Where each channel measures, in head coordinates. NaN stands for unknown.

    Attributes
    ----------
    electrodes : ndarray, shape (n_channels, 3)
        The electrode of each channel.
    references : ndarray, shape (n_channels, 3)
        Its local reference; NaN throughout if the channels share one reference.
    """

    electrodes: Array
    references: Array


@cache
def _template() -> dict[str, Array]:
    """Return the 10-05 positions in head coordinates, by canonical name."""
    with quiet():
        montage = standard_montage("colin27_1005")
        info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    return {canonical(ch["ch_name"]): ch["loc"][:3] for ch in info["chs"]}


def standard_positions(names: Iterable[str]) -> Array:
    """Look names up in the 10-05 system, giving NaN for the others."""
    keys = sites(names)
    # There is no A3 in the 10-05 system. Where it occurs, electrodes are numbered
    # in banks, and A1, C3 and F4 are not the sites of those names.
    template = {} if "a3" in keys else _template()
    unknown = np.full(3, np.nan)
    return np.array([template.get(key, unknown) for key in keys]).reshape(-1, 3)


def _stored(info: mne.Info, names: Sequence[str], part: slice) -> Array:
    by_name = {ch["ch_name"]: ch["loc"][part] for ch in info["chs"]}
    stored = np.array([by_name[name] for name in names], float).reshape(-1, 3)
    stored[~(np.isfinite(stored).all(1) & stored.any(1))] = np.nan
    eeg = [ch["loc"][:3] for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH]
    return stored * metres_per_unit(eeg)


def get_positions(info: mne.Info, names: Sequence[str]) -> Array:
    """Return the positions of channels, with gaps filled from the standard names."""
    positions, standard = _stored(info, names, slice(0, 3)), standard_positions(names)
    missing = np.isnan(positions[:, 0])
    shared = ~missing & np.isfinite(standard[:, 0])
    if missing.any() and shared.sum() >= 8:  # enough to fit the template to this head
        design = np.column_stack([standard, np.ones(len(names))])
        transform, _, rank, _ = np.linalg.lstsq(design[shared], positions[shared], 1e-3)
        if rank == 4:
            standard = design @ transform
    positions[missing] = standard[missing]
    return positions


def is_located(info: mne.Info, names: Sequence[str]) -> Mask:
    """Tell which channels have a position, or are named after one site or two."""
    ends = (standard_positions(canonical(name).split("-")) for name in names)
    paired = np.array([len(xyz) == 2 and np.isfinite(xyz).all() for xyz in ends], bool)
    return np.asarray(np.isfinite(get_positions(info, names)[:, 0]) | paired)


def placed_names(info: mne.Info, *, keep_bads: bool = False) -> list[str]:
    """Return the scalp channels, less any extras without a position beside a cap."""
    names = scalp_names(info, keep_bads=keep_bads)
    located = is_located(info, names)
    extras = [
        name for name in np.compress(~located, names).tolist() if name not in info["bads"]
    ]
    if not extras or located.sum() <= max(1, sum(map(is_numbered, extras))):
        return names
    logger.warning(
        f"Left out of the nodes, as they have no position: {listing(extras, 64)}. If they "
        "are electrodes, set a montage (raw.set_montage, or --montage)."
    )
    return [name for name in names if name not in extras]


def require_positions(info: mne.Info, names: Sequence[str]) -> Array:
    """Return :func:`get_positions`, or name the channels that cannot be placed."""
    positions = get_positions(info, names)
    lost = [name for name, xyz in zip(names, positions, strict=True) if np.isnan(xyz[0])]
    if lost:
        raise ValueError(
            f"No position for {listing(lost)}, and the names are not standard 10-20 "
            "names. Set a montage (raw.set_montage, or --montage), or mark those "
            "channels as bad."
        )
    return positions


def get_sensors(info: mne.Info, names: Sequence[str]) -> Sensors:
    """Locate channels, recognising those named ``electrode-reference``."""
    pairs = [canonical(name).split("-") for name in names]
    references = _stored(info, names, slice(3, 6))
    cap = len(names) > MAX_NODE_CHANNELS and not any("-" in site for site in sites(names))
    if all(len(pair) == 2 for pair in pairs) and (not cap or np.isfinite(references).all()):
        ends = standard_positions(np.ravel(pairs)).reshape(-1, 2, 3)
        if np.isfinite(ends).all():
            return Sensors(ends[:, 0], ends[:, 1])
    if max(map(len, pairs)) > 1 and np.isfinite(references).all():
        # A node channel sits midway between its electrode and its reference.
        return Sensors(2 * _stored(info, names, slice(0, 3)) - references, references)
    return Sensors(get_positions(info, names), np.full((len(names), 3), np.nan))
