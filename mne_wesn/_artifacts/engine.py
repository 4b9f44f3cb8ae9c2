"""Fitting the kinds of artifact in turn, and finding and checking their events.

Nothing else calls the kinds in turn, and nothing here knows one by its name.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Annotated, Self

import numpy as np

from .._checks import quote_names
from .._log import logger
from .._recording.block import Block
from .._recording.reader import MIN_STRETCH, FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span
from .._typing import Array, Mask
from .editing import choose
from .events import Event, Removal
from .kind import Fitting, Kind
from .registry import KINDS, kind_class

# The least data to learn from: in all and for each channel, in seconds.
MIN_SECONDS, MIN_SECONDS_PER_CHANNEL = 10.0, 0.1
# Seconds of each block of a sample, and of its context, which a statistic needs little of.
_SAMPLE_SECONDS, _SAMPLE_CONTEXT = 60.0, 6.0
# Seconds that give the covariance, by which the others stand in for a bad channel.
_COVARIANCE_SECONDS = 300.0


@dataclass(eq=False)
class FittedKinds:
    """The kinds that a recording has, and their fixed components in one stack."""

    filters: Annotated[Array, "components", "channels"]
    patterns: Annotated[Array, "channels", "components"]
    kinds: Annotated[list[str], "components"]
    fits: Annotated[dict[str, Kind], kind_class]

    def __post_init__(self) -> None:
        if missing := sorted(set(self.kinds) - set(self.fits)):
            raise ValueError(f"its 'fits' lacks {quote_names(missing)}.")
        counts = {name: kind.n_components for name, kind in self.fits.items()}
        if self.kinds != [name for name in counts for _ in range(counts[name])]:
            raise ValueError("its kinds and its components do not match.")

    @classmethod
    def fit(cls, names: Sequence[str], fitting: Fitting) -> Self:
        """Learn the kinds of these names."""
        if lack := _shortage(fitting.reader):
            fitting.warn(f"Too little to go on, so nothing will be removed: {lack}.")
            names = ()
        filters = np.zeros((0, fitting.reader.n_channels))
        patterns, owners, fits = filters.T, list[str](), dict[str, Kind]()
        for name in names:
            earlier = Engine(
                cls(filters, patterns, [*owners], {**fits}), range(len(owners))
            )
            fitting.remainder = partial(earlier.remainder, fitting.reader.recording)
            if (kind := kind_class(name).fit(fitting)) is None:
                continue
            fits[name] = kind
            if kind.n_components:
                filters = np.vstack([filters, kind.filters])
                patterns = np.hstack([patterns, kind.patterns])
                owners += [name] * kind.n_components
                logger.info(f"Found {kind.n_components} {name} component(s).")
        fitting.reader.covariance_seconds = _COVARIANCE_SECONDS
        if len(names) == 1 and fitting.covariance is not None:
            fitting.reader.assume_covariance(fitting.covariance)
        return cls(filters, patterns, owners, fits)

    def components_of(self, name: str) -> Mask:
        """Tell which of the components belong to a kind."""
        return np.array([owner == name for owner in self.kinds], bool)


def _shortage(reader: FilteredReader) -> str | None:
    """Say what the recording lacks, if it is too little to learn from."""
    n_channels, seconds = reader.n_channels, reader.seconds
    needed = max(MIN_SECONDS, MIN_SECONDS_PER_CHANNEL * n_channels)
    if seconds < needed:
        return f"{n_channels} channels need {needed:g} s of good data, not {seconds:.1f} s"
    if reader.longest < MIN_STRETCH * reader.sfreq:
        return f"no epoch or good stretch lasts {MIN_STRETCH:g} s, the length of a blink"
    return None


class Engine:
    """Runs the fitted kinds on blocks of a recording.

    Parameters
    ----------
    fitted : FittedKinds
        What was learned.
    exclude : sequence of int
        The components to remove. A kind is left in if it has some, and none of these.
    wanted : sequence of Event | None
        Remove only these events, which count samples of the recording.

    Attributes
    ----------
    kinds : dict of Kind
        Those to remove, by name.
    """

    def __init__(
        self,
        fitted: FittedKinds,
        exclude: Sequence[int],
        wanted: Sequence[Event] | None = None,
    ) -> None:
        self.kinds: dict[str, Kind] = {}
        self._wanted = wanted
        for name in (name for name in KINDS if name in fitted.fits):
            own = fitted.components_of(name)
            if not own.any():
                self.kinds[name] = fitted.fits[name]
            elif own[list(exclude)].any():
                components = fitted.filters[own], fitted.patterns[:, own]
                self.kinds[name] = fitted.fits[name].with_components(*components)

    @property
    def context(self) -> float:
        """The seconds by which blocks must overlap.

        The contexts add up, since each kind reads what the earlier ones have left.
        """
        return self._context_of(self.kinds)

    @property
    def reads_glitches(self) -> bool:
        """Whether blocks must know their glitches."""
        return any(kind.reads_glitches for kind in self.kinds.values())

    @property
    def downsampling(self) -> int | None:
        """The factor by which blocks may come downsampled, if any: the first kind's."""
        return next((kind.downsampling for kind in self.kinds.values()), None)

    @property
    def rereads(self) -> bool:
        """Whether later kinds need at the full rate what the first has had downsampled."""
        return bool(self.downsampling) and len(self.kinds) > 1

    @property
    def n_shared_sources(self) -> int | None:
        """How many signals the nodes of a network share; None for all channels."""
        counts = [kind.n_shared_sources for kind in self.kinds.values()]
        return None if None in counts else sum(filter(None, counts))

    def search(
        self, block: Block, reread: Callable[[Block, float], Iterable[Block]]
    ) -> Iterator[tuple[Block, Iterable[tuple[str, Removal]]]]:
        """Yield parts of a block with all that is to be subtracted, and its kinds' names.

        Each kind works on what the earlier ones leave, so that nothing is subtracted
        twice. That holds for all that they find, wanted or not, so that leaving out one
        event changes no other.

        Parameters
        ----------
        block : Block
            At the rate of `downsampling`.
        reread : callable
            Yields the parts of such a block at the full rate, with so many seconds of
            context. They are overwritten.
        """
        if not self.rereads:
            yield block, self._in_turn([*self.kinds], block)
            return
        first, *later = self.kinds
        _, found, chosen = self._find_and_choose(self.kinds[first], block)
        for part in reread(block, self._context_of(later)):
            lead = block.first_sample - part.first_sample
            _subtract(part.data, found, lead)
            own = [(first, removal.shifted(lead)) for removal in chosen]
            yield part, chain(own, self._in_turn(later, part))

    def _context_of(self, names: Iterable[str]) -> float:
        return sum((self.kinds[name].context for name in names), 0.0)

    def _in_turn(self, names: Sequence[str], block: Block) -> Iterator[tuple[str, Removal]]:
        left = block
        for index, name in enumerate(names):
            read, found, chosen = self._find_and_choose(self.kinds[name], left)
            lead = read.first_sample - block.first_sample
            yield from ((name, removal.shifted(lead)) for removal in chosen)
            if later := names[index + 1 :]:
                left = _remainder(left, read, found, self._context_of(later))
            del read, found, chosen  # which are large, and of no use to the next kind

    def _find_and_choose(
        self, kind: Kind, block: Block
    ) -> tuple[Block, list[Removal], list[Removal]]:
        """Return what `_find` does, and the events that are to be subtracted."""
        read, found = _find(kind, block)
        if self._wanted is None:
            return read, found, found
        chosen = [
            removal
            for part in read.parts
            for removal in _chosen_in(part, self._wanted, found, kind, read)
        ]
        return read, found, chosen

    def remainder(self, recording: Recording, seconds: float) -> Iterator[Block]:
        """Yield what the kinds leave of a sample of a recording, with its glitches."""
        recording, context = (
            recording.keeping_glitches(),
            recording.samples(_SAMPLE_CONTEXT),
        )
        for span, good in FilteredReader(recording).sample_spans(seconds, _SAMPLE_SECONDS):
            left = recording.read(span, good, context)
            for kind in self.kinds.values():
                left = _remainder(left, *_find(kind, left), _SAMPLE_CONTEXT)
            yield left.with_glitches()


