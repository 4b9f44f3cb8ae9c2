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

from .._network.solver import Solver
from .._signal.autoregression import changes, fit_whitening, whiten
from .._signal.covariance import (
    background_level,
    stacked_covariance,
    symmetric_moments,
)
from .._signal.filtering import dilate
from .._signal.linalg import generalized_eigh
from .._typing import Array, Indices, Mask
from .blinks import BLINK_BAND, MIN_BLINKS, find_pulses
from .maps import OcularMapTest, is_focal
from .sample import ROUGH, Sample

# Seconds before and after its peak: by which an event is compared with others, and in
# which it keeps the EEG from counting as background.
CORE, EXTENT = (0.25, 0.4), (0.3, 0.6)
# The clusters to try, and the autocorrelated sources that may seed one besides channels.
N_TRIES, N_SOURCES = 6, 6
# The `loaded` share in each round. At first the background may hold many of the events.
LOADINGS = (1.0, 0.05, 0.02)
# A time is quiet up to this many times the power at the quietest fifth of times: in the
# cluster's source, and in all channels together.
MAX_QUIET_SOURCE, MAX_QUIET_SCALP = 40.0, 10.0
# Background standard deviations: of a pulse that seeds a cluster, and of the matched
# filter's output at a member.
MIN_SEED, MIN_SCORE = 3.5, 4.0
# A pulse seeds no cluster if its part above `ROUGH` has this share of its height.
MAX_ROUGHNESS = 0.25
# The least correlation of a member with the mean, once the EEG is whitened.
MIN_CORRELATION = 0.5
# Smaller events than this share of a typical one would blur the mean.
MIN_RELATIVE_SIZE = 0.35

# The least score of a typical event, after `plausibility` has scaled it.
MIN_EVIDENCE = 3.4
# The mean correlation between two blinks: the least, and one that leaves no doubt.
MIN_LIKENESS, CLEAR_LIKENESS = 0.5, 0.8
# Hz, the mean frequency of an event's slope. Sleep waves lie below the first; pops,
# spikes, heartbeats and stimulation above the second.
SLOW_FREQUENCY, MAX_FREQUENCY = 4.2, 9.0
# Seconds at half height, beyond which an event looks like a K-complex.
WIDE = 0.13
# The lids soon open again. An event after which this share of it remains is a saccade.
MAX_OFFSET = 0.6
# The factor for the slowest events, which may yet be deliberate blinks.
SLOWEST = 0.2
# Blinks stand this far above the waves in the seconds around them; sleep waves do not.
CLEAR_CONTRAST = 3.5
# The factor for a scalp map that does not peak at the front.
WRONG_MAP = 0.25
# A pulse recurs within this many seconds, varying by less than this share of them.
MAX_PULSE_INTERVAL, MAX_PULSE_JITTER = 1.5, 0.12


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


class Candidate(NamedTuple):
    """A cluster whose time course is that of blinks, and its scalp map."""

    cluster: Cluster
    pattern: Array
    ocular: bool | None  # whether that is the map of the eyes, if it can be known

    @property
    def map_factor(self) -> float:
        """How far the map lets the cluster's evidence stand."""
        if self.ocular:
            return 1.0
        if len(self.cluster.peaks) < 2 or is_focal(self.pattern):
            return 0.0
        return 1.0 if self.ocular is None else WRONG_MAP

    @property
    def is_blinks(self) -> bool:
        """Whether the evidence is enough, the map included."""
        return self.map_factor * self.cluster.evidence >= MIN_EVIDENCE

    def rank(self) -> tuple[bool, float]:
        """Return a key that is largest for the likeliest blinks: many, and large."""
        return self.is_blinks, self.map_factor * self.cluster.weight * float(
            np.linalg.norm(self.pattern)
        ) ** 0.5


