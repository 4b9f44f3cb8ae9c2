"""Checking an estimate against all channels.

A pop, a spike or a jolt passes the ocular filters too. It has another scalp map, so
subtracting it as if it were the eyes would spread it to the other channels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._signal.covariance import LOWER_THIRD, typical_level
from ..._signal.filtering import by_rows, dilate, mirror, smooth, stretches, windowed_step
from ..._typing import Array, Mask
from .segments import CHANGE_SECONDS

# A channel counts as if its EEG were at most this many times a typical channel's.
MAX_LEVEL = 3.0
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
# Events must be larger where the EEG has been larger for this many seconds, as in sleep.
# The factor is limited, since on a few channels a train of blinks looks the same, and
# begins where chance ends.
BACKGROUND_SECONDS, MAX_BACKGROUND_GAIN, CHANCE_GAIN = 8.0, 3.0, 4 / 3
# Seconds between the times at which that is measured.
BACKGROUND_STEP = 2.0


@dataclass(eq=False)
class ChannelLimits:
    """What events are checked against. Both are changes within `CHANGE_SECONDS`."""

    levels: Annotated[Array, "channels"]  # the standard deviation in EEG
    largest: float  # the most that the eyes can do

    @cached_property
    def gains(self) -> Array:
        """The `channel_gains`."""
        return channel_gains(self.levels, typical_level(self.levels))

    @cached_property
    def weights(self) -> Array:
        """What each channel's energy counts for, once its gain is applied."""
        levels = self.gains * self.levels
        return (levels > 0) / np.maximum(levels, typical_level(levels)) ** 2


def channel_gains(levels: Array, typical: float) -> Array:
    """Return the factors that turn channels down to `MAX_LEVEL` times a typical one."""
    limit = MAX_LEVEL * typical
    return np.divide(
        limit, levels, out=np.ones_like(levels), where=(levels > limit) & (limit > 0)
    )


def threshold_gain(growth: Array) -> Array:
    """Return the factor on thresholds for EEG that has grown by so much since the fit."""
    return np.minimum(np.maximum(growth / CHANCE_GAIN, 1), MAX_BACKGROUND_GAIN)


class ChannelCheck:
    """Compares the changes of a segment's channels with those of ocular estimates.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        The segment.
    patterns : ndarray, shape (n_channels, n_components)
        What the components add to it.
    limits : ChannelLimits
        From the fit.
    sfreq : float
        The sampling rate.
    offset : int
        The samples before the segment, if it is cut from a longer one.
    """

    def __init__(
        self,
        data: Array,
        patterns: Array,
        limits: ChannelLimits,
        sfreq: float,
        offset: int = 0,
    ) -> None:
        gains, self._weights = limits.gains, limits.weights
        self._levels, self._largest = gains * limits.levels, limits.largest
        self._patterns, self._sfreq = gains[:, None] * patterns, sfreq
        self._rest = windowed_step(data, sfreq, CHANGE_SECONDS)
        self._rest *= gains[:, None]
        # Successive changes are much alike, so powers and levels are taken from some only.
        self._stride, self._offset = round(CHANGE_SECONDS * sfreq / 2), offset
        self._grid = np.arange(-offset % self._stride, data.shape[1], self._stride)
        self._recorded = self._rest.take(self._grid, 1)

    def _on_channels(self, artifact: Array) -> Array:
        return self._patterns @ windowed_step(artifact, self._sfreq, CHANGE_SECONDS)

    def subtract(self, place: slice, artifact: Array) -> None:
        """Take an estimate out of what later ones are checked against."""
        self._rest[:, place] -= self._on_channels(artifact)

    def fits(self, place: slice, artifact: Array) -> bool:
        """Tell whether the channels bear out the estimate of an event."""
        estimated = self._on_channels(artifact)
        return self._explains(estimated, self._rest[:, place] - estimated)

    def contradicted(self, events: Mask, artifact: Array) -> Mask:
        """Mark the stretches of ``events`` in which a whole estimate does not fit."""
        unfit = np.zeros_like(events)
        for start, stop in stretches(events):
            unfit[start:stop] = not self.fits(slice(start, stop), artifact[:, start:stop])
        return unfit

    def accept(self, events: Sequence[tuple[slice, Array]]) -> list[bool]:
        """Subtract the estimates that fit what the others leave, and tell which do."""
        estimates = [(self._rest[:, at], self._on_channels(x)) for at, x in events]
        for rest, estimated in estimates:
            rest -= estimated
        accepted = []
        for rest, estimated in estimates:
            accepted.append(self._explains(estimated, rest))
            if not accepted[-1]:
                rest += estimated
        return accepted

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

    def background_gain(self) -> Array:
        """Return how many times larger than in the fit the EEG of a typical channel is."""
        n_times, live = self._rest.shape[1], np.flatnonzero(self._levels)
        if BACKGROUND_SECONDS * self._sfreq >= n_times:  # too short to tell EEG from events
            return np.ones(n_times)
        rate = self._sfreq / self._stride
        half, hop = round(BACKGROUND_SECONDS / 2 * rate), round(BACKGROUND_STEP * rate)
        used, third = slice(-self._offset // self._stride % hop, None, hop), 2 * half // 3

        def lower_thirds(rows: Array) -> Array:
            sizes = mirror(np.abs(rows, dtype=np.float32), half, half)
            return np.sort(sliding_window_view(sizes, 2 * half + 1, 1)[:, used])[..., third]

        levels = by_rows(lower_thirds, self._recorded)[live] / self._levels[live, None]
        growth = np.median(levels, axis=0) / LOWER_THIRD
        return np.interp(np.arange(n_times), self._grid[used], threshold_gain(growth))
