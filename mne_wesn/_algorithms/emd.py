"""Splitting an ocular source by empirical mode decomposition, one event at a time."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._detection.excursions import near_excursion, slow_part
from .._signal.filtering import smooth
from .._typing import Array

# Seconds: between window centres at least, from a centre to the window's edge, and
# by which the correction outlasts an excursion.
_SPACING, _HALF_WINDOW, _MARGIN = 0.5, 1.25, 0.25
# Seconds on each side of a sample that `ocular_part` depends on.
EMD_CONTEXT = 2 * _HALF_WINDOW + 0.2
# A fixed number of sifts bounds the time, and does not depend on the unit.
_SIFTS = 5
_SLOW = 3.0  # Hz; slower modes are always artifact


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
    """Return a window less its intrinsic mode functions before the first artifact one.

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
