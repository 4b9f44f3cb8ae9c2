"""Artifact removal by a multichannel Wiener filter."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from .._algorithms.wiener import chance_ratio, filter_and_sum, no_terms, wiener_terms
from .._checks import check_int, check_option, check_positive
from .._io.reader import FilteredReader
from .._signal.covariance import generalized_eigh, peak_signs
from .._typing import Array
from .base import Remover
from .detection import detect_blinks
from .marks import annotated_spans, check_descriptions, marked_moments, merge

# The most channels times delays. A covariance of this size takes 134 MB.
_MAX_STACKED = 4096
# How far above chance an eigenvalue must be, since EEG is not stationary.
_MARGIN = 2.0


class MWF(Remover):
    """Remove an artifact with a multichannel Wiener filter.

    The filter is learned from the difference between spans with and without the
    artifact, and is then applied throughout. It is a baseline in Somers and Bertrand
    (2016). See :class:`Remover` for the methods and attributes that all removers
    share.

    Parameters
    ----------
    annotations : str | sequence of str | None
        The descriptions of the annotations that mark the artifact, which may be of
        any kind. By default blinks are found as by :func:`find_blinks`.
    delay : float
        The filter also reads every sample up to this many seconds before and after,
        rounded to whole samples. Zero gives a purely spatial filter.
    rank : int | "auto" | "full"
        How many components to remove: at most this many; the first and any others
        that stand well above chance; or all that are stronger inside the spans.

    Attributes
    ----------
    eigenvalues_ : ndarray, shape (n_components,)
        Each component's power inside the spans over that outside. Only components
        above one are kept, and none if no blink is found. ``patterns_`` includes the
        Wiener gain, ``1 - 1 / eigenvalues_``.
    kernels_ : ndarray, shape (n_components, n_delays, n_channels)
        The filters, from the latest sample to the earliest. ``filters_`` is the
        middle tap, which is the whole filter only if there is no delay.
    n_spans_ : int
        The number of separate artifact spans in the fit.

    See Also
    --------
    DANSE, find_blinks
    """

    _method = "mwf"

    eigenvalues_: Array
    kernels_: Array
    n_spans_: int

    def __init__(
        self,
        *,
        annotations: str | Sequence[str] | None = None,
        delay: float = 0.0,
        rank: int | str = "auto",
    ) -> None:
        self.annotations = check_descriptions(annotations)
        if isinstance(delay, Real) and not 0 <= delay <= 0.25:
            raise ValueError(f"delay is in seconds and must be 0 to 0.25, got {delay}.")
        self.delay = 0.0 if delay == 0 else check_positive("delay", delay)
        self.rank = (
            check_option("rank", rank, ("auto", "full"))
            if isinstance(rank, str)
            else check_int("rank", rank)
        )

    def _fit(self, view: FilteredReader) -> None:
        reach = view.recording.samples(self.delay) if self.delay else 0
        n_channels, n_delays = len(self.ch_names_), 2 * reach + 1
        if n_channels * n_delays > _MAX_STACKED:
            raise ValueError(
                f"delay={self.delay:g} s stacks {n_delays} samples of {n_channels} "
                f"channels; the limit is {_MAX_STACKED} in all. Use a shorter delay, "
                "fewer channels or a lower sampling rate."
            )
        spans = merge(
            annotated_spans(view, self.annotations)
            if self.annotations
            else detect_blinks(view, self._sensors).spans
        )
        self.n_spans_, self.exclude = len(spans), []
        ratios, filters, patterns = no_terms(n_delays * n_channels)
        if spans:
            moments = marked_moments(view, spans, reach)
            vectors = generalized_eigh(moments.marked, moments.total)[1]
            ratios, filters, patterns = wiener_terms(moments, vectors.T)
            seconds = moments.n_marked / view.sfreq, moments.n_clean / view.sfreq
            self.exclude = self._select(ratios, chance_ratio(vectors.shape[1], *seconds))
        patterns = patterns[reach * n_channels : (reach + 1) * n_channels]
        signs = peak_signs(patterns)
        self.kernels_ = (signs[:, None] * filters).reshape(-1, n_delays, n_channels)
        self.filters_, self.patterns_ = self.kernels_[:, reach].copy(), patterns * signs
        self.eigenvalues_ = ratios

    def _select(self, ratios: Array, chance: float) -> list[int]:
        indices = list(range(len(ratios)))
        if self.rank == "auto":
            return indices[: max(1, int(np.sum(ratios > _MARGIN * chance)))]
        return indices if isinstance(self.rank, str) else indices[: self.rank]

    def _context(self) -> float:
        return super()._context() + self.delay

    def _sources(self, data: Array) -> Array:
        return filter_and_sum(self.kernels_, data)

    def _artifact(self, data: Array) -> Array:
        exclude = self._excluded()
        sources = filter_and_sum(self.kernels_[exclude], data)
        return self.patterns_[:, exclude] @ self._artifact_sources(sources)
