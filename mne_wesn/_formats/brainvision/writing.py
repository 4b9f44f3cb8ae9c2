"""Writing BrainVision a chunk at a time.

A recording that came from such a file keeps that file's header and markers. For others,
pybv makes them from a single sample, since it writes only whole recordings.
"""

import warnings
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from ..._recording.vocabulary import is_bad, is_join
from ..._typing import Array
from ..channel_stats import ChannelStats
from .reading import VhdrFile, entries, find_section, read_lines, set_entries, write_texts


def marker(description: str) -> tuple[str, str]:
    """Return the type and text of a marker. MNE joins them with a slash on reading."""
    description = " ".join(description.splitlines())
    kind, slash, text = description.partition("/")
    if kind and slash:
        return kind, text
    # These two types keep their meaning, in BrainVision's programs as in ours.
    if is_join(description) and not is_bad(description):
        return "New Segment", description
    if is_bad(description):
        return "Bad Interval", description
    return "Comment", description


def can_copy(source: VhdrFile, raw: mne.io.BaseRaw) -> bool:
    """Tell whether a file's header and markers will do for a recording made from it."""
    names = [text.split(",")[0] for _, _, text in entries(source.header, "Channel Infos")]
    return names == [name.replace(",", r"\1") for name in raw.ch_names]


def write_brainvision(
    stats: ChannelStats, path: Path, source: VhdrFile | None = None
) -> Array:
    """Write 32-bit samples, and return the step that each channel is rounded to."""
    raw = stats.raw
    whole = source is not None and raw.orig_format == "int"  # which floats cannot hold
    if source:
        header, markers = source.texts(path, path.with_suffix(".eeg").name)
        set_entries(
            header, "Common Infos", DataFormat="BINARY", DataOrientation="MULTIPLEXED"
        )
        set_entries(
            header, "Binary Infos", BinaryFormat="INT_32" if whole else "IEEE_FLOAT_32"
        )
        if "datapoints" in source.settings:
            set_entries(header, "Common Infos", DataPoints=str(raw.n_times))
        scales = 1 / np.array([ch["cal"] * ch["range"] for ch in raw.info["chs"]])
    else:
        header, markers = _new_texts(stats, path)
        scales = np.array([unit.scale for unit in stats.units])
    _add_markers(markers, raw)
    write_texts(path, header, markers)
    with path.with_suffix(".eeg").open("wb") as stream:
        for data in stats.chunks():
            values = data.T * scales
            samples = np.rint(values).astype("<i4") if whole else values.astype("<f4")
            stream.write(samples.tobytes())
    return np.zeros(len(scales)) if source else stats.float_steps(np.float32)


def _new_texts(stats: ChannelStats, path: Path) -> tuple[list[str], list[str]]:
    import pybv  # type: ignore[import-untyped, unused-ignore]

    info = stats.raw.info
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        pybv.write_brainvision(
            data=np.zeros((len(info.ch_names), 1)),
            sfreq=info["sfreq"],
            ch_names=info.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=[unit.name.replace(",", ".") or "n/a" for unit in stats.units],
            meas_date=info["meas_date"],
        )
    markers = read_lines(path.with_suffix(".vmrk"))
    if info["meas_date"] is None:  # readers drop the first marker, which holds the date
        markers.append("Mk1=New Segment,,1,1,0")
    return read_lines(path), markers


def _add_markers(lines: list[str], raw: mne.io.BaseRaw) -> None:
    """Add the annotations of a recording that are not among the markers yet."""
    found, sfreq = list(entries(lines, "Marker Infos")), raw.info["sfreq"]
    rows = [text.split(",") for _, _, text in found]
    if rows and rows[0][0] == "New Segment":  # which holds the date, and is no annotation
        del rows[0]
    present = Counter((f"{kind}/{text}", max(int(n), 1)) for kind, text, n, *_ in rows)
    added = []
    for mark in raw.annotations:
        kind, text = (part.replace(",", r"\1") for part in marker(mark["description"]))
        start = min(round((mark["onset"] - raw.first_time) * sfreq), raw.n_times - 1) + 1
        size = round(np.nan_to_num(mark["duration"]) * sfreq)
        size = min(size, raw.n_times - start + 1)
        key = mark["description"].replace(",", r"\1"), start
        present[key] -= 1
        if present[key] < 0:
            channels = [raw.ch_names.index(name) + 1 for name in mark.get("ch_names", ())]
            added += [f"{kind},{text},{start},{size},{n}" for n in channels or [0]]
    last = found[-1][0] if found else find_section(lines, "Marker Infos")
    number = max((int(key[2:]) for _, key, _ in found), default=0)
    lines[last + 1 : last + 1] = [
        f"Mk{n}={text}" for n, text in enumerate(added, number + 1)
    ]
