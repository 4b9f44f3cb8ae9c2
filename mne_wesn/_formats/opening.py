"""Opening a recording of any format."""

import warnings
from pathlib import Path

import mne

from .._log import log_level
from .._recording.positions import set_montage
from .._typing import FileName
from .bids import dataset as bids
from .brainvision.reading import VhdrFile
from .edf.annotations import Event
from .edf.file import EdfFile
from .edf.info import read_info
from .edf.reading import RawEdf
from .fif import NAMING_ADVICE
from .gdf import read_gdf
from .headsets.reader import has_wearable_suffix, read_wearable

# Of MNE's own reading of the annotations of an EDF, which we do not use.
_OUTSIDE = r"(Omitted|Limited) \d+ annotation"


def read_raw(fname: FileName) -> mne.io.BaseRaw:
    """Open a recording as the command does.

    This reads all that :func:`mne.io.read_raw` does, and the files of :doc:`headsets
    </headsets>`. In EDF, BDF and BrainVision it knows more spellings of a voltage, types
    channels in other units as ``misc``, and keeps events on their samples after a pause.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    raw : Raw
        The recording, with voltages in volts, markers as annotations, and dropouts marked
        ``BAD_ACQ_SKIP``. If an XDF has several EEG streams, :func:`make_network` returns
        them as nodes.
    """
    return read_recording(Path(fname).expanduser())


def read_recording(
    path: Path, montage: str | None = None, *, sidecars: bool = False
) -> mne.io.BaseRaw:
    """Open a recording, perhaps with its BIDS sidecars, and set the montage, if any."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        with warnings.catch_warnings(record=True) as caught, log_level("warning"):
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", NAMING_ADVICE)
            raw = open_recording(path, sidecars)
            raw.get_data(start=raw.n_times - 1)  # finds a file that was cut short
    except Exception as error:  # each reader fails in its own way on a damaged file
        reason = "; ".join([*(str(warning.message) for warning in caught), str(error)])
        raise ValueError(f"Cannot read {path} as a recording: {reason}") from error
    for warning in caught:  # held back, since an error makes them moot
        warnings.warn(warning.message, stacklevel=2)
    if montage is not None:
        set_montage(raw, montage)
    return raw


def open_recording(path: Path, sidecars: bool = False) -> mne.io.BaseRaw:
    """Open a recording through MNE, and mend what that gets wrong."""
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        file = EdfFile(path)  # first, since it names the damage in a header
        if not sidecars:
            return RawEdf(file, read_info(file))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _OUTSIDE)
            info = bids.read_with_sidecars(path, encoding="latin1").info
        listed = bids.read_events(path)
        return RawEdf(file, info, None if listed is None else [Event(*e) for e in listed])
    if has_wearable_suffix(path):
        return read_wearable(path)
    if suffix == ".gdf":
        return read_gdf(path)
    if suffix == ".vhdr":
        vhdr = VhdrFile(path)
        raw = bids.read_with_sidecars(path) if sidecars else vhdr.open()
        vhdr.check_layout(raw)
        vhdr.correct_units(raw)
        return raw
    return bids.read_with_sidecars(path) if sidecars else mne.io.read_raw(path)
