"""Ocular artifact removal by second-order blind identification."""

from collections.abc import Iterator

import numpy as np

from .._algorithms.sobi import joint_diagonalizer, symmetric_lagged
from .._checks import check_count, check_int, check_positive
from .._io.reader import FilteredReader
from .._typing import Array
from .separation import OCULAR_BAND, SeparatingRemover, ocular_subspace


class SOBI(SeparatingRemover):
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

    See Also
    --------
    CCA
    """

    _method = "sobi"
    _min_share = 1 / 3  # the rest of a component is lost with it

    def __init__(
        self, *, n_components: int | None = 12, max_lag: float = 0.1, n_lags: int = 16
    ) -> None:
        self.n_components = check_count("n_components", n_components)
        self.max_lag = check_positive("max_lag", max_lag)
        if self.max_lag > 2:
            raise ValueError(f"max_lag is in seconds and must be at most 2, got {max_lag}.")
        self.n_lags = check_int("n_lags", n_lags, 1, 1000)

    def _fit(self, view: FilteredReader) -> None:
        covariance, white = ocular_subspace(view, self.n_components)
        seconds = self.max_lag * np.arange(1, self.n_lags + 1) / self.n_lags
        lags = sorted(set(map(view.recording.samples, seconds)))
        if max(span.size for span in view.recording.good) <= lags[-1]:
            raise ValueError(
                "No continuous stretch of good data is longer than max_lag, "
                f"{self.max_lag:g} s. Use a shorter lag, or longer epochs."
            )
        rotation = joint_diagonalizer(
            symmetric_lagged(_chunks(view, white, lags[-1]), lags)
        )
        filters = rotation.T @ white
        power = np.sum((filters @ covariance) ** 2, axis=1)
        self._adopt(view, filters[np.argsort(-power)], covariance)


def _chunks(
    view: FilteredReader, filters: Array, overlap: int
) -> Iterator[tuple[Array, int]]:
    """Yield chunks of sources, each with the number of samples that it repeats."""
    epoch, stop = -1, 0
    for span, data in view.chunks(overlap, OCULAR_BAND, filters):
        yield data, stop - span.start if span.epoch == epoch and stop > span.start else 0
        epoch, stop = span.epoch, span.stop
