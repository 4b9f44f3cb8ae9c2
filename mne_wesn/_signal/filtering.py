"""Zero-phase filters that work on segments of any length."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np
import scipy  # its `signal` takes half a second to load, and so loads on first use
from scipy import fft, ndimage

from .._typing import Array, Mask

T = TypeVar("T", Array, Mask)

# Seconds of context on each side beyond which `remove_baseline` sees nothing.
BASELINE_CONTEXT = 4.5
# So many values, and a few arrays made from them, stay in the processor's cache.
CACHED_VALUES = 2**16


def settling_time(edge: float) -> float:
    """Return the seconds in which `bandpass` forgets its edges, to about 1e-10."""
    return 5.5 / edge


def by_rows(function: Callable[[Array], Array], data: Array) -> Array:
    """Apply a function that treats rows alone to a few at a time, which is quicker."""
    count = max(2, CACHED_VALUES * len(data) // max(data.size, 1))
    if data.ndim < 2 or count >= len(data):
        return function(data)
    first = function(data[:count])
    result = np.empty((len(data), *first.shape[1:]), first.dtype)
    result[:count] = first
    for start in range(count, len(data), count):
        result[start : start + count] = function(data[start : start + count])
    return result


def mirror(data: Array, before: int, after: int) -> Array:
    """Extend the last axis as `numpy.pad` does by reflection, with less overhead."""
    if max(before, after) >= data.shape[-1]:
        return np.pad(data, [(0, 0)] * (data.ndim - 1) + [(before, after)], "reflect")
    return np.concatenate(
        [data[..., before:0:-1], data, data[..., -2 : -2 - after : -1]], -1
    )


def zero_phase(
    data: Array, gain: Callable[[int], Array], lead: int, tail: int = 0
) -> Array:
    """Filter the last axis in the domain of its cosine transform.

    Parameters
    ----------
    data : ndarray, shape (..., n_times)
        Continuous signals.
    gain : callable
        Returns the gain at the frequencies of a transform of some size. It is broadcast
        against the data, so several filters can share one transform.
    lead, tail : int
        The least number of samples by which to mirror the data at each end.
    """
    n_times = data.shape[-1]
    size = fft.next_fast_len(lead + n_times + tail, real=True)
    gains = gain(size)

    def filtered(rows: Array) -> Array:
        level = rows[..., :1]  # taken out, so that a flat channel stays exactly flat
        padded = mirror(rows - level, lead, size - n_times - lead)
        padded = fft.idct(fft.dct(padded, overwrite_x=True) * gains, overwrite_x=True)
        return padded[..., lead : lead + n_times] + level * gains[..., :1]

    return by_rows(filtered, data)


@lru_cache(maxsize=32)
def bandpass_gain(size: int, sfreq: float, low: float | None, high: float | None) -> Array:
    """Return the gain of `bandpass` at the frequencies of a cosine transform."""
    warped, gain = np.tan(np.pi / 2 * np.arange(size) / size) ** 4, np.ones(size)
    if low is not None:
        gain *= warped / (warped + np.tan(np.pi * low / sfreq) ** 4)
    if high is not None:
        gain /= 1 + warped / np.tan(np.pi * high / sfreq) ** 4
    return gain


def bandpass(data: Array, sfreq: float, low: float | None, high: float | None) -> Array:
    """Filter the last axis as second-order Butterworth edges do, forwards and backwards.

    An edge of None is left open, as is an upper edge near or above half the rate. The
    data are mirrored at their ends.
    """
    if high is not None and high > 0.45 * sfreq:
        high = None
    edge = low or high
    if edge is None:
        return data
    n_times = data.shape[-1]
    lead = min(n_times - 1, round(2 * sfreq / edge))
    # The tail is stretched to a quick length, so in a chunk its end must be out of sight.
    tail = round(settling_time(edge) * sfreq)
    return zero_phase(
        data,
        lambda size: bandpass_gain(size, sfreq, low, high),
        lead,
        tail if tail < n_times else lead,
    )


@lru_cache
def _highpass_twice(sfreq: float, edge: float) -> Array:
    return np.tile(scipy.signal.butter(2, edge, "highpass", fs=sfreq, output="sos"), (2, 1))


def highpass_forwards(data: Array, sfreq: float, edge: float) -> Array:
    """High-pass with the gain of `bandpass` but not its zero phase, in less time.

    A phase that all channels share does not change their covariances.
    """
    return scipy.signal.sosfilt(_highpass_twice(sfreq, edge), data - data[..., :1])


@lru_cache(maxsize=8)
def notch_gain(size: int, sfreq: float, lines: tuple[float, ...], width: float) -> Array:
    """Return the gain of notches at the frequencies of a cosine transform.

    Each is of the second order and ``width`` Hz wide, and runs forwards and backwards.
    Lines that the rate cannot hold are ignored.
    """
    angles, gain = np.pi * np.arange(size) / size, np.ones(size)
    cosines, skirt = np.cos(angles), (np.tan(np.pi * width / sfreq) * np.sin(angles)) ** 2
    for line in lines:
        if line + width / 2 < sfreq / 2:
            distance = (cosines - np.cos(2 * np.pi * line / sfreq)) ** 2
            gain *= distance / (distance + skirt)
    return gain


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


def windowed_step(sources: Array, sfreq: float, seconds: float) -> Array:
    """Return the mean over ``seconds`` after each sample less the mean before it."""
    half = max(1, round(seconds * sfreq / 2))

    def step(rows: Array) -> Array:
        level = np.empty((len(rows), rows.shape[1] + 2 * half))
        ndimage.uniform_filter1d(rows, 2 * half + 1, output=level[:, half:-half])
        level[:, :half], level[:, -half:] = level[:, half, None], level[:, -half - 1, None]
        return (level[:, 2 * half :] - level[:, : -2 * half]) * (
            seconds * sfreq / (2 * half)
        )

    return by_rows(step, sources)


def dilate(data: T, reach: int) -> T:
    """Return the largest value within ``reach`` samples, along the last axis."""
    ends = [data[..., :1].repeat(reach, -1), data, data[..., -1:].repeat(reach, -1)]
    largest, size = np.concatenate(ends, -1), 1
    while shift := min(size, 2 * reach + 1 - size):  # each step doubles the window
        largest, size = (
            np.maximum(largest[..., shift:], largest[..., :-shift]),
            size + shift,
        )
    return largest


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """Return the (start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def touching(mask: Mask, marks: Mask) -> Mask:
    """Return those stretches of a mask that hold any of the marks."""
    labels = np.cumsum(~mask)
    return mask & np.isin(labels, labels[mask & marks], kind="table")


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
