"""Recognising blinks in a source, by rules that do not depend on its unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._typing import Array

# The band in which blinks are judged, in Hz.
BLINK_BAND = (1.0, 10.0)
# A blink's width at half its height in that band, in seconds.
BLINK_WIDTH = (0.04, 0.5)
# How many background standard deviations a blink must reach.
BLINK_HEIGHT = 5.0
# The share of a source's energy that blinks must hold; in noise they hold none.
MIN_SHARE = 0.2


class Pulses(NamedTuple):
    """The blink-shaped pulses of one polarity in a source."""

    n_pulses: int
    share: float  # of the source's energy
    sign: float


def background_level(values: Array) -> float:
    """Estimate the standard deviation of a signal's quiet part.

    The lower third of the magnitudes is used rather than the median, since blinks
    and their filter tails can fill half of a recording.
    """
    magnitudes = np.abs(values[np.abs(values) > 1e-6 * np.abs(values).max(initial=0)])
    return float(np.quantile(magnitudes, 1 / 3) / 0.4307) if magnitudes.size else 0.0


def find_pulses(segments: Sequence[Array], sfreq: float) -> Pulses:
    """Count the blink-shaped pulses of a source, in the polarity where they weigh most.

    Parameters
    ----------
    segments : sequence of ndarray, shape (n_times,)
        Continuous stretches of the source, filtered to `BLINK_BAND`.
    sfreq : float
        The sampling rate.
    """
    joined = np.concatenate(segments)
    level = background_level(joined)
    if not level:
        return Pulses(0, 0.0, 1.0)
    found = []
    for sign in (1.0, -1.0):
        count, energy = 0, 0.0
        for segment in segments:
            peaks, _ = signal.find_peaks(
                sign * segment, height=BLINK_HEIGHT * level, distance=max(1, 0.2 * sfreq)
            )
            # Widths are measured from zero, not from the troughs that the filter digs.
            lobes = np.r_[0, np.maximum(sign * segment, 0), 0]
            widths, _, starts, stops = signal.peak_widths(lobes, peaks + 1)
            fits = (widths >= BLINK_WIDTH[0] * sfreq) & (widths <= BLINK_WIDTH[1] * sfreq)
            inside = np.zeros(len(lobes), bool)
            for start, stop in zip(starts[fits], stops[fits], strict=True):
                inside[round(start) : round(stop) + 1] = True
            count, energy = count + int(fits.sum()), energy + np.sum(lobes[inside] ** 2)
        found.append(Pulses(count, float(energy / np.sum(joined**2)), sign))
    return max(found, key=lambda pulses: pulses.share)


def is_focal(pattern: Array) -> bool:
    """Tell whether a pattern sits on one channel, as that of a loose electrode does."""
    if len(pattern) < 4:
        return False
    second, first = np.sort(np.abs(pattern - np.median(pattern)))[-2:]
    return bool(second < 0.15 * first)


def is_blink(pulses: Pulses, frontal: bool | None, focal: bool) -> bool:
    """Decide on a source. Where its place is unknown, its time course must say more."""
    if frontal is None:
        return pulses.share >= MIN_SHARE and pulses.n_pulses >= 3 and not focal
    return pulses.share >= MIN_SHARE and frontal
