"""The Wiener filter on all channels at once, and the spans that it is trained on."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np

from ..._artifacts.ocular.blink_times import detect_blinks
from ..._checks import check_int, check_option, check_positive, quote_names
from ..._network.solver import Solver
from ..._recording.channels import Picks, check_picks
from ..._recording.reader import FilteredReader
from ..._recording.spans import Span, annotated, merge
from ..._recording.vocabulary import is_bad
from ..._signal.linalg import generalized_eigh, peak_signs
from ..._typing import Array
from ..base import Remover
from ..model import Fit, FittedAttribute
from .wiener import (
    Moments,
    WienerModel,
    chance_ratio,
    filter_and_sum,
    no_terms,
    split_moments,
    wiener_terms,
)

# The most channels times delays. A covariance of this size takes 134 MB.
MAX_STACKED = 4096
# How far above chance an eigenvalue must be, since EEG is not stationary.
MIN_RATIO_TO_CHANCE = 2.0


def check_descriptions(value: Any) -> tuple[str, ...] | None:
    """Return the ``annotations`` argument as a tuple of descriptions, or None."""
    if value is None:
        return None
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
        raise TypeError(
            "annotations must be a description such as 'blink', a list of them, or "
            f"None, got {type(value).__name__}. Attach Annotations to the recording "
            "with set_annotations, and name them here."
        )
    if not texts:
        raise ValueError("annotations is empty; pass None to detect blinks.")
    if bad := [text for text in texts if is_bad(text, keep_ocular=True)]:
        raise ValueError(
            f"Spans marked {quote_names(bad)} stay out of every fit. To train on them, "
            f"rename them first, as in raw.annotations.rename({{{bad[0]!r}: 'artifact'}})."
        )
    return texts if isinstance(texts, tuple) else tuple(map(str, texts))


def artifact_spans(
    reader: FilteredReader, solver: Solver, descriptions: Sequence[str] | None
) -> list[Span]:
    """Return the merged spans of these annotations, or else of the detected blinks."""
    if not descriptions:
        return merge(detect_blinks(reader, solver))
    found = list(annotated(reader.recording.inst, reader.recording.names))
    spans = [span for span, text in found if text in descriptions and span.size]
    if not spans:
        present = sorted({text for span, text in found if span.size})
        raise ValueError(
            f"The recording has no annotation {quote_names(descriptions)} with a duration; "
            f"it has {quote_names(present) or 'none'}. Pass annotations=None to detect "
            "blinks."
        )
    return merge(spans)


def marked_moments(reader: FilteredReader, spans: Sequence[Span], reach: int) -> Moments:
    """Accumulate the covariances inside and outside merged spans, in one pass."""

    def chunks() -> Iterator[tuple[Array, list[tuple[int, int]]]]:
        for (epoch, start, stop), data in reader.chunks(2 * reach):
            first = bisect_right(spans, (epoch, start), key=lambda s: (s.epoch, s.stop))
            last = bisect_left(spans, (epoch, stop), key=lambda s: (s.epoch, s.start))
            yield data, [(s.start - start, s.stop - start) for s in spans[first:last]]

    moments = split_moments(chunks(), reach)
    for count, side in ((moments.n_marked, "inside"), (moments.n_clean, "outside")):
        if not count:
            raise ValueError(
                f"No good sample lies {side} the artifact spans"
                + (f" and {reach} samples (the delay) from an edge" if reach else "")
                + ". A Wiener filter needs data both with and without the artifact."
            )
    reader.require_signal(moments.total)
    return moments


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
