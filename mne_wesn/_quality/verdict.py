"""The first screen of a report, which says whether the cleaning can be trusted."""

from collections.abc import Iterator, Sequence
from html import escape

from .._checks import quote_names
from .cleaning import Cleaning
from .concerns import SCALES, find_concerns
from .item import Item
from .leftovers import annotate_leftovers
from .measures import Measures

_SHOWN = ("events", "time_altered", "residue", "time_noisy")


def channel_warnings(cleaning: Cleaning) -> Iterator[str]:
    """Name the channels that should have been marked as bad."""
    if cleaning.on_scalp:
        _, bads = annotate_leftovers(cleaning.excerpt.before, cleaning.excerpt.after)
        for fault in sorted(set(bads.values())):
            names = [name for name in bads if bads[name] == fault]
            yield f"{fault.capitalize()}, but not marked as bad: {quote_names(names)}."


def verdict_item(measures: Measures, warnings: Sequence[str], changed: bool) -> Item:
    """Return the main measures, and every reason for doubt."""
    values = measures._asdict()
    (concerns,) = find_concerns([values])
    notes = [concern.reason for concern in concerns] + list(dict.fromkeys(warnings))
    if not changed:
        notes.insert(0, "Nothing was removed.")
    elif not measures.blinks:
        notes.append("No blinks were found without the remover, so the residue is unknown.")
    if notes:
        listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
        style, text = (
            "warning",
            f'<b>Check this cleaning.</b><ul class="mb-0">{listed}</ul>',
        )
    else:
        style, text = (
            "success",
            "<b>No warnings</b>, and every measure is within its limit.",
        )

    details = {field: SCALES[field].meaning for field in _SHOWN}
    details["events"] = (
        "They are counted for AutoRemover on Raw."
        if measures.events is None
        else f"{measures.events_per_minute:.1f} a minute."
    )
    details["residue"] = (
        f"What is left of {measures.blinks} blink-like events, found without the remover."
    )
    flagged = {concern.field for concern in concerns}
    tiles = "".join(
        f'<div class="col" data-measure="{field}">{SCALES[field].label}'
        f'<div class="fs-2{" text-danger" * (field in flagged)}">'
        f"{SCALES[field].format(values[field])}</div>"
        f'<div class="figure-caption">{details[field]}</div></div>'
        for field in _SHOWN
    )
    return Item(
        "Verdict",
        f'<div class="alert alert-{style}">{text}</div><div class="row">{tiles}</div>',
    )
