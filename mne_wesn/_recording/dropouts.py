"""Stretches of a Raw in which no channel changes: padding, a lost link or clipping."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mne
import numpy as np

from .._log import quiet
from .._signal.filtering import stretches
from .._typing import Array, Indices
from .spans import Span

# The shortest dropout, in seconds and in samples.
_MIN_SECONDS, _MIN_SAMPLES = 0.1, 8
# Seconds. A dropout up to this long is clipping if it holds the extreme of as long around.
_CLIPPING = 4.0

# Within `scanning_once`: by instance and channels, that instance and its dropouts.
_scans: ContextVar[dict[Hashable, tuple[mne.io.BaseRaw, list[Span]]]] = ContextVar("scans")


@contextmanager
def scanning_once() -> Iterator[None]:
    """Search each recording for dropouts only once; no samples may change meanwhile."""
    token = _scans.set({})
    try:
        yield
    finally:
        _scans.reset(token)


def find_dropouts(
    raw: mne.io.BaseRaw,
    picks: Indices,
    derivation: Array | None,
    read: Callable[[Span], Array],
    size: int,
) -> list[Span]:
    """Return the dropouts of some channels; none if those are flat throughout.

    Parameters
    ----------
    raw : Raw
        The recording.
    picks : ndarray of int
        The channels that are read.
    derivation : ndarray, shape (n_derived, n_picks) | None
        Makes the channels that count, unless those are the picked ones.
    read : callable
        Returns the channels that count, over a span.
    size : int
        The samples to read at once.
    """
    scans = _scans.get({})
    key = id(raw), picks.tobytes(), None if derivation is None else derivation.tobytes()
    if key not in scans:
        # To spare reading all. MNE converts only these if they are neighbours in the file.
        few = picks[(len(picks) - 1) // 2 :][:2] if derivation is None else None
        scans[key] = raw, _scan(raw, few, read, size)
    return scans[key][1]


def is_clipping(raw: mne.io.BaseRaw, dropout: Span, read: Callable[[Span], Array]) -> bool:
    """Tell an amplifier at its rail from padding, or from a value that is repeated."""
    whole, reach = Span(0, 0, int(raw.n_times)), round(_CLIPPING * raw.info["sfreq"])
    if dropout.size > reach or dropout.start == 0 or dropout.stop == whole.stop:
        return False
    around = dropout.widen(reach, whole)
    data = read(around)
    held = data[:, dropout.start - around.start]
    return bool(np.any((held == data.max(1)) != (held == data.min(1))))


def _scan(
    raw: mne.io.BaseRaw, few: Indices | None, read: Callable[[Span], Array], size: int
) -> list[Span]:
    """Search chunk by chunk, and read all channels only where a few are still."""
    whole = Span(0, 0, int(raw.n_times))
    least = max(round(_MIN_SECONDS * raw.info["sfreq"]), _MIN_SAMPLES)

    def still(data: Array) -> list[tuple[int, int]]:
        found = stretches(np.logical_not(np.diff(data).any(0)))
        return [(start, stop) for start, stop in found if stop - start >= least]

    dropouts: list[Span] = []
    for part in whole.cut(max(size, 8 * least)):
        span = part.widen(least, whole)
        with quiet():
            if few is not None and not still(raw.get_data(few, span.start, span.stop)):
                continue
        for start, stop in still(read(span)):
            gap = Span(0, span.start + start, span.start + stop + 1)
            if dropouts and dropouts[-1].stop > gap.start:
                gap = gap._replace(start=dropouts.pop().start)
            dropouts.append(gap)
    return [] if dropouts == [whole] else dropouts
