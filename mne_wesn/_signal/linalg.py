"""Linear algebra that stands the rank deficiency of EEG covariances."""

import numpy as np
from scipy import linalg

from .._typing import Array, Mask

# Amplitudes below this share of the typical one are round-off. An average reference
# stored in single precision leaves a ratio near 2e-8.
RANK_TOLERANCE = 1e-6
# The electrodes' own noise gives every direction this share of the median one's power.
_NOISE_FLOOR = 1e-2


def noise_floor(powers: Array) -> float:
    """Return the least that recorded channels give, from their ascending eigenvalues.

    Below it lies what was taken out, as by interpolation, and then rounded in a file.
    """
    return _NOISE_FLOOR * float(powers[(len(powers) - 1) // 2])


def whitener(covariance: Array, *, floored: bool = False) -> Array:
    """Return W of shape (n_channels, rank) with ``W.T @ covariance @ W = I``.

    Channels are first brought to unit variance, so that one loud channel does not
    push the others under the rank tolerance. Flat channels get no weight. If ``floored``,
    the covariance is taken to have its `noise_floor` in any direction that has less.
    """
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not scale.any():
        return np.zeros((len(scale), 0))
    ordered = np.sort(scale[scale > 0])
    live = scale > RANK_TOLERANCE * ordered[3 * (len(ordered) - 1) // 4]
    gain = np.divide(1, scale, out=np.zeros_like(scale), where=live)
    power, axes = np.linalg.eigh(gain[:, None] * covariance * gain)
    keep = power > RANK_TOLERANCE**2 * power[-1]
    power = np.maximum(power[keep], noise_floor(power[keep]) if floored else 0)
    return gain[:, None] * axes[:, keep] / np.sqrt(power)


def quick_whitener(covariance: Array) -> Array:
    """Return a `whitener` up to a rotation, by Cholesky's method if the rank is full."""
    factor, failed = linalg.lapack.dpotrf(covariance)
    if failed or np.any(factor.diagonal() ** 2 < RANK_TOLERANCE * covariance.diagonal()):
        return whitener(covariance)
    return np.asarray(linalg.lapack.dtrtri(factor)[0])


def generalized_eigh(
    numerator: Array, denominator: Array, *, floored: bool = False
) -> tuple[Array, Array]:
    """Solve ``numerator v = value denominator v`` in the range of the denominator.

    ``floored`` is as in `whitener`, for the denominator.

    Returns
    -------
    values : ndarray, shape (rank,)
        In decreasing order.
    vectors : ndarray, shape (n_channels, rank)
        Scaled so that ``vectors.T @ denominator @ vectors = I``.
    """
    white = whitener(denominator, floored=floored)
    values, rotation = np.linalg.eigh(white.T @ numerator @ white)
    return values[::-1], white @ rotation[:, ::-1]


def leading_eigenvectors(numerator: Array, denominator: Array, count: int) -> Array:
    """Return the first vectors of `generalized_eigh`, with zeros beyond the rank."""
    vectors = generalized_eigh(numerator, denominator)[1][:, :count]
    return np.pad(vectors, [(0, 0), (0, count - vectors.shape[1])])


def principal_filters(covariance: Array, n_components: int | None) -> Array:
    """Return the filters of the strongest principal components, at unit variance.

    There are no more than the rank, and neither their order nor their signs depend
    on the order of the channels.

    Returns
    -------
    filters : ndarray, shape (n_components, n_channels)
        The strongest first.
    """
    white = whitener(covariance)
    if not white.size:
        return white.T
    axes, _, rotation = np.linalg.svd(covariance @ white, full_matrices=False)
    return np.asarray(peak_signs(axes)[:, None] * rotation @ white.T)[:n_components]


def pseudoinverse(matrix: Array) -> Array:
    """Invert a matrix that combines channels, some of whose rows may be redundant."""
    return np.linalg.pinv(matrix, 1e-10)


def peak_signs(vectors: Array) -> Array:
    """Return the signs that make each column's largest entry positive."""
    peaks = np.take_along_axis(vectors, np.abs(vectors).argmax(0)[None], 0)[0]
    return np.where(peaks < 0, -1.0, 1.0)


def regression(covariance: Array, filters: Array) -> Array:
    """Return the least-squares weights that predict all channels from ``filters @ x``.

    For spatial filters of shape (n_sources, n_channels) these are the patterns, of
    shape (n_channels, n_sources).
    """
    white = whitener(filters @ covariance @ filters.T)
    return covariance @ filters.T @ white @ white.T


def imputation_matrix(covariance: Array, good: Mask) -> Array | None:
    """Return the matrix that keeps the good channels and predicts the others from them."""
    if not good.any():
        raise ValueError("Every channel that the remover works on is marked as bad.")
    if good.all():
        return None
    selection = np.eye(len(good))[good]
    matrix = regression(covariance, selection)
    matrix[good] = selection[:, good]
    return matrix


def solve_banded(band: Array, values: Array) -> Array:
    """Solve a positive definite system; ``band``, which is overwritten, holds its rows.

    Each starts at the diagonal.
    """
    return linalg.solveh_banded(band.T, values, True, lower=True, check_finite=False)
