"""Every event before and after, packed for a script to draw."""

import heapq
import json
from base64 import b64encode
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from string import Template
from typing import Any, NamedTuple

import mne
import numpy as np

from .._quality.cleaning import Cleaning
from .._quality.excerpt import most_to_least
from .._quality.leftovers import Blink
from .._recording.spans import Span
from .._recording.vocabulary import is_bad
from .._signal.filtering import bandpass
from .._typing import Array, Indices
from .assets import read_asset
from .figures import Item

# A trace is this many points of one byte, so a channel of an event takes 0.7 kB.
_POINTS = 256
# The channels of one event, and of all together, which keeps the viewer under 8 MB.
_MAX_CHANNELS, MAX_TRACES = 4, 8000
# Seconds shown on each side of an event, and the Hz below which the eyes' are shown.
_MARGIN, _LOWPASS = 0.5, 30.0


class _Event(NamedTuple):
    """Something that was removed, or a blink that was not."""

    span: Span
    label: str
    blink: Blink | None  # the one within it of which most is left
    channels: tuple[str, ...] = ()

    @property
    def left(self) -> float:
        """The share of that blink that is left, if it is enough to matter."""
        return abs(self.blink.residue) * self.blink.is_left if self.blink else 0.0


class _Drawing(NamedTuple):
    """Some channels around an event, and the most that it took from any, in µV."""

    window: Span
    rows: Indices
    traces: Array  # (2, n_rows, n_points), before and after
    removed: float


