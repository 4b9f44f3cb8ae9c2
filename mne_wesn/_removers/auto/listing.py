"""From the events of blocks to those of a recording, and from annotations back."""

from collections.abc import Callable, Iterable

import mne
import numpy as np

from ..._io.annotations import as_own
from ..._io.channels import Instance
from ..._io.recording import Block
from ..._io.spans import Span
from .events import Event, Removal, kind_of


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
            if (span := whole.widen(0, block.span)).size <= 0:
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

    Without a date, those of a cropped Raw may count time in two ways; see
    `_io.annotations`. The way is taken by which more of them start where one of the
    ``listed`` events does.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"events apply to a Raw, not to {type(raw).__name__}.")
    own, sfreq = as_own(raw, events), raw.info["sfreq"]
    kinds = [kind_of(text) for text in own.description]
    used = np.flatnonzero([kind is not None for kind in kinds])
    ends = own.onset[used] - raw.first_time + np.outer([0, 1], own.duration[used])
    ends = np.round(ends * sfreq).astype(int)
    if events.orig_time is None and raw.first_samp:
        known = [span.start for span, _ in listed()]
        from_first, from_zero = (
            (
                np.isin(ends[0] - shift, known).sum() + np.mean(ends[0] - shift >= 0)
                for shift in (0, raw.first_samp)
            )
            if used.size
            else (0, 0)
        )
        if from_zero > from_first or (
            from_zero == from_first and events == raw.annotations
        ):
            ends -= raw.first_samp
    for index, start, stop in zip(used, *ends, strict=True):
        if not (start < stop and stop > 0 and start < raw.n_times):
            fault = "has no duration" if start >= stop else "lies outside the recording"
            raise ValueError(
                f"The event {str(own.description[index])!r} at {start / sfreq:.3f} s "
                f"{fault}. Each event must span the samples that are to be cleaned."
            )
    return [(int(a), int(b), str(kinds[i])) for i, a, b in zip(used, *ends, strict=True)]
