"""Zero-phase filters that work on segments of any length."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import ndimage, signal

from .._typing import Array, Mask

T = TypeVar("T", Array, Mask)

# Seconds of context on each side beyond which `remove_baseline` sees nothing.
BASELINE_CONTEXT = 4.5


def settling_time(edge: float) -> float:
    """Return the seconds in which `bandpass` forgets its edges, to about 1e-10."""
    return 5.5 / edge


@lru_cache
def _design(sfreq: float, low: float | None, high: float | None) -> Array:
    edges = {"highpass": low, "lowpass": high}
    return np.vstack(
        [
            signal.butter(2, edge, kind, fs=sfreq, output="sos")
            for kind, edge in edges.items()
            if edge is not None
        ]
    )


def bandpass(data: Array, sfreq: float, low: float | None, high: float | None) -> Array:
    """Filter the last axis forwards and backwards with second-order Butterworth edges.

    An edge of None is left open, as is an upper edge near or above half the rate.
    """
    if high is not None and high > 0.45 * sfreq:
        high = None
    edge = low or high
    if edge is None:
        return data
    padding = min(data.shape[-1] - 1, round(2 * sfreq / edge))
    padded = np.pad(data, [(0, 0)] * (data.ndim - 1) + [(padding, padding)], "reflect")
    if low is not None:
        padded -= data[..., :1]  # a flat channel then gives exact zeros
    filtered = signal.sosfiltfilt(_design(sfreq, low, high), padded, padtype=None)
    return np.ascontiguousarray(filtered[..., padding : padding + data.shape[-1]])


def highpass_forwards(data: Array, sfreq: float, edge: float) -> Array:
    """High-pass with the gain of `bandpass` but not its zero phase, in half the time.

    A phase that all channels share does not change their covariances.
    """
    return signal.sosfilt(np.tile(_design(sfreq, edge, None), (2, 1)), data - data[..., :1])


def notch(data: Array, sfreq: float, lines: Iterable[float], width: float) -> Array:
    """Take out bands of ``width`` Hz around those ``lines`` that the rate can hold."""
    sections = [
        np.concatenate(signal.iirnotch(line, line / width, sfreq))
        for line in lines
        if line + width / 2 < sfreq / 2
    ]
    if not sections:
        return data
    padding = min(data.shape[-1] - 1, round(2 * sfreq / width))
    return signal.sosfiltfilt(sections, data, padtype="even", padlen=padding)


def running_median(data: Array, size: int) -> Array:
    """Return each row's centred running median, or its plain median if it is shorter."""
    if data.shape[-1] <= size:
        return np.repeat(np.median(data, axis=-1, keepdims=True), data.shape[-1], -1)
    rows = [ndimage.median_filter(row, size | 1, mode="reflect") for row in data]
    return np.reshape(rows, data.shape)


def smooth(data: Array, size: int) -> Array:
    """Average the last axis under a centred triangle of about ``2 * size`` samples."""
    once = ndimage.uniform_filter1d(data, size | 1, mode="reflect")
    return ndimage.uniform_filter1d(once, size | 1, mode="reflect")


def change(sources: Array, sfreq: float, seconds: float) -> Array:
    """Return the mean over ``seconds`` after each sample less the mean before it."""
    half = max(1, round(seconds * sfreq / 2))
    level = ndimage.uniform_filter1d(sources, 2 * half + 1, mode="reflect")
    level = level.take(np.arange(-half, level.shape[1] + half), axis=1, mode="clip")
    return (level[:, 2 * half :] - level[:, : -2 * half]) * (seconds * sfreq / (2 * half))


def dilate(data: T, reach: int) -> T:
    """Return the largest value within ``reach`` samples, along the last axis."""
    return ndimage.maximum_filter1d(data, 2 * reach + 1)


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """Return the (start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def remove_drift(sources: Array, sfreq: float, seconds: float, lag: float = 0.5) -> Array:
    """Take out the median slope in a running window, which steps and pulses do not move.

    The slope is measured over ``lag`` seconds.
    """
    half = min(round(lag / 2 * sfreq), sources.shape[1] // 8)
    if not half:
        return sources
    rise = sources[:, 2 * half :] - sources[:, : -2 * half]
    slope = running_median(rise, round(seconds * sfreq)) / (2 * half)
    return sources - np.cumsum(np.pad(slope, [(0, 0), (half, half)], "edge"), 1)


def remove_baseline(sources: Array, sfreq: float) -> Array:
    """Take offset and drift out of sources, and leave their transients whole.

    A high-pass would cut the slow part out of each blink and leave it in the EEG.
    Medians ignore blinks instead: that of the slope takes out steep drift, and that
    of the rest takes out offset and slow wander.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_times)
        One continuous segment.
    sfreq : float
        The sampling rate.

    Returns
    -------
    transients : ndarray, shape (n_sources, n_times)
        The sources less their baseline.
    """
    sources = remove_drift(sources, sfreq, 4.0)
    level = running_median(sources, round(2 * sfreq))
    return sources - smooth(level, round(0.5 * sfreq))
