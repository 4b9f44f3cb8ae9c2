"""Muscle removal by canonical correlation over several lags, window by window.

K. Shen, K. Yu, A. Bandla, Y. Sun, N. Thakor and X. Li. Multiple time-lag canonical
correlation analysis for removing muscular artifacts in EEG.

Of the criteria in its section III-A, this takes MAXVAR: the signal whose squared
correlations (eq. 1) with the best combination of each delayed copy have the largest sum.
That signal must be a combination of the undelayed channels, since it is to be subtracted
from them. With Ck the cross-covariance of the whitened channels and their whitened k-th
copy, all sources then follow at once as the eigenvectors of the sum of ``Ck Ck.T``. With
one copy this is eq. 2.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import check_count, check_int, check_positive
from .._network.solver import Solver
from .._recording.block import Block
from .._recording.channels import Picks, check_picks
from .._recording.reader import FIT_BAND, FilteredReader
from .._signal.covariance import stacked_covariance
from .._signal.filtering import bandpass, settling_time
from .._signal.linalg import RANK_TOLERANCE, whitener
from .._typing import Array
from .base import Remover
from .model import Components, Fit, FittedAttribute
from .muscle_components import FRAME, find_muscle, frame_powers, resting_power

# Hz. Below this rate, too little of the muscle band is recorded.
MIN_SFREQ = 100.0
# With fewer samples than this for each dimension, chance correlations take over.
_SAMPLES_PER_DIMENSION = 5


@dataclass(eq=False)
class MultiLagModel(Components):
    """The muscles that the windows of the fit held, and the level of resting EEG."""

    baseline: float


class Separation(NamedTuple):
    """Uncorrelated sources of unit variance, the most autocorrelated first."""

    filters: Array  # (n_sources, n_channels)
    patterns: Array  # (n_channels, n_sources)
    correlations: Array  # (n_sources,): the root mean square over the lags


def multilag_cca(data: Array, lags: Sequence[int]) -> Separation:
    """Separate one continuous, zero-mean segment by MAXVAR; with one lag, by eq. 2.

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


def loudest_first(covariance: Array, floor: float) -> Array:
    """Split a covariance into the patterns of uncorrelated sources of unit variance.

    Each source is what the earlier ones leave on the loudest channel (a pivoted
    Cholesky factorisation), until no channel has more power left than ``floor``.
    Muscles are focal, so this tends to give one source for each.
    """
    rest, patterns = covariance.copy(), []
    floor = max(floor, RANK_TOLERANCE**2 * float(np.trace(rest)))
    while (power := np.diag(rest)).max() > floor:
        patterns.append(rest[power.argmax()] / np.sqrt(power.max()))
        rest -= np.outer(patterns[-1], patterns[-1])
    return np.reshape(patterns, (-1, len(covariance))).T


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
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    baseline_ : float
        The root mean square above 20 Hz of a typical channel at rest, in volts.

    See Also
    --------
    CCA
    """

    _kinds = ("muscle",)
    _notch_mains = False
    _model: MultiLagModel
    baseline_ = FittedAttribute[float]()

    def __init__(
        self,
        *,
        n_lags: int = 10,
        lag: float = 0.004,
        window: float = 10.0,
        threshold: float = 3.0,
        n_remove: int | None = None,
        picks: Picks = None,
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
        self.n_remove = check_count("n_remove", n_remove)
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        self._check_windows(reader)
        power = resting_power((data for _, data in reader.sample()), reader.sfreq)
        reader.require_signal(np.array(power))
        baseline, white = float(np.sqrt(power)), whitener(reader.covariance())
        if self.n_remove and self.n_remove >= white.shape[1]:
            raise ValueError(
                f"n_remove={self.n_remove} would remove everything: the data have rank "
                f"{white.shape[1]}."
            )
        recording, context = reader.recording, reader.samples(self._context())
        blocks = (
            recording.read(span, good, context)
            for good in recording.good
            for span in good.cut(recording.chunk_size(context))
        )
        covariance = stacked_covariance(
            self._muscle(b, baseline)[:, b.core] for b in blocks
        )
        # A component must hold, in all, the energy of the least burst that counts.
        least = 0.0 if self.n_remove else (self.threshold * baseline) ** 2 * FRAME
        patterns = loudest_first(covariance, least / reader.seconds)
        model = MultiLagModel(patterns.T @ white @ white.T, patterns, baseline)
        return Fit(model, list(range(patterns.shape[1])))

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        return np.linalg.pinv(self.patterns_)[exclude] @ self._muscle(block, self.baseline_)

    def _context(self) -> float:
        return self.window + settling_time(FIT_BAND[0])

    def _check_windows(self, reader: FilteredReader) -> None:
        if reader.sfreq < MIN_SFREQ:
            raise ValueError(
                f"MultiLagCCA needs at least {MIN_SFREQ:g} Hz, got {reader.sfreq:g} Hz."
            )
        if min(reader.longest, 2 * self._hop()) < self._shortest():
            raise ValueError(
                f"With n_lags={self.n_lags}, MultiLagCCA needs "
                f"{self._shortest() / reader.sfreq:.2f} s at a stretch. The window is "
                f"{self.window:g} s, and the longest stretch of good data "
                f"{reader.longest / reader.sfreq:.2f} s. Use fewer lags, or longer epochs."
            )

    def _lags(self) -> range:
        step = max(1, round(self.lag * self.sfreq_))
        return range(step, (self.n_lags + 1) * step, step)

    def _hop(self) -> int:
        return round(self.window * self.sfreq_ / 2)

    def _shortest(self) -> int:
        """Return the fewest samples that can be separated."""
        return max(round(FRAME * self.sfreq_), 2 * self._lags()[-1])

    def _muscle(self, block: Block, baseline: float) -> Array:
        """Return the muscle in a block's core, and zeros around it."""
        data = bandpass(block.data, self.sfreq_, *FIT_BAND)
        muscle = np.zeros_like(data)
        for window, part, weights in crossfade(
            data.shape[1], self._hop(), block.offset, block.core
        ):
            if (found := self._separate(data[:, window], baseline)) is not None:
                patterns, sources = found
                inside = slice(part.start - window.start, part.stop - window.start)
                muscle[:, part] += patterns @ (sources[:, inside] * weights)
        return muscle

    def _separate(self, data: Array, baseline: float) -> tuple[Array, Array] | None:
        """Return the patterns and sources of the muscle in one window, if it has any."""
        if data.shape[1] < self._shortest():
            return None
        limit = (self.threshold * baseline) ** 2
        if not self.n_remove and frame_powers(data, self.sfreq_)[1].max() <= limit:
            return None
        filters, patterns, _ = multilag_cca(data, self._lags())
        if self.n_remove:
            return patterns[:, -self.n_remove :], filters[-self.n_remove :] @ data
        return find_muscle(patterns, filters @ data, self.sfreq_, baseline, self.threshold)
