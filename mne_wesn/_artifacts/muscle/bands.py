"""The bands of muscle, without mains, and their power."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from ..._signal.filtering import bandpass_gain, by_rows, notch_gain, smooth, zero_phase
from ..._signal.mains import MAINS, remove_mains
from ..._typing import Array

# The rate below which muscle cannot be found.
MUSCLE_MIN_SFREQ = 90.0
# Hz. The lower edges of the bands. The sources are found from the second on.
EDGES = (4.0, 15.0, 30.0)
# Power in the last of them, over its resting level, that starts a burst.
BURST = 8.0
# Hz. The width of the notches in what is subtracted.
_NARROW = 0.5
# Seconds over which power is smoothed, and between the values of it that a fit looks at.
_SMOOTHING, _BIN = 0.1, 0.02


def too_slow(sfreq: float) -> str | None:
    """Say so if a sampling rate is too low to recognise muscle."""
    if sfreq >= MUSCLE_MIN_SFREQ:
        return None
    return (
        f"Muscle is recognised above 30 Hz, which needs a sampling rate of "
        f"{MUSCLE_MIN_SFREQ:g} Hz; at {sfreq:g} Hz none will be removed."
    )


@lru_cache(maxsize=8)
def band_gains(size: int, sfreq: float) -> Array:
    """Return the gains of the bands from each edge to the next, as for `zero_phase`."""
    low, middle, high = (bandpass_gain(size, sfreq, edge, None) for edge in EDGES)
    high = high**2  # steep, to keep beta out
    return np.array([low - middle, middle - high, high])


def without_mains(data: Array, sfreq: float, then: Callable[[int], Array]) -> Array:
    """Take out the mains, whose strength changes as the wearer moves, and filter."""
    return remove_mains(data, sfreq, [x for x in MAINS if x < sfreq / 2], 3.0, then)


def split_bands(
    sources: Array, sfreq: float, lines: Sequence[float] = (), first: int = 0
) -> Array:
    """Return the bands from the ``first`` on, with narrow notches at some lines."""

    def gains(size: int) -> Array:
        return band_gains(size, sfreq)[first:] * notch_gain(
            size, sfreq, tuple(lines), _NARROW
        )

    reach = min(sources.shape[1] - 1, round(2 * sfreq / _NARROW))
    return zero_phase(sources[:, None], gains, reach, reach).swapaxes(0, 1)


def bands_without_mains(sources: Array, sfreq: float) -> Array:
    """Return the bands along a new first axis, with wide notches at any mains."""
    bands = without_mains(sources[:, None], sfreq, partial(band_gains, sfreq=sfreq))
    return bands.swapaxes(0, 1)


def running_power(data: Array, sfreq: float) -> Array:
    """Return the smoothed power at each sample."""
    size = round(_SMOOTHING * sfreq)
    return by_rows(lambda rows: np.maximum(smooth(rows**2, size), 0), data)


def bin_size(sfreq: float) -> int:
    """Return the samples in a bin of `binned_power`."""
    return round(_BIN * sfreq)


def binned_power(parts: Iterable[Array], sfreq: float) -> Array:
    """Return the `running_power` in each whole bin of some parts, one after the other."""
    size, reach, powers = bin_size(sfreq), round(_SMOOTHING * sfreq) | 1, []
    # The triangle of `smooth`, whose width is seldom a whole number of bins.
    triangle = reach - size * np.abs(np.arange(-(reach // size), reach // size + 1))
    for part in parts:
        if count := part.shape[-1] // size:
            squares = np.square(part[..., : count * size]).reshape(-1, size)
            means = (squares @ np.full(size, 1 / size, part.dtype)).astype(float)
            means = means.reshape(*part.shape[:-1], count)
            powers.append(ndimage.convolve1d(means, triangle / triangle.sum()))
    return np.concatenate(powers, axis=-1)
