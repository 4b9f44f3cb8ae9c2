"""Canonical correlation between the hemispheres, with an EOG added to both (eq. 1)."""

import numpy as np

from ..._detection.adjust import find_areas
from ..._signal.linalg import regression, whitener
from ..._signal.scalp import scalp_field
from ..._typing import Array

# A direction with less of its variance left than this was all in the shared signals.
_EXPLAINED = 1e-8
# Metres behind the foremost electrode that still count as the forehead.
_FOREHEAD = 0.015


def canonical_pairs(
    covariance: Array, first: Array, second: Array
) -> tuple[Array, Array, Array]:
    """Find the most correlated combinations of ``first @ x`` and ``second @ x`` (eq. 1).

    Returns
    -------
    correlations : ndarray, shape (n_pairs,)
        In decreasing order.
    first, second : ndarray, shape (n_pairs, n_channels)
        The filters that give the unit-variance canonical variates from ``x``.
    """
    first, second = (whitener(f @ covariance @ f.T).T @ f for f in (first, second))
    u, values, vt = np.linalg.svd(first @ covariance @ second.T, full_matrices=False)
    return np.minimum(values, 1), u.T @ first, vt @ second


def _beyond(covariance: Array, filters: Array, rest: Array) -> Array:
    """Apply ``rest`` to a set, and drop the directions that it leaves nothing of."""
    filters = whitener(filters @ covariance @ filters.T).T @ filters @ rest
    power, axes = np.linalg.eigh(filters @ covariance @ filters.T)
    return np.asarray(axes[:, power > _EXPLAINED].T @ filters)


def common_components(
    covariance: Array, left: Array, right: Array, shared: Array
) -> tuple[Array, Array]:
    """Return what two sets have in common when both also hold some shared signals.

    The shared signals themselves come first, with a correlation of one. The remaining
    pairs are those of the two sets with the shared signals regressed out.

    Parameters
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        Of all channels.
    left, right : ndarray, shape (n_set, n_channels)
        The filters that give each set.
    shared : ndarray, shape (n_shared, n_channels)
        Filters that give uncorrelated signals. There may be none.

    Returns
    -------
    correlations : ndarray, shape (n_components,)
        In decreasing order.
    filters : ndarray, shape (n_components, n_channels)
        The sum of each pair of variates, at unit variance. They are uncorrelated.
    """
    if len(shared):
        shared = shared / np.sqrt(np.sum(shared @ covariance * shared, 1))[:, None]
        rest = np.eye(len(covariance)) - regression(covariance, shared) @ shared
        left, right = (_beyond(covariance, side, rest) for side in (left, right))
    values, first, second = canonical_pairs(covariance, left, right)
    filters = (first + second) / np.sqrt(2 + 2 * values)[:, None]
    return np.r_[np.ones(len(shared)), values], np.vstack([shared, filters])


def virtual_eog(electrodes: Array, references: Array) -> Array:
    """Return the bipolar derivations that see eye signals best.

    They set the forehead against the electrodes just behind it and against the back
    of the head, and left against right beside the eyes and above them. Those that
    the electrodes do not allow are left out.

    Parameters
    ----------
    electrodes, references : ndarray, shape (n_channels, 3)
        As in :func:`scalp_field`.

    Returns
    -------
    filters : ndarray, shape (n_derivations, n_channels)
        At most four.
    """
    points, fields = scalp_field(np.eye(len(electrodes)), electrodes, references)
    if (areas := find_areas(points)) is None:
        return np.zeros((0, len(electrodes)))
    x, y, _ = points.T
    forehead = areas.front & (y > y[areas.front].max() - _FOREHEAD)
    behind = ~forehead & ~areas.back
    pairs = (
        (forehead, behind),
        (forehead, areas.back),
        (areas.left, areas.right),
        (forehead & (x < -0.01), forehead & (x > 0.01)),
    )
    return np.array(
        [fields[a].mean(0) - fields[b].mean(0) for a, b in pairs if a.any() and b.any()]
    )
