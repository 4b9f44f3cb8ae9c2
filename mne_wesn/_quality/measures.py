"""The few numbers by which a cleaning is judged."""

from typing import NamedTuple, SupportsFloat

import mne
import numpy as np

from .._recording.spans import merge
from .._removers.base import Remover
from ..viz._changes import NoGoodDataError
from .cleaning import Cleaning


class Measures(NamedTuple):
    """The columns that a cleaning adds to ``summary.csv``; None where one does not apply.

    Attributes
    ----------
    events, events_per_minute
        What was removed, for a remover that works event by event.
    time_altered
        The share of the recording in which any sample may have changed.
    variance_removed
        The share of all channels' variance above 1 Hz.
    blinks
        How many were found before cleaning, without the remover's help.
    residue
        The mean share of those blinks that is left, or that was taken in excess.
    time_noisy
        The share of all cleaned channels' seconds that still span over 150 µV, or are flat.
    """

    events: int | None = None
    events_per_minute: float | None = None
    time_altered: float | None = None
    variance_removed: float | None = None
    blinks: int | None = None
    residue: float | None = None
    time_noisy: float | None = None


def measure(
    remover: Remover,
    before: mne.io.BaseRaw,
    after: mne.io.BaseRaw,
    events: mne.Annotations | None = None,
) -> Measures:
    """Measure a cleaning, in bounded memory and with at most one reading of ``after``.

    Parameters
    ----------
    remover : Remover
        The fitted remover.
    before, after : Raw
        The recording and its cleaned version, loaded or not.
    events : Annotations | None
        The events that were removed. By default, those that the remover lists.
    """
    try:
        return measure_cleaning(Cleaning(remover, before, after, events))
    except NoGoodDataError:
        return Measures()


def measure_cleaning(cleaning: Cleaning) -> Measures:
    """Return the measures of a cleaning that has been opened."""
    residues = [abs(blink.residue) for blink in cleaning.blinks]
    measures = Measures(
        time_altered=_rounded(cleaning.excerpt.altered_share() * cleaning.changed),
        variance_removed=_rounded(cleaning.changes.total_share * cleaning.changed),
        blinks=len(residues),
        residue=_rounded(np.mean(residues)) if residues else None,
        time_noisy=_rounded(cleaning.excerpt.noisy_share()),
    )
    if cleaning.events is None:
        return measures
    spans, n_times = [span for span, _ in cleaning.events], cleaning.before.n_times
    minutes = n_times / cleaning.excerpt.sfreq / 60
    return measures._replace(
        events=len(spans),
        events_per_minute=_rounded(len(spans) / minutes),
        time_altered=_rounded(sum(span.size for span in merge(spans)) / n_times),
    )


def _rounded(value: SupportsFloat) -> float:
    return round(float(value), 3)
