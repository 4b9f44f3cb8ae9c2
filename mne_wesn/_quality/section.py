"""The account of a cleaning, as a section of an MNE report."""

import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import mne

from .._formats.tables import html_table
from .._log import quiet
from .._recording.channels import Instance, check_instance
from .._removers.auto import AutoRemover
from .._removers.base import Remover
from .._removers.networked import NetworkedRemover
from .changes import change_items
from .cleaning import Cleaning
from .erp import erp_items
from .item import Item
from .measures import Measures, measure_cleaning
from .network import network_items
from .stimuli import find_conditions, stimulus_warnings
from .summary import summary_item
from .verdict import channel_warnings, verdict_item
from .viewer import viewer_items

_TAGS = ("mne-wesn",)
_PACKAGES = ("mne-wesn", "mne", "numpy", "scipy", "PyWavelets", "EMD-signal", "matplotlib")


def add_to_report(
    report: mne.Report,
    remover: Remover,
    before: Instance,
    after: Instance | None = None,
    *,
    title: str = "Artifact removal",
    events: mne.Annotations | None = None,
) -> None:
    """Add a section on a cleaning to an MNE report.

    It opens with what was removed, what is left and any warning. Then come every event
    and each condition's ERP before and after, the patterns, spectra and blink averages,
    the network and its traffic if there is one, and the settings and versions. Of a
    recording longer than ten minutes, residue, variances and spectra come from about ten
    minutes, spread evenly over it.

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
    events : Annotations | None
        The events that were removed, if you gave your own to :meth:`AutoRemover.apply`.
    """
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
    if events is not None:
        if not isinstance(events, mne.Annotations):
            raise TypeError(f"events must be Annotations, got {type(events).__name__}.")
        if not (isinstance(remover, AutoRemover) and isinstance(before, mne.io.BaseRaw)):
            raise ValueError("events can be given only for an AutoRemover and a Raw.")
    add_section(report, Cleaning(remover, before, after, events), title)


def add_section(
    report: mne.Report,
    cleaning: Cleaning,
    title: str = "Artifact removal",
    warnings: Sequence[str] = (),
    measures: Measures | None = None,
) -> None:
    """Add the section, with the warnings and measures that the caller already has."""
    import matplotlib.pyplot as plt

    theirs = set(plt.get_fignums())
    try:
        with quiet(), plt.ioff():
            # All is drawn before any is added, so that an error leaves no half section.
            for name, content, caption in list(_items(cleaning, warnings, measures)):
                if isinstance(content, str):
                    report.add_html(content, name, tags=_TAGS, section=title)
                else:
                    report.add_figure(
                        content, name, caption=caption, tags=_TAGS, section=title
                    )
    finally:
        for number in set(plt.get_fignums()) - theirs:
            plt.close(number)


def _items(
    cleaning: Cleaning, warnings: Sequence[str], measures: Measures | None
) -> Iterator[Item]:
    remover, conditions = cleaning.remover, find_conditions(cleaning.excerpt.recording.inst)
    warnings = [
        *getattr(remover, "warnings_", ()),
        *warnings,
        *channel_warnings(cleaning),
        *stimulus_warnings(cleaning, conditions),
    ]
    yield verdict_item(measures or measure_cleaning(cleaning), warnings, cleaning.changed)
    yield from viewer_items(cleaning)
    yield from erp_items(cleaning, conditions)
    yield summary_item(cleaning)
    yield from change_items(cleaning)
    if isinstance(remover, NetworkedRemover) and remover.network is not None:
        yield from network_items(remover, remover.network)
    yield Item(
        "Settings", html_table({k: repr(v) for k, v in remover.get_params().items()})
    )
    versions = {name: version(name) for name in _PACKAGES}
    yield Item("Versions", html_table(versions | {"Python": platform.python_version()}))
