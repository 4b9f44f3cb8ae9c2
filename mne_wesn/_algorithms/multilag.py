"""Multiset canonical correlation between a signal and several delayed copies.

MAXVAR looks for the signal whose squared correlations with the best combination of
each set have the largest sum. Here that signal must be a combination of the undelayed
channels, since it is to be subtracted from them. With Ck the cross-covariance of the
whitened channels and their whitened k-th copy, all sources then follow at once as the
eigenvectors of the sum of ``Ck Ck.T``. With one copy this is plain CCA.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._signal.covariance import whitener
from .._typing import Array

# With fewer samples than this for each dimension, chance correlations take over.
_SAMPLES_PER_DIMENSION = 5


class Separation(NamedTuple):
    """Uncorrelated sources of unit variance, the most autocorrelated first."""

    filters: Array  # (n_sources, n_channels)
    patterns: Array  # (n_channels, n_sources)
    correlations: Array  # (n_sources,): the root mean square over the lags


def multilag_cca(data: Array, lags: Sequence[int]) -> Separation:
    """Separate one continuous, zero-mean segment.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        The segment. If it is short, only its leading principal components are used.
    lags : sequence of int
        Increasing delays in samples, all above zero and under ``n_times``.
    """
    longest, n_times = lags[-1], data.shape[1]
    now = data[:, longest:]
    covariance = now @ now.T / now.shape[1]
    white = whitener(covariance)
    if white.shape[1] > (most := now.shape[1] // _SAMPLES_PER_DIMENSION):
        axes = np.linalg.eigh(covariance)[1][:, ::-1][:, :most]
        white = axes @ whitener(axes.T @ covariance @ axes)
    data = white.T @ data
    now, total = data[:, longest:], np.zeros((len(data), len(data)))
    # The ridge is for a dimension that shows only in the last few samples.
    undelayed = now @ now.T + 1e-9 * np.eye(len(data))
    for lag in lags:
        cross = now @ data[:, longest - lag : n_times - lag].T
        gained, lost = data[:, longest - lag : longest], data[:, n_times - lag :]
        gram = undelayed + gained @ gained.T - lost @ lost.T
        total += cross @ np.linalg.solve(gram, cross.T) / now.shape[1]
    values, rotation = np.linalg.eigh(total / len(lags))
    filters = (white @ rotation[:, ::-1]).T
    return Separation(filters, covariance @ filters.T, np.sqrt(np.clip(values[::-1], 0, 1)))


def crossfade(
    n_times: int, hop: int, offset: int, core: slice
) -> Iterator[tuple[slice, slice, Array]]:
    """Cover the core of a block with half-overlapping windows whose weights sum to one.

    Parameters
    ----------
    n_times : int
        The length of the block.
    hop : int
        Half the length of a window.
    offset : int
        The block's first sample, counted from the origin of the grid of windows.
    core : slice
        The samples to cover.

    Yields
    ------
    window : slice
        The samples to analyse; moved inwards at the block's ends to keep its length.
    part : slice
        The samples of the core that the window contributes to.
    weights : ndarray
        Its weight at each of those.
    """
    if n_times <= 2 * hop:
        yield slice(0, n_times), core, np.ones(core.stop - core.start)
        return
    first = core.start - (core.start + offset) % hop
    for centre in range(first, core.stop + hop - 1, hop):
        start = min(max(centre - hop, 0), n_times - 2 * hop)
        part = slice(max(centre - hop, core.start), min(centre + hop, core.stop))
        phase = (np.arange(part.start, part.stop) - centre) / hop
        yield slice(start, start + 2 * hop), part, np.cos(np.pi / 2 * phase) ** 2
