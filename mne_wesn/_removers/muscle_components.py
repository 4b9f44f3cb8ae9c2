"""Recognising muscle activity, by rules that do not depend on its unit."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._signal.filtering import bandpass
from .._signal.linalg import RANK_TOLERANCE
from .._signal.mains import MAINS
from .._typing import Array, Indices, Mask

# The seconds over which power is measured.
FRAME = 0.5
# Muscle outweighs the brain in this band, in Hz. Mains frequencies are left out of it.
_BAND = (20.0, 95.0)
# A rhythm has this share of its power within this many Hz.
_RHYTHM_SHARE, _RHYTHM_WIDTH = 0.7, 10.0


def _frame_starts(n_times: int, sfreq: float) -> Indices:
    """Spread frames from end to end, overlapping by at least half."""
    spare = n_times - round(FRAME * sfreq)
    count = 1 + int(np.ceil(2 * spare / (FRAME * sfreq)))
    return np.linspace(0, spare, count).round().astype(int)


def _spectra(data: Array, sfreq: float) -> tuple[Array, Array]:
    """Return frequencies, and the power at each as (n_signals, n_frames, n_freqs)."""
    size = round(FRAME * sfreq)
    if data.shape[1] < size:
        data = np.pad(data, [(0, 0), (0, size - data.shape[1])], "symmetric")
    frames = sliding_window_view(data, size, axis=1)[:, _frame_starts(data.shape[1], sfreq)]
    taper = signal.windows.hann(size, sym=False)
    spectra = fft.rfft(frames * taper)
    power = (spectra.real**2 + spectra.imag**2) * (2 / (size * np.sum(taper**2)))
    return fft.rfftfreq(size, 1 / sfreq), power


def _split(freqs: Array, power: Array) -> tuple[Array, Array]:
    fast = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
    fast &= np.abs(freqs[:, None] - MAINS[:2]).min(1) > 3
    return power[..., freqs < _BAND[0]].sum(-1), power[..., fast].sum(-1)


def frame_powers(data: Array, sfreq: float) -> tuple[Array, Array]:
    """Return the power below and in the muscle band, each (n_signals, n_frames)."""
    return _split(*_spectra(data, sfreq))


def _is_broadband(sources: Array, sfreq: float) -> Mask:
    """Tell which sources are mostly fast, and are not a rhythm such as beta or mains."""
    freqs, power = _spectra(sources, sfreq)
    slow, fast = _split(freqs, power)
    # Weighting frames by power judges a source by its bursts, however brief they are.
    spectrum = np.einsum("st,stf->sf", fast, power)
    width = round(_RHYTHM_WIDTH * FRAME)
    densest = sliding_window_view(spectrum, width, axis=1).sum(-1).max(1)
    return (np.sum(fast * (fast - slow), 1) > 0) & (
        densest < _RHYTHM_SHARE * spectrum.sum(1)
    )


def resting_power(segments: Iterable[Array], sfreq: float) -> float:
    """Return the muscle-band power of a typical channel at a quiet time; 0 if flat."""
    powers = np.hstack([frame_powers(data, sfreq)[1] for data in segments])
    levels = []
    for row in powers:  # flat stretches and flat channels say nothing about rest
        if (live := row[row > RANK_TOLERANCE**2 * powers.mean()]).size:
            levels.append(np.quantile(live, 0.25))
    return float(np.median(levels)) if levels else 0.0


def find_muscle(
    patterns: Array, sources: Array, sfreq: float, baseline: float, threshold: float
) -> tuple[Array, Array]:
    """Pick the muscle out of one separated window.

    Parameters
    ----------
    patterns : ndarray, shape (n_channels, n_sources)
        Where the sources of the window show.
    sources : ndarray, shape (n_sources, n_times)
        Their time courses.
    sfreq : float
        The sampling rate.
    baseline : float
        The muscle-band amplitude of a channel at rest.
    threshold : float
        How many times that a source must reach, in some frame and channel.

    Returns
    -------
    patterns : ndarray, shape (n_channels, n_muscles)
        Where the muscles show.
    sources : ndarray, shape (n_muscles, n_times)
        Their activity.
    """
    broad = _is_broadband(sources, sfreq)
    # Muscles and electrode noise have much the same autocorrelation, so they come out
    # mixed. Principal axes gather what is loud in few sources.
    patterns = patterns[:, broad]
    rotation = np.linalg.eigh(patterns.T @ patterns)[1]
    patterns, sources = patterns @ rotation, rotation.T @ sources[broad]

    slow, fast = frame_powers(sources, sfreq)
    power = fast * np.max(patterns**2, axis=0)[:, None] / baseline**2
    loud = power > threshold**2
    muscle = np.flatnonzero(loud.any(1) & _is_broadband(sources, sfreq))
    times = np.arange(sources.shape[1])
    centres = _frame_starts(len(times), sfreq) + FRAME * sfreq / 2
    # Wiener gains spare the EEG in a source: the slow activity that is there between
    # the bursts too, and all of it while the muscle rests.
    for i in muscle:
        if not loud[i].all():
            between, during = np.median(slow[i, ~loud[i]]), np.median(slow[i, loud[i]])
            share = between / max(between, during, np.finfo(float).tiny)
            sources[i] -= share * bandpass(sources[i], sfreq, None, _BAND[0])
        sources[i] *= 1 - 1 / np.maximum(np.interp(times, centres, power[i]), 1)
    return patterns[:, muscle], sources[muscle]
