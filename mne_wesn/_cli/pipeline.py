"""Cleaning one file, from reading it to describing what was done."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import mne

from .._checks import listing
from .._detection.leftovers import annotate_leftovers
from .._io import bids
from .._io.annotations import add_annotations
from .._io.derivative import copy_positions
from .._io.event_table import read_event_table, write_event_table
from .._io.files import check_destination, digest, protect_inputs, remove_leftovers
from .._io.formats import output_files, read_recording, write_recording
from .._io.lazy import remix_lazily
from .._io.log import warn
from .._io.sidecars import make_sidecars, sidecar_files, stored_record
from .._removers.auto.estimator import AutoRemover
from .._removers.auto.events import kind_of
from .._removers.base import Remover
from .._removers.record import Record, add_record, make_record, read_record
from .._report.measures import measure
from .figures import check_figures, figure_files, write_figures
from .job import Job, Outcome
from .messages import collect_warnings
from .progress import progress_bar
from .remover import check_remover, check_saved, choose_remover
from .report import write_report

# The keys that a record has only if they played a part.
_OPTIONAL = ("sidecars", "events", "remover", "mark_bad")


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


def _recording_files(job: Job) -> list[Path]:
    """Return the files of the cleaned recording."""
    if job.derivative:
        return [*output_files(job.output, sidecar=False), *sidecar_files(job.output)]
    return output_files(job.output)


def extra_files(job: Job) -> list[Path]:
    """Return what a job may write besides the cleaned recording."""
    figures = figure_files(job.figures) if job.figures else []
    return [*filter(None, [job.save_remover, job.save_events, job.report]), *figures]


def destinations(job: Job) -> list[Path]:
    """Return every file that a job may write."""
    return [*_recording_files(job), *extra_files(job)]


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
    if nodes:
        raw = remix_lazily(raw, nodes.apply)
    events = read_event_table(job.events, raw, kind_of) if job.events else None
    record = make_record(remover, files, options.montage, nodes)
    record |= _optional_keys(job, sidecars, events)
    written = batch and not options.overwrite and _is_written(job, record)
    if written:
        job = _missing_only(job)
        if not extra_files(job):
            return Outcome("skipped", channels=channels, seconds=seconds)

    overwrite = options.overwrite or written
    # A record without its recording shows that the files around it are ours.
    replace = overwrite or (not job.output.exists() and _read_record(job) is not None)
    _prepare(job, batch, overwrite, replace)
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

    result = clean
    if options.mark_bad:
        with working("Checking", measured=False):
            result = _marked(raw, clean, lines)
    if not written:
        with working("Cleaning") as advance:
            _write(job, result, record, replace, inputs, advance)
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
                *(job.report, job.input.name, remover, raw, clean, overwrite, inputs),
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
            raw = read_recording(job.input, job.options.montage, bids.read_with_sidecars)
            return raw, bids.sidecar_fingerprint(job.input, raw.info)
        if job.derivative:
            raise RuntimeError(f"Cannot read the sidecars of {job.input}: {reason}")
        warn(
            "The channel types, bad channels, positions and events in the BIDS sidecars "
            f"are ignored: {reason}"
        )
    return read_recording(job.input, job.options.montage), None


def _optional_keys(
    job: Job, sidecars: str | None, events: mne.Annotations | None
) -> Record:
    """Return what else the output depends on."""
    record: Record = {"sidecars": sidecars, "mark_bad": job.options.mark_bad}
    if events is not None:  # by their values, which saving in a spreadsheet keeps
        kinds = " ".join(events.description).encode()
        record["events"] = digest(events.onset.tobytes(), events.duration.tobytes(), kinds)
    if job.remover:
        record["remover"] = digest(job.remover.read_bytes())
    return {key: record[key] for key in _OPTIONAL if record.get(key)}


def _read_record(job: Job) -> Record | None:
    return stored_record(job.output) if job.derivative else read_record(job.output)


def _is_written(job: Job, record: Record) -> bool:
    """Tell whether an output is there already, and refuse one that was made otherwise."""
    if not job.output.exists() or (found := _read_record(job)) is None:
        return False
    keys = dict.fromkeys([*record, *_OPTIONAL])
    if differing := [key for key in keys if found.get(key) != record.get(key)]:
        raise FileExistsError(
            f"{job.output} exists, but its record differs in {listing(differing)}; pass "
            "--overwrite to replace it."
        )
    return all(file.exists() for file in output_files(job.output, sidecar=False))


def _missing_only(job: Job) -> Job:
    """Leave out what an earlier run wrote, and a user may have edited since."""

    def missing(path: Path | None, last: str = "") -> Path | None:
        return None if path is None or (path / last).exists() else path

    return job._replace(
        figures=missing(job.figures, "traces.png"),
        report=missing(job.report),
        save_events=missing(job.save_events),
        save_remover=missing(job.save_remover),
    )


def _prepare(job: Job, make_folders: bool, overwrite: bool, replace: bool) -> None:
    """Refuse, before the work, whatever could not be written after it."""
    extras = extra_files(job._replace(figures=None))
    for file in [job.output, *extras] if make_folders else ():
        file.parent.mkdir(parents=True, exist_ok=True)
    for file in _recording_files(job):
        check_destination(file, replace)
    for file in extras:
        check_destination(file, overwrite)
    if job.figures is not None:
        check_figures(job.figures, overwrite)
    for file in destinations(job):
        remove_leftovers(file)


def _marked(raw: mne.io.BaseRaw, clean: mne.io.BaseRaw, lines: list[str]) -> mne.io.BaseRaw:
    """Return a copy with what could not be cleaned as annotations; warn of bad channels."""
    marks, bads = annotate_leftovers(raw, clean)
    lines.append(f"Marked {len(marks)} span(s) that could not be cleaned as BAD.")
    for fault in dict.fromkeys(bads.values()):
        names = [name for name in bads if bads[name] == fault]
        warn(f"{fault.capitalize()} channel(s): {listing(names, len(names))}.")
    return add_annotations(clean.copy(), marks)


def _write(
    job: Job,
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
        inputs=inputs,
        advance=advance,
    )
    text = add_record(clean.info, record)
    if not job.derivative:
        write(sidecar=text)
        return
    if not job.options.node_channels:
        copy_positions(job.input, job.derivative, job.options.overwrite)
    write(bids=partial(make_sidecars, job.input, job.output, clean, json.loads(text)))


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
