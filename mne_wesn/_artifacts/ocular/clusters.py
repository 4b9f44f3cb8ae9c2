"""Finding blinks as the largest cluster of alike transients.

One person's blinks are much alike, whatever the device makes of them. So pulses in any
channel seed a cluster, whose mean gives a spatial and a matched filter, which find its
members anew. Pops, heartbeats and sleep waves recur too, and `plausibility` tells them
from blinks.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import ndimage

from ..._network.solver import Solver
from ..._signal.autoregression import fit_whitening, whiten
from ..._signal.covariance import (
    at_least_typical,
    background_level,
    quantile,
    stacked_covariance,
    symmetric_moments,
)
from ..._signal.filtering import dilate
from ..._signal.linalg import generalized_eigh, whitener
from ..._typing import Array, Indices, Mask
from .plausibility import CORE, plausibility
from .pulses import BLINK_BAND, MIN_BLINKS, find_pulses
from .segments import TrainingSegments

# Seconds before and after its peak in which an event keeps the EEG from counting as
# background, and the weight that is left to it in case there is no other.
EXTENT, EXTENT_WEIGHT = (0.3, 0.6), 0.02
# The clusters to try, and the autocorrelated sources that may seed one besides channels.
N_TRIES, N_SOURCES = 6, 6
# The loading in each round. At first the background may hold many of the events.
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
# The share of the matched filter that fades in, and that fades out.
TAPERED = 0.15
# Smaller events than this share of a typical one would blur the mean.
MIN_RELATIVE_SIZE = 0.35
# Seeds must correlate with the most typical of them by this share of what its nearest do.
MIN_RELATIVE_LIKENESS = 0.75
# Once the blinks are clear, seeds under this share of their size are not followed up.
MIN_SEED_SIZE = 0.25

# Finds the filter with the largest ratio of two second moments.
_Solve: TypeAlias = Callable[[Array, Array], Array]


class Cluster(NamedTuple):
    """Alike events in some `TrainingSegments`."""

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


def _loud(segments: TrainingSegments, signal: Array, ratio: float) -> Mask:
    """Mark the times with so many times the power of the quietest fifth."""
    power = segments.power(signal, 0.1)
    return power > ratio * max(quantile(power, 0.2), 1e-300)


def _quiet(segments: TrainingSegments, source: Array, loud: Mask, peaks: Indices) -> Array:
    """Return one at quiet times, less near the peaks, and next to nothing elsewhere."""
    busy = segments.around(loud | _loud(segments, source, MAX_QUIET_SOURCE), 0.1)
    busy[segments.windows(peaks, *EXTENT)[0]] += 1 - EXTENT_WEIGHT
    return np.maximum(1 - busy, 0.0001)


def _weight_of(heights: Array) -> Array:
    """Return what each pulse counts for: many large ones outweigh a few huge ones."""
    return np.log(np.clip(heights / MIN_SEED, 1, 10))


def _typical(heights: Array) -> float:
    """Return the median height of the large pulses, even among many small ones."""
    weights = _weight_of(heights) ** 2 + 1e-9
    return float(np.quantile(heights, 0.5, weights=weights, method="inverted_cdf"))


def _seeds(segments: TrainingSegments, data: Array) -> list[tuple[Indices, Array]]:
    """Return the peaks and heights of pulses of either sign, in channels and sources."""
    weighted = segments.spaced(data * segments.background**0.25)
    moments = symmetric_moments(stacked_covariance([weighted], [0, 1]))
    filters = generalized_eigh(*moments)[1].T[:N_SOURCES]
    index = segments.spaced(np.arange(segments.n_times, dtype=float)).astype(int)
    seeds = []
    for source, above in zip(
        [*data, *(filters @ data)],
        [*segments.rough, *(filters @ segments.rough)],
        strict=True,
    ):
        level, spaced = background_level(source) or np.inf, segments.spaced(source)
        rough = segments.power(above, 0.05)
        for sign in (1, -1):
            peaks = index[
                find_pulses(sign / level * spaced, segments.sfreq, MIN_SEED).peaks
            ]
            peaks = peaks[rough[peaks] < (MAX_ROUGHNESS * source[peaks]) ** 2]
            seeds.append((peaks, np.abs(source[peaks]) / level))
    return seeds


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
    segments: TrainingSegments,
    source: Array,
    peaks: Indices,
    weights: Array,
    quiet: Array,
    top: int,
) -> Array:
    """Return how well each sample of a source matches the mean of some events in it.

    The scores are in background standard deviations, and peak where the mean's window has
    its sample ``top``.
    """
    steps = segments.steps(source)
    steps -= quantile(steps, 0.5)
    taps = fit_whitening(segments.spaced(steps), segments.spaced(quiet), segments.sfreq)
    white = segments.map_zero_padded(partial(whiten, taps), steps)
    index, inside = segments.windows(peaks, *CORE)
    rise = np.minimum(np.linspace(0, 1, index.shape[1]) / TAPERED, 1)
    taper = np.sin(np.pi / 2 * np.minimum(rise, rise[::-1])) ** 2
    template = weights @ (white[index] * inside) * taper
    origin = top - len(template) // 2
    scores = segments.map_zero_padded(
        lambda x: ndimage.correlate1d(x, template, mode="constant", origin=origin), white
    )
    energy = segments.map_zero_padded(
        lambda x: ndimage.correlate1d(x**2, taper, mode="constant", origin=origin), white
    )
    correlations = np.abs(scores) / np.sqrt(energy * (template @ template) + 1e-300)
    usual = np.median(correlations[index].max(1))
    alike = correlations > max(MIN_CORRELATION, MIN_RELATIVE_CORRELATION * usual)
    return (
        alike * scores / (background_level(scores[quiet >= quantile(quiet, 0.8)]) or np.inf)
    )


class _Band(NamedTuple):
    """The segments in `BLINK_BAND`, and what every cluster needs of them."""

    data: Array
    levels: Array  # of each channel's background
    loud: Mask  # the times at which any channel is far above its background
    noise: Array  # the covariance of the background, before any event is known

    @classmethod
    def measure(cls, segments: TrainingSegments, data: Array) -> Self:
        levels = np.sqrt(np.maximum(data**2 @ segments.background, 1e-300))
        loud = _loud(segments, np.abs(data).max(0), MAX_QUIET_SCALP)
        return cls(
            data, levels, loud, segments.noise(data, np.ones(len(loud)), LOADINGS[0])
        )


def _mean_event(
    segments: TrainingSegments, band: _Band, peaks: Indices
) -> tuple[Array, Array]:
    """Return the mean of the events around some peaks, and the weight of each in it."""
    index, inside = segments.windows(peaks, *CORE)
    windows = band.data.take(index, 1) * inside
    scaled = windows / band.levels[:, None, None]
    weights = _event_weights(scaled, segments.smoothness[peaks])
    return weights @ windows, weights


def _spatial_filter(mean: Array, noise: Array, solve: _Solve | None) -> tuple[Array, int]:
    """Return the filter that shows a mean event best, and the sample at which that peaks.

    The event points up in its output, and the noise has unit variance.
    """
    if solve:
        spatial = solve(mean @ mean.T, noise)
    else:
        white = whitener(noise)
        scaled = white.T @ mean  # its times are fewer than many channels
        spatial = white @ scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -1]
    top = int(np.abs(spatial @ mean).argmax())
    gain = np.sign(spatial @ mean[:, top]) / np.sqrt(spatial @ noise @ spatial)
    return gain * spatial, top


def _extremes(
    segments: TrainingSegments, scores: Array, peaks: Indices, weights: Array
) -> Mask:
    """Mark the matches, of either sign, that are about as good as those at the peaks."""
    heights = scores[segments.windows(peaks, *CORE)[0]].max(1)
    least = MIN_RELATIVE_SIZE * _typical(heights[weights > 0.25 * weights.max()])
    reach, sizes = segments.samples(EXTENT[0]), np.abs(scores)
    tallest = segments.map_zero_padded(lambda x: dilate(x, reach), sizes)
    return (sizes == tallest) & (tallest > max(MIN_MEMBER, least))


def _grow(
    segments: TrainingSegments,
    band: _Band,
    peaks: Indices,
    free: Mask,
    solve: _Solve | None = None,
) -> Cluster | None:
    """Alternate between the events' mean, and the ``free`` times at which it recurs."""
    quiet = None
    for loading in LOADINGS:
        mean, weights = _mean_event(segments, band, peaks)
        noise = band.noise if quiet is None else segments.noise(band.data, quiet, loading)
        spatial, top = _spatial_filter(mean, noise, solve)
        source, in_band = spatial @ segments.data, spatial @ band.data
        quiet = _quiet(segments, in_band, band.loud, peaks)
        scores = free * _match(segments, source, peaks, weights, quiet, top)
        extremes = _extremes(segments, scores, peaks, weights)
        if not len(peaks := np.flatnonzero(extremes & (scores > 0))):
            return None
    one_sided = len(peaks) / extremes.sum()  # blinks have one sign, and waves have both
    return Cluster(
        peaks,
        scores[peaks],
        _mean_event(segments, band, peaks)[1],
        spatial,
        _quiet(segments, in_band, band.loud, peaks),
        one_sided * plausibility(segments.with_data(source[None]), in_band, peaks),
    )


