"""Tables of samples in text files, as recorders write and spreadsheets save them."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from ..._log import warn
from ..._typing import Array, Indices
from .streams import check_size

_HEAD_CHARACTERS = 2**16  # enough for any header and the first rows
_CHUNK_ROWS = 2**12
_MIN_COLUMNS = 3
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d\.?(e[-+]?\d+)?|nan", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?\d{1,3}\.\d{3}")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(e[-+]?\d+)?", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number, and its cells


class Table(NamedTuple):
    """A text file, as far as its first lines tell."""

    path: Path
    delimiter: str
    decimal: str
    preamble: str  # all that comes before the samples
    header: list[str]  # the last line of that, if it is no comment
    first: list[str]  # the first row of samples
    start: int  # the number of its line

    def number(self, cell: str) -> float:
        """Return the value of a cell, or NaN if it is blank."""
        text = cell.strip().replace("\u2212", "-")
        if text.casefold() in _BLANKS:
            return np.nan
        if self.decimal == "," and _GROUPED.fullmatch(text):  # a thousand, or one?
            raise ValueError(text)
        return float(text.replace(self.decimal, "."))


def open_table(path: Path) -> Table | None:
    """Find the first row of numbers in a file, and how its cells are written."""
    with _open(path) as file:
        lines = file.read(_HEAD_CHARACTERS).replace("\xa0", " ").split("\n")
    for index, line in enumerate(lines):
        # OpenBCI's GUI may write decimal commas between its commas and spaces.
        spaced = sum(map(bool, map(_DECIMAL_COMMA.fullmatch, line.split(", ")))) > 2
        for delimiter in ("\t", ";", "|", ", " if spaced else ",", " "):
            cells = _split(line, delimiter)
            numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
            if numbers < max(_MIN_COLUMNS, sum(map(bool, cells)) / 2):
                continue
            early = [c for text in lines[index:][:50] for c in _split(text, delimiter)]
            commas = sum(bool(_DECIMAL_COMMA.fullmatch(cell)) for cell in early)
            points = sum("." in c and bool(_NUMBER.fullmatch(c)) for c in early)
            above = filter(None, (_split(text, delimiter) for text in lines[:index]))
            names = [row for row in above if not row[0].startswith(("%", "#"))]
            decimal, header = "," if commas > points else ".", names[-1] if names else []
            preamble = "\n".join(lines[:index])
            return Table(path, delimiter, decimal, preamble, header, cells, index + 1)
    return None


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(2)
    encoding = "utf-8-sig"
    if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    elif b"\0" in start:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    return path.open(encoding=encoding, errors="replace")


def _split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, but for empty ones at its end."""
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter[0], skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(table: Table, width: int) -> Iterator[Row]:
    """Yield the rows of samples, which must have ``width`` cells or more."""
    shortest = np.inf  # of the last cells so far
    with _open(table.path) as file:
        for number, line in islice(enumerate(file, 1), table.start - 1, None):
            cells = _split(line.rstrip("\0\x1a"), table.delimiter)
            if not cells or cells[0].startswith(("%", "#")) or cells == table.header:
                continue
            short = len(cells) < width and line.count(table.delimiter) < width - 1
            cut = not line.endswith("\n") and len(cells[-1]) < shortest
            if short and any(rest.strip() for rest in file):
                raise ValueError(f"line {number} has {len(cells)} cells, not {width}.")
            if short or cut:
                warn(f"The last line, {number}, is cut short, and is left out.")
                return
            shortest = min(shortest, len(cells[-1]))
            yield number, cells


def read_columns(
    table: Table,
    names: Sequence[str],
    parsers: Mapping[int, Callable[[str], float]],
    n_optional: int = 0,
) -> tuple[Array, Indices]:
    """Read the samples.

    Parameters
    ----------
    table : Table
        The file.
    names : sequence of str
        The name of each column.
    parsers : mapping
        By its index, what reads the cells of a column that may hold text.
    n_optional : int
        How many of the last columns a row may lack.

    Returns
    -------
    values : ndarray, shape (n_columns, n_rows)
        The cells, with NaN for blank ones.
    lines : ndarray of int
        The number of each row's line.
    """
    rows, width = _rows(table, len(names) - n_optional), len(names)
    blocks, lines, n_rows = [np.zeros((width, 0))], [np.zeros(0, int)], 0
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        check_size(width, n_rows := n_rows + len(chunk))
        for number, cells in chunk:
            if len(cells) > width:
                raise ValueError(f"line {number} has {len(cells)} cells, not {width}.")
            cells += [""] * (width - len(cells))
        numbers, contents = zip(*chunk, strict=True)
        blocks.append(block := np.empty((width, len(chunk))))
        lines.append(np.array(numbers))
        for index, column in enumerate(zip(*contents, strict=True)):
            try:
                if index not in parsers and table.decimal == ".":
                    block[index] = np.array(column, float)
                    continue
            except ValueError:
                pass  # some cell is blank or bad
            parse = parsers.get(index, table.number)
            for row, cell in enumerate(column):
                try:
                    block[index, row] = parse(cell)
                except ValueError:
                    raise ValueError(
                        f"line {numbers[row]} has {cell[:40]!r} for {names[index]!r}, "
                        f"which is not a number like 1234{table.decimal}5."
                    ) from None
    return np.hstack(blocks), np.concatenate(lines)
