"""When the blinks in a source occur."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._detection.blinks import BLINK_HEIGHT, BLINK_WIDTH, background_level
from .._typing import Array, Indices

# Seconds on each side that settle whether a peak is a blink, and how long it lasts.
BLINK_CONTEXT = 2.0
# Pulses under this share of a typical blink are small eye movements or filter ripple.
_SMALLEST = 0.25


class Blinks(NamedTuple):
    """Sample indices; a blink's ends may lie beyond those of the source."""

    peaks: Indices
    starts: Indices
    stops: Indices


def locate_blinks(source: Array, sfreq: float, height: float) -> Blinks:
    """Find the blink-shaped upward pulses in a source filtered to the blink band."""
    peaks, _ = signal.find_peaks(source, height=height, distance=max(1, 0.2 * sfreq))
    lobes = np.r_[0, np.maximum(source, 0), 0]
    widths, _, left, right = signal.peak_widths(lobes, peaks + 1)
    fits = (widths >= BLINK_WIDTH[0] * sfreq) & (widths <= BLINK_WIDTH[1] * sfreq)
    # The lids open more slowly than they close.
    starts, stops = np.round([left - 1 - widths, right + 1.5 * widths]).astype(int)
    return Blinks(peaks[fits], starts[fits], stops[fits])


def blink_threshold(segments: Sequence[Array], sfreq: float) -> float:
    """Return the height that a blink must reach in these stretches of a source."""
    floor = BLINK_HEIGHT * background_level(np.concatenate(segments))
    heights = np.sort(
        np.concatenate([x[locate_blinks(x, sfreq, floor).peaks] for x in segments])
    )
    if not heights.size:
        return floor
    # Weighted by height, the median is that of the blinks even among many small pulses.
    typical = heights[np.cumsum(heights).searchsorted(heights.sum() / 2)]
    return max(floor, _SMALLEST * float(typical))
