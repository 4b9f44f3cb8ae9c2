"""Maps of the scalp."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from .._recording.positions import Sensors
from .._signal.scalp import scalp_field
from .._typing import Array
from ._figure import finish, get_axes, project

HEAD_RADIUS = 0.095  # MNE draws its outline for a head of about this size


def flat_fields(values: Array, sensors: Sensors) -> tuple[Array, Array]:
    """Return projected electrodes, and the potentials there of each column of values."""
    points, fields = scalp_field(values, sensors.electrodes, sensors.references)
    points, first = np.unique(points, axis=0, return_index=True)
    if len(points) < 3:
        raise ValueError(
            "A topomap needs the positions of at least 3 electrodes. Set a montage "
            "(raw.set_montage) before fitting, or use standard 10-20 names."
        )
    return project(points), fields[first]


def draw_topomap(
    ax: Axes, flat: Array, field: Array, vlim: tuple[float, float], cmap: str = "RdBu_r"
) -> AxesImage:
    """Draw a field given at projected points."""
    image, _ = mne.viz.plot_topomap(
        field,
        HEAD_RADIUS * flat,
        sphere=(0, 0, 0, HEAD_RADIUS),
        vlim=vlim,
        cmap=cmap,
        contours=np.linspace(*vlim, 10)[1:-1] if np.ptp(field) else 0,
        res=128,
        axes=ax,
        show=False,
    )
    return image


def symmetric_limits(fields: Array) -> tuple[float, float]:
    """Return colour limits that put zero in the middle."""
    limit = float(np.abs(fields).max()) or 1.0
    return -limit, limit


def plot_patterns(
    patterns: Array,
    sensors: Sensors,
    titles: Sequence[str],
    axes: Axes | Sequence[Axes] | None,
    show: bool,
) -> Figure:
    """Draw one topomap for each pattern, scaled to a peak of one."""
    if not titles:
        raise ValueError("picks is empty; there is nothing to plot.")
    flat, fields = flat_fields(patterns, sensors)
    panels = get_axes(axes, len(titles), (2.8, 2.6))
    for ax, field, title in zip(panels, fields.T, titles, strict=True):
        image = draw_topomap(ax, flat, field / symmetric_limits(field)[1], (-1, 1))
        ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(
        image, ax=panels, shrink=0.6, ticks=[-1, 0, 1], label="Relative weight"
    )
    return finish(ax, show)
