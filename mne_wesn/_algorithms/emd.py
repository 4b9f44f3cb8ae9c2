"""Splitting an ocular source by empirical mode decomposition, one event at a time."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .excursions import near_excursion, slow_part
from .filtering import smooth

# Seconds: between window centres at least, from a centre to the window's edge, and
# by which the correction outlasts an excursion.
_SPACING, _HALF_WINDOW, _MARGIN = 0.5, 1.25, 0.25
# Seconds on each side of a sample that `ocular_part` depends on.
EMD_CONTEXT = 2 * _HALF_WINDOW + 0.2
# A fixed number of sifts bounds the time, and does not depend on the unit.
_SIFTS = 5
# Modes slower than this many Hz always count as artifact.
_SLOW = 3.0
# How many background standard deviations make a mode part of the artifact.
_HEIGHT = 3.0


def slow_modes(window: Array, sfreq: float, level: float, first_imf: int | None) -> Array:
    """Return a window less its intrinsic mode functions before the first artifact one.

    Parameters
    ----------
    window : ndarray, shape (n_times,)
        Part of a source.
    sfreq : float
        The sampling rate.
    level : float
        The standard deviation of the source's background.
    first_imf : int | None
        The first artifact mode, counted from one. If None, it is the first that is
        slow, or larger than the background could make it.
    """
    from PyEMD import EMD

    sifter, rest = EMD(FIXE=_SIFTS), window / level
    # Each mode is about half as fast as the one before.
    n_fast = int(np.log2(sfreq)) if first_imf is None else first_imf - 1
    for _ in range(n_fast if len(window) > 4 else 0):
        sifter.emd(rest, max_imf=1)
        modes = sifter.get_imfs_and_residue()[0]
        if not len(modes):
            break
        frequency = np.count_nonzero(np.diff(modes[0] > 0)) / 2 * sfreq / len(rest)
        if first_imf is None and (frequency < _SLOW or np.abs(modes[0]).max() > _HEIGHT):
            break
        rest = rest - modes[0]
    return rest * level


def ocular_part(
    source: Array, sfreq: float, level: float, height: float, first_imf: int | None
) -> Array:
    """Return the slow modes of a source around its excursions, and zero elsewhere.

    Windows are centred on the source's own peaks and cross-faded, so the result does
    not depend on where the source was cut.

    Parameters
    ----------
    source : ndarray, shape (n_times,)
        One continuous segment, without offset or drift.
    sfreq, level, first_imf
        As in :func:`slow_modes`.
    height : float
        What the slow part of the source must exceed to be an excursion.
    """
    slow = slow_part(source, sfreq)
    size = np.abs(slow)
    tallest = ndimage.maximum_filter1d(size, 2 * round(_SPACING * sfreq) + 1)
    half = round(_HALF_WINDOW * sfreq)
    taper = np.hanning(2 * half + 1) ** 2
    # On a long slope with no peak to centre a window on, the slow part stands in.
    weights = np.full(len(source), 1e-3)
    total = weights * slow
    last = -np.inf
    for peak in np.flatnonzero((size == tallest) & (size > max(height, 1e-6 * level))):
        if peak - last > _SPACING * sfreq:  # a plateau is one peak
            start, stop = max(peak - half, 0), min(peak + half + 1, len(source))
            weight = taper[start - peak + half : stop - peak + half]
            total[start:stop] += weight * slow_modes(
                source[start:stop], sfreq, level, first_imf
            )
            weights[start:stop] += weight
            last = peak
    gate = near_excursion(source, sfreq, height, _MARGIN).astype(float)
    return smooth(gate, round(0.1 * sfreq)) * total / weights
