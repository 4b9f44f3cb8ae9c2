"""Second moments: lagged, weighted and robust."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._typing import Array
from .linalg import whitener

# The magnitude below which a third of standard normal values lie.
LOWER_THIRD = 0.4307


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


class CovarianceAccumulator:
    """The running sum of `stacked_gram` over zero-mean chunks.

    Chunks of one segment must overlap by the longest lag, so that each time counts
    once.
    """

    def __init__(self, lags: Sequence[int] = (0,)) -> None:
        self.lags, self.gram, self.n_times = lags, np.zeros(()), 0

    def add(self, chunk: Array) -> None:
        """Take in a chunk of shape (n_channels, n_times)."""
        gram, count = stacked_gram(chunk, self.lags)
        self.gram, self.n_times = self.gram + gram, self.n_times + count

    def covariance(self) -> Array:
        """Return the mean so far; zero if no chunk was longer than the longest lag."""
        return self.gram / max(self.n_times, 1)


def stacked_covariance(chunks: Iterable[Array], lags: Sequence[int] = (0,)) -> Array:
    """Return the covariance that a `CovarianceAccumulator` finds in some chunks."""
    accumulator = CovarianceAccumulator(lags)
    for chunk in chunks:
        accumulator.add(chunk)
    if not accumulator.n_times:
        raise ValueError(
            f"No continuous stretch of good data is longer than the lag of {lags[-1]} "
            "samples. Use a shorter lag, or longer epochs."
        )
    return accumulator.covariance()


def symmetric_moments(stacked: Array) -> tuple[Array, Array]:
    """Split the covariance of a signal x stacked on its delayed copy y.

    Returns
    -------
    lagged, covariance : ndarray, shape (n_channels, n_channels)
        (Rxy + Ryx) / 2 and (Rxx + Ryy) / 2.
    """
    (rxx, rxy), (ryx, ryy) = (np.hsplit(half, 2) for half in np.vsplit(stacked, 2))
    return (rxy + ryx) / 2, (rxx + ryy) / 2


def weighted_covariance(data: Array, weights: Array) -> Array:
    """Return the weighted second moments of the rows of ``data``."""
    if (used := weights > 0).all():
        scaled = data * np.sqrt(weights)
    else:
        scaled = data.compress(used, axis=1) * np.sqrt(weights[used])
    return scaled @ scaled.T / (weights.sum() or 1)


def regularized(covariance: Array, share: float) -> Array:
    """Add noise of its own to each channel: a share of its variance, or the median one.

    A filter then leans less on fine differences between channels. It favours what is
    large on the scalp, and a slightly wrong pattern does not make it cancel its source.
    """
    variances = np.diag(covariance)
    return covariance + share * np.diag(np.minimum(variances, typical_level(variances)))


def trimmed_covariance(data: Array, weights: Array) -> Array:
    """Return `weighted_covariance` without the samples that lie far out."""
    limit = len(data) + 4 * np.sqrt(2 * len(data))  # four deviations of a chi-squared
    covariance = weighted_covariance(data, weights)
    for _ in range(3):
        distance = np.sum((whitener(covariance).T @ data) ** 2, axis=0)
        covariance = weighted_covariance(data, weights * (distance < limit))
    return covariance


def quantile(values: Array, share: float) -> float:
    """Return what `numpy.quantile` does for a vector, at a fifth of its overhead."""
    index, part = divmod(share * (len(values) - 1), 1)
    ordered, index = np.partition(values, int(index)), int(index)
    above = ordered[index + 1 :].min() if part else ordered[index]
    return float(ordered[index] + part * (above - ordered[index]))


def background_level(values: Array) -> float:
    """Estimate the standard deviation of a signal's quiet part.

    The lower third of the magnitudes is used rather than the median, since blinks
    and their filter tails can fill half of a recording.
    """
    magnitudes = np.abs(values)
    magnitudes = magnitudes[magnitudes > 1e-6 * magnitudes.max(initial=0)]
    return quantile(magnitudes, 1 / 3) / LOWER_THIRD if magnitudes.size else 0.0


def typical_level(levels: Array) -> float:
    """Return the median level of the channels that are not flat; zero if all are."""
    return quantile(live, 0.5) if (live := levels[levels > 0]).size else 0.0


def at_least_typical(levels: Array) -> Array:
    """Raise levels to the `typical_level`, so that dividing by them favours no channel."""
    return np.maximum(levels, typical_level(levels))


def standardize(signals: Array) -> Array:
    """Divide each row by its `background_level`; a flat row stays zero."""
    return signals / np.array([[background_level(row) or np.inf] for row in signals])
