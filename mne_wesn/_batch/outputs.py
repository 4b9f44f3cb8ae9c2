"""The files that a job writes, and which of them an earlier run has written."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .._checks import quote_names
from .._formats.bids.sidecars import sidecar_files, stored_record
from .._formats.fif import first_part, later_parts
from .._formats.files import atomic_write, check_destination, digest, remove_leftovers
from .._formats.writing import output_files
from .._log import quiet
from .._network.montage import montage_to_dict, read_montage
from .._quality.cleaning import Cleaning
from .._quality.verdict import Verdict
from .._removers.record import Record, read_record, used_settings, whole_fingerprint
from .._removers.subtraction import Subtraction
from .job import Job

# The keys that a record has only if they played a part.
_OPTIONAL = ("sidecars", "events", "remover", "mark_bad", "interpolate_bads", "stream")
# The hashes of whole files, and what a change in each means. Older records have none.
_CONTENTS = {
    "input_contents": "a file of the recording",
    "montage_contents": "the --montage file",
    "network_contents": "the --network file",
}

_FIGURES = ("network", "convergence", "traces", "patterns", "scalp")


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


def prepare(job: Job, make_folders: bool, overwrite: bool, replace: bool) -> None:
    """Refuse, before the work, whatever could not be written after it."""
    extras = extra_files(job._replace(figures=None))
    for file in [job.output, *extras] if make_folders else ():
        file.parent.mkdir(parents=True, exist_ok=True)
    for file in _recording_files(job):
        check_destination(file, replace)
    if (first := first_part(job.output)) != job.output and job.output in later_parts(first):
        raise FileExistsError(
            f"{job.output} continues {first.name}, another recording. Delete that first, "
            "or choose another name."
        )
    for file in extras:
        check_destination(file, overwrite)
    if job.figures is not None:
        check_figures(job.figures, overwrite)
    for file in destinations(job):
        remove_leftovers(file)


def optional_keys(job: Job, sidecars: str | None, events: mne.Annotations | None) -> Record:
    """Return what else the output depends on."""
    record: Record = {
        "sidecars": sidecars,
        "mark_bad": job.options.mark_bad,
        "interpolate_bads": job.options.interpolate_bads,
        "stream": sorted(job.options.stream or ()),
    }
    if events is not None:  # by their values, which saving in a spreadsheet keeps
        kinds = " ".join(
            [*events.description, *map(str, filter(None, events.ch_names))]
        ).encode()
        record["events"] = digest(events.onset.tobytes(), events.duration.tobytes(), kinds)
    if job.remover:
        record["remover"] = digest(job.remover.read_bytes())
    return {key: record[key] for key in _OPTIONAL if record.get(key)}


def content_keys(job: Job, files: Sequence[Path]) -> Record:
    """Return hashes of a recording's files, and of those that place its electrodes."""
    montage, network = job.options.montage, job.options.network
    record = {"input_contents": whole_fingerprint(files)}
    if montage is not None and Path(montage).is_file():
        record["montage_contents"] = whole_fingerprint([Path(montage)])
    if network is not None:  # by its values, since a design holds much else
        layout = montage_to_dict(read_montage(network))
        values = [layout["nodes"], layout["positions"]]
        record["network_contents"] = digest(json.dumps(values, sort_keys=True).encode())
    return record


def found_record(job: Job) -> Record | None:
    """Return the record of the output that is in a job's place, if any."""
    return stored_record(job.output) if job.derivative else read_record(job.output)


def is_written(job: Job, record: Record) -> bool:
    """Tell whether an existing output is whole, and refuse one that was made otherwise."""
    if (found := found_record(job)) is None:
        return False
    if isinstance(found.get("settings"), dict):
        found["settings"] = used_settings(found["settings"])
    keys = [key for key in dict.fromkeys([*record, *_OPTIONAL]) if key not in _CONTENTS]
    keys += _CONTENTS if "input_contents" in found else ()
    if differing := [key for key in keys if found.get(key) != record.get(key)]:
        changed = [_CONTENTS[key] for key in differing if key in _CONTENTS]
        cause = f" ({' and '.join(changed)} changed)" if changed else ""
        raise FileExistsError(
            f"{job.output} exists, but its record differs in {quote_names(differing)}"
            f"{cause}; pass --overwrite to replace it."
        )
    return all(file.exists() for file in output_files(job.output, sidecar=False))


def missing_only(job: Job) -> Job:
    """Leave out what an earlier run wrote, and a user may have edited since."""

    def missing(path: Path | None, last: str = "") -> Path | None:
        return None if path is None or (path / last).exists() else path

    return job._replace(
        figures=missing(job.figures, "traces.png"),
        report=missing(job.report),
        save_events=missing(job.save_events),
        save_remover=missing(job.save_remover),
    )


def figure_files(folder: Path) -> list[Path]:
    """Return the files that may be drawn into a folder."""
    return [folder / f"{name}.png" for name in _FIGURES]


def check_figures(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that the figures cannot go to."""
    if folder.exists():
        if not folder.is_dir():
            raise NotADirectoryError(f"{folder} is not a folder.")
        for file in figure_files(folder):
            check_destination(file, overwrite)


def write_figures(
    folder: Path, subtraction: Subtraction, cleaning: Cleaning, overwrite: bool
) -> list[Path]:
    """Draw what applies to this remover, and return the files written."""
    import matplotlib.pyplot as plt

    from ..viz._cleaning import draw_blink_topomap, draw_overlay

    remover: Any = subtraction.remover
    plots: dict[str, Callable[..., Any]] = {}
    if subtraction.components.titles:
        plots["patterns"] = remover.plot_patterns
    if subtraction.active:
        plots["scalp"] = partial(draw_blink_topomap, cleaning)
    if getattr(remover, "network", None) is not None:
        plots["network"] = partial(remover.network.plot, topology=remover.topology)
        plots["convergence"] = remover.plot_convergence
    # Last, so that a batch that resumes can tell from it that the set is complete.
    plots["traces"] = partial(draw_overlay, cleaning)

    folder.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    written = []
    for name, plot in plots.items():
        try:
            fig = plot(show=False)
        except ValueError as error:  # most often, no positions
            warnings.warn(f"No {name} figure: {error}", RuntimeWarning, stacklevel=1)
            continue
        written.append(folder / f"{name}.png")
        with atomic_write(written[-1], overwrite) as path:
            fig.savefig(path, dpi=200)
        plt.close(fig)
    return written


def make_report(
    title: str,
    subtraction: Subtraction,
    cleaning: Cleaning,
    verdict: Verdict,
    warnings: Sequence[str],
) -> mne.Report:
    """Return a report on one cleaning."""
    import matplotlib.pyplot as plt

    from .._report.section import add_section

    plt.switch_backend("agg")
    with quiet():
        report = mne.Report(title=title)
    add_section(report, subtraction, cleaning, verdict, warnings=warnings)
    return report


def write_report(
    path: Path, report: mne.Report, overwrite: bool, inputs: Sequence[Path]
) -> None:
    """Write a report, whole or not at all."""
    with atomic_write(path, overwrite, inputs) as scratch, quiet():
        report.save(scratch, open_browser=False)
