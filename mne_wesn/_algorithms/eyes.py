"""Where on the scalp the eyes show."""

import numpy as np
from scipy.spatial.distance import cdist

from .._signal.scalp import EYES
from .._typing import Array


def _remoteness(points: Array) -> Array | None:
    """Return how much further from an eye each point is than the nearest point.

    It is None if the points do not sample the field both near and far.
    """
    if len(points) < 4:
        return None
    distance = cdist(points, EYES).min(1)
    if distance.min() > 0.09 or np.ptp(distance) < 0.06:
        return None
    return distance - distance.min()


def eye_contrasts(points: Array) -> Array | None:
    """Return the zero-sum weights that make a vertical and a horizontal EOG."""
    if (remoteness := _remoteness(points)) is None:
        return None
    near = remoteness < 0.025
    side = near * np.sign(points[:, 0]) * (np.abs(points[:, 0]) > 0.01)
    return np.array([near - near.mean(), side - side.mean()])


def is_ocular(points: Array, field: Array, steep: bool) -> bool | None:
    """Tell whether a field peaks beside the eyes, and if asked falls off steeply.

    Fields from the frontal lobes peak further up and fall off more slowly. The answer
    does not depend on the reference, and is None where the points cannot tell.
    """
    if (remoteness := _remoteness(points)) is None:
        return None
    size = np.abs(field - np.median(field[remoteness >= np.median(remoteness)]))
    near, far = remoteness < 0.025, remoteness > 0.045
    peak = size[near].max()
    falls = not steep or np.quantile(size[far], 0.9) < 0.6 * peak
    lone = near.sum() > 1 and np.sort(size)[-2] < 0.2 * peak  # a loose electrode
    return bool(peak > 0.9 * size.max() and falls and not lone)
