"""Recognising muscle activity, by rules that do not depend on its unit."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._typing import Array, Mask
from .covariance import RANK_TOLERANCE
from .multilag import Separation

# The seconds over which power is measured.
FRAME = 0.5
# Muscle outweighs the brain in this band, in Hz. Mains frequencies are left out of it.
_BAND = (20.0, 95.0)
_MAINS = (50.0, 60.0)
# Above this autocorrelation a source is a rhythm, such as beta, however fast it is.
_MAX_CORRELATION = 0.8


def frame_powers(data: Array, sfreq: float) -> tuple[Array, Array]:
    """Return the power below and in the muscle band, each (n_signals, n_frames)."""
    size = round(FRAME * sfreq)
    if data.shape[1] < size:
        data = np.pad(data, [(0, 0), (0, size - data.shape[1])], "symmetric")
    spare = data.shape[1] - size
    starts = np.linspace(0, spare, 1 + -(-2 * spare // size)).round().astype(int)
    taper = signal.windows.hann(size, sym=False)
    spectra = fft.rfft(sliding_window_view(data, size, axis=1)[:, starts] * taper)
    power = (spectra.real**2 + spectra.imag**2) * (2 / (size * np.sum(taper**2)))
    freqs = fft.rfftfreq(size, 1 / sfreq)
    fast = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
    fast &= np.abs(freqs[:, None] - _MAINS).min(1) > 3
    return power[..., freqs < _BAND[0]].sum(-1), power[..., fast].sum(-1)


def resting_power(segments: Iterable[Array], sfreq: float) -> float:
    """Return the muscle-band power of a typical channel at a quiet time; 0 if flat."""
    powers = np.hstack([frame_powers(data, sfreq)[1] for data in segments])
    levels = []
    for row in powers:  # flat stretches and flat channels say nothing about rest
        if (live := row[row > RANK_TOLERANCE**2 * powers.mean()]).size:
            levels.append(np.quantile(live, 0.25))
    return float(np.median(levels)) if levels else 0.0


def is_muscle(found: Separation, sources: Array, sfreq: float, limit: float) -> Mask:
    """Tell which sources are broadband, loud, and mostly fast while they are loud.

    A source is loud where it gives some channel more muscle-band power than ``limit``.
    """
    slow, fast = frame_powers(sources, sfreq)
    loud = fast * np.max(found.patterns**2, axis=0)[:, None] > limit
    return (np.sum(loud * (fast - slow), 1) > 0) & (found.correlations < _MAX_CORRELATION)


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
