"""Taking the eyes out of a block: blinks as events, and a tracker for what they leave."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Annotated

import numpy as np

from ..._checks import check_int
from ..._signal.filtering import dilate, smooth, stretches, touching
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Mask
from ..events import TAPER_SECONDS, Event, Removal, sum_waveforms
from .blinks import Blink, BlinkModel, estimate_blinks, impose_blink
from .checks import ChannelCheck, ChannelLimits
from .tracking import combine_bands, detect, surroundings, track

# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.3, 0.1
# How sure `detect` must be for an event to be checked, and for it to be removed.
MIN_P_CHECKED, MIN_P_MOVING = 0.02, 0.1
# In background deviations, the offset up to which a held gaze is followed.
MIN_HELD = 1.5
# A blink is subtracted for as long as it has this share of its peak. It stays above half of
# its peak for no more than this many seconds, which tells it from a glance.
LISTED_SHARE, MAX_BLINK_SECONDS = 0.03, 0.5
# Fits from format version 1 subtract all that exceeds this share of the smallest movement.
VERSION_1_FLOOR = 1e-6


@dataclass(eq=False)
class OcularModel:
    """What it takes, besides their filters and patterns, to follow the eyes."""

    decimation: int  # all else is at the sampling rate divided by this
    slow_filters: Annotated[Array, "ocular", "channels"]  # see `combine_bands`
    background: Annotated[Array, 5, "ocular", "ocular"]  # see `measure_background`
    min_change: Annotated[Array, "leading"]  # see `detect`
    blinks: BlinkModel | None
    limits: ChannelLimits | None  # fits from format version 1 have none

    def __post_init__(self) -> None:
        check_int("decimation", self.decimation, 1, 10**4)


def checked(blinks: list[Blink], check: ChannelCheck) -> list[Blink]:
    """Return and subtract the blinks that fit what the others leave of the channels."""
    return list(compress(blinks, check.accept([(x.place, x.waveform) for x in blinks])))


def _fade(mask: Array | Mask, sfreq: float) -> Array:
    """Soften the edges of a mask, keeping its exact zeros and ones."""
    return smooth(1.0 * mask, round(FADE * sfreq)).round(9)


def _follow_gaze(
    model: OcularModel,
    sources: Array,
    sfreq: float,
    background_gain: Array,
    check: ChannelCheck,
) -> Array:
    """Return what the tracker finds and the channels bear out."""
    p_moving = detect(sources, sfreq, model.background, model.min_change, background_gain)
    fade, gaze = round(FADE * sfreq), track(sources, sfreq, model.background, p_moving)
    refused = check.contradicted(dilate(p_moving > MIN_P_CHECKED, fade), gaze)
    if refused.any():  # such an event distorts those around it, so they are tracked anew
        again = touching(surroundings(p_moving > 0, sfreq), refused)
        p_moving[refused] = 0
        gaze = np.where(
            again, track(sources, sfreq, model.background, p_moving * again), gaze
        )
        refused |= check.contradicted(dilate(p_moving * again > MIN_P_CHECKED, fade), gaze)
        p_moving[refused] = 0
    deviations = np.sqrt(np.diag(model.background[2]))[:, None]
    held = dilate(np.any(np.abs(gaze) > MIN_HELD * deviations, axis=0), fade)
    active = (held | dilate(p_moving > MIN_P_MOVING, round(MARGIN * sfreq))) > dilate(
        refused, fade
    )
    return gaze * _fade(touching(active, p_moving > MIN_P_MOVING), sfreq)


def listed_span(size: Array) -> tuple[int, int]:
    """Return the start and stop of a blink, given its size on the scalp at each sample."""
    listed = np.flatnonzero(size >= LISTED_SHARE * size.max())
    return int(listed[0]), int(listed[-1]) + 1


def _list_removals(
    patterns: Array, blinks: list[Blink], gaze: Array, sfreq: float
) -> list[Removal]:
    """Return the blinks, and the stretches in which the tracker's ``gaze`` is not zero."""
    scalp = np.linalg.qr(patterns, "r")  # as far apart in these coordinates as on the scalp
    removals, peaks, taper = [], [], round(TAPER_SECONDS * sfreq)
    for blink in blinks:
        size = np.linalg.norm(scalp @ blink.waveform, axis=0)
        start, stop = (blink.place.start + end for end in listed_span(size))
        whole = Removal(blink.place.start, "blink", patterns, blink.waveform)
        removals.append(whole.cut(start - taper, stop + taper, sfreq))
        peaks.append(size.max())
    starts, stops = np.reshape([(x.start, x.stop) for x in removals], (-1, 2)).T
    heights = np.array(peaks)
    for start, stop in stretches(np.asarray(gaze.any(0))):
        size = np.linalg.norm(scalp @ (gaze[:, start:stop] - gaze[:, [start]]), axis=0)
        high = size > size.max() / 2
        returns = not high[-1] and high.sum() <= MAX_BLINK_SECONDS * sfreq
        label = "blink" if returns else "eye movement"
        moved = Removal(start, label, patterns, gaze[:, start:stop])
        larger = np.flatnonzero(
            (starts < stop) & (start < stops) & (size.max() < heights / 2)
        )
        if larger.size:  # it only corrects that blink
            removals[larger[0]] = removals[larger[0]].joined(moved)
        else:
            removals.append(moved)
    return removals


