"""A network: its nodes on the head, and the course of its training."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .._checks import quote_names
from .._network.montage import NodeMontage
from .._network.radio import find_links
from .._typing import Array
from ._figure import PALETTE, draw_head, finish, get_axes, plain, project


def flat_positions(montage: NodeMontage) -> dict[str, Array]:
    """Return each electrode's place in the drawing, by name."""
    known = montage.positions
    measured = (name for node in montage for name in node.electrodes)
    if lost := [name for name in dict.fromkeys(measured) if name not in known]:
        raise ValueError(
            f"No position for {quote_names(lost)}. Give NodeMontage their positions, or "
            "use standard 10-20 names."
        )
    flat = dict(zip(known, project(np.array(list(known.values()))), strict=True))
    for node in montage:  # a device's own reference may have no known place
        centroid = 0.9 * np.mean([flat[name] for name in node.electrodes], axis=0)
        flat.setdefault(node.reference, centroid)
    return flat


def plot_network(
    montage: NodeMontage,
    topology: str | None,
    show_names: bool,
    axes: Axes | None,
    show: bool,
) -> Figure:
    """Draw each node as its electrodes wired to its reference."""
    flat = flat_positions(montage)
    links = [] if topology is None else find_links(montage, topology)
    (ax,) = get_axes(axes, 1, (5.5, 5.7))
    draw_head(ax, np.array(list(flat.values())))
    size = 7 * min(1, (80 / len(flat)) ** 0.35)
    for node, color in zip(montage, cycle(PALETTE)):
        start = flat[node.reference]
        ends = np.array([flat[name] for name in node.electrodes])
        for end in ends:
            ax.plot(*np.transpose([start, end]), color=color, linewidth=size / 5, zorder=2)
        ax.plot(*ends.T, "o", color=color, ms=size, mec="white", mew=0.5, zorder=3)
        ax.plot(*start, "s", color=color, ms=1.3 * size, mec="black", mew=1, zorder=4)
    for pair in links:
        (x1, y1), (x2, y2) = (flat[montage[index].reference] for index in pair)
        arc = FancyArrowPatch(
            (x1, y1),
            (x2, y2),
            arrowstyle="-",
            connectionstyle="arc3,rad=0.15",
            zorder=1,
        )
        arc.set(color="0.3", linestyle="--", linewidth=0.5 if topology == "full" else 1.2)
        ax.add_patch(arc)
    halo = [withStroke(linewidth=2, foreground="white")]
    for name, (x, y) in flat.items() if show_names else ():
        label = ax.annotate(
            plain(name), (x, y), (0, 0.8 * size), textcoords="offset points"
        )
        label.set(ha="center", va="bottom", fontsize=size, path_effects=halo, zorder=5)
    key = [
        Line2D([], [], color="0.6", marker="o", ls="", label="Electrode"),
        Line2D(
            [], [], color="0.6", marker="s", ls="", mec="black", label="Local reference"
        ),
        Line2D([], [], color="0.3", ls="--", label="Radio link"),
    ]
    ax.legend(
        handles=key if links else key[:2],
        loc="upper center",
        bbox_to_anchor=(0.5, 0.02),
        ncols=3,
        frameon=False,
        fontsize="small",
    )
    return finish(ax, show)


def plot_convergence(
    history: Array,
    names: Sequence[str],
    exclude: Sequence[int],
    tol: float,
    axes: Axes | None,
    show: bool,
) -> Figure:
    """Draw each source's change against the round, on a logarithmic scale."""
    (ax,) = get_axes(axes, 1, (5, 3.3))
    rounds = np.arange(1, len(history) + 1)
    for index, (change, color) in enumerate(zip(history.T, cycle(PALETTE))):
        label = names[index] + (" (removed)" if index in exclude else "")
        ax.semilogy(
            rounds,
            np.maximum(change, np.finfo(float).eps),
            color=color,
            marker="." if len(rounds) < 40 else "",
            linewidth=2 if index in exclude else 1,
            label=label if len(names) <= len(PALETTE) else None,  # or colours would repeat
        )
    ax.axhline(tol, color="0.5", linestyle=":", label="Tolerance")
    ax.set(xlabel="Round (one update at every node)", ylabel="Change in source, 1 − |r|")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return finish(ax, show)
