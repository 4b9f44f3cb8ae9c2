"""What a section of a report is made of."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Item(NamedTuple):
    """A figure with its caption, or a piece of HTML."""

    title: str
    content: Figure | str
    caption: str = ""
