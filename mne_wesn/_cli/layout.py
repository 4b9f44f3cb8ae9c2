"""Finding the recordings of a batch, and placing their results."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from .._checks import listing
from .._io.formats import peek
from .job import Job

# What a search takes for a recording. Other suffixes, such as .txt, .mat and .dat,
# more often mean something else; such files are cleaned when they are named.
_FILES = (
    *(".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".cnt"),
    *(".cdt", ".nedf", ".nxe", ".lay", ".sqd", ".con"),
)
_FOLDERS = (".mff", ".ds", ".mefd")
# MNE's names for the FIF files that hold no Raw.
_NOT_RAW = re.compile(
    r"[-_](epo|ave|cov|ica|eve|annot|proj|trans|fwd|inv|src|bem|sol)\.fif(\.gz)?$"
)
_PART = re.compile(r"(-\d+)(?=\.fif(?:\.gz)?$)|(?<=_split-)(\d+)(?=_.*\.fif(?:\.gz)?$)")


def is_folder(path: Path) -> bool:
    """Tell a folder to search from a recording, which may be a folder too."""
    return path.is_dir() and path.suffix.lower() not in _FOLDERS


def absolute(path: Path) -> Path:
    """Return a path that holds in any working folder."""
    return Path(os.path.abspath(path))  # noqa: PTH100 (links keep their place)


def _search(folder: Path, skip: set[Path]) -> Iterator[Path]:
    """Yield the recordings under a folder, entering no folder twice."""
    skip.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name.startswith("."):
            continue
        if not is_folder(path):
            if name.endswith(_FILES + _FOLDERS) and not _NOT_RAW.search(name):
                yield path
        elif path.resolve() not in skip:
            if os.access(path, os.R_OK | os.X_OK):
                yield from _search(path, skip)
            else:
                yield path  # to be reported as a failure


def _later_parts(files: Sequence[Path]) -> set[Path]:
    """Return the files that only continue a split FIF whose start is among them."""
    starts = {
        file.with_name(_PART.sub(lambda part: "" if part[1] else "01", file.name))
        for file in files
        if _PART.search(file.name)
    }
    parts = set()
    for start in starts.intersection(files):
        with suppress(Exception):  # it will be reported when it is cleaned
            parts |= {start.with_name(part.name) for part in peek(start).filenames[1:]}
    return parts


def _stem(path: Path) -> Path:
    return (path.with_suffix("") if path.suffix.lower() == ".gz" else path).with_suffix("")


def plan_jobs(base: Job, inputs: Sequence[Path], suffix: str) -> tuple[Path, list[Job]]:
    """Return the folder that holds all inputs, and a job for each recording.

    ``base`` has the paths of the command line. Those of the jobs are absolute, so
    that they hold on any worker.
    """
    output, inputs = absolute(base.output), [absolute(path) for path in inputs]
    files: list[Path] = []
    for path in inputs:
        if is_folder(path) and path.resolve() == output.resolve():
            raise ValueError(
                f"{path} is both IN and OUT; give the results their own folder."
            )
        files += _search(path, {output.resolve()}) if is_folder(path) else [path]
    if not files:
        raise ValueError(
            f"Found no recording in {listing(inputs, 3)}. Files other than "
            f"{', '.join(_FILES + _FOLDERS)} must be named."
        )
    parts = _later_parts(files)
    files = [file for file in dict.fromkeys(files) if file not in parts]
    root = Path(os.path.commonpath([p if is_folder(p) else p.parent for p in inputs]))

    options, report = base.options, base.report
    if options.network is not None:
        options = options._replace(network=absolute(options.network))
    if options.montage is not None and Path(options.montage).is_file():
        options = options._replace(montage=str(absolute(Path(options.montage))))
    reports = absolute(report.parent) if report and len(report.parts) > 1 else output

    jobs, stems = [], Counter(str(_stem(file)).casefold() for file in files)
    for file in files:
        stem = _stem(file)
        if stems[str(stem).casefold()] > 1:  # a.edf and a.bdf
            stem = file.with_name(file.name.replace(".", "_"))
        stem = stem.relative_to(root)
        jobs.append(
            Job(
                file,
                output / f"{stem}.{suffix}",
                report and reports / f"{stem}_{report.name}",
                base.figures and absolute(base.figures) / stem,
                options,
            )
        )
    for path, count in Counter(job.output for job in jobs).items():
        if count > 1:
            raise ValueError(f"{count} recordings would be written to {path}; rename one.")
    return root, jobs
