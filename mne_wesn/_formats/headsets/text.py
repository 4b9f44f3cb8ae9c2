"""What the columns mean in the text files of muse-lsl, OpenBCI and BrainFlow."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._log import warn
from ..._recording.positions import standard_positions
from ..._typing import Array, Indices
from ..tables import SampleTable
from .streams import Channel, Marker, Stream, check_size, code_markers, make_raw
from .timing import RATE_TOLERANCE, check_stamps, choose_rate, find_slots, measure_rate

_UNIX_TIMES = (1e9, 4e9)  # seconds, from 2001 to 2096; other stamps count from a boot
_MUSE_RATE = 256.0
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_STAMP, _COUNTER = Channel("Timestamp", "stamp"), Channel("Sample Index", "misc")


class Board(NamedTuple):
    """The columns of a board in BrainFlow's files. A marker may follow the time stamp."""

    name: str
    stamp: int
    rates: tuple[int, ...]
    eeg: range | None  # None if boards that differ in it cannot be told apart
    accelerometer: range = range(0)
    sites: str = ""  # where the electrodes are, if the user cannot move them
    counter: int = 0

    def channels(self) -> list[Channel]:
        """Return the columns before the time stamp."""
        channels = [Channel(f"Column {i}", "misc") for i in range(self.stamp)]
        channels[self.counter] = _COUNTER
        sites = self.sites.split()
        for i, column in enumerate(self.eeg or ()):
            channels[column] = Channel(sites[i] if sites else f"EEG {i + 1}", "eeg", "µV")
        for axis, column in zip("XYZ", self.accelerometer, strict=False):
            channels[column] = Channel(f"Accel {axis}", "misc", "g")
        return channels