def estimate_ocular(
    model: OcularModel,
    filters: Array,
    patterns: Array,
    data: Array,
    sfreq: float,
    offset: int = 0,
) -> tuple[list[Removal], Array]:
    """Return the ocular events of a continuous segment at the low rate, and its sources.

    ``offset`` counts the samples before it, if it is cut from a longer one.
    """
    if model.limits is None:
        return _estimate_as_version_1(model, filters, patterns, data, sfreq)
    data = hold_overflows(data, model.limits.levels, sfreq)
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq)
    check = ChannelCheck(data, patterns, model.limits, sfreq, offset)
    background_gain, artifact = check.background_gain(), np.zeros_like(sources)
    found = (
        estimate_blinks(model.blinks, sources, sfreq, background_gain)
        if model.blinks
        else []
    )
    for blink in (blinks := checked(found, check)):
        artifact[:, blink.place] += blink.waveform
    gaze = _follow_gaze(model, sources - artifact, sfreq, background_gain, check)
    spoiled = dilate(check.spoiled(artifact + gaze), round(MARGIN * sfreq))
    gain = 1 - _fade(spoiled, sfreq)
    blinks = [
        blink._replace(waveform=blink.waveform * gain[blink.place])
        for blink in blinks
        if not spoiled[blink.peak]
    ]
    return _list_removals(patterns, blinks, gaze * gain, sfreq), sources


def _estimate_as_version_1(
    model: OcularModel, filters: Array, patterns: Array, data: Array, sfreq: float
) -> tuple[list[Removal], Array]:
    """Track all ocular events, unchecked, as fits from format version 1 expect."""
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq, lag=0.5)
    p_moving = detect(sources, sfreq, model.background, model.min_change)
    artifact = track(sources, sfreq, model.background, p_moving)
    active = np.abs(artifact).max(0) > VERSION_1_FLOOR * model.min_change.min()
    return _list_removals(
        patterns, [], artifact * dilate(active, round(FADE * sfreq)), sfreq
    ), sources


def impose_ocular(
    model: OcularModel, patterns: Array, rest: Array, events: Sequence[Event], sfreq: float
) -> Iterator[Removal]:
    """Estimate events that a user has added, from what the others leave of the sources."""
    for start, stop, label in events:
        if label == "blink" and model.blinks:
            blink = impose_blink(model.blinks, rest, sfreq, slice(start, stop))
            whole = Removal(blink.place.start, label, patterns, blink.waveform)
        else:
            p_moving = np.zeros(rest.shape[1])
            p_moving[start:stop] = 1
            whole = Removal(
                0, label, patterns, track(rest, sfreq, model.background, p_moving)
            )
        yield (removal := whole.cut(start, stop, sfreq))
        rest = rest - sum_waveforms([removal], *rest.shape)
