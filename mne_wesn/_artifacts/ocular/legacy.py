"""How fits from format versions 1 and 2 clean, which must not change.

They decide on each event by `Thresholds`, and take it whole or not at all.
"""

from itertools import compress

import numpy as np

from ..._signal.covariance import at_least_typical, typical_level
from ..._signal.filtering import dilate, smooth, stretches, touching, windowed_step
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Mask
from ..events import Removal
from .blinks import Blink, BlinkModel, find_blinks
from .checks import Changes, channel_gains
from .clusters import EXTENT
from .listing import blink_removal, size_on_scalp
from .model import ChannelLimits, OcularModel, Thresholds
from .segments import CHANGE_SECONDS
from .tracking import SCALES, Prior, combine_bands, soft_step, surroundings, track

PRIOR = Prior(walk=3.0, white=0.75, level_seconds=0.2, steepness=8, n_passes=3)
# In background deviations, the change that starts an event.
START = 5.0
# Seconds by which the removal of an eye movement outlasts it, and over which it fades.
MARGIN, FADE = 0.3, 0.1
# How sure `_detect` must be for an event to be checked, and for it to be removed.
MIN_P_CHECKED, MIN_P_MOVING = 0.02, 0.1
# In background deviations, the offset up to which a held gaze is followed.
MIN_HELD = 1.5
# A blink stays above half of its peak for no more than this many seconds.
MAX_BLINK_SECONDS = 0.5
# Fits from format version 1 subtract all that exceeds this share of the smallest movement.
VERSION_1_FLOOR = 1e-6
# The most of an estimate's energy that the channels may contradict. Each is allowed this
# many variances of its EEG, and counts for at most this many times its own part.
MAX_MISFIT, EEG_ALLOWANCE, MAX_CHANNEL_MISFIT = 0.3, 10.0, 1.5
# A channel is spoiled while subtracting multiplies its power by this much, and leaves it
# this many times its usual power. At most this share of an estimate may go to doing that.
MAX_GAIN, MAX_POWER, MAX_SPOILING = 2.5, 6.0, 0.15
# A channel with under this share of its usual power is at its rail, and is spoiled sooner.
MAX_DEAD_POWER = 0.01
# Seconds over which those powers are taken.
SPOIL_SECONDS = 0.4


class _Vetoes:
    """Compares the changes of a segment's channels with those of ocular estimates."""

    def __init__(self, changes: Changes, patterns: Array, limits: ChannelLimits) -> None:
        gains = channel_gains(limits.levels, typical_level(limits.levels))[:, None]
        self._levels = levels = gains[:, 0] * limits.levels
        self._weights = (levels > 0) / at_least_typical(levels) ** 2
        self._patterns, self._largest = gains * patterns, limits.largest
        self._sfreq, self._stride, self._grid = changes.sfreq, changes.stride, changes.grid
        self._rest, self._recorded = gains * changes.whole, gains * changes.sampled

    def _on_channels(self, artifact: Array) -> Array:
        return self._patterns @ windowed_step(artifact, self._sfreq, CHANGE_SECONDS)

    def contradicted(self, events: Mask, artifact: Array) -> Mask:
        """Mark the stretches of ``events`` in which a whole estimate does not fit."""
        unfit = np.zeros_like(events)
        for start, stop in stretches(events):
            estimated = self._on_channels(artifact[:, start:stop])
            left = self._rest[:, start:stop] - estimated
            unfit[start:stop] = not self._explains(estimated, left)
        return unfit

    def accept(self, blinks: list[Blink]) -> list[Blink]:
        """Subtract the blinks that fit what the others leave, and return them."""
        estimates = [
            (self._rest[:, x.place], self._on_channels(x.waveform)) for x in blinks
        ]
        for rest, estimated in estimates:
            rest -= estimated
        accepted = []
        for rest, estimated in estimates:
            accepted.append(self._explains(estimated, rest))
            if not accepted[-1]:
                rest += estimated
        return list(compress(blinks, accepted))

    def _explains(self, estimated: Array, left: Array) -> bool:
        if np.abs(estimated).max() > self._largest:
            return False
        energy, along = np.vecdot(estimated, estimated), np.vecdot(left, estimated)
        error = along**2 / (energy + 1e-300) - EEG_ALLOWANCE * self._levels**2
        error = np.minimum(np.maximum(error, 0), MAX_CHANNEL_MISFIT * energy)
        return bool(error @ self._weights <= MAX_MISFIT * energy @ self._weights)

    def spoiled(self, artifact: Array) -> Mask:
        """Mark the times at which subtracting a whole estimate would make channels loud."""
        size = round(SPOIL_SECONDS * self._sfreq / self._stride)
        steps = windowed_step(artifact, self._sfreq, CHANGE_SECONDS).take(self._grid, 1)
        active = dilate(np.asarray(artifact.any(0)), 2 * self._stride)[self._grid]
        if not (near := np.flatnonzero(dilate(active, size))).size:
            return np.zeros(artifact.shape[1], bool)
        recorded, estimated = self._recorded.take(near, 1), self._patterns @ steps[:, near]
        before, after = (smooth(x**2, size) for x in (recorded, recorded - estimated))
        usual = self._levels[:, None] ** 2
        loud = np.where(before < MAX_DEAD_POWER * usual, usual, MAX_POWER * usual)
        harm = np.sum(
            (after - before) * (after > np.maximum(MAX_GAIN * before, loud)), axis=0
        )
        excess = np.zeros(len(self._grid))
        excess[near] = harm - MAX_SPOILING * np.abs(
            smooth(np.sum(estimated**2, axis=0), size)
        )
        return np.interp(np.arange(artifact.shape[1]), self._grid, excess) > 0