_MUSE = "TP9 AF7 AF8 TP10"
_CYTON_RATES = (250, 500, 1000, 2000, 4000, 8000, 16000)
_BOARDS = (
    Board("Cyton", 22, _CYTON_RATES, range(1, 9), range(9, 12)),
    Board("Cyton with Daisy", 30, (125, *_CYTON_RATES), range(1, 17), range(17, 20)),
    Board("Ganglion", 13, (200,), range(1, 5), range(5, 8)),
    Board("Ganglion with WiFi", 23, (200, 400, 800, 1600), range(1, 5), range(5, 8)),
    Board("Muse 2016", 5, (256,), range(1, 5), sites=_MUSE),
    Board("Muse 2 or S", 6, (256,), range(1, 5), sites=_MUSE),
    Board("Muse S Athena", 9, (256,), range(1, 5), sites=_MUSE),
    Board("Crown", 10, (256,), range(1, 9), sites="CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
    Board("Unicorn", 17, (250,), range(8), sites="Fz C3 Cz C4 Pz PO7 Oz PO8", counter=15),
    Board("Enophone", 5, (250,), range(1, 5)),
    Board("BrainBit or Explore", 6, (250,), range(1, 5)),
    Board("FreeEEG32 or IronBCI", 33, (512,), range(1, 33)),
    Board("a PiEEG, an OB5000 or a Synchroni", 9, (250,), None),
    Board("a BrainBit, a Notion or an Explore", 10, (250,), None),
)


def _find_board(stamp: int, measured: float) -> tuple[Board, float]:
    """Return the board with its time stamps in this column, and its nominal rate."""
    fits = [
        (board, float(rate))
        for board in _BOARDS
        for rate in board.rates
        if board.stamp == stamp and abs(measured / rate - 1) < RATE_TOLERANCE
    ]
    best = min(fits, key=lambda fit: abs(fit[1] - measured), default=None)
    if best is None or best[0].eeg is None:
        raise ValueError(
            f"BrainFlow's files do not name their board, and {stamp} columns before the "
            f"time stamps at {measured:.0f} Hz "
            + (
                f"could be {best[0].name}"
                if best
                else "fit no EEG board that is known here"
            )
            + ", so the EEG cannot be told from the rest. Convert it to FIF with BrainFlow."
        )
    return best


class Layout(NamedTuple):
    """The columns of a file.

    Besides MNE's types there are "stamp", "marker", "clock" for a time of day that is
    the only stamp, and "skip" for what only repeats another column or the row's number.
    """

    channels: list[Channel]
    sfreq: float | None = None  # as the file states it
    n_optional: int = 0  # how many of the last columns a row may lack
    brainflow: bool = False  # whether the columns depend on the rate


def is_text_recording(path: Path) -> bool:
    """Tell by its first lines whether a file holds a recorder's EEG."""
    try:
        table = SampleTable.open(path) if path.is_file() else None
        return bool(table and (layout := _find_layout(table)) and _has_eeg(layout))
    except OSError:
        return False
    except ValueError:  # it is recognised, and will be reported when it is cleaned
        return True


def read_text_recording(path: Path) -> mne.io.BaseRaw:
    """Open a file of muse-lsl, OpenBCI or BrainFlow."""
    table = SampleTable.open(path)
    if table is None or (layout := _find_layout(table)) is None:
        raise ValueError(
            "it holds no samples under the header of muse-lsl ('timestamps', 'TP9', "
            "...) or OpenBCI ('%OpenBCI Raw ...'), nor BrainFlow's rows and stamps."
        )
    if not layout.brainflow and not _has_eeg(layout):
        raise ValueError("none of its columns is named after an EEG electrode.")
    return _read_samples(table, layout)


def _find_layout(table: SampleTable) -> Layout | None:
    """Recognise a recorder by the start of its file."""
    return _openbci(table) or _muse_lsl(table) or _brainflow(table)


def _has_eeg(layout: Layout) -> bool:
    """Tell a file of EEG from those that a recorder writes for its other sensors."""
    types = [channel.type for channel in layout.channels]
    if layout.brainflow:
        return any(board.stamp == types.index("stamp") for board in _BOARDS)
    return "eeg" in types


def _muse_lsl(table: SampleTable) -> Layout | None:
    if "timestamps" not in (keys := [name.casefold() for name in table.header]):
        return None
    channels = []
    sites = np.isfinite(standard_positions(table.header)[:, 0])
    for name, key, is_site in zip(table.header, keys, sites, strict=True):
        if key == "timestamps":
            channels.append(Channel(name, "stamp"))
        elif re.fullmatch(r"marker ?\d*|stim", key):
            channels.append(Channel(name, "marker"))
        elif is_site or "aux" in key:
            channels.append(Channel(name, "eeg" if is_site else "misc", "µV"))
        else:
            channels.append(Channel(name, "misc" if name else "skip"))
    # The column of markers appears with the first of them, maybe long after the header.
    if all(channel.type != "marker" for channel in channels):
        return Layout([*channels, Channel("", "marker")], n_optional=1)
    return Layout(channels)


def _openbci(table: SampleTable) -> Layout | None:
    named = any(name.casefold().startswith("exg channel") for name in table.header)
    if not named and not re.search(r"%\s*OpenBCI Raw", table.preamble, re.IGNORECASE):
        return None
    stated = re.search(r"Sample Rate\s*=\s*(\d+)", table.preamble, re.IGNORECASE)
    sfreq = (float(stated[1]) or None) if stated else None
    if named:
        channels = list(map(_openbci_column, table.header))
        types = [channel.type for channel in channels]
        if "stamp" in types and "marker" not in types:  # version 5 calls it Other
            for index in range(types.index("stamp") + 1, len(types)):
                if types[index] == "misc":
                    channels[index] = channels[index]._replace(type="marker")
        return Layout(channels, sfreq)

    # Up to version 4: a counter, EEG, three other values, and up to two times.
    times = [i for i, cell in enumerate(table.first.cells) if ":" in cell]
    n_values = (times[0] if times else len(table.first.cells)) - 1
    count = re.search(r"Number of channels\s*=\s*(\d+)", table.preamble, re.IGNORECASE)
    fitting = [n for n in (4, 8, 16) if n_values - n in (0, 3)]
    if not (count or fitting):
        raise ValueError("its header does not say how many of the columns are EEG.")
    n_eeg = int(count[1]) if count else fitting[0]
    if n_eeg > n_values:
        raise ValueError(f"line {table.first.line} has too few cells for {n_eeg} channels.")
    in_g = "(in g)" in table.preamble.casefold()
    others = [f"{'Accel' if in_g else 'Aux'} Channel {i}" for i in range(n_values - n_eeg)]
    names = [_COUNTER.label, *(f"EXG Channel {i}" for i in range(n_eeg)), *others]
    channels = list(map(_openbci_column, names))
    if len(table.first.cells) > len(channels) + 1:
        channels += [Channel("", "skip"), _STAMP]
    elif times:
        channels.append(_STAMP._replace(type="clock"))
    elif _is_unix_time(table, table.first.cells[-1]):
        channels[-1] = _STAMP
    return Layout(channels, sfreq)


def _openbci_column(name: str) -> Channel:
    key = name.casefold()
    if key.startswith("exg channel"):
        return Channel(name, "eeg", "µV")
    if key.startswith("timestamp"):
        return Channel(name, "stamp" if key == "timestamp" else "skip")
    if key.startswith("marker"):
        return Channel(name, "marker")
    return Channel(name, "misc" if name else "skip", "g" * key.startswith("accel"))


def _brainflow(table: SampleTable) -> Layout | None:
    for markers in ([Channel("Marker", "marker")], []):  # early versions have none
        stamp = len(table.first.cells) - 1 - len(markers)
        if len(table.header) < stamp and _is_unix_time(table, table.first.cells[stamp]):
            columns = [Channel(f"Column {i}", "misc") for i in range(stamp)]
            return Layout([*columns, _STAMP, *markers], brainflow=True)
    return None


def _is_unix_time(table: SampleTable, cell: str) -> bool:
    try:
        value = table.number(cell)
    except ValueError:
        return False
    return any(_UNIX_TIMES[0] < value / scale < _UNIX_TIMES[1] for scale in (1, 1e3))


def _read_samples(table: SampleTable, layout: Layout) -> mne.io.BaseRaw:
    """Read a file whose recorder has been recognised."""
    channels = list(layout.channels)
    markers = {
        i: _MarkerColumn(table) for i, ch in enumerate(channels) if ch.type == "marker"
    }
    readers: dict[str, Callable[[str], float]] = {
        "skip": lambda cell: np.nan,
        "clock": _time_of_day,
    }
    parsers = {i: readers[ch.type] for i, ch in enumerate(channels) if ch.type in readers}
    names = [channel.label for channel in channels]
    values, lines = table.read_columns(
        names, parsers | markers, layout.n_optional, check_size
    )
    if len(lines) < 2:
        raise ValueError("it has fewer than two samples.")

    stamps = date = None
    for row, channel in enumerate(channels):
        if channel.type in ("stamp", "clock"):
            seconds = _to_seconds(values[row], channel.type)
            stamps = _usable_stamps(seconds, lines)
            channels[row] = Channel(channel.label, "misc", "" if stamps is None else "s")
            if stamps is None:
                continue
            if _UNIX_TIMES[0] < stamps[0] < _UNIX_TIMES[1]:
                date = datetime.fromtimestamp(stamps[0], UTC)
                seconds -= stamps[0]  # which any format can hold
            values[row] = seconds

    if layout.brainflow and stamps is not None:
        board, sfreq = _find_board(names.index(_STAMP.label), measure_rate(stamps))
        channels[: board.stamp] = board.channels()
    elif stamps is None and {"TP9", "AF7", "AF8", "TP10"} <= {*names}:
        sfreq = _MUSE_RATE
    else:
        sfreq = choose_rate(table.path.name, layout.sfreq, stamps)
    counters = [i for i, ch in enumerate(channels) if ch.label.title() == _COUNTER.label]
    slots = find_slots(sfreq, len(lines), stamps, values[counters[0]] if counters else None)

    events: list[Marker] = []
    for row, column in markers.items():
        events += code_markers(values[row], slots)
        events += [Marker(slots[index], 0, text) for index, text in column.words.items()]
        codes = values[row][np.isfinite(values[row])]
        kind = "stim" if np.all((codes >= 0) & (codes % 1 == 0)) else "misc"
        channels[row] = Channel(names[row] or "Marker0", kind if codes.size else "skip")
    kept = [row for row, channel in enumerate(channels) if channel.type != "skip"]
    rows = [values[row] for row in kept]
    stream = Stream(table.path.name, [channels[row] for row in kept], rows, sfreq, slots)
    return make_raw([stream], sfreq, events, date)


def _usable_stamps(seconds: Array, lines: Indices) -> Array | None:
    """Return the stamps if they tell the time, and warn if they were rounded."""
    stamps = check_stamps(seconds, lambda index: f"line {lines[index]}")
    if stamps is None:
        warn(
            "The time stamps are blank or rounded, as by a spreadsheet, so the date is "
            "unknown and dropouts may go unnoticed."
        )
    elif not np.any(stamps % 1):
        warn(
            "The time stamps are rounded to whole seconds, as by a spreadsheet, so short "
            "dropouts may go unnoticed."
        )
    return stamps


class _MarkerColumn:
    """Reads the cells of a column of markers in turn, and sets aside those in words."""

    def __init__(self, table: SampleTable) -> None:
        self._table, self._row = table, -1
        self.words: dict[int, str] = {}

    def __call__(self, cell: str) -> float:
        self._row += 1
        try:
            return self._table.number(cell)
        except ValueError:
            self.words[self._row] = cell
            return 0.0


def _time_of_day(cell: str) -> float:
    if not (match := _CLOCK.search(cell)):
        return np.nan
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))


def _to_seconds(stamps: Array, kind: str) -> Array:
    known = np.isfinite(stamps)
    seconds = stamps.copy()
    if kind == "clock":
        seconds[known] = np.unwrap(stamps[known], period=24 * 3600)
    elif known.any() and np.median(stamps[known]) > _UNIX_TIMES[1]:
        seconds /= 1e3
    return seconds
