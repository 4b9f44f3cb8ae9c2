"""The figures of when, where and at what frequencies a recording changed."""

from collections.abc import Iterator

from .._removers.base import Remover
from .cleaning import Cleaning
from .item import Item
from .summary import component_titles

_MAX_PATTERNS = 10


def change_items(cleaning: Cleaning) -> Iterator[Item]:
    """Yield those figures that have something to show."""
    from ..viz import _report as figures
    from ..viz._cleaning import plot_overlay

    remover, changes, names = cleaning.remover, cleaning.changes, cleaning.names
    if cleaning.changed:
        yield Item(
            "When",
            figures.plot_course(
                changes, cleaning.excerpt.recording, cleaning.excerpt.spans
            ),
            "What was subtracted, above 1 Hz, on the channel where it was largest. "
            "Grey stretches were not examined.",
        )
        yield Item(
            "Where",
            figures.plot_shares(changes.shares, names),
            "The share of each channel's variance above 1 Hz that was removed.",
        )
        picks = None if cleaning.on_scalp else names
        yield Item(
            "Traces",
            plot_overlay(cleaning.before, cleaning.after, picks=picks, show=False),
            "Channels from the most changed to the least, around an artifact.",
        )
    if remover.exclude:
        yield _patterns(remover)
    yield Item(
        "Spectra",
        figures.plot_spectra(changes, names),
        "After a 1 Hz high-pass. On the right, the channel that lost the most variance."
        if cleaning.changed
        else "After a 1 Hz high-pass.",
    )
    if (average := cleaning.blink_average) is None:
        yield Item("Blink average", "<p>No blinks were found to average.</p>")
    else:
        yield Item(
            "Blink average",
            figures.plot_blink_average(average),
            f"Every channel's 1–10 Hz mean over {len(average.peaks)} blinks, found "
            "before cleaning and without the remover.",
        )


def _patterns(remover: Remover) -> Item:
    from ..viz._report import plot_weights
    from ..viz._topomaps import plot_patterns

    titles = component_titles(remover)[:_MAX_PATTERNS]
    patterns = remover.patterns_[:, remover._excluded()[:_MAX_PATTERNS]]
    caption = "What each removed component adds to the channels."
    if len(remover._excluded()) > _MAX_PATTERNS:
        caption += f" The first {_MAX_PATTERNS} are shown."
    try:
        fig = plot_patterns(patterns, remover._channels.sensors, titles, None, show=False)
    except ValueError:
        fig = plot_weights(patterns, remover.ch_names_, titles)
        caption += " Too few channels have a position for a scalp map."
    return Item("Patterns", fig, caption)
