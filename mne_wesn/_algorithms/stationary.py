"""Analytic stationary subspace analysis."""

from collections.abc import Iterable

import numpy as np

from .._signal.covariance import generalized_eigh, whitener
from .._typing import Array


def nonstationary_directions(epochs: Iterable[Array]) -> tuple[Array, Array]:
    """Order directions by how much their mean and covariance vary between epochs.

    With ``m`` and ``C`` the averages of the epochs' means and covariances, this
    solves ``V v = value C v`` for

        V = mean(m_k m_k.T + C_k inv(C) C_k / 2) - m m.T - C / 2.

    Parameters
    ----------
    epochs : iterable of ndarray, shape (n_channels, n_times)
        At least two, read once. Each is weighted by its length.

    Returns
    -------
    values : ndarray, shape (rank,)
        In decreasing order; zero for a direction that never changes.
    vectors : ndarray, shape (n_channels, rank)
        Scaled so that ``vectors.T @ C @ vectors = I``.
    """
    moments = [(x.shape[1], x.mean(1), np.atleast_2d(np.cov(x, ddof=0))) for x in epochs]
    sizes, means, covariances = map(np.array, zip(*moments, strict=True))
    weights = sizes / sizes.sum()
    average = np.tensordot(weights, covariances, 1)
    means -= weights @ means
    changes = (covariances - average) @ whitener(average)
    spread = np.einsum("k,kir,kjr->ij", weights, changes, changes, optimize=True)
    return generalized_eigh((weights * means.T) @ means + spread / 2, average)
