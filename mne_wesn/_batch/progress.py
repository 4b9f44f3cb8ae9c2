"""Progress bars: on a terminal always, and in a log for long work."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm  # type: ignore[import-untyped, unused-ignore]

_LONG = 600.0  # seconds of recording
_ELAPSED = "{desc} [{elapsed}]"
_SHARE = "{desc} {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"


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
