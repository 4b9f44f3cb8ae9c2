"""Running jobs here, on local cores or on a Dask cluster.

Each way yields every job with its outcome as soon as it ends, and none lets one file
stop the rest.
"""

import multiprocessing
import os
import threading
import time
import traceback
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeAlias

from .._log import log_level
from .._removers.record import fingerprint
from .._signal.threads import limit_threads
from .job import Job, Outcome
from .messages import interruptible, one_line, say
from .outputs import destinations
from .pipeline import clean_file

Outcomes: TypeAlias = Generator[tuple[Job, Outcome], None, None]

# Warnings, the log level and pyplot belong to the process, so its threads take turns.
_JOB_LOCK = threading.Lock()
_DIED = "The process that was cleaning it died, perhaps for lack of memory."
_UNSHARED = (
    "A worker wrote {}, but the command cannot see that file. Write to a folder that "
    "all machines share."
)
# Seconds that a network file system may take to show what another machine wrote.
_FILE_SYSTEM_LAG = 10.0


def count_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_job(job: Job, n_threads: int, progress: bool = False) -> Outcome:
    """Clean one file of a batch, and turn any failure into an outcome."""
    level = "info" if job.options.verbose else "warning"
    with _JOB_LOCK, limit_threads(n_threads), log_level(level):
        try:
            return clean_file(job, n_threads, batch=True, progress=progress)
        except Exception as error:
            if job.options.verbose:
                traceback.print_exc()
            return Outcome("failed", [one_line(error)])


def run_locally(jobs: Sequence[Job], n_jobs: int) -> Outcomes:
    """Share the jobs, and the cores, among ``n_jobs`` processes."""
    cores = count_cores()
    n_jobs = min(cores if n_jobs == -1 else n_jobs, len(jobs))
    if n_jobs == 1:
        yield from ((job, run_job(job, cores, progress=True)) for job in jobs)
        return
    # The standard pools give up on every task, or hang, when one process is killed.
    context, waiting = multiprocessing.get_context("spawn"), deque(jobs)
    busy: dict[Any, Job] = {}
    processes = []

    def dispatch(pipe: Any) -> None:
        busy[pipe] = waiting.popleft()
        with suppress(OSError):  # a dead process shows when its answer is awaited
            pipe.send((busy[pipe], max(1, cores // n_jobs)))

    try:
        while waiting or busy:
            while waiting and len(busy) < n_jobs:
                parent_end, child_end = context.Pipe()
                processes.append(
                    context.Process(target=_serve, args=(child_end,), daemon=True)
                )
                processes[-1].start()
                child_end.close()
                dispatch(parent_end)
            pipe: Any = wait(list(busy))[0]
            job = busy.pop(pipe)
            try:
                outcome, alive = pipe.recv(), True
            except (EOFError, OSError):
                outcome, alive = Outcome("failed", [_DIED]), False
            if alive and waiting:
                dispatch(pipe)
            else:
                pipe.close()
            yield job, outcome
    finally:
        for process in processes if busy else ():
            process.terminate()
        for pipe in busy:
            pipe.close()
        for process in processes:
            process.join()


def _serve(pipe: Connection) -> None:
    """Answer jobs until the other end is closed."""
    with suppress(EOFError, OSError, KeyboardInterrupt), interruptible():
        while True:
            pipe.send(run_job(*pipe.recv()))


def run_on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Give the jobs to a Dask scheduler, which repeats those of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise RuntimeError(
            "--scheduler needs Dask; install it with: pip install distributed"
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            say("warning", f"The cluster at {address} has no worker yet; waiting for one.")
        # Dask blames a death on every task that the worker held, even on those that were
        # only queued. So the blamed are tried again, each with the cluster to itself.
        blamed: list[Job] = []
        for job, outcome in _submit(client, jobs):
            if outcome is None and len(jobs) > 1:
                blamed.append(job)
            else:
                yield job, outcome or Outcome("failed", [_DIED])
        for job in blamed:
            ((_, outcome),) = _submit(client, [job])
            yield job, outcome or Outcome("failed", [_DIED])


def _submit(client: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | None]]:
    """Yield each job with its outcome, or with None if workers died under it."""
    import distributed

    dask: Any = distributed
    futures = {client.submit(_run_on_worker, job, pure=False): job for job in jobs}
    patience = _FILE_SYSTEM_LAG
    for future in dask.as_completed(futures, loop=client.loop):
        try:
            outcome, written = future.result()
            unseen = _find_unseen(written, patience)
        except dask.KilledWorker:
            outcome, unseen = None, None
        except Exception as error:
            outcome = Outcome("failed", [f"The cluster failed: {one_line(error)}"])
            unseen = None
        if unseen:
            outcome, patience = Outcome("failed", [_UNSHARED.format(unseen)]), 0
        future.release()  # or the death of its worker would have it done again
        yield futures.pop(future), outcome


def _run_on_worker(job: Job) -> tuple[Outcome, dict[Path, str]]:
    """Return a job's outcome, and the fingerprint of each file that it left."""
    import distributed

    outcome = run_job(job, distributed.get_worker().state.nthreads)
    files = [] if outcome.status == "failed" else destinations(job)
    return outcome, {file: fingerprint([file]) for file in files if file.is_file()}


def _find_unseen(written: dict[Path, str], patience: float) -> Path | None:
    """Return a file that, after so many seconds, is not here as the worker left it."""
    deadline = time.monotonic() + patience
    for file, expected in written.items():
        while fingerprint([file]) != expected:
            if time.monotonic() >= deadline:
                return file
            time.sleep(0.1)
            with suppress(OSError):
                list(file.parent.iterdir())  # makes NFS look again
    return None
