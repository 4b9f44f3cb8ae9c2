"""Separating saccades and odd blinks from the EEG that shares their spatial filters.

A filter's output is z = s + b + w. The EEG is a random walk b, which takes up offset
and drift, plus white noise w. The artifact s changes only while the eyes move, and is
near zero unless there is evidence for a held gaze. With Gaussian priors whose variance
follows the artifact itself, the most probable s solves a banded linear system.
"""

import numpy as np

from ..._signal.autoregression import first_difference
from ..._signal.covariance import background_level, trimmed_covariance
from ..._signal.filtering import bandpass, dilate, remove_drift, smooth, windowed_step
from ..._signal.linalg import solve_banded
from ..._typing import Array, Mask
from .segments import SPLIT, TrainingSegments

# Seconds on each side beyond which nothing affects the estimate, to about 1e-6.
TRACKING_CONTEXT = 30.0
# Seconds over which changes are measured: a saccade, a lid closing, a lid opening.
SCALES = (0.04, 0.1, 0.25)
# Seconds over which the white noise and the random walk are measured.
_WHITE, _WALK = 0.05, 0.4
# In background deviations, the change that starts an event and that continues one.
START, _CONTINUE = 5.0, 3.0
_REACH = 0.4  # seconds from a start within which an event may continue
_SLOPE_TIME = 0.05  # seconds for which the artifact's slope is correlated
_LEVEL_TIME = 0.2  # and its level
_WANDER = 0.02  # variance per second of a held gaze, as a share of its square
_HOLD_TIME = 1.5  # seconds around a movement in which the gaze may at first be held
_SURROUNDINGS = 2.5  # seconds from an event beyond which nothing is solved for
_PASSES = 3
_BATCH = 2000  # samples whose system stays in the processor's cache
# Seconds over which drift is measured. Over less than a line takes, reading looks like it.
DRIFT_LAG = 8.0
# If the eyes move for more of the time than this, as in reading, no weights keep them out
# of the background. It is then taken to be no larger than a typical channel's EEG.
_MAX_BUSY = 0.75


def cross_over(above: Array, below: Array, sfreq: float) -> Array:
    """Join the outputs of two filters at `SPLIT`, without mains or muscle."""
    joined: Array = above + bandpass(below - above, sfreq, None, SPLIT)
    for _ in range(2):
        joined = bandpass(joined, sfreq, None, 25.0)
    return joined


def combine_bands(
    above: Array, below: Array, sfreq: float, lag: float = DRIFT_LAG
) -> Array:
    """Return `cross_over` without its drift."""
    return remove_drift(cross_over(above, below, sfreq), sfreq, 30.0, lag)


