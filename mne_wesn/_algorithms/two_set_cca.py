"""Canonical correlation between two sets of channels, which may share some."""

import numpy as np

from .._typing import Array
from .covariance import regression, whitener


def canonical_pairs(
    covariance: Array, first: Array, second: Array
) -> tuple[Array, Array, Array]:
    """Find the most correlated combinations of ``first @ x`` and of ``second @ x``.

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


def common_components(
    covariance: Array, left: Array, right: Array, shared: Array
) -> tuple[Array, Array]:
    """Return what two sets have in common when both also hold the shared channels.

    The shared channels themselves come first, with a correlation of one. That tie is
    broken by their correlation with the other channels. The remaining pairs are those
    of the two sets with the shared channels regressed out.

    Parameters
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        Of all channels.
    left, right, shared : ndarray, shape (n_set, n_channels)
        The rows of the identity that pick each set. ``shared`` may have none.

    Returns
    -------
    correlations : ndarray, shape (n_components,)
        In decreasing order.
    filters : ndarray, shape (n_components, n_channels)
        The sum of each pair of variates, at unit variance. They are uncorrelated.
    """
    if len(shared):
        shared = canonical_pairs(covariance, shared, np.vstack([left, right]))[1]
    if len(shared):
        rest = np.eye(len(covariance)) - regression(covariance, shared) @ shared
        left, right = left @ rest, right @ rest
    values, first, second = canonical_pairs(covariance, left, right)
    filters = (first + second) / np.sqrt(2 + 2 * values)[:, None]
    return np.r_[np.ones(len(shared)), values], np.vstack([shared, filters])
