"""A design at a glance: its nodes, and its score against their number and the radio."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._typing import Array
from ..viz._colors import BEFORE
from ..viz._figure import PALETTE, finish, new_figure
from ..viz._network import plot_network
from .evidence import Evidence
from .wearable import SINK, Wearable


def plot_design(
    wearable: Wearable, evidence: Evidence, cap: Mapping[str, Array], show: bool
) -> Figure:
    """Draw the head, if the nodes have positions, and both curves."""
    placed = {name for node in wearable.montage for name in node.electrodes}
    placed_all = placed <= wearable.montage.positions.keys()
    fig = new_figure(13 if placed_all else 8.6, 4.8)
    *head, by_size, by_radio = fig.subplots(1, 2 + placed_all)
    by_radio.sharey(by_size)
    if placed_all:
        _draw_head(head[0], wearable, evidence, cap)
    _draw_sizes(by_size, evidence)
    _draw_radio(by_radio, evidence)
    for ax in (by_size, by_radio):
        ax.axhline(evidence.chance, color="0.6", linestyle=":", label="Chance")
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_ylabel(f"Held-out {wearable.metric}")
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 3}
        ax.legend(frameon=False, fontsize="small", columnspacing=1, **below)
    by_size.set_ylim(top=min(by_size.get_ylim()[1], 1.01))
    return finish(by_size, show)


def _draw_head(
    ax: Axes, wearable: Wearable, evidence: Evidence, cap: Mapping[str, Array]
) -> None:
    notes = [f"{node.stability:.0%}" for node in evidence.nodes]
    notes += ["eyes"] * wearable.has_eye_node
    links = [(i, parent) for i, parent in enumerate(wearable.parents) if parent != SINK]
    plot_network(
        wearable.montage, None, True, ax, False, links=links, notes=notes, others=cap
    )
    if evidence.recommended is None:
        ax.set_title("These nodes do not decode the task", color=BEFORE)
    else:
        ax.set_title("Nodes, and how often each is chosen again")


def _draw_sizes(ax: Axes, evidence: Evidence) -> None:
    numbers, scores, errors, random, uncleaned = np.transpose(
        [[*vars(one).values()] for one in evidence.sizes]
    )
    ax.errorbar(
        numbers,
        scores,
        errors,
        fmt="o-",
        color=PALETTE[0],
        lw=2,
        label="This design",
        zorder=3,
    )
    ax.plot(numbers, uncleaned, "s-", color=PALETTE[1], ms=4, lw=1, label="No cleaning")
    ax.plot(numbers, random, "^-", color="0.5", ms=4, lw=1, label="Random nodes")
    ax.axhline(evidence.cap_score, color="0.2", linestyle="--", lw=1, label="Whole cap")
    if evidence.eye_score is not None:
        ax.axhline(
            evidence.eye_score, color=BEFORE, linestyle="-.", lw=1, label="Eyes alone"
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Nodes", title="Score, with its standard error")


def _draw_radio(ax: Axes, evidence: Evidence) -> None:
    by_bits = sorted(evidence.radio, key=lambda point: point.bits_per_sample)
    groups = [list(own) for _, own in groupby(by_bits, lambda point: point.bits_per_sample)]
    colors = colormaps["viridis"](np.linspace(0.85, 0, len(groups)))
    for own, color in zip(groups, colors, strict=True):
        rates, scores = np.transpose([(one.bits_per_second, one.score) for one in own])
        label = f"{own[0].bits_per_sample} bits a value"
        ax.plot(rates, scores, "o-", color=color, ms=4, lw=1, label=label)
    point = evidence.streaming_bits_per_second, evidence.sizes[-1].score
    ax.plot(*point, "D", color=BEFORE, label="Compressed EEG")
    title = "Score against what is sent, node by node"
    ax.set(xscale="log", xlabel="Radio (bit/s)", title=title)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
