"""The account of a cleaning, as a section of an MNE report."""

from __future__ import annotations

import platform
from collections import Counter
from collections.abc import Iterable, Iterator
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._io.channels import Instance, check_instance
from .._io.html import html_table
from .._io.log import quiet
from .._network.montage import NodeMontage
from .._removers.auto.estimator import AutoRemover
from .._removers.base import Remover
from .._removers.networked import NetworkedRemover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz._changes import Changes, Excerpt

_TAGS = ("mne-wesn",)
_PACKAGES = ("mne-wesn", "mne", "numpy", "scipy", "PyWavelets", "EMD-signal", "matplotlib")
_MAX_PATTERNS, _MAX_ANNOTATIONS = 10, 20


class _Item(NamedTuple):
    """A figure with its caption, or a piece of HTML."""

    title: str
    content: Figure | str
    caption: str = ""


def add_to_report(
    report: mne.Report,
    remover: Remover,
    before: Instance,
    after: Instance | None = None,
    *,
    title: str = "Artifact removal",
) -> None:
    """Add a section on a cleaning to an MNE report.

    It shows what was removed and when, the patterns, spectra and blink averages
    before and after, the network and its traffic if there is one, and the settings
    and versions. Of a recording longer than ten minutes, about ten minutes are
    examined, spread evenly over it.

    Parameters
    ----------
    report : mne.Report
        The report to add to. Write it with its ``save`` method.
    remover : Remover
        The fitted remover.
    before : Raw | Epochs
        The recording before cleaning, loaded or not. It is not changed.
    after : Raw | Epochs | None
        The cleaned recording, loaded or not. By default ``remover.apply(before)``,
        which holds a whole copy in memory.
    title : str
        The name of the section. Give each cleaning in a report its own.
    """
    import matplotlib.pyplot as plt

    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    if not isinstance(remover, Remover):
        raise TypeError(f"remover must be a fitted remover, got {type(remover).__name__}.")
    if not isinstance(title, str):
        raise TypeError(f"title must be a string, got {title!r}.")
    if not title.strip():
        raise ValueError("title is empty; the section needs a name.")
    check_instance(before, evoked=False)
    if after is not None:
        check_instance(after, evoked=False)
        if isinstance(before, mne.BaseEpochs) != isinstance(after, mne.BaseEpochs):
            raise TypeError("before and after must both be Raw, or both be Epochs.")

    theirs = set(plt.get_fignums())
    try:
        with quiet(), plt.ioff():
            # All is drawn before any is added, so that an error leaves no half section.
            for name, content, caption in list(_items(remover, before, after)):
                if isinstance(content, str):
                    report.add_html(content, name, tags=_TAGS, section=title)
                else:
                    report.add_figure(
                        content, name, caption=caption, tags=_TAGS, section=title
                    )
    finally:
        for number in set(plt.get_fignums()) - theirs:
            plt.close(number)


def _items(remover: Remover, before: Instance, after: Instance | None) -> Iterator[_Item]:
    from ..viz import _report as figures
    from ..viz._changes import Excerpt
    from ..viz._cleaning import plot_overlay

    remover._check_fitted()
    eog = remover._channels.eog_names
    names = [name for name in remover._map_channels(before).names if name not in eog]
    after = remover.apply(before) if after is None else after
    excerpt = Excerpt(before, after, names)
    changes = excerpt.changes()
    # A copy that was read back from a file differs by rounding, even if nothing went.
    changed = bool(remover.exclude) and any(size.any() for _, _, size in changes.course)

    yield _Item("Summary", html_table(_summary(remover, excerpt, changes, changed)))
    if changed:
        yield _Item(
            "When",
            figures.plot_course(changes, excerpt.recording),
            "What was subtracted, above 1 Hz, on the channel where it was largest. "
            "Grey stretches were not examined.",
        )
        yield _Item(
            "Where",
            figures.plot_shares(_shares(changes.variances), names),
            "The share of each channel's variance above 1 Hz that was removed.",
        )
        yield _Item(
            "Traces",
            plot_overlay(before, after, show=False),
            "Channels from the most changed to the least, around an artifact.",
        )
    if remover.exclude:
        yield _patterns(remover)
    yield _Item(
        "Spectra",
        figures.plot_spectra(changes, names),
        "After a 1 Hz high-pass. On the right, the channel that lost the most variance."
        if changed
        else "After a 1 Hz high-pass.",
    )
    if (average := excerpt.blink_average()) is None:
        yield _Item("Blink average", "<p>No blinks were found to average.</p>")
    else:
        yield _Item(
            "Blink average",
            figures.plot_blink_average(average),
            f"Every channel's 1–10 Hz mean over {average.n_blinks} blinks, found "
            "before cleaning and without the remover.",
        )
    if isinstance(remover, NetworkedRemover) and remover.network is not None:
        yield from _network(remover, remover.network)
    yield _Item(
        "Settings", html_table({k: repr(v) for k, v in remover.get_params().items()})
    )
    versions = {name: version(name) for name in _PACKAGES}
    yield _Item("Versions", html_table(versions | {"Python": platform.python_version()}))


