"""Each condition's ERP, before and after cleaning."""

from bisect import bisect
from collections.abc import Iterator

import mne
import numpy as np

from .._recording.names import find_names
from .._recording.spans import Span
from .._signal.filtering import bandpass
from .._typing import Array
from ..viz._changes import Erp, most_to_least
from .cleaning import Cleaning
from .item import Item
from .stimuli import MIN_TRIALS, Conditions

# The customary window in seconds, and low-pass in Hz.
_TMIN, _TMAX, _LOWPASS = -0.2, 0.8, 30.0
# Volts a second. A slower drift hides nothing, and cannot be told from the EEG.
_MIN_DRIFT = 3e-6
# Where ERPs are usually measured.
_SITES, _N_CHANNELS = ("Cz", "Pz", "Oz", "Fz"), 3


def erp_items(cleaning: Cleaning, conditions: Conditions) -> Iterator[Item]:
    """Yield the figure, if any condition has enough good trials."""
    from ..viz._report import plot_erps

    rows = _choose_channels(cleaning)
    if erps := average_conditions(cleaning, conditions, rows):
        yield Item(
            "ERPs",
            plot_erps(erps, [cleaning.names[row] for row in rows]),
            f"Mean ± standard error of the same trials before and after: all outside BAD "
            f"spans, below {_LOWPASS:g} Hz, less any steady drift and their mean before "
            "the stimulus. On the left, the channel that lost the most variance.",
        )


def _choose_channels(cleaning: Cleaning) -> list[int]:
    old, new = cleaning.changes.variances
    most, *others = most_to_least(old - new, _N_CHANNELS).tolist()
    sites = map(cleaning.names.index, find_names(_SITES, cleaning.names).values())
    return list(dict.fromkeys([most, *sites, *others]))[:_N_CHANNELS]


def _steady_drift(cleaning: Cleaning, rows: list[int]) -> Array:
    """Return the volts a second by which a DC amplifier drifts, enough to hide an ERP."""
    data, lag = cleaning.excerpt.after.get_data(rows), round(cleaning.excerpt.sfreq)
    if not isinstance(cleaning.before, mne.io.BaseRaw) or data.shape[1] <= lag:
        return np.zeros((len(rows), 1))
    slopes = np.median(data[:, lag:] - data[:, :-lag], axis=1, keepdims=True)
    return slopes * (np.abs(slopes) > _MIN_DRIFT)


def average_conditions(
    cleaning: Cleaning, conditions: Conditions, rows: list[int]
) -> list[Erp]:
    """Average the good trials of the whole recording, on some of the cleaned channels."""
    recording = cleaning.excerpt.recording
    tmin, tmax = _TMIN, _TMAX
    if isinstance(recording.inst, mne.BaseEpochs):
        tmin, tmax = max(tmin, recording.inst.tmin), min(tmax, recording.inst.tmax)
    first, last = round(tmin * recording.sfreq), round(tmax * recording.sfreq)
    times = np.arange(first, last + 1) / recording.sfreq

    labels, windows = [], []
    for label, onsets in enumerate(conditions.values()):
        for epoch, onset, _ in onsets:
            window = Span(epoch, onset + first, onset + last + 1)
            good = recording.good[bisect(recording.good, (epoch, window.start + 1)) - 1]
            if good.epoch == epoch and window.intersect(good) == window:
                labels.append(label)
                windows.append(window)

    drift = _steady_drift(cleaning, rows) * times
    sums, squares = np.zeros((2, len(conditions), 2, len(rows), len(times)))
    for index, data in cleaning.read(windows):
        trial = bandpass(data[:, rows], recording.sfreq, None, _LOWPASS) - drift
        trial -= trial[..., times <= 0].mean(-1, keepdims=True)
        sums[labels[index]] += trial
        squares[labels[index]] += trial**2

    erps = []
    for label, name in enumerate(conditions):
        if (count := labels.count(label)) >= MIN_TRIALS:
            means = sums[label] / count
            variances = np.maximum(squares[label] / count - means**2, 0)
            erps.append(Erp(name, count, times, means, np.sqrt(variances / (count - 1))))
    return erps
