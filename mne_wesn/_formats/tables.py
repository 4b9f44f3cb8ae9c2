"""Rows and numbers of text tables, as spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

DELIMITERS = "\t;,"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def split_rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each row that is not empty."""
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := [" ".join(cell.split()) for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}.") from None


def parse_number(cell: str, decimal_comma: bool) -> float | None:
    """Return the finite number in a cell, or None if it holds anything else."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        cell = cell.replace(",", ".")
    if _NUMBER.fullmatch(cell) and math.isfinite(number := float(cell)):
        return number
    return None


def html_table(rows: Mapping[str, str], caption: str = "") -> str:
    """Return a table of two columns, in which all text stays text."""
    cells = "".join(
        f'<tr><th scope="row" class="w-25">{escape(key)}</th>'
        f'<td class="text-break">{escape(text)}</td></tr>'
        for key, text in rows.items()
    )
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f'<table class="table table-sm">{title}{cells}</table>'
