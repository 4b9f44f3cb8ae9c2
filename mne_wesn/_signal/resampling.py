"""Changing the sampling rate, with filters of finite length or by interpolation."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array
from .filtering import mirror

# Samples at the low rate on each side that a sample depends on.
RESAMPLING_REACH = 6
# Samples at the low rate that one matrix product gives.
_BATCH = 8

# The samples on each side that an interpolated one depends on.
INTERPOLATION_CONTEXT = 16


@lru_cache
def lowpass_kernel(factor: int, reach: int = RESAMPLING_REACH) -> Array:
    """Return a low-pass that is 80 dB down where mains would fold into the slow bands."""
    times = np.arange(-reach * factor, reach * factor + 1) / factor
    kernel = np.sinc(0.9 * times) * np.kaiser(len(times), 8.0)
    return kernel / kernel.sum()


@lru_cache
def _shifted_kernels(factor: int, count: int) -> Array:
    """Return as columns the kernels of so many successive samples at the low rate."""
    shifts = [(factor * i, factor * (count - 1 - i)) for i in range(count)]
    return np.column_stack([np.pad(lowpass_kernel(factor), shift) for shift in shifts])


def downsample(data: Array, factor: int, first: int = 0) -> Array:
    """Return every ``factor``-th sample of the low-passed rows, from sample ``first`` on.

    The offset of each row is lost.
    """
    if factor == 1:
        return data - data[:, :1]
    lead = RESAMPLING_REACH * factor
    padded = mirror(data, lead - first, lead + factor)
    padded -= data[:, :1]
    return downsample_within(padded, factor)[:, : len(range(first, data.shape[1], factor))]


def downsample_within(data: Array, factor: int) -> Array:
    """Downsample as far as the low-pass lies within the rows, and keep their offsets.

    The first result is that at sample ``RESAMPLING_REACH * factor``.
    """
    kernels = _shifted_kernels(factor, _BATCH)
    count = (data.shape[1] - 1) // factor + 1 - 2 * RESAMPLING_REACH
    low, rest = np.empty((len(data), count)), count % _BATCH
    if whole := count - rest:
        windows = sliding_window_view(data, len(kernels), 1)[:, :: _BATCH * factor]
        batches = low[:, :whole].reshape(len(data), -1, _BATCH)
        np.matmul(windows.swapaxes(0, 1), kernels, out=batches.swapaxes(0, 1))
    tail = data[:, whole * factor :][:, : len(kernels)]
    low[:, whole:] = tail @ kernels[: tail.shape[1], :rest]
    return low


def upsample(low: Array, factor: int, first: int, n_times: int) -> Array:
    """Undo `downsample`. Where the rows are zero for long enough, so is the result."""
    if factor == 1:
        return low
    size = 2 * RESAMPLING_REACH + 1
    phases = _shifted_kernels(factor, size)[(size - 1) * factor :][:factor].T
    near = np.arange(-1, low.shape[1] + 1)[:, None] + np.arange(size) - RESAMPLING_REACH
    data = low.take(near, axis=1, mode="clip") @ (factor * phases)
    return data.reshape(len(low), -1)[:, factor - first :][:, :n_times]


def interpolate(signal: Array, up: int, down: int) -> Array:
    """Raise the rate by ``up / down`` with a Lanczos kernel that keeps any offset."""
    from scipy.signal import resample_poly  # slow to import, and seldom needed

    up, down = up // math.gcd(up, down), down // math.gcd(up, down)
    taps = np.arange(-INTERPOLATION_CONTEXT * up, INTERPOLATION_CONTEXT * up + 1)
    kernel = np.sinc(taps / up) * np.sinc(taps / (up * INTERPOLATION_CONTEXT))
    kernel /= up * np.bincount(taps % up, kernel)[taps % up]
    result: Array = resample_poly(signal, up, down, window=kernel, padtype="edge")
    return result


def hold(signal: Array, up: int, down: int) -> Array:
    """Repeat each value until the next. If that is fewer values, keep the largest."""
    return np.maximum.reduceat(signal, np.arange(len(signal) * up // down) * down // up)
