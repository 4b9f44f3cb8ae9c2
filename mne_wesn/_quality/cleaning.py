"""One cleaning, as the measures and every part of a report see it."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import mne
import numpy as np

from .._artifacts.editing import read_events
from .._log import quiet
from .._recording.channels import Instance
from .._recording.names import scalp_like
from .._recording.spans import Span
from .._removers.auto import AutoRemover
from .._removers.base import Remover
from .._typing import Array
from ..viz._changes import BlinkAverage, open_pair
from .excerpt import Excerpt
from .residue import blink_residues

# Seconds. Windows that lie within this are read together, since a lazy recording cleans
# as much again around each reading.
_READING = 60.0


class Blink(NamedTuple):
    """A blink that was found without the remover, and the share of it that is left."""

    span: Span
    residue: float


def _removed_events(
    remover: AutoRemover, raw: mne.io.BaseRaw, given: mne.Annotations | None
) -> list[tuple[Span, str]]:
    listed = partial(remover._list_events, raw)
    if given is None:
        return listed()
    whole = Span(0, 0, int(raw.n_times))
    return [
        (Span(0, start, stop).intersect(whole), kind)
        for start, stop, kind in read_events(raw, given, listed)
        if remover._removes("muscle" if kind == "muscle" else "ocular")
    ]


class Cleaning:
    """A recording before and after a remover, and what was found by comparing them.

    Attributes
    ----------
    names : list of str
        The channels that were cleaned.
    events : list of (Span, str) | None
        What was removed, where the remover works event by event.
    blinks : list of Blink
        Those of the excerpt.
    changed : bool
        Whether anything was removed.
    on_scalp : bool
        Whether any channel is scalp EEG, without which no blinks are sought.
    """

    def __init__(
        self,
        remover: Remover,
        before: Instance,
        after: Instance | None = None,
        events: mne.Annotations | None = None,
    ) -> None:
        self.remover, self.before, self.events = remover, before, None
        with quiet():
            mapped, eog = remover._map_channels(before).names, remover._channels.eog_names
            self.names = [name for name in mapped if name not in eog]
            if isinstance(remover, AutoRemover) and isinstance(before, mne.io.BaseRaw):
                self.events = _removed_events(remover, before, events)
                after = remover.apply(before, events=events) if after is None else after
            self.after = remover.apply(before) if after is None else after
            self.excerpt = excerpt = Excerpt(before, self.after, self.names)
            self.changes = excerpt.changes()
            self.on_scalp = bool(scalp_like(self.names))
            self._found, residues = (
                blink_residues(excerpt.before, excerpt.after) if self.on_scalp else ([], ())
            )
        self.blinks = list(map(Blink, map(excerpt.locate, self._found), residues))
        # A copy that was read back from a file differs by rounding, even if nothing went.
        self.changed = bool(remover.exclude) and bool(
            self.events or excerpt.altered_share()
        )

    @cached_property
    def blink_average(self) -> BlinkAverage | None:
        """The mean around the blinks, if there are any."""
        return self.excerpt.blink_average(self._found) if self._found else None

    def read(self, windows: Iterable[Span]) -> Iterator[tuple[int, Array]]:
        """Yield the index of each window, in order of time, and its data.

        The data have the shape (2, n_channels, n_times), for before and after.
        """
        pair = open_pair(self.excerpt.recording.inst, self.after, self.names)
        size = max(pair[0].chunk_size(), pair[0].samples(_READING))
        queue = sorted(enumerate(windows), key=lambda item: item[1])
        for _, group in groupby(queue, lambda item: (item[1].epoch, item[1].start // size)):
            indices, spans = zip(*group, strict=True)
            outer = spans[0]._replace(stop=max(span.stop for span in spans))
            data = [recording.get(outer) for recording in pair]
            for index, span in zip(indices, spans, strict=True):
                yield index, np.stack([one[:, span.inside(outer)] for one in data])
