"""Finding blinks as the largest cluster of alike transients.

One person's blinks are much alike, whatever the device makes of them. So pulses in any
channel seed a cluster, whose mean gives a spatial and a matched filter, which find its
members anew. Pops, heartbeats and sleep waves recur too, and `plausibility` tells them
from blinks.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from .._signal.autoregression import changes, fit_whitening, whiten
from .._signal.covariance import (
    background_level,
    quantile,
    stacked_covariance,
    symmetric_moments,
    typical_level,
)
from .._signal.filtering import dilate
from .._signal.linalg import generalized_eigh
from .._typing import Array, Indices, Mask
from .blinks import find_pulses
from .plausibility import CORE, plausibility
from .sample import ROUGH, Sample

# Seconds before and after its peak in which an event keeps the EEG from counting as
# background, and the weight that is left to it in case there is no other.
EXTENT, EXTENT_WEIGHT = (0.3, 0.6), 0.02
# The clusters to try, and the autocorrelated sources that may seed one besides channels.
N_TRIES, N_SOURCES = 6, 6
# The `loaded` share in each round. At first the background may hold many of the events.
LOADINGS = (1.0, 0.05, 0.02)
# A time is quiet up to this many times the power at the quietest fifth of times: in the
# cluster's source, and in the largest channel.
MAX_QUIET_SOURCE, MAX_QUIET_SCALP = 40.0, 10.0
# Background standard deviations: of a pulse that seeds a cluster, and of the matched
# filter's output at a member.
MIN_SEED, MIN_MEMBER = 3.5, 4.0
# A pulse seeds no cluster if its part above `ROUGH` has this share of its height.
MAX_ROUGHNESS = 0.25
# The least correlation of a member with the mean, once the EEG is whitened: as such, and
# as a share of a typical member's.
MIN_CORRELATION, MIN_RELATIVE_CORRELATION = 0.5, 0.75
# Smaller events than this share of a typical one would blur the mean.
MIN_RELATIVE_SIZE = 0.35
# Seeds must correlate with the most typical of them by this share of what its nearest do.
MIN_RELATIVE_LIKENESS = 0.75


class Cluster(NamedTuple):
    """Alike events in a sample."""

    peaks: Indices
    scores: Array  # of the matched filter, in background standard deviations
    weights: Array  # of each event in a mean, low for odd and oversized ones
    filter: Array  # on the channels, whose output shows them pointing up
    quiet: Array  # for each sample, one away from all events and near zero during them
    plausibility: float  # from zero to one, of their being blinks

    @property
    def evidence(self) -> float:
        """The score of a typical event, less what speaks against blinks."""
        return self.plausibility * float(np.median(self.scores))

    @property
    def weight(self) -> float:
        """The sum of what all events count for, less what speaks against blinks."""
        return self.plausibility**2 * float(_weight_of(self.scores).sum())


def _quiet(sample: Sample, data: Array, spatial: Array, peaks: Indices) -> Array:
    """Return one at quiet times, less near the peaks, and next to nothing elsewhere."""
    power = sample.power(np.array([spatial @ data, np.abs(data).max(0)]), 0.1)
    loud = [row / max(quantile(row, 0.2), 1e-300) for row in power]
    busy = sample.around((loud[0] > MAX_QUIET_SOURCE) | (loud[1] > MAX_QUIET_SCALP), 0.1)
    busy[sample.windows(peaks, *EXTENT)[0]] += 1 - EXTENT_WEIGHT
    return np.maximum(1 - busy, 0.0001)


def _weight_of(heights: Array) -> Array:
    """Return what each pulse counts for: many large ones outweigh a few huge ones."""
    return np.log(np.clip(heights / MIN_SEED, 1, 10))


def _typical(heights: Array) -> float:
    """Return the median height of the large pulses, even among many small ones."""
    weights = _weight_of(heights) ** 2 + 1e-9
    return float(np.quantile(heights, 0.5, weights=weights, method="inverted_cdf"))


def _seeds(sample: Sample, data: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield the peaks and heights of the pulses of either sign, in channels and sources."""
    weighted = sample.spaced(data * sample.background**0.25)
    filters = generalized_eigh(*symmetric_moments(stacked_covariance([weighted], [0, 1])))[
        1
    ].T
    index = sample.spaced(np.arange(sample.n_times, dtype=float)).astype(int)
    filters = np.vstack([np.eye(len(data)), filters[:N_SOURCES]])
    sources, above = filters @ data, filters @ sample.filtered(ROUGH, None)
    roughness = sample.spaced(np.sqrt(np.abs(sample.power(above, 0.05))))
    for source, rough in zip(sample.spaced(sources), roughness, strict=True):
        level = background_level(source) or np.inf
        for signed in (source, -source):
            peaks = find_pulses(signed / level, sample.sfreq, MIN_SEED).peaks
            peaks = peaks[rough[peaks] < MAX_ROUGHNESS * signed[peaks]]
            yield index[peaks], signed[peaks] / level


def _event_weights(windows: Array, smoothness: Array) -> Array:
    """Weigh windows of shape (n_channels, n_events, n_times), so that they sum to one."""
    sizes = np.linalg.norm(windows, axis=(0, 2)) + 1e-300
    weights = limited = np.minimum(1, np.median(sizes) / sizes) * (smoothness + 1e-6)
    for _ in range(2):
        mean = np.tensordot(windows, weights, (1, 0))
        likeness = np.einsum("cet,ct->e", windows, mean) / sizes / np.linalg.norm(mean)
        weights = limited * (np.maximum(likeness, 0) ** 2 + 1e-9)
    return weights / weights.sum()


