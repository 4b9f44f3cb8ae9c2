"""Removed events as a table, which a user may edit in a spreadsheet."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import mne

from .._checks import quote_names
from .._recording.spans import Span, to_annotations
from .._recording.vocabulary import label_of
from .files import atomic_write, read_text
from .tables import DELIMITERS, parse_number, split_rows

_COLUMNS = ("onset", "duration", "description")
_MAX_BYTES = 2**26
_MAX_SECONDS = 1e100  # beyond this, a count of samples could overflow


def write_event_table(
    path: Path, raw: mne.io.BaseRaw, events: mne.Annotations, overwrite: bool
) -> None:
    """Write events, in seconds from the first sample.

    ``events`` count time as ``raw.set_annotations`` takes it.
    """
    zero = 0.0 if events.orig_time is None else raw.first_time
    lines = ["\t".join(_COLUMNS)] + [
        f"{event['onset'] - zero:.6f}\t{event['duration']:.6f}\t{event['description']}"
        for event in events
    ]
    with atomic_write(path, overwrite) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_event_table(
    path: Path, raw: mne.io.BaseRaw, labels: Sequence[str]
) -> mne.Annotations:
    """Read events, as ``raw.set_annotations`` takes them.

    Each description must mention one of ``labels``.
    """
    if not path.is_file():
        raise FileNotFoundError(f"The table of events {path} does not exist.")
    rows = list(_rows(path))
    # Beside decimal points, a comma can only be separating thousands.
    comma = not any("." in onset + duration for _, (onset, duration, _) in rows)
    events = []
    for line, (onset, duration, description) in rows:
        try:
            start = _seconds("onset", onset, comma)
            span = _span(raw, start, _seconds("duration", duration, comma))
            if (kind := label_of(description, labels)) is None:
                *others, last = labels
                raise ValueError(
                    f"the description {description!r} is not {', '.join(others)} or {last}."
                )
        except ValueError as error:
            raise ValueError(f"{path}, line {line}: {error}") from None
        events.append((span, kind))
    return to_annotations(raw, sorted(events))


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the three cells of each row below the header."""
    text = read_text(path, _MAX_BYTES)
    for delimiter in DELIMITERS:
        rows = split_rows(path, text, delimiter)
        headers = ([cell.lower() for cell in row] for _, row in rows)
        try:
            header = next(row for row in headers if set(row) >= set(_COLUMNS))
        except (StopIteration, ValueError):
            continue
        for line, row in rows:
            row += [""] * len(header)
            yield line, [row[header.index(name)] for name in _COLUMNS]
        return
    raise ValueError(
        f"{path} has no header with the columns {quote_names(_COLUMNS)}, separated by "
        "tabs, semicolons or commas."
    )


def _seconds(column: str, cell: str, comma: bool) -> float:
    if (seconds := parse_number(cell, comma)) is None or abs(seconds) > _MAX_SECONDS:
        raise ValueError(f"the {column} {cell!r} is not a plain number of seconds.")
    return seconds


def _span(raw: mne.io.BaseRaw, onset: float, duration: float) -> Span:
    sfreq = raw.info["sfreq"]
    start, stop = round(onset * sfreq), round((onset + duration) * sfreq)
    if not 0 <= start < raw.n_times:
        raise ValueError(
            f"the onset {onset:g} s is outside the recording, which lasts "
            f"{raw.n_times / sfreq:g} s."
        )
    if stop <= start:
        raise ValueError(f"the duration {duration:g} s holds no sample.")
    return Span(0, start, min(stop, int(raw.n_times)))
