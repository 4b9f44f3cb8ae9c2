"""Cleaning one file, from reading it to describing what was done."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import mne

from .._artifacts.registry import all_labels
from .._checks import quote_names
from .._formats.bids import dataset as bids
from .._formats.bids.derivative import copy_positions
from .._formats.bids.sidecars import make_sidecars
from .._formats.event_table import read_event_table, write_event_table
from .._formats.files import protect_inputs
from .._formats.opening import read_recording
from .._formats.writing import write_recording
from .._log import warn
from .._network.emulation import emulate
from .._quality.leftovers import annotate_leftovers
from .._quality.measures import measure
from .._recording.annotations import add_annotations
from .._recording.channels import eeg_names
from .._recording.lazy import remix_lazily
from .._recording.names import scalp_like
from .._recording.recording import scanning_once
from .._recording.screening import screened_info
from .._removers.auto import AutoRemover
from .._removers.base import Remover
from .._removers.record import Record, add_record, make_record
from .destinations import destinations, extra_files, prepare
from .figures import write_figures
from .job import Job, Outcome
from .messages import collect_warnings
from .progress import progress_bar
from .remover import check_remover, check_saved, choose_remover, describe_nodes
from .report import write_report
from .resume import found_record, is_written, missing_only, optional_keys


def check_options(job: Job) -> None:
    """Refuse, before any file is read, what would fail on every one."""
    check_remover(job)
    for file, name, suffixes in (
        (job.report, "a report's name", (".html", ".htm")),
        (job.save_events, "a table's name", (".tsv",)),
        (job.save_remover, "a remover's name", (".npz",)),
    ):
        if file is not None and file.suffix not in suffixes:
            raise ValueError(f"Cannot write {file}: {name} must end in {suffixes[0]}.")


@scanning_once()
def clean_file(job: Job, *, batch: bool = False, progress: bool = False) -> Outcome:
    """Clean a recording without loading it.

    Parameters
    ----------
    job : Job
        What to do.
    batch : bool
        Whether to make missing folders, keep what the same job wrote, and take measures.
    progress : bool
        Whether to show progress bars.
    """
    caught: list[str] = []
    with collect_warnings(caught):  # held back, since an error makes them moot
        outcome = _clean(job, batch, progress, caught)
    return outcome if outcome.status == "skipped" else outcome._replace(warnings=caught)


def _clean(job: Job, batch: bool, progress: bool, caught: Sequence[str]) -> Outcome:
    options = job.options
    raw, sidecars = _read(job)
    source = raw
    files = list(dict.fromkeys([job.input, *map(Path, filter(None, raw.filenames))]))
    others = filter(None, [options.network, options.montage, job.events, job.remover])
    inputs = [*files, *map(Path, others), *bids.all_sidecars(job.input)]
    protect_inputs(destinations(job), inputs)
    channels, seconds = len(raw.ch_names), float(raw.n_times / raw.info["sfreq"])
    working = partial(progress_bar, seconds=seconds, shown=progress)
    lines = [
        f"Read {job.input}{' and its BIDS sidecars' if sidecars else ''}: {channels} "
        f"channels, {seconds:.1f} s at {raw.info['sfreq']:g} Hz."
    ]

    remover, nodes = choose_remover(job, raw.info)
    lines += describe_nodes(remover, raw.info)
    if nodes:
        raw = remix_lazily(raw, partial(emulate, nodes, screened=screened_info(raw)))
    events = read_event_table(job.events, raw, all_labels()) if job.events else None
    record = make_record(remover, files, options.montage, nodes)
    record |= optional_keys(job, sidecars, events)
    written = batch and not options.overwrite and is_written(job, record)
    if written:
        job = missing_only(job)
        if not extra_files(job):
            return Outcome("skipped", channels=channels, seconds=seconds)

    overwrite = options.overwrite or written
    # A record without its recording shows that the files around it are ours.
    replace = overwrite or (not job.output.exists() and found_record(job) is not None)
    prepare(job, batch, overwrite, replace)
    measured = batch or job.report
    with working("Fitting", measured=False):
        if job.remover:
            check_saved(remover, raw)
        else:
            remover.fit(raw)
        if isinstance(remover, AutoRemover):
            clean = remover._apply_lazily(raw, events)
            if events is None and (measured or job.save_events):
                events = remover.get_annotations(raw)
        else:
            clean = remover._apply_lazily(raw)
    changed = bool(remover.exclude) and (events is None or len(events) > 0)
    if changed or not remover.exclude:
        lines += describe(remover)
    else:
        lines.append("There was no event to remove; nothing was removed.")
    cleaned = {*remover.ch_names_, *scalp_like(eeg_names(raw.info))}
    if aside := [name for name in eeg_names(raw.info) if name not in cleaned]:
        lines.append(f"Set aside as not scalp EEG: {quote_names(aside, 32)}.")

    result = clean
    if options.mark_bad:
        with working("Checking", measured=False):
            result = _marked(raw, clean, lines)
    if not written:
        with working("Cleaning") as advance:
            _write(job, source, result, record, replace, inputs, advance)
        lines.append(f"Wrote {job.output}.")
    if job.save_remover:
        remover.save(job.save_remover, overwrite=overwrite)
        lines.append(f"Wrote {job.save_remover}.")
    if job.save_events and events is not None:
        write_event_table(job.save_events, raw, events, overwrite)
        lines.append(f"Wrote {len(events)} event(s) to {job.save_events}.")
    if job.figures:
        count = len(write_figures(job.figures, remover, raw, clean, overwrite))
        lines.append(f"Wrote {count} figure(s) to {job.figures}.")
    status = "cleaned" if changed else "unchanged"
    outcome = Outcome(status, lines, (), channels, seconds, len(remover.exclude))
    if not measured:
        return outcome

    with working("Reporting", measured=False):
        measures = measure(remover, raw, clean, events)
        if job.report:
            write_report(
                job.report,
                job.input.name,
                remover,
                raw,
                clean,
                overwrite,
                inputs,
                events=events,
                warnings=tuple(caught),
                measures=measures,
            )
            lines.append(f"Wrote {job.report}.")
    return outcome._replace(measures=measures._asdict())


def _read(job: Job) -> tuple[mne.io.BaseRaw, str | None]:
    """Return the input, and the fingerprint of any BIDS sidecars that it was read with."""
    if bids.find_root(job.input):
        if not (reason := bids.why_unreadable(job.input)):
            raw = read_recording(job.input, job.options.montage, sidecars=True)
            return raw, bids.sidecar_fingerprint(job.input, raw.info)
        if job.derivative:
            raise RuntimeError(f"Cannot read the sidecars of {job.input}: {reason}")
        warn(
            "The channel types, bad channels, positions and events in the BIDS sidecars "
            f"are ignored: {reason}"
        )
    return read_recording(job.input, job.options.montage), None


def _marked(raw: mne.io.BaseRaw, clean: mne.io.BaseRaw, lines: list[str]) -> mne.io.BaseRaw:
    """Return a copy with what could not be cleaned as annotations; warn of bad channels."""
    marks, bads = annotate_leftovers(raw, clean)
    lines.append(f"Marked {len(marks)} span(s) that could not be cleaned as BAD.")
    for fault in dict.fromkeys(bads.values()):
        names = [name for name in bads if bads[name] == fault]
        warn(f"{fault.capitalize()} channel(s): {quote_names(names, len(names))}.")
    return add_annotations(clean.copy(), marks)


def _write(
    job: Job,
    source: mne.io.BaseRaw,
    clean: mne.io.BaseRaw,
    record: Record,
    overwrite: bool,
    inputs: Sequence[Path],
    advance: Callable[[float], object],
) -> None:
    """Write the cleaned recording with its record, and in a derivative its sidecars."""
    write = partial(
        write_recording,
        clean,
        job.output,
        overwrite=overwrite,
        source=(job.input, source),
        inputs=[*inputs, *job.neighbours],
        advance=advance,
    )
    text = add_record(clean.info, record)
    if not job.derivative:
        write(sidecar=text)
        return
    if not job.options.node_channels:
        copy_positions(job.input, job.derivative, job.options.overwrite)
    make = partial(make_sidecars, job.input, job.output, source, clean, json.loads(text))
    write(make_sidecars=make)


def describe(remover: Remover) -> list[str]:
    """Say what a remover removes and, if it is distributed, what that costs."""
    name = type(remover).__name__
    if not remover.exclude:
        return [f"{name} found no artifact; nothing was removed."]
    lines = [f"{name} removed {len(remover.exclude)} component(s) from the EEG."]
    if (traffic := getattr(remover, "traffic_", None)) is not None:
        rate = 1e-3 / traffic.duration
        lines += [
            f"Steady state over {len(traffic.steady_bits)} nodes: "
            f"{traffic.steady_bits.sum() * rate:.1f} kbit/s against "
            f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s centralised "
            f"({traffic.saving:.0%} of the bandwidth saved).",
            f"Training: {traffic.training_bits.sum() / 1e6:.1f} Mbit once"
            + (
                f", repaid after {traffic.break_even / 60:.0f} min."
                if traffic.saving > 0
                else "."
            ),
        ]
    return lines