def viewer_items(cleaning: Cleaning) -> Iterator[Item]:
    """Yield the viewer, if there are events."""
    if not (events := _list_events(cleaning)):
        return
    n_channels = int(np.clip(MAX_TRACES // len(events), 1, _MAX_CHANNELS))
    drawn = _draw_events(cleaning, events, n_channels)
    packed = (((event.left, x.removed), _pack(cleaning, event, x)) for event, x in drawn)
    worst = heapq.nlargest(MAX_TRACES, packed, key=lambda pair: pair[0])
    caption = (
        "First the blinks of which most is left, then the largest changes. Channels run "
        "from the most changed to the least. Events of the eyes are shown below "
        f"{_LOWPASS:g} Hz."
    )
    if len(events) > MAX_TRACES:
        caption += f" These are the worst {MAX_TRACES} of {len(events)}."
    content = {"names": cleaning.names, "events": [event for _, event in worst]}
    # With no "<", no name can end the script element that holds it.
    data = json.dumps(content, separators=(",", ":")).replace("<", r"\u003c")
    page = Template(read_asset("viewer.html"))
    yield Item(
        "Events",
        page.substitute(caption=caption, data=data, script=read_asset("viewer.js")),
    )


def _list_events(cleaning: Cleaning) -> list[_Event]:
    """Return the removed events, and the blinks that lie outside them all."""
    blinks = cleaning.blinks
    if cleaning.events is None:
        return [_Event(blink.span, "blink", blink) for blink in blinks]
    middles = [span.start + span.size // 2 for span, _ in blinks]
    order = sorted(range(len(blinks)), key=middles.__getitem__)
    middles.sort()
    events, missed = [], dict(enumerate(blinks))
    for span, label, channels in cleaning.events:
        inside = order[bisect_left(middles, span.start) : bisect_left(middles, span.stop)]
        for index in inside:
            missed.pop(index, None)
        worst = max((blinks[i] for i in inside), key=lambda x: abs(x.residue), default=None)
        events.append(_Event(span, label, worst, channels))
    return events + [_Event(x.span, "blink-like", x) for x in missed.values()]


def _draw_events(
    cleaning: Cleaning, events: list[_Event], n_channels: int
) -> Iterator[tuple[_Event, _Drawing]]:
    """Yield each event with its drawing, holding little more than a chunk at a time."""
    recording = cleaning.recording
    margin, whole = recording.samples(_MARGIN), Span(0, 0, recording.pieces[-1].span.stop)
    brief, windows = [], []
    for event in events:
        window = event.span.widen(margin, whole)
        if (n_parts := -(-window.size // recording.chunk_size(4 * margin))) > 1:
            yield event, _draw_long(cleaning, event, window, n_parts, n_channels)
        else:
            brief.append(event)
            windows.append(window)
    for outer, before, after, indices in cleaning.read(windows):
        for index in indices:
            event, window = brief[index], windows[index]
            old, new = _bridged(
                before[:, window.inside(outer)], after[:, window.inside(outer)]
            )
            removed = _removed(event, window, old, new)
            rows = most_to_least(removed if removed.max() >= 1 else old.std(1), n_channels)
            traces = _trace(event, old[rows], new[rows], recording.sfreq)
            yield event, _Drawing(window, rows, traces, float(removed.max()))


def _draw_long(
    cleaning: Cleaning, event: _Event, window: Span, n_parts: int, n_channels: int
) -> _Drawing:
    """Draw an event that is too long to hold, such as tense muscle, in equal parts."""
    edges = np.linspace(window.start, window.stop, n_parts + 1).astype(int).tolist()
    sizes, traces = [], []
    parts = [Span(window.epoch, start, stop) for start, stop in pairwise(edges)]
    for part, before, after, _ in cleaning.read(parts):
        old, new = _bridged(before, after)
        sizes.append(_removed(event, part, old, new))
        traces.append(_trace(event, old, new, cleaning.recording.sfreq))
    removed = np.max(sizes, axis=0)
    rows = most_to_least(removed, n_channels)
    joined = np.concatenate([part[:, rows] for part in traces], axis=-1)
    return _Drawing(window, rows, _thin(joined), float(removed.max()))


def _bridged(old: Array, new: Array) -> tuple[Array, Array]:
    """Fill any gaps with the first known values; a window may reach into a BAD span."""
    if (known := np.isfinite(old.sum(0) + new.sum(0))).all():
        return old, new
    level = old[:, known.argmax(), None]
    return np.where(known, old, level), np.where(known, new, level)


def _removed(event: _Event, window: Span, old: Array, new: Array) -> Array:
    """Return the most µV that went from each channel during an event, within a window."""
    during = event.span.intersect(window).inside(window)
    return np.asarray(1e6 * np.abs(old[:, during] - new[:, during]).max(1, initial=0))


def _trace(event: _Event, old: Array, new: Array, sfreq: float) -> Array:
    """Return the points that are drawn, in µV, as (2, n_channels, n_points)."""
    lowpass = _LOWPASS if _is_ocular(event.label) else None
    return 1e6 * _thin(bandpass(np.stack([old, new]), sfreq, None, lowpass))


def _pack(cleaning: Cleaning, event: _Event, drawing: _Drawing) -> dict[str, Any]:
    """Return what the script needs to draw an event."""
    sfreq, span, (window, rows, traces, removed) = (
        cleaning.recording.sfreq,
        event.span,
        drawing,
    )
    traces = traces.swapaxes(0, 1)
    low, high = traces.min((1, 2), keepdims=True), traces.max((1, 2), keepdims=True)
    extent = max(float((high - low).max()), 1.0)
    levels = np.round(255 * (0.5 + (traces - (low + high) / 2) / extent)).clip(0, 255)

    epochs = isinstance(cleaning.before, mne.BaseEpochs)
    zero = cleaning.before.tmin if epochs else 0.0
    onset, stop, *shown = (
        round(zero + sample / sfreq, 3)
        for sample in (*span[1:], window.start, window.stop - 1)
    )
    label = f"{f'Epoch {span.epoch}, ' * epochs}{onset:.2f} s: {event.label}"
    if names := event.channels:
        label += f" on {', '.join(names) if len(names) <= 3 else f'{len(names)} channels'}"
    label += f", {removed:.0f} µV removed" if removed >= 1 else ", not removed"
    if blink := event.blink:
        label += (
            f", {abs(blink.residue):.0%} {'left' if blink.residue >= 0 else 'too much'}"
        )
    return {
        "label": label,
        "epoch": span.epoch,
        "span": [onset, stop],
        "window": shown,
        "range": round(extent, 1),
        "channels": rows.tolist(),
        "traces": b64encode(levels.astype(np.uint8).tobytes()).decode(),
    }


@cache
def _is_ocular(label: str) -> bool:
    """Tell whether a label speaks of the eyes, as an annotation's description would."""
    return not is_bad(f"BAD {label}", keep_ocular=True)


def _thin(data: Array) -> Array:
    """Keep at most `_POINTS` samples: the extremes of each bin, so that no peak is lost."""
    n_times, n_bins = data.shape[-1], _POINTS // 2
    if n_times <= _POINTS:
        return data
    size = -(-n_times // n_bins)
    index = np.linspace(0, n_times - 1, n_bins * size).round().astype(int)
    bins = data.take(index, axis=-1).reshape(-1, size)
    lowest, highest, starts = bins.argmin(1), bins.argmax(1), np.arange(0, bins.size, size)
    extremes = np.array([np.minimum(lowest, highest), np.maximum(lowest, highest)]) + starts
    return bins.take(extremes.T).reshape(*data.shape[:-1], _POINTS)
