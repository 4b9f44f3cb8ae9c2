"""A target from a text table, with one row for each sample."""

import re
from collections import Counter
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._checks import quote_names
from .._typing import Array
from .files import read_text
from .tables import parse_number, split_rows

_MAX_BYTES = 2**30
# The rows at the end that show the layout: more than any footer, and past any title.
_LAYOUT_ROWS = 200
# What a spreadsheet shows for a failed formula, such as #DIV/0! or #N/A, in any language.
_FAILED = r"#[¡¿]?[^\W\d_a-z](?:[^\W\d_a-z]|[/0])+[!?]?(?![\w ])"
# Comments, and rows of empty cells.
_IGNORED = re.compile(rf"(^|[ \t])(?!{_FAILED})#.*|^[,; \t]+$", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"\s*[+−-]?\d+(,\d+)?(e[+-]?\d+)?\s*", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+−-]?\d{1,3}([,.' ]\d{3})+([,.]\d+)?")

Rows: TypeAlias = list[tuple[int, list[str]]]


def read_target_table(path: Path, n_times: int, column: str | None = None) -> Array:
    """Read the column of that name, or else the only one that is not a time or a label.

    Titles, a header, comments and empty rows are skipped, and ``n_times`` rows must
    remain. ``nan`` is kept, since it may lie within a ``BAD`` span.
    """
    text = _IGNORED.sub("", re.sub(r"\r\n?", "\n", read_text(path, _MAX_BYTES)))
    rows = list(split_rows(path, text, _find_delimiter(text)))
    if len(rows) == 1:
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell]
    layouts = Counter(_numeric_columns(cells) for _, cells in rows[-_LAYOUT_ROWS:])
    del layouts[()]
    if not layouts:
        raise ValueError(f"{path} holds no column of numbers.")
    ((numeric, _),) = layouts.most_common(1)
    start = next(
        index
        for index, (_, cells) in enumerate(rows)
        if _numeric_columns(cells) == numeric or any(re.match(_FAILED, c) for c in cells)
    )
    while start > 1 and _numeric_columns(rows[start - 1][1]):  # faulty rows below a header
        start -= 1
    line, header = rows[start - 1] if start else (0, [])
    names = {
        index: "".join(header[index : index + 1]) or str(index + 1) for index in numeric
    }
    values = _choose_column(path, rows[start:], names, column)
    if len(values) != n_times:
        below = f" below the header {quote_names(header)} in line {line}" if header else ""
        raise ValueError(
            f"{path} has {len(values)} values{below}, but the recording has {n_times} "
            "samples. Give one for each, at the recording's sampling rate."
        )
    return values


def _choose_column(
    path: Path, rows: Rows, names: dict[int, str], column: str | None
) -> Array:
    if column is not None:
        chosen = [index for index in names if names[index].lower() == column.lower()]
        if len(chosen) != 1:
            raise ValueError(
                f"{path} has no single column {column!r}, but "
                f"{quote_names(names.values())}."
            )
        return _read_column(path, rows, chosen[0])
    for line, cells in rows:
        if (found := _numeric_columns(cells)) and not set(found) <= set(names):
            raise ValueError(f"{path}, line {line}: more numbers than in the other rows.")
    columns = {index: _read_column(path, rows, index) for index in names}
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


def _find_delimiter(text: str) -> str:
    """Tell what separates the columns; a single column gets a tab."""
    lines = [line for line in text.split("\n") if line.strip()]
    sample = [re.sub(r'"[^"]*"', "cell", line) for line in lines[-_LAYOUT_ROWS:]]

    def most(pattern: str | re.Pattern[str]) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, line)) for line in sample) > len(sample)

    for delimiter in "\t;":
        if most(f".*{delimiter}.*"):
            return delimiter
    if most(_DECIMAL_COMMA):
        # "3,25" is one number, unless two names head it, or the 3 counts the rows.
        titles = list(takewhile(lambda line: not _DECIMAL_COMMA.fullmatch(line), lines))
        named = bool(titles and re.fullmatch(r"[^,]+,[^, ][^,]*", titles[-1]))
        firsts = [parse_number(line.partition(",")[0].strip(), False) for line in sample]
        steps = np.diff([first for first in firsts if first is not None])
        return "," if most(".*,.*") and (named or np.all(steps > 0)) else "\t"
    if most(r"\s*\S*\d +[+−.\d-].*"):
        return " "
    return "," if most(".*,.*") else "\t"


def _parse(cell: str, decimal_comma: bool) -> float | None:
    if cell.lower().lstrip("+-") in ("nan", "inf"):
        return np.nan
    return parse_number(cell, decimal_comma)


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(
        index
        for index, cell in enumerate(cells)
        if _parse(cell, True) is not None or _GROUPED.fullmatch(cell)
    )


def _read_column(path: Path, rows: Rows, index: int) -> Array:
    cells = [row[index] if index < len(row) else "" for _, row in rows]
    # Beside decimal points, or if 1,234 stands beside 987, a comma may mark thousands.
    thousands = all(_THOUSANDS.fullmatch(cell) for cell in cells if "," in cell)
    plain = (cell for cell in cells if "," not in cell)
    comma = not any("." in cell or (thousands and cell.isdecimal()) for cell in plain)
    values = [_parse(cell, comma) for cell in cells]
    if None in values:
        row = values.index(None)
        raise ValueError(
            f"{path}, line {rows[row][0]}: "
            f"{repr(cells[row]) if cells[row] else 'an empty cell'} is not a plain number."
        )
    return np.array(values)