def _match(
    sample: Sample, source: Array, peaks: Indices, weights: Array, quiet: Array, top: int
) -> Array:
    """Return how well each sample of a source matches the mean of some events in it.

    The scores are in background standard deviations, and peak where the mean's window has
    its sample ``top``.
    """
    steps = sample.each(changes, source)
    steps -= np.median(steps)
    taps = fit_whitening(sample.spaced(steps), sample.spaced(quiet), sample.sfreq)
    white = sample.apart(partial(whiten, taps), steps)
    index, inside = sample.windows(peaks, *CORE)
    taper = signal.windows.tukey(index.shape[1], 0.3)
    template = weights @ (white[index] * inside) * taper
    origin = top - len(template) // 2
    scores = sample.apart(
        lambda x: ndimage.correlate1d(x, template, mode="constant", origin=origin), white
    )
    energy = sample.apart(
        lambda x: ndimage.correlate1d(x**2, taper, mode="constant", origin=origin), white
    )
    correlations = np.abs(scores) / np.sqrt(energy * (template @ template) + 1e-300)
    usual = np.median(correlations[index].max(1))
    alike = correlations > max(MIN_CORRELATION, MIN_RELATIVE_CORRELATION * usual)
    return (
        alike * scores / (background_level(scores[quiet >= quantile(quiet, 0.8)]) or np.inf)
    )


def _grow(sample: Sample, data: Array, peaks: Indices, free: Mask) -> Cluster | None:
    """Alternate between the events' mean, and the ``free`` times at which it recurs."""
    levels = np.sqrt(np.maximum(data**2 @ sample.background, 1e-300))[:, None, None]
    quiet: Array = np.ones(sample.n_times)
    for loading in LOADINGS:
        index, inside = sample.windows(peaks, *CORE)
        weights = _event_weights(data[:, index] * inside / levels, sample.smoothness[peaks])
        mean = weights @ (data[:, index] * inside)
        noise = sample.noise(data, quiet, loading)
        spatial = generalized_eigh(mean @ mean.T, noise)[1][:, 0]
        quiet = _quiet(sample, data, spatial, peaks)
        top = int(np.abs(spatial @ mean).argmax())
        spatial *= np.sign(spatial @ mean[:, top])

        scores = free * _match(sample, spatial @ sample.data, peaks, weights, quiet, top)
        typical = _typical(scores[index].max(1)[weights > 0.25 * weights.max()])
        tallest = sample.apart(
            lambda x: dilate(x, sample.samples(EXTENT[0])), np.abs(scores)
        )
        extremes = (np.abs(scores) == tallest) & (
            tallest > max(MIN_MEMBER, MIN_RELATIVE_SIZE * typical)
        )
        if not len(peaks := np.flatnonzero(extremes & (scores > 0))):
            return None
    index, inside = sample.windows(peaks, *CORE)
    weights = _event_weights(data[:, index] * inside / levels, sample.smoothness[peaks])
    one_sided = len(peaks) / extremes.sum()  # blinks have one sign, and waves have both
    source = sample.with_data(spatial[None] @ sample.data)
    return Cluster(
        peaks,
        scores[peaks],
        weights,
        spatial,
        _quiet(sample, data, spatial, peaks),
        one_sided * plausibility(source, spatial @ data, peaks),
    )


def _alike(sample: Sample, data: Array, peaks: Indices) -> Indices:
    """Return the pulses that are like the most typical one; they may be of two kinds."""
    index, inside = sample.windows(peaks, *CORE)
    slopes = (
        np.diff(data[:, index] * inside)
        / np.maximum(sample.levels, typical_level(sample.levels))[:, None, None]
    )
    shapes = slopes.swapaxes(0, 1).reshape(len(peaks), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    likeness = shapes @ shapes.T
    best = likeness[np.sum(np.maximum(likeness, 0) ** 4, axis=1).argmax()]
    return peaks[best >= MIN_RELATIVE_LIKENESS * np.quantile(best, 0.75, method="lower")]


def find_clusters(sample: Sample, data: Array, n_tries: int = N_TRIES) -> Iterator[Cluster]:
    """Yield clusters of alike events; ``data`` is the sample in `BLINK_BAND`."""
    free, seeds = np.ones(sample.n_times, bool), list(_seeds(sample, data))
    for _ in range(n_tries):
        seeds = [(peaks[free[peaks]], heights[free[peaks]]) for peaks, heights in seeds]
        peaks, heights = max(seeds, key=lambda seed: _weight_of(seed[1]).sum())
        if not len(peaks):
            return
        peaks = _alike(sample, data, peaks[heights > MIN_RELATIVE_SIZE * _typical(heights)])
        if (cluster := _grow(sample, data, peaks, free)) is not None:
            # What is no blink may have drawn in blinks, which stay free.
            taken = (
                cluster.peaks
                if cluster.plausibility
                else _alike(sample, data, cluster.peaks)
            )
            free[sample.windows(taken, *EXTENT)[0]] = False
            yield cluster
        if free[peaks].mean() > 2 / 3:  # else the rest of them may seed another cluster
            free[sample.windows(peaks, 0.1, 0.1)[0]] = False
