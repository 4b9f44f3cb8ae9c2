"""Bringing a signal to another rate while keeping the samples that it has."""

import math

import numpy as np

from .._typing import Array

# The samples on each side that an interpolated one depends on.
INTERPOLATION_CONTEXT = 16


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
