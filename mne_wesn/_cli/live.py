"""The arguments of ``mne-wesn live``."""

import argparse
import math
from typing import Any

from .arguments import add_network_options, path


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Clean an LSL stream or a replayed file, and publish it over LSL."
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "live", help=summary, description=summary
    )
    add, source = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    source("file", type=path, nargs="?", metavar="FILE", help="a recording to replay")
    source("--stream", metavar="NAME", help="the stream (default: the only EEG stream)")
    add("--name", help="of the cleaned stream (default: the source's, with -clean)")
    add(
        "--latency",
        type=_positive,
        default=0.5,
        metavar="S",
        help="hold each sample back for S seconds (default: 0.5)",
    )
    add("--remover", type=path, metavar="FILE", help="start from a saved AutoRemover")
    add("--montage", help="electrode positions: one of MNE's montages, or a file")
    add("--duration", type=_positive, metavar="S", help="stop after S seconds of signal")

    add = parser.add_argument_group("a stream").add_argument
    add(
        "--timeout",
        type=_positive,
        metavar="S",
        help="fail if it is absent or lost for S seconds (default: keep waiting)",
    )
    add("--unit", help="of its values, for --remover: V, mV, uV, or volts for each count")

    add = parser.add_argument_group("a file").add_argument
    add("--speed", type=_positive, metavar="X", help="replay X times as fast (default: 1)")
    add("--wait", action="store_true", help="start once a program reads the cleaned stream")

    add_network_options(parser)
    parser.set_defaults(run=_run)
    return parser


def _positive(text: str) -> float:
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, got {text!r}")


def _check_options(args: argparse.Namespace) -> None:
    """Refuse options that would have no effect, or contradict each other."""
    for option in ("timeout", "unit") if args.file else ("speed", "wait"):
        if getattr(args, option):
            subject = "a stream, not to a file" if args.file else "a file, not to a stream"
            raise ValueError(f"--{option} applies to {subject}.")
    if args.unit and not args.remover:
        raise ValueError("--unit matters only with --remover.")
    if args.name and args.name == args.stream:
        raise ValueError("--name must differ from --stream, or readers would confuse them.")


def _volts(text: str) -> float:
    from .._formats.headsets.streams import volts_per_unit

    try:
        return _positive(text)
    except argparse.ArgumentTypeError:
        if text[:1].isalpha() and (volts := volts_per_unit(text)):
            return volts
    raise ValueError(f"--unit must be V, mV, uV or a positive number, got {text!r}.")


def _run(args: argparse.Namespace) -> None:
    _check_options(args)
    unit = _volts(args.unit) if args.unit else None

    from .session import run_session

    run_session(args, unit)
