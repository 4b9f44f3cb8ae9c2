"""One page on all the cleanings of a study."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import quote

from .._formats.files import atomic_write
from .._quality.measures import SCALES, Concern, Values, find_concerns
from .assets import read_asset

Row: TypeAlias = Mapping[str, Any]

# From the worst to the best, which is the order of the page.
_STATES = FAILED, UNCHANGED, FLAGGED, UNMEASURED, CLEANED = (
    "failed",
    "nothing removed",
    "flagged",
    "not measured",
    "cleaned",
)


class _Entry(NamedTuple):
    """A recording, and what there is to say against its cleaning."""

    row: Row
    values: Values
    concerns: list[Concern]

    @property
    def state(self) -> str:
        if self.row.get("status") == "failed":
            return FAILED
        events = self.values["events"]  # some need no component
        removed = _number(self.row.get("components")) if events is None else events
        if self.row.get("status") == "unchanged" or removed == 0:
            return UNCHANGED
        if self.concerns or self.row.get("message"):
            return FLAGGED
        skipped = self.row.get("status") == "skipped"
        return UNMEASURED if skipped and set(self.values.values()) == {None} else CLEANED

    @property
    def rank(self) -> tuple[float, ...]:
        severity = sum(concern.severity for concern in self.concerns)
        return _STATES.index(self.state), -severity, -(self.values["residue"] or 0)


def write_index(path: Path, rows: Iterable[Row]) -> None:
    """Write a sortable table of a study, the worst recordings first.

    Parameters
    ----------
    path : Path
        The page, which needs no other file. One that exists is replaced.
    rows : iterable of mapping
        The rows of ``summary.csv``, as numbers or as text, each with ``"report"``: the
        path of the recording's report, or None.
    """
    rows = list(rows)
    study = [{field: _number(row.get(field)) for field in SCALES} for row in rows]
    entries = [
        _Entry(row, values, concerns)
        for row, values, concerns in zip(rows, study, find_concerns(study), strict=True)
    ]
    entries.sort(key=lambda entry: entry.rank)
    page = Template(read_asset("index.html")).substitute(
        tally=_tally(entries),
        headings="".join(map(_heading, ["Recording", "Outcome", "Channels", "Minutes"]))
        + "".join(_heading(scale.label) for scale in SCALES.values()),
        rows="\n".join(_row(entry, at, path.parent) for at, entry in enumerate(entries)),
        legend="".join(
            f"<dt>{scale.label}</dt><dd>{scale.meaning}</dd>" for scale in SCALES.values()
        ),
    )
    with atomic_write(path, overwrite=True) as scratch:
        scratch.write_text(page, "utf-8", "backslashreplace")


def _number(cell: Any) -> float | None:
    """Read a cell, which a spreadsheet may have emptied or spoilt."""
    try:
        value = float(cell)
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _badge(state: str, text: str) -> str:
    return f'<span class="state {state.replace(" ", "-")}">{text}</span>'


def _tally(entries: Sequence[_Entry]) -> str:
    counts = Counter(entry.state for entry in entries)
    badges = (
        _badge(state, f"{counts[state]} {state}") for state in _STATES if counts[state]
    )
    return f"{len(entries)} recording{'s' * (len(entries) != 1)}: {' '.join(badges)}"


def _heading(label: str) -> str:
    return f'<th scope="col"><button type="button">{label}</button></th>'


def _cell(value: float | None, text: str, flagged: bool = False) -> str:
    if value is None:
        return "<td>–</td>"
    return f'<td data-value="{value}">{f"<mark>{text}</mark>" if flagged else text}</td>'


def _link(row: Row, folder: Path) -> str:
    name = escape(str(row["input"]).removeprefix("./"))
    if not row.get("report"):
        return name
    try:
        url = quote(os.fsencode(Path(os.path.relpath(row["report"], folder)).as_posix()))
    except ValueError:  # on another drive
        url = Path(row["report"]).absolute().as_uri()
    return f'<a href="{url}">{name}</a>'


def _row(entry: _Entry, position: int, folder: Path) -> str:
    row, flagged = entry.row, {concern.field for concern in entry.concerns}
    notes = filter(None, [*(c.reason for c in entry.concerns), row.get("message")])
    channels, seconds = _number(row.get("channels")), _number(row.get("seconds"))
    cells = [
        f'<th scope="row">{_link(row, folder)}</th>',
        _cell(
            position,
            _badge(entry.state, entry.state)
            + "".join(f"<p>{escape(str(note))}</p>" for note in notes),
        ),
        _cell(channels, f"{channels or 0:.0f}"),
        _cell(seconds, f"{(seconds or 0) / 60:.1f}"),
        *(
            _cell(value, SCALES[field].format(value), field in flagged)
            for field, value in entry.values.items()
        ),
    ]
    return f"<tr>{''.join(cells)}</tr>"
