"""Ocular artifact removal by stationary subspace analysis and mode decomposition.

H. Zeng, A. Song, R. Yan and H. Qin (2013). EOG artifact correction from EEG recording
using stationary subspace analysis and empirical mode decomposition.

`nonstationary_directions` solves eqs. 2 and 3 for the filters of eq. 4, `slow_modes` is
eqs. 6 and 7, and subtracting those through their patterns is eqs. 8 and 9.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy import ndimage

from .._checks import check_count, check_flag, check_positive
from .._network.solver import Solver
from .._recording.block import Block
from .._recording.channels import Picks, check_picks
from .._recording.reader import FilteredReader
from .._signal.covariance import background_level
from .._signal.filtering import smooth
from .._signal.linalg import generalized_eigh, whitener
from .._typing import Array
from .base import Remover
from .model import Components, Fit, FittedAttribute
from .separation import (
    near_excursion,
    ocular_subspace,
    quiet_parts,
    select_ocular,
    slow_level,
    slow_part,
    transients,
    windows,
)

# Seconds: between window centres at least, from a centre to the window's edge, and
# by which the correction outlasts an excursion.
_SPACING, _HALF_WINDOW, _MARGIN = 0.5, 1.25, 0.25
# Seconds on each side of a sample that `ocular_part` depends on.
EMD_CONTEXT = 2 * _HALF_WINDOW + 0.2
# A fixed number of sifts bounds the time, and does not depend on the unit.
_SIFTS = 5
_SLOW = 3.0  # Hz; slower modes are always artifact


@dataclass(eq=False)
class SSAModel(Components):
    """Components of unit variance, the least stationary first."""

    nonstationarity: Annotated[Array, "components"]
    levels: Annotated[Array, "components", 2]  # the `Background` of each


def nonstationary_directions(epochs: Iterable[Array]) -> tuple[Array, Array]:
    """Order directions by how much their mean and covariance vary between epochs.

    With ``m`` and ``C`` the averages of the epochs' means and covariances, this
    solves eq. 2 as ``V v = value C v``, with eq. 3 in the form of Hara et al. (2012):

        V = mean(m_k m_k.T + C_k inv(C) C_k / 2) - m m.T - C / 2.

    Parameters
    ----------
    epochs : iterable of ndarray, shape (n_channels, n_times)
        At least two, read once. Each is weighted by its length.

    Returns
    -------
    values : ndarray, shape (rank,)
        In decreasing order; zero for a direction that never changes.
    vectors : ndarray, shape (n_channels, rank)
        Scaled so that ``vectors.T @ C @ vectors = I``.
    """
    moments = [(x.shape[1], x.mean(1), np.atleast_2d(np.cov(x, ddof=0))) for x in epochs]
    sizes, means, covariances = map(np.array, zip(*moments, strict=True))
    weights = sizes / sizes.sum()
    average = np.tensordot(weights, covariances, 1)
    means -= weights @ means
    changes = (covariances - average) @ whitener(average)
    spread = np.einsum("k,kir,kjr->ij", weights, changes, changes, optimize=True)
    return generalized_eigh((weights * means.T) @ means + spread / 2, average)


class Background(NamedTuple):
    """The standard deviation of a source between events, whole and in its slow part."""

    whole: float
    slow: float


def _is_artifact(mode: Array, sfreq: float, background: Background) -> bool:
    """Tell whether a mode is slow, or larger than the background could make it."""
    frequency = np.count_nonzero(np.diff(mode > 0)) / 2 * sfreq / len(mode)
    # The flank of a blink can hide the extrema of a fast mode, which then takes it up.
    return bool(
        frequency < _SLOW
        or np.abs(slow_part(mode, sfreq)).max() > 2 * background.slow
        or np.abs(mode).max() > 5 * background.whole
    )


def slow_modes(
    window: Array, sfreq: float, background: Background, first_imf: int | None
) -> Array:
    """Return a window less the modes (eq. 6) before the first artifact one: eq. 7.

    Parameters
    ----------
    window : ndarray, shape (n_times,)
        Part of a source.
    sfreq : float
        The sampling rate.
    background : Background
        Of the source; above zero.
    first_imf : int | None
        The first artifact mode, counted from one. If None, it is the first that is
        slow, or larger than the background could make it.
    """
    from PyEMD import EMD

    sifter, unit = EMD(FIXE=_SIFTS), background.whole
    # Each mode is about half as fast as the one before.
    n_fast = int(np.log2(sfreq)) if first_imf is None else first_imf - 1
    for _ in range(n_fast if len(window) > 4 else 0):
        sifter.emd(window / unit, max_imf=1)
        modes = unit * sifter.get_imfs_and_residue()[0]
        if not len(modes) or (
            first_imf is None and _is_artifact(modes[0], sfreq, background)
        ):
            break
        window = window - modes[0]
    return window


def ocular_part(
    source: Array,
    sfreq: float,
    background: Background,
    threshold: float,
    first_imf: int | None,
) -> Array:
    """Return the slow modes of a source around its excursions, and zero elsewhere.

    Windows are centred on the source's own peaks and cross-faded, so the result does
    not depend on where the source was cut.

    Parameters
    ----------
    source : ndarray, shape (n_times,)
        One continuous segment, without offset or drift.
    sfreq, background, first_imf
        As in :func:`slow_modes`.
    threshold : float
        The background standard deviations that make a slow swing an excursion.
    """
    slow = slow_part(source, sfreq)
    height = max(threshold, 1e-6) * background.slow
    size = np.abs(slow)
    tallest = ndimage.maximum_filter1d(size, 2 * round(_SPACING * sfreq) + 1)
    half = round(_HALF_WINDOW * sfreq)
    taper = np.hanning(2 * half + 1) ** 2
    # On a long slope with no peak to centre a window on, the slow part stands in.
    weights = np.full(len(source), 1e-3)
    total = weights * slow
    last = -np.inf
    for peak in np.flatnonzero((size == tallest) & (size > height)).tolist():
        if peak - last > _SPACING * sfreq:  # a plateau is one peak
            start, stop = max(peak - half, 0), min(peak + half + 1, len(source))
            weight = taper[start - peak + half : stop - peak + half]
            total[start:stop] += weight * slow_modes(
                source[start:stop], sfreq, background, first_imf
            )
            weights[start:stop] += weight
            last = peak
    gate = near_excursion(source, sfreq, height, _MARGIN).astype(float)
    return smooth(gate, round(0.1 * sfreq)) * total / weights


class SSAEMD(Remover):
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
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    nonstationarity_ : ndarray, shape (n_components,)
        The eigenvalue of each component; zero for one that never changes.
    """

    _model: SSAModel
    nonstationarity_ = FittedAttribute[Array]()

    def __init__(
        self,
        *,
        n_components: int | None = 20,
        window: float = 0.5,
        denoise: bool = True,
        first_imf: int | None = None,
        threshold: float | None = 4.0,
        picks: Picks = None,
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
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        if reader.seconds < 2 * self.window:
            raise ValueError(
                f"window={self.window:g} s is too long: the {reader.seconds:.1f} s "
                "outside BAD spans must hold at least two."
            )
        covariance, white = ocular_subspace(reader, self.n_components)
        values, vectors = nonstationary_directions(windows(reader, white, self.window))
        filters, patterns, exclude = select_ocular(
            reader, vectors.T @ white, covariance, solver.sensors
        )
        levels = [
            Background(
                background_level(np.concatenate(quiet_parts(segments, reader.sfreq))),
                slow_level(segments, reader.sfreq),
            )
            for segments in transients(reader, filters)
        ]
        return Fit(SSAModel(filters, patterns, values, np.array(levels)), exclude)

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        sources = super()._estimate(block, exclude)
        for source, levels in zip(sources, self._model.levels[exclude], strict=True):
            if self.denoise and levels.all():  # one with no background is all artifact
                source[:] = ocular_part(
                    source,
                    self.sfreq_,
                    Background(*levels),
                    self.threshold or 0,
                    self.first_imf,
                )
        return sources

    def _context(self) -> float:
        return super()._context() + EMD_CONTEXT