def measure_background(
    sources: TrainingSegments, events: Array, channels: TrainingSegments
) -> Array:
    """Return the covariances of the background's changes, one for each time scale.

    Parameters
    ----------
    sources : TrainingSegments
        Outputs of `combine_bands`.
    events : ndarray, shape (n_times,)
        One where the eyes are active, and zero elsewhere.
    channels : TrainingSegments
        The channels, on which the sources' patterns peak at one.

    Returns
    -------
    background : ndarray, shape (5, n_sources, n_sources)
        For the three scales of detection, the white noise and the random walk.
    """
    covariances = []
    for seconds in (*SCALES, _WHITE, _WALK):
        busy = sources.around(events, 0.35) if seconds == _WALK else events
        steps = sources.windowed_step(sources.data, seconds)
        covariance = trimmed_covariance(steps, 1.001 - busy)
        if np.mean(busy) > _MAX_BUSY:
            rows = channels.windowed_step(channels.data, seconds)
            typical = background_level(rows[np.argsort(channels.levels)[len(rows) // 2]])
            levels = np.minimum([background_level(row) for row in steps], typical or np.inf)
            gains = np.minimum(1, levels / np.sqrt(np.diag(covariance)))
            covariance *= np.outer(gains, gains)
        covariances.append(covariance + 1e-6 * np.diag(np.diag(covariance)))
    return np.array(covariances)


def _above(size: Array, threshold: float | Array, steepness: int) -> Array:
    """Return a smooth step from zero to one as ``size`` passes the threshold."""
    power = np.minimum(np.abs(size) / threshold, 1e3) ** steepness
    return power / (1 + power)


def score_filters(covariance: Array, count: int) -> Array:
    """Return what standardises the first sources: alone, and given the others."""
    precision = np.linalg.inv(covariance)
    alone = np.diag(np.diag(covariance) ** -0.5)
    return np.array([alone, precision / np.sqrt(np.diag(precision))[:, None]])[:, :count]


def detect(
    sources: Array,
    sfreq: float,
    background: Array,
    min_change: Array,
    background_gain: Array | float = 1.0,
) -> Array:
    """Return, from zero to one, how surely the eyes move at each sample.

    ``min_change`` holds, for each of the first sources, the smallest change that counts.
    The other sources cannot start an event. ``background_gain`` is how many times larger
    the background has become since the fit.
    """
    p_moving = np.zeros(sources.shape[1])
    for seconds, covariance in zip(SCALES[1:], background[1:], strict=False):
        step = windowed_step(sources, sfreq, seconds)
        score = np.abs(score_filters(covariance, len(min_change)) @ step).max(0)
        large = _above(step[: len(min_change)], min_change[:, None], 8)
        p_moving = np.maximum(
            p_moving, np.max(_above(score, START * background_gain, 16) * large, axis=0)
        )
    return p_moving * (p_moving > 1e-3)


def _blur(data: Array, seconds: float, sfreq: float) -> Array:
    return np.maximum(smooth(data, round(seconds * sfreq)), 0)


def squared_speed(
    sources: Array, sfreq: float, background: Array, p_moving: Array
) -> Array:
    """Return the square of how far the eyes move each source in a second; see `track`."""
    speed = np.zeros_like(sources)
    for seconds, covariance in zip(SCALES, background, strict=False):
        step = windowed_step(sources, sfreq, seconds)
        deviation = np.sqrt(np.diag(covariance))[:, None]
        speed += (step / seconds) ** 2 * _above(step, _CONTINUE * deviation, 8)
    near = _blur(dilate(p_moving, round(_REACH * sfreq)), 0.05, sfreq)
    return _blur(speed * near, 0.02, sfreq)


def surroundings(events: Mask, sfreq: float) -> Mask:
    """Mark the times at which some events can leave an artifact."""
    return dilate(events, round(_SURROUNDINGS * sfreq))


def track(sources: Array, sfreq: float, background: Array, p_moving: Array) -> Array:
    """Return the artifact in the sources.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_times)
        One continuous segment, from `combine_bands`.
    sfreq : float
        The sampling rate.
    background : ndarray
        From `measure_background`.
    p_moving : ndarray, shape (n_times,)
        From `detect`.
    """
    artifact, steps = np.zeros_like(sources), first_difference(sources)
    times = np.flatnonzero(surroundings(p_moving > 0, sfreq))
    # Stretches are independent, and are joined up in batches.
    starts = np.flatnonzero(np.diff(times, prepend=-2) > 1)
    firsts = starts[np.diff(starts // _BATCH, prepend=-1) > 0]
    for near in np.split(times, firsts)[1:]:
        joined = steps.take(near, 1).cumsum(1)
        artifact[:, near] = _track(joined, sfreq, background, p_moving[near])
    return artifact


def _track(sources: Array, sfreq: float, background: Array, p_moving: Array) -> Array:
    speed = squared_speed(sources, sfreq, background, p_moving)
    level = _blur(dilate(speed * 0.1**2, round(_HOLD_TIME * sfreq)), 0.2, sfreq)
    # The artifact starts from zero, unless the segment starts within an event.
    start = speed[:, : round(0.05 * sfreq) + 1].max(1) * 0.1**2

    # Per sample; both factors allow for EEG having more power between the two scales.
    white = 0.75 * background[-2] * _WHITE * sfreq
    walk = 3 * background[-1] / (_WALK * sfreq)
    least_move, least_hold = 1e-4 * np.diag(walk), 1e-3 * np.diag(background[-2])

    def solve(speed: Array, level: Array) -> Array:
        moves = (speed * _SLOPE_TIME + _WANDER * level) / sfreq + least_move[:, None]
        holds = (level + least_hold[:, None]) * _LEVEL_TIME * sfreq
        holds[:, 0] = np.minimum(holds[:, 0], start + least_hold)
        return most_probable(sources, white, walk, moves, holds)

    artifact = solve(speed, level)
    for _ in range(_PASSES - 1):
        speed = _blur((np.gradient(artifact, axis=1) * sfreq) ** 2, 0.03, sfreq)
        artifact = solve(speed, _blur(artifact**2, 0.1, sfreq))
    return artifact


def most_probable(
    sources: Array, white: Array, walk: Array, moves: Array, holds: Array
) -> Array:
    """Return the s that, with the best b, minimises the model's cost.

    The cost sums, over time, the squares of z - s - b, of the steps of b, of the steps
    of s and of s itself, each divided by its variance.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_times)
        z.
    white, walk : ndarray, shape (n_sources, n_sources)
        The covariance of the white noise, and of one step of the random walk.
    moves, holds : ndarray, shape (n_sources, n_times)
        The variance of one step of the artifact, and of its level.
    """
    rank, n_times = sources.shape
    size = 2 * rank  # unknowns at each time: s, then b
    # Where b is so transformed that its steps are white, the band is narrowest.
    mixing = np.hstack([np.eye(rank), np.linalg.cholesky(walk)])
    fit = mixing.T @ np.linalg.inv(white)
    block = np.pad(fit @ mixing, [(0, 0), (0, size)])
    row, offset = np.ogrid[:size, : size + 1]
    band = np.tile(block[row, row + offset], (n_times, 1, 1))  # [time, unknown, offset]
    ties = np.zeros((n_times + 1, size))  # of each unknown to its value one sample before
    ties[1:-1, :rank], ties[1:-1, rank:] = (2 / (moves[:, 1:] + moves[:, :-1])).T, 1
    diagonal = ties[:-1] + ties[1:]
    diagonal[:, :rank] += 1 / holds.T
    band[..., 0] += diagonal
    band[..., size] = -ties[1:]
    pull = (sources - sources.mean(1, keepdims=True)).T @ fit.T
    solution = solve_banded(band.reshape(-1, size + 1), pull.ravel())
    return solution.reshape(n_times, size).T[:rank]
