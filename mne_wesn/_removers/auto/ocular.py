"""Taking the eyes out of a block: blinks as events, and a tracker for what they leave."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ..._checks import check_int
from ..._signal.filtering import change, dilate, smooth, stretches
from ..._typing import Array, Mask
from .blinks import BlinkModel, estimate_blinks
from .tracking import combine_bands, detect, track

# Seconds over which the channels' changes are compared with those of an estimate.
CHECK_SECONDS = 0.1
# The most of an estimate's energy that the channels may contradict. A pop or a spike
# passes the filters too, but has another scalp map.
MAX_MISFIT = 0.3
# A channel is spoiled if subtracting multiplies its power by this much, and leaves it this
# many times its usual power. No event may do that to over this share of the channels.
MAX_GAIN, MAX_POWER, MAX_SPOILED = 2.0, 6.0, 0.1
# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.3, 0.1
# In background deviations, the offset up to which a held gaze is followed.
MIN_HELD = 1.5
# A blink is listed for as long as it has this share of its peak. It stays above half of
# its peak for no more than this many seconds, which tells it from a glance.
LISTED_SHARE, MAX_BLINK_SECONDS = 0.1, 0.5


@dataclass(eq=False)
class OcularModel:
    """What it takes, besides their filters and patterns, to follow the eyes."""

    decimation: int  # all else is at the sampling rate divided by this
    slow_filters: Annotated[Array, "ocular", "channels"]  # see `combine_bands`
    background: Annotated[Array, 5, "ocular", "ocular"]  # see `measure_background`
    min_change: Annotated[Array, "leading"]  # see `detect`
    blinks: BlinkModel | None
    # Each channel's usual change. Fits from format version 1 lack it, and check no event.
    channel_levels: Annotated[Array, "channels"] | None

    def __post_init__(self) -> None:
        check_int("decimation", self.decimation, 1, 10**4)


class Estimate(NamedTuple):
    """The ocular artifact in a segment."""

    artifact: Array  # (n_components, n_times)
    events: list[tuple[int, int, str]]  # the start, stop and description of each


def fits_channels(observed: Array, estimated: Array, levels: Array, size: int) -> bool:
    """Tell whether the channels bear out the estimate of an event.

    Parameters
    ----------
    observed, estimated : ndarray, shape (n_channels, n_times)
        The changes of the channels, and of the artifact on them.
    levels : ndarray, shape (n_channels,)
        The standard deviation of the former in EEG.
    size : int
        The samples over which a channel's power is taken.
    """
    before, after = (smooth(x**2, size) for x in (observed, observed - estimated))
    spoiled = after > np.maximum(MAX_GAIN * before, MAX_POWER * levels[:, None] ** 2)
    if spoiled[levels > 0].any(1).sum() > MAX_SPOILED * len(levels):
        return False
    energy = np.sum(estimated**2, axis=1)
    error = np.sum((observed - estimated) * estimated, axis=1) ** 2 / (energy + 1e-300)
    # The EEG alone gives an error of a few variances, and one wild channel is no veto.
    error = np.clip(error - 10 * levels**2, 0, 1.5 * energy)
    weights = (levels > 0) / np.maximum(levels, np.median(levels[levels > 0])) ** 2
    return bool(error @ weights <= MAX_MISFIT * energy @ weights)


def _follow_gaze(
    model: OcularModel, sources: Array, sfreq: float, fits: Callable[[slice, Array], bool]
) -> tuple[Array, Mask]:
    """Return what the tracker finds and ``fits`` accepts, and when it is not zero."""
    sure = detect(sources, sfreq, model.background, model.min_change, adaptive=True)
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
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq)
    scalp = np.linalg.qr(patterns, "r")  # as far apart in these coordinates as on the scalp
    artifact, events = np.zeros_like(sources), []
    if (levels := model.channel_levels) is None:
        sure = detect(sources, sfreq, model.background, model.min_change, adaptive=False)
        gaze = track(sources, sfreq, model.background, sure)
        active = dilate(sure, round(FADE * sfreq)) > 0.5
    else:
        observed = change(data, sfreq, CHECK_SECONDS)

        def on_channels(part: Array) -> Array:
            return patterns @ change(part, sfreq, CHECK_SECONDS)

        def fits(place: slice, part: Array) -> bool:
            return fits_channels(
                observed[:, place], on_channels(part), levels, round(0.3 * sfreq)
            )

        blinks = estimate_blinks(model.blinks, sources, sfreq) if model.blinks else []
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
        gaze, active = _follow_gaze(model, sources - artifact, sfreq, fits)

    for start, stop in stretches(active):
        size = np.linalg.norm(scalp @ (gaze[:, start:stop] - gaze[:, [start]]), axis=0)
        of_blinks = np.linalg.norm(scalp @ artifact[:, start:stop], axis=0).max()
        if size.max() > 0.5 * of_blinks:  # else it only corrects a blink that is listed
            events.append((start, stop, _describe(size, sfreq)))
    return Estimate(artifact + gaze, sorted(events))
