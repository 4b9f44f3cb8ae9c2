"""Taking the eyes out of a block: blinks as events, and a tracker for what they leave.

Every decision is gradual, so that what is subtracted grows with the evidence, and a small
change of the data makes a small change of the result.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._signal.filtering import dilate, smooth, windowed_step
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Mask
from ..events import Event, Removal, sum_waveforms
from . import legacy
from .blinks import find_blinks, impose_blink
from .checks import (
    CONTRADICTS,
    MISFIT_SECONDS,
    Changes,
    ChannelCheck,
    ChannelModel,
    support,
)
from .contact import find_dead, stand_in
from .listing import list_removals, name_blinks
from .model import OcularModel
from .segments import CHANGE_SECONDS
from .tracking import Prior, combine_bands, detect, source_gain, track

# The tracker takes over from the model of the blinks as their `oddness` grows through this.
ODD = (1.0, 2.0)
# In background deviations, the sizes through which what the tracker finds fades in.
FAINT = (0.75, 1.5)
# With this much `_leak`, as from a loose electrode, nothing is known of a held gaze.
SWAMPED = 300.0
# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.2, 0.1
# The variance of the eyes, beside that of the EEG in their components, with which a dead
# channel is predicted. It is so large that the prediction keeps all that they do.
OCULAR_VARIANCE = 1e3


class Estimate(NamedTuple):
    """What the eyes did in a segment."""

    removals: list[Removal]
    sources: Array  # the components
    dead: Mask | None = None  # the samples of each channel that are to be spared
    changes: Changes | None = None  # of the channels, with stand-ins for the dead ones


def estimate_ocular(
    model: OcularModel,
    filters: Array,
    patterns: Array,
    data: Array,
    sfreq: float,
    offset: int = 0,
    *,
    with_gaze: bool = True,
) -> Estimate:
    """Estimate the eyes in a continuous segment at the low rate.

    ``offset`` counts the samples before it, if it is cut from a longer one.
    """
    if model.thresholds:
        return Estimate(
            *legacy.estimate_by_thresholds(
                model, model.thresholds, filters, patterns, data, sfreq, offset
            )
        )
    channels = cast(ChannelModel, model.channels)
    data = hold_overflows(data, channels.levels, sfreq)
    changes = Changes(data, sfreq, offset)
    if (dead := _dead_samples(changes, channels)) is not None:
        eyes = patterns @ filters @ channels.covariance @ filters.T @ patterns.T
        data = stand_in(data, dead, channels.covariance + OCULAR_VARIANCE * eyes)
        changes = Changes(data, sfreq, offset)
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq)
    growth = changes.background_gain(channels.levels)
    misfit = ChannelCheck(changes, patterns, channels).running_misfit(sources)

    found = find_blinks(model.blinks, sources, sfreq, growth) if model.blinks else []
    supports = support(np.interp([x.time for x in found], np.arange(len(misfit)), misfit))
    plain = name_blinks(found, model.blinks, sources, patterns, channels, sfreq)
    blinks, rest = [], sources.copy()
    for (blink, _, oddness), borne_out in zip(found, supports, strict=True):
        share = borne_out * np.interp(oddness, ODD, (1, 0))
        blinks.append(blink._replace(waveform=share * blink.waveform))
        rest[:, blink.place] -= blinks[-1].waveform
    gaze = np.zeros_like(rest)
    if with_gaze:
        own = source_gain(rest, sfreq, model.background, channels.eeg_share)
        leak = _leak(sources, sfreq, model.background, misfit)
        gaze = _follow_gaze(model, rest, sfreq, np.maximum(growth, own), leak)
    removals = list_removals(patterns, blinks, plain, gaze, sfreq)
    return Estimate(removals, sources, dead, changes)


def _dead_samples(changes: Changes, channels: ChannelModel) -> Mask | None:
    if not changes.grid.size:
        return None
    if not (dead := find_dead(changes.sampled, channels.levels, changes.rate)).any():
        return None
    nearest = changes.grid.searchsorted(np.arange(changes.whole.shape[1]))
    return dead.take(nearest, 1, mode="clip")


def _leak(sources: Array, sfreq: float, background: Array, misfit: Array) -> Array:
    """Return the variance, beside the background's, that is not the eyes' in each source.

    It is next to none of their present power while the channels fit, and all of it where
    they contradict.
    """
    steps = windowed_step(sources, sfreq, CHANGE_SECONDS)
    power = np.abs(smooth(steps**2, round(MISFIT_SECONDS * sfreq)))
    return (misfit / CONTRADICTS) ** 4 * power / np.diag(background[1])[:, None]


def _prior(model: OcularModel) -> Prior:
    return Prior.for_share(model.channels.eeg_share) if model.channels else legacy.PRIOR


def _follow_gaze(
    model: OcularModel, rest: Array, sfreq: float, growth: Array, leak: Array
) -> Array:
    """Return what the tracker finds in the sources less their blinks; mostly zeros."""
    background, gain = model.background, np.sqrt(growth**2 + leak)
    p_moving = detect(rest, sfreq, background, model.n_leading, gain)
    gaze = track(rest, sfreq, background, _prior(model), p_moving, gain, leak.max(0))
    size = np.max(np.abs(gaze) / np.sqrt(np.diag(model.background[2]))[:, None], axis=0)
    shown = dilate(np.interp(size, FAINT, (0, 1)), round(MARGIN * sfreq))
    swamping = np.minimum(leak.max(0) / SWAMPED, 100)
    gaze /= 1 + smooth(swamping, round(MISFIT_SECONDS * sfreq))
    return gaze * smooth(shown, round(FADE * sfreq)).round(9)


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
            gaze = track(rest, sfreq, model.background, _prior(model), p_moving)
            whole = Removal(0, label, patterns, gaze)
        yield (removal := whole.cut(start, stop, sfreq))
        rest = rest - sum_waveforms([removal], *rest.shape)
