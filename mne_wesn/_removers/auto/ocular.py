"""Taking the eyes out of a block: blinks as events, and a tracker for what they leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..._checks import check_int
from ..._signal.filtering import dilate, smooth, stretches
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Mask
from .blinks import Blink, BlinkModel, estimate_blinks
from .checks import ChannelCheck, ChannelLimits
from .tracking import combine_bands, detect, track

Event: TypeAlias = tuple[int, int, str]  # start, stop and description

# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.3, 0.1
# How sure `detect` must be for an event to be checked, and for it to be removed.
MIN_CHECKED, MIN_SURE = 0.02, 0.1
# In background deviations, the offset up to which a held gaze is followed.
MIN_HELD = 1.5
# A blink is listed for as long as it has this share of its peak. It stays above half of
# its peak for no more than this many seconds, which tells it from a glance.
LISTED_SHARE, MAX_BLINK_SECONDS = 0.03, 0.5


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


class Estimate(NamedTuple):
    """The ocular artifact in a segment."""

    artifact: Array  # (n_components, n_times)
    events: list[Event]


def checked(blinks: list[Blink], check: ChannelCheck) -> Iterator[Blink]:
    """Yield and subtract the blinks that fit what the others leave of the channels."""
    for blink in blinks:
        check.subtract(blink.place, blink.waveform)
    for blink in blinks:
        check.subtract(blink.place, -blink.waveform)
        if check.fits(blink.place, blink.waveform):
            check.subtract(blink.place, blink.waveform)
            yield blink


def _fade(mask: Array | Mask, sfreq: float) -> Array:
    """Soften the edges of a mask, keeping its exact zeros and ones."""
    return smooth(1.0 * mask, round(FADE * sfreq)).round(9)


def _follow_gaze(
    model: OcularModel, sources: Array, sfreq: float, unrest: Array, check: ChannelCheck
) -> tuple[Array, Mask]:
    """Return what the tracker finds and the channels bear out, and when it is not zero."""
    sure = detect(sources, sfreq, model.background, model.min_change, unrest)
    fade, accepted = round(FADE * sfreq), np.ones(len(sure), bool)
    for _ in range(2):  # an event that is refused distorts those around it
        gaze = track(sources, sfreq, model.background, sure)
        parts = (slice(*ends) for ends in stretches(dilate(sure, fade) > MIN_CHECKED))
        if not (unfit := [part for part in parts if not check.fits(part, gaze[:, part])]):
            break
        for part in unfit:
            sure[part], accepted[max(part.start - fade, 0) : part.stop + fade] = 0, False
    deviations = np.sqrt(np.diag(model.background[2]))[:, None]
    held = dilate(np.any(np.abs(gaze) > MIN_HELD * deviations, axis=0), fade)
    active = accepted & (held | dilate(sure > MIN_SURE, round(MARGIN * sfreq)))
    for start, stop in stretches(active):
        active[start:stop] = sure[start:stop].max() > MIN_SURE
    return gaze * _fade(active, sfreq), active


def listed_span(size: Array) -> tuple[int, int]:
    """Return the start and stop of a blink, given its size on the scalp at each sample."""
    listed = np.flatnonzero(size >= LISTED_SHARE * size.max())
    return int(listed[0]), int(listed[-1]) + 1


def _list_events(
    patterns: Array, blinks: list[Blink], gaze: Array, active: Mask, sfreq: float
) -> list[Event]:
    """Return the blinks, and the ``active`` stretches of the tracker."""
    scalp = np.linalg.qr(patterns, "r")  # as far apart in these coordinates as on the scalp
    events, peaks = [], []
    for blink in blinks:
        size = np.linalg.norm(scalp @ blink.waveform, axis=0)
        start, stop = (blink.place.start + end for end in listed_span(size))
        events.append((start, stop, "blink"))
        peaks.append(size.max())
    for start, stop in stretches(active):
        size = np.linalg.norm(scalp @ (gaze[:, start:stop] - gaze[:, [start]]), axis=0)
        for index, (first, last, _) in enumerate(events[: len(blinks)]):
            if first < stop and start < last and size.max() < peaks[index] / 2:
                events[index] = (
                    min(first, start),
                    max(last, stop),
                    "blink",
                )  # a correction
                break
        else:
            high = size > size.max() / 2
            returns = not high[-1] and high.sum() <= MAX_BLINK_SECONDS * sfreq
            events.append((start, stop, "blink" if returns else "eye movement"))
    return sorted(events)


def estimate_ocular(
    model: OcularModel, filters: Array, patterns: Array, data: Array, sfreq: float
) -> Estimate:
    """Return the ocular artifact in a continuous segment, at the low rate."""
    if model.limits is None:
        return _estimate_as_version_1(model, filters, patterns, data, sfreq)
    data = hold_overflows(data, model.limits.levels, sfreq)
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq)
    check = ChannelCheck(data, patterns, model.limits, sfreq)
    unrest, artifact = check.unrest(), np.zeros_like(sources)
    found = estimate_blinks(model.blinks, sources, sfreq, unrest) if model.blinks else []
    for blink in (blinks := list(checked(found, check))):
        artifact[:, blink.place] += blink.waveform
    gaze, active = _follow_gaze(model, sources - artifact, sfreq, unrest, check)
    spoiled = dilate(check.spoiled(artifact + gaze), round(MARGIN * sfreq))
    blinks = [blink for blink in blinks if not spoiled[blink.peak]]
    events = _list_events(patterns, blinks, gaze, active > spoiled, sfreq)
    return Estimate((artifact + gaze) * (1 - _fade(spoiled, sfreq)), events)


def _estimate_as_version_1(
    model: OcularModel, filters: Array, patterns: Array, data: Array, sfreq: float
) -> Estimate:
    """Track all ocular events, unchecked, as fits from format version 1 expect."""
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq, lag=0.5)
    sure = detect(sources, sfreq, model.background, model.min_change)
    artifact = track(sources, sfreq, model.background, sure)
    active = dilate(sure, round(FADE * sfreq)) > 0.5
    return Estimate(artifact, _list_events(patterns, [], artifact, active, sfreq))
