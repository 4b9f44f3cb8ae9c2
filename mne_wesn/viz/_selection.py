"""Where on the head the useful nodes are."""

from collections import Counter
from collections.abc import Iterable

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from .._network.montage import NodeMontage
from .._selection.selector import NodeSelector
from .._typing import Array
from ._figure import finish, get_axes, plain
from ._head import draw_head
from ._network import flat_positions
from ._topomaps import HEAD_RADIUS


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
    spacing = np.median(tree.query(points, 2)[0][:, 1])
    image.set_data(np.ma.masked_where(tree.query(np.stack(pixels, -1))[0] > spacing, field))
    ax.figure.colorbar(
        image, ax=ax, shrink=0.6, label="Utility (% of the target's variance)"
    )
    return finish(ax, show)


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
    halo = [withStroke(linewidth=2, foreground="white")]
    for name in electrodes:
        label = ax.annotate(
            plain(name), tuple(flat[name]), (0, 7), textcoords="offset points"
        )
        label.set(ha="center", va="bottom", fontsize=7, path_effects=halo, zorder=4)
    ax.figure.colorbar(
        dots, ax=ax, shrink=0.6, label=f"Chosen (% of {len(montages)} selections)"
    )
    return finish(ax, show)
