"""Recognising blinks in one source, by rules that do not depend on its unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._io.positions import Sensors
from .._signal.covariance import background_level
from .._typing import Array, Indices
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
    distance = max(1, MIN_INTERVAL * sfreq)
    peaks, _ = signal.find_peaks(source, height=height, distance=distance)
    # Widths are measured from zero, not from the troughs that the filter digs.
    lobes = np.r_[0, np.maximum(source, 0), 0]
    widths, _, rises, falls = signal.peak_widths(lobes, peaks + 1)
    fits = (widths >= BLINK_WIDTH[0] * sfreq) & (widths <= BLINK_WIDTH[1] * sfreq)
    return Pulses(peaks[fits], rises[fits] - 1, falls[fits] - 1)


def weigh_pulses(segments: Sequence[Array], sfreq: float) -> BlinkEvidence:
    """Count the pulses in continuous stretches of a source filtered to `BLINK_BAND`."""
    joined = np.concatenate(segments)
    if not (level := background_level(joined)):
        return BlinkEvidence(0, 0.0, 1.0)
    found = []
    for sign in (1.0, -1.0):
        count, energy = 0, 0.0
        for segment in segments:
            pulses = find_pulses(sign * segment, sfreq, BLINK_HEIGHT * level)
            inside = np.zeros(len(segment), bool)
            for rise, fall in zip(pulses.rises, pulses.falls, strict=True):
                inside[max(round(rise), 0) : round(fall) + 1] = True
            count += len(pulses.peaks)
            energy += np.sum(np.maximum(sign * segment[inside], 0) ** 2)
        found.append(BlinkEvidence(count, float(energy / np.sum(joined**2)), sign))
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
