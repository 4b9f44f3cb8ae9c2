"""For each condition: its ERP before and after, and how many of its trials were touched."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._recording.names import find_names
from .._recording.spans import Span
from .._signal.filtering import bandpass
from .._typing import Array, Mask
from .cleaning import Cleaning
from .excerpt import LEAST_CHANGE, most_to_least
from .stimuli import MIN_TRIALS, Conditions

# An ERP's customary window in seconds, and low-pass in Hz.
_TMIN, _TMAX, ERP_LOWPASS = -0.2, 0.8, 30.0
# Seconds. The standardised measurement error is that of the mean amplitude here.
SME_WINDOW = (0.3, 0.5)
# Volts a second. A slower drift hides nothing, and cannot be told from the EEG.
_MIN_DRIFT = 3e-6
# Where ERPs are usually measured.
_SITES, _N_CHANNELS = ("Pz", "Cz", "Oz", "Fz"), 3
# Trials to filter at once. If they overlap, they hold far more than the data that are read.
_BATCH = 64


class Erp(NamedTuple):
    """The mean of one condition's trials, before and after, with its standard error."""

    condition: str
    n_trials: int
    times: Array
    means: Array  # (2, n_channels, n_times)
    errors: Array
    n_altered: int = 0
    n_marked: int = 0
    # Of each channel, before and after; after, only the trials that are not marked count.
    sme: Array | None = None


class ConditionSummary(NamedTuple):
    """One condition of one recording, on one channel. Amplitudes are in µV."""

    condition: str
    channel: str
    trials: int
    altered: int
    marked_bad: int
    sme_before: float | None
    sme_after: float | None
    # The ERP, at `SUMMARY_TIMES`; None where the epochs are shorter.
    before: list[float | None]
    after: list[float | None]


SUMMARY_TIMES = np.linspace(_TMIN, _TMAX, 101)


def measuring_site(cleaning: Cleaning) -> int:
    """Return the sound channel on which a study's recordings can be compared."""
    names, faults = cleaning.names, cleaning.bad_channels
    harmless = (None, "bridged", "mains", "hiss")  # to an ERP, which is low-passed
    sound = [name for name in names if faults.get(name) in harmless] or names
    return names.index([*find_names(_SITES, sound).values(), sound[0]][0])


def erp_channels(cleaning: Cleaning) -> list[int]:
    """Return the channel that lost the most variance, and then the usual sites."""
    old, new = cleaning.excerpt.changes.variances
    most, *others = most_to_least(old - new, _N_CHANNELS).tolist()
    sites = map(cleaning.names.index, find_names(_SITES, cleaning.names).values())
    return list(dict.fromkeys([most, measuring_site(cleaning), *sites, *others]))[
        :_N_CHANNELS
    ]


def _steady_drift(cleaning: Cleaning, rows: list[int]) -> Array:
    """Return the volts a second by which a DC amplifier drifts, enough to hide an ERP."""
    after, lag = cleaning.excerpt.after, round(cleaning.excerpt.sfreq)
    if not isinstance(cleaning.before, mne.io.BaseRaw) or after.n_times <= lag:
        return np.zeros((len(rows), 1))
    parts = Span(0, 0, after.n_times).cut(cleaning.recording.chunk_size())
    data = np.hstack([after.get_data(rows, part.start, part.stop) for part in parts])
    slopes = np.median(data[:, lag:] - data[:, :-lag], axis=1, keepdims=True)
    return slopes * (np.abs(slopes) > _MIN_DRIFT)


def _lies_in(window: Span, spans: Sequence[Span]) -> bool:
    if not spans:
        return False
    span = spans[bisect(spans, (window.epoch, window.start + 1)) - 1]
    return span.epoch == window.epoch and window.intersect(span) == window


def _read_trials(
    cleaning: Cleaning, windows: Sequence[Span], rows: list[int]
) -> Iterator[tuple[list[int], Array, Mask]]:
    """Yield some of the windows at a time: their indices, data, and which were altered.

    The windows have one size, and the data the shape (n_windows, 2, n_rows, n_times).
    """
    for outer, old, new, indices in cleaning.read(windows):
        size = windows[0].size
        starts = np.array([windows[index].start for index in indices]) - outer.start
        both = sliding_window_view(np.stack([old[rows], new[rows]]), size, axis=-1)
        removed = np.abs(np.subtract(old, new, out=old), out=old).max(0)
        changes = np.r_[0, np.cumsum(removed > LEAST_CHANGE)]
        altered = changes[starts + size] > changes[starts]
        for first in range(0, len(indices), _BATCH):
            some = slice(first, first + _BATCH)
            trials = np.moveaxis(both, 2, 0)[starts[some]]
            yield indices[some], trials, altered[some] & cleaning.changed


