"""Telling blinks, by their time course, from the other things that recur."""

from statistics import NormalDist

import numpy as np
from scipy import ndimage

from ..._typing import Array, Indices
from .pulses import MIN_BLINKS, half_widths
from .segments import TrainingSegments

# Seconds before and after its peak by which an event is compared with others.
CORE = (0.25, 0.4)
# The mean correlation between two blinks: the least, and one that leaves no doubt.
MIN_LIKENESS, CLEAR_LIKENESS = 0.5, 0.8
# Hz, the mean frequency of an event's slope. Sleep waves lie below the first; pops,
# spikes, heartbeats and stimulation above the second.
SLOW_FREQUENCY, MAX_FREQUENCY = 4.2, 9.0
# Seconds at half height, beyond which an event looks like a K-complex.
WIDE = 0.13
# The factor for the slowest events, which may yet be deliberate blinks.
SLOWEST = 0.2
# The lids open again within this many seconds. If this share remains, it is a saccade.
RETURN_SECONDS, MAX_OFFSET = 0.45, 0.6
# Blinks stand this many deviations above the waves within so many seconds of them. Sleep
# waves do not.
CLEAR_CONTRAST, CONTRAST_SECONDS = 3.5, 2.5
# The factor for events that do not, which may yet be a flutter of the lids.
CROWDED = 0.6
# Hz. Rarer events may be alike by chance. Three or more still keep this factor.
MIN_RATE, RARE = 4 / 60, 0.5
# A pulse recurs within this many seconds, varying by less than this share of them, for
# this many beats and this share of the time.
MAX_PULSE_INTERVAL, MAX_PULSE_JITTER, MIN_BEATS, MIN_PULSE_SHARE = 1.5, 0.12, 10, 0.25


def plausibility(source: TrainingSegments, filtered: Array, peaks: Indices) -> float:
    """Return, from zero to one, how well the time course of some events fits blinks.

    Parameters
    ----------
    source : TrainingSegments
        The one signal in which they show best, pointing up.
    filtered : ndarray, shape (n_times,)
        That signal in `BLINK_BAND`.
    peaks : ndarray of int
        The events.
    """
    (index, inside), count, level = source.windows(peaks, *CORE), len(peaks), source.data[0]
    shapes = filtered[index] * inside
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    mean = shapes.sum(0)
    likeness = (mean @ mean - count) / (count * (count - 1)) if count > 1 else 1.0
    width = half_widths(mean, mean.argmax(keepdims=True), len(mean)).sum()

    slope = np.median(np.diff(level[index]), axis=0)
    power = np.abs(np.fft.fft(slope * np.hanning(len(slope) + 1)[:-1], 4 * len(slope))) ** 2
    freqs = np.abs(np.fft.fftfreq(len(power), 1 / source.sfreq))
    frequency = power @ freqs / (power.sum() or 1)

    def bump(part: Array) -> Array:
        """Return how far each sample stands above those 0.2 s before and after it."""
        far, times = source.samples(0.2), np.arange(len(part))
        ends = part.take(times - far, mode="clip") + part.take(times + far, mode="clip")
        size = 2 * source.samples(0.02) + 1
        return ndimage.uniform_filter1d(part, size, mode="nearest") - ends / 2

    bumps = source.each(bump, level)
    near = source.windows(peaks, CONTRAST_SECONDS, CONTRAST_SECONDS)[0]
    around = np.median(np.abs(bumps[near]), axis=1) / NormalDist().inv_cdf(0.75)
    contrast = np.median(bumps[peaks] / (around + 1e-300))

    if _remaining_share(source, peaks) > MAX_OFFSET:
        return 0.0
    if likeness < MIN_LIKENESS or frequency > MAX_FREQUENCY or is_pulse(source, peaks):
        return 0.0
    rate = count * source.sfreq / source.n_times
    factors = [
        likeness / CLEAR_LIKENESS,
        max(
            min(frequency / SLOW_FREQUENCY, 1) ** 2
            * min(WIDE * source.sfreq / width, 1) ** 2,
            SLOWEST,
        ),
        max(contrast / CLEAR_CONTRAST, CROWDED),
        count / (count + MIN_BLINKS),
        max(rate / MIN_RATE, RARE if count >= MIN_BLINKS else 0),
    ]
    return float(np.prod(np.minimum(factors, 1)))


def _remaining_share(source: TrainingSegments, peaks: Indices) -> float:
    """Return the share of a typical event's height that stays after it."""
    index = source.windows(peaks, RETURN_SECONDS, RETURN_SECONDS)[0]
    course = np.median(np.diff(source.data[0, index]).cumsum(1), axis=0)
    first, *_, last = np.array_split(course, 4)
    return float(abs(last.mean() - first.mean()) / (np.ptp(course) or 1))


def is_pulse(segments: TrainingSegments, peaks: Indices) -> bool:
    """Tell whether events go on at the even pace of a heartbeat."""
    intervals = np.diff(peaks)[np.diff(segments.cuts.searchsorted(peaks, "right")) == 0]
    if len(intervals) < MIN_BEATS:
        return False
    usual = np.median(intervals)
    even = np.abs(intervals - usual) < MAX_PULSE_JITTER * usual
    return bool(
        usual < MAX_PULSE_INTERVAL * segments.sfreq
        and intervals[even].sum() > MIN_PULSE_SHARE * segments.n_times
    )
