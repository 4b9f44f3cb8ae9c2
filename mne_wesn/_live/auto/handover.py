"""Fitting in a thread of its own, so that the stream is not held up."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..._log import logger
from ..._signal.threads import limit_threads

T = TypeVar("T")

# Seconds for which each hop waits for a running fit. A stream that comes faster than it
# was recorded then pays for the fit in parts, and not all at once at the handover.
PATIENCE = 0.008


class PendingFit(Generic[T]):
    """A fit that takes effect at a time of the stream that is fixed when it starts.

    So the output does not depend on how fast the computer is.

    Parameters
    ----------
    fit : callable
        Returns the new model.
    handover : float
        That time, in any unit.
    """

    _model: T

    def __init__(self, fit: Callable[[], T], handover: float) -> None:
        self._handover = handover
        self._error: str | None = None
        # Not from a pool, which would refuse work once the main thread has returned.
        self._thread: threading.Thread | None = threading.Thread(
            target=self._run, name="mne-wesn", args=[fit]
        )
        self._thread.start()

    def is_due(self, now: float) -> bool:
        """Tell whether the time has come, and otherwise give the fit a moment."""
        if now < self._handover:
            self._wait(PATIENCE)
        return now >= self._handover

    def result(self, former: T) -> T:
        """Wait for the new model, and return the former one if the fit has failed."""
        self._wait()
        if self._error is None:
            return self._model
        logger.warning(
            f"The live cleaner keeps its model, since a fit failed: {self._error}"
        )
        return former

    def __getstate__(self) -> dict[str, Any]:
        """Finish the fit, since a thread cannot be copied."""
        self._wait()
        return vars(self) | {"_thread": None}

    def _run(self, fit: Callable[[], T]) -> None:
        try:
            with limit_threads(1):
                self._model = fit()
        except Exception as error:  # whatever the data do, the stream must go on
            self._error = repr(error)

    def _wait(self, seconds: float | None = None) -> None:
        if self._thread:
            self._thread.join(seconds)
