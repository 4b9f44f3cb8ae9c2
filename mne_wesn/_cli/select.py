"""``mne-wesn select``: from a recording and a target to a montage and a figure."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._io.files import atomic_write, check_destination, protect_inputs, read_text

if TYPE_CHECKING:
    from mne.io import BaseRaw

    from .._io.targets import Target
    from .._selection.selector import NodeSelector
    from ..decoding._result import CrossValidation

_MAX_TEXT_BYTES = 2**30
_TRIALS, _FOLDS = 10, 5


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
    from .. import EnvelopeDecoder, NodeSelector, decoding, make_candidates
    from .._io.formats import read_recording

    raw = read_recording(args.input.expanduser(), args.montage)
    output = args.output.expanduser()
    figure = (args.figure or output.with_suffix(".png")).expanduser()
    inputs = [args.input, args.target, args.montage, *raw.filenames]
    _check_outputs(output, figure, inputs, args.overwrite)
    low, high = args.band
    raw, target = decoding.preprocess(
        raw, _read_target(args.target, raw), l_freq=low, h_freq=high, sfreq=args.sfreq
    )
    candidates = make_candidates(
        raw.info,
        n_electrodes=args.electrodes,
        max_distance=args.max_distance,
        near=args.near,
        exclude=args.exclude,
    )
    selector = NodeSelector(
        candidates,
        args.nodes,
        tmin=args.tmin,
        tmax=args.tmax,
        method=args.method,
        disjoint=args.disjoint,
    ).fit(raw, target)
    seconds = raw.n_times / raw.info["sfreq"]
    split: dict[str, Any] = {"cv": _FOLDS, "trial_duration": seconds / _TRIALS}
    path = decoding.cross_validate_path(raw, target, selector=selector, **split)
    decoder = EnvelopeDecoder(tmin=args.tmin, tmax=args.tmax)
    cap = decoding.cross_validate(raw, target, decoder=decoder, **split)

    selector.montage_.save(output, overwrite=args.overwrite)
    print(f"Chose {args.nodes} of {len(candidates)} candidates from {seconds:.1f} s:")
    for node in selector.montage_:
        print(f"  {', '.join(node.ch_names)}")
    print(
        f"Held-out r: {path[args.nodes].scores[0]:.3f}; with all channels, "
        f"{cap.scores[0]:.3f}.\nWrote {output}."
    )
    try:
        _write_figure(figure, selector, path, cap, args.overwrite)
    except ValueError as error:  # too few electrodes for a map
        warnings.warn(f"No figure: {error}", RuntimeWarning, stacklevel=1)
    else:
        print(f"Wrote {figure}.")


def _check_outputs(output: Path, figure: Path, inputs: list[Any], overwrite: bool) -> None:
    if figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"Cannot draw {figure.name}: it must end in .png, .pdf or .svg.")
    if figure.resolve() == output.resolve():
        raise ValueError(f"The montage and the figure would both be {output}.")
    protect_inputs([output, figure], [Path(name).expanduser() for name in inputs if name])
    for file in (output, figure):
        check_destination(file, overwrite)


def _read_target(name: str, raw: BaseRaw) -> Target:
    """Return a channel's name, or the values in a file."""
    import numpy as np

    from .._io.names import find_names
    from ..decoding import speech_envelope

    path, sfreq = Path(name).expanduser(), raw.info["sfreq"]
    if find_names([name], raw.ch_names):
        return name
    if not path.is_file():
        raise ValueError(f"The target {name!r} is neither a file nor a channel of IN.")
    if (kind := path.suffix.lower()) == ".wav":
        envelope = speech_envelope(path, sfreq=sfreq)
        if abs(len(envelope) - raw.n_times) > 0.1 * sfreq:
            raise ValueError(
                f"{path} lasts {len(envelope) / sfreq:.2f} s and the recording "
                f"{raw.n_times / sfreq:.2f} s. Crop them to start and end together."
            )
        return np.pad(envelope, (0, raw.n_times), "edge")[: raw.n_times]
    if kind not in (".npy", ".txt", ".csv"):
        raise ValueError(f"Cannot read {path}: it must end in .wav, .npy, .txt or .csv.")
    try:
        if kind == ".npy":
            return np.squeeze(np.load(path, mmap_mode="r", allow_pickle=False))
        return np.loadtxt(read_text(path, _MAX_TEXT_BYTES).splitlines(), delimiter=",")
    except (ValueError, EOFError) as error:
        raise ValueError(f"Cannot read {path} as a list of numbers: {error}") from None


def _write_figure(
    fname: Path,
    selector: NodeSelector,
    path: dict[int, CrossValidation],
    cap: CrossValidation,
    overwrite: bool,
) -> None:
    import matplotlib.pyplot as plt

    from .. import viz

    plt.switch_backend("agg")
    fig, (nodes, utility, curve) = plt.subplots(
        1, 3, figsize=(14, 4.6), layout="constrained"
    )
    try:
        selector.montage_.plot(axes=nodes, show=False)
        viz.plot_utility(selector, axes=utility, show=False)
        curve.axhline(cap.scores[0], color="0.5", linestyle="--", label="All channels")
        viz.plot_accuracy({"Chosen nodes": path}, axes=curve, show=False)
        with atomic_write(fname, overwrite) as scratch:
            fig.savefig(scratch, dpi=150)
    finally:
        plt.close(fig)
