"""When samples were taken, from time stamps that jitter and counters that wrap.

A stamp is often the time at which a packet arrived. Samples that are only late are
followed by others that catch up, whereas lost ones delay all later stamps for good.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._log import warn
from ..._typing import Array, Indices

MAX_DRIFT = 0.02  # of a device's clock against the computer's; cheap ones reach 0.01
RATE_TOLERANCE = 0.05  # allows for drift, and for the error of a measured rate
MAX_STEP_BACK = 1.0  # seconds; jitter stays well below
COUNTER_TOLERANCE = 0.25  # seconds by which stamps may differ from a counter that is right
LEVEL_WINDOW = 2.0  # seconds on each side of a dropout that give its length
CLOCK_WINDOW = 20.0  # seconds; averages jitter away, and follows a clock that warms up
_COMMON_RATES = (100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


def check_stamps(stamps: Array, place: Callable[[int], str]) -> Array | None:
    """Return the stamps with blanks filled in, or None if they do not tell the time."""
    known = np.flatnonzero(np.isfinite(stamps) & (stamps != 0))
    steps = np.diff(stamps[known])
    if (back := np.flatnonzero(steps < -MAX_STEP_BACK)).size:
        raise ValueError(
            f"the time stamps go back by {-steps[back[0]]:.4g} s at "
            f"{place(known[back[0] + 1])}. If two recordings were joined, split them."
        )
    if not (steps > 0).any() or steps[steps > 0].min() > 1:  # as in 1.55794E+12
        return None
    if stamps[0] == 0 and stamps[known[0]] < 1:  # a clock that starts with the recording
        known = np.r_[0, known]
    return np.interp(np.arange(len(stamps)), known, stamps[known])


def measure_rate(stamps: Array) -> float:
    """Return the samples per second between dropouts."""
    slots = find_slots(_rough_rate(stamps), len(stamps), stamps, None)
    return float(1 / np.polyfit(slots, stamps - stamps[0], 1)[0])


def _rough_rate(stamps: Array) -> float:
    steps = np.diff(stamps)
    ends = np.flatnonzero(np.r_[steps > steps.clip(-1, 1).mean() / 2, True])  # of packets
    # Few short spans hold a dropout, but only long ones even out jitter.
    for samples in (48, 240, 1200, 6000):
        lag = int(np.clip(samples * len(ends) / len(stamps), 1, len(ends) // 2))
        periods = (stamps[ends[lag:]] - stamps[ends[:-lag]]) / (ends[lag:] - ends[:-lag])
        low, typical = np.percentile(periods, [3, 15], method="lower")
        if typical - low < MAX_DRIFT / 3 * typical:
            break
    return float(1 / periods[abs(periods - typical) <= MAX_DRIFT * abs(typical)].mean())


def choose_rate(name: str, stated: float | None, stamps: Array | None) -> float:
    """Return the rate that a device was set to, unless its stamps contradict that."""
    if stamps is None:
        if not stated:
            raise ValueError(
                f"the sampling rate of {name!r} is not stated, and its time stamps are "
                "missing or rounded. Use the file as the recorder wrote it."
            )
        return stated
    measured = measure_rate(stamps)
    if stated and abs(measured / stated - 1) < RATE_TOLERANCE:
        return stated
    nearest = min(_COMMON_RATES, key=lambda rate: abs(rate - measured))
    sfreq = nearest if abs(measured / nearest - 1) < MAX_DRIFT else round(measured, 2)
    if stated:
        warn(
            f"{name!r} states {stated:g} Hz, but is read at the {sfreq:g} Hz of its stamps."
        )
    return float(sfreq)


def find_slots(
    sfreq: float, n_samples: int, stamps: Array | None, counter: Array | None
) -> Indices:
    """Return the index that each sample would have if none had been lost."""
    lost, cycle = _skipped_counts(counter) if counter is not None else (None, 0)
    if stamps is not None:
        lost = _lost_by_stamps(stamps, sfreq, lost, cycle)
    elif lost is not None:
        lost[lost == cycle - 1] = 0  # a count that came twice
    steps = np.ones(n_samples - 1, int) if lost is None else lost + 1
    return np.r_[0, np.cumsum(steps)]


def _skipped_counts(counter: Array) -> tuple[Indices | None, int]:
    """Return the counts skipped after each sample, and how many make a cycle."""
    steps = np.diff(counter)
    if not steps.size or not np.isfinite(counter).all():
        return None, 0
    step = np.median(steps)  # a Cyton with a Daisy counts in twos
    if step < 1 or np.mean(steps == step) < 0.8:  # it counts packets, or nothing
        return None, 0
    cycle = round(np.ptp(counter) / step) + 1
    return (np.round(steps / step).astype(int) - 1) % cycle, cycle


def _lost_by_stamps(
    stamps: Array, sfreq: float, skipped: Indices | None, cycle: int
) -> Indices:
    """Return how many samples were lost after each, exactly where a counter agrees."""
    index, times = np.arange(len(stamps)), (stamps - stamps[0]) * sfreq
    # What remains of a sample's delay in all later ones, even if the clock runs fast.
    delay = times - index * (1 - MAX_DRIFT)
    lasting = np.minimum.accumulate(delay[::-1])[::-1]
    ends = np.r_[np.diff(times) > 0.5, True]  # the last samples of packets
    jitter = np.percentile((delay - lasting)[ends], 90)
    # A packet may wait for up to a sample, and spreadsheets round to whole seconds.
    least = 0.6 + jitter + (ends.mean() < 0.8) + sfreq * np.all(stamps % 1 == 0)
    promptest = np.flatnonzero(delay == lasting)
    suspect = np.zeros(len(stamps) - 1, bool)
    suspect[promptest[:-1]] = np.diff((times - index)[promptest]) > least
    suspect &= np.cumsum(ends)[:-1] < ends.sum() - 1  # the last packet may just be late
    if skipped is not None:
        suspect |= skipped > 0
    cuts = np.flatnonzero(suspect) + 1

    # Only the samples that came without delay tell the device's clock.
    timely = np.flatnonzero((delay - lasting <= jitter + 0.5) | np.r_[suspect, True])
    runs = np.split(timely, np.searchsorted(timely, cuts))
    centred = np.concatenate([run - run.mean() for run in runs])
    period = centred @ times[timely] / (centred @ centred) if centred.any() else 1.0
    level = times / np.clip(period, 1 - MAX_DRIFT, 1 + MAX_DRIFT) - index
    lost, window = np.zeros(len(stamps) - 1, int), LEVEL_WINDOW * sfreq
    for cut, (before, after) in zip(cuts, pairwise(runs), strict=True):
        before, after = (
            before[before >= cut - 1 - window],
            after[after <= after[0] + window],
        )
        size = np.median(level[after]) - np.median(level[before])
        lost[cut - 1] = round(size) if size > least else 0
        if skipped is not None:
            counted = skipped[cut - 1] + cycle * round((size - skipped[cut - 1]) / cycle)
            if abs(counted - size) < max(COUNTER_TOLERANCE * sfreq, least):
                lost[cut - 1] = max(counted, 0)
    return lost


def fit_clock(stamps: Array, slots: Indices, sfreq: float) -> Array:
    """Return the time of every slot from the first to the last, free of jitter."""
    every = np.arange(slots[-1] + 1)
    if len(slots) < 2:
        return stamps
    line = np.polynomial.Polynomial.fit(slots, stamps - stamps[0], 1)
    count = int(np.clip(len(slots) / (CLOCK_WINDOW * sfreq), 1, len(slots)))
    errors = np.array_split(stamps - line(slots), count)
    knots = [part.mean() for part in np.array_split(slots, count)]
    return line(every) + np.interp(every, knots, [np.median(part) for part in errors])
