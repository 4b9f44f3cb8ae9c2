"""How much of each blink a cleaning has left, judged without asking the remover."""

from copy import copy

import mne
import numpy as np

from .._artifacts.ocular.blink_times import find_blink_source, mark_blinks
from .._artifacts.ocular.pulses import BLINK_BAND
from .._network.solver import Solver
from .._recording.channels import scalp_names
from .._recording.positions import get_sensors
from .._recording.reader import MIN_SECONDS, MIN_SFREQ, MIN_STRETCH, FilteredReader
from .._recording.recording import Recording
from .._recording.screening import screened_info
from .._recording.spans import Span
from .._typing import Array

# A blink is residue if more than this share of it is left.
MAX_LEFT = 1 / 3
# A pulse is no blink if the source swings this many times as far as in a typical one,
# within so many seconds of it.
MAX_HEIGHT, REACH = 3.0, 0.5


def open_pair(before: mne.io.BaseRaw, after: mne.io.BaseRaw) -> tuple[Recording, Recording]:
    """Open the good scalp EEG before and after cleaning, cut into the same pieces."""
    for raw in (before, after):
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
    if any(a != b for a, b in zip(*map(_layout, (before, after)), strict=True)):
        raise ValueError(
            "before and after must have the same channels, sampling rate and length."
        )
    recording = Recording(before, scalp_names(screened_info(before)), for_cleaning=True)
    cleaned = copy(recording)
    cleaned.inst = after
    return recording, cleaned


def _layout(raw: mne.io.BaseRaw) -> tuple[list[str], float, int]:
    return raw.ch_names, raw.info["sfreq"], raw.n_times


def blink_residues(
    before: mne.io.BaseRaw, after: mne.io.BaseRaw
) -> tuple[list[Span], Array]:
    """Return the blinks of a recording, and the share of each that a cleaning left.

    It is measured on the source that shows them best. Taking too much away gives a
    negative share.
    """
    reader, cleaned = (FilteredReader(x) for x in open_pair(before, after))
    short = reader.seconds < MIN_SECONDS or reader.longest < MIN_STRETCH * reader.sfreq
    if short or reader.sfreq < MIN_SFREQ:
        return [], np.zeros(0)
    solver = Solver(get_sensors(before.info, reader.recording.names))
    if (source := find_blink_source(reader, solver, lenient=True)) is None:
        return [], np.zeros(0)
    spans, shares = [], []
    for good, wide, signal, blinks in mark_blinks(reader, source):
        if blinks:
            left = cleaned.read(wide, good, BLINK_BAND, source.weights[None])[0]
        for span in blinks:
            around = signal[span.widen(reader.samples(REACH), wide).inside(wide)]
            if np.abs(around).max() > MAX_HEIGHT * source.typical:
                continue
            was, now = (x[span.intersect(wide).inside(wide)] for x in (signal, left))
            top = np.maximum(was - was.max() / 2, 0)  # where the blink far outruns the EEG
            spans.append(span)
            shares.append(now @ top / (was @ top))
    return spans, np.array(shares)
