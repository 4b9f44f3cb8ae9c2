"""Where on the head the useful nodes are."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from .._network.montage import NodeMontage
from .._network.node import Node
from .._selection.selector import NodeSelector
from .._typing import Array
from ..decoding._recommendation import Recommendation, node_name
from ._figure import BEFORE, PALETTE, draw_head, finish, get_axes, plain
from ._network import flat_positions
from ._topomaps import HEAD_RADIUS

_DRAWN_ALTERNATIVES = 5


def plot_utility(
    selector: NodeSelector, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Map, at each electrode, the highest utility of a candidate that uses it.

    Parameters
    ----------
    selector : NodeSelector
        A fitted selector. The map shows its ``utilities_``, which precede refinement.
    axes : Axes | None
        Where to draw; by default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    if not isinstance(selector, NodeSelector):
        raise TypeError(f"Expected a NodeSelector, got {type(selector).__name__}.")
    selector._check_fitted()
    flat = flat_positions(selector.candidates_)
    if len(flat) < 3:
        raise ValueError("A topomap needs candidates on at least 3 electrodes.")
    best = dict.fromkeys(flat, 0.0)
    for node, utility in zip(selector.candidates_, selector.utilities_, strict=True):
        for name in (node.reference, *node.electrodes):
            best[name] = max(best[name], 100 * utility)
    (ax,) = get_axes(axes, 1, (5, 4))
    values = np.array(list(best.values()))
    points = HEAD_RADIUS * np.array(list(flat.values()))
    image, _ = mne.viz.plot_topomap(
        values,
        points,
        sphere=(0, 0, 0, HEAD_RADIUS),
        vlim=(0, values.max() or 1),
        cmap="Reds",
        contours=0,
        res=256,
        axes=ax,
        show=False,
    )
    # Where there were no candidates, nothing is known.
    field, (left, right, bottom, top) = image.get_array(), image.get_extent()
    pixels = np.meshgrid(np.linspace(left, right, 256), np.linspace(bottom, top, 256))
    tree = KDTree(points)
    spacing = np.median(tree.query(points, min(4, len(points)))[0][:, -1])
    image.set_data(np.ma.masked_where(tree.query(np.stack(pixels, -1))[0] > spacing, field))
    ax.figure.colorbar(
        image, ax=ax, shrink=0.6, label="Utility (% of the target's variance)"
    )
    return finish(ax, show)


def plot_stability(
    recommendation: Recommendation, *, axes: Axes | None = None, show: bool = True
) -> Figure:
    """Show how often each node was chosen again, and which sites would serve as well.

    Parameters
    ----------
    recommendation : Recommendation
        From :func:`mne_wesn.decoding.recommend_nodes`.
    axes : Axes | None
        Where to draw; by default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure. Each node has a colour, and its five best alternatives are dashed.
        The grey is darker where more resamples put a node.
    """
    if not isinstance(recommendation, Recommendation):
        raise TypeError(f"Expected a Recommendation, got {type(recommendation).__name__}.")
    flat = flat_positions(recommendation.selector.candidates_)
    (ax,) = get_axes(axes, 1, (5.5, 6))
    points = np.array(list(flat.values()))
    draw_head(ax, points)
    ax.plot(*points.T, ".", color="0.7", ms=2, zorder=1)

    def draw(node: Node, **style: Any) -> Line2D:
        names = [node.electrodes[0]]
        for name in node.electrodes[1:] or [node.reference]:
            names += [node.reference, name]
        return ax.plot(*np.transpose([flat[name] for name in names]), **style)[0]

    resamples = recommendation.resamples
    for node, count in Counter(node for one in resamples for node in one).items():
        alpha = 0.06 + 0.6 * count / len(resamples)
        draw(node, color="0.2", alpha=alpha, lw=11, solid_capstyle="round", zorder=2)
    key = []
    for (node, share, others), color in zip(recommendation._rows(), cycle(PALETTE)):
        for other in others[:_DRAWN_ALTERNATIVES]:
            draw(other, color=color, ls="--", lw=1.2, marker="o", ms=3, zorder=3)
        label = f"{plain(node_name(node))}: {share:.0%}"
        key.append(
            draw(node, color=color, lw=3, marker="o", mec="w", zorder=4, label=label)
        )
    key.append(Line2D([], [], color="0.3", ls="--", lw=1.2, label="Would serve as well"))
    key.append(Line2D([], [], color="0.8", lw=8, label="Chosen in a resample"))
    ax.legend(
        handles=key,
        title=f"Chosen again in {len(resamples)} resamples of the trials",
        loc="upper center",
        bbox_to_anchor=(0.5, 0.04),
        ncols=2,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
    )
    _label(ax, {name: flat[name] for name in recommendation.montage.electrodes})
    if not recommendation.decodable:
        ax.set_title(
            "The target cannot be decoded:\nthese nodes are arbitrary", color=BEFORE
        )
    return finish(ax, show)


def _label(ax: Axes, places: Mapping[str, Array]) -> None:
    halo = [withStroke(linewidth=2, foreground="white")]
    for name, (x, y) in places.items():
        label = ax.annotate(plain(name), (x, y), (0, 7), textcoords="offset points")
        label.set(ha="center", va="bottom", fontsize=7, path_effects=halo, zorder=5)


def plot_electrode_counts(
    montages: Iterable[NodeMontage],
    *,
    candidates: NodeMontage | None = None,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Show how often each node and each electrode was chosen.

    Parameters
    ----------
    montages : iterable of NodeMontage
        One selection for each subject, or for each fold.
    candidates : NodeMontage | None
        The pool, to mark the electrodes that were never chosen as well.
    axes : Axes | None
        Where to draw; by default a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure. The more often a node was chosen, the darker its lines.
    """
    montages = list(montages)
    if not montages or not all(isinstance(one, NodeMontage) for one in montages):
        raise TypeError("montages must be a list of one or more NodeMontage.")
    electrodes = Counter(name for montage in montages for name in montage.electrodes)
    nodes = Counter(node for montage in montages for node in set(montage))
    drawn = montages if candidates is None else [candidates, *montages]
    positions: dict[str, Array] = {}
    for montage in drawn:
        positions |= montage.positions
    every = dict.fromkeys(node for montage in drawn for node in montage)
    flat = flat_positions(NodeMontage(list(every), positions=positions))

    (ax,) = get_axes(axes, 1, (6, 5))
    points = np.array(list(flat.values()))
    draw_head(ax, points)
    ax.plot(*points.T, ".", color="0.6", ms=3, zorder=1)
    for node, count in nodes.items():
        for name in node.electrodes:
            ends = np.transpose([flat[node.reference], flat[name]])
            ax.plot(
                *ends, color="black", alpha=0.15 + 0.85 * count / len(montages), zorder=2
            )
    shares = 100 * np.array(list(electrodes.values())) / len(montages)
    x, y = np.transpose([flat[name] for name in electrodes])
    dots = ax.scatter(x, y, 20 + 1.6 * shares, shares, cmap="viridis_r", vmin=0, vmax=100)
    dots.set(edgecolor="white", zorder=3)
    _label(ax, {name: flat[name] for name in electrodes})
    ax.figure.colorbar(
        dots, ax=ax, shrink=0.6, label=f"Chosen (% of {len(montages)} selections)"
    )
    return finish(ax, show)
