"""Feeding recordings to a live cleaner, and scoring what comes out."""

import numpy as np

import mne_wesn as wesn
from helpers import band, decibels


def feed(live, data, size=None):
    """Return all that a live cleaner makes of some data, and its (onset, end, kind)s."""
    parts, events, size = [], [], size or data.shape[1]
    chunks = [data[:, start : start + size] for start in range(0, data.shape[1], size)]
    for chunk in [*chunks, None]:
        parts.append(live.flush() if chunk is None else live.process(chunk))
        found = live.annotations_
        events += zip(
            found.onset, found.onset + found.duration, found.description, strict=True
        )
    return np.hstack(parts), events


def clean_live(raw, **options):
    return feed(wesn.LiveRemover(raw.info, **options), raw.get_data())[0]


def _errors(raw, cleaned, truth, rows=np.s_[:]):
    errors = [np.nan_to_num(x - truth.get_data())[rows] for x in (raw.get_data(), cleaned)]
    return band(np.array(errors), raw.info["sfreq"], 1, 30)


def gain(raw, cleaned, truth, start=15, stop=None, rows=np.s_[:]):
    """How far the error against the truth fell between two times, 1 to 30 Hz, in dB."""
    sfreq = raw.info["sfreq"]
    times = slice(round(start * sfreq), stop and round(stop * sfreq))
    return decibels(*_errors(raw, cleaned, truth, rows)[..., times])


def blink_gains(mixture, cleaned):
    """The `gain` in the second around each blink."""
    middles = mixture.annotations.onset + mixture.annotations.duration / 2
    sfreq, errors = mixture.raw.info["sfreq"], _errors(mixture.raw, cleaned, mixture.truth)
    spans = (
        slice(round(max(t - 0.4, 0) * sfreq), round((t + 0.6) * sfreq)) for t in middles
    )
    return np.array([decibels(*errors[..., span]) for span in spans])
