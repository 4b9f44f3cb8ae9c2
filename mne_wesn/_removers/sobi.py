"""Ocular artifact removal by second-order blind identification.

A. Belouchrani, K. Abed-Meraim, J.-F. Cardoso and E. Moulines (1997). A blind source
separation technique using second-order statistics. IEEE Transactions on Signal
Processing 45, 434-444. The method follows its description by Shen et al. (see
`multilag_cca`), which numbers no equation for it.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._checks import check_count, check_int, check_positive
from .._network.solver import Solver
from .._recording.channels import Picks, check_picks
from .._recording.reader import FilteredReader
from .._signal.covariance import CovarianceAccumulator, symmetric_moments
from .._typing import Array, Indices
from .base import Remover
from .model import Components, Fit
from .separation import OCULAR_BAND, ocular_subspace, select_ocular

# Radians. The joint diagonalisation ends with a sweep of smaller rotations, or after
# so many sweeps.
TOLERANCE, MAX_SWEEPS = 1e-7, 100
# The share of its energy that an eye-movement component must have in excursions. It is
# high, since the rest of the component is lost with them.
MIN_SHARE = 1 / 3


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
    accumulators = [CovarianceAccumulator([0, lag]) for lag in lags]
    for data, repeated in chunks:
        for lag, accumulator in zip(lags, accumulators, strict=True):
            accumulator.add(data[:, max(repeated - lag, 0) :])
    return np.array([symmetric_moments(each.covariance())[0] for each in accumulators])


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
    for _ in range(MAX_SWEEPS):
        largest = 0.0
        for p, q in rounds:
            gap, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angle = np.arctan2(2 * np.sum(gap * off, 0), np.sum(gap**2 - off**2, 0)) / 4
            rotation = np.eye(size)
            rotation[p, p] = rotation[q, q] = np.cos(angle)
            rotation[q, p], rotation[p, q] = np.sin(angle), -np.sin(angle)
            matrices, total = rotation.T @ matrices @ rotation, total @ rotation
            largest = max(largest, np.abs(angle).max(initial=0))
        if largest < TOLERANCE:
            break
    return total


class SOBI(Remover):
    """Remove eye artifacts by second-order blind identification.

    The components are those that are uncorrelated with each other at many lags at
    once, ordered by their power on the scalp. The ocular ones are subtracted whole.
    See :class:`Remover` for the methods and attributes that all removers share.

    Parameters
    ----------
    n_components : int | None
        How many principal components to separate, at most; None for the rank.
    max_lag : float
        The longest delay in seconds.
    n_lags : int
        How many delays to spread evenly up to ``max_lag``. Those that round to the
        same sample count once.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    See Also
    --------
    CCA
    """

    def __init__(
        self,
        *,
        n_components: int | None = 12,
        max_lag: float = 0.1,
        n_lags: int = 16,
        picks: Picks = None,
    ) -> None:
        self.n_components = check_count("n_components", n_components)
        self.max_lag = check_positive("max_lag", max_lag)
        if self.max_lag > 2:
            raise ValueError(f"max_lag is in seconds and must be at most 2, got {max_lag}.")
        self.n_lags = check_int("n_lags", n_lags, 1, 1000)
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        covariance, white = ocular_subspace(reader, self.n_components)
        seconds = self.max_lag * np.arange(1, self.n_lags + 1) / self.n_lags
        lags = sorted(set(map(reader.samples, seconds)))
        if reader.longest <= lags[-1]:
            raise ValueError(
                "No continuous stretch of good data is longer than max_lag, "
                f"{self.max_lag:g} s. Use a shorter lag, or longer epochs."
            )
        rotation = joint_diagonalizer(
            symmetric_lagged(_chunks(reader, white, lags[-1]), lags)
        )
        filters: Array = rotation.T @ white
        power = np.sum((filters @ covariance) ** 2, axis=1)
        filters, patterns, exclude = select_ocular(
            reader,
            filters[np.argsort(-power)],
            covariance,
            solver.sensors,
            min_share=MIN_SHARE,
        )
        return Fit(Components(filters, patterns), exclude)


def _chunks(
    reader: FilteredReader, filters: Array, overlap: int
) -> Iterator[tuple[Array, int]]:
    """Yield chunks of sources, each with the number of samples that it repeats."""
    epoch, stop = -1, 0
    for span, data in reader.chunks(overlap, OCULAR_BAND, filters):
        yield data, stop - span.start if span.epoch == epoch and stop > span.start else 0
        epoch, stop = span.epoch, span.stop
