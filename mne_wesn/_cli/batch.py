"""Cleaning many files."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from .._io.files import protect_inputs
from .job import Job
from .layout import absolute, plan_jobs
from .messages import say
from .pipeline import destinations
from .summary import Summary
from .workers import run_locally, run_on_cluster


def clean_batch(
    base: Job, inputs: Sequence[Path], suffix: str, n_jobs: int | None, address: str | None
) -> int:
    """Clean every recording that can be, and return the exit status.

    Parameters
    ----------
    base : Job
        The options, and the paths of the command line.
    inputs : sequence of Path
        Recordings, and folders to search.
    suffix : str
        The format to write.
    n_jobs : int | None
        How many local processes to use.
    address : str | None
        A Dask scheduler to use instead.
    """
    if base.output.exists() and not base.output.is_dir():
        raise NotADirectoryError(f"{base.output} is not a folder.")
    root, jobs = plan_jobs(base, inputs, suffix)
    table = absolute(base.output) / "summary.csv"
    protect_inputs(
        [table, *(file for job in jobs for file in destinations(job))],
        [job.input for job in jobs],
    )
    summary = Summary(table, root, base.options.overwrite)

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
            table.parent.mkdir(parents=True, exist_ok=True)
            summary.add(job, outcome)
    print(
        f"Cleaned {counts['cleaned']}, skipped {counts['skipped']} done before, failed "
        f"{counts['failed']}. Wrote {base.output / table.name}."
    )
    return int(counts["failed"] > 0)
