"""Ocular artifact removal by stationary subspace analysis and mode decomposition."""

import numpy as np

from .._algorithms.emd import EMD_CONTEXT, Background, ocular_part
from .._algorithms.stationary import nonstationary_directions
from .._checks import check_count, check_flag, check_positive
from .._detection.blinks import background_level
from .._detection.excursions import quiet_parts, slow_level
from .._io.reader import FilteredReader
from .._typing import Array
from .separation import SeparatingRemover, ocular_subspace, transients, windows


class SSAEMD(SeparatingRemover):
    """Remove eye artifacts by stationary subspace analysis and EMD.

    Stationary subspace analysis (SSA) orders components by how much their mean and
    covariance change over time, the least stationary first. Empirical mode
    decomposition (EMD) splits the ocular ones, and only their slow modes are
    subtracted (Zeng et al., 2013). See :class:`Remover` for the methods and attributes
    that all removers share.

    Parameters
    ----------
    n_components : int | None
        How many principal components to separate, at most; None for the rank.
    window : float
        The seconds over which each mean and covariance is taken.
    denoise : bool
        If False, subtract the components whole: plain SSA.
    first_imf : int | None
        The first intrinsic mode function that is artifact, counted from one. By
        default it is found for each event.
    threshold : float | None
        Clean only around swings of this many background standard deviations. If
        None, subtract the slow modes everywhere, as the paper does.

    Attributes
    ----------
    nonstationarity_ : ndarray, shape (n_components,)
        The eigenvalue of each component; zero for one that never changes.
    """

    _method = "ssa-emd"
    _state = (*SeparatingRemover._state, "_levels")

    nonstationarity_: Array
    # For each component, the background level of all of it and of its slow part.
    _levels: Array

    def __init__(
        self,
        *,
        n_components: int | None = 20,
        window: float = 0.5,
        denoise: bool = True,
        first_imf: int | None = None,
        threshold: float | None = 4.0,
    ) -> None:
        self.n_components = check_count("n_components", n_components)
        self.window = check_positive("window", window)
        if self.window < 0.1:
            raise ValueError(f"window must be at least 0.1 s, got {window}.")
        self.denoise = check_flag("denoise", denoise)
        self.first_imf = check_count("first_imf", first_imf)
        self.threshold = (
            None if threshold is None else check_positive("threshold", threshold)
        )

    def _fit(self, view: FilteredReader) -> None:
        if view.n_times < 2 * self.window * view.sfreq:
            raise ValueError(
                f"window={self.window:g} s is too long: the {view.n_times / view.sfreq:.1f}"
                " s outside BAD spans must hold at least two."
            )
        covariance, white = ocular_subspace(view, self.n_components)
        self.nonstationarity_, vectors = nonstationary_directions(
            windows(view, white, self.window)
        )
        self._adopt(view, vectors.T @ white, covariance)
        self._levels = np.array(
            [
                [
                    background_level(np.concatenate(quiet_parts(segments, view.sfreq))),
                    slow_level(segments, view.sfreq),
                ]
                for segments in transients(view, self.filters_)
            ]
        )

    def _context(self) -> float:
        return super()._context() + EMD_CONTEXT

    def _artifact_sources(self, sources: Array) -> Array:
        sources = super()._artifact_sources(sources)
        if not self.denoise:
            return sources
        for source, levels in zip(sources, self._levels[self._excluded()], strict=True):
            if levels.all():  # a source with no background is all artifact
                source[:] = ocular_part(
                    source,
                    self.sfreq_,
                    Background(*levels),
                    self.threshold or 0,
                    self.first_imf,
                )
        return sources
