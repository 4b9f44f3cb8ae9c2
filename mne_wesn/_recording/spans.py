"""Where a recording is continuous, and where it is marked as bad."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from .._typing import Array
from .channels import Instance
from .vocabulary import GAP, is_bad, is_gap, is_join

# Pairs of an annotation and an epoch to compare at once.
_PAIRS = 2**18


class Span(NamedTuple):
    """The samples from ``start`` up to ``stop`` of one epoch (0 for Raw and Evoked)."""

    epoch: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        """The number of samples."""
        return self.stop - self.start

    def widen(self, margin: int, within: "Span") -> "Span":
        """Add up to ``margin`` samples on each side without leaving ``within``."""
        return Span(self.epoch, self.start - margin, self.stop + margin).intersect(within)

    def intersect(self, other: "Span") -> "Span":
        """Return the part within ``other``; its size is not positive if there is none."""
        return Span(self.epoch, max(self.start, other.start), min(self.stop, other.stop))

    def inside(self, outer: "Span") -> slice:
        """Return the slice of ``outer``'s samples that this span covers."""
        return slice(self.start - outer.start, self.stop - outer.start)

    def cut(self, size: int) -> Iterator["Span"]:
        """Yield consecutive parts of at most ``size`` samples."""
        for start in range(self.start, self.stop, size):
            yield Span(self.epoch, start, min(start + size, self.stop))


class Piece(NamedTuple):
    """A span that is all good or all bad, and the continuous run it lies in."""

    span: Span
    run: Span
    good: bool


def merge(spans: Iterable[Span]) -> list[Span]:
    """Return the same samples as disjoint spans, in order."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and merged[-1].epoch == span.epoch and span.start <= merged[-1].stop:
            merged[-1] = merged[-1]._replace(stop=max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def hull(spans: Sequence[Span]) -> Span:
    """Return the span that holds some of one epoch, which are sorted by their starts."""
    return spans[0]._replace(stop=max(span.stop for span in spans))


def group_bad(
    pieces: Iterable[tuple[Piece, Span]], size: int, gap: int
) -> dict[Span, list[Span]]:
    """Group the ``BAD`` spans of each run that lie less than ``gap`` samples apart.

    Parameters
    ----------
    pieces : iterable of tuple
        Ordered pieces, each with the part of it that counts.
    size : int
        The most samples that a group spreads over. A longer span is `Span.cut`.
    gap : int
        With zero, each span is a group.

    Returns
    -------
    groups : dict
        The spans of each group, under the first of them.
    """
    groups: dict[Span, list[Span]] = {}
    group, run = list[Span](), None
    for piece, part in pieces:
        for span in () if piece.good else part.cut(size):
            near = piece.run == run and span.start - group[-1].stop < gap
            if not near or span.stop - group[0].start > size:
                groups[span] = group = []
            group.append(span)
            run = piece.run
    return groups


def leave_out(spans: Iterable[Span], holes: Sequence[Span]) -> list[Span]:
    """Return what is left of spans without some disjoint, ordered holes."""
    left = []
    for span in spans:
        start = span.start
        first = bisect_right(holes, (span.epoch, start), key=lambda x: (x.epoch, x.stop))
        last = bisect_left(holes, (span.epoch, span.stop), key=lambda x: (x.epoch, x.start))
        for hole in (hole for hole in holes[first:last] if hole.size > 0):
            left.append(span._replace(start=start, stop=hole.start))
            start = hole.stop
        left.append(span._replace(start=start))
    return [span for span in left if span.size > 0]


def to_annotations(
    raw: mne.io.BaseRaw,
    events: Sequence[tuple[Span, str]],
    ch_names: Sequence[Sequence[str]] | None = None,
) -> mne.Annotations:
    """Return spans with their descriptions, as ``raw.set_annotations`` takes them."""
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    zero = 0.0 if date is None else raw.first_time
    onsets = [zero + span.start / sfreq for span, _ in events]
    durations = [span.size / sfreq for span, _ in events]
    return mne.Annotations(
        onsets, durations, [text for _, text in events], date, ch_names or None
    )


def event_times(epochs: mne.BaseEpochs) -> Array:
    """Return the seconds of the events, which count the Raw's samples if resampled too."""
    return np.asarray(epochs.events[:, 0] / epochs._raw_sfreq)


def annotated(
    inst: Instance, names: Sequence[str], annotations: mne.Annotations | None = None
) -> Iterator[tuple[Span, str]]:
    """Yield the span and description of each annotation that concerns ``names``.

    Spans are clipped to the data, and may be empty. ``annotations`` are the
    instance's own unless given; given ones count time as the instance's own do.
    """
    if isinstance(inst, mne.Evoked):
        return
    annotations = inst.annotations if annotations is None else annotations
    if not annotations:
        return
    sfreq = inst.info["sfreq"]
    if isinstance(inst, mne.io.BaseRaw):
        zeros, n_times = np.array([inst.first_time]), inst.n_times
    else:
        zeros, n_times = event_times(inst) + inst.tmin, len(inst.times)
    used, texts = set(names), annotations.description.tolist()
    ends = annotations.onset + np.nan_to_num(annotations.duration)
    rows = np.flatnonzero(
        [not (len(x) and used.isdisjoint(x)) for x in annotations.ch_names]
    )
    for some in np.array_split(rows, 1 + len(rows) * len(zeros) // _PAIRS):
        starts = np.round((annotations.onset[some, None] - zeros) * sfreq)
        stops = np.round((ends[some, None] - zeros) * sfreq)
        index, epochs = inside = np.nonzero((stops >= 0) & (starts < n_times))
        edges = np.maximum(starts[inside], 0), np.minimum(stops[inside], n_times)
        for row, *span in (
            np.column_stack([some[index], epochs, *edges]).astype(int).tolist()
        ):
            yield Span(*span), texts[row]


def find_pieces(
    inst: Instance,
    names: Sequence[str],
    gaps: Sequence[Span] = (),
    *,
    keep_ocular: bool = False,
) -> list[Piece]:
    """Cut an instance at epoch edges, joins, the edges of ``BAD`` spans and of ``gaps``."""
    n_times = int(inst.n_times) if isinstance(inst, mne.io.BaseRaw) else len(inst.times)
    n_epochs = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
    joins: list[set[int]] = [{0, n_times} for _ in range(n_epochs)]
    bads: list[list[Span]] = [[] for _ in range(n_epochs)]
    marks = [*annotated(inst, names), *((gap, GAP) for gap in gaps)]
    texts = {text for _, text in marks}
    joining = set(filter(is_join, texts))
    spoiling = {text for text in texts if is_bad(text, keep_ocular=keep_ocular)}
    for span, text in marks:
        if text in joining:
            joins[span.epoch].add(span.start)
        if span.size and text in spoiling:
            bads[span.epoch].append(span)
            if is_gap(text):
                joins[span.epoch].update((span.start, span.stop))

    pieces = []
    for epoch in range(n_epochs):
        starts = sorted(span.start for span in bads[epoch])
        stops = sorted(span.stop for span in bads[epoch])
        cuts = sorted(joins[epoch])
        for start, stop in pairwise(sorted({*cuts, *starts, *stops})):
            index = bisect_right(cuts, start)
            run = Span(epoch, cuts[index - 1], cuts[index])
            good = bisect_right(starts, start) == bisect_right(stops, start)
            pieces.append(Piece(Span(epoch, start, stop), run, good))
    return pieces
