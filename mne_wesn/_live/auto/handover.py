"""Fitting in a thread of its own, so that the stream is not held up."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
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

    def __init__(self, fit: Callable[[], T], handover: float) -> None:
        pool = ThreadPoolExecutor(1, "mne-wesn")
        self._future, self._handover = pool.submit(limit_threads(1)(fit)), handover
        pool.shutdown(wait=False)

    def is_due(self, now: float) -> bool:
        """Tell whether the time has come, and otherwise give the fit a moment."""
        if now < self._handover:
            wait([self._future], PATIENCE)
        return now >= self._handover

    def result(self, former: T) -> T:
        """Wait for the new model, and return the former one if the fit has failed."""
        try:
            return self._future.result()
        except Exception as error:  # whatever the data do, the stream must go on
            logger.warning(
                f"The live cleaner keeps its model, since a fit failed: {error!r}"
            )
            return former

    def __getstate__(self) -> tuple[float, BaseException | None, T | None]:
        """Finish the fit, since a thread cannot be copied."""
        error = self._future.exception()
        return self._handover, error, None if error else self._future.result()

    def __setstate__(self, state: tuple[float, BaseException | None, Any]) -> None:
        self._handover, error, model = state
        self._future = Future()
        if error:
            self._future.set_exception(error)
        else:
            self._future.set_result(model)
