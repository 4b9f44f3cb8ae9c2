"""Cleaning one file, from reading it to describing what was done."""

import argparse
import inspect
import json
from pathlib import Path
from typing import Any

import mne

from .. import __version__
from .._adapter.io import output_files, read_recording, write_recording
from .._cleaning import make_remover, needs_network
from .._files import check_destination
from .._network.layout import make_network
from .._network.montage import NodeMontage, read_montage
from .._removers.base import Remover
from .._removers.registry import remover_class
from .._removers.storage import settings
from .figures import check_figures, write_figures


def clean_file(args: argparse.Namespace) -> list[str]:
    """Do what the arguments of ``mne-wesn clean`` ask, and return a summary."""
    output = args.output.expanduser()
    raw = read_recording(args.input.expanduser(), args.montage)
    _check_output(output, [args.input.expanduser(), *raw.filenames], args.overwrite)
    if args.figures is not None:
        check_figures(args.figures, args.overwrite)
    lines = [
        f"Read {args.input}: {len(raw.ch_names)} channels, "
        f"{raw.n_times / raw.info['sfreq']:.1f} s at {raw.info['sfreq']:g} Hz."
    ]

    network, options = _plan_network(args, raw.info)
    if network is not None and args.node_channels:
        raw = network.apply(raw)
    remover = make_remover(raw.info, args.method, args.kinds, options).fit(raw)
    clean = remover.apply(raw)
    record_settings(clean.info, remover)
    write_recording(clean, output, overwrite=args.overwrite)
    lines += [*describe(remover), f"Wrote {args.output}."]
    if args.figures is not None:
        count = len(write_figures(args.figures, remover, raw, clean, args.overwrite))
        lines.append(f"Wrote {count} figure(s) to {args.figures}.")
    return lines


def _check_output(output: Path, inputs: list[Path | None], overwrite: bool) -> None:
    for file in output_files(output):
        if file.exists() and any(read and file.samefile(read) for read in inputs):
            raise ValueError(f"{file} is the input, which is never overwritten.")
        check_destination(file, overwrite)


def _plan_network(
    args: argparse.Namespace, info: mne.Info
) -> tuple[NodeMontage | None, dict[str, Any]]:
    """Return the network, if one is called for, and the remover's options."""
    cls = remover_class(args.method)
    distributed = "network" in inspect.signature(cls).parameters
    laid_out = args.nodes is not None or args.network is not None
    if not distributed and (args.topology or (laid_out and not args.node_channels)):
        raise ValueError(
            f"Method {args.method!r} does not run over a network. Use auto, dcca or "
            "danse, or give --node-channels without --topology to clean the nodes "
            "centrally."
        )
    if not (laid_out or args.topology or args.node_channels or needs_network(cls)):
        return None, {}
    network = read_montage(args.network) if args.network else make_network(info, args.nodes)
    options = {"network": network, "topology": args.topology or "full"}
    return network, options if distributed else {}


def record_settings(info: mne.Info, remover: Remover) -> None:
    """Add the version, the method and its settings to a recording's description."""
    made_with = json.dumps(settings(remover), default=repr)
    note = f"mne-wesn {__version__}: {remover._method} {made_with}"
    info["description"] = "\n".join(filter(None, [info["description"], note]))


def describe(remover: Remover) -> list[str]:
    """Say what a remover removes and, if it is distributed, what that costs."""
    name = type(remover).__name__
    if not remover.exclude:
        return [f"{name} found no artifact; nothing was removed."]
    lines = [f"{name} removed {len(remover.exclude)} component(s) from the EEG."]
    if (traffic := getattr(remover, "traffic_", None)) is not None:
        rate = 1e-3 / traffic.duration
        lines += [
            f"Steady state over {len(traffic.steady_bits)} nodes: "
            f"{traffic.steady_bits.sum() * rate:.1f} kbit/s against "
            f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s centralised "
            f"({traffic.saving:.0%} of the bandwidth saved).",
            f"Training: {traffic.training_bits.sum() / 1e6:.1f} Mbit once"
            + (
                f", repaid after {traffic.break_even / 60:.0f} min."
                if traffic.saving > 0
                else "."
            ),
        ]
    return lines
