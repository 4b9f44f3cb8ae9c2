"""The multichannel Wiener filter, as a sum of rank-one terms.

With ``V.T Rnn V = I`` and ``V.T Ryy V = L`` over clean (n) and artifact (y) samples,
the filter is ``V inv(L) max(L - I, 0) inv(V)``. The covariance of all samples is a
weighted mean of Rnn and Ryy and has the same V up to scale. It stands in for Rnn as
the denominator, since it also spans an artifact that clean data have no trace of.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ..._signal.covariance import CovarianceAccumulator
from ..._typing import Array
from ..model import Components

# EEG holds about this many independent samples a second, whatever its sampling rate.
_INDEPENDENT_RATE = 30.0


@dataclass(eq=False)
class WienerModel(Components):
    """The terms of a Wiener filter. The patterns include its gain."""

    eigenvalues: Annotated[Array, "components"]
    n_spans: int


class Moments(NamedTuple):
    """Covariances of the channels stacked at all delays, the latest sample first."""

    marked: Array  # Ryy
    clean: Array  # Rnn
    total: Array
    n_marked: int
    n_clean: int


def split_moments(
    chunks: Iterable[tuple[Array, list[tuple[int, int]]]], reach: int
) -> Moments:
    """Accumulate covariances inside and outside marked stretches.

    Parameters
    ----------
    chunks : iterable of (ndarray, list of (int, int))
        Zero-mean data and the (start, stop) of its disjoint marked stretches. Chunks
        of one segment must overlap by ``2 * reach`` samples.
    reach : int
        The samples to stack on each side. The middle one says what is marked.
    """
    total, marked = (CovarianceAccumulator(range(2 * reach + 1)) for _ in range(2))
    for data, marks in chunks:
        total.add(data)
        for start, stop in marks:
            marked.add(data[:, max(start - reach, 0) : stop + reach])
    n_clean = total.n_times - marked.n_times
    clean = (total.gram - marked.gram) / max(n_clean, 1)
    return Moments(marked.covariance(), clean, total.covariance(), marked.n_times, n_clean)


def wiener_terms(moments: Moments, filters: Array) -> tuple[Array, Array, Array]:
    """Complete generalised eigenvectors to the terms of the Wiener filter.

    Parameters
    ----------
    moments : Moments
        The statistics.
    filters : ndarray, shape (n_directions, n_stacked)
        Eigenvectors with outputs of unit variance.

    Returns
    -------
    ratios : ndarray, shape (n_terms,)
        The eigenvalues above one. The other directions hold no artifact.
    filters : ndarray, shape (n_terms, n_stacked)
        Their eigenvectors.
    patterns : ndarray, shape (n_stacked, n_terms)
        Such that ``patterns @ filters @ y`` estimates the artifact.
    """
    marked, clean = (np.sum(filters @ r * filters, axis=1) for r in moments[:2])
    ratios = marked / np.maximum(clean, np.finfo(float).eps)
    keep = ratios > 1
    patterns = (moments.marked - moments.clean) @ filters[keep].T / marked[keep]
    return ratios[keep], filters[keep], patterns


def no_terms(n_stacked: int) -> tuple[Array, Array, Array]:
    """Return the `wiener_terms` of a filter that finds nothing."""
    return np.zeros(0), np.zeros((0, n_stacked)), np.zeros((n_stacked, 0))


def chance_ratio(n_dimensions: int, marked: float, clean: float) -> float:
    """Return about the largest eigenvalue that EEG gives in spans of these seconds.

    This is the upper edge of the spectrum of a ratio of two sample covariances of
    the same process.
    """
    a, b = (n_dimensions / (_INDEPENDENT_RATE * seconds) for seconds in (marked, clean))
    return float(((1 + np.sqrt(a + b - a * b)) / (1 - b)) ** 2) if b < 1 else np.inf


def filter_and_sum(kernels: Array, data: Array) -> Array:
    """Apply kernels of shape (n_sources, n_delays, n_channels), centred in time."""
    reach, n_times = kernels.shape[1] // 2, data.shape[1]
    if not reach:
        return kernels[:, 0] @ data
    padded = np.pad(data, [(0, 0), (reach, reach)], "reflect")
    sources = np.zeros((len(kernels), n_times))
    for start, taps in enumerate(kernels.transpose(1, 0, 2)[::-1]):
        sources += np.ascontiguousarray(taps) @ padded[:, start : start + n_times]
    return sources
