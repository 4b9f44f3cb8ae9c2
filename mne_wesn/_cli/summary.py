"""The table of what a batch did, for a spreadsheet."""

import csv
import io
from pathlib import Path

from .._io.files import atomic_write, check_destination, read_text, remove_leftovers
from .job import Job, Outcome

_COLUMNS = ("input", "output", "status", "channels", "seconds", "components", "message")
_MAX_BYTES = 2**28
_MAX_MESSAGE = 2**14  # characters, within what a cell holds


def _name(path: Path, folder: Path) -> str:
    """Return a path that no spreadsheet takes for a formula, a number or a date."""
    name = f"./{path.relative_to(folder).as_posix()}"
    return name.encode(errors="backslashreplace").decode()


def _text(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


class Summary:
    """One row for each output, kept on disk as the batch goes and from run to run.

    Parameters
    ----------
    path : Path
        The table, in the output folder.
    root : Path
        The folder that holds the inputs.
    overwrite : bool
        Whether to replace a file of that name that is not such a table.
    """

    def __init__(self, path: Path, root: Path, overwrite: bool) -> None:
        self.path, self._root = path, root
        self._rows: dict[str, dict[str, object]] = {}
        if not path.exists():
            return
        try:
            reader = csv.reader(io.StringIO(read_text(path, _MAX_BYTES), newline=""))
            if tuple(next(reader, ())) != _COLUMNS:
                raise ValueError("another table")
            for cells in filter(None, reader):
                row: dict[str, object] = dict(zip(_COLUMNS, cells, strict=True))
                self._rows[str(row["output"])] = row
        except (ValueError, csv.Error):
            check_destination(path, overwrite)
        remove_leftovers(path)

    def add(self, job: Job, outcome: Outcome) -> None:
        """Enter how a job ended, and write the table."""
        output = _name(job.output, self.path.parent)
        notes = outcome.lines if outcome.status == "failed" else outcome.warnings
        row: dict[str, object] = {
            "input": _name(job.input, self._root),
            "output": output,
            "status": outcome.status,
            "channels": outcome.channels,
            "seconds": outcome.seconds and round(outcome.seconds, 3),
            "components": outcome.components,
            "message": _text(" ".join(notes)[:_MAX_MESSAGE]),
        }
        earlier = self._rows.get(output)
        if outcome.status == "skipped" and earlier and earlier["status"] != "failed":
            row |= {column: earlier[column] for column in ("components", "message")}
        self._rows[output] = row
        with (
            atomic_write(self.path, overwrite=True) as scratch,
            # The byte-order mark tells Excel that the names are in UTF-8.
            scratch.open("w", -1, "utf-8-sig", "backslashreplace", newline="") as stream,
        ):
            writer = csv.DictWriter(stream, _COLUMNS)
            writer.writeheader()
            writer.writerows(self._rows[key] for key in sorted(self._rows))
