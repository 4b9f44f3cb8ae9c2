"""``mne-wesn clean``: one recording, or many."""

import argparse
import re
from typing import Any

from .._batch.messages import say
from .arguments import (
    add_batch_options,
    add_command,
    add_options,
    add_stream,
    make_job,
    path,
)

_FORMATS = ("fif", "fif.gz", "edf", "bdf", "vhdr")


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Remove artifacts from a recording, or from many."
    parser = add_command(subparsers, "clean", summary, _run)
    add = parser.add_argument
    add(
        "inputs",
        type=path,
        nargs="+",
        metavar="IN",
        help="any file that mne_wesn.read_raw opens, an -epo.fif, or a folder to search",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="the cleaned recording (.fif, .fif.gz, .edf, .bdf or .vhdr), or a folder",
    )
    add_stream(parser)
    add_options(parser)
    batch = add_batch_options(
        parser, _FORMATS, "OUT is then a folder. To resume, repeat the command."
    )
    batch.add_argument(
        "--suffix",
        type=_suffix,
        default="",
        help="end each name in this; MNE opens a FIF in silence if it ends in _raw or _eeg",
    )
    # Abbreviations that scripts may hold, and that newer options would make ambiguous.
    add("--r", "--re", dest="report", type=path, help=argparse.SUPPRESS)
    add("--s", dest="scheduler", help=argparse.SUPPRESS)
    return parser


def _suffix(text: str) -> str:
    if not re.fullmatch(r"[\w+-]*", text):
        raise argparse.ArgumentTypeError(f"must be letters, digits, _ or -, got {text!r}")
    return text


def _is_batch(args: argparse.Namespace) -> bool:
    """Tell whether OUT is a folder, and refuse options that say otherwise."""
    from .._batch.layout import is_folder

    output = path(args.output)
    many = len(args.inputs) > 1 or is_folder(args.inputs[0])
    slash = args.output.endswith(("/", "\\"))
    flags = [f"--{name}" for name in ("format", "scheduler", "suffix") if vars(args)[name]]
    if slash or not output.name.endswith(tuple(f".{kind}" for kind in _FORMATS)):
        return bool(many or slash or output.is_dir() or flags)
    if many or flags:
        cause = "many recordings" if many else flags[0]
        raise ValueError(f"With {cause}, OUT must be a folder, not {output}.")
    return False


def _run(args: argparse.Namespace) -> int:
    from .._batch.layout import find_recordings, plan_jobs
    from .._batch.pipeline import clean_file
    from .._batch.remover import check_options
    from .._batch.workers import count_cores
    from .._formats.files import absolute

    job = make_job(args, args.inputs[0], path(args.output))
    check_options(job)
    if _is_batch(args):
        from .._batch.study import clean_batch

        root, stems = find_recordings(args.inputs, job.output, args.suffix)
        jobs = plan_jobs(job, stems, args.format or _FORMATS[0], absolute(job.output))
        return clean_batch(jobs, root, job.output, args.jobs, args.scheduler)
    outcome = clean_file(job, count_cores(), progress=True)
    print("\n".join(outcome.lines))
    for warning in outcome.warnings:
        say("warning", warning)
    if outcome.verdict:
        print(outcome.verdict)
    return 0
