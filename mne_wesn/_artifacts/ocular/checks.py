"""Checking an estimate against all channels.

A pop, a spike or a jolt passes the ocular filters too. It has another scalp map, so
subtracting it as if it were the eyes would spread it to the other channels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._signal.covariance import LOWER_THIRD, at_least_typical, typical_level
from ..._signal.filtering import by_rows, mirror, smooth, windowed_step
from ..._typing import Array, Indices
from .segments import CHANGE_SECONDS

# A channel counts as if its EEG were at most this many times a typical channel's.
MAX_LEVEL = 3.0
# Seconds over which the channels are compared with an estimate. Each may differ from it by
# as much as its EEG changes in that time.
MISFIT_SECONDS = 0.5
# The misfit up to which an event is the eyes', and from which it is not.
FITS, CONTRADICTS = 0.1, 0.3
# Events must be larger where the EEG has been larger for this many seconds, as in sleep.
# The factor is limited, since on a few channels a train of blinks looks the same, and
# begins where chance ends.
BACKGROUND_SECONDS, MAX_BACKGROUND_GAIN, CHANCE_GAIN = 8.0, 3.0, 4 / 3
# Seconds between the times at which that is measured.
BACKGROUND_STEP = 2.0


@dataclass(eq=False)
class ChannelModel:
    """The EEG of the channels, between the artifacts.

    Attributes
    ----------
    levels : ndarray
        The standard deviation of each channel's change within `CHANGE_SECONDS`.
    covariance : ndarray
        Their covariance in the ocular band.
    eeg_share : float
        The mean share of a channel's EEG that would go with the whole ocular components.
        It tells how poorly these channels separate the eyes from this person's EEG: under
        0.1 on a cap, 0.9 on a headband, and 1 on a single channel.
    largest : float
        The most by which the eyes can change a channel in `CHANGE_SECONDS`.
    """

    levels: Annotated[Array, "channels"]
    covariance: Annotated[Array, "channels", "channels"]
    eeg_share: float
    largest: float

    def __post_init__(self) -> None:
        if not 0 <= self.eeg_share <= 1:
            raise ValueError(f"its 'eeg_share', {self.eeg_share}, is not from 0 to 1.")

    @classmethod
    def measure(
        cls,
        levels: Array,
        covariance: Array,
        filters: Array,
        patterns: Array,
        largest: float,
    ) -> Self:
        """Return the model of channels in which there are some ocular components."""
        variances = np.diag(covariance)
        carried = np.sum(patterns @ (filters @ covariance @ filters.T) * patterns, axis=1)
        shares = carried[variances > 0] / variances[variances > 0]
        return cls(levels, covariance, float(np.clip(shares, 0, 1).mean()), largest)

    @cached_property
    def weights(self) -> Array:
        """What each channel's energy counts for; a noisy one's counts for less."""
        return (self.levels > 0) / at_least_typical(self.levels) ** 2

    @cached_property
    def limits(self) -> Array:
        """`largest` in the unit of each channel, which for an EOG may be another."""
        return self.largest / channel_gains(self.levels, typical_level(self.levels))


def channel_gains(levels: Array, typical: float) -> Array:
    """Return the factors that turn channels down to `MAX_LEVEL` times a typical one."""
    limit = MAX_LEVEL * typical
    return np.divide(
        limit, levels, out=np.ones_like(levels), where=(levels > limit) & (limit > 0)
    )


def threshold_gain(growth: Array) -> Array:
    """Return the factor on thresholds for EEG that has grown by so much since the fit."""
    return np.minimum(np.maximum(growth / CHANCE_GAIN, 1), MAX_BACKGROUND_GAIN)


def support(misfit: Array) -> Array:
    """Return, from zero to one, how far the channels bear out events with a misfit."""
    return np.clip((CONTRADICTS - misfit) / (CONTRADICTS - FITS), 0, 1)


class Changes:
    """How far each channel of a segment moves within `CHANGE_SECONDS`.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        The segment.
    sfreq : float
        The sampling rate.
    offset : int
        The samples before the segment, if it is cut from a longer one.

    Attributes
    ----------
    whole : ndarray, shape (n_channels, n_times)
        The changes at every sample.
    grid, rate, sampled
        Successive changes are much alike, so powers and levels are taken from some only:
        these samples, which have this rate, and the changes at them.
    """

    def __init__(self, data: Array, sfreq: float, offset: int = 0) -> None:
        self.sfreq, self.whole = sfreq, windowed_step(data, sfreq, CHANGE_SECONDS)
        self.stride, self._offset = round(CHANGE_SECONDS * sfreq / 2), offset
        self.grid: Indices = np.arange(-offset % self.stride, data.shape[1], self.stride)
        self.rate, self.sampled = sfreq / self.stride, self.whole.take(self.grid, 1)

    def at_all_samples(self, values: Array) -> Array:
        """Interpolate a signal that is known on the grid."""
        return np.interp(np.arange(self.whole.shape[1]), self.grid, values)

    def background_gain(self, levels: Array) -> Array:
        """Return the `threshold_gain` at each sample, for the ``levels`` of a fit."""
        n_times, live = self.whole.shape[1], np.flatnonzero(levels)
        if BACKGROUND_SECONDS * self.sfreq >= n_times:  # too short to tell EEG from events
            return np.ones(n_times)
        half = round(BACKGROUND_SECONDS / 2 * self.rate)
        hop = round(BACKGROUND_STEP * self.rate)
        used, third = slice(-self._offset // self.stride % hop, None, hop), 2 * half // 3

        def lower_thirds(rows: Array) -> Array:
            sizes = mirror(np.abs(rows, dtype=np.float32), half, half)
            return np.sort(sliding_window_view(sizes, 2 * half + 1, 1)[:, used])[..., third]

        growths = by_rows(lower_thirds, self.sampled)[live] / levels[live, None]
        growth = np.median(growths, axis=0) / LOWER_THIRD
        return np.interp(np.arange(n_times), self.grid[used], threshold_gain(growth))


class ChannelCheck:
    """Compares the changes of a segment's channels with those of ocular estimates.

    Each channel is regressed on its own part of the estimate. The *misfit* is the share of
    the estimate's energy by which the channels then differ from it, beyond their EEG.

    Parameters
    ----------
    changes : Changes
        Of the segment.
    patterns : ndarray, shape (n_channels, n_components)
        What the components add to it.
    model : ChannelModel
        From the fit.
    """

    def __init__(self, changes: Changes, patterns: Array, model: ChannelModel) -> None:
        self._changes, self._patterns, self._model = changes, patterns, model

    def _steps(self, artifact: Array) -> Array:
        return windowed_step(artifact, self._changes.sfreq, CHANGE_SECONDS)

    def _misfit(self, energy: Array, along: Array) -> Array:
        """Compute it from each channel's estimate times itself, and times what it leaves.

        Both have shape (n_channels, n_events), and are sums over `MISFIT_SECONDS`, or
        over the event, divided by the samples in those seconds.
        """
        model, energy = self._model, np.maximum(energy, 1e-300)
        error = np.clip(along**2 / energy - model.levels[:, None] ** 2, 0, energy)
        # A channel with less than the estimate would be made louder. One with more tells
        # of another source, but only as far as the channels can separate sources at all.
        error *= np.where(along > 0, 1 - model.eeg_share, 1)
        beyond = np.max(energy / model.limits[:, None] ** 2, axis=0)
        return model.weights @ error / (model.weights @ energy) + CONTRADICTS * beyond**2

    def running_misfit(self, sources: Array) -> Array:
        """Return the misfit, at each sample, of taking all of the sources for the eyes."""
        changes = self._changes
        if not changes.grid.size:
            return np.zeros(sources.shape[1])
        estimated = self._patterns @ self._steps(sources).take(changes.grid, 1)
        size = round(MISFIT_SECONDS * changes.rate)
        products = estimated**2, (changes.sampled - estimated) * estimated
        return changes.at_all_samples(self._misfit(*(smooth(x, size) for x in products)))

    def subtract(self, artifact: Array) -> None:
        """Take an estimate out of what later events are checked against."""
        self._changes.whole -= self._patterns @ self._steps(artifact)

    def bears_out(self, events: Sequence[tuple[slice, Array]]) -> list[bool]:
        """Tell which of some estimates fit what the others leave of the channels."""
        rest = self._changes.whole.copy()
        estimates = [(rest[:, at], self._patterns @ self._steps(x)) for at, x in events]
        for left, estimated in estimates:
            left -= estimated
        sums = np.array([np.vecdot([x, left], x) for left, x in estimates])
        misfit = self._misfit(
            *sums.transpose(1, 2, 0) / MISFIT_SECONDS / self._changes.sfreq
        )
        return [bool(x > 0.5) for x in support(misfit)]
