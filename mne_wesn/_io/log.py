"""Logging through MNE's logger, so that ``mne.set_log_level`` governs ours too."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import mne
from mne.utils import logger

from .._typing import Verbose

__all__ = ["log_level", "logger", "quiet"]


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Apply a ``verbose`` argument for the length of a ``with`` block."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def quiet() -> AbstractContextManager[Any]:
    """Silence what MNE reports about our intermediate objects."""
    return log_level("error")