def average_conditions(
    cleaning: Cleaning, conditions: Conditions, rows: list[int]
) -> list[Erp]:
    """Average the good trials of the whole recording, on some of the cleaned channels."""
    recording = cleaning.recording
    tmin, tmax = _TMIN, _TMAX
    if isinstance(recording.inst, mne.BaseEpochs):
        tmin, tmax = max(tmin, recording.inst.tmin), min(tmax, recording.inst.tmax)
    first, last = round(tmin * recording.sfreq), round(tmax * recording.sfreq)
    times = np.arange(first, last + 1) / recording.sfreq
    measured = (times >= SME_WINDOW[0]) & (times <= SME_WINDOW[1])
    # Epochs that end early would give the error of another window under this one's name.
    measured &= (last + 1) / recording.sfreq >= SME_WINDOW[1]

    labels, windows = [], []
    for label, onsets in enumerate(conditions.values()):
        for epoch, onset, _ in onsets:
            if _lies_in(
                window := Span(epoch, onset + first, onset + last + 1), recording.good
            ):
                labels.append(label)
                windows.append(window)

    drift = _steady_drift(cleaning, rows) * times
    sums, squares = np.zeros((2, len(conditions), 2, len(rows), len(times)))
    amplitudes, altered = (
        np.zeros((len(windows), 2, len(rows))),
        np.zeros(len(windows), bool),
    )
    members = np.equal.outer(np.arange(len(conditions)), labels)
    for indices, trials, changed in _read_trials(cleaning, windows, rows):
        trials = bandpass(trials, recording.sfreq, None, ERP_LOWPASS) - drift
        trials -= trials[..., times <= 0].mean(-1, keepdims=True)
        sums += np.tensordot(members[:, indices], trials, 1)
        squares += np.tensordot(members[:, indices], trials**2, 1)
        amplitudes[indices] = trials @ measured / max(measured.sum(), 1)
        altered[indices] = changed

    kept = np.array([_lies_in(window, cleaning.unmarked) for window in windows], bool)
    erps = []
    for label, name in enumerate(conditions):
        if (count := labels.count(label)) >= MIN_TRIALS:
            own, means = members[label], sums[label] / count
            variances = np.maximum(squares[label] / count - means**2, 0)
            sme = np.array([_sme(amplitudes[own, 0]), _sme(amplitudes[own & kept, 1])])
            counts = int(altered[own].sum()), int(np.sum(own & ~kept))
            errors = np.sqrt(variances / (count - 1))
            erps.append(
                Erp(
                    name,
                    count,
                    times,
                    means,
                    errors,
                    *counts,
                    sme if measured.any() else None,
                )
            )
    return erps


def _sme(amplitudes: Array) -> Array:
    """Return the standard error of the mean of (trials, channels)."""
    if len(amplitudes) < 2:
        return np.full(amplitudes.shape[1], np.nan)
    return amplitudes.std(0, ddof=1) / np.sqrt(len(amplitudes))


def summarise(erps: Sequence[Erp], row: int, channel: str) -> list[ConditionSummary]:
    """Return what a study keeps of each ERP, on one of its channels."""

    def microvolts(values: Array) -> list[float | None]:
        return [round(1e6 * x, 2) if np.isfinite(x) else None for x in values.tolist()]

    found = []
    for erp in erps:
        margin = np.diff(erp.times[:2]).sum()
        inside = (erp.times[0] - margin <= SUMMARY_TIMES) & (
            erp.times[-1] + margin >= SUMMARY_TIMES
        )
        before, after = (
            microvolts(np.where(inside, np.interp(SUMMARY_TIMES, erp.times, mean), np.nan))
            for mean in erp.means[:, row]
        )
        old, new = microvolts(np.full(2, np.nan) if erp.sme is None else erp.sme[:, row])
        counts = erp.n_trials, erp.n_altered, erp.n_marked
        found.append(
            ConditionSummary(erp.condition, channel, *counts, old, new, before, after)
        )
    return found
