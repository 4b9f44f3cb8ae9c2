"""How the channels of a node vary together in each band, while nothing disturbs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._signal.linalg import whitener
from ..._typing import Array, Indices, Mask
from .bands import Band

# The share of the frames that is taken to be calm, and the seconds over which that is told.
_CALM, _CALM_SECONDS = 0.5, 2.0
# A channel or a direction has no signal at this share of the usual power.
_DEAD, _NULL = 1e-2, 1e-3
# An amplifier's noise has under so many times the density of beta in delta, and under this
# share of the EEG's beta, over so many seconds.
_WHITE, _FAINT, _HISS_SECONDS = 2.0, 0.5, 4.0
# While it is cleaned, a channel is dead if it is still for so many seconds, at under so
# many times the power of its EEG.
DEAD_SECONDS, _RAIL = 1.0, 10.0
# Hz. The bands that hold the most EEG and the most independent samples.
_MIDDLE = (1.5, 16.0)
# Hz. Sleep shows in the power of the first band over that of the second, in so many s.
_DELTA, _BETA, _STAGE_SECONDS = 1.5, 16.0, 30.0


@dataclass(eq=False)
class Background:
    """The EEG of one node, as a Gaussian in each band.

    A frame's *size* is its largest power in any direction, after whitening.

    Attributes
    ----------
    covariances : ndarray, shape (n_bands, n_channels, n_channels)
        Those of the calm frames.
    calm, usual : ndarray, shape (n_bands,)
        The mean size of the calm frames, and the median size of all.
    slowness : float
        Delta over beta power in the half minute in which that is highest.
    """

    covariances: Array
    calm: Annotated[Array, "bands"]
    usual: Annotated[Array, "bands"]
    slowness: float

    @classmethod
    def fit(
        cls, frames: Sequence[Array], bands: Sequence[Band], seconds: float
    ) -> Self | None:
        """Learn from each band's frames, in order and evenly spread over so many seconds.

        None if the channels are flat.
        """
        hissing = _find_hiss(frames, bands, seconds)
        powers = [frame_powers(own) for own in frames]
        kept = [_in_contact(power, hissing) for power in powers]
        powers = [power[mask] for power, mask in zip(powers, kept, strict=True)]
        middle = np.array([_MIDDLE[0] <= band.low < _MIDDLE[1] for band in bands])
        if not all(np.median(power, axis=0).any() for power in powers):
            return None
        # A band has twice its width in independent samples each second.
        counts = _CALM * seconds * np.array([2 * (band.high - band.low) for band in bands])
        calm, moments = [], []
        for own, mask, power, count in zip(frames, kept, powers, counts, strict=True):
            own = own[mask]  # one band at a time, to spare memory
            calm.append(_find_calm(own, power, count, seconds))
            moments.append(_covariance(own[calm[-1]]))
        covariances = _steadied(np.array(moments), counts, middle)
        sizes = [
            largest_power(white @ own)[mask]
            for white, own, mask in zip(_whiteners(covariances), frames, kept, strict=True)
        ]
        delta, beta = _delta_and_beta(bands)
        return cls(
            covariances,
            np.array([own[mask].mean() for own, mask in zip(sizes, calm, strict=True)]),
            np.array([np.median(own) for own in sizes]),
            _slowness(powers[delta], powers[beta], seconds),
        )

    @cached_property
    def alive(self) -> Mask:
        """Which channels are not flat."""
        return np.asarray(self.maps.any(0))

    @cached_property
    def variances(self) -> Array:
        """The power of each channel in each band; infinite for a channel that is flat."""
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        return np.where(self.alive, variances, np.inf)

    def is_dead(
        self, mean: Array, power: Array, rows: Indices | slice = slice(None)
    ) -> Mask:
        """Tell where some channels are still, and not at a rail.

        Their mean and power without drift have the shape (channels, times).
        """
        variances = self.variances[:, rows, None]
        still = power - mean**2 < _DEAD * np.median(variances, axis=0)
        return still & (power < _RAIL * variances.sum(0))

    @cached_property
    def maps(self) -> Array:
        """In each column, what the recording shows when one electrode is disturbed.

        It is the identity unless the channels are redundant, as in an average reference.
        """
        maps = _projector(self.covariances[len(self.covariances) // 2])
        alive, sums = maps.any(0), maps.sum(0)
        if np.abs(sums).max() < 10 * _NULL:  # an average reference must stay exact
            maps[alive] -= sums / alive.sum()
        return maps

    @cached_property
    def whiteners(self) -> list[Array]:
        """For each band, the matrix that makes the calm frames white."""
        return _whiteners(self.covariances)


def frame_powers(frames: Array) -> Array:
    """Return the power of each channel in each frame."""
    return np.einsum("...i,...i", frames, frames)


def principal_powers(frames: Array) -> tuple[Array, Array]:
    """Return each frame's power along its principal axes, the largest last, and those."""
    powers, vectors = np.linalg.eigh(_gram(frames))
    if frames.shape[-2] <= frames.shape[-1]:
        return powers, vectors
    return powers, frames @ vectors / np.sqrt(np.maximum(powers, 1e-12))[..., None, :]


