"""What the command shows as it works: errors, warnings and progress."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LONG = 600.0  # seconds of recording
_ELAPSED = "{desc} [{elapsed}]"
_SHARE = "{desc} {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


def one_line(message: object) -> str:
    """Put a message, or the cause of a failure, in the command's terms."""
    expected = OSError | ValueError | RuntimeError | TypeError | Warning
    if isinstance(message, BaseException) and not isinstance(message, expected):
        message = f"{type(message).__name__}: {message}"
    return " ".join(str(message).split()).replace("overwrite=True", "--overwrite")


def say(kind: str, message: object) -> None:
    """Print an error or a warning."""
    print(f"mne-wesn: {kind}: {one_line(message)}", file=sys.stderr)


@contextmanager
def collect_warnings(lines: list[str]) -> Iterator[None]:
    """Add each distinct warning, raised or logged, to a list instead of showing it."""
    from .._log import logger

    def keep(message: object, *_: object, **__: object) -> None:
        if (line := one_line(message)) not in lines:
            lines.append(line)

    def divert(record: logging.LogRecord) -> bool:
        # MNE's `warn` raises a warning, to which filters apply, and may log it as well.
        if record.levelno >= logging.WARNING and record.funcName != "warn":
            keep(record.getMessage())
        return record.levelno < logging.WARNING

    logger.addFilter(divert)
    try:
        with warnings.catch_warnings(action="always", category=RuntimeWarning):
            warnings.showwarning = keep
            yield
    finally:
        logger.removeFilter(divert)


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that scratch files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def progress_bar(
    title: str, seconds: float, *, shown: bool, measured: bool = True
) -> Iterator[Callable[[float], object]]:
    """Show the work on so many seconds of data; yield a function that adds a share.

    Work that is not ``measured`` shows the time that it has taken.
    """
    terminal = sys.stderr.isatty()
    if not shown or not (terminal or seconds >= _LONG):
        yield lambda share: None
        return
    from tqdm import tqdm  # type: ignore[import-untyped, unused-ignore]

    interval, done = 0.5 if terminal else 30.0, threading.Event()
    form = _SHARE if measured else _ELAPSED
    with tqdm(
        desc=title, total=1.0, bar_format=form, leave=not terminal, mininterval=interval
    ) as bar:

        def tick() -> None:
            while not done.wait(interval):
                bar.refresh()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield lambda share: bar.update(min(share, 1.0 - bar.n))
        finally:
            done.set()
            clock.join()
