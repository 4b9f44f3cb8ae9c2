"""Telling what an earlier run has done already."""

from pathlib import Path

import mne

from .._checks import quote_names
from .._formats.bids.sidecars import stored_record
from .._formats.files import digest
from .._formats.writing import output_files
from .._removers.record import Record, read_record
from .job import Job

# The keys that a record has only if they played a part.
_OPTIONAL = ("sidecars", "events", "remover", "mark_bad")


def optional_keys(job: Job, sidecars: str | None, events: mne.Annotations | None) -> Record:
    """Return what else the output depends on."""
    record: Record = {"sidecars": sidecars, "mark_bad": job.options.mark_bad}
    if events is not None:  # by their values, which saving in a spreadsheet keeps
        kinds = " ".join(events.description).encode()
        record["events"] = digest(events.onset.tobytes(), events.duration.tobytes(), kinds)
    if job.remover:
        record["remover"] = digest(job.remover.read_bytes())
    return {key: record[key] for key in _OPTIONAL if record.get(key)}


def found_record(job: Job) -> Record | None:
    """Return the record of the output that is in a job's place, if any."""
    return stored_record(job.output) if job.derivative else read_record(job.output)


def is_written(job: Job, record: Record) -> bool:
    """Tell whether an output is there already, and refuse one that was made otherwise."""
    if not job.output.exists() or (found := found_record(job)) is None:
        return False
    keys = dict.fromkeys([*record, *_OPTIONAL])
    if differing := [key for key in keys if found.get(key) != record.get(key)]:
        raise FileExistsError(
            f"{job.output} exists, but its record differs in {quote_names(differing)}; "
            "pass --overwrite to replace it."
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
