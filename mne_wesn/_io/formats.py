"""Recordings on disk."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import mne
import numpy as np

from .._checks import listing
from .._typing import Array
from .brainvision import write_brainvision
from .channel_stats import ChannelStats
from .edf import write_edf
from .files import atomic_write, check_destination
from .labels import ascii_labels
from .lazy import LazyRaw
from .log import log_level, quiet
from .losses import header_losses, value_losses
from .montages import set_montage

_FORMATS = {
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".edf": "EDF",
    ".bdf": "BDF",
    ".vhdr": "BrainVision",
}
_NAMING_ADVICE = ".*does not conform to MNE naming conventions"
_SKIP_ADVICE = "Acquisition skips detected"  # they are then written like any other data
_MIXED_RATES = "mixed sampling frequencies"
_KEPT_IN_SIDECARS = re.compile("does not keep|changes the text")  # of `header_losses`


def read_recording(
    path: Path,
    montage: str | None = None,
    reader: Callable[[Path], mne.io.BaseRaw] = mne.io.read_raw,
) -> mne.io.BaseRaw:
    """Open whatever ``reader`` does, and set a montage if one is named."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        with warnings.catch_warnings(record=True) as caught, log_level("warning"):
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", _NAMING_ADVICE)
            raw = reader(path)
            raw.get_data(start=raw.n_times - 1)  # finds a file that was cut short
            raw.get_data(stop=max(1, min(raw.n_times - 1, 2**14)))  # and mixed rates
            if any(_MIXED_RATES in str(warning.message) for warning in caught):
                raw.load_data()  # MNE resamples the slower channels well only at one go
    except Exception as error:  # each reader fails in its own way on a damaged file
        reason = "; ".join([*(str(warning.message) for warning in caught), str(error)])
        raise ValueError(f"Cannot read {path} as a recording: {reason}") from error
    for warning in caught:  # held back, since an error makes them moot
        if _MIXED_RATES not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    if montage is not None:
        set_montage(raw, montage)
    return raw


def peek(path: Path) -> mne.io.BaseRaw:
    """Open a recording for the sake of its header, in silence."""
    with quiet(), warnings.catch_warnings(action="ignore"):
        return mne.io.read_raw(path)


def output_format(path: Path) -> str:
    """Return the format that a file name asks for."""
    for suffix, kind in _FORMATS.items():
        if path.name.endswith(suffix) and path.name != suffix:
            return kind
    raise ValueError(f"Cannot write {path.name}: the name must end in {listing(_FORMATS)}.")


def sidecar_file(path: Path) -> Path | None:
    """Return the JSON file that goes with a format that has no room for a description."""
    return None if output_format(path) == "FIF" else path.with_name(f"{path.name}.json")


def output_files(path: Path, *, sidecar: bool = True) -> list[Path]:
    """Return the files that writing to ``path`` makes, but for the parts of a split FIF."""
    extra = (".eeg", ".vmrk") if output_format(path) == "BrainVision" else ()
    files = [path, *(path.with_suffix(suffix) for suffix in extra)]
    companion = sidecar_file(path) if sidecar else None
    return [*files, companion] if companion else files


def write_recording(
    raw: mne.io.BaseRaw,
    path: Path,
    *,
    overwrite: bool,
    sidecar: str | None = None,
    bids: Callable[[mne.io.BaseRaw], Mapping[str, str | None]] | None = None,
    inputs: Sequence[Path] = (),
    advance: Callable[[float], object] = lambda share: None,
) -> None:
    """Write a recording, whole or not at all, and warn of what the format loses.

    Parameters
    ----------
    raw : Raw
        The recording. It is read in chunks, and never loaded.
    path : Path
        The file, whose suffix names the format.
    overwrite : bool
        Whether to replace existing files.
    sidecar : str | None
        The text of `sidecar_file`, for the formats that have one.
    bids : callable | None
        Given the written file, returns the text of each BIDS sidecar by its name, or None
        for one that it does not have.
    inputs : sequence of Path
        Files that must not be replaced.
    advance : callable
        Told each share of the work as it is done.
    """
    kind = output_format(path)
    for file in output_files(path, sidecar=bids is None):
        check_destination(file, overwrite)
    n_passes = 2 if kind in ("EDF", "BDF") else 1
    stats = ChannelStats(raw, lambda share: advance(share / n_passes))
    texts: Mapping[str, str | None] = {}
    with atomic_write(path, overwrite, inputs) as scratch:
        if kind == "FIF":
            steps = _write_fif(stats, scratch)
        elif kind == "BrainVision":
            steps = write_brainvision(stats, scratch)
        else:
            steps = write_edf(stats, scratch, width=2 if kind == "EDF" else 3)
        if sidecar is not None and (companion := sidecar_file(scratch)):
            companion.write_text(sidecar, encoding="utf-8")
        back = peek(scratch)
        losses = [*value_losses(stats, steps, kind), *header_losses(raw, back, kind)]
        if bids is not None:
            texts = bids(back)
            for name, text in texts.items():
                if text is not None:
                    scratch.with_name(name).write_text(text, encoding="utf-8", newline="")
            losses = [loss for loss in losses if not _KEPT_IN_SIDECARS.search(loss)]
    for name in (name for name, text in texts.items() if text is None and overwrite):
        path.with_name(name).unlink(missing_ok=True)  # it was the replaced recording's
    for loss in losses:
        warnings.warn(loss, RuntimeWarning, stacklevel=2)


def _write_fif(stats: ChannelStats, path: Path) -> Array:
    """Write floats as wide as the input's, and return the step between values."""
    raw = LazyRaw(stats.raw, stats.read)
    raw.rename_channels(dict(zip(raw.ch_names, ascii_labels(raw.ch_names), strict=True)))
    double = raw.orig_format == "double"
    with warnings.catch_warnings(), log_level("warning"):
        for advice in (_NAMING_ADVICE, _SKIP_ADVICE):
            warnings.filterwarnings("ignore", advice)
        raw.save(path, fmt="double" if double else "single")
    return stats.float_steps(np.float64 if double else np.float32)
