"""Blink removal by canonical correlation with a delayed copy."""

import numpy as np

from .._algorithms.cca import symmetric_moments
from .._checks import check_count, check_option, check_positive
from .._io.reader import FilteredReader
from .._signal.covariance import generalized_eigh
from .._typing import Array
from .base import Remover
from .judging import find_blink_components, orientation

# Blinks are among the most autocorrelated sources; later components are not examined.
_N_EXAMINED = 10


class LaggedRemover(Remover):
    """What centralised and distributed CCA share: all but how the filters are found."""

    correlations_: Array
    scores_: Array

    def _set_options(self, lag: float, select: str) -> None:
        self.lag = check_positive("lag", lag)
        if self.lag > 1:
            raise ValueError(f"lag is in seconds and must be at most 1, got {lag}.")
        self.select = check_option("select", select, ("auto", "first"))

    def _moments(self, view: FilteredReader) -> tuple[Array, Array]:
        lags = [0, view.recording.samples(self.lag)]
        lagged, covariance = symmetric_moments(view.stacked_covariance(lags))
        if not covariance.any():
            raise ValueError("Every EEG channel is flat; there is nothing to fit.")
        return lagged, covariance

    def _adopt(
        self, view: FilteredReader, filters: Array, lagged: Array, covariance: Array
    ) -> None:
        """Keep uncorrelated, unit-variance components, and pick the blinks."""
        patterns = covariance @ filters.T  # the least-squares fit of eq. 12
        observed, sensors = self._observed()
        blinks, pulses = find_blink_components(
            view, filters[:_N_EXAMINED], observed @ patterns[:, :_N_EXAMINED], sensors
        )
        signs = orientation(patterns, blinks, pulses)
        self.filters_, self.patterns_ = signs[:, None] * filters, patterns * signs
        self.correlations_ = np.sum(filters @ lagged * filters, axis=1)
        self.scores_ = np.full(len(filters), np.nan)
        self.scores_[: len(pulses)] = [found.share for found in pulses]
        self.exclude = [0] if self.select == "first" else blinks


class CCA(LaggedRemover):
    """Remove blinks by canonical correlation analysis of all channels at once.

    Components are ordered by their correlation with their own past, in which blinks
    stand out (Somers and Bertrand, 2016). See :class:`Remover` for the methods and
    attributes that all removers share.

    Parameters
    ----------
    lag : float
        The delay in seconds, rounded to a whole number of samples, at least one.
    n_components : int | None
        How many components to keep; by default as many as the rank.
    select : "auto" | "first"
        Remove the components among the first ten that look like blinks, or the
        first component whatever it is, as the paper does.

    Attributes
    ----------
    correlations_ : ndarray, shape (n_components,)
        The autocorrelation of each component at the lag.
    scores_ : ndarray, shape (n_components,)
        The share of each component's energy in blink-shaped pulses; NaN after the
        first ten.

    See Also
    --------
    DCCA
    """

    _method = "cca"

    def __init__(
        self,
        *,
        lag: float = 0.015,
        n_components: int | None = None,
        select: str = "auto",
    ) -> None:
        self._set_options(lag, select)
        self.n_components = check_count("n_components", n_components)

    def _fit(self, view: FilteredReader) -> None:
        lagged, covariance = self._moments(view)
        vectors = generalized_eigh(lagged, covariance)[1]
        self._adopt(view, vectors.T[: self.n_components], lagged, covariance)
