"""Recognising and opening the files of wearables."""

from pathlib import Path

import mne

from .table import open_table
from .text import find_layout, has_eeg, read_text_recording
from .xdf import read_xdf

_TEXT = (".csv", ".tsv", ".txt")
_XDF = (".xdf", ".xdfz", ".xdf.gz")


def has_wearable_suffix(path: Path) -> bool:
    """Tell whether a file is named as text or XDF."""
    return path.name.lower().endswith(_TEXT + _XDF)


def read_wearable(path: Path) -> mne.io.BaseRaw:
    """Open a file of muse-lsl, OpenBCI or BrainFlow, or an XDF."""
    if path.name.lower().endswith(_XDF):
        return read_xdf(path)
    table = open_table(path)
    if table is None or (layout := find_layout(table)) is None:
        raise ValueError(
            "it holds no samples under the header of muse-lsl ('timestamps', 'TP9', "
            "...) or OpenBCI ('%OpenBCI Raw ...'), nor BrainFlow's rows and stamps."
        )
    if not layout.brainflow and not has_eeg(layout):
        raise ValueError("none of its columns is named after an EEG electrode.")
    return read_text_recording(table, layout)


def is_wearable(path: Path) -> bool:
    """Tell whether a file is an XDF, or by its first lines a wearable's EEG as text."""
    if not path.name.lower().endswith(_TEXT):
        return path.name.lower().endswith(_XDF)
    try:
        table = open_table(path) if path.is_file() else None
        return bool(table and (layout := find_layout(table)) and has_eeg(layout))
    except OSError:
        return False
    except ValueError:  # it is recognised, and will be reported when it is cleaned
        return True
