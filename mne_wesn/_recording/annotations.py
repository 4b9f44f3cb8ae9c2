"""Passing annotations to and from a recording without moving any of them.

In a Raw with no date, ``raw.annotations`` counts time from the start of the acquisition,
but ``raw.set_annotations`` counts it from the first sample. The two differ once the
recording is cropped.
"""

import mne
import numpy as np


def as_own(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> mne.Annotations:
    """Convert annotations that are ready for ``raw.set_annotations`` to the Raw's time."""
    if not isinstance(annotations, mne.Annotations):
        raise TypeError(f"Expected MNE Annotations, got {type(annotations).__name__}.")
    date, own = raw.info["meas_date"], annotations.copy()
    if annotations.orig_time is None:
        own.onset = own.onset + raw.first_time
    elif date is None:
        raise ValueError(
            "The annotations have a date and the recording has none, so they come from "
            "another recording, or from this one before it was anonymised."
        )
    else:
        own.onset = own.onset + (annotations.orig_time - date).total_seconds()
    return own


def add_annotations(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> mne.io.BaseRaw:
    """Add annotations to a recording, and leave those that it has where they are.

    ``raw.set_annotations(raw.annotations + annotations)`` does not: it moves the existing
    ones if the recording is cropped and has no date.

    Parameters
    ----------
    raw : Raw
        The recording, which is changed in place.
    annotations : Annotations
        As ``raw.set_annotations`` takes them, and as :meth:`AutoRemover.get_annotations`,
        :func:`find_blinks` and :func:`annotate_leftovers` return them. The annotations of
        another undated, cropped Raw count time otherwise: subtract its ``first_time``.

    Returns
    -------
    raw : Raw
        The same recording.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
    own = as_own(raw, annotations)
    start, stop = raw.first_time + np.array([0, raw.n_times / raw.info["sfreq"]])
    if (outside := (own.onset > stop) | (own.onset + own.duration < start)).any():
        raise ValueError(
            f"{outside.sum()} of the annotations lie outside the recording. Was it cropped "
            "since they were made?"
        )
    if unknown := {name for names in own.ch_names for name in names} - {*raw.ch_names}:
        raise ValueError(f"The annotations name {min(unknown)!r}, which is not a channel.")
    raw.annotations.append(
        own.onset,
        own.duration,
        own.description,
        list(own.ch_names),
        extras=list(own.extras),
    )
    return raw
