"""Changing the sampling rate by a whole factor, with filters of finite length."""

from functools import lru_cache

import numpy as np
from scipy import signal

from .._typing import Array

# Samples at the low rate on each side that a sample depends on.
RESAMPLING_REACH = 6


@lru_cache
def lowpass_kernel(factor: int, reach: int = RESAMPLING_REACH) -> Array:
    """Return a low-pass that is 80 dB down where mains would fold into the slow bands."""
    return signal.firwin(2 * reach * factor + 1, 0.9 / factor, window=("kaiser", 8.0))


def downsample(data: Array, factor: int, first: int = 0) -> Array:
    """Return every ``factor``-th sample of the low-passed rows, from sample ``first`` on.

    The offset of each row is lost.
    """
    data = data - data[:, :1]
    if factor == 1:
        return data
    lead = RESAMPLING_REACH * factor
    padded = np.pad(data, [(0, 0), (lead - first, lead)], "reflect")
    low = signal.upfirdn(lowpass_kernel(factor), padded, down=factor)
    return low[:, 2 * RESAMPLING_REACH :][:, : len(range(first, data.shape[1], factor))]


def upsample(low: Array, factor: int, first: int, n_times: int) -> Array:
    """Undo `downsample`. Where the rows are zero for long enough, so is the result."""
    if factor == 1:
        return low
    padded = np.pad(low, [(0, 0), (RESAMPLING_REACH, RESAMPLING_REACH)], "edge")
    data = signal.upfirdn(factor * lowpass_kernel(factor), padded, up=factor)
    return data[:, 2 * RESAMPLING_REACH * factor - first :][:, :n_times]
