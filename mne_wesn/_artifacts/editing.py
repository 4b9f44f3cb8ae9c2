"""From the events of blocks to those of a recording, and from annotations back."""

from collections.abc import Callable, Iterable

import mne
import numpy as np

from .._log import warn
from .._recording.annotations import as_own
from .._recording.channels import Instance
from .._recording.recording import Block
from .._recording.spans import Span
from .._recording.vocabulary import label_of
from .._typing import Indices
from .events import Event, Removal
from .registry import all_labels


def list_events(
    blocks: Iterable[tuple[Block, Iterable[Removal]]],
) -> list[tuple[Span, str]]:
    """Return the span and kind of all that is subtracted from the cores of some blocks."""
    events: list[tuple[Span, str]] = []
    unfinished: list[tuple[int, str]] = []  # of the events that the last core cut short
    for block, removals in blocks:
        shift, waiting, unfinished = block.span.start - block.core.start, unfinished, []
        for removal in sorted(removals, key=lambda removal: removal.start):
            whole, kind = Span(0, removal.start + shift, removal.stop + shift), removal.kind
            if (span := whole.intersect(block.span)).size <= 0:
                continue
            begun = [
                entry for entry in waiting if entry[1] == kind and whole.start < span.start
            ]
            if begun:
                waiting.remove(begun[0])
                index = begun[0][0]
                events[index] = events[index][0]._replace(stop=span.stop), kind
            else:
                index = len(events)
                events.append((span, kind))
            if whole.stop > span.stop:
                unfinished.append((index, kind))
    return events


def read_events(
    raw: Instance, events: mne.Annotations, listed: Callable[[], list[tuple[Span, str]]]
) -> list[Event]:
    """Return the annotations that stand for artifacts, in samples of a recording.

    ``listed`` gives the remover's own events, which may be needed to tell their time.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"events apply to a Raw, not to {type(raw).__name__}.")
    own, sfreq = as_own(raw, events), raw.info["sfreq"]
    kinds = [label_of(text, all_labels()) for text in own.description]
    ends = np.round((own.onset - raw.first_time + np.outer([0, 1], own.duration)) * sfreq)
    named = np.array([kind is not None for kind in kinds], bool)
    if (markers := named & (ends[0] == ends[1])).any():
        warn(
            f"{markers.sum()} annotation(s) such as {str(own.description[markers][0])!r} "
            "have no duration, and are ignored. An event must span what is to be cleaned."
        )
    used = np.flatnonzero(named & ~markers)
    ends = ends[:, used].astype(int)
    if events.orig_time is None and raw.first_samp and used.size:
        ends -= _first_sample(raw, ends, listed)
    for index, start, stop in zip(used, *ends, strict=True):
        if stop <= 0 or start >= raw.n_times:
            raise ValueError(
                f"The event {str(own.description[index])!r} at {start / sfreq:.3f} s lies "
                "outside the recording."
            )
    return [(int(a), int(b), str(kinds[i])) for i, a, b in zip(used, *ends, strict=True)]


def _first_sample(
    raw: mne.io.BaseRaw, ends: Indices, listed: Callable[[], list[tuple[Span, str]]]
) -> int:
    """Return the number that some undated events give to a cropped Raw's first sample.

    It is zero or ``first_samp``; see `_io.annotations`.
    """
    known = [span.start for span, _ in listed()]
    attached = np.round(raw.annotations.onset * raw.info["sfreq"]) - raw.first_samp
    scores = {
        first: (
            np.isin(ends[0] - first, known).sum(),
            np.isin(ends[0] - first, attached).sum(),
            np.sum((ends[1] > first) & (ends[0] < first + raw.n_times)),
        )
        for first in (0, raw.first_samp)
    }
    if len(set(scores.values())) == 1:
        warn(
            "The recording is cropped and has no date, so the events' times are ambiguous. "
            "They are counted from its first sample. If they are the annotations of a "
            "copy, apply the remover to that copy."
        )
    return max(scores, key=scores.__getitem__)
