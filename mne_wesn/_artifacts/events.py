"""What is subtracted, as a list of events that a user can edit.

Each event carries its own waveform, and nothing else is subtracted. So leaving one out
restores exactly its part, also where it overlaps another.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._recording.spans import Span, merge
from .._signal.resampling import upsample
from .._typing import Array

Event: TypeAlias = tuple[int, int, str]  # start, stop and kind

# Seconds over which a waveform fades where it is cut.
TAPER_SECONDS = 0.06
# Seconds by which an event's ends may have been rounded, as in a file.
TOLERANCE = 0.005
# An edited event takes in a further one only if this share of that is not yet covered.
MIN_NEW_SHARE = 0.25


class Removal(NamedTuple):
    """One event, and what is subtracted for it."""

    start: int
    kind: str
    waveform: Array  # (n_components, n_samples)

    @property
    def stop(self) -> int:
        """The sample after its last."""
        return self.start + self.waveform.shape[1]

    def cut(self, start: int, stop: int, sfreq: float | None) -> Self:
        """Return the part between two samples; given the rate, fade it where it is cut."""
        first, last = max(start, self.start), min(stop, self.stop)
        waveform = self.waveform[:, first - self.start : last - self.start].copy()
        if sfreq and last - first < self.waveform.shape[1]:
            rise = np.minimum(np.arange(0.5, last - first) / (TAPER_SECONDS * sfreq), 1)
            gain = np.minimum(
                rise if first > self.start else 1, rise[::-1] if last < self.stop else 1
            )
            waveform *= np.sin(np.pi / 2 * gain) ** 2
        return self._replace(start=first, waveform=waveform)

    def joined(self, other: "Removal") -> Self:
        """Return one event of this kind that subtracts both."""
        start, stop = min(self.start, other.start), max(self.stop, other.stop)
        both = [part._replace(start=part.start - start) for part in (self, other)]
        return self._replace(
            start=start, waveform=add_up(both, len(self.waveform), stop - start)
        )

    def upsampled(self, factor: int, first: int, n_times: int) -> Self:
        """Return it at the rate of a block, whose low rate starts at sample ``first``."""
        lead = first * (self.start == 0)
        start, stop = first + factor * self.start - lead, first + factor * self.stop
        waveform = upsample(self.waveform, factor, lead, min(stop, n_times) - start)
        return self._replace(start=start, waveform=waveform)


def add_up(removals: Iterable[Removal], n_components: int, n_times: int) -> Array:
    """Return the sum of some events' waveforms."""
    total = np.zeros((n_components, n_times))
    for removal in removals:
        total[:, removal.start : removal.stop] += removal.waveform
    return total


def choose(
    found: Sequence[Removal], wanted: Sequence[Event], core: slice, sfreq: float
) -> tuple[list[Removal], list[Event]]:
    """Return what to subtract for some events, and those for which nothing was found.

    An event that is as it was listed takes just its own waveform. Any other takes its part
    of the waveforms that it was made from. Only the samples of ``core`` are compared.
    """

    def ends(start: int, stop: int) -> Array:
        return np.clip([start, stop], core.start, core.stop) / sfreq

    left = [x for x in found if x.start < core.stop and x.stop > core.start]
    chosen, edited, missing = [], [], []
    for start, stop, kind in wanted:
        errors = [np.abs(ends(x.start, x.stop) - ends(start, stop)).max() for x in left]
        if errors and min(errors) <= TOLERANCE:
            chosen.append(left.pop(int(np.argmin(errors))).cut(start, stop, None))
        else:
            edited.append((start, stop, kind))
    spans: list[list[Span]] = [[] for _ in left]
    for event in edited:
        if not (origins := _origins(left, event)):
            missing.append(event)
        for index in origins:
            spans[index].append(Span(0, *event[:2]))
    for removal, own in zip(left, spans, strict=True):
        chosen += [removal.cut(span.start, span.stop, sfreq) for span in merge(own)]
    return chosen, missing


def _origins(found: Sequence[Removal], event: Event) -> list[int]:
    """Return the fewest events that account for an edited one's span.

    One that merely lies within another of these was deleted, and stays in the data.
    """
    start, stop, kind = event
    times = np.arange(start, stop)
    covers = {
        index: (times >= other.start) & (times < other.stop)
        for index, other in enumerate(found)
        if 2 * (min(other.stop, stop) - max(other.start, start))
        >= min(other.stop - other.start, stop - start)
    }
    covers = {i: mask for i, mask in covers.items() if found[i].kind == kind} or covers
    origins: list[int] = []
    free = np.ones(len(times), bool)
    while covers:
        # The best explains much of what is left, and has little besides.
        gains = {i: int(np.sum(mask & free)) for i, mask in covers.items()}
        lengths = {i: found[i].stop - found[i].start for i in covers}
        best = max(covers, key=lambda i: (gains[i] ** 2 / lengths[i], -i))
        if origins and gains[best] < MIN_NEW_SHARE * lengths[best]:
            break
        origins.append(best)
        free &= ~covers.pop(best)
    return origins
