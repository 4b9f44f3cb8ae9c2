"""Recognising blinks in one source, by rules that do not depend on its unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._recording.positions import Sensors
from ..._signal.covariance import background_level
from ..._typing import Array, Indices, Mask
from .maps import OcularMapTest

# Hz. The band in which blinks are judged.
BLINK_BAND = (1.0, 10.0)
# Seconds. A blink's width at half its height in that band, and the least gap between two.
BLINK_WIDTH, MIN_INTERVAL = (0.04, 0.5), 0.2
# Background standard deviations that a blink must reach.
BLINK_HEIGHT = 5.0
# The share of a source's energy that blinks must hold; in noise they hold none.
MIN_SHARE = 0.2
# The blinks that a source must show where its scalp map says nothing.
MIN_BLINKS = 3


class Pulses(NamedTuple):
    """Sample indices of peaks, and of where they cross half their height."""

    peaks: Indices
    rises: Array
    falls: Array


class BlinkEvidence(NamedTuple):
    """The blink-shaped pulses of a source, in the polarity where they weigh most."""

    n_pulses: int
    share: float  # of the source's energy
    sign: float


def find_pulses(source: Array, sfreq: float, height: float) -> Pulses:
    """Find the blink-shaped upward pulses in a source filtered to `BLINK_BAND`."""
    high = np.flatnonzero(source[1:-1] >= height) + 1
    if not high.size:
        return Pulses(high, np.zeros(0), np.zeros(0))
    peaks = high[(source[high] > source[high - 1]) & (source[high] >= source[high + 1])]
    peaks = peaks[_tallest(peaks, source[peaks], MIN_INTERVAL * sfreq)]
    before, after = half_widths(source, peaks, round(BLINK_WIDTH[1] * sfreq))
    widths = before + after
    fits = (widths >= BLINK_WIDTH[0] * sfreq) & (widths <= BLINK_WIDTH[1] * sfreq)
    return Pulses(peaks[fits], (peaks - before)[fits], (peaks + after)[fits])


def _tallest(peaks: Indices, heights: Array, distance: float) -> Mask:
    """Mark the peaks that stay if each, from the tallest down, drops those near it."""
    firsts = peaks.searchsorted(peaks - distance, "right")
    lasts = peaks.searchsorted(peaks + distance)
    kept, crowded = np.ones(len(peaks), bool), np.flatnonzero(lasts - firsts > 1)
    for index in crowded[np.argsort(-heights[crowded])].tolist():
        if kept[index]:
            kept[firsts[index] : index] = kept[index + 1 : lasts[index]] = False
    return kept


def half_widths(source: Array, peaks: Indices, reach: int) -> Array:
    """Return the samples before and after each peak in which it loses half its prominence.

    That is measured from zero at the lowest, not from the troughs that a filter digs, and
    within ``reach`` samples. `scipy.signal` does this too, but is slow to import.
    """
    padded = np.concatenate([[0], source, [0]])
    sides = np.outer([-1, 1], np.arange(reach + 1))[:, None]
    flanks = np.maximum(padded.take(peaks[:, None] + 1 + sides, mode="clip"), 0)
    own = np.logical_and.accumulate(flanks <= flanks[..., :1], axis=-1)
    half = (flanks[0, :, 0] + flanks.min(-1, initial=np.inf, where=own).max(0)) / 2
    past = np.argmax(flanks[..., 1:] <= half[:, None], axis=-1, keepdims=True) + 1
    below, above = (np.take_along_axis(flanks, i, -1)[..., 0] for i in (past, past - 1))
    return past[..., 0] - (half - below) / np.where(above > below, above - below, 1)


def weigh_pulses(segments: Sequence[Array], sfreq: float) -> BlinkEvidence:
    """Count the pulses in continuous stretches of a source filtered to `BLINK_BAND`."""
    joined = np.concatenate(segments)
    if not (level := background_level(joined)):
        return BlinkEvidence(0, 0.0, 1.0)
    found, total = [], joined @ joined
    for sign in (1.0, -1.0):
        count, energy = 0, 0.0
        for segment in segments:
            pulses = find_pulses(sign * segment, sfreq, BLINK_HEIGHT * level)
            inside = np.zeros(len(segment), bool)
            for rise, fall in zip(pulses.rises, pulses.falls, strict=True):
                inside[max(round(rise), 0) : round(fall) + 1] = True
            count += len(pulses.peaks)
            energy += np.sum(np.maximum(sign * segment[inside], 0) ** 2)
        found.append(BlinkEvidence(count, float(energy / total), sign))
    return max(found, key=lambda evidence: evidence.share)


class BlinkClassifier:
    """Decides whether a source is the blink, by its time course and its scalp map.

    Parameters
    ----------
    sensors : Sensors
        Where the channels are.
    """

    def __init__(self, sensors: Sensors) -> None:
        self.maps = OcularMapTest(sensors)

    def is_blink(self, evidence: BlinkEvidence, pattern: Array) -> bool:
        """Decide on a source. Where its map says nothing, its time course must say more."""
        if evidence.share < MIN_SHARE:
            return False
        ocular = self.maps.is_ocular(pattern, bilateral=True)
        return evidence.n_pulses >= MIN_BLINKS if ocular is None else ocular
