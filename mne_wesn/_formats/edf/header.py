"""The header of an EDF or BDF file, kept as text so that it can be written as it was.

The layout is that of Kemp et al. (1992), and of Kemp and Olivan (2003) for EDF+.
"""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple, Self

# The widths of the fields of `Header` and of `Signal`, in characters.
_GENERAL = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
_PER_SIGNAL = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_BLOCK = 256  # bytes of each
_LIMITS = ("physical_minimum", "physical_maximum", "digital_minimum", "digital_maximum")

IDENTIFICATION, LABEL, FIELD = _GENERAL[1], _PER_SIGNAL[0], _PER_SIGNAL[3]
KINDS = {2: "EDF", 3: "BDF"}  # by the bytes in a sample
VERSIONS = {2: "0", 3: "\xffBIOSEMI"}


def number(text: str) -> float:
    """Read a numeric field, which some devices end with NUL or give a decimal comma."""
    return float(text.partition("\0")[0].replace(",", "."))


def largest_code(width: int) -> int:
    """Return the largest sample of so many bytes."""
    return int(2 ** (8 * width - 1) - 1)


class Signal(NamedTuple):
    """What the header says about one signal."""

    label: str
    transducer: str = ""
    unit: str = ""
    physical_minimum: str = ""
    physical_maximum: str = ""
    digital_minimum: str = ""
    digital_maximum: str = ""
    prefiltering: str = ""
    samples_per_record: str = ""
    reserved: str = ""

    @property
    def size(self) -> int:
        """The number of samples in a record."""
        return int(number(self.samples_per_record))

    @property
    def name(self) -> str:
        """The label, which some devices end with NUL."""
        return self.label.partition("\0")[0].strip()

    @property
    def is_annotations(self) -> bool:
        """Whether the signal holds text."""
        return self.name in ("EDF Annotations", "BDF Annotations")

    @property
    def calibration(self) -> tuple[float, float]:
        """The gain and offset that turn a stored code into a value in `unit`."""
        low, high, first, last = (number(getattr(self, name)) for name in _LIMITS)
        gain = (high - low or 1) / (last - first or 1)
        return gain, low - first * gain

    def spanning(self, low: float, high: float, width: int) -> Self:
        """Return the signal with all codes spread over a range, rounded outwards."""
        top = largest_code(width)
        return self._replace(
            physical_minimum=_field(low, math.floor),
            physical_maximum=_field(high + (low == high), math.ceil),
            digital_minimum=str(-top - 1),
            digital_maximum=str(top),
        )


def _field(value: float, rounding: Callable[[float], int]) -> str:
    for decimals in range(FIELD - 2, 0, -1):
        text = f"{rounding(value * 10**decimals) / 10**decimals:.{decimals}f}"
        if len(text := text.rstrip("0").rstrip(".")) <= FIELD:
            return text
    if len(text := str(rounding(value))) > FIELD:
        raise OverflowError(text)
    return text


class Header(NamedTuple):
    """What the header says about the file."""

    version: str
    patient: str
    recording: str
    start_date: str
    start_time: str
    header_size: str
    reserved: str  # starts with EDF+C if the records follow each other, else with EDF+D
    number_of_records: str
    record_duration: str
    number_of_signals: str

    @classmethod
    def parse(cls, content: bytes) -> Self:
        """Read the start of a file."""
        text, edges = content.decode("latin-1"), accumulate(_GENERAL, initial=0)
        return cls(*(text[start:stop].rstrip(" ") for start, stop in pairwise(edges)))

    def encode(self, signals: list[Signal]) -> bytes:
        """Return the whole header of a file with these signals."""
        general = self._replace(
            header_size=str(_BLOCK * (len(signals) + 1)),
            number_of_signals=str(len(signals)),
        )
        fields = [*zip(general, _GENERAL, strict=True)]
        fields += [(one[i], size) for i, size in enumerate(_PER_SIGNAL) for one in signals]
        return "".join(text.ljust(size)[:size] for text, size in fields).encode("latin-1")


def read_header(path: Path) -> tuple[Header, list[Signal]]:
    """Read the header of a file, or name the field that is damaged."""
    with path.open("rb") as stream:
        if len(start := stream.read(_BLOCK)) < _BLOCK:
            raise ValueError(f"it has {len(start)} bytes, too few for a header")
        header = Header.parse(start)
        if header.version.strip("\0 ") not in VERSIONS.values():
            try:
                number(header.header_size)
            except ValueError:
                raise ValueError(
                    f"it is not EDF or BDF, but starts with {start[:8]!r}"
                ) from None
        count = int(_checked(header, "number_of_signals", least=1, whole=True))
        text = stream.read(_BLOCK * count).decode("latin-1")
    if len(text) < _BLOCK * count:
        raise ValueError(f"it ends within the header of its {count} signals")
    if _checked(header, "header_size") != _BLOCK * (count + 1):
        raise ValueError(
            f"the header's size of {header.header_size} bytes does not fit its {count} "
            "signals"
        )
    _checked(header, "number_of_records", least=-1, whole=True)
    _checked(header, "record_duration", least=0)
    starts = accumulate((size * count for size in _PER_SIGNAL), initial=0)
    columns = [
        [text[start + i * size : start + (i + 1) * size].rstrip(" ") for i in range(count)]
        for start, size in zip(starts, _PER_SIGNAL, strict=False)
    ]
    signals = [Signal(*fields) for fields in zip(*columns, strict=True)]
    for signal in signals:
        for name in _LIMITS:
            _checked(signal, name)
        _checked(signal, "samples_per_record", least=1, whole=True)
    return header, signals


def _checked(
    part: Header | Signal, name: str, least: float = -math.inf, whole: bool = False
) -> float:
    text = getattr(part, name)
    try:
        value = number(text)
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and value >= least) or (whole and value % 1):
        owner = f" of {part.label!r}" if isinstance(part, Signal) else ""
        raise ValueError(
            f"its header is damaged: the {name.replace('_', ' ')}{owner} is {text!r}"
        )
    return value
