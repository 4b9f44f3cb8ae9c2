"""The few numbers by which a cleaning is judged."""

from typing import NamedTuple

import mne

from .._io.log import quiet
from .._removers.auto.estimator import AutoRemover
from .._removers.base import Remover
from ..viz._changes import Excerpt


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
        The mean share of those blinks that is left.
    time_noisy
        The share of seconds in which a cleaned channel still spans over 150 µV.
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
    """Measure a cleaning."""
    with quiet():
        eog = remover._channels.eog_names
        names = [name for name in remover._map_channels(before).names if name not in eog]
        excerpt = Excerpt(before, after, names)
        old, new = excerpt.changes().variances.sum(1)
        measures = Measures(
            time_altered=float(bool(remover.exclude)),
            variance_removed=round(float(1 - new / old), 4) if old else 0.0,
            time_noisy=round(excerpt.noisy_share(), 4),
        )
        if events is None and isinstance(remover, AutoRemover):
            events = remover.get_annotations(before)
    if events is None:
        return measures
    return measures._replace(
        events=len(events),
        events_per_minute=round(float(60 * len(events) / before.duration), 2),
        time_altered=round(float(events.duration.sum() / before.duration), 4),
    )