def largest_power(frames: Array) -> Array:
    """Return each frame's power along its first principal axis."""
    return np.linalg.eigvalsh(_gram(frames))[..., -1]


def may_exceed(frames: Array, limit: float) -> Indices:
    """Return the frames whose `largest_power` may exceed a limit, without finding it.

    The fourth powers of the eigenvalues add up to little more than that of the largest.
    """
    gram = _gram(frames) / limit
    return np.flatnonzero(frame_powers(gram @ gram).sum(1) > 1)


def _gram(frames: Array) -> Array:
    """Return the smaller of a frame's two products with itself."""
    tall = frames.shape[-2] > frames.shape[-1]
    return frames.mT @ frames if tall else frames @ frames.mT


def _covariance(frames: Array) -> Array:
    rows = frames.swapaxes(0, 1).reshape(frames.shape[1], -1)
    return rows @ rows.T / len(frames)


def _ratio(power: Array, level: Array) -> Array:
    """Divide by each channel's level, with zero for one that is flat."""
    return power / np.where(level > 0, level, np.inf)


def _delta_and_beta(bands: Sequence[Band]) -> tuple[int, int]:
    edges = [band.low for band in bands]
    return edges.index(_DELTA), edges.index(_BETA) if _BETA in edges else -1


def _stretched(values: NDArray[Any], count: int) -> NDArray[Any]:
    """Return what holds for some frames at so many others, which span the same time."""
    return values[np.arange(count) * len(values) // count]


def _find_hiss(frames: Sequence[Array], bands: Sequence[Band], seconds: float) -> Mask:
    """Tell over time whether a channel has just its amplifier's noise, and EEG elsewhere.

    Unlike EEG that noise is white, and unlike muscle it is faint.
    """
    count = len(frames[_delta_and_beta(bands)[0]])
    delta, beta = (
        ndimage.median_filter(
            _stretched(frame_powers(frames[i]), count),
            (round(_HISS_SECONDS * count / seconds) | 1, 1),
        )
        / (bands[i].high - bands[i].low)
        for i in _delta_and_beta(bands)
    )
    white = delta < _WHITE * beta
    usual = np.ma.median(np.ma.array(beta, mask=white), axis=0).filled(0)
    return np.any(white & (beta < _FAINT * usual), axis=1)


def _in_contact(power: Array, hissing: Mask) -> Mask:
    """Tell the frames in which no channel is dead, lest EEG seem loud beside them.

    A channel that is loose for long seems dead for the rest, so the others have a say.
    """
    around = ndimage.uniform_filter1d(power, 5, axis=0)
    levels = np.quantile(power, 0.75, axis=0)
    if levels.any():
        levels = levels.clip(max=np.quantile(levels[levels > 0], 0.5, method="lower"))
    alive = np.all(around >= _DEAD * levels - 1e-300, axis=1)
    alive &= ~_stretched(hissing, len(power))
    return np.asarray(alive | (alive.mean() <= 0.1))


def _find_calm(frames: Array, power: Array, count: float, seconds: float) -> Mask:
    """Return the frames that are quietest, both in the channels and between them."""
    n_channels = frames.shape[1]
    reach = round(_CALM_SECONDS * len(frames) / seconds) | 1

    def lasting(power: Array) -> Array:
        return ndimage.uniform_filter1d(power, reach, axis=0)

    def quietest(loudness: Array, share: float) -> Mask:
        return np.asarray(loudness <= np.quantile(loudness, share))

    power = lasting(power)
    calm = quietest(_excess(power), (1 + _CALM) / 2)
    for _ in range(2):
        moment = _covariance(frames[calm])
        white = whitener(count * moment + n_channels * np.diag(np.diag(moment)))
        errors = lasting(frame_powers(white @ white.T @ frames))  # of predicting each
        calm = quietest(_excess(errors) + _ratio(power, np.diag(moment)).mean(1), _CALM)
    return calm


def _excess(power: Array) -> Array:
    """Return the RMS over the channels of their power, in units of each one's median.

    In a plain mean, the chance swings of a dense cap would hide one loose electrode.
    """
    return np.sqrt(np.mean(_ratio(power, np.median(power, axis=0)) ** 2, axis=1))


def _projector(covariance: Array) -> Array:
    """Return the projection on the directions in which the channels have any signal."""
    powers = np.linalg.eigvalsh(covariance)
    least = max(_NULL * np.median(powers), 1e-12 * powers[-1])
    live = np.eye(len(covariance))[covariance.diagonal() > least]  # the rest stay zero
    powers, axes = np.linalg.eigh(live @ covariance @ live.T)
    null = axes[:, powers <= least]
    return live.T @ (np.eye(len(live)) - null @ null.T) @ live


def _whiteners(covariances: Array) -> list[Array]:
    """Return each band's, which is blind to the directions that have no signal.

    A fit has projected the covariances already, but an older file's may keep a trace of
    those directions, which whitening would blow up.
    """
    projector = _projector(covariances[len(covariances) // 2])
    return [whitener(x).T @ projector for x in projector @ covariances @ projector]


def _steadied(moments: Array, counts: Array, middle: Mask) -> Array:
    """Draw each band's correlations to those of the middle ones, as it lacks samples.

    Without that, a slow band of a dense cap would find any new map impossible.
    """
    n_channels, pooled = moments.shape[1], moments[middle].sum(0)
    scales = np.sqrt(np.diagonal(moments, axis1=1, axis2=2))
    scales = scales[:, :, None] * scales[:, None, :]
    weights = np.where(middle, counts, 0)
    target = np.tensordot(weights, _ratio(moments, scales), 1)
    target = (target + 0.3 * n_channels * np.eye(n_channels)) / (
        weights.sum() + 0.3 * n_channels
    )
    share = (n_channels / (n_channels + counts))[:, None, None]
    # The floor keeps a band that a filter has emptied from having a say.
    steadied = (1 - share) * moments + share * target * scales + _NULL * pooled
    projector = _projector(pooled)
    return projector @ steadied @ projector


def _slowness(delta: Array, beta: Array, seconds: float) -> float:
    """Return the highest ratio in any stretch, as the median of frames and channels."""
    count = min(max(1, round(seconds / _STAGE_SECONDS)), len(delta), len(beta))
    slow, fast = (
        np.array([np.median(part, axis=0) for part in np.array_split(power, count)])
        for power in (delta, beta)
    )
    return float(np.median(_ratio(slow, fast)[:, fast.any(0)], axis=1).max())
