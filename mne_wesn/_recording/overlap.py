"""Reading on a spare core, while this one cleans or writes.

Without `overlapping`, all that is handed over here runs in the caller's thread when its
result is needed. So no result depends on it, and an error is raised at the same place.
Only what MNE logs may differ, since `quiet` does nothing in a helper thread.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

import mne

from .._log import leave_log_level
from .._signal.threads import has_spare_threads
from .channels import Instance

T = TypeVar("T")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
# In a helper thread: set once nobody waits for its work.
_over: ContextVar[threading.Event | None] = ContextVar("over", default=None)


def may_overlap(inst: Instance) -> bool:
    """Tell whether a caller's data may be read by a helper thread.

    A user who holds BLAS to one thread has no core to spare. Unloaded data may have any
    reader, and epochs are too short to gain.
    """
    loaded = isinstance(inst, mne.io.BaseRaw) and inst.preload
    return loaded and has_spare_threads()


@contextmanager
def overlapping(enabled: bool = True) -> Iterator[None]:
    """Let threads help this one, and end them on leaving, also after an error."""
    if not enabled or _pool.get():
        yield
        return
    over = threading.Event()

    def start() -> None:
        _over.set(over)
        leave_log_level()

    # Two, so that a long task does not hold up reading. None starts before it has work.
    pool = ThreadPoolExecutor(2, "mne-wesn", start)
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        over.set()
        pool.shutdown(cancel_futures=True)


def in_background(task: Callable[[], T]) -> Callable[[], T]:
    """Start a task, and return a function that waits for its result.

    The task must not change the log level or the filters of warnings, which belong to the
    process. It may use `quiet`. A long one calls `stop_if_abandoned` as it goes.
    """
    pool = _pool.get()
    return cache(task) if pool is None else pool.submit(task).result


def stop_if_abandoned() -> None:
    """End a task in the background if its caller has failed or was interrupted."""
    if (over := _over.get()) and over.is_set():
        raise CancelledError


def read_ahead(items: Iterable[T]) -> Iterator[T]:
    """Yield items, none of which is None, and make each next one in the background."""
    take: Callable[[], T | None] = partial(next, iter(items), None)
    upcoming = in_background(take)
    while (item := upcoming()) is not None:
        upcoming = in_background(take)
        yield item
