"""Cleaning many files."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from .._formats.files import absolute, protect_inputs
from .destinations import destinations
from .job import Job
from .messages import say
from .summary import Summary, summary_files
from .workers import run_locally, run_on_cluster


def clean_batch(
    jobs: Sequence[Job], root: Path, output: Path, n_jobs: int | None, address: str | None
) -> int:
    """Clean every recording that can be, and return the exit status.

    Parameters
    ----------
    jobs : sequence of Job
        One for each recording.
    root, output : Path
        The folders that hold the inputs and the results.
    n_jobs : int | None
        How many local processes to use.
    address : str | None
        A Dask scheduler to use instead.
    """
    if output.exists() and not output.is_dir():
        raise NotADirectoryError(f"{output} is not a folder.")
    protect_inputs(
        [*summary_files(output), *(file for job in jobs for file in destinations(job))],
        [file for job in jobs for file in (job.input, job.events, job.remover) if file],
    )
    summary = Summary(absolute(output), root, jobs[0].options.overwrite)

    counts: Counter[str] = Counter()
    outcomes = run_on_cluster(jobs, address) if address else run_locally(jobs, n_jobs or 1)
    with closing(outcomes):
        for number, (job, outcome) in enumerate(outcomes, 1):
            counts[outcome.status] += 1
            name = job.input.relative_to(root)
            print(f"[{number}/{len(jobs)}] {name}: {outcome.status}", flush=True)
            if outcome.status == "failed":
                say("error", f"{name}: {outcome.lines[0]}")
            for warning in outcome.warnings:
                say("warning", f"{name}: {warning}")
            summary.add(job, outcome)
    unchanged = f"removed nothing from {counts['unchanged']}, " * bool(counts["unchanged"])
    table, index = summary_files(output)
    print(
        f"Cleaned {counts['cleaned']}, {unchanged}skipped {counts['skipped']} done before, "
        f"failed {counts['failed']}. Wrote {table} and {index}."
    )
    return int(counts["failed"] > 0)
