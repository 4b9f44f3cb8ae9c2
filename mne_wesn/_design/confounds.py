"""Whether the eyes or muscle alone give a task away."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from .._artifacts.muscle.bands import MUSCLE_MIN_SFREQ
from .._signal.features import Window, log_power
from .._typing import Array
from ..decoding._result import ALPHA
from .problems import Classes, Problem
from .timeline import Timeline

# The eyes are taken as so many components, in this band and in at most so many bins.
_N_OCULAR, _OCULAR_BAND, _OCULAR_BINS = 3, (0.1, 5.0), 8
# Hz. Muscle is the median density here, which ignores mains and a flicker's harmonics.
_MUSCLE_BAND = (35.0, 100.0)
# An artifact is worth a warning if it gets this share of the way from chance to the cap.
_NOTABLE = 0.4


def ocular_features(problem: Problem, removed: Sequence[Timeline]) -> Array | None:
    """Return the course of what was removed as the eyes', or None if nothing was."""
    data = [np.where(own.good, own.data, 0) for own in removed]
    powers, axes = np.linalg.eigh(sum(own @ own.T for own in data))
    if not powers[-1] > 0:
        return None
    filters = axes[:, powers > 1e-6 * powers[-1]][:, -_N_OCULAR:].T
    sources = [own.having(filters @ x) for own, x in zip(removed, data, strict=True)]
    if not isinstance(problem, Classes):
        return problem.features(sources)
    window = problem.window
    first = min(window.first, 0)  # a glance at the cue comes before a rhythm has changed
    n_bins = min(_OCULAR_BINS, window.stop - first)
    band = np.minimum([_OCULAR_BAND], 0.45 * window.sfreq)
    slow = Window(window.sfreq, band, False, first, (window.stop - first) // n_bins, n_bins)
    return problem.features(sources, slow)


def muscle_features(problem: Problem, recorded: Sequence[Timeline]) -> Array | None:
    """Return each channel's power above the brain's rhythms, or None if that has none."""
    window = problem.window
    if not isinstance(problem, Classes) or window.sfreq < MUSCLE_MIN_SFREQ:
        return None
    size = window.stop - window.first
    freqs, taper = np.fft.rfftfreq(size, 1 / window.sfreq), signal.windows.hann(size)
    fast = (freqs >= _MUSCLE_BAND[0]) & (freqs <= min(_MUSCLE_BAND[1], 0.45 * window.sfreq))
    if not fast.any():
        return None
    powers = []
    for timeline, cues in zip(recorded, problem.cues, strict=True):
        for cue in cues:
            steps = np.nan_to_num(np.diff(window.cut(timeline.data, cue), prepend=np.nan))
            powers.append(
                np.median(np.abs(np.fft.rfft(steps * taper)[:, fast]) ** 2, axis=1)
            )
    features = log_power(np.array(powers))
    return features if np.isfinite(features).any() else None


def check_confound(
    problem: Problem, features: Array | None, cap_score: float, what: str
) -> tuple[float | None, list[str]]:
    """Return the held-out score of an artifact alone, and a warning if it deserves one."""
    if features is None:
        return None, []
    try:
        score, pvalue = problem.test(features)
    except ValueError:  # it is absent from all but one fold
        return None, []
    if pvalue >= ALPHA or score - problem.chance < _NOTABLE * (cap_score - problem.chance):
        return score, []
    return score, [
        f"{what} alone can decode the task ({problem.metric} {score:.2f}). What cleaning "
        "leaves of that may be in the score, and would be gone in a wearer who keeps still."
    ]
