"""The arguments of ``mne-wesn clean``."""

import argparse
from pathlib import Path
from typing import Any

from .._removers.registry import KINDS, METHODS


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Remove artifacts from a recording."
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "clean", help=summary, description=summary
    )
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help="any file that mne.io.read_raw opens")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the cleaned recording: .fif, .fif.gz, .edf, .bdf or .vhdr",
    )
    add("--method", default="auto", choices=METHODS, help="the remover (default: auto)")
    add("--kinds", nargs="+", choices=KINDS, help="what to remove (default: ocular)")
    add("--montage", help="electrode positions: one of MNE's montages, or a file")
    add("--figures", type=Path, metavar="DIR", help="draw what was removed into DIR")
    add("--overwrite", action="store_true", help="replace existing output")

    network = parser.add_argument_group("sensor network")
    layout = network.add_mutually_exclusive_group()
    layout.add_argument("--nodes", type=int, metavar="K", help="split the cap into K nodes")
    layout.add_argument("--network", type=Path, metavar="FILE", help="read nodes from JSON")
    network.add_argument(
        "--topology", choices=("full", "tree"), help="the radio links (default: full)"
    )
    network.add_argument(
        "--node-channels",
        action="store_true",
        help="write the node channels instead of the input's channels",
    )
    parser.set_defaults(run=_run)
    return parser


def _run(args: argparse.Namespace) -> None:
    from .pipeline import clean_file

    print("\n".join(clean_file(args)))
