"""The head seen from above, nose up, with its outline on the unit circle."""

import numpy as np
from matplotlib.axes import Axes

from .._signal.scalp import HEAD_CENTRE
from .._typing import Array


def _centre(points: Array) -> Array:
    """Fit a sphere if the points go far enough around one, or else assume the usual."""
    spread = np.linalg.svd(points - points.mean(0), compute_uv=False)
    if len(points) < 16 or spread[-1] < 0.25 * spread[0]:
        return HEAD_CENTRE
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(design, np.sum(points**2, axis=1))[0][:3]


def project(points: Array) -> Array:
    """Flatten head coordinates, with radii in proportion to the angle from the vertex."""
    x, y, z = (points - _centre(points)).T
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    if len(points) >= 16:  # caps that reach a little below the equator still fit inside
        radius = radius / np.clip(np.quantile(radius, 0.9) / 0.93, 1, 1.3)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def draw_head(ax: Axes, flat: Array) -> None:
    """Draw the outline, nose and ears, with room for the projected points."""
    turn = np.linspace(0, 2 * np.pi, 181)
    ear = turn[:91]
    for x, y in (
        (np.cos(turn), np.sin(turn)),
        ([-0.14, 0, 0.14], [0.99, 1.15, 0.99]),
        (0.99 + 0.09 * np.sin(ear), 0.16 * np.cos(ear)),
        (-0.99 - 0.09 * np.sin(ear), 0.16 * np.cos(ear)),
    ):
        ax.plot(x, y, color="0.35", linewidth=1, zorder=1)
    limit = max(1.2, np.abs(flat).max() + 0.15)
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
    ax.set_axis_off()
