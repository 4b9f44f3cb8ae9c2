"""The account of a cleaning, as a section of an MNE report."""

import platform
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

import mne
import numpy as np

from .._formats.html import html_table
from .._log import quiet
from .._quality.cleaning import Cleaning
from .._quality.measures import SCALES, find_concerns
from .._quality.methods import describe_records
from .._quality.verdict import MIN_KEPT, UNCHANGED, Verdict, make_verdict, open_cleaning
from .._recording.channels import Instance
from .._removers.base import Remover
from .._removers.networked import NetworkedRemover
from .._removers.record import last_record
from .._removers.subtraction import Subtraction
from .._signal.threads import limit_threads
from .conditions import conditions_table
from .figures import Item, change_items, erp_items, network_items
from .viewer import viewer_items

_TAGS = ("mne-wesn",)
_PACKAGES = ("mne-wesn", "mne", "numpy", "scipy", "PyWavelets", "EMD-signal", "matplotlib")

_GAINS = ("trials_saved", "erp_kept", "alpha_kept")
_SHOWN = (*_GAINS, "events", "time_altered", "residue", "time_noisy")

_MAX_ANNOTATIONS = 20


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

    It opens with the verdict of :func:`judge_cleaning`. Then come every event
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
    if not isinstance(title, str):
        raise TypeError(f"title must be a string, got {title!r}.")
    if not title.strip():
        raise ValueError("title is empty; the section needs a name.")
    subtraction, cleaning = open_cleaning(remover, before, after, events)
    with quiet():
        verdict = make_verdict(subtraction, cleaning)
    add_section(report, subtraction, cleaning, verdict, title)


@limit_threads(1)
def add_section(
    report: mne.Report,
    subtraction: Subtraction,
    cleaning: Cleaning,
    verdict: Verdict,
    title: str = "Artifact removal",
    warnings: Sequence[str] = (),
) -> None:
    """Add the section on a cleaning that has been judged, with the caller's warnings."""
    import matplotlib.pyplot as plt

    theirs = set(plt.get_fignums())
    try:
        with quiet(), plt.ioff():
            # All is drawn before any is added, so that an error leaves no half section.
            items = list(_items(subtraction, cleaning, verdict, warnings))
            for name, content, caption in items:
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
    subtraction: Subtraction, cleaning: Cleaning, verdict: Verdict, warnings: Sequence[str]
) -> Iterator[Item]:
    remover, _ = subtraction.remover, cleaning.excerpt  # which refuses a recording all BAD
    yield _verdict_item(verdict, warnings)
    yield from viewer_items(cleaning)
    yield from erp_items(cleaning, *verdict._erps)
    if verdict.conditions:
        yield Item(
            "Conditions", conditions_table([("", row) for row in verdict.conditions])
        )
    yield _summary_item(subtraction, cleaning)
    yield from change_items(subtraction, cleaning)
    if isinstance(remover, NetworkedRemover) and remover.network is not None:
        yield from network_items(remover, remover.network)
    if record := last_record(cleaning.result.info):
        yield Item("Methods", f"<p>{escape(describe_records([record]))}</p>")
    yield Item(
        "Settings", html_table({k: repr(v) for k, v in remover.get_params().items()})
    )
    versions = {name: version(name) for name in _PACKAGES}
    yield Item("Versions", html_table(versions | {"Python": platform.python_version()}))


def _verdict_item(verdict: Verdict, warnings: Sequence[str]) -> Item:
    """Return the first screen: the reasons for doubt, the measures, and what remains."""
    values, gain = verdict.measures, verdict.gain
    notes = ["Nothing was removed."] * (verdict.state == UNCHANGED) + verdict.reasons
    style, text = "success", "<b>Cleaned</b>, and every measure is within its limit."
    if notes:
        style, text = "warning", f"<b>Flagged: check this cleaning.</b>{_listed(notes)}"
    details = {field: SCALES[field].meaning for field in _SHOWN}
    for field in _GAINS if gain else ():
        _, low, high = map(SCALES[field].format, getattr(gain, field))
        details[field] += f" 90% interval: {low} to {high}."
    details["events"] = (
        "Only AutoRemover on continuous data counts them."
        if values["events"] is None
        else f"{values['events_per_minute']:.1f} a minute."
    )
    details["residue"] = (
        f"What is left of {values['blinks']} blink-like events, on average."
    )
    if not values["blinks"]:
        details["residue"] = (
            "An independent search found no blinks: the residue is unknown."
        )
    flagged = {concern.field for concern in find_concerns([values])[0]}
    flagged |= {field for field in _GAINS if gain and getattr(gain, field).high < MIN_KEPT}
    tiles = "".join(
        f'<div class="col" data-measure="{field}">{SCALES[field].label}'
        f'<div class="fs-2{" text-danger" * (field in flagged)}">'
        f"{SCALES[field].format(values[field])}</div>"
        f'<div class="figure-caption">{details[field]}</div></div>'
        for field in _SHOWN
    )
    others = [text for text in dict.fromkeys(warnings) if text not in verdict.reasons]
    lists = {"What remains": [*verdict.remains.values()], "Other warnings": others}
    remains = "".join(f"<b>{name}</b>{_listed(own)}" for name, own in lists.items() if own)
    return Item(
        "Verdict",
        f'<div class="alert alert-{style}" data-verdict="{verdict.state}">{text}</div>'
        f'<div class="row row-cols-4 g-3 mb-3">{tiles}</div>{remains}',
    )


def _listed(sentences: Iterable[str]) -> str:
    return f'<ul class="mb-0">{"".join(f"<li>{escape(x)}</li>" for x in sentences)}</ul>'


def _summary_item(subtraction: Subtraction, cleaning: Cleaning) -> Item:
    """Return the table of what was cleaned, and how."""
    changes = cleaning.excerpt.changes
    rows = _describe_recording(cleaning) | {"Method": type(subtraction.remover).__name__}
    if titles := subtraction.components.titles:
        rows["Removed"] = f"{len(titles)} component(s): {', '.join(titles)}"
    elif cleaning.events:
        rows["Removed"] = f"{len(cleaning.events)} event(s), each with its own pattern"
    else:
        rows["Removed"] = "Nothing was removed."
    if cleaning.events is not None:
        rows["Events removed"] = _count_labels(x.label for x in cleaning.events)
    if cleaning.changed:
        shares = changes.shares
        rows["Variance removed"] = (
            f"{changes.total_share:.1%} in all, {np.median(shares):.1%} on the median "
            f"channel and {shares.max():.1%} on channel {cleaning.names[shares.argmax()]}"
        )
    elif titles:
        rows["Variance removed"] = "None: the examined data are the same before and after."
    return Item("Summary", html_table(rows))


def _describe_recording(cleaning: Cleaning) -> dict[str, str]:
    inst, excerpt, rows = cleaning.recording.inst, cleaning.excerpt, {}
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
    rows["Channels"] = f"{len(cleaning.names)} of {len(inst.ch_names)} are cleaned"
    rows["Marked as bad before"] = ", ".join(inst.info["bads"]) or "None"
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
