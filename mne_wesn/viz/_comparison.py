"""The scores of several removers."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._figure import PALETTE, finish, get_axes, plain

# The title, the axis label and the number format of each panel.
_PANELS = (
    ("EEG kept", "SER (dB), higher is better", ".1f"),
    ("Artifact removed", "ARR (dB), higher is better", ".1f"),
    ("Time", "Fit and apply (s)", ".2f"),
    ("Traffic once trained", "1000 values/s", ".2f"),
)


def plot_comparison(
    scores: Mapping[str, Mapping[str, float]], axes: Sequence[Axes] | None, show: bool
) -> Figure:
    """Draw four panels of horizontal bars, each bar labelled with its value."""
    table = np.array(
        [
            (
                row["ser"],
                row["arr"],
                np.nansum([row["fit_time"], row["apply_time"]]),
                row["traffic"] / 1000,
            )
            for row in scores.values()
        ]
    )
    panels = get_axes(axes, len(_PANELS), (2.6, 1.1 + 0.32 * len(scores)))
    rows = np.arange(len(scores))
    colors = [PALETTE[row % len(PALETTE)] for row in rows]
    for ax, values, (title, unit, spec) in zip(panels, table.T, _PANELS, strict=True):
        widths = np.where(np.isfinite(values), values, 0)
        ax.barh(rows, widths, 0.7, color=colors)
        for row, width, value in zip(rows, widths, values, strict=True):
            ax.annotate(
                format(value, spec).replace("inf", "∞").replace("-", "−"),
                (max(width, 0), row),
                (3, 0),
                textcoords="offset points",
                va="center",
                fontsize="small",
            )
        low, high = min(widths.min(), 0), max(widths.max(), 0)
        ax.axvline(0, color="0.3", linewidth=0.8)
        ax.set(xlabel=unit, xlim=(low, high + 0.25 * (high - low or 4)))
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_title(title, fontsize="medium")
        ax.set_yticks(rows, [plain(label) for label in scores])
        ax.tick_params(left=False, labelleft=ax is panels[0])
        ax.spines[["top", "right", "left"]].set_visible(False)
    return finish(panels[0], show)
