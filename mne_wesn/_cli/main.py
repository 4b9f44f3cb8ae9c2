"""Parsing the command line, and turning failures into one line."""

import argparse
import ctypes
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._batch.messages import interruptible, say
from . import bids, clean, demo, design, live, select

# Each has `register(subparsers)`, and imports what is heavy only when it runs.
_COMMANDS = (clean, bids, live, select, design, demo)
_M_ARENA_MAX = -8  # from glibc's malloc.h


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne-wesn: error: {message} (see {self.prog} --help)\n")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning", message)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = _Parser(prog="mne-wesn", description="Clean EEG, and place wireless sensors.")
    parser.add_argument("--version", action="version", version=f"mne-wesn {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.register(subparsers).add_argument(
            "-v",
            "--verbose",
            action="store_true",
            help="log each step, and show tracebacks",
        )
    return parser


def _load_libraries() -> None:
    """Import MNE and SciPy, and keep the garbage collector off all that they make."""
    gc.disable()
    try:
        importlib.import_module(".._recording.recording", __package__)
    finally:
        gc.freeze()
        gc.enable()


def _share_one_heap() -> None:
    """Keep glibc from giving each thread a heap, whose freed memory no other can use."""
    if sys.platform != "linux" or "MALLOC_ARENA_MAX" in os.environ:
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file name may be in any script
        sys.stdout.reconfigure(errors="backslashreplace")

    try:
        if argv is None:  # the process is ours
            _share_one_heap()
            _load_libraries()
        return _run(args)
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except Exception as error:
        if args.verbose:
            raise
        say("error", error)
        return 1


def _run(args: argparse.Namespace) -> int:
    from .._log import log_level

    with warnings.catch_warnings(), log_level("info" if args.verbose else "warning"):
        warnings.simplefilter("default", RuntimeWarning)
        warnings.showwarning = _show_warning
        with interruptible():
            return int(args.run(args) or 0)
