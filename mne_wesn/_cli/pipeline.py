"""Cleaning one file, from reading it to describing what was done."""

import inspect
from pathlib import Path
from typing import Any

import mne

from .._checks import check_int, listing
from .._cleaning import make_remover, needs_network
from .._io.files import check_destination, protect_inputs, remove_leftovers
from .._io.formats import output_files, read_recording, write_recording
from .._io.lazy import remix_lazily
from .._network.layout import make_network
from .._network.montage import NodeMontage, read_montage
from .._removers.base import Remover
from .._removers.record import Record, add_record, make_record, read_record
from .._removers.registry import remover_class
from .figures import check_figures, figure_files, write_figures
from .job import Job, Options, Outcome
from .progress import progress_bar
from .report import write_report


def check_options(job: Job) -> None:
    """Refuse, before any file is read, what would fail on every one."""
    options = job.options
    cls = remover_class(options.method)
    laid_out = options.nodes is not None or options.network is not None
    if not _is_distributed(cls) and (
        options.topology or (laid_out and not options.node_channels)
    ):
        raise ValueError(
            f"Method {options.method!r} does not run over a network. Use auto, dcca or "
            "danse, or give --node-channels without --topology to clean the nodes "
            "centrally."
        )
    if beyond := [kind for kind in options.kinds or () if kind not in cls._kinds]:
        raise ValueError(
            f"Method {options.method!r} does not remove {beyond[0]} artifacts, only "
            f"{listing(cls._kinds)}."
        )
    if options.nodes is not None:
        check_int("--nodes", options.nodes)
    if options.network is not None:
        read_montage(options.network)
    if job.report is not None and job.report.suffix not in (".html", ".htm"):
        raise ValueError(f"Cannot write {job.report}: a report's name must end in .html.")


def destinations(job: Job) -> list[Path]:
    """Return every file that a job may write."""
    figures = figure_files(job.figures) if job.figures else []
    return [*output_files(job.output), *filter(None, [job.report]), *figures]


def clean_file(job: Job, *, resume: bool = False, progress: bool = False) -> Outcome:
    """Clean a recording without loading it.

    Parameters
    ----------
    job : Job
        What to do.
    resume : bool
        Whether to make missing folders, and keep an output that the same job wrote.
    progress : bool
        Whether to show progress bars.
    """
    options = job.options
    raw = read_recording(job.input, options.montage)
    files = list(dict.fromkeys([job.input, *map(Path, filter(None, raw.filenames))]))
    inputs = [*files, *map(Path, filter(None, [options.network, options.montage]))]
    protect_inputs(destinations(job), inputs)
    channels, seconds = len(raw.ch_names), float(raw.n_times / raw.info["sfreq"])
    lines = [
        f"Read {job.input}: {channels} channels, {seconds:.1f} s at "
        f"{raw.info['sfreq']:g} Hz."
    ]

    network, arguments = _plan_network(options, raw.info)
    if nodes := network if options.node_channels else None:
        raw = remix_lazily(raw, nodes.apply)
    remover = make_remover(raw.info, options.method, options.kinds, arguments)
    record = make_record(remover, files, options.montage, nodes)
    written = resume and not options.overwrite and _is_written(job.output, record)
    extras = [job.report, job.figures and job.figures / "traces.png"]
    if written and all(file.exists() for file in extras if file):
        return Outcome("skipped", channels=channels, seconds=seconds)

    # A record without its recording shows that the files around it are ours.
    orphaned = not job.output.exists() and read_record(job.output) is not None
    overwrite = options.overwrite or written
    _prepare(job, resume, overwrite, orphaned)
    with progress_bar("Fitting", seconds, shown=progress, measured=False):
        remover.fit(raw)
        clean = remover._apply_lazily(raw)
    lines += describe(remover)
    if not written:
        with progress_bar("Cleaning", seconds, shown=progress) as advance:
            write_recording(
                clean,
                job.output,
                overwrite=overwrite or orphaned,
                sidecar=add_record(clean.info, record),
                inputs=inputs,
                advance=advance,
            )
        lines.append(f"Wrote {job.output}.")
    if job.figures is not None:
        count = len(write_figures(job.figures, remover, raw, clean, overwrite))
        lines.append(f"Wrote {count} figure(s) to {job.figures}.")
    if job.report is not None:
        with progress_bar("Reporting", seconds, shown=progress, measured=False):
            write_report(job.report, job.input.name, remover, raw, clean, overwrite, inputs)
        lines.append(f"Wrote {job.report}.")
    return Outcome("cleaned", lines, (), channels, seconds, len(remover.exclude))


def _is_written(output: Path, record: Record) -> bool:
    """Tell whether an output is there already, and refuse one that was made otherwise."""
    if not output.exists() or (found := read_record(output)) is None:
        return False
    if differing := [key for key, value in record.items() if found.get(key) != value]:
        raise FileExistsError(
            f"{output} exists, but its record differs in {listing(differing)}; pass "
            "--overwrite to replace it."
        )
    return all(file.exists() for file in output_files(output))


def _prepare(job: Job, make_folders: bool, overwrite: bool, orphaned: bool) -> None:
    """Refuse, before the work, whatever could not be written after it."""
    for file in filter(None, [job.output, job.report]) if make_folders else ():
        file.parent.mkdir(parents=True, exist_ok=True)
    for file in output_files(job.output):
        check_destination(file, overwrite or orphaned)
    if job.report is not None:
        check_destination(job.report, overwrite)
    if job.figures is not None:
        check_figures(job.figures, overwrite)
    for file in destinations(job):
        remove_leftovers(file)


def _is_distributed(cls: type[Remover]) -> bool:
    return "network" in inspect.signature(cls).parameters


def _plan_network(
    options: Options, info: mne.Info
) -> tuple[NodeMontage | None, dict[str, Any]]:
    """Return the network, if one is called for, and the remover's arguments."""
    cls = remover_class(options.method)
    if options.network is not None:
        network = read_montage(options.network)
    elif options.nodes or options.topology or options.node_channels or needs_network(cls):
        network = make_network(info, options.nodes)
    else:
        return None, {}
    arguments = {"network": network, "topology": options.topology or "full"}
    return network, arguments if _is_distributed(cls) else {}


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
