"""A target from a text table, with one row for each sample."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from .._checks import quote_names
from .._typing import Array
from .files import read_text
from .tables import LAYOUT_ROWS, Row, Table, guess_delimiter, plain_number

_MAX_BYTES = 2**30
# What a spreadsheet shows for a failed formula, such as #DIV/0! or #N/A, in any language.
_FAILED = r"#[¡¿]?[^\W\d_a-z](?:[^\W\d_a-z]|[/0])+[!?]?(?![\w ])"
# Comments, and rows of empty cells.
_IGNORED = re.compile(rf"(^|[ \t])(?!{_FAILED})#.*|^[,; \t]+$", re.MULTILINE)
_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+−-]?\d{1,3}([,.' ]\d{3})+([,.]\d+)?")


def read_target_table(path: Path, n_times: int, column: str | None = None) -> Array:
    """Read the column of that name, or else the only one that is not a time or a label.

    Titles, a header, comments and empty rows are skipped, and ``n_times`` rows must
    remain. ``nan`` is kept, since it may lie within a ``BAD`` span.
    """
    text = _IGNORED.sub("", re.sub(r"\r\n?", "\n", read_text(path, _MAX_BYTES)))
    table = Table(path, text, guess_delimiter(text))
    rows = list(table.rows())
    if len(rows) == 1:
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells if cell]
    layouts = Counter(_numeric_columns(cells) for _, cells in rows[-LAYOUT_ROWS:])
    del layouts[()]
    if not layouts:
        raise ValueError(f"{path} holds no column of numbers.")
    ((numeric, _),) = layouts.most_common(1)
    start = next(
        index
        for index, (_, cells) in enumerate(rows)
        if _numeric_columns(cells) == numeric or any(re.match(_FAILED, c) for c in cells)
    )
    # Faulty rows below a header belong to the values.
    while start > 1 and _numeric_columns(rows[start - 1].cells):
        start -= 1
    header = rows[start - 1] if start else Row(0, [])
    names = {index: header.cell(index) or str(index + 1) for index in numeric}
    values = _choose_column(table, rows[start:], names, column)
    if len(values) != n_times:
        below = f" below the header {quote_names(header.cells)} in line {header.line}"
        raise ValueError(
            f"{path} has {len(values)} values{below if start else ''}, but the recording "
            f"has {n_times} samples. Give one for each, at the recording's sampling rate."
        )
    return values


def _choose_column(
    table: Table, rows: list[Row], names: dict[int, str], column: str | None
) -> Array:
    path = table.path
    if column is not None:
        chosen = [index for index in names if names[index].lower() == column.lower()]
        if len(chosen) != 1:
            raise ValueError(
                f"{path} has no single column {column!r}, but "
                f"{quote_names(names.values())}."
            )
        return _read_column(table, rows, chosen[0])
    for line, cells in rows:
        if (found := _numeric_columns(cells)) and not set(found) <= set(names):
            raise table.error(line, "more numbers than in the other rows.")
    columns = {index: _read_column(table, rows, index) for index in names}
    signals = [i for i in names if np.any(np.diff(columns[i]) < 0)]
    signals = signals or [i for i in names if not np.all(np.diff(columns[i]) > 0)]  # a step
    if not signals:
        raise ValueError(f"{path} has no target: its numbers only rise, like a time.")
    if len(signals) > 1:
        raise ValueError(
            f"{path} has the columns {quote_names(names[index] for index in signals)}. "
            f"Name the target, as in {path.name}:{names[signals[-1]]}."
        )
    return columns[signals[0]]


def _parse(cell: str, decimal: str) -> float | None:
    if cell.lower().lstrip("+-") in ("nan", "inf"):
        return np.nan
    return plain_number(cell, decimal)


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(
        index
        for index, cell in enumerate(cells)
        if _parse(cell, ",") is not None or _GROUPED.fullmatch(cell)
    )


def _read_column(table: Table, rows: list[Row], index: int) -> Array:
    cells = [row.cell(index) for row in rows]
    # If 1,234 stands beside 987, its comma may mark thousands.
    thousands = all(_THOUSANDS.fullmatch(cell) for cell in cells if "," in cell)
    thousands = thousands and any(map(str.isdecimal, cells))
    decimal = "." if thousands else table.find_decimal(cells)
    values = [_parse(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        shown = repr(cells[row]) if cells[row] else "an empty cell"
        raise table.error(rows[row].line, f"{shown} is not a plain number.")
    return np.array(values)
