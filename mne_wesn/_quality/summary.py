"""The table of what was cleaned, and how."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import mne
import numpy as np

from .._formats.tables import html_table
from .._removers.base import Remover
from .cleaning import Cleaning
from .excerpt import Excerpt
from .item import Item

_MAX_ANNOTATIONS = 20


def summary_item(cleaning: Cleaning) -> Item:
    """Return the table."""
    remover, changes = cleaning.remover, cleaning.changes
    rows = _describe_recording(cleaning.excerpt) | {"Method": type(remover).__name__}
    if titles := component_titles(remover):
        rows["Removed"] = f"{len(titles)} component(s): {', '.join(titles)}"
    else:
        rows["Removed"] = "Nothing was removed."
    if cleaning.events is not None:
        rows["Events removed"] = _count_labels(kind for _, kind in cleaning.events)
    if cleaning.changed:
        shares = changes.shares
        rows["Variance removed"] = (
            f"{changes.total_share:.1%} in all, {np.median(shares):.1%} on the median "
            f"channel and {shares.max():.1%} on channel {cleaning.names[shares.argmax()]}"
        )
    elif titles:
        rows["Variance removed"] = "None: the examined data are the same before and after."
    return Item("Summary", html_table(rows))


def _describe_recording(excerpt: Excerpt) -> dict[str, str]:
    inst, rows = excerpt.recording.inst, {}
    if isinstance(inst, mne.io.BaseRaw):
        files, length = inst.filenames, f"{inst.n_times / excerpt.sfreq:.1f} s"
    else:
        files = [getattr(inst, "filename", None)]
        length = f"{len(inst)} epochs of {len(inst.times) / excerpt.sfreq:.2f} s"
    # Folders are left out: a report is passed on, and they often name people.
    if known := [Path(file).name for file in files if isinstance(file, str | Path)]:
        rows["File"] = ", ".join(dict.fromkeys(known))
    rows["Recording"] = f"{length} at {excerpt.sfreq:g} Hz"
    rows["Examined"] = (
        f"All {excerpt.seconds:.1f} s of good data"
        if excerpt.seconds == excerpt.good_seconds
        else f"{excerpt.seconds:.1f} s of the {excerpt.good_seconds:.1f} s of good data"
    )
    rows["Channels"] = f"{len(excerpt.recording.names)} of {len(inst.ch_names)} are cleaned"
    rows["Bad channels"] = ", ".join(inst.info["bads"]) or "None"
    rows["Annotations"] = _count_labels(
        inst.annotations.description if inst.annotations else []
    )
    return rows


def _count_labels(descriptions: Iterable[str]) -> str:
    """List the commonest descriptions, each with its number."""
    counts = Counter(descriptions)
    listed = [f"{text} ({count})" for text, count in counts.most_common(_MAX_ANNOTATIONS)]
    if len(counts) > len(listed):
        listed.append(f"and {len(counts) - len(listed)} more")
    return ", ".join(listed) or "None"


def component_titles(remover: Remover) -> list[str]:
    """Name the removed components, with their kinds if those are known."""
    names, kinds = remover._component_names(), getattr(remover, "kinds_", None)
    return [names[i] + (f" ({kinds[i]})" if kinds else "") for i in remover._excluded()]
