"""Finding the scalp maps of saccades.

The search alternates between two questions: when does a signal step from one level to
another, and which directions are strong just then? The second is a generalised
eigenproblem, and the only step that needs all channels at once.
"""

import numpy as np

from ..._network.solver import Solver
from ..._signal.covariance import (
    regularized,
    standardize,
    typical_level,
    weighted_covariance,
)
from ..._signal.filtering import dilate
from ..._signal.linalg import regression
from ..._typing import Array, Indices
from .maps import OcularMapTest
from .plausibility import is_pulse
from .segments import TrainingSegments

# Seconds over which a saccade is measured. Over the second, this share of it still shows,
# as it would not of a rhythm or a spike.
STEP_SECONDS, HOLD_SECONDS, MIN_HOLD = 0.08, 0.25, 0.6
# Seconds between two saccades, at least.
MIN_INTERVAL = 0.15
# The share of a swing that must happen at once. Waves of the brain take longer.
MIN_ABRUPTNESS = 0.72
N_DIRECTIONS = 4
# Background standard deviations: of a step that guides the search, and of a clear one.
MIN_STEP, CLEAR_STEP = 3.25, 4.0
# No step counts for more than one of this many times the least.
MAX_STEP_RATIO = 6.0
# The least evidence for a source: the log of each clear step over `MIN_STEP`, summed for a
# minute. Less is asked of a person who blinks, and so is awake with open eyes.
MIN_EVIDENCE, MIN_EVIDENCE_AWAKE = 7.0, 2.0
# Beside blinks, a second source is mostly one of looking up and down, which has nearly
# their map. Telling the two apart amplifies the EEG, and pays only with this evidence.
MIN_EVIDENCE_SECOND = 14.0
# How many times that is needed unless its map shows both eyes.
FACTOR_UNPLACED = 2.0
# A step counts if it moves the scalp by this many times a typical channel's usual change.
MIN_STEP_ON_SCALP = 4.0
# The power at which blinks count as background, so that the filters shut them out.
BLINK_POWER = 100.0
# The share by which the background is `regularized`: for the seeds, and then in each round.
SEED_LOADING, LOADINGS = 1.0, (0.05, 0.02, 0.002)
# A round replaces the one before, unless it keeps under this share of the evidence.
MIN_KEPT = 0.8


def sparse_unmixing(sources: Array) -> Array:
    """Return the matrix that makes a few sources as sparse in time as they can be.

    This is maximum-likelihood separation under a heavy-tailed density, by iterative
    projection. Every step raises the likelihood, so a fixed number of them is stable.
    """
    gain = 1 / np.sqrt(np.mean(sources**2, axis=1))
    data, unmixing = gain[:, None] * sources, np.eye(len(sources))
    pairs = np.triu_indices(len(data))
    products = data[pairs[0]] * data[pairs[1]] / data.shape[1]
    weighted = np.empty(3 * [len(data)])
    for _ in range(25):
        weights = 3 / (1 + (unmixing @ data) ** 2)
        weighted[:, *pairs] = weighted[:, *pairs[::-1]] = np.vecdot(
            weights[:, None], products
        )
        for index, (row, moments) in enumerate(zip(unmixing, weighted, strict=True)):
            new = np.linalg.inv(unmixing @ moments)[:, index]
            row[:] = new / np.sqrt(new @ moments @ new)
    return unmixing * gain


def _peaks(segments: TrainingSegments, sizes: Array, height: float) -> Indices:
    tallest = segments.map_zero_padded(
        lambda x: dilate(x, segments.samples(MIN_INTERVAL)), sizes
    )
    return np.flatnonzero((sizes > height) & (sizes == tallest))


def _evidence(
    segments: TrainingSegments,
    source: Array,
    sizes: Array,
    pattern: Array,
    maps: OcularMapTest,
) -> float:
    """Return how much a source's steps speak for saccades; see `MIN_EVIDENCE`."""
    peaks, ocular = _peaks(segments, sizes, CLEAR_STEP), maps.is_ocular(pattern, steep=True)
    if len(peaks) < 3 or ocular is False or not maps.fits_eyes(pattern):
        return 0.0
    windows = source[segments.windows(peaks, HOLD_SECONDS, HOLD_SECONDS)[0]]
    middle, half = windows.shape[1] // 2, segments.samples(0.75 * STEP_SECONDS)
    during = slice(middle - half, middle + half + 1)
    signs = np.sign(windows[:, middle + half] - windows[:, middle - half])[:, None]
    step = np.median(signs * (windows - windows[:, during].mean(1, keepdims=True)), axis=0)
    if np.ptp(step[during]) < MIN_ABRUPTNESS * np.ptp(step):
        return 0.0
    minutes = segments.n_times / segments.sfreq / 60
    each = np.log(np.minimum(sizes[peaks] / MIN_STEP, MAX_STEP_RATIO)) / minutes
    on_scalp = np.ptp(windows[:, during], axis=1) * np.abs(pattern).max()
    visible = on_scalp > MIN_STEP_ON_SCALP * typical_level(segments.levels)
    holds = step[-half:].mean() - step[:half].mean() > MIN_HOLD * np.ptp(step)
    # Only the eyes set left against right, even if a filter makes their steps decay.
    lateral = maps.is_lateral(pattern)
    if not holds and (not lateral or is_pulse(segments, peaks[signs[:, 0] == signs[0, 0]])):
        return 0.0
    return float(each @ visible) / (
        1.0
        if lateral or maps.is_ocular(pattern, bilateral=True, steep=True)
        else FACTOR_UNPLACED
    )


