"""The course of distributed training."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from ._figure import PALETTE, finish, get_axes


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
