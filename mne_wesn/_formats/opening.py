"""Opening a recording of any format, and mending what MNE gets wrong."""

from collections.abc import Sequence
from pathlib import Path

import mne

from .._recording.positions import set_montage
from .._typing import FileName
from .bids import reading as bids
from .brainvision import VhdrFile
from .claims import check_eeglab, check_opened, check_rate, check_xdf
from .edf.file import EdfFile
from .edf.reading import RawEdf, read_info
from .fif import is_fif, read_fif, read_fif_epochs
from .gdf import read_gdf
from .headsets.text import is_text_recording, read_text_recording
from .headsets.xdf import read_xdf
from .neuroscan import read_cnt
from .refusals import explaining, through_mne

_TEXT = (".csv", ".tsv", ".txt")
_XDF = (".xdf", ".xdfz", ".xdf.gz")


def read_raw(
    fname: FileName,
    *,
    montage: FileName | None = None,
    stream: str | Sequence[str] | None = None,
) -> mne.io.BaseRaw:
    """Open a recording as the command does.

    This reads all that :func:`mne.io.read_raw` does, and the files of :doc:`headsets
    </headsets>`. In EDF, BDF and BrainVision it knows more spellings of a voltage, types
    channels in other units as ``misc``, and keeps events on their samples after a pause.

    Parameters
    ----------
    fname : path-like
        The file.
    montage : str | path-like | None
        Electrode positions, as for ``--montage``: the name of one of MNE's montages,
        ``"ceegrid"`` (see :doc:`/sites`), or a file. None keeps the recording's own.
    stream : str | list of str | None
        The stream or streams of an XDF that hold the EEG, each by its name, type or source
        ID. None takes all that are typed as EEG.

    Returns
    -------
    raw : Raw
        The recording, with voltages in volts, markers as annotations, and dropouts marked
        ``BAD_ACQ_SKIP``. If an XDF has several EEG streams, :func:`make_network` returns
        them as nodes.
    """
    return read_recording(
        Path(fname).expanduser(), None if montage is None else str(montage), stream=stream
    )


def read_recording(
    path: Path,
    montage: str | None = None,
    *,
    sidecars: bool = False,
    stream: str | Sequence[str] | None = None,
) -> mne.io.BaseRaw:
    """Open a recording, perhaps with its BIDS sidecars, and set the montage, if any."""
    if stream and not is_xdf(path):
        raise ValueError(f"Only an XDF has streams to choose from, and {path} is none.")
    streams = [stream] if isinstance(stream, str) else list(stream or ())
    with explaining(path):
        raw = open_recording(path, sidecars, streams)
        check_opened(raw)
        if is_fif(path) and path.suffix.lower() == ".gz":
            with through_mne():  # each later read would unpack the file from its start
                raw.load_data()
    if montage is not None:
        set_montage(raw, montage)
    return raw


def read_epochs(path: Path, montage: str | None = None) -> mne.BaseEpochs:
    """Load a FIF of epochs as they were saved, and set the montage, if any."""
    with explaining(path):
        epochs = read_fif_epochs(path)
        check_rate(epochs.info)
    if montage is not None:
        set_montage(epochs, montage)
    return epochs


def open_recording(
    path: Path, sidecars: bool = False, streams: Sequence[str] = ()
) -> mne.io.BaseRaw:
    """Open a recording through MNE, and mend what that gets wrong."""
    suffix = path.suffix.lower()
    _check_claims(path)
    if suffix in (".edf", ".bdf"):
        file = EdfFile(path)  # first, since it names the damage in a header
        info = read_info(file)
        return bids.open_edf(path, file, info) if sidecars else RawEdf(file, info)
    if is_xdf(path):
        return read_xdf(path, streams)
    if path.name.lower().endswith(_TEXT):
        return read_text_recording(path)
    if suffix == ".gdf":
        return read_gdf(path)
    if suffix == ".vhdr":
        vhdr = VhdrFile(path)
        raw = vhdr.open()
        vhdr.check_layout(raw)
        vhdr.correct_units(raw)
    elif is_fif(path):  # BIDS holds MEG as it was before MaxFilter
        raw = read_fif(path, allow_maxshield=sidecars)
    elif suffix == ".cnt":
        raw = read_cnt(path)
    else:
        with through_mne():
            raw = mne.io.read_raw(path)
    return bids.apply_sidecars(path, raw) if sidecars else raw


def _check_claims(path: Path) -> None:
    """Refuse what a reader that is not ours would spend much time or memory on."""
    name = path.name.lower()
    if name.endswith(_XDF):
        check_xdf(path)
    elif name.endswith(".set"):
        check_eeglab(path)
    elif name.endswith(".ahdr"):
        VhdrFile(path)


def is_xdf(path: Path) -> bool:
    """Tell by its name whether a file is an XDF."""
    return path.name.lower().endswith(_XDF)


def is_wearable(path: Path) -> bool:
    """Tell whether a file is an XDF, or by its first lines a wearable's EEG as text."""
    name = path.name.lower()
    return is_text_recording(path) if name.endswith(_TEXT) else name.endswith(_XDF)
