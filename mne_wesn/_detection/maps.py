"""Whether a scalp map can come from the eyes."""

import numpy as np
from scipy.spatial.distance import cdist

from .._io.positions import Sensors
from .._signal.scalp import EYES, scalp_field
from .._typing import Array

# Metres. Electrodes say where a field peaks only if one is this near an eye, and
# another this much further away.
MAX_EYE_DISTANCE, MIN_EXTENT = 0.13, 0.06
# Metres beyond the electrode nearest an eye, up to which others count as beside the
# eyes, and from which they count as away from them.
NEAR, FAR = 0.025, 0.045
# Metres from the midline at which an electrode belongs to one side.
MIDLINE = 0.01
# Shares of a map's peak: the least beside the eyes; the most away from them, since
# fields of the frontal lobes fall off more slowly; and the least on a second electrode
# or over the other eye, which a loose electrode does not reach.
MIN_NEAR, MAX_FAR, MIN_SECOND = 0.8, 0.6, 0.15


def is_focal(pattern: Array) -> bool:
    """Tell whether a pattern sits on one channel, as that of a loose electrode does."""
    if len(pattern) < 4:
        return False
    second, first = np.sort(np.abs(pattern - np.median(pattern)))[-2:]
    return bool(second < MIN_SECOND * first)


class OcularMapTest:
    """Compares patterns with the field of the eyes, whatever the reference.

    Parameters
    ----------
    sensors : Sensors
        Where the channels are.

    Attributes
    ----------
    conclusive : bool
        Whether there are electrodes both near the eyes and far from them.
    """

    def __init__(self, sensors: Sensors) -> None:
        points, self._to_field = scalp_field(
            np.eye(len(sensors.electrodes)), sensors.electrodes, sensors.references
        )
        distance = cdist(points, EYES).min(1)
        self._nearest = distance.min(initial=np.inf)
        self._beyond = distance - self._nearest
        self._near = self._beyond < NEAR
        self._sides = self._near * np.sign(points[:, 0]) * (np.abs(points[:, 0]) > MIDLINE)
        self.conclusive = bool(
            len(points) >= 3
            and self._nearest < MAX_EYE_DISTANCE
            and self._beyond.max() > MIN_EXTENT
        )

    def eog_filters(self) -> Array:
        """Return the weights on the channels that make a vertical and a horizontal EOG."""
        weights = np.array([self._near, self._sides], float)
        return (weights - weights.mean(1, keepdims=True)) @ self._to_field

    def is_ocular(
        self, pattern: Array, *, bilateral: bool = False, steep: bool = False
    ) -> bool | None:
        """Tell whether a pattern peaks beside the eyes; None if that cannot be known.

        Parameters
        ----------
        pattern : ndarray, shape (n_channels,)
            The map.
        bilateral : bool
            Whether it must have one sign over both eyes, as a blink has.
        steep : bool
            Whether it must fall off faster than fields of the frontal lobes do.
        """
        if not self.conclusive:
            return False if is_focal(pattern) else None
        field = self._to_field @ pattern
        field = field - np.median(field[self._beyond >= np.median(self._beyond)])
        size, near = np.abs(field), field[self._near]
        peak = near[np.abs(near).argmax()]
        sides = (field[self._sides == side] * peak for side in (-1, 1))
        one_sided = any(side.size and side.max() < MIN_SECOND * peak**2 for side in sides)
        return bool(
            abs(peak) > MIN_NEAR * size.max()
            and (len(near) == 1 or np.sort(size)[-2] >= MIN_SECOND * abs(peak))
            and not (bilateral and one_sided)
            and not (
                steep and np.quantile(size[self._beyond > FAR], 0.9) >= MAX_FAR * abs(peak)
            )
        )
