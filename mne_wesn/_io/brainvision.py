"""Writing BrainVision a chunk at a time.

pybv writes only whole recordings. So it makes the header, from a single sample, and
the markers and data are appended here.
"""

import warnings
from pathlib import Path

import numpy as np
import pybv  # type: ignore[import-untyped, unused-ignore]

from .._typing import Array
from .channel_stats import ChannelStats


def marker(description: str) -> tuple[str, str]:
    """Return the type and text of a marker. MNE joins them with a slash on reading."""
    description = " ".join(description.splitlines())
    kind, slash, text = description.partition("/")
    if kind and slash:
        return kind, text
    # These two types keep their meaning, in BrainVision's programs as in ours.
    if description.casefold().startswith(("edge", "boundary")):
        return "New Segment", description
    if description.casefold().startswith("bad"):
        return "Bad Interval", description
    return "Comment", description


def write_brainvision(stats: ChannelStats, path: Path) -> Array:
    """Write 32-bit floats, and return the step between each channel's values."""
    raw = stats.raw
    sfreq, date = raw.info["sfreq"], raw.info["meas_date"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        pybv.write_brainvision(
            data=np.zeros((len(raw.ch_names), 1)),
            sfreq=sfreq,
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=["µV" if volts else "n/a" for volts in stats.volts],
            meas_date=date,
        )

    number = 1
    with path.with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        if date is None:  # readers drop the first segment's marker, which holds the date
            markers.write("Mk1=New Segment,,1,1,0\n")
        for mark in raw.annotations:
            kind, text = (part.replace(",", r"\1") for part in marker(mark["description"]))
            start = min(round((mark["onset"] - raw.first_time) * sfreq), raw.n_times - 1)
            size = min(round(np.nan_to_num(mark["duration"]) * sfreq), raw.n_times - start)
            channels = [raw.ch_names.index(name) + 1 for name in mark.get("ch_names", ())]
            for channel in channels or [0]:
                number += 1
                markers.write(f"Mk{number}={kind},{text},{start + 1},{size},{channel}\n")

    scales = np.where(stats.volts, 1e6, 1.0)
    with path.with_suffix(".eeg").open("wb") as stream:
        for data in stats.chunks():
            stream.write((data.T * scales).astype("<f4").tobytes())
    return stats.float_steps(np.float32)
