"""FIF, of Raw or Epochs, whose parts beyond 2 GB must not take another's name."""

import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from .._log import log_level, quiet
from .._recording import recording
from .._recording.lazy import SavingRaw
from .._recording.spans import annotated
from .._recording.vocabulary import is_gap
from .._typing import Array
from .channels import ChannelStats, ascii_labels
from .fif_tags import survey
from .refusals import NAMING_ADVICE, DamageError, through_mne

_SKIP_ADVICE = "Acquisition skips detected"  # they are then written like any other data
# A buffer is this share of a chunk, within 1 to 10 s. MNE takes 0.5 ms for each.
_BUFFER_SHARE = 1 / 16
# What sets a part's name apart from the first file's: ours and MNE's, or BIDS's.
_PART = re.compile(
    r"((?:_part)*-\d+)(?=\.fif(?:\.gz)?$)|(?<=_split-)(\d+)(?=_.*\.fif(?:\.gz)?$)"
)


def is_fif(path: Path) -> bool:
    """Tell a FIF by its name."""
    return path.name.lower().endswith((".fif", ".fif.gz"))


def holds_epochs(path: Path) -> bool:
    """Tell a FIF of epochs by its content."""
    with suppress(OSError, ValueError):
        return is_fif(path) and survey(path, whole=False).kind == "epochs"
    return False


def read_fif(path: Path, allow_maxshield: bool = False) -> mne.io.BaseRaw:
    """Open a continuous recording, or say what else the file holds."""
    contents = survey(path)
    if contents.kind == "epochs":
        raise ValueError(
            "it holds epochs. Clean those with 'mne-wesn clean', or with mne.read_epochs "
            "and remove_artifacts."
        )
    if contents.kind != "raw" and not contents.cut:
        raise ValueError(
            f"it holds {contents.kind or 'no samples'}. Give the continuous recording or "
            "the epochs instead."
        )
    if contents.kind != "raw":
        raise DamageError("it ends before its first sample")
    with through_mne():
        return mne.io.read_raw_fif(path, allow_maxshield=allow_maxshield)


def read_fif_epochs(path: Path) -> mne.BaseEpochs:
    """Load epochs, and leave their projectors as they are."""
    for part in (path, *later_parts(path)):
        if not part.is_file():
            raise ValueError(f"its part {part.name} is missing. Put that file beside it.")
        if survey(part).cut:
            raise DamageError(f"{part.name} is cut short")
    with through_mne():
        return mne.read_epochs(path, proj=False)


def peek(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a recording for the sake of its header, in silence."""
    with quiet(), warnings.catch_warnings(action="ignore"):
        if holds_epochs(path):
            return mne.read_epochs(path, proj=False, preload=False)
        return read_fif(path)


def first_part(path: Path) -> Path:
    """Return the file that would start a split FIF, if this one continued it."""
    return path.with_name(_PART.sub(lambda part: "" if part[1] else "01", path.name))


def later_parts(path: Path) -> list[Path]:
    """Return the files that continue a FIF; none if it is missing or damaged."""
    parts = [path]
    with suppress(Exception):  # each kind of damage fails in its own way
        if not holds_epochs(path):
            return [path.with_name(part.name) for part in peek(path).filenames[1:]]
        while name := survey(parts[-1]).next_name:  # Epochs do not list their files
            if (part := path.with_name(Path(name).name)) in parts:
                break
            parts.append(part)
    return parts[1:]


def write_fif(
    stats: ChannelStats, scratch: Path, path: Path, keep: Sequence[Path]
) -> Array:
    """Write floats as wide as the input's, and return the step between values.

    The files go to ``scratch``, and are meant for ``path``. If a part could replace one of
    ``keep``, or a file that is no part of ``path``, it is ``x_part-1.fif`` for ``x-1.fif``.
    """
    raw = SavingRaw(stats.raw, stats.read)
    raw.rename_channels(dict(zip(raw.ch_names, ascii_labels(raw.ch_names), strict=True)))
    double = raw.orig_format == "double"
    base = scratch.with_name(_free_name(path, keep))
    with warnings.catch_warnings(), log_level("warning"):
        for advice in (NAMING_ADVICE, _SKIP_ADVICE):
            warnings.filterwarnings("ignore", advice)
        fmt = "double" if double else "single"
        raw.save(base, fmt=fmt, buffer_size_sec=_buffer_seconds(raw))
    base.rename(scratch)
    return stats.float_steps(np.float64 if double else np.float32)


def write_fif_epochs(
    epochs: mne.BaseEpochs, scratch: Path, path: Path, keep: Sequence[Path], source: Path
) -> None:
    """Write epochs as `write_fif` does a Raw, in floats as wide as those of ``source``."""
    base = scratch.with_name(_free_name(path, keep))
    with warnings.catch_warnings(), log_level("warning"):
        warnings.filterwarnings("ignore", NAMING_ADVICE)
        epochs.save(base, fmt="double" if survey(source).double else "single")
    base.rename(scratch)


def _buffer_seconds(raw: mne.io.BaseRaw) -> float:
    """Return a few seconds, but not a length that every ``BAD_ACQ_SKIP`` fills evenly.

    MNE would store zeros for those, also in the channels that they do not concern.
    """
    marks = annotated(raw, raw.ch_names)
    skips = [span for span, text in marks if is_gap(text)]
    edges = {edge for span in skips for edge in span[1:]} - {0, raw.n_times}
    sfreq = raw.info["sfreq"]
    wanted = _BUFFER_SHARE * recording.CHUNK_VALUES / len(raw.ch_names)
    size = int(np.ceil(np.clip(wanted, sfreq, 10 * sfreq)))
    while edges and not any(edge % size for edge in edges):
        size += 1
    return float((size - 0.5) / sfreq)  # MNE rounds up


def _free_name(path: Path, keep: Iterable[Path]) -> str:
    taken = {*path.parent.iterdir()} - {*later_parts(path)}
    taken |= {file for file in keep if file.parent.resolve() == path.parent.resolve()}
    stem, suffix, end = path.name.rpartition(".fif")
    number = r"\.fif-\d+\.gz" if end else r"-\d+\.fif"
    while any(re.fullmatch(re.escape(stem) + number, file.name, re.I) for file in taken):
        stem += "_part"
    return stem + suffix + end
