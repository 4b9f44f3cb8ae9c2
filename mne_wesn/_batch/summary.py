"""The table of what a batch did, for a spreadsheet and as a web page."""

import csv
import io
from pathlib import Path

from .._formats.files import (
    atomic_write,
    check_destination,
    read_text,
    relative,
    remove_leftovers,
)
from .._quality.index import write_index
from .._quality.measures import Measures
from .job import Job, Outcome

# Every release's table starts with these.
_FIRST = ("input", "output", "status", "channels", "seconds", "components", "message")
_COLUMNS = (*_FIRST, *Measures._fields, "report")
_OUR_PAGE = b'<meta name="generator" content="mne-wesn'
_MAX_BYTES = 2**28
_MAX_MESSAGE = 2**14  # characters, within what a cell holds


def summary_files(folder: Path) -> tuple[Path, Path]:
    """Return the table and the page of an output folder."""
    return folder / "summary.csv", folder / "index.html"


def _name(path: Path, folder: Path) -> str:
    """Return a path that no spreadsheet takes for a formula, a number or a date."""
    name = f"./{relative(path, folder)}"
    return name.encode(errors="backslashreplace").decode()


def _text(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


class Summary:
    """One row for each output, kept on disk as the batch goes and from run to run.

    Parameters
    ----------
    folder : Path
        The output folder.
    root : Path
        The folder that holds the inputs.
    overwrite : bool
        Whether to replace files of the same names that no batch wrote.
    """

    def __init__(self, folder: Path, root: Path, overwrite: bool) -> None:
        self._folder, self._root = folder, root
        self._table, self._index = summary_files(folder)
        self._rows: dict[str, dict[str, object]] = {}
        if self._table.exists():
            try:
                self._read()
            except (ValueError, csv.Error):
                check_destination(self._table, overwrite)
        if self._index.exists() and not (
            self._index.is_file() and _OUR_PAGE in self._index.read_bytes()
        ):
            check_destination(self._index, overwrite)
        for file in summary_files(folder):
            remove_leftovers(file)

    def _read(self) -> None:
        reader = csv.reader(io.StringIO(read_text(self._table, _MAX_BYTES), newline=""))
        columns = tuple(next(reader, ()))
        if columns[: len(_FIRST)] != _FIRST or not set(columns) <= set(_COLUMNS):
            raise ValueError("another table")
        for cells in filter(None, reader):
            row: dict[str, object] = dict(zip(columns, cells, strict=True))
            self._rows[str(row["output"])] = row

    def add(self, job: Job, outcome: Outcome) -> None:
        """Enter how a job ended, and write the table and the page."""
        output, failed = _name(job.output, self._folder), outcome.status == "failed"
        notes = outcome.lines if failed else outcome.warnings
        row: dict[str, object] = {
            "input": _name(job.input, self._root),
            "output": output,
            "status": outcome.status,
            "channels": outcome.channels,
            "seconds": outcome.seconds and round(outcome.seconds, 3),
            "components": outcome.components,
            "message": _text(" ".join(notes)[:_MAX_MESSAGE]),
            **(outcome.measures or {}),
        }
        earlier = self._rows.get(output, {})
        if outcome.status == "skipped" or (failed and job.output.exists()):
            # An earlier run wrote the output, and these still describe it.
            kept = ("components", *Measures._fields, "report")
            row |= {column: earlier.get(column) for column in kept}
        if outcome.status == "skipped" and earlier.get("status") != "failed":
            row["message"] = earlier.get("message")
        if job.report and not failed:
            row["report"] = _name(job.report, self._folder)
        self._rows[output] = row
        self._write()

    def _write(self) -> None:
        rows = [self._rows[key] for key in sorted(self._rows)]
        self._folder.mkdir(parents=True, exist_ok=True)
        with (
            atomic_write(self._table, overwrite=True) as scratch,
            # The byte-order mark tells Excel that the names are in UTF-8.
            scratch.open("w", -1, "utf-8-sig", "backslashreplace", newline="") as stream,
        ):
            writer = csv.DictWriter(stream, _COLUMNS)
            writer.writeheader()
            writer.writerows(rows)
        write_index(self._index, (row | {"report": self._report(row)} for row in rows))

    def _report(self, row: dict[str, object]) -> Path | None:
        return self._folder / str(row["report"]) if row.get("report") else None
