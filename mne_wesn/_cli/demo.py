"""``mne-wesn demo``: simulated blinks, removed over nine nodes."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .arguments import add_command

if TYPE_CHECKING:
    from .. import LiveTraffic, NodeMontage, Traffic
    from .._typing import Array
    from ..simulation import Mixture

# The live methods start cold, so the first seconds of the recording are not scored.
SECONDS, WARM_UP_SECONDS = 120, 30


class Tradeoff(NamedTuple):
    """How one method did."""

    name: str
    gain: float  # the fall in the error against the true EEG, in dB
    share: float  # all bits sent, learning included, over those of centralising


def register(subparsers: Any) -> argparse.ArgumentParser:
    """Add the subcommand."""
    summary = "Simulate 64 channels with blinks, and clean them over 9 nodes."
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
    import numpy as np

    from .. import DCCA, make_network, simulation
    from .._batch.outputs import check_figures, write_figures
    from .._batch.remover import describe
    from .._formats.files import check_destination
    from .._formats.writing import write_recording
    from .._quality.cleaning import Cleaning
    from .._removers.subtraction import Subtraction

    folder = args.output or _default_folder(args.overwrite)
    check_figures(folder, args.overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    files = [
        check_destination(folder / f"{name}_raw.fif", args.overwrite)
        for name in ("blinks", "clean")
    ]
    figure = check_destination(folder / "traffic.png", args.overwrite)

    mixture = simulation.add_blinks(simulation.make_eeg(duration=SECONDS, rng=0), rng=0)
    raw, truth = mixture.raw, mixture.truth.get_data()
    n_blinks = len(mixture.annotations)
    print(f"Simulated 64 channels, {SECONDS} s at 256 Hz, with {n_blinks} blinks.")
    network = make_network(raw.info, n_nodes=9)
    subtraction = Subtraction(DCCA(network).fit(raw), raw)
    clean = subtraction.apply()
    print("\n".join(describe(subtraction, subtraction.active)))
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
    for name, fall, share in (tradeoffs := _measure_tradeoffs(mixture, network)):
        print(f"  {name:12}{fall:5.1f} dB for {share:7.1%}")

    for inst, file in zip((raw, clean), files, strict=True):
        write_recording(inst, file, overwrite=args.overwrite)
    files += write_figures(
        folder, subtraction, Cleaning(raw, clean, subtraction), args.overwrite
    )
    _draw_tradeoffs(tradeoffs, figure, args.overwrite)
    files.append(figure)
    print(f"Wrote to {folder}: {', '.join(file.name for file in files)}.")


def _measure_tradeoffs(mixture: Mixture, network: NodeMontage) -> list[Tradeoff]:
    """Clean a simulated recording with each distributed method."""
    import numpy as np

    from .. import DANSE, DCCA, AutoRemover, LiveDCCA, LiveRemover, Traffic

    raw, rows = mixture.raw, []
    data, truth = raw.get_data(), mixture.truth.get_data()
    late = np.s_[:, round(WARM_UP_SECONDS * raw.info["sfreq"]) :]

    def add(method: object, cleaned: Array, traffic: Traffic | LiveTraffic) -> None:
        before, after = (np.sum((x - truth)[late] ** 2) for x in (data, cleaned))
        if isinstance(traffic, Traffic):
            sent = traffic.training_bits.sum() + traffic.steady_bits.sum()
        else:
            sent = traffic.sent_bits.sum()
        share = sent / traffic.centralized_bits.sum()
        rows.append(Tradeoff(type(method).__name__, 10 * np.log10(before / after), share))

    for remover in (DCCA(network), DANSE(network), AutoRemover(network=network)):
        add(remover, remover.fit(raw).apply(raw).get_data(), remover.traffic_)
    for live in (LiveDCCA(network, raw.info), LiveRemover(raw.info, network=network)):
        add(live, np.hstack([live.process(data), live.flush()]), live.traffic_)
    return rows


def _draw_tradeoffs(rows: list[Tradeoff], file: Path, overwrite: bool) -> None:
    """Write the figure of quality against traffic."""
    from matplotlib.figure import Figure

    from .._formats.files import atomic_write

    fig = Figure(figsize=(6, 4), layout="constrained")
    ax = fig.add_subplot(xscale="log")
    for name, gain, share in rows:
        ax.plot(share, gain, "o", label=name)
    ax.axvline(1, color="0.6", linestyle="--", label="Centralising")
    ax.set(xlabel="Bits sent, learning included, over those of centralising")
    ax.set(ylabel="Error removed (dB)", ylim=(0, None))
    ax.legend(frameon=False, loc="lower left")
    with atomic_write(file, overwrite) as path:
        fig.savefig(path, dpi=200)
