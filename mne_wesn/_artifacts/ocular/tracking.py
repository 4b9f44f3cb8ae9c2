"""Separating saccades and odd blinks from the EEG that shares their spatial filters.

A filter's output is z = s + b + w. The EEG is a random walk b, which takes up offset
and drift, plus white noise w. The artifact s changes only while the eyes move, and is
near zero unless there is evidence for a held gaze. With Gaussian priors whose variance
follows the artifact itself, the most probable s solves a banded linear system.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._signal.autoregression import first_difference
from ..._signal.covariance import background_level, trimmed_covariance
from ..._signal.filtering import bandpass, dilate, remove_drift, smooth, windowed_step
from ..._signal.linalg import solve_banded
from ..._typing import Array, Mask
from .segments import SPLIT, TrainingSegments

# Seconds on each side beyond which nothing moves the estimate by a thousandth of a blink.
TRACKING_CONTEXT = 30.0
# Seconds over which changes are measured: a saccade, a lid closing, a lid opening.
SCALES = (0.04, 0.1, 0.25)
# Seconds over which the white noise and the random walk are measured.
_WHITE, _WALK = 0.05, 0.4
# In background deviations, the change that starts an event and that continues one.
START, _CONTINUE = 5.0, 3.0
_START_STEEPNESS, _CONTINUE_STEEPNESS = 8, 4  # of the `soft_step` at each
_REACH = 0.4  # seconds from a start within which an event may continue
_SLOPE_TIME = 0.05  # seconds for which the artifact's slope is correlated
# The variance per second of a held gaze, as a share of its square, for each second that its
# level is correlated.
_WANDER = 0.1
_HOLD_TIME = 1.5  # seconds around a movement in which the gaze may at first be held
_SURROUNDINGS = 2.5  # seconds from an event beyond which nothing is solved for
_CHANCE = 0.1  # what `detect` takes off, so that it is zero in EEG
_LEVEL_TIME = 0.2  # seconds for which the artifact's level is correlated on one channel
_N_PASSES = 2
# The variance of a brain response that is to be kept, beside that of the slow EEG.
RESPONSE_VARIANCE = 30.0
# However well filters shut out the EEG of their fit, they pass this share of other EEG.
MIN_SHARE = 0.05
# Where the components carry all EEG, a response can make its changes this much larger.
RESPONSE_GAIN = 4 / 3
# The seconds on each side from which `source_gain` is measured, and its limit.
_GROWTH_SECONDS, _MAX_GROWTH = 6.0, 4.0
# The EEG's changes grow at most by this power of the time that they take, from 0.1 s on.
# That lies between a 1/f spectrum's, which is zero, and a random walk's, which is a half.
MAX_GROWTH_EXPONENT = 0.25
_BATCH = 2000  # samples whose system stays in the processor's cache
# Seconds over which drift is measured. Over less than a line takes, reading looks like it.
DRIFT_LAG = 8.0
# If the eyes move for more of the time than this, as in reading, no weights keep them out
# of the background. It is then taken to be no larger than a typical channel's EEG.
_MAX_BUSY = 0.75


class Prior(NamedTuple):
    """How the tracker shares what is slow between the eyes and the EEG."""

    # The variances of the EEG's steps and of its white noise, beside the background's.
    walk: float
    white: float
    level_seconds: float  # for which the artifact's level is correlated
    steepness: int  # of the `soft_step` by which a movement continues
    n_passes: int

    @classmethod
    def for_share(cls, eeg_share: float) -> Self:
        """Return it for components that carry a `ChannelModel.eeg_share`.

        A brain response reaches the components by that share. On a cap, what is slow in
        them is thus the eyes', and a held glance goes whole. On a headband it may well be
        the brain's, and little goes but what changes faster than a response can.
        """
        share = max(eeg_share, MIN_SHARE)
        return cls(
            RESPONSE_VARIANCE * share,
            1.0,
            _LEVEL_TIME / share,
            _CONTINUE_STEEPNESS,
            _N_PASSES,
        )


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
    covariances: list[Array] = []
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
        if seconds > SCALES[1]:
            # Anything more is the eyes' own drift.
            most = (seconds / SCALES[1]) ** (2 * MAX_GROWTH_EXPONENT) * covariances[1]
            gains = np.sqrt(np.minimum(1, np.diag(most) / np.diag(covariance)))
            covariance *= np.outer(gains, gains)
        covariances.append(covariance + 1e-6 * np.diag(np.diag(covariance)))
    return np.array(covariances)


def source_gain(sources: Array, sfreq: float, background: Array, eeg_share: float) -> Array:
    """Return how many times more EEG than in the fit each source may hold, at each sample.

    The filters pass more of an EEG that they were not fitted on. That shows in the fastest
    changes, which the eyes make only now and then.
    """
    least = max(RESPONSE_GAIN**eeg_share, np.sqrt(MIN_SHARE / (eeg_share + 1e-9)))
    steps = windowed_step(sources, sfreq, SCALES[0])
    # For normal steps that have grown by g, the mean of this is 1 / sqrt(1 + g²). Events
    # count as zero, however large.
    stillness = np.exp(-(steps**2) / (2 * np.diag(background[0])[:, None]))
    mean = smooth(stillness, round(_GROWTH_SECONDS * sfreq))
    growth = np.sqrt(np.abs(np.maximum(mean, 1e-3) ** -2 - 1))
    return np.maximum(np.minimum(growth, _MAX_GROWTH), least)


def soft_step(size: Array, threshold: float | Array, steepness: int) -> Array:
    """Return a smooth step from zero to one as ``size`` passes the threshold."""
    power = np.minimum(np.abs(size) / threshold, 1e3) ** steepness
    return power / (1 + power)


def detect(
    sources: Array,
    sfreq: float,
    background: Array,
    n_leading: int,
    background_gain: Array | float,
) -> Array:
    """Return, from zero to one, how surely the eyes move at each sample.

    Only the first ``n_leading`` sources can start a movement. ``background_gain`` is how
    many times larger the background is than in the fit.
    """
    scores = [
        np.abs(windowed_step(sources, sfreq, seconds)) / np.sqrt(np.diag(x))[:, None]
        for seconds, x in zip(SCALES[1:], background[1:], strict=False)
    ]
    p_moving = soft_step(
        (np.max(scores, axis=0) / background_gain)[:n_leading].max(0),
        START,
        _START_STEEPNESS,
    )
    return np.maximum(p_moving - _CHANCE, 0) / (1 - _CHANCE)


def _blur(data: Array, seconds: float, sfreq: float) -> Array:
    return np.maximum(smooth(data, round(seconds * sfreq)), 0)


def squared_speed(
    sources: Array,
    sfreq: float,
    background: Array,
    p_moving: Array,
    background_gain: Array | float = 1.0,
    steepness: int = _CONTINUE_STEEPNESS,
) -> Array:
    """Return the square of how far the eyes move each source in a second.

    The arguments are as for `track` and `Prior`.
    """
    speed = np.zeros_like(sources)
    for seconds, covariance in zip(SCALES, background, strict=False):
        step = windowed_step(sources, sfreq, seconds)
        deviation = np.sqrt(np.diag(covariance))[:, None] * background_gain
        speed += (step / seconds) ** 2 * soft_step(step, _CONTINUE * deviation, steepness)
    near = _blur(dilate(p_moving, round(_REACH * sfreq)), 0.05, sfreq)
    return _blur(speed * near, 0.02, sfreq)


def surroundings(events: Mask, sfreq: float) -> Mask:
    """Mark the times at which some events can leave an artifact."""
    return dilate(events, round(_SURROUNDINGS * sfreq))


def track(
    sources: Array,
    sfreq: float,
    background: Array,
    prior: Prior,
    p_moving: Array,
    background_gain: Array | float = 1.0,
    leak: Array | float = 0.0,
) -> Array:
    """Return the artifact in the sources.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_times)
        One continuous segment, from `combine_bands`.
    sfreq : float
        The sampling rate.
    background : ndarray
        From `measure_background`.
    prior : Prior
        What is expected of the eyes and the EEG.
    p_moving : ndarray, shape (n_times,)
        From `detect`.
    background_gain : ndarray, shape (n_sources, n_times) | float
        As for `detect`.
    leak : ndarray, shape (n_times,) | float
        The variance of what is neither the eyes nor EEG, beside the background's.
    """
    artifact, steps = np.zeros_like(sources), first_difference(sources)
    gains = np.broadcast_to(background_gain, sources.shape)
    noise = np.broadcast_to(1 + leak, p_moving.shape)
    times = np.flatnonzero(surroundings(p_moving > 0, sfreq))
    # Stretches are independent, and are joined up in batches.
    starts = np.flatnonzero(np.diff(times, prepend=-2) > 1)
    firsts = starts[np.diff(starts // _BATCH, prepend=-1) > 0]
    for near in np.split(times, firsts)[1:]:
        joined = steps.take(near, 1).cumsum(1)
        speed = squared_speed(
            joined, sfreq, background, p_moving[near], gains[:, near], prior.steepness
        )
        artifact[:, near] = _track(joined, sfreq, background, prior, speed, noise[near])
    return artifact


def _track(
    sources: Array, sfreq: float, background: Array, prior: Prior, speed: Array, gain: Array
) -> Array:
    level = _blur(dilate(speed * 0.1**2, round(_HOLD_TIME * sfreq)), 0.2, sfreq)
    # The artifact starts from zero, unless the segment starts within an event.
    start = speed[:, : round(0.05 * sfreq) + 1].max(1) * 0.1**2

    white = prior.white * background[-2] * _WHITE * sfreq  # per sample, as is the next
    walk = prior.walk * background[-1] / (_WALK * sfreq)
    least_move, least_hold = 1e-4 * np.diag(walk), 1e-3 * np.diag(background[-2])

    def solve(speed: Array, level: Array) -> Array:
        wander = _WANDER * prior.level_seconds * level
        moves = (speed * _SLOPE_TIME + wander) / sfreq + least_move[:, None]
        holds = (level + least_hold[:, None]) * prior.level_seconds * sfreq
        holds[:, 0] = np.minimum(holds[:, 0], start + least_hold)
        return most_probable(sources, white, walk, moves, holds, gain)

    artifact = solve(speed, level)
    for _ in range(prior.n_passes - 1):
        speed = _blur((np.gradient(artifact, axis=1) * sfreq) ** 2, 0.03, sfreq)
        artifact = solve(speed, _blur(artifact**2, 0.1, sfreq))
    return artifact


def most_probable(
    sources: Array, white: Array, walk: Array, moves: Array, holds: Array, gain: Array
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
    gain : ndarray, shape (n_times,)
        The factor on ``white`` and ``walk`` at each sample.
    """
    rank, n_times = sources.shape
    size = 2 * rank  # unknowns at each time: s, then b
    # Where b is so transformed that its steps are white, the band is narrowest.
    mixing = np.hstack([np.eye(rank), np.linalg.cholesky(walk)])
    fit = mixing.T @ np.linalg.inv(white)
    block = np.pad(fit @ mixing, [(0, 0), (0, size)])
    row, offset = np.ogrid[:size, : size + 1]
    band = block[row, row + offset] / gain[:, None, None]  # [time, unknown, offset]
    ties = np.zeros((n_times + 1, size))  # of each unknown to its value one sample before
    ties[1:-1, :rank] = (2 / (moves[:, 1:] + moves[:, :-1])).T
    ties[1:-1, rank:] = 2 / (gain[1:, None] + gain[:-1, None])
    diagonal = ties[:-1] + ties[1:]
    diagonal[:, :rank] += 1 / holds.T
    band[..., 0] += diagonal
    band[..., size] = -ties[1:]
    pull = (sources - sources.mean(1, keepdims=True)).T @ fit.T / gain[:, None]
    solution = solve_banded(band.reshape(-1, size + 1), pull.ravel())
    return solution.reshape(n_times, size).T[:rank]
