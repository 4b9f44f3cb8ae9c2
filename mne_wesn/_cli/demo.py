"""``mne-wesn demo``: simulated blinks, removed over nine nodes."""

import argparse
from pathlib import Path
from typing import Any


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Simulate 64 channels with blinks, and clean them over 9 nodes."
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "demo", help=summary, description=summary
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="where to write (default: mne-wesn-demo, numbered if that exists)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace existing output")
    parser.set_defaults(run=_run)
    return parser


def _default_folder(overwrite: bool) -> Path:
    folder, number = Path("mne-wesn-demo"), 1
    while folder.exists() and not overwrite:
        number += 1
        folder = Path(f"mne-wesn-demo-{number}")
    return folder


def _run(args: argparse.Namespace) -> None:
    import numpy as np

    from .. import DCCA, make_network, simulation
    from .._batch.figures import check_figures, write_figures
    from .._batch.pipeline import describe
    from .._formats.files import check_destination
    from .._formats.writing import write_recording
    from .tradeoff import draw_tradeoffs, measure_tradeoffs

    folder = args.output or _default_folder(args.overwrite)
    check_figures(folder, args.overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    files = [
        check_destination(folder / f"{name}_raw.fif", args.overwrite)
        for name in ("blinks", "clean")
    ]
    figure = check_destination(folder / "traffic.png", args.overwrite)

    mixture = simulation.add_blinks(simulation.make_eeg(duration=120, rng=0), rng=0)
    raw, truth = mixture.raw, mixture.truth.get_data()
    print(
        f"Simulated 64 channels, 120 s at 256 Hz, with {len(mixture.annotations)} blinks."
    )
    network = make_network(raw.info, n_nodes=9)
    dcca = DCCA(network).fit(raw)
    clean = dcca.apply(raw)
    print("\n".join(describe(dcca)))
    before, after = (np.mean((inst.get_data() - truth) ** 2) for inst in (raw, clean))
    gain = 10 * np.log10(before / after)
    print(
        f"Quality: the error against the true EEG fell by {gain:.1f} dB, "
        f"from {1e6 * before**0.5:.1f} to {1e6 * after**0.5:.1f} uV RMS."
    )

    print(
        "Each distributed method after a warm-up: the fall in the error, and all that it "
        "sends,\nwhere sending every channel to one place is 100%:"
    )
    for name, fall, share in (tradeoffs := measure_tradeoffs(mixture, network)):
        print(f"  {name:12}{fall:5.1f} dB for {share:7.1%}")

    for inst, file in zip((raw, clean), files, strict=True):
        write_recording(inst, file, overwrite=args.overwrite)
    files += write_figures(folder, dcca, raw, clean, args.overwrite)
    draw_tradeoffs(tradeoffs, figure, args.overwrite)
    files.append(figure)
    print(f"Wrote to {folder}: {', '.join(file.name for file in files)}.")
