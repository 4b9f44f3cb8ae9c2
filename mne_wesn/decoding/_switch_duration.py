"""The minimal expected switch duration (MESD).

Geirnaert, Francart and Bertrand (2020), An interpretable performance metric for auditory
attention decoding algorithms in a context of neuro-steered gain control, IEEE TNSRE.
"""

from dataclasses import dataclass
from itertools import count
from math import ceil, floor, inf, log, nan

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array

# The metric's own constants. The gain stays above the comfort level, a share of its range,
# for this share of the time, in a chain of at least so many states.
COMFORT_LEVEL = 0.65
CONFIDENCE = 0.8
MIN_STATES = 5
N_POINTS = 1000
# Less counts as chance: a switch would take over 100,000 decisions.
MIN_ACCURACY = 0.501
# More counts as this, which keeps the odds finite and changes no figure.
MAX_ACCURACY = 1 - 1e-12


@dataclass(frozen=True)
class SwitchDuration:
    """How soon a hearing aid could follow a switch of attention, and at what setting.

    Attributes
    ----------
    duration : float
        The minimal expected switch duration, in seconds.
    window : float
        The seconds for each decision that give it.
    accuracy : float
        The accuracy at that window.
    n_states : int
        The number of gain levels.
    """

    duration: float
    window: float
    accuracy: float
    n_states: int


def switch_duration(windows: ArrayLike, accuracies: ArrayLike) -> SwitchDuration:
    """Compute the minimal expected switch duration (MESD) between two talkers.

    Each decision moves a hearing aid's gain one level towards the talker it names. Short
    windows move it often, and long ones reliably. The MESD (Geirnaert, Francart and
    Bertrand, 2020) is the expected time until a newly attended talker is comfortably
    louder, at the best window on the linearly interpolated accuracy curve.

    Parameters
    ----------
    windows : float | array-like, shape (n_windows,)
        The seconds for each decision, in any order.
    accuracies : float | array-like, shape (n_windows,)
        The share of right decisions at each window, from 0 to 1.

    Returns
    -------
    result : SwitchDuration
        The duration and its setting. If no accuracy is above chance, the duration is
        infinite, the window and the accuracy are NaN, and there are no states.

    Examples
    --------
    >>> round(switch_duration(1.0, 0.65).duration, 2)
    8.25
    """
    measured, shares = _check_curve(windows, accuracies)
    grid = np.unique(np.linspace(measured[0], measured[-1], N_POINTS))
    best = SwitchDuration(inf, nan, nan, 0)
    curve = np.interp(grid, measured, shares)
    for window, accuracy in zip(grid.tolist(), curve.tolist(), strict=True):
        if accuracy >= MIN_ACCURACY:
            n_states, steps = expected_switch(min(accuracy, MAX_ACCURACY))
            if window * steps < best.duration:
                best = SwitchDuration(window * steps, window, accuracy, n_states)
    return best


def expected_switch(accuracy: float) -> tuple[int, float]:
    """Return the number of gain levels, and the decisions that a switch takes on average.

    The chain is the shortest that holds the gain at the comfort level or above. A switch
    starts from the steady state for the other talker, and ends at that level.
    """
    log_odds, drift = log(accuracy / (1 - accuracy)), 2 * accuracy - 1
    for n_states in count(MIN_STATES):
        target = ceil(round(COMFORT_LEVEL * (n_states - 1), 9)) + 1
        bound = np.logaddexp(n_states * log_odds + log(1 - CONFIDENCE), log(CONFIDENCE))
        if floor(bound / log_odds) + 1 >= target:
            break
    states = np.arange(1, target + 1)
    weights = np.exp(-log_odds * states)
    steps = (target - states) / drift + accuracy * (weights[-1] - weights) / drift**2
    return n_states, float(np.average(steps[:-1], weights=weights[:-1]))


def _check_curve(windows: ArrayLike, accuracies: ArrayLike) -> tuple[Array, Array]:
    """Return the windows in increasing order, and their accuracies."""
    try:
        seconds, shares = (np.array(x, float, ndmin=1) for x in (windows, accuracies))
    except (TypeError, ValueError):
        raise TypeError(
            "windows and accuracies must be numbers, such as 5 and result.accuracy(5).mean."
        ) from None
    if seconds.ndim != 1 or seconds.shape != shares.shape or not seconds.size:
        raise ValueError(
            "Give one or more windows and an accuracy for each, got shapes "
            f"{seconds.shape} and {shares.shape}."
        )
    if not np.all((seconds > 0) & (seconds < inf)):
        raise ValueError(f"windows must be positive and finite, got {seconds.tolist()}.")
    if not np.all((shares >= 0) & (shares <= 1)):
        raise ValueError(
            f"accuracies must be from 0 to 1, not in percent, got {shares.tolist()}."
        )
    ordered, index = np.unique(seconds, return_index=True)
    if len(ordered) < len(seconds):
        raise ValueError(f"windows must differ from each other, got {seconds.tolist()}.")
    return ordered, shares[index]