def _shares(variances: np.ndarray) -> np.ndarray:
    old, new = variances
    return np.divide(old - new, old, out=np.zeros_like(old), where=old > 0)


def _summary(
    remover: Remover, excerpt: Excerpt, changes: Changes, changed: bool
) -> dict[str, str]:
    rows = _describe_recording(excerpt) | {"Method": type(remover).__name__}
    if not remover.exclude:
        rows["Removed"] = "Nothing was removed."
    else:
        rows["Removed"] = f"{len(remover._excluded())} component(s): " + ", ".join(
            _component_titles(remover)
        )
    inst, whole = excerpt.recording.inst, excerpt.seconds == excerpt.good_seconds
    if isinstance(remover, AutoRemover) and isinstance(inst, mne.io.BaseRaw) and whole:
        rows["Events removed"] = _counts(remover.get_annotations(inst).description)
    if changed:
        shares = _shares(changes.variances)
        total = _shares(changes.variances.sum(1, keepdims=True))[0]
        rows["Variance removed"] = (
            f"{total:.1%} in all, {np.median(shares):.1%} on the median channel and "
            f"{shares.max():.1%} on channel {excerpt.recording.names[shares.argmax()]}"
        )
    elif remover.exclude:
        rows["Variance removed"] = "None: the examined data are the same before and after."
    return rows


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
    rows["Annotations"] = _counts(inst.annotations.description if inst.annotations else [])
    return rows


def _counts(descriptions: Iterable[str]) -> str:
    counts = Counter(descriptions)
    listed = [f"{text} ({count})" for text, count in counts.most_common(_MAX_ANNOTATIONS)]
    if len(counts) > len(listed):
        listed.append(f"and {len(counts) - len(listed)} more")
    return ", ".join(listed) or "None"


def _component_titles(remover: Remover) -> list[str]:
    names, kinds = remover._component_names(), getattr(remover, "kinds_", None)
    return [names[i] + (f" ({kinds[i]})" if kinds else "") for i in remover._excluded()]


def _patterns(remover: Remover) -> _Item:
    from ..viz._report import plot_weights
    from ..viz._topomaps import plot_patterns

    titles = _component_titles(remover)[:_MAX_PATTERNS]
    patterns = remover.patterns_[:, remover._excluded()[:_MAX_PATTERNS]]
    caption = "What each removed component adds to the channels."
    if len(remover._excluded()) > _MAX_PATTERNS:
        caption += f" The first {_MAX_PATTERNS} are shown."
    try:
        fig = plot_patterns(patterns, remover._channels.sensors, titles, None, show=False)
    except ValueError:
        fig = plot_weights(patterns, remover.ch_names_, titles)
        caption += " Too few channels have a position for a scalp map."
    return _Item("Patterns", fig, caption)


def _network(remover: NetworkedRemover, network: NodeMontage) -> Iterator[_Item]:
    from ..viz._report import plot_traffic

    traffic = remover.traffic_
    rate = 1e-3 / traffic.duration
    rows = {
        "Network": f"{len(network)} nodes, {len(network.ch_names)} channels",
        "Topology": remover.topology,
        "Centralised": f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s",
        "Steady state": f"{traffic.steady_bits.sum() * rate:.1f} kbit/s",
        "Bandwidth saved": f"{traffic.saving:.0%}",
        "Training": f"{traffic.training_bits.sum() / 1e6:.1f} Mbit once, "
        + (
            f"repaid after {traffic.break_even / 60:.1f} min"
            if traffic.saving > 0
            else "never repaid"
        ),
    }
    if trained := np.size(remover.history_):
        rows["Converged"] = "Yes" if remover.converged_ else "No"
    rows |= {
        f"Node {number} ({node.reference})": ", ".join(node.electrodes)
        for number, node in enumerate(network, 1)
    }
    yield _Item("Network", html_table(rows))
    try:
        layout = network.plot(topology=remover.topology, show=False)
    except ValueError as error:
        yield _Item("Layout", f"<p>{escape(str(error))}</p>")
    else:
        yield _Item("Layout", layout, "The nodes and their radio links.")
    yield _Item(
        "Traffic",
        plot_traffic(traffic, [node.reference for node in network]),
        "What each node sends once the filters are known, beside sending its channels.",
    )
    if trained:
        yield _Item(
            "Convergence",
            remover.plot_convergence(show=False),
            "How much each source changed in each round of training.",
        )
