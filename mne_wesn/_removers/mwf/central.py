"""The Wiener filter on all channels at once."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated

import numpy as np

from ..._checks import check_int, check_option, check_positive
from ..._io.channels import Picks, check_picks
from ..._io.reader import FilteredReader
from ..._network.solver import Solver
from ..._signal.linalg import generalized_eigh, peak_signs
from ..._typing import Array
from ..base import Remover
from ..model import Fit, FittedAttribute
from .spans import artifact_spans, check_descriptions, marked_moments
from .wiener import WienerModel, chance_ratio, filter_and_sum, no_terms, wiener_terms

# The most channels times delays. A covariance of this size takes 134 MB.
MAX_STACKED = 4096
# How far above chance an eigenvalue must be, since EEG is not stationary.
MIN_RATIO_TO_CHANCE = 2.0


@dataclass(eq=False)
class MWFModel(WienerModel):
    """A Wiener filter with delays. ``filters`` is the middle tap of ``kernels``."""

    kernels: Annotated[Array, "components", "delays", "channels"]

    def sources(self, data: Array, which: Sequence[int] | slice = slice(None)) -> Array:
        """Return the time courses of some components in a continuous block."""
        return filter_and_sum(self.kernels[which], data)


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
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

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

    _model: MWFModel
    eigenvalues_ = FittedAttribute[Array]()
    kernels_ = FittedAttribute[Array]()
    n_spans_ = FittedAttribute[int]()

    def __init__(
        self,
        *,
        annotations: str | Sequence[str] | None = None,
        delay: float = 0.0,
        rank: int | str = "auto",
        picks: Picks = None,
    ) -> None:
        self.annotations = check_descriptions(annotations)
        if isinstance(delay, Real) and not 0 <= delay <= 0.25:
            raise ValueError(f"delay is in seconds and must be 0 to 0.25, got {delay}.")
        self.delay = float(delay) if delay == 0 else check_positive("delay", delay)
        self.rank = (
            check_option("rank", rank, ("auto", "full"))
            if isinstance(rank, str)
            else check_int("rank", rank)
        )
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        reach = reader.samples(self.delay) if self.delay else 0
        n_channels, n_delays = reader.n_channels, 2 * reach + 1
        if n_channels * n_delays > MAX_STACKED:
            raise ValueError(
                f"delay={self.delay:g} s stacks {n_delays} samples of {n_channels} "
                f"channels; the limit is {MAX_STACKED} in all. Use a shorter delay, "
                "fewer channels or a lower sampling rate."
            )
        spans, exclude = artifact_spans(reader, solver, self.annotations), []
        ratios, filters, patterns = no_terms(n_delays * n_channels)
        if spans:
            moments = marked_moments(reader, spans, reach)
            vectors = generalized_eigh(moments.marked, moments.total)[1]
            ratios, filters, patterns = wiener_terms(moments, vectors.T)
            seconds = moments.n_marked / reader.sfreq, moments.n_clean / reader.sfreq
            exclude = self._select(ratios, chance_ratio(vectors.shape[1], *seconds))
        patterns = patterns[reach * n_channels : (reach + 1) * n_channels]
        signs = peak_signs(patterns)
        kernels = (signs[:, None] * filters).reshape(-1, n_delays, n_channels)
        middle = kernels[:, reach].copy()
        return Fit(MWFModel(middle, patterns * signs, ratios, len(spans), kernels), exclude)

    def _select(self, ratios: Array, chance: float) -> list[int]:
        indices = list(range(len(ratios)))
        if self.rank == "auto":
            return indices[: max(1, int(np.sum(ratios > MIN_RATIO_TO_CHANCE * chance)))]
        return indices if isinstance(self.rank, str) else indices[: self.rank]

    def _max_fit_threads(self) -> int:
        """Leave the threads to the large eigenproblem that delays make."""
        return sys.maxsize if self.delay else 1

    def _context(self) -> float:
        return super()._context() + self.delay
