"""Second-order blind identification: joint diagonalisation of lagged covariances."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._typing import Array, Indices

_TOLERANCE = 1e-7  # radians
_MAX_SWEEPS = 100


def symmetric_lagged(chunks: Iterable[tuple[Array, int]], lags: Sequence[int]) -> Array:
    """Return the symmetric part of the covariance at each lag that the data allow.

    Parameters
    ----------
    chunks : iterable of (ndarray, int)
        Zero-mean data of shape (n_channels, n_times), and how many of its first
        samples repeat the end of the chunk before.
    lags : sequence of int
        The delays in samples.

    Returns
    -------
    covariances : ndarray, shape (n_lags, n_channels, n_channels)
        Zero for a lag that no chunk is longer than.
    """
    total, counts = np.zeros(()), np.zeros(len(lags))
    for data, repeated in chunks:
        products = np.zeros((len(lags), len(data), len(data)))
        for index, lag in enumerate(lags):
            start = max(lag, repeated)
            if start < data.shape[1]:
                products[index] = data[:, start:] @ data[:, start - lag : -lag].T
                counts[index] += data.shape[1] - start
        total = total + products
    return (total + total.mT) / (2 * np.maximum(counts, 1)[:, None, None])


def _rounds(size: int) -> Iterator[tuple[Indices, Indices]]:
    """Yield sets of disjoint index pairs that together hold every pair once."""
    seats = np.arange(size + size % 2)
    for _ in range(len(seats) - 1):
        first, second = seats[: len(seats) // 2], seats[::-1][: len(seats) // 2]
        real = np.maximum(first, second) < size
        yield first[real], second[real]
        seats = np.r_[0, np.roll(seats[1:], 1)]


def joint_diagonalizer(matrices: Array) -> Array:
    """Return the rotation U that brings all ``U.T @ M @ U`` nearest to diagonal.

    Each Jacobi rotation takes the angle that is best for its pair of indices, and
    those of disjoint pairs are applied together.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, size, size)
        Symmetric matrices.
    """
    size = matrices.shape[1]
    total = np.linalg.eigh(np.sum(matrices @ matrices, axis=0))[1]
    matrices = total.T @ matrices @ total
    rounds = list(_rounds(size))
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for p, q in rounds:
            gap, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angle = np.arctan2(2 * np.sum(gap * off, 0), np.sum(gap**2 - off**2, 0)) / 4
            rotation = np.eye(size)
            rotation[p, p] = rotation[q, q] = np.cos(angle)
            rotation[q, p], rotation[p, q] = np.sin(angle), -np.sin(angle)
            matrices, total = rotation.T @ matrices @ rotation, total @ rotation
            largest = max(largest, np.abs(angle).max(initial=0))
        if largest < _TOLERANCE:
            break
    return total
