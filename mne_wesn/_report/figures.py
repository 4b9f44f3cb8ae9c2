"""The figures of a report, each with its caption.

Importing a figure loads pyplot, so each is imported when it is drawn.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._formats.html import html_table
from .._network.montage import NodeMontage
from .._quality.cleaning import Cleaning
from .._quality.conditions import ERP_LOWPASS, Erp
from .._removers.networked import NetworkedRemover
from .._removers.subtraction import Subtraction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PATTERNS = 10


class Item(NamedTuple):
    """A figure with its caption, or a piece of HTML."""

    title: str
    content: Figure | str
    caption: str = ""


def erp_items(cleaning: Cleaning, erps: list[Erp], rows: list[int]) -> Iterator[Item]:
    """Yield the ERPs on some channels, if there are any."""
    from ..viz._report import plot_erps

    if erps:
        yield Item(
            "ERPs",
            plot_erps(erps, [cleaning.names[row] for row in rows]),
            "Mean ± standard error of the same trials before and after: all outside BAD "
            f"spans, below {ERP_LOWPASS:g} Hz, less any steady drift and their mean before "
            "the stimulus. On the left, the channel that lost the most variance.",
        )


def change_items(subtraction: Subtraction, cleaning: Cleaning) -> Iterator[Item]:
    """Yield when, where and at what frequencies the recording changed, if it did."""
    from ..viz import _report as figures
    from ..viz._cleaning import draw_overlay

    changes, names = cleaning.excerpt.changes, cleaning.names
    if cleaning.changed:
        yield Item(
            "When",
            figures.plot_course(changes, cleaning.recording, cleaning.excerpt.spans),
            "What was subtracted, above 1 Hz, on the channel where it was largest. "
            "Grey stretches were not examined.",
        )
        yield Item(
            "Where",
            figures.plot_shares(changes.shares, names),
            "The share of each channel's variance above 1 Hz that was removed.",
        )
        yield Item(
            "Traces",
            draw_overlay(cleaning, None if cleaning.on_scalp else names),
            "Channels from the most changed to the least, around an artifact.",
        )
    if subtraction.components.titles:
        yield _patterns_item(subtraction)
    yield Item(
        "Spectra",
        figures.plot_spectra(changes, names),
        "After a 1 Hz high-pass. On the right, the channel that lost the most variance."
        if cleaning.changed
        else "After a 1 Hz high-pass.",
    )
    if (average := cleaning.blink_average) is None:
        yield Item("Blink average", "<p>No blinks were found to average.</p>")
    else:
        yield Item(
            "Blink average",
            figures.plot_blink_average(average),
            f"Every channel's 1–10 Hz mean over {len(average.peaks)} blinks, found "
            "in the uncleaned data by an independent search.",
        )


def _patterns_item(subtraction: Subtraction) -> Item:
    from ..viz._report import plot_weights
    from ..viz._topomaps import plot_patterns

    components = subtraction.components
    titles, patterns = components.titles, components.patterns[:, :_MAX_PATTERNS]
    caption = "What each removed component adds to the channels."
    if len(titles) > _MAX_PATTERNS:
        titles = titles[:_MAX_PATTERNS]
        caption += f" The first {_MAX_PATTERNS} are shown."
    try:
        fig = plot_patterns(patterns, components.sensors, titles, None, show=False)
    except ValueError:
        fig = plot_weights(patterns, subtraction.remover.ch_names_, titles)
        caption += " Too few channels have a position for a scalp map."
    return Item("Patterns", fig, caption)


def network_items(remover: NetworkedRemover, network: NodeMontage) -> Iterator[Item]:
    """Yield the nodes, what each sends, and the course of training."""
    from ..viz._report import plot_traffic

    traffic = remover.traffic_
    rate = 1e-3 / traffic.duration
    rows = {
        "Network": f"{len(network)} nodes, {len(network.ch_names)} channels",
        "Topology": remover.topology,
        "Centralised": f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s, uncompressed",
        "Steady state": f"{traffic.steady_bits.sum() * rate:.1f} kbit/s, with no EEG sent",
        "Bandwidth saved": f"{traffic.saving:.0%}",
        "Training": f"{traffic.training_bits.sum() / 1e6:.1f} Mbit once, "
        + (
            f"repaid after {traffic.break_even / 60:.1f} min"
            if traffic.saving > 0
            else "never repaid"
        ),
    }
    if trained := np.size(remover.history_):
        rows["Converged"] = "Yes" if remover.converged_ else "No"
    rows |= {
        f"Node {number} ({node.reference})": ", ".join(node.electrodes)
        for number, node in enumerate(network, 1)
    }
    yield Item("Network", html_table(rows))
    try:
        layout = network.plot(topology=remover.topology, show=False)
    except ValueError as error:
        yield Item("Layout", f"<p>{escape(str(error))}</p>")
    else:
        yield Item("Layout", layout, "The nodes and their radio links.")
    yield Item(
        "Traffic",
        plot_traffic(traffic, [node.reference for node in network]),
        "What each node sends once the filters are known, beside sending its channels.",
    )
    if trained:
        yield Item(
            "Convergence",
            remover.plot_convergence(show=False),
            "How much each source changed in each round of training.",
        )
