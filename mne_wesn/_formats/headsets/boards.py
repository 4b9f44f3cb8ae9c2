"""Which board wrote a file of BrainFlow's, which has no header to say so."""

from typing import NamedTuple

from .channels import Channel
from .timing import RATE_TOLERANCE


class Board(NamedTuple):
    """The columns of a board's files. A marker may follow the time stamp."""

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
        channels[self.counter] = Channel("Sample Index", "misc")
        sites = self.sites.split()
        for i, column in enumerate(self.eeg or ()):
            channels[column] = Channel(sites[i] if sites else f"EEG {i + 1}", "eeg", "µV")
        for axis, column in zip("XYZ", self.accelerometer, strict=False):
            channels[column] = Channel(f"Accel {axis}", "misc", "g")
        return channels


_MUSE = "TP9 AF7 AF8 TP10"
_CYTON_RATES = (250, 500, 1000, 2000, 4000, 8000, 16000)
BOARDS = (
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


def find_board(stamp: int, measured: float) -> tuple[Board, float]:
    """Return the board with its time stamps in this column, and its nominal rate."""
    fits = [
        (board, float(rate))
        for board in BOARDS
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
