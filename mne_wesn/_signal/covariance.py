"""Lagged covariances, and the linear algebra that stands their rank deficiency."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._typing import Array

# Amplitudes below this share of the typical one are round-off. An average reference
# stored in single precision leaves a ratio near 2e-8.
RANK_TOLERANCE = 1e-6


def stacked_gram(data: Array, lags: Sequence[int]) -> tuple[Array, int]:
    """Return the Gram matrix of delayed copies of ``data``, without building them.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        One continuous segment.
    lags : sequence of int
        Increasing delays, in samples; none is negative.

    Returns
    -------
    gram : ndarray, shape (n_lags * n_channels, n_lags * n_channels)
        Block (i, j) sums ``x[t - lags[i]] x[t - lags[j]].T`` over all t for which
        every delayed sample exists.
    count : int
        The number of those t.
    """
    (n_channels, n_times), longest = data.shape, lags[-1]
    gram = np.zeros((len(lags), n_channels, len(lags), n_channels))
    count = max(n_times - longest, 0)

    def product(gap: int, start: int, stop: int) -> Array:
        return data[:, start + gap : stop + gap] @ data[:, start:stop].T

    # Blocks with the same gap between their lags differ only in a few end samples.
    whole: dict[int, Array] = {}
    for j, late in enumerate(lags if count else ()):
        for i, early in enumerate(lags[: j + 1]):
            gap = late - early
            if gap not in whole:
                whole[gap] = product(gap, 0, n_times - gap)
            head = product(gap, 0, longest - late)
            block = whole[gap] - head - product(gap, n_times - late, n_times - gap)
            gram[i, :, j], gram[j, :, i] = block, block.T
    return gram.reshape(len(lags) * n_channels, -1), count


def stacked_covariance(chunks: Iterable[Array], lags: Sequence[int]) -> Array:
    """Average :func:`stacked_gram` over zero-mean chunks.

    Chunks of one segment must overlap by the longest lag, so that each time counts
    once.
    """
    total, n_times = np.zeros(()), 0
    for chunk in chunks:
        gram, count = stacked_gram(chunk, lags)
        total, n_times = total + gram, n_times + count
    if not n_times:
        raise ValueError(
            f"No continuous stretch of good data is longer than the lag of {lags[-1]} "
            "samples. Use a shorter lag, or longer epochs."
        )
    return total / n_times


def weighted_covariance(data: Array, weights: Array) -> Array:
    """Return the weighted second moments of the rows of ``data``."""
    used = np.flatnonzero(weights)
    scaled = data.take(used, axis=1)
    scaled *= np.sqrt(weights[used])
    return scaled @ scaled.T / (weights.sum() or 1)


def trimmed_covariance(data: Array, weights: Array) -> Array:
    """Return `weighted_covariance` without the samples that lie far out."""
    limit = len(data) + 4 * np.sqrt(2 * len(data))  # four deviations of a chi-squared
    covariance = weighted_covariance(data, weights)
    for _ in range(3):
        distance = np.sum((whitener(covariance).T @ data) ** 2, axis=0)
        covariance = weighted_covariance(data, weights * (distance < limit))
    return covariance


def whitener(covariance: Array) -> Array:
    """Return W of shape (n_channels, rank) with ``W.T @ covariance @ W = I``.

    Channels are first brought to unit variance, so that one loud channel does not
    push the others under the rank tolerance. Flat channels get no weight.
    """
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not scale.any():
        return np.zeros((len(scale), 0))
    live = scale > RANK_TOLERANCE * np.quantile(scale[scale > 0], 0.75, method="lower")
    gain = np.divide(1, scale, out=np.zeros_like(scale), where=live)
    power, axes = np.linalg.eigh(gain[:, None] * covariance * gain)
    keep = power > RANK_TOLERANCE**2 * power[-1]
    return gain[:, None] * axes[:, keep] / np.sqrt(power[keep])


def generalized_eigh(numerator: Array, denominator: Array) -> tuple[Array, Array]:
    """Solve ``numerator v = value denominator v`` in the range of the denominator.

    Returns
    -------
    values : ndarray, shape (rank,)
        In decreasing order.
    vectors : ndarray, shape (n_channels, rank)
        Scaled so that ``vectors.T @ denominator @ vectors = I``.
    """
    white = whitener(denominator)
    values, rotation = np.linalg.eigh(white.T @ numerator @ white)
    return values[::-1], white @ rotation[:, ::-1]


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
