"""Recordings that are computed from another as they are read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import mne
import numpy as np
import scipy

from .._log import quiet
from .._signal.threads import limit_threads
from .._typing import Array
from . import recording
from .overlap import read_ahead
from .spans import Span


def chunk_size(raw: mne.io.BaseRaw) -> int:
    """Return how many samples of all channels to hold at once."""
    return max(1, recording.CHUNK_VALUES // len(raw.ch_names))


def read(raw: mne.io.BaseRaw, span: Span) -> Array:
    """Return a copy of some samples of all channels."""
    with quiet():
        return raw.get_data(start=span.start, stop=span.stop)


class _Source:
    """Computes samples on demand. Copies of a `LazyRaw` share it."""

    def __init__(self, compute: Callable[[Span], Array], whole: Span, size: int) -> None:
        self._compute, self._whole, self._size = compute, whole, size
        self._chunks: Iterator[tuple[Span, Array]] | None = None  # those after the kept
        self._held = Span(0, 0, 0)
        self._kept: Array = np.empty(0)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def get(self, span: Span, rows: Any) -> Array:
        if not self._size:
            return self._compute(span)[rows]
        parts = []
        for start in range(span.start - span.start % self._size, span.stop, self._size):
            if not self._held.start <= start < self._held.stop:
                chunks, self._chunks = self._chunks, None  # none are left after an error
                if chunks is None or start != self._held.stop:
                    spans = self._whole._replace(start=start).cut(self._size)
                    chunks = read_ahead((x, self._compute(x)) for x in spans)
                self._held, self._kept = next(chunks)
                self._chunks = chunks
            parts.append(self._kept[rows, span.intersect(self._held).inside(self._held)])
        return parts[0] if len(parts) == 1 else np.hstack(parts)


class LazyRaw(mne.io.BaseRaw):
    """An unloaded Raw with the timing of another, and samples from a function.

    Parameters
    ----------
    model : Raw
        Gives the timing, and by default the channels and annotations.
    compute : callable
        Returns all channels over a span.
    info : Info | None
        Other channels.
    annotations : Annotations | None
        Other annotations, which count time as the model's do.
    """

    _by_chunks = False  # whether to compute whole chunks, or just what is asked for

    def __init__(
        self,
        model: mne.io.BaseRaw,
        compute: Callable[[Span], Array],
        info: mne.Info | None = None,
        annotations: mne.Annotations | None = None,
    ) -> None:
        info = (model.info if info is None else info).copy()
        whole = Span(0, 0, int(model.n_times))
        extras = {
            "source": _Source(compute, whole, chunk_size(model) * self._by_chunks),
            "first": model.first_samp,
            "cals": np.array([[ch["cal"] * ch["range"]] for ch in info["chs"]]),
        }
        super().__init__(
            info,
            first_samps=[model.first_samp],
            last_samps=[model.last_samp],
            raw_extras=[extras],
            orig_format=model.orig_format,
            verbose="error",
        )
        self._orig_units = dict(model._orig_units)
        marks = model.annotations if annotations is None else annotations
        # Unlike set_annotations, this neither shifts nor rounds the onsets.
        self.annotations.append(
            marks.onset,
            marks.duration,
            marks.description,
            list(marks.ch_names),
            extras=list(marks.extras),
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        span = Span(0, start - extras["first"], stop - extras["first"])
        values = extras["source"].get(span, idx)
        data[:] = values if mult is None else mult @ (values / extras["cals"][idx])


class SavingRaw(LazyRaw):
    """A `LazyRaw` that is only to be saved.

    MNE then reads in order and in small steps. So this computes a whole chunk at a time,
    keeps it, and starts on the next.
    """

    _by_chunks = True

    @property
    def times(self) -> Array:
        """As many zeros, in no memory. To save, MNE needs their number and the first."""
        return np.broadcast_to(0.0, self.n_times)


def subtract_lazily(
    raw: mne.io.BaseRaw,
    names: Sequence[str],
    artifacts: Callable[[Span], Iterable[tuple[Span, Array]]],
) -> LazyRaw:
    """Return a recording less the artifacts that a function finds in any span."""
    picks = recording.as_slice(np.array([raw.ch_names.index(name) for name in names], int))

    @limit_threads(1)
    def compute(span: Span) -> Array:
        data = read(raw, span)
        for part, artifact in artifacts(span):
            data[picks, part.inside(span)] -= artifact
        return data

    return LazyRaw(raw, compute)


def remix_lazily(
    raw: mne.io.BaseRaw, remix: Callable[[mne.io.BaseRaw], mne.io.BaseRaw]
) -> LazyRaw:
    """Return ``remix(raw)``, for a function that only picks and combines channels."""
    with quiet():
        identity = mne.io.RawArray(np.eye(len(raw.ch_names)), raw.info.copy())
    mixed = remix(identity)
    weights = mixed.get_data()
    annotations, orphans = raw.annotations.copy(), []
    for index, channels in enumerate(annotations.ch_names):
        if len(channels):
            heirs = weights[:, np.isin(raw.ch_names, channels)].any(1)
            annotations.ch_names[index] = tuple(np.compress(heirs, mixed.ch_names).tolist())
            if not heirs.any():
                orphans.append(index)
    annotations.delete(orphans)
    # Sparse, so that a NaN stays in the channels made from it.
    matrix = scipy.sparse.csr_array(weights)
    return LazyRaw(raw, lambda span: matrix @ read(raw, span), mixed.info, annotations)
