"""The arguments of ``mne-wesn clean``."""

import argparse
from pathlib import Path
from typing import Any

from .._removers.registry import KINDS, METHODS
from .messages import collect_warnings, say

_FORMATS = ("fif", "fif.gz", "edf", "bdf", "vhdr")


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Remove artifacts from a recording, or from many."
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "clean", help=summary, description=summary
    )
    add = parser.add_argument
    add(
        "inputs",
        type=_path,
        nargs="+",
        metavar="IN",
        help="any file that mne.io.read_raw opens, or a folder to search",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="the cleaned recording (.fif, .fif.gz, .edf, .bdf or .vhdr), or a folder",
    )
    add("--method", default="auto", choices=METHODS, help="the remover (default: auto)")
    add("--kinds", nargs="+", choices=KINDS, help="what to remove (default: ocular)")
    add("--montage", help="electrode positions: one of MNE's montages, or a file")
    add("--report", type=_path, metavar="FILE.html", help="write a report on the cleaning")
    add("--figures", type=_path, metavar="DIR", help="draw what was removed into DIR")
    add("--overwrite", action="store_true", help="replace existing output")

    network = parser.add_argument_group("sensor network")
    layout = network.add_mutually_exclusive_group()
    layout.add_argument("--nodes", type=int, metavar="K", help="split the cap into K nodes")
    layout.add_argument(
        "--network", type=_path, metavar="FILE", help="read nodes from JSON"
    )
    network.add_argument(
        "--topology", choices=("full", "tree"), help="the radio links (default: full)"
    )
    network.add_argument(
        "--node-channels",
        action="store_true",
        help="write the node channels instead of the input's channels",
    )

    batch = parser.add_argument_group(
        "many recordings", "OUT is then a folder. To resume, repeat the command."
    )
    batch.add_argument("--format", choices=_FORMATS, help="what to write (default: fif)")
    where = batch.add_mutually_exclusive_group().add_argument
    where(
        "--jobs",
        type=_jobs,
        metavar="N",
        help="clean N files at once, or with -1 one for each core (default: 1)",
    )
    where("--scheduler", metavar="ADDRESS", help="clean on this Dask cluster")
    parser.set_defaults(run=_run)
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _jobs(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"must be a positive number or -1, got {text!r}")
    return int(text)


def _is_batch(args: argparse.Namespace) -> bool:
    """Tell whether OUT is a folder, and refuse options that say otherwise."""
    from .layout import is_folder

    output = _path(args.output)
    many = len(args.inputs) > 1 or is_folder(args.inputs[0])
    slash = args.output.endswith(("/", "\\"))
    if slash or not output.name.endswith(tuple(f".{kind}" for kind in _FORMATS)):
        return bool(many or slash or output.is_dir() or args.format or args.scheduler)
    if many or args.format or args.scheduler:
        cause = "many recordings" if many else "--format" if args.format else "--scheduler"
        raise ValueError(f"With {cause}, OUT must be a folder, not {output}.")
    return False


def _run(args: argparse.Namespace) -> int:
    from .batch import clean_batch
    from .job import Job, Options
    from .pipeline import check_options, clean_file

    options = Options(**{name: getattr(args, name) for name in Options._fields})
    job = Job(args.inputs[0], _path(args.output), args.report, args.figures, options)
    check_options(job)
    if _is_batch(args):
        return clean_batch(
            job, args.inputs, args.format or "fif", args.jobs, args.scheduler
        )
    caught: list[str] = []
    with collect_warnings(caught):  # held back, since an error makes them moot
        outcome = clean_file(job, progress=True)
    print("\n".join(outcome.lines))
    for warning in caught:
        say("warning", warning)
    return 0
