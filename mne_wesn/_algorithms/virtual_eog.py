"""Stand-ins for the EOG, made from the scalp electrodes nearest the eyes."""

import numpy as np

from .._detection.adjust import find_areas
from .._signal.scalp import scalp_field
from .._typing import Array

# Metres behind the foremost electrode that still count as the forehead.
_FOREHEAD = 0.015


def virtual_eog(electrodes: Array, references: Array) -> Array:
    """Return the bipolar derivations that see eye signals best.

    They set the forehead against the electrodes just behind it and against the back
    of the head, and left against right beside the eyes and above them. Those that
    the electrodes do not allow are left out.

    Parameters
    ----------
    electrodes, references : ndarray, shape (n_channels, 3)
        As in :func:`scalp_field`.

    Returns
    -------
    filters : ndarray, shape (n_derivations, n_channels)
        At most four.
    """
    points, fields = scalp_field(np.eye(len(electrodes)), electrodes, references)
    if (areas := find_areas(points)) is None:
        return np.zeros((0, len(electrodes)))
    x, y, _ = points.T
    forehead = areas.front & (y > y[areas.front].max() - _FOREHEAD)
    behind = ~forehead & ~areas.back
    pairs = (
        (forehead, behind),
        (forehead, areas.back),
        (areas.left, areas.right),
        (forehead & (x < -0.01), forehead & (x > 0.01)),
    )
    return np.array(
        [fields[a].mean(0) - fields[b].mean(0) for a, b in pairs if a.any() and b.any()]
    )
