"""The files that a job writes."""

from pathlib import Path

from .._formats.bids.sidecars import sidecar_files
from .._formats.fif import first_part, later_parts
from .._formats.files import check_destination, remove_leftovers
from .._formats.writing import output_files
from .figures import check_figures, figure_files
from .job import Job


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
