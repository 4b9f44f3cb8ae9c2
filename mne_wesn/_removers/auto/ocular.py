"""Taking the eyes out of a block: blinks as events, and a tracker for what they leave."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from scipy import ndimage

from ..._checks import check_int
from ..._detection.sample import CHANGE_SECONDS
from ..._signal.covariance import LOWER_THIRD
from ..._signal.filtering import change, dilate, smooth, stretches
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Mask
from .blinks import BlinkModel, estimate_blinks
from .tracking import DRIFT_LAG, combine_bands, detect, track

# A channel counts in the checks as if its EEG were at most this many times a typical one's.
MAX_LEVEL = 3.0
# The most of an estimate's energy that the channels may contradict. A pop or a spike
# passes the filters too, but has another scalp map.
MAX_MISFIT = 0.3
# A channel is spoiled while subtracting multiplies its power by this much, and leaves it
# this many times its usual power. At most this share of an estimate may go to doing that.
MAX_GAIN, MAX_POWER, MAX_SPOILING = 2.5, 6.0, 0.15
# A channel with under this share of its usual power is at its rail, and is spoiled sooner.
MAX_DEAD_POWER = 0.01
# Seconds over which those powers are taken.
SPOIL_SECONDS = 0.4
# Events must be larger where the EEG has been larger for this many seconds, as in sleep.
# The factor is limited, since on a few channels a train of blinks looks the same.
UNREST_SECONDS, MAX_UNREST = 8.0, 3.0
# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.3, 0.1
# In background deviations, the offset up to which a held gaze is followed.
MIN_HELD = 1.5
# A blink is listed for as long as it has this share of its peak. It stays above half of
# its peak for no more than this many seconds, which tells it from a glance.
LISTED_SHARE, MAX_BLINK_SECONDS = 0.03, 0.5


@dataclass(eq=False)
class ChannelLimits:
    """What events are checked against. Both are changes within `CHANGE_SECONDS`."""

    levels: Annotated[Array, "channels"]  # the standard deviation in EEG
    largest: float  # the most that the eyes can do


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
    events: list[tuple[int, int, str]]  # the start, stop and description of each


def channel_gains(levels: Array, typical: float) -> Array:
    """Return the factors that turn channels down to `MAX_LEVEL` times a typical one."""
    return np.divide(
        MAX_LEVEL * typical,
        levels,
        out=np.ones_like(levels),
        where=levels > MAX_LEVEL * typical,
    )


def fits_channels(observed: Array, estimated: Array, limits: ChannelLimits) -> bool:
    """Tell whether the channels bear out the estimate of an event.

    Parameters
    ----------
    observed, estimated : ndarray, shape (n_channels, n_times)
        The changes of the channels, and of the artifact on them.
    limits : ChannelLimits
        From the fit.
    """
    if np.abs(estimated).max() > limits.largest:
        return False
    levels = limits.levels
    energy = np.sum(estimated**2, axis=1)
    error = np.sum((observed - estimated) * estimated, axis=1) ** 2 / (energy + 1e-300)
    # The EEG alone gives an error of a few variances, and one wild channel is no veto.
    error = np.clip(error - 10 * levels**2, 0, 1.5 * energy)
    weights = (levels > 0) / np.maximum(levels, np.median(levels[levels > 0])) ** 2
    return bool(error @ weights <= MAX_MISFIT * energy @ weights)


def spoiling(observed: Array, estimated: Array, levels: Array, sfreq: float) -> Mask:
    """Mark the times at which subtracting would make channels loud; see `fits_channels`."""
    size = round(SPOIL_SECONDS * sfreq)
    before, after = (smooth(x**2, size) for x in (observed, observed - estimated))
    usual = levels[:, None] ** 2
    loud = np.where(before < MAX_DEAD_POWER * usual, usual, MAX_POWER * usual)
    spoiled = after > np.maximum(MAX_GAIN * before, loud)
    harm = np.sum((after - before) * spoiled, axis=0)
    return harm > MAX_SPOILING * np.abs(smooth(np.sum(estimated**2, axis=0), size))


def _unrest(observed: Array, levels: Array, sfreq: float) -> Array:
    """Return how many times larger than in the fit the EEG of a typical channel is.

    A quarter is taken off, so that chance alone leaves it at one.
    """
    if (size := round(UNREST_SECONDS * sfreq) | 1) >= observed.shape[1]:
        return np.ones(observed.shape[1])  # too short to tell the EEG from the events
    live = np.flatnonzero(levels)
    scores = np.abs(observed[live]) / levels[live, None]
    lower_thirds = [ndimage.percentile_filter(row, 100 / 3, size) for row in scores]
    return np.clip(0.75 * np.median(lower_thirds, axis=0) / LOWER_THIRD, 1, MAX_UNREST)


def _follow_gaze(
    model: OcularModel,
    sources: Array,
    sfreq: float,
    unrest: Array,
    fits: Callable[[slice, Array], bool],
) -> tuple[Array, Mask]:
    """Return what the tracker finds and ``fits`` accepts, and when it is not zero."""
    sure = detect(sources, sfreq, model.background, model.min_change, unrest)
    fade, refused = round(FADE * sfreq), np.zeros(len(sure), bool)
    for _ in range(2):  # an event that is refused distorts those around it
        gaze = track(sources, sfreq, model.background, sure)
        parts = (slice(*ends) for ends in stretches(dilate(sure, fade) > 0.02))
        if not (unfit := [part for part in parts if not fits(part, gaze[:, part])]):
            break
        for part in unfit:
            sure[part], refused[part] = 0, True
    deviations = np.sqrt(np.diag(model.background[2]))[:, None]
    held = dilate(np.any(np.abs(gaze) > MIN_HELD * deviations, axis=0), fade)
    active = (held | dilate(sure > 0.1, round(MARGIN * sfreq))) & np.logical_not(
        dilate(refused, fade)
    )
    for start, stop in stretches(active):
        active[start:stop] = sure[start:stop].max() > 0.1
    return gaze * smooth(1.0 * active, fade).round(9), active


def _describe(size: Array, sfreq: float) -> str:
    """Name an event by the size of its departure on the scalp: a blink soon returns."""
    high = size > 0.5 * size.max()
    return "eye movement" if high[-1] or high.sum() > MAX_BLINK_SECONDS * sfreq else "blink"


def estimate_ocular(
    model: OcularModel, filters: Array, patterns: Array, data: Array, sfreq: float
) -> Estimate:
    """Return the ocular artifact in a continuous segment, at the low rate."""
    if limits := model.limits:
        data = hold_overflows(data, limits.levels, sfreq)
    lag = DRIFT_LAG if limits else 0.5  # as in format version 1
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq, lag)
    scalp = np.linalg.qr(patterns, "r")  # as far apart in these coordinates as on the scalp
    artifact, events = np.zeros_like(sources), []
    if limits is None:
        sure = detect(sources, sfreq, model.background, model.min_change)
        gaze = track(sources, sfreq, model.background, sure)
        active = dilate(sure, round(FADE * sfreq)) > 0.5
    else:
        gains = channel_gains(
            limits.levels, float(np.median(limits.levels[limits.levels > 0]))
        )[:, None]
        limits = replace(limits, levels=gains[:, 0] * limits.levels)
        recorded = gains * change(data, sfreq, CHANGE_SECONDS)
        observed = recorded.copy()
        unrest = _unrest(observed, limits.levels, sfreq)

        def on_channels(part: Array) -> Array:
            return gains * patterns @ change(part, sfreq, CHANGE_SECONDS)

        def fits(place: slice, part: Array) -> bool:
            return fits_channels(observed[:, place], on_channels(part), limits)

        blinks = (
            estimate_blinks(model.blinks, sources, sfreq, unrest) if model.blinks else []
        )
        for blink in blinks:
            artifact[:, blink.place] += blink.waveform
        observed -= on_channels(artifact)
        for blink in blinks:  # each is checked against what the others leave
            observed[:, blink.place] += on_channels(blink.waveform)
            if fits(blink.place, blink.waveform):
                observed[:, blink.place] -= on_channels(blink.waveform)
                size = np.linalg.norm(scalp @ blink.waveform, axis=0)
                listed = blink.place.start + np.flatnonzero(
                    size >= LISTED_SHARE * size.max()
                )
                events.append((int(listed[0]), int(listed[-1]) + 1, "blink"))
            else:
                artifact[:, blink.place] -= blink.waveform
        gaze, active = _follow_gaze(model, sources - artifact, sfreq, unrest, fits)
        bad = spoiling(
            recorded,
            on_channels(artifact + gaze),
            limits.levels,
            sfreq,
        )
        keep = 1 - smooth(
            1.0 * dilate(bad, round(MARGIN * sfreq)), round(FADE * sfreq)
        ).round(9)
        artifact, gaze = artifact * keep, gaze * keep

    for start, stop in stretches(active):
        size = np.linalg.norm(scalp @ (gaze[:, start:stop] - gaze[:, [start]]), axis=0)
        of_blinks = np.linalg.norm(scalp @ artifact[:, start:stop], axis=0).max()
        if size.max() > 0.5 * of_blinks:  # else it only corrects a blink that is listed
            events.append((start, stop, _describe(size, sfreq)))
    return Estimate(artifact + gaze, sorted(events))
