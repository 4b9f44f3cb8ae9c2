"""Interpolating bad channels through MNE, without loading the recording.

MNE's interpolation is linear. So it is run on an identity matrix, and the weights that
come out are applied to the recording as that is read.
"""

from typing import NamedTuple

import mne
import numpy as np

from .._checks import quote_names
from .._log import quiet, warn
from .._recording.channels import scalp_names
from .._recording.lazy import LazyRaw, read
from .._recording.names import is_node_channel
from .._recording.positions import MAX_NODE_CHANNELS, get_sensors
from .._recording.screening import screened_info
from .._recording.spans import Span
from .._typing import Array
from .faults import Faults

# The most electrodes in one bridge that MNE agrees to interpolate.
MAX_BRIDGED = 4


class Repair(NamedTuple):
    """A recording, and those of its channels that are interpolated."""

    raw: mne.io.BaseRaw
    interpolated: list[str]


def interpolate_lazily(raw: mne.io.BaseRaw, faults: Faults) -> Repair:
    """Interpolate the scalp channels that have a fault or are marked as bad.

    One that cannot be interpolated keeps its samples, with a warning. It is marked as
    bad, unless it is only bridged or no good channel would be left.
    """
    with quiet():
        scalp = scalp_names(screened_info(raw), keep_bads=True)
    bridged = [name for group in faults.bridges for name in group]
    unsound = {*faults.channels, *raw.info["bads"]}
    bads = [name for name in scalp if name in unsound and name not in bridged]
    places, reason = _usable_positions(raw.info, scalp, bads)
    if left := [name for name in scalp if name in unsound and name not in places]:
        warn(f"Cannot interpolate {quote_names(left, len(left))}: {reason}")
    groups = [group for group in faults.bridges if set(group) <= set(places)]
    for group in (group for group in groups if len(group) > MAX_BRIDGED):
        warn(
            f"Cannot interpolate {quote_names(group, len(group))}: more than "
            f"{MAX_BRIDGED} electrodes are bridged together."
        )
    groups = [group for group in groups if len(group) <= MAX_BRIDGED]
    wanted = {*bads, *(name for group in groups for name in group)}
    done = [name for name in places if name in wanted]

    info = raw.info.copy()
    marked = [*info["bads"], *(bads if len(bads) < len(scalp) else ())]
    info["bads"] = [name for name in dict.fromkeys(marked) if name not in done]
    sources = [name for name in places if name not in bads]
    weights = _weights(places, sources, groups, done) if done else np.zeros((0, 0))
    rows, columns = ([raw.ch_names.index(x) for x in names] for names in (done, sources))

    def compute(span: Span) -> Array:
        data = read(raw, span)
        if done:
            data[rows] = weights @ data[columns]
        return data

    return Repair(LazyRaw(raw, compute, info), done)


def _usable_positions(
    info: mne.Info, scalp: list[str], bads: list[str]
) -> tuple[dict[str, Array], str]:
    """Return the channels that can take part, and why any other cannot."""
    sensors = get_sensors(info, scalp)
    if np.isfinite(sensors.references).any() or any(map(is_node_channel, scalp)):
        return {}, "the channels do not share one reference."
    pairs = zip(scalp, sensors.electrodes, strict=True)
    places = {name: xyz for name, xyz in pairs if np.isfinite(xyz).all()}
    unplaced = "the positions are not known. Give them with --montage."
    if len(set(places) - set(bads)) > MAX_NODE_CHANNELS:
        return places, unplaced
    if len(scalp) - len(bads) > MAX_NODE_CHANNELS:
        return {}, unplaced
    return {}, f"that takes at least {MAX_NODE_CHANNELS + 1} good channels with positions."


def _weights(
    places: dict[str, Array],
    sources: list[str],
    bridges: list[list[str]],
    wanted: list[str],
) -> Array:
    """Return the (n_wanted, n_sources) weights of MNE's spherical splines."""
    names = list(places)
    with quiet():
        info = mne.create_info(names, 1.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        unit = mne.io.RawArray(np.equal.outer(names, sources).astype(float), info)
        if bridges:  # what a bridge records is true of its middle, and MNE keeps that
            part = unit.copy().pick(sources)
            links = [
                (sources.index(group[0]), sources.index(name))
                for group in bridges
                for name in group[1:]
            ]
            mne.preprocessing.interpolate_bridged_electrodes(part, links, MAX_BRIDGED)
            unit[sources, :] = part.get_data(sources)
        unit.info["bads"] = [name for name in names if name not in sources]
        if unit.info["bads"]:
            unit.interpolate_bads()
        return np.asarray(unit.get_data(wanted))
