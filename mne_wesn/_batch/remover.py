"""The remover that a job asks for: new or saved, and what to say of its work."""

import inspect
from typing import Any

import mne

from .._artifacts.transient.estimation import KEPT, LOST
from .._checks import check_int
from .._cleaning import make_remover, needs_network
from .._formats.headsets.streams import read_node_legend
from .._log import warn
from .._network.layout import make_network
from .._network.montage import NodeMontage, read_montage
from .._removers.base import Remover
from .._removers.loading import read_remover
from .._removers.registry import check_method_kinds, method_name, remover_class
from .._removers.subtraction import Subtraction
from .job import Job, Options


def check_options(job: Job) -> None:
    """Refuse, before any file is read, what would fail on every one."""
    _check_remover(job)
    for file, name, suffixes in (
        (job.report, "a report's name", (".html", ".htm")),
        (job.save_events, "a table's name", (".tsv",)),
        (job.save_remover, "a remover's name", (".npz",)),
    ):
        if file is not None and file.suffix not in suffixes:
            raise ValueError(f"Cannot write {file}: {name} must end in {suffixes[0]}.")


def _check_remover(job: Job) -> None:
    """Refuse options that contradict each other."""
    options = job.options
    if options.nodes is not None:
        check_int("--nodes", options.nodes)
    if options.network is not None:
        read_montage(options.network)
    if job.remover:
        settings = ["method", "kinds", "topology"]
        settings += [] if options.node_channels else ["nodes", "network"]
        if given := [name for name in settings if getattr(options, name)]:
            raise ValueError(f"--remover brings its own settings; leave out --{given[0]}.")
        return
    method = options.method or "auto"
    cls = remover_class(method)
    laid_out = options.nodes is not None or options.network is not None
    if not _is_distributed(cls) and (
        options.topology or (laid_out and not options.node_channels)
    ):
        raise ValueError(
            f"Method {method!r} does not run over a network. Use auto, dcca or "
            "danse, or give --node-channels without --topology to clean the nodes "
            "centrally."
        )
    if options.kinds:
        check_method_kinds(method, options.kinds)
    _check_events(job, method)


def _check_events(job: Job, method: str) -> None:
    if method != "auto" and (job.events or job.save_events):
        raise ValueError(
            f"Method {method!r} does not work event by event; only auto takes --events "
            "and --save-events."
        )


def _is_distributed(cls: type[Remover]) -> bool:
    return "network" in inspect.signature(cls).parameters


def choose_remover(job: Job, info: mne.Info) -> tuple[Remover, NodeMontage | None]:
    """Return the remover, and with ``--node-channels`` the nodes to write."""
    options = job.options
    if job.remover:
        if not job.remover.is_file():
            raise FileNotFoundError(f"The remover {job.remover} does not exist.")
        remover = read_remover(job.remover)
        _check_events(job, method_name(type(remover)))
        if not options.node_channels:
            return remover, None
        return remover, getattr(remover, "network", None) or _network(options, info)
    method = options.method or "auto"
    cls = remover_class(method)
    asked = options.nodes or options.network or options.topology or options.node_channels
    separate = _is_distributed(cls) and read_node_legend(info)  # with no wire between
    network = _network(options, info) if asked or separate or needs_network(cls) else None
    arguments: dict[str, Any] = {}
    if network and _is_distributed(cls):
        arguments = {"network": network, "topology": options.topology or "full"}
    remover = make_remover(info, method, options.kinds, arguments)
    return remover, network if options.node_channels else None


def _network(options: Options, info: mne.Info) -> NodeMontage:
    if options.network is not None:
        return read_montage(options.network)
    return make_network(info, options.nodes)


def describe_nodes(remover: Remover, info: mne.Info) -> list[str]:
    """Say how the EEG streams of an XDF are cleaned, if there are several."""
    if not (legend := read_node_legend(info)):
        return []
    networked = getattr(remover, "network", None) is not None
    how = "as the nodes of a network" if networked else "together, in one place"
    return [
        f"Cleaning {len(legend)} EEG streams {how}; each keeps its own reference.",
        *legend,
    ]


def warn_of_saved(subtraction: Subtraction) -> None:
    """Warn as ``apply`` does, and repeat what a saved remover's fit warned of."""
    for text in subtraction.warnings():
        warn(text)
    for text in getattr(subtraction.remover, "warnings_", ()):
        warn(f"The saved fit warned: {text}")


def describe(subtraction: Subtraction, changed: bool) -> list[str]:
    """Say what a remover removed and, if it is distributed, what that costs."""
    remover, name = subtraction.remover, type(subtraction.remover).__name__
    count = len(subtraction.components.titles)
    if not changed:
        if subtraction.active:
            return ["There was no event to remove; nothing was removed."]
        return [f"{name} found no artifact; nothing was removed."]
    events = subtraction.removed.get("events", {})
    what = f"{count} component(s)" if count else f"{sum(events.values())} event(s)"
    if count and (n_transients := events.get(KEPT, 0) + events.get(LOST, 0)):
        what += f" and {n_transients} transient(s)"
    lines = [f"{name} removed {what} from the EEG."]
    if (traffic := getattr(remover, "traffic_", None)) is not None:
        rate = 1e-3 / traffic.duration
        lines += [
            f"Steady state over {len(traffic.steady_bits)} nodes: "
            f"{traffic.steady_bits.sum() * rate:.1f} kbit/s against "
            f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s centralised "
            f"({traffic.saving:.0%} of the bandwidth saved, against uncompressed samples). "
            "The cleaned EEG stays on the nodes, and is not sent.",
            f"Training: {traffic.training_bits.sum() / 1e6:.1f} Mbit once"
            + (
                f", repaid after {traffic.break_even / 60:.0f} min."
                if traffic.saving > 0
                else "."
            ),
        ]
    return lines
