"""Muscle removal by canonical correlation over several lags, window by window."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from .._algorithms.multilag import crossfade, multilag_cca
from .._algorithms.muscle import (
    FRAME,
    find_muscle,
    frame_powers,
    loudest_first,
    resting_power,
)
from .._checks import check_int, check_positive
from .._io.reader import FIT_BAND, FilteredReader
from .._io.recording import Block, Recording
from .._io.spans import Span
from .._signal.covariance import whitener
from .._signal.filtering import bandpass, settling_time
from .._typing import Array
from .base import Remover
from .channel_map import Route

_MIN_SFREQ = 100.0


class MultiLagCCA(Remover):
    """Remove muscle activity by canonical correlation analysis over several lags.

    Sources are ordered by how well the recent past predicts them, and muscle comes
    last (Shen et al.). Each of a series of overlapping windows is separated afresh,
    also in ``apply``, and a window without muscle is left as it is. See
    :class:`Remover` for the methods and attributes that all removers share.

    The components are therefore not the sources of any one window. They sum up what
    the windows of the fit took out, loudest first, and usually stand for one muscle
    each. ``apply`` splits each window's estimate over ``patterns_`` and subtracts
    the parts that are in ``exclude``. ``filters_`` are the fixed filters that come
    closest to the components, and serve only ``get_sources``.

    Parameters
    ----------
    n_lags : int
        The number of delayed copies, at most 100. One gives conventional BSS-CCA.
    lag : float
        The step between copies in seconds, rounded to a whole number of samples, at
        least one. The default is one sample at the paper's 250 Hz.
    window : float
        The length of a window in seconds, from 1 to 120. Windows overlap by half.
    threshold : float
        A source is muscle only if, for half a second on some channel, its amplitude
        above 20 Hz is this many times ``baseline_``.
    n_remove : int | None
        Instead of judging sources, remove this many of the least autocorrelated from
        every window, whole, as the paper does.

    Attributes
    ----------
    baseline_ : float
        The root mean square above 20 Hz of a typical channel at rest, in volts.

    See Also
    --------
    CCA
    """

    _method = "mcca"
    _avoids_mains = False
    _kinds = ("muscle",)

    baseline_: float

    def __init__(
        self,
        *,
        n_lags: int = 10,
        lag: float = 0.004,
        window: float = 10.0,
        threshold: float = 3.0,
        n_remove: int | None = None,
    ) -> None:
        self.n_lags = check_int("n_lags", n_lags, 1, 100)
        self.lag = check_positive("lag", lag)
        self.window = check_positive("window", window)
        if not 1 <= self.window <= 120:
            raise ValueError(f"window is in seconds and must be 1 to 120, got {window}.")
        if self.n_lags * self.lag > self.window / 2:
            raise ValueError(
                f"n_lags={n_lags} steps of lag={lag} s reach over more than half the "
                f"window of {window} s."
            )
        self.threshold = check_positive("threshold", threshold)
        self.n_remove = None if n_remove is None else check_int("n_remove", n_remove)

    def _fit(self, view: FilteredReader) -> None:
        self._check_view(view)
        power = resting_power((data for _, data in view.sample()), view.sfreq)
        if not power:
            raise ValueError("Every EEG channel is flat; there is nothing to fit.")
        self.baseline_ = float(np.sqrt(power))
        white = whitener(view.covariance())
        if self.n_remove and self.n_remove >= white.shape[1]:
            raise ValueError(
                f"n_remove={self.n_remove} would remove everything: the data have rank "
                f"{white.shape[1]}."
            )
        recording, gram = view.recording, np.zeros((len(white), len(white)))
        context = recording.samples(self._context())
        for good in recording.good:
            for span in good.cut(recording.chunk_size(context)):
                muscle = self._muscle(recording.read(span, good, context), good.start)
                gram += muscle @ muscle.T
        # A component must hold, in all, the energy of the least burst that counts.
        least = 0.0 if self.n_remove else self._limit() * FRAME * view.sfreq
        self.patterns_ = loudest_first(gram / view.n_times, least / view.n_times)
        self.filters_ = self.patterns_.T @ white @ white.T
        self.exclude = list(range(len(self.filters_)))

    def _check_view(self, view: FilteredReader) -> None:
        if view.sfreq < _MIN_SFREQ:
            raise ValueError(
                f"MultiLagCCA needs at least {_MIN_SFREQ:g} Hz, got {view.sfreq:g} Hz."
            )
        longest = max(span.size for span in view.recording.good)
        if min(longest, 2 * self._hop()) < self._shortest():
            raise ValueError(
                f"With n_lags={self.n_lags}, MultiLagCCA needs "
                f"{self._shortest() / view.sfreq:.2f} s at a stretch. The window is "
                f"{self.window:g} s, and the longest stretch of good data "
                f"{longest / view.sfreq:.2f} s. Use fewer lags, or longer epochs."
            )

    def _lags(self) -> range:
        step = max(1, round(self.lag * self.sfreq_))
        return range(step, (self.n_lags + 1) * step, step)

    def _hop(self) -> int:
        return round(self.window * self.sfreq_ / 2)

    def _shortest(self) -> int:
        """Return the fewest samples that can be separated."""
        return max(round(FRAME * self.sfreq_), 2 * self._lags()[-1])

    def _limit(self) -> float:
        return (self.threshold * self.baseline_) ** 2

    def _context(self) -> float:
        return self.window + settling_time(FIT_BAND[0])

    def _artifacts(
        self, recording: Recording, route: Route, only: Span | None = None
    ) -> Iterator[tuple[Span, Array]]:
        exclude = self._excluded()
        chosen = self.patterns_[:, exclude] @ np.linalg.pinv(self.patterns_)[exclude]
        starts = [piece.span[:2] for piece in recording.pieces]
        for block in recording.blocks(recording.samples(self._context()), only):
            origin = starts[bisect_right(starts, block.span[:2]) - 1][1]
            muscle = self._muscle(block._replace(data=route.to_fitted(block.data)), origin)
            yield block.span, route.from_fitted(chosen @ muscle)

    def _muscle(self, block: Block, origin: int) -> Array:
        """Return the muscle in a block's core, from windows counted from ``origin``."""
        data = bandpass(block.data, self.sfreq_, *FIT_BAND)
        muscle = np.zeros_like(data)
        offset = block.span.start - block.core.start - origin
        for window, part, weights in crossfade(
            data.shape[1], self._hop(), offset, block.core
        ):
            if (found := self._separate(data[:, window])) is not None:
                patterns, sources = found
                inside = slice(part.start - window.start, part.stop - window.start)
                muscle[:, part] += patterns @ (sources[:, inside] * weights)
        return muscle[:, block.core]

    def _separate(self, data: Array) -> tuple[Array, Array] | None:
        """Return the patterns and sources of the muscle in one window, if it has any."""
        if data.shape[1] < self._shortest():
            return None
        if self.n_remove:
            filters, patterns, _ = multilag_cca(data, self._lags())
            return patterns[:, -self.n_remove :], filters[-self.n_remove :] @ data
        if frame_powers(data, self.sfreq_)[1].max() <= self._limit():
            return None
        found = multilag_cca(data, self._lags())
        return find_muscle(found, data, self.sfreq_, self.baseline_, self.threshold)