def _detect(
    sources: Array, sfreq: float, background: Array, min_change: Array, gain: Array | float
) -> Array:
    """Return how surely the first sources move: alone, or given the others."""
    p_moving, count = np.zeros(sources.shape[1]), len(min_change)
    for seconds, covariance in zip(SCALES[1:], background[1:], strict=False):
        step, precision = windowed_step(sources, sfreq, seconds), np.linalg.inv(covariance)
        alone = np.diag(np.diag(covariance) ** -0.5)
        given = precision / np.sqrt(np.diag(precision))[:, None]
        score = np.abs(np.array([alone, given])[:, :count] @ step).max(0)
        large = soft_step(step[:count], min_change[:, None], 8)
        p_moving = np.maximum(p_moving, (soft_step(score, START * gain, 16) * large).max(0))
    return p_moving * (p_moving > 1e-3)


def _ordinary_blinks(
    model: BlinkModel, sources: Array, sfreq: float, gain: Array
) -> list[Blink]:
    """Return the blinks that are not odd, and overlap none that is."""
    matches = find_blinks(model, sources, sfreq, gain, gradual=False)
    odd = np.zeros(sources.shape[1], bool)
    odd[[x.blink.peak for x in matches if x.oddness > 1]] = True
    odd = dilate(odd, round(EXTENT[1] * sfreq))
    return [x.blink for x in matches if not odd[x.blink.peak]]


def _fade(mask: Array | Mask, sfreq: float) -> Array:
    """Soften the edges of a mask, keeping its exact zeros and ones."""
    return smooth(1.0 * mask, round(FADE * sfreq)).round(9)


def _follow_gaze(
    sources: Array, sfreq: float, background: Array, p_moving: Array, check: _Vetoes
) -> Array:
    """Return what the tracker finds and the channels bear out."""
    fade, gaze = round(FADE * sfreq), track(sources, sfreq, background, PRIOR, p_moving)
    refused = check.contradicted(dilate(p_moving > MIN_P_CHECKED, fade), gaze)
    if refused.any():  # such an event distorts those around it, so they are tracked anew
        again = touching(surroundings(p_moving > 0, sfreq), refused)
        p_moving[refused] = 0
        gaze = np.where(
            again, track(sources, sfreq, background, PRIOR, p_moving * again), gaze
        )
        refused |= check.contradicted(dilate(p_moving * again > MIN_P_CHECKED, fade), gaze)
        p_moving[refused] = 0
    deviations = np.sqrt(np.diag(background[2]))[:, None]
    held = dilate(np.any(np.abs(gaze) > MIN_HELD * deviations, axis=0), fade)
    active = (held | dilate(p_moving > MIN_P_MOVING, round(MARGIN * sfreq))) > dilate(
        refused, fade
    )
    return gaze * _fade(touching(active, p_moving > MIN_P_MOVING), sfreq)


def _list_removals(
    patterns: Array, blinks: list[Blink], gaze: Array, sfreq: float
) -> list[Removal]:
    """Return the blinks, and the stretches in which the tracker's ``gaze`` is not zero."""
    removals = [blink_removal(blink, patterns, sfreq) for blink in blinks]
    peaks = [size_on_scalp(patterns, blink.waveform).max() for blink in blinks]
    starts, stops = np.reshape([(x.start, x.stop) for x in removals], (-1, 2)).T
    heights = np.array(peaks)
    for start, stop in stretches(np.asarray(gaze.any(0))):
        size = size_on_scalp(patterns, gaze[:, start:stop] - gaze[:, [start]])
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


def estimate_by_thresholds(
    model: OcularModel,
    thresholds: Thresholds,
    filters: Array,
    patterns: Array,
    data: Array,
    sfreq: float,
    offset: int,
) -> tuple[list[Removal], Array]:
    """Return the events of a continuous segment at the low rate, and its sources."""
    background, min_change, limits = (
        model.background,
        thresholds.min_change,
        thresholds.limits,
    )
    if limits is None:  # version 1 tracks all events, unchecked
        sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq, lag=0.5)
        p_moving = _detect(sources, sfreq, background, min_change, 1.0)
        gaze = track(sources, sfreq, background, PRIOR, p_moving)
        gaze *= dilate(
            np.abs(gaze).max(0) > VERSION_1_FLOOR * min_change.min(), round(FADE * sfreq)
        )
        return _list_removals(patterns, [], gaze, sfreq), sources

    data = hold_overflows(data, limits.levels, sfreq)
    sources = combine_bands(filters @ data, model.slow_filters @ data, sfreq)
    changes, artifact = Changes(data, sfreq, offset), np.zeros_like(sources)
    check, growth = (
        _Vetoes(changes, patterns, limits),
        changes.background_gain(limits.levels),
    )
    found = _ordinary_blinks(model.blinks, sources, sfreq, growth) if model.blinks else []
    for blink in (blinks := check.accept(found)):
        artifact[:, blink.place] += blink.waveform
    p_moving = _detect(sources - artifact, sfreq, background, min_change, growth)
    gaze = _follow_gaze(sources - artifact, sfreq, background, p_moving, check)
    spoiled = dilate(check.spoiled(artifact + gaze), round(MARGIN * sfreq))
    gain = 1 - _fade(spoiled, sfreq)
    blinks = [
        blink._replace(waveform=blink.waveform * gain[blink.place])
        for blink in blinks
        if not spoiled[blink.peak]
    ]
    return _list_removals(patterns, blinks, gaze * gain, sfreq), sources
