"""``mne-wesn demo``: a simulated task cleaned, a wearable for it, and a page on both."""

import argparse
from pathlib import Path
from textwrap import fill
from typing import Any

from .arguments import add_command

_COLUMNS = 79


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Clean a simulated recording, design a wearable for it, and show both."
    parser = add_command(subparsers, "demo", summary, _run)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="where to write (default: mne-wesn-demo, numbered if that exists)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace existing output")
    return parser


def _default_folder(overwrite: bool) -> Path:
    folder, number = Path("mne-wesn-demo"), 1
    while folder.exists() and not overwrite:
        number += 1
        folder = Path(f"mne-wesn-demo-{number}")
    return folder


def _run(args: argparse.Namespace) -> None:
    from .._demo import experiments, outputs, summary

    folder = args.output or _default_folder(args.overwrite)
    outputs.prepare(folder, args.overwrite)

    task = experiments.simulate_task()
    _say(summary.recording(task))
    cleaned = experiments.clean_task(task)
    _say(summary.CLEANING, *summary.cleaning(cleaned.benefit))
    design = experiments.design_wearable(task)
    _say(summary.DESIGN, *summary.design(design))
    blinks = experiments.remove_blinks()
    _say(summary.DCCA, *summary.dcca(blinks))

    results = experiments.Results(task, cleaned, design, blinks)
    page = outputs.write(folder, results, args.overwrite)
    _say(summary.CAVEAT)
    print(f"For the figures, and the same on your own file, open\n  {page.absolute()}")


def _say(first: str, *rest: str) -> None:
    """Print a paragraph, with any others indented below it."""
    lines = [fill(first, _COLUMNS)]
    lines += [
        fill(text, _COLUMNS, initial_indent="  ", subsequent_indent="  ") for text in rest
    ]
    print(*lines, sep="\n", end="\n\n", flush=True)
