"""Whitening a signal in time, by an autoregressive model of its changes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._typing import Array
from .covariance import background_level, quantile, weighted_covariance

# Seconds of the past that predict the EEG: two cycles of alpha.
AR_SECONDS = 0.24
# Prediction errors beyond this many standard deviations are not EEG.
MAX_ERROR = 4.0


def first_difference(data: Array) -> Array:
    """Return the difference of each sample from the one before; zero for the first."""
    return data - np.concatenate([data[..., :1], data[..., :-1]], axis=-1)


def fit_whitening(steps: Array, weights: Array, sfreq: float) -> Array:
    """Return the FIR filter that turns EEG's `first_difference` into unit white noise.

    Parameters
    ----------
    steps : ndarray, shape (n_times,)
        The changes of one signal.
    weights : ndarray, shape (n_times,)
        How far each sample is free of artifacts.
    sfreq : float
        The sampling rate.
    """
    order = round(AR_SECONDS * sfreq)
    lagged = sliding_window_view(np.r_[np.zeros(order), steps], len(steps))[::-1].copy()
    kept, calm = weights, weights >= quantile(weights, 0.8)
    for _ in range(2):
        gram = weighted_covariance(lagged, kept)
        # White noise 30 dB down keeps the filter from trusting bands that a filter emptied.
        floor = 1e-3 * gram[0, 0] + np.finfo(float).tiny
        past = np.linalg.solve(gram[1:, 1:] + floor * np.eye(order), gram[1:, 0])
        taps = np.r_[1, -past]
        errors = taps @ lagged
        level = background_level(errors[calm])
        outlying = np.abs(errors) > MAX_ERROR * level
        tainted = np.zeros(len(steps) + order, bool)  # predicted from such an error
        tainted[np.flatnonzero(outlying)[:, None] + np.arange(order)] = True
        kept = weights * (1e-6 + ~tainted[: len(steps)])
    return taps / np.sqrt(level**2 + floor * taps @ taps)


def whiten(taps: Array, steps: Array) -> Array:
    """Apply `fit_whitening`'s filter along the last axis."""
    return ndimage.convolve1d(steps, taps, mode="constant", origin=-(len(taps) // 2))
