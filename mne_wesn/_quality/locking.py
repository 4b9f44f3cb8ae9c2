"""Tests of whether blinks depend on the stimuli, and so would survive averaging.

All times are in seconds on one axis.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy

from .._typing import Array, Mask

# The chance of a false warning from each of the two tests, over all its comparisons.
ALPHA = 0.01
# Seconds after a stimulus in which a blink's peak counts.
TRIAL = (0.0, 1.0)
# The latencies that are tested. A bin is too short to hold two blinks.
_BIN, _BIN_STARTS = 0.2, np.linspace(0.0, 0.8, 9)
# Seconds over which the rate of blinks is taken to be steady.
STEADY_SECONDS = 5.0
# In a long recording, a smaller excess over chance can be significant but not matter.
_MIN_EXCESS = 1.5


def has_blink(onsets: Array, peaks: Array, start: float, stop: float) -> Mask:
    """Tell which stimuli a blink follows at a latency from ``start`` up to ``stop``."""
    return peaks.searchsorted(onsets + stop) > peaks.searchsorted(onsets + start)


def following(
    conditions: Mapping[str, Array], peaks: Array, windows: Array
) -> Iterator[str]:
    """Warn if more blinks come at some latency than would by chance.

    This is a test by interval jitter: by chance, each blink could lie anywhere in its own
    short window. So neither a drifting rate of blinks nor a regular train of stimuli
    passes for locking. The count in a bin is then a sum of Bernoulli variables, whose
    tail the binomial distribution bounds.

    Parameters
    ----------
    conditions : mapping of ndarray
        The sorted onsets of each condition.
    peaks : ndarray, shape (n_blinks,)
        The sorted times of the blinks.
    windows : ndarray, shape (n_blinks, 2)
        The start and end of each blink's window, from a grid that ignores the blinks.
    """
    groups = {f"“{name}”": onsets for name, onsets in conditions.items()}
    if len(groups) > 1:
        groups["the stimulus"] = np.unique(np.concatenate(list(groups.values())))
    found = []
    for name, onsets in groups.items():
        for start in _BIN_STARTS:
            count = int(has_blink(peaks, onsets, -start - _BIN, -start).sum())
            covered = np.diff(_time_in_bins(onsets + start, windows)) / np.diff(windows)
            expected = covered.sum()
            if count > _MIN_EXCESS * expected:
                p = scipy.stats.binom.sf(count - 1, len(peaks), expected / len(peaks))
                found.append(
                    (p * len(groups) * len(_BIN_STARTS), name, start, count, expected)
                )
    if found and min(found)[0] < ALPHA:
        p, name, start, count, expected = min(found)
        yield (
            f"Blinks follow {name}: {count} come {start:.1f} to {start + _BIN:.1f} s after "
            f"it, where chance gives {expected:.1f} ({_format(p)}). What is left of them "
            "will not average out of the ERP."
        )


def differing(conditions: Mapping[str, Array], peaks: Array) -> Iterator[str]:
    """Warn if a condition has a blink in more or fewer of its trials than the rest.

    This is Fisher's exact test, of each condition against all the others.
    """
    if len(conditions) < 2:
        return
    blinked = [has_blink(onsets, peaks, *TRIAL) for onsets in conditions.values()]
    table = np.array([[trials.sum(), (~trials).sum()] for trials in blinked])
    pairs = [np.array([row, table.sum(0) - row]) for row in table]
    p_values = [scipy.stats.fisher_exact(pair).pvalue for pair in pairs]
    least = 0 if len(pairs) == 2 else int(np.argmin(p_values))
    if (p := p_values[least] * (1 if len(pairs) == 2 else len(pairs))) < ALPHA:
        name = list(conditions)[least]
        own, rest = pairs[least][:, 0] / pairs[least].sum(1)
        yield (
            f"Blinks differ between conditions: {own:.0%} of the “{name}” trials have "
            f"one, and {rest:.0%} of the rest ({_format(p)}). What is left of them "
            "can pass for an effect."
        )


def _time_in_bins(starts: Array, times: Array) -> Array:
    """Return how much time before each of ``times`` lies in a bin. Bins may overlap."""
    lengths = np.minimum(np.diff(starts, append=np.inf), _BIN)
    totals = np.cumsum(lengths)
    edges = np.column_stack([starts, starts + lengths]).ravel()
    return np.interp(times, edges, np.column_stack([totals - lengths, totals]).ravel())


def _format(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