def _quiet(sample: Sample, data: Array, spatial: Array, peaks: Indices) -> Array:
    """Return one at quiet times, less near the peaks, and next to nothing elsewhere."""
    power = sample.power(np.array([spatial @ data, np.linalg.norm(data, axis=0)]), 0.1)
    loud = power / np.maximum(np.quantile(power, 0.2, axis=1, keepdims=True), 1e-300)
    busy = sample.around((loud[0] > MAX_QUIET_SOURCE) | (loud[1] > MAX_QUIET_SCALP), 0.1)
    busy[sample.windows(peaks, *EXTENT)[0]] += 0.98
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
    alike = scores**2 > MIN_CORRELATION**2 * energy * (template @ template)
    return (
        alike
        * scores
        / (background_level(scores[quiet >= np.quantile(quiet, 0.8)]) or np.inf)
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
            tallest > max(MIN_SCORE, MIN_RELATIVE_SIZE * typical)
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


def plausibility(source: Sample, filtered: Array, peaks: Indices) -> float:
    """Return, from zero to one, how well the time course of some events fits blinks.

    Parameters
    ----------
    source : Sample
        The one signal in which they show best, pointing up.
    filtered : ndarray, shape (n_times,)
        That signal in `BLINK_BAND`.
    peaks : ndarray of int
        The events.
    """
    (index, inside), count, level = source.windows(peaks, *CORE), len(peaks), source.data[0]
    shapes = filtered[index] * inside
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    mean = shapes.sum(0)
    likeness = (mean @ mean - count) / (count * (count - 1)) if count > 1 else 1.0
    width = signal.peak_widths(np.r_[0, np.maximum(mean, 0), 0], [mean.argmax() + 1])[0][0]

    slope = np.median(np.diff(level[index]), axis=0)
    freqs, power = signal.periodogram(slope, source.sfreq, "hann", 4 * len(slope), False)
    frequency = power @ freqs / (power.sum() or 1)

    ends = source.windows(np.arange(source.n_times), 0.2, 0.2)[0][:, [0, -1]]
    bumps = level[source.windows(np.arange(source.n_times), 0.02, 0.02)[0]].mean(1) - level[
        ends
    ].mean(1)
    around = np.median(np.abs(bumps[source.windows(peaks, 2.5, 2.5)[0]]), axis=1) / 0.6745
    contrast = np.median(bumps[peaks] / (around + 1e-300))

    course = np.median(np.diff(level[source.windows(peaks, 0.6, 0.6)[0]]).cumsum(1), axis=0)
    if abs(course[-1]) > MAX_OFFSET * np.ptp(course):
        return 0.0
    if likeness < MIN_LIKENESS or frequency > MAX_FREQUENCY or is_pulse(source, peaks):
        return 0.0
    factors = [
        likeness / CLEAR_LIKENESS,
        max(
            min(frequency / SLOW_FREQUENCY, 1) * min(WIDE * source.sfreq / width, 1) ** 2,
            SLOWEST,
        ),
        np.sqrt(max(contrast, 1) / CLEAR_CONTRAST),
        count / (count + MIN_BLINKS),
    ]
    return float(np.prod(np.minimum(factors, 1)))


def is_pulse(sample: Sample, peaks: Indices) -> bool:
    """Tell whether events go on at the even pace of a heartbeat."""
    intervals = np.diff(peaks)[np.diff(sample.cuts.searchsorted(peaks, "right")) == 0]
    if len(intervals) < 10:
        return False
    usual = np.median(intervals)
    even = np.abs(intervals - usual) < MAX_PULSE_JITTER * usual
    return bool(
        usual < MAX_PULSE_INTERVAL * sample.sfreq
        and intervals[even].sum() > sample.n_times / 4
    )


def find_clusters(sample: Sample, data: Array) -> Iterator[Cluster]:
    """Yield clusters of alike events; ``data`` is the sample in `BLINK_BAND`."""
    free, seeds = np.ones(sample.n_times, bool), list(_seeds(sample, data))
    for _ in range(N_TRIES):
        seeds = [(peaks[free[peaks]], heights[free[peaks]]) for peaks, heights in seeds]
        peaks, heights = max(seeds, key=lambda seed: _weight_of(seed[1]).sum())
        if not len(peaks):
            return
        peaks = peaks[heights > MIN_RELATIVE_SIZE * _typical(heights)]
        if (cluster := _grow(sample, data, peaks, free)) is not None:
            free[sample.windows(cluster.peaks, *EXTENT)[0]] = False
            yield cluster
        if free[peaks].mean() > 0.7:  # else the rest of them may seed another cluster
            free[sample.windows(peaks, 0.1, 0.1)[0]] = False


def find_candidates(
    sample: Sample, solver: Solver, maps: OcularMapTest
) -> Iterator[Candidate]:
    """Yield the distinct clusters that recur as blinks do, the weightiest first.

    Over a network, each node looks in its own channels. One after the other tells the
    times of its events, and the rest answer with their mean at those times.
    """
    data, proposals = sample.filtered(*BLINK_BAND), []
    for node in np.unique(solver.owner).tolist():
        own = solver.owner == node
        proposals += [
            (node, cluster._replace(filter=cluster.filter @ np.eye(len(own))[own]))
            for cluster in find_clusters(
                sample if own.all() else sample.with_data(sample.data[own]), data[own]
            )
            if cluster.evidence >= MIN_EVIDENCE
        ]
    solver.count_values(solver.sizes > 0)  # the weight of each node's best
    known = np.zeros(sample.n_times, bool)
    for node, cluster in sorted(proposals, key=lambda proposal: -proposal[1].weight):
        if known[cluster.peaks].mean() < 0.5:
            solver.count_events(node, len(cluster.peaks))
            solver.count_values(solver.sizes)
            pattern = data[:, cluster.peaks] @ cluster.weights
            ocular = maps.is_ocular(pattern, bilateral=True)
            known[sample.windows(cluster.peaks, *EXTENT)[0]] |= ocular is not False
            yield Candidate(cluster, pattern, ocular)
