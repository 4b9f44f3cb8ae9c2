"""Recordings on disk."""

import warnings
from pathlib import Path

import mne

from .._checks import listing
from .._files import atomic_write, check_destination
from .log import log_level
from .montages import set_montage

_FORMATS = {
    ".fif": "fif",
    ".fif.gz": "fif",
    ".edf": "edf",
    ".bdf": "bdf",
    ".vhdr": "brainvision",
}
_NAMING_ADVICE = ".*does not conform to MNE naming conventions"


def read_recording(path: Path, montage: str | None = None) -> mne.io.BaseRaw:
    """Open whatever :func:`mne.io.read_raw` does, and set a montage if one is named."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        with warnings.catch_warnings(record=True) as doubts, log_level("warning"):
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", _NAMING_ADVICE)
            raw = mne.io.read_raw(path)
            raw.get_data(start=raw.n_times - 1)  # finds a file that was cut short
    except Exception as error:  # each reader fails in its own way on a damaged file
        reason = "; ".join([*(str(doubt.message) for doubt in doubts), str(error)])
        raise ValueError(f"Cannot read {path} as a recording: {reason}") from error
    for doubt in doubts:  # held back, since an error makes them moot
        warnings.warn(doubt.message, stacklevel=2)
    if montage is not None:
        set_montage(raw, montage)
    return raw


def output_format(path: Path) -> str:
    """Return the format that a file name asks for."""
    for suffix, kind in _FORMATS.items():
        if path.name.endswith(suffix):
            return kind
    raise ValueError(f"Cannot write {path.name}: the name must end in {listing(_FORMATS)}.")


def output_files(path: Path) -> list[Path]:
    """Return the files that writing to ``path`` makes."""
    extra = (".eeg", ".vmrk") if output_format(path) == "brainvision" else ()
    return [path, *(path.with_suffix(suffix) for suffix in extra)]


def write_recording(raw: mne.io.BaseRaw, path: Path, *, overwrite: bool) -> None:
    """Write a recording, whole or not at all, in the format that its suffix names."""
    kind = output_format(path)
    for file in output_files(path):
        check_destination(file, overwrite)
    if kind in ("edf", "bdf") and (long := [n for n in raw.ch_names if len(n) > 16]):
        raise ValueError(
            f"{kind.upper()} allows 16 characters in a channel name, fewer than in "
            f"{listing(long, 3)}. Write .fif or .vhdr instead."
        )
    with (
        atomic_write(path, overwrite) as scratch,
        warnings.catch_warnings(),
        log_level("warning"),
    ):
        warnings.filterwarnings("ignore", _NAMING_ADVICE)
        if kind == "fif":
            raw.save(scratch)
        else:
            # One range for all channels would spend the bits on electrode offsets.
            raw.export(scratch, kind, physical_range="channelwise")
