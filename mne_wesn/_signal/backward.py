"""The backward model: a target as a weighted sum of channels at several lags.

Equation numbers are those of Narayanan and Bertrand (2019), cited in `_selection`.
Weights have shape (n_lags, n_channels), with the latest EEG sample first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import add, sub
from typing import Self

import numpy as np
from scipy import linalg

from .._typing import Array, Indices
from .covariance import stacked_gram
from .linalg import RANK_TOLERANCE

# The ridges to choose from, as shares of a typical channel's variance.
RIDGES = np.logspace(-6, 2, 17)
# The share of a matrix's trace that, on its diagonal, outweighs its round-off.
ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Moments:
    """The sufficient statistics of least squares, which add over trials (equation 3).

    Attributes
    ----------
    gram : ndarray, shape (n_lags * n_channels, n_lags * n_channels)
        The sums of products of the lagged channels.
    cross : ndarray, shape (n_lags, n_channels)
        The sums of their products with the target.
    power : float
        The sum of squares of the target.
    count : int
        The number of samples.
    """

    gram: Array
    cross: Array
    power: float
    count: int

    def __add__(self, other: Self) -> "Moments":
        return Moments(*map(add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: Self) -> "Moments":
        return Moments(*map(sub, vars(self).values(), vars(other).values()))

    def take(self, channels: Indices) -> Self:
        """Return the moments of some of the channels."""
        columns = np.arange(self.cross.size).reshape(self.cross.shape)[:, channels].ravel()
        gram = self.gram[np.ix_(columns, columns)]
        return replace(self, gram=gram, cross=self.cross[:, channels])

    def mix(self, matrix: Array) -> Self:
        """Return the moments of ``matrix @ channels``."""
        (n_lags, n_old), size = self.cross.shape, len(self.cross) * len(matrix)
        half = (matrix @ self.gram.reshape(n_lags, n_old, -1)).reshape(-1, n_old)
        gram = (half @ matrix.T).reshape(size, size)
        return replace(self, gram=gram, cross=self.cross @ matrix.T)


def measure(padded: Array, target: Array) -> Moments:
    """Return the moments of a target and of channels with ``n_lags - 1`` more samples."""
    n_lags = padded.shape[1] - len(target) + 1
    gram, count = stacked_gram(padded, range(n_lags))
    cross = [padded[:, start : start + count] @ target for start in range(n_lags)]
    return Moments(gram, np.array(cross[::-1]), float(target @ target), count)


def pool_moments(parts: Sequence[Moments]) -> Moments:
    """Return the sum of one or more moments."""
    return sum(parts[1:], parts[0])


def reconstruct(padded: Array, weights: Array) -> Array:
    """Apply equation 5 to channels ``n_lags - 1`` samples longer than the result."""
    n_times = padded.shape[1] - len(weights) + 1
    rows = weights[::-1] @ padded
    return np.sum([row[lag : lag + n_times] for lag, row in enumerate(rows)], axis=0)


def typical(variances: Array) -> float:
    """Return the median of the variances that are not those of flat channels."""
    live = variances[variances > RANK_TOLERANCE**2 * variances.max()]
    if not live.size:
        raise ValueError("The EEG is flat: there is nothing to decode from.")
    return float(np.median(live))


def _loading(gram: Array, ridge: Array | float) -> Array:
    return np.maximum(ridge * typical(np.diag(gram)), ROUND_OFF * np.trace(gram))


def solve(moments: Moments, ridge: float) -> Array:
    """Solve equation 10, with a ridge of ``ridge`` times the typical variance."""
    loaded = moments.gram.copy()
    loaded.flat[:: len(loaded) + 1] += _loading(moments.gram, ridge)
    factor = linalg.cho_factor(loaded.T, lower=True, overwrite_a=True, check_finite=False)
    weights = linalg.cho_solve(factor, moments.cross.ravel(), check_finite=False)
    return weights.reshape(moments.cross.shape)


def choose_ridge(folds: Sequence[Moments]) -> float:
    """Return the ridge whose decoders correlate best with the target in a left-out fold."""
    total, scores = pool_moments(folds), np.zeros(len(RIDGES))
    for fold in folds:
        rest = total - fold
        if rest.power <= 0 or not np.trace(rest.gram) > 0:
            continue
        values, axes = linalg.eigh(rest.gram, driver="evd", check_finite=False)
        shrunk = np.maximum(values, 0)[:, None] + _loading(rest.gram, RIDGES)
        weights = axes @ ((rest.cross.ravel() @ axes)[:, None] / shrunk)
        spread = np.sum(weights * (fold.gram @ weights), axis=0) * fold.power
        if np.all(spread > 0):
            scores += fold.count * (fold.cross.ravel() @ weights) / np.sqrt(spread)
    # Of ridges that differ by round-off only, the largest is the safest.
    return float(RIDGES[scores >= scores.max() - 1e-9 * total.count][-1])
