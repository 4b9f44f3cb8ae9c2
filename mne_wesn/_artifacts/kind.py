"""The contract that every kind of artifact keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from .._network.solver import Solver
from .._recording.block import Block
from .._recording.reader import FilteredReader
from .._recording.recording import as_slice
from .._recording.spans import Span
from .._typing import Array, Indices
from .events import Event, Removal


@dataclass(eq=False)
class Fitting:
    """What a kind is given to learn from, and what it may leave for the remover.

    Attributes
    ----------
    reader : FilteredReader
        The good data, from which no kind has been removed.
    remainder : callable
        Yields blocks of about so many seconds in all, from all over the good data. They
        hold what the earlier kinds leave, glitches included.
    solver : Solver
        Knows the channels' positions, and does all that needs more than one node.
    n_components : int
        The user's limit on the number of ocular components.
    n_eog : int
        How many of the last channels are EOG, which is read but never changed.
    warn : callable
        Tells the user something, and keeps it in ``warnings_``.
    spans : list of Span
        A kind may add where it learned its patterns. A network that is fitted on a cap
        extends them to its electrodes from the same samples.
    covariance : ndarray | None
        A kind may set that of the channels in its own band. If it is the only kind, that
        spares reading them again.
    """

    reader: FilteredReader
    solver: Solver
    n_components: int
    n_eog: int
    warn: Callable[[str], None]
    spans: list[Span] = field(default_factory=list)
    covariance: Array | None = None
    remainder: Callable[[float], Iterator[Block]] = field(init=False)

    def node_rows(self) -> Iterator[tuple[int, Indices | slice]]:
        """Yield each node with its channels, of which none is EOG."""
        owner = self.solver.owner[: -self.n_eog or None]
        for node in np.unique(owner).tolist():
            yield node, as_slice(np.flatnonzero(owner == node))


class Kind(ABC):
    """One kind of artifact, as it was learned from a recording.

    A subclass is a dataclass, whose fields are saved under its name in `KINDS`.

    Attributes
    ----------
    labels : tuple of str
        What it calls its events. No other kind may use them.
    context : float
        The seconds on each side of a sample that its estimate depends on.
    reads_eog : bool
        Whether EOG channels are to be read for it.
    reads_glitches : bool
        Whether its blocks keep their glitches and jumps, which are otherwise smoothed over.
    names_channels : bool
        Whether each source of its events is one electrode, which is then listed.
    filters, patterns : ndarray
        Its fixed components, if it has any; see `with_components`.
    """

    labels: ClassVar[tuple[str, ...]]
    context: ClassVar[float]
    reads_eog: ClassVar[bool] = False
    reads_glitches: ClassVar[bool] = False
    names_channels: ClassVar[bool] = False

    filters: Array
    patterns: Array

    @classmethod
    @abstractmethod
    def fit(cls, fitting: Fitting) -> Self | None:
        """Learn the artifact; None if the recording has none."""

    @abstractmethod
    def find(self, block: Block) -> list[Removal]:
        """Return the events in a block, from which earlier kinds have been subtracted."""

    @abstractmethod
    def impose(self, block: Block, events: Sequence[Event]) -> list[Removal]:
        """Estimate, each within its span, added events in what those of `find` leave."""

    @classmethod
    def has_components(cls) -> bool:
        """Tell whether its fits have fixed components."""
        return cls.n_components is not Kind.n_components

    @property
    def n_components(self) -> int:
        """The number of its fixed components. Without any, it is always removed."""
        return 0

    @property
    def n_shared_sources(self) -> int | None:
        """How many signals the nodes of a network share to remove it; None for all."""
        return None

    @property
    def downsampling(self) -> int | None:
        """The factor, if it reads nothing of a block but ``block.downsampled(factor)``."""
        return None

    def with_components(self, filters: Array, patterns: Array) -> Self:
        """Return a copy that has these fixed components.

        They are no fields, since the remover keeps them in ``filters_`` and ``patterns_``,
        where a user may edit them. Every event of the copy has one waveform for each, so
        that ``exclude`` governs it. Its pattern is ``self.patterns``, or a variation of it.
        """
        if (
            clash := {"filters", "patterns"}
            & getattr(self, "__dataclass_fields__", {}).keys()
        ):
            raise TypeError(
                f"{type(self).__name__} has components, which would overwrite its field "
                f"{min(clash)!r}. Rename the field."
            )
        other = copy(self)
        other.filters, other.patterns = filters, patterns
        return other
