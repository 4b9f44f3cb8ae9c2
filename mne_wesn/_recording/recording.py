"""Chunked reading of Raw, Epochs and Evoked alike."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import mne
import numpy as np

from .._log import quiet
from .._signal.filtering import stretches
from .._signal.glitches import GLITCH_CONTEXT, repair_glitches, split_glitches
from .._signal.mains import MAINS_CONTEXT, remove_mains
from .._signal.resampling import RESAMPLING_REACH
from .._typing import Array, Indices
from .block import Block
from .channels import Instance
from .dropouts import find_dropouts, is_clipping
from .spans import Piece, Span, find_pieces, group_bad, hull

# Values (channels times samples) to hold at once. No result depends on it.
CHUNK_VALUES = 2**21
# Work on a downsampled block takes the memory of this many channels, however few it has,
# and ends in about this many sources at the full rate.
_MIN_ROWS, _SOURCES = 64, 4


def as_slice(picks: Indices) -> Indices | slice:
    """Return successive indices as a slice, which spares a copy; any others as they are."""
    return slice(picks[0], picks[-1] + 1) if set(np.diff(picks)) == {1} else picks


class _Finite(NamedTuple):
    """Some ``BAD`` spans, and the stretch without NaN that they lie in."""

    parts: tuple[Span, ...]
    stretch: Span


class Recording:
    """Some channels of an MNE object, which need not be loaded and is never changed.

    Parameters
    ----------
    inst : Raw | Epochs | Evoked
        The data.
    names : sequence of str
        The channels to read, in this order.
    for_cleaning : bool
        Whether to treat stretches of a Raw in which no channel changes, such as padding
        or a lost connection, as ``BAD`` spans with a join on each side, and spans that
        are ``BAD`` on account of the eyes as good.
    n_optional : int
        How many of the last channels may have gaps, which are bridged.
    derivation : ndarray, shape (n_derived, n_names) | None
        Makes the channels of every block, before anything else looks at the samples.

    Attributes
    ----------
    pieces : list of Piece
        The whole recording, cut at epoch edges, joins and ``BAD`` spans.
    good : list of Span
        The pieces that are not ``BAD``.
    dropouts : list of Span
        With ``for_cleaning``, the stretches in which no channel changes.
    """

    def __init__(
        self,
        inst: Instance,
        names: Sequence[str],
        *,
        for_cleaning: bool = False,
        n_optional: int = 0,
        derivation: Array | None = None,
    ) -> None:
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            with quiet():  # loading drops the rejected epochs, so work on a copy
                inst = inst.copy().load_data()
        self.inst = inst
        self.names = list(names)
        self.sfreq = float(inst.info["sfreq"])
        self.derivation, self._n_optional = derivation, n_optional
        self._mains: Sequence[float] = ()
        self._keeps_glitches = False
        self._margin = GLITCH_CONTEXT  # samples that repairs need on each side
        self.picks = np.array([inst.ch_names.index(name) for name in names], int)
        self._rows = as_slice(self.picks)
        self.dropouts = (
            find_dropouts(inst, self.picks, derivation, self._derived, self.chunk_size())
            if for_cleaning and isinstance(inst, mne.io.BaseRaw)
            else []
        )
        # An annotation on a channel that is optional, or that no node uses, cuts nothing.
        needed = self.names[: len(names) - n_optional]
        if derivation is not None:
            needed = np.compress(derivation.any(0), names).tolist()
        self._needed, self._for_cleaning = needed, for_cleaning
        self.pieces = self._cut(self.dropouts)
        self.good = [piece.span for piece in self.pieces if piece.good]

    def without_mains(self, lines: Sequence[float]) -> Self:
        """Return the same recording, but with these lines notched out of its blocks."""
        notched = copy(self)
        notched._mains = lines
        notched._margin = GLITCH_CONTEXT + self.samples(MAINS_CONTEXT) * bool(lines)
        return notched

    def keeping_glitches(self) -> Self:
        """Return the same recording, but with blocks that know their ``glitches``.

        They also run through the times at which every channel is clipped.
        """
        pieces, keeping = self._pieces_with_clipping, copy(self)
        keeping._keeps_glitches, keeping.pieces = True, pieces
        return keeping

    def without_derivation(self) -> Self:
        """Return the same recording, but with the named channels in its blocks."""
        plain = copy(self)
        plain.derivation = None
        return plain

    def samples(self, seconds: float) -> int:
        """Convert seconds to a number of samples, at least one."""
        return max(1, round(seconds * self.sfreq))

    def chunk_size(self, context: int = 0, factor: int | None = None) -> int:
        """Return how many samples to take at once, given the context each needs.

        ``factor`` is that by which they are downsampled as they are read, if they are.
        """
        size = CHUNK_VALUES // len(self.names)
        if factor is not None:
            size = min(
                factor * min(size, CHUNK_VALUES // _MIN_ROWS), CHUNK_VALUES // _SOURCES
            )
        return max(size, 2 * context, 1)

    def get(self, span: Span) -> Array:
        """Return a copy of the samples, with no repair or derivation."""
        times = slice(span.start, span.stop)
        if isinstance(self.inst, mne.io.BaseRaw) and self.inst.preload:
            data = self.inst._data[self._rows, times].copy()  # thrice as quick as get_data
        elif isinstance(self.inst, mne.io.BaseRaw):
            with quiet():
                data = self.inst.get_data(self.picks, span.start, span.stop)
        elif isinstance(self.inst, mne.BaseEpochs):
            data = self.inst.get_data(copy=False)[span.epoch, self.picks, times]
        else:
            data = self.inst.data[self.picks, times]
        if np.iscomplexobj(data):
            raise TypeError("The data are complex; clean them before apply_hilbert.")
        data = np.asarray(data, float)
        for row in data[len(data) - self._n_optional :]:
            if not (finite := np.isfinite(row)).all():
                known = np.flatnonzero(finite)
                row[:] = (
                    np.interp(np.arange(len(row)), known, row[known]) if known.size else 0
                )
        return data

    def read(self, span: Span, within: Span, context: int = 0, offset: int = 0) -> Block:
        """Read a finite span with its context, free of glitches and jumps.

        ``offset`` is that of the first sample ``within`` which the context lies.
        """
        outer = span.widen(context + self._margin, within)
        data = self.get(outer)
        if not np.isfinite(data.sum()):
            self._refuse_gaps(data, outer)
        data = self._derive(data)
        repaired, glitches = (
            split_glitches(data) if self._keeps_glitches else (repair_glitches(data), None)
        )
        data, core = remove_mains(repaired, self.sfreq, self._mains), span.inside(outer)
        lead = offset + outer.start - within.start
        return Block(span, data, core, lead, outer.size, self.sfreq, glitches=glitches)

    def read_downsampled(
        self, span: Span, within: Span, factor: int, context: int = 0, offset: int = 0
    ) -> Block:
        """Do what `read` does at a lower rate, holding little at the full one."""
        outer, margin = span.widen(context, within), (RESAMPLING_REACH + 1) * factor
        lead, done = offset + outer.start - within.start, 0
        n_rows = len(self.names if self.derivation is None else self.derivation)
        data = np.empty((n_rows, len(range(-lead % factor, outer.size, factor))))
        for part in outer.cut(max(self.chunk_size() // 8, 16 * margin)):
            block = self.read(part, within, margin, offset).downsampled(factor)
            first, core = -block.offset % factor, block.core
            start, stop = (-((first - i) // factor) for i in (core.start, core.stop))
            level = data[:, done - 1, None] - block.data[:, start - 1, None] if done else 0
            np.add(
                block.data[:, start:stop], level, out=data[:, done : done + stop - start]
            )
            done += stop - start
        return Block(span, data, span.inside(outer), lead, outer.size, self.sfreq, factor)

    def blocks(
        self, context: int, only: Span | None = None, factor: int | None = None
    ) -> Iterator[Block]:
        """Yield blocks whose `Block.parts` cover every finite sample once, by their starts.

        The context of a good sample holds good samples only, so nothing in a ``BAD``
        span affects what lies outside. A ``BAD`` sample has context on both sides, and
        ``BAD`` spans whose contexts overlap share a block.

        Parameters
        ----------
        context : int
            Samples to add on each side of a core, where there are any.
        only : Span | None
            Cover just these samples.
        factor : int | None
            Downsample by this, which lets the blocks be longer.
        """

        def read(span: Span, within: Span, offset: int = 0) -> Block:
            if factor is None:
                return self.read(span, within, context, offset)
            return self.read_downsampled(span, within, factor, context, offset)

        # Groups are kept short, since `at_full_rate` cannot cut them.
        pieces, size = self._pieces_in(only), self._core_size(context // 2)
        groups = group_bad(pieces, size, 2 * context)
        due: list[_Finite] = []  # NaN may part a group
        for piece, wanted in pieces:
            if piece.good:
                spans = wanted.cut(self._core_size(context, factor))
                yield from (read(span, piece.span) for span in spans)
                continue
            for span in wanted.cut(size):
                if span in groups:
                    due += self._finite_parts(groups[span], piece.run, context)
                while due and due[0].parts[0].start < span.stop:
                    parts, finite = due.pop(0)
                    offset = finite.start - piece.run.start
                    yield read(hull(parts), finite, offset)._replace(bad=parts)

    def at_full_rate(self, block: Block, context: int) -> Iterator[Block]:
        """Yield one of `blocks` anew, in parts that have no more context than is given."""
        first = block.first_sample
        within = Span(block.span.epoch, first, first + block.n_times)
        # The parts of BAD spans have their places among other blocks, and so stay together.
        for span in [block.span] if block.bad else block.span.cut(self._core_size(context)):
            yield self.read(span, within, context, block.offset)._replace(bad=block.bad)

    def _core_size(self, context: int, factor: int | None = None) -> int:
        continuous = isinstance(self.inst, mne.io.BaseRaw)
        return self.chunk_size(context, factor) if continuous else len(self.inst.times)

    def _pieces_in(self, span: Span | None) -> list[tuple[Piece, Span]]:
        """Return the pieces that hold some of a span, each with that part; or else all."""
        if span is None:
            return [(piece, piece.span) for piece in self.pieces]
        first, last = (
            bisect_right(self.pieces, (span.epoch, end), key=lambda piece: piece.span[:2])
            for end in (span.start, span.stop)
        )
        near = (
            x for x in self.pieces[max(first - 1, 0) : last] if x.span.epoch == span.epoch
        )
        return [(x, part) for x in near if (part := x.span.intersect(span)).size > 0]

    def _cut(self, gaps: Sequence[Span]) -> list[Piece]:
        return find_pieces(self.inst, self._needed, gaps, keep_ocular=self._for_cleaning)

    @cached_property
    def _pieces_with_clipping(self) -> list[Piece]:
        gaps = [x for x in self.dropouts if not is_clipping(self.inst, x, self._derived)]
        return self.pieces if gaps == self.dropouts else self._cut(gaps)

    def _derive(self, data: Array) -> Array:
        return data if self.derivation is None else self.derivation @ data

    def _derived(self, span: Span) -> Array:
        return self._derive(self.get(span))

    def _finite_parts(
        self, spans: Sequence[Span], run: Span, context: int
    ) -> Iterator[_Finite]:
        """Yield what each stretch without NaN holds of some spans, and that stretch."""
        outer = hull(spans).widen(context + self._margin, run)
        sums = [self.get(part).sum(0) for part in outer.cut(self.chunk_size())]
        for start, stop in stretches(np.isfinite(np.concatenate(sums))):
            finite = Span(run.epoch, outer.start + start, outer.start + stop)
            if parts := tuple(
                x for span in spans if (x := span.intersect(finite)).size > 0
            ):
                yield _Finite(parts, finite)

    def _refuse_gaps(self, data: Array, span: Span) -> None:
        sample, channel = np.argwhere(~np.isfinite(data.T))[0]
        seconds = (span.start + sample) / self.sfreq
        if not isinstance(self.inst, mne.io.BaseRaw):
            seconds += self.inst.tmin
        epoch = f" of epoch {span.epoch}" if isinstance(self.inst, mne.BaseEpochs) else ""
        raise ValueError(
            f"Channel {self.names[channel]!r} is {data[channel, sample]} at "
            f"{seconds:.3f} s{epoch}. Mark the channel as bad, or the span as BAD "
            "(see mne.preprocessing.annotate_nan)."
        )