def _alike(segments: TrainingSegments, data: Array, peaks: Indices) -> Indices:
    """Return the pulses that are like the most typical one; they may be of two kinds."""
    index, inside = segments.windows(peaks, *CORE)
    slopes = (
        np.diff(data[:, index] * inside) / at_least_typical(segments.levels)[:, None, None]
    )
    shapes = slopes.swapaxes(0, 1).reshape(len(peaks), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    likeness = shapes @ shapes.T
    best = likeness[np.sum(np.maximum(likeness, 0) ** 4, axis=1).argmax()]
    return peaks[best >= MIN_RELATIVE_LIKENESS * np.quantile(best, 0.75, method="lower")]


def find_clusters(
    segments: TrainingSegments,
    data: Array,
    n_tries: int,
    is_clear: Callable[[Cluster], bool],
) -> Iterator[Cluster]:
    """Yield clusters of alike events; ``data`` holds the segments in `BLINK_BAND`.

    ``is_clear`` tells whether one is the blinks beyond doubt. After that, only seeds that
    could rival it are followed up.
    """
    band, seeds = _Band.measure(segments, data), _seeds(segments, data)
    owners = np.repeat(np.arange(len(seeds)), [len(peaks) for peaks, _ in seeds])
    pulses, heights = (np.concatenate(x) for x in zip(*seeds, strict=True))
    free, least = np.ones(segments.n_times, bool), 0.0
    for _ in range(n_tries):
        if not (left := free[pulses]).any():
            return
        left &= owners == np.bincount(owners, left * (_weight_of(heights) + 1e-12)).argmax()
        large = heights > MIN_RELATIVE_SIZE * _typical(heights[left])
        peaks = _alike(segments, data, pulses[left & large])
        size = float(np.linalg.norm(data[:, peaks].mean(1)))
        worthless = least and (size < least or len(peaks) < MIN_BLINKS)
        if not worthless and (cluster := _grow(segments, band, peaks, free)) is not None:
            if not least and is_clear(cluster):
                least = MIN_SEED_SIZE * float(
                    np.linalg.norm(data[:, cluster.peaks] @ cluster.weights)
                )
            # What is no blink may have drawn in blinks, which stay free.
            taken = (
                cluster.peaks
                if cluster.plausibility
                else _alike(segments, data, cluster.peaks)
            )
            free[segments.windows(taken, *EXTENT)[0]] = False
            yield cluster
        if free[peaks].mean() > 2 / 3:  # else the rest of them may seed another cluster
            free[segments.windows(peaks, 0.1, 0.1)[0]] = False


def grow_together(
    segments: TrainingSegments, clusters: list[Cluster], solver: Solver
) -> list[Cluster]:
    """Find anew, with all nodes, the members of clusters that each came from one node.

    A network then learns from the blinks that all its channels in one place would show.
    """
    if len(solver.sizes) == 1:
        return clusters

    def solve(moment: Array, noise: Array) -> Array:
        filters = solver.eigenvectors(moment, noise, 1, segments.n_times)
        solver.fuse(filters, segments.data)
        return filters[0]

    band = _Band.measure(segments, segments.filtered(*BLINK_BAND))
    solver.share(1.0 * band.loud)
    free, grown = np.ones(segments.n_times, bool), []
    for cluster in clusters:
        if (new := _grow(segments, band, cluster.peaks, free, solve)) is not None:
            grown.append(new._replace(plausibility=cluster.plausibility))
            free[segments.windows(new.peaks, *EXTENT)[0]] = False
    return grown
