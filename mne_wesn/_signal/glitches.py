"""Glitches, stimulation pulses, jumps and overflows, which would rule any covariance."""

import numpy as np

from .._typing import Array, Indices
from .covariance import typical_level
from .filtering import by_rows, dilate, mirror

# Samples on each side that a glitch is judged against.
GLITCH_CONTEXT = 32
# How many times the typical sample-to-sample change a glitch must differ from its
# neighbours, and a jump from the level before; half of that for a pulse. EEG, spikes and
# saccades included, is oversampled and stays far below.
_LONE, _JUMP = 30.0, 200.0
# The most samples of a pulse. It must be a small part of its surroundings.
_MAX_PULSE = GLITCH_CONTEXT // 2 - 2
# No eye or brain changes by this many times the EEG within a fiftieth of a second. An
# amplifier that does takes this many seconds to recover.
_OVERFLOW, _RECOVERY = 300.0, 0.5


def hold_overflows(data: Array, levels: Array, sfreq: float) -> Array:
    """Hold each channel still while its amplifier overflows; the offset is lost.

    ``levels`` is each channel's usual change within a tenth of a second.
    """
    limits = _OVERFLOW * np.maximum(levels, typical_level(levels) or np.inf)
    if np.all(np.ptp(data, axis=1) <= limits):
        return data
    steps = np.diff(data, prepend=data[:, :1])
    if not (wild := np.abs(steps) > limits[:, None]).any():
        return data
    steps[dilate(wild, round(_RECOVERY * sfreq))] = 0
    return np.cumsum(steps, axis=1)


def repair_glitches(data: Array) -> Array:
    """Smooth over lone outlying samples and short pulses, and close jumps, in place.

    Closing a jump shifts all that follows, so the result holds up to an offset.
    """
    return _repair(data, _find_leaps(data))


def split_glitches(data: Array) -> tuple[Array, Array | None]:
    """Return what `repair_glitches` makes of the data, and what it takes, if anything.

    The data are not changed, and are copied only if they may have a glitch.
    """
    if not (screens := _find_leaps(data)):
        return data, None
    glitches = data - (repaired := _repair(data.copy(), screens))
    return (repaired, glitches) if glitches.any() else (data, None)


def _find_leaps(data: Array) -> dict[int, float]:
    """Return the rows that may have a glitch, with the step above which to look for it."""
    n_times = data.shape[1]
    if n_times < 4:
        return {}
    stride = max(1, n_times // 128)
    steps = np.abs(data[:, 1::stride] - data[:, :-1:stride])
    # A cheap screen, loose enough to let every glitch through to the local tests.
    rank = 3 * steps.shape[1] // 4
    screens = _LONE / 3 * np.partition(steps, rank, axis=1)[:, rank]
    return {
        int(index): screens[index]
        for index in np.flatnonzero(by_rows(_largest_step, data) > screens)
        if _has_leap(data[index], screens[index])
    }


def _repair(data: Array, screens: dict[int, float]) -> Array:
    for index, screen in screens.items():
        for repair in (_smooth_lone_samples, _bridge_pulses, _close_jumps):
            repair(data[index], screen)
    return data


def _largest_step(rows: Array) -> Array:
    steps = np.diff(rows)
    return np.maximum(steps.max(1), -steps.min(1))


def _has_leap(row: Array, screen: float) -> bool:
    """Tell whether some step dwarfs most of those around it, as any glitch does."""
    sizes = np.abs(np.diff(row))
    at = np.flatnonzero(sizes > screen)
    dwarfed = _LONE * _surroundings(sizes, at) < sizes[at, None]
    return bool(dwarfed.sum(1).max() > GLITCH_CONTEXT)


def _surroundings(step: Array, at: Indices) -> Array:
    """Return the sizes of the steps around each of some, one row for each."""
    sizes = mirror(np.abs(step), GLITCH_CONTEXT, GLITCH_CONTEXT)
    return sizes[at[:, None] + np.arange(2 * GLITCH_CONTEXT)]


def _smooth_lone_samples(row: Array, screen: float) -> None:
    step = np.diff(row)
    rise, fall = np.r_[-step[0], step], np.r_[-step, step[-1]]
    leap = np.minimum(np.abs(rise), np.abs(fall))
    at = np.flatnonzero((leap > screen) & (np.abs(rise - fall) < 0.2 * leap))
    if at.size:
        around = _surroundings(step, at)
        flanks = around[:, [GLITCH_CONTEXT - 2, GLITCH_CONTEXT + 1]]
        flanks[at <= 1, 0] = flanks[at >= len(row) - 2, 1] = 0
        ordinary = np.quantile(around, 0.75, axis=1)
        at = at[leap[at] > np.maximum(_LONE * ordinary, 5 * flanks.max(1))]
        row[at] -= (rise[at] + fall[at]) / 2


def _bridge_pulses(row: Array, screen: float) -> None:
    step = np.diff(row)
    at = np.flatnonzero(np.abs(step) > screen)
    ordinary = np.quantile(_surroundings(step, at), 0.75, axis=1) if at.size else step[at]
    large = (np.abs(step[at]) > _LONE * ordinary) & (ordinary > 0)
    at, ordinary = at[large], ordinary[large]
    for run in np.split(np.arange(at.size), np.flatnonzero(np.diff(at) > _MAX_PULSE) + 1):
        if len(run) < 2 or at[run[-1]] - at[run[0]] > _MAX_PULSE:
            continue
        first, last = at[run[0]], at[run[-1]] + 1
        swing = np.ptp(row[first:last])
        if swing > _JUMP / 2 * ordinary[run[0]] and abs(row[last] - row[first]) < swing / 4:
            while (
                last < min(len(step), first + _MAX_PULSE)
                and abs(step[last]) > 3 * ordinary[run[0]]
            ):
                last += 1
            row[first : last + 1] = np.linspace(row[first], row[last], last + 1 - first)


def _close_jumps(row: Array, screen: float) -> None:
    step = np.diff(row)
    at = np.flatnonzero(np.abs(step) > screen * _JUMP / _LONE)
    if at.size:
        ordinary = np.quantile(_surroundings(step, at), 0.75, axis=1)
        at = at[(np.abs(step[at]) > _JUMP * ordinary) & (ordinary > 0)]
        shifts = np.zeros(len(row))
        shifts[at + 1] = step[at]
        row -= np.cumsum(shifts)