class _Search:
    """The two steps of the search, on the channels' steps outside the blinks.

    Attributes
    ----------
    seeds : ndarray, shape (n_seeds, n_channels)
        The filters to start from, which pass no blinks.
    """

    def __init__(
        self,
        segments: TrainingSegments,
        solver: Solver,
        maps: OcularMapTest,
        blink: Array,
        blinking: Array,
    ) -> None:
        self._segments, self._solver, self._blinking = segments, solver, blinking
        self._n_directions = min(N_DIRECTIONS, len(blink) - blink.shape[1])
        self._steps = steps = segments.windowed_step(segments.data, STEP_SECONDS)
        self._loudness = solver.share(np.linalg.norm(standardize(steps), axis=0))
        noise = weighted_covariance(steps, segments.background)
        if not len(seeds := maps.eog_filters()):
            seeds = self._slowest_sources(noise)
        self.seeds, self._blink_noise = seeds, np.zeros_like(noise)
        if blink.size:
            unit = solver.eigenvectors(blink @ blink.T, noise, 1, segments.n_times)
            self.seeds = seeds - seeds @ blink @ unit / (unit @ blink)
            self._blink_noise = BLINK_POWER * blink @ blink.T / (unit @ blink) ** 2

    def _slowest_sources(self, noise: Array) -> Array:
        """Return the filters of the slowest sources, among which are the eyes."""
        segments = self._segments
        held = segments.windowed_step(segments.data, HOLD_SECONDS)
        slow = weighted_covariance(held, np.sqrt(segments.background))
        return self._solver.eigenvectors(
            slow, regularized(noise, SEED_LOADING), N_DIRECTIONS, 2 * segments.n_times
        )

    def step_sizes(self, sources: Array) -> Array:
        """Return how far each source steps at each sample, in background deviations."""
        step, hold = (
            self._segments.windowed_step(sources, seconds)
            for seconds in (STEP_SECONDS, HOLD_SECONDS)
        )
        holds = hold * step > MIN_HOLD * step**2
        return np.abs(standardize(step)) * holds * (1 - self._blinking)

    def separate(self, peaks: Indices, loading: float) -> tuple[Array, Array]:
        """Return the sources that are strong at the peaks, and their patterns."""
        segments, steps, blinking = self._segments, self._steps, self._blinking
        loudness, weights = self._loudness[peaks], np.zeros(segments.n_times)
        # A few jolts must not outweigh many saccades.
        weights[peaks] = np.minimum(1, 2 * np.median(loudness) / loudness) ** 2
        busy = np.maximum(segments.around(weights > 0, 0.1), blinking)
        active = weighted_covariance(steps, weights)
        noise = segments.noise(steps, 1.02 - busy, loading) + self._blink_noise
        count = min(self._n_directions, len(peaks))
        filters = self._solver.eigenvectors(active, noise, count, segments.n_times)
        unmixing = sparse_unmixing(
            filters @ steps * (1 - 0.9 * blinking) * segments.background**0.25
        )
        sources = unmixing @ self._solver.fuse(filters, segments.data)
        return sources, regression(active, unmixing @ filters)


def find_gaze(
    segments: TrainingSegments,
    solver: Solver,
    maps: OcularMapTest,
    blink: Array,
    blinking: Array,
) -> tuple[Array, Array]:
    """Return the patterns of saccades as columns, and one at the samples where they occur.

    Parameters
    ----------
    segments : TrainingSegments
        The channels.
    solver : Solver
        Finds the filters.
    maps : OcularMapTest
        Tells the eyes from other sources.
    blink : ndarray, shape (n_channels, 0 or 1)
        The pattern of the blinks, if there are any. The others are to differ from it.
    blinking : ndarray, shape (n_times,)
        One during them.
    """
    found = blink[:, :0], 0 * blinking
    if len(blink) == blink.shape[1]:  # there is no other direction
        return found
    search = _Search(segments, solver, maps, blink, blinking)
    least = np.array(
        [MIN_EVIDENCE_AWAKE, MIN_EVIDENCE_SECOND] if blink.size else 2 * [MIN_EVIDENCE]
    )
    sizes = search.step_sizes(solver.fuse(search.seeds, segments.data))
    needed = 1.0
    for loading in LOADINGS:
        if len(peaks := _peaks(segments, sizes.max(0), MIN_STEP)) < 3:
            break
        sources, patterns = search.separate(peaks, loading)
        sizes = search.step_sizes(sources)
        each = zip(sources, sizes, patterns.T, strict=True)
        evidence = np.array([_evidence(segments, *x, maps) for x in each])
        best = np.argsort(-evidence)[: len(least)]
        strength = evidence[best] / least[: len(best)]
        # Without blinks, the person may be asleep, and only the finest round is trusted.
        if strength[0] > needed and (blink.size or loading == LOADINGS[-1]):
            clear, needed = best[strength > 1], max(needed, MIN_KEPT * strength[0])
            moving = segments.around(sizes[clear].max(0) > MIN_STEP, MIN_INTERVAL)
            found = patterns[:, clear], moving
        if not len(sizes := sizes[best[strength > 0.1]]):  # early rounds are rough
            break
    return found
