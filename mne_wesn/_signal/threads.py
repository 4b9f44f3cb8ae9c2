"""A limit on the threads of the linear algebra libraries.

Cleaning alternates small matrix products with filters. After each product, OpenBLAS's
other threads spin for a while in wait for the next, and so never sleep. They gain nothing,
burn a core each, and hold up every product for which one of them has no core free.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, for `_pools` to find)
from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped, unused-ignore]

# A pool belongs to the process, so Python threads share the limits that are in force.
_lock = threading.Lock()
_limits: list[int] = []
_unlimited: list[int] = []


@cache
def _pools() -> list[Any]:
    """Find the BLAS libraries, which takes milliseconds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def has_spare_threads() -> bool:
    """Tell whether BLAS may use more than one thread at present."""
    return all(pool.get_num_threads() > 1 for pool in _pools())


def _enforce() -> None:
    for pool, n_threads in zip(_pools(), _unlimited, strict=True):
        pool.set_num_threads(min([n_threads, *_limits]))


@contextmanager
def limit_threads(n_threads: int) -> Iterator[None]:
    """Hold BLAS to so many threads, leaving a lower limit as it is. It also decorates."""
    with _lock:
        if not _limits:
            _unlimited[:] = [pool.get_num_threads() for pool in _pools()]
        _limits.append(n_threads)
        _enforce()
    try:
        yield
    finally:
        with _lock:
            _limits.remove(n_threads)
            _enforce()
