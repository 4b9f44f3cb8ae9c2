"""The arguments of ``mne-wesn select``."""

import argparse
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Choose where to place mini-EEG nodes."
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "select", help=summary, description=summary
    )
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help="any file that mne.io.read_raw opens")
    add(
        "target",
        metavar="TARGET",
        help="what to decode: a channel of IN, speech as .wav, or one value for each "
        "sample of IN as .npy, .txt or .csv",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the chosen nodes, as JSON",
    )
    add("--nodes", type=int, default=4, metavar="N", help="how many (default: 4)")
    add("--figure", type=Path, metavar="FILE", help="default: OUT, ending in .png")
    add("--montage", help="electrode positions: one of MNE's montages, or a file")
    add("--overwrite", action="store_true", help="replace existing output")

    add = parser.add_argument_group("candidates").add_argument
    add("--electrodes", type=int, choices=(2, 3), default=2, help="per node (default: 2)")
    add(
        "--max-distance",
        type=float,
        default=0.05,
        metavar="METRES",
        help="from a node's reference to its electrodes (default: 0.05)",
    )
    add("--near", nargs="+", metavar="NAME", help="only sites within 6 cm of these")
    add("--exclude", nargs="+", default=(), metavar="NAME", help="electrodes to leave out")
    add("--disjoint", action="store_true", help="let no two nodes share an electrode")

    add = parser.add_argument_group("decoding").add_argument
    add(
        "--method",
        choices=("utility", "magnitude", "lasso"),
        default="utility",
        help="how to choose (default: utility)",
    )
    add(
        "--band",
        type=float,
        nargs=2,
        default=(1.0, 9.0),
        metavar=("LOW", "HIGH"),
        help="the pass band in Hz (default: 1 9)",
    )
    add("--sfreq", type=float, default=20.0, metavar="HZ", help="resample (default: 20)")
    add("--tmin", type=float, default=0.0, metavar="S", help="first lag (default: 0)")
    add("--tmax", type=float, default=0.2, metavar="S", help="last lag (default: 0.2)")
    parser.set_defaults(run=_run)
    return parser


def _run(args: argparse.Namespace) -> None:
    from .._selection.command import select_file

    print("\n".join(select_file(args)))
