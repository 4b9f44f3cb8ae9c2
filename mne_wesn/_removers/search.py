"""What was found in blocks of a recording, cut to their parts and put in order."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from .._artifacts.events import Removal
from .._artifacts.listing import Listed
from .._recording.block import Block
from .._recording.spans import Span

# A block, and what to subtract from it. The events count its samples, and may exceed it.
Found: TypeAlias = tuple[Block, Iterable[Removal]]
# Returns the channels that an event is listed with.
Naming: TypeAlias = Callable[[Removal], tuple[str, ...]]


class Searched(NamedTuple):
    """What was found in one of `Block.parts`, in samples of the recording."""

    span: Span
    events: list[Listed]  # those that reach into it, uncut
    removals: list[Removal]  # their parts within it


def in_order(found: Iterable[Found], naming: Naming) -> Iterator[Searched]:
    """Yield the parts of some blocks, which come in the order of their first parts."""
    waiting: list[Searched] = []  # for the good spans between a block's parts
    for block, removals in found:
        waiting = sorted(waiting + _cut_to_parts(block, removals, naming))
        while waiting and waiting[0].span <= block.parts[0]:
            yield waiting.pop(0)
    yield from waiting


def _cut_to_parts(
    block: Block, removals: Iterable[Removal], naming: Naming
) -> list[Searched]:
    results = [Searched(span, [], []) for span in block.parts]
    for removal in removals:
        whole = removal.shifted(block.first_sample)
        span = Span(block.span.epoch, whole.start, whole.stop)
        for own, events, parts in results:
            if own.start < span.stop and own.stop > span.start:
                parts.append(part := whole.cut(own.start, own.stop))
                events.append(Listed(span, part.label, naming(part)))
    return results
