"""The Info of an EDF or BDF file.

MNE knows the conventions for names, filters and subjects, but stumbles over flaws in a
header that do no harm. So it is shown a tidy copy, with one empty record.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from ..._log import warn
from .file import EdfFile
from .header import number


def read_info(file: EdfFile) -> mne.Info:
    """Return what the header of a file says, and warn if records are missing."""
    header = file.header
    if (promised := number(header.number_of_records)) not in (-1, file.n_records):
        warn(
            f"The header promises {promised * file.duration:g} s, but the file holds "
            f"{file.n_records * file.duration:g} s, which were read."
        )
    time = re.fullmatch(r"([01 ]?\d|2[0-3])\D([0-5 ]?\d)\D([0-5 ]?\d)", header.start_time)
    if not time:
        warn(f"The header's start time is {header.start_time!r}; midnight is assumed.")
    header = header._replace(
        patient=re.sub(
            r" (?!(weight|height|hand)=[^=\s]*(\s|$))\S*=\S*", " X", header.patient
        ),
        start_date=re.sub(r"\D", ".", header.start_date.replace(" ", "0")),
        start_time=".".join(time.groups()) if time else "00.00.00",
        number_of_records="1",
        record_duration=header.record_duration.replace(",", "."),
    )
    signals = [
        signal._replace(label=signal.name, samples_per_record=str(signal.size), reserved="")
        for signal in file.signals
    ]
    record = bytes(file.width * sum(signal.size for signal in signals))
    with TemporaryDirectory() as folder:
        copy = Path(folder, f"header{file.path.suffix}")
        copy.write_bytes(header.encode(signals) + record)
        return mne.io.read_raw(copy).info
