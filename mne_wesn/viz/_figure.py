"""What all figures share: their axes, their colours and how they are shown."""

from collections.abc import Sequence
from typing import cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BEFORE, AFTER = "#D55E00", "#1A1A1A"
# Paul Tol's "muted" scheme, which stays distinct in colour blindness.
PALETTE = (
    "#332288",
    "#CC6677",
    "#117733",
    "#88CCEE",
    "#882255",
    "#DDCC77",
    "#44AA99",
    "#AA4499",
    "#999933",
)


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of about so many inches, and just over a whole number of pixels.

    Just under, as with 3 × 2.8 inches or 839.99 pixels, matplotlib rounds up and
    ``mne.Report`` rounds down, which shears the embedded image.
    """
    dpi = plt.rcParams["figure.dpi"]
    width, height = ((round(inches * dpi) + 1e-3) / dpi for inches in (width, height))
    return plt.figure(figsize=(width, height), layout="constrained")


def get_axes(
    axes: Axes | Sequence[Axes] | None, count: int, size: tuple[float, float]
) -> list[Axes]:
    """Return ``count`` axes: the caller's, or new ones of ``size`` inches each."""
    if axes is None:
        n_rows = -(-count // 5)
        n_columns = -(-count // n_rows)
        fig = new_figure(size[0] * n_columns, size[1] * n_rows)
        return [fig.add_subplot(n_rows, n_columns, index + 1) for index in range(count)]
    given = list(np.ravel(np.array(axes, object)))
    if len(given) != count or not all(isinstance(ax, Axes) for ax in given):
        raise ValueError(f"axes must be {count} matplotlib Axes, got {axes!r}.")
    return given


def finish(ax: Axes, show: bool) -> Figure:
    """Return the figure of ``ax``, after showing it if asked and if there is a screen."""
    fig = cast(Figure, ax.get_figure(root=True))
    if show and plt.get_backend().lower() not in {"agg", "pdf", "ps", "svg"}:
        plt.show()
    return fig


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")
