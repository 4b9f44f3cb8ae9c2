"""Logging through MNE's logger, so that ``mne.set_log_level`` governs ours too."""

import inspect
import warnings
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any

import mne
from mne.utils import logger

from ._typing import Verbose

__all__ = ["leave_log_level", "log_level", "logger", "quiet", "warn"]

_owns_level = ContextVar("owns_level", default=True)


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Apply a ``verbose`` argument for the length of a ``with`` block."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(message: str) -> None:
    """Give a RuntimeWarning that points at the user's line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("mne_wesn."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def quiet() -> AbstractContextManager[Any]:
    """Silence what MNE reports about our intermediate objects."""
    return log_level("error" if _owns_level.get() else None)


def leave_log_level() -> None:
    """Make `quiet` do nothing in this thread, where it would silence the others too."""
    _owns_level.set(False)