def _find(kind: Kind, block: Block) -> tuple[Block, list[Removal]]:
    """Return a block as a kind reads it, and its events there."""
    block = block.with_glitches() if kind.reads_glitches else block
    return block, _checked(kind.find(block), kind, block)


def _remainder(
    block: Block, read: Block, found: Sequence[Removal], context: float
) -> Block:
    """Return a block less the events that a kind has found in its reading of it.

    It keeps only the seconds of context that the later kinds need.
    """
    left = read.cropped(context)
    if found:
        left = left._replace(data=left.data.copy())
    _subtract(left.data, found, read.first_sample - left.first_sample)
    return left if read is block else left.without_glitches()


def _subtract(data: Array, removals: Iterable[Removal], lead: int) -> None:
    """Subtract in place as much of some events as lies in the data, ``lead`` samples on."""
    for removal in removals:
        if removal.start + lead < data.shape[1] and removal.stop + lead > 0:
            part = removal.shifted(lead).cut(0, data.shape[1])
            data[:, part.start : part.stop] -= part.pattern @ part.waveform


def _chosen_in(
    part: Span, events: Sequence[Event], found: list[Removal], kind: Kind, block: Block
) -> list[Removal]:
    """Return what a user's events take from one of `Block.parts`."""
    first = block.first_sample
    wanted = [
        Event(max(start - first, 0), min(stop - first, block.n_times), label)
        for start, stop, label in events
        if start < part.stop and stop > part.start and label in kind.labels
    ]
    core = slice(part.start - first, part.stop - first)
    chosen, added = choose(found, wanted, core, block.sfreq)
    if added:
        chosen += _checked(kind.impose(block, added), kind, block)
    return [
        removal.cut(core.start, core.stop)
        for removal in chosen
        if removal.start < core.stop and removal.stop > core.start
    ]


def _checked(removals: list[Removal], kind: Kind, block: Block) -> list[Removal]:
    """Return a kind's events, if they keep the contract."""
    for removal in removals:
        start, label, pattern, waveform = removal
        if label not in kind.labels:
            fault = f"its label is not among {quote_names(kind.labels)}"
        elif waveform.ndim != 2 or pattern.shape != (len(block.data), len(waveform)):
            fault = (
                f"a pattern of shape {pattern.shape} and a waveform of shape "
                f"{waveform.shape} do not give {len(block.data)} channels"
            )
        elif kind.n_components and len(waveform) != kind.n_components:
            fault = (
                "a kind with components must give a pattern and a waveform for each of "
                "them, so that exclude governs the event"
            )
        elif start < 0 or removal.stop > block.n_times:
            fault = "it reaches beyond its block"
        elif not np.isfinite(waveform.sum() + pattern.sum()):
            fault = "it is not finite"
        else:
            continue
        raise RuntimeError(f"{type(kind).__name__} gave a faulty {label!r} event: {fault}.")
    return removals
