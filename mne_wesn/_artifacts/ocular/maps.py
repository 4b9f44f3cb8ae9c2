"""Whether a scalp map can come from the eyes."""

import numpy as np

from ..._recording.positions import Sensors
from ..._signal.scalp import EYES, scalp_field
from ..._typing import Array

# Metres. Electrodes say where a field peaks only if one lies this far in front of the
# ears, and another this far behind that one.
MIN_FORWARD, MIN_EXTENT = 0.04, 0.08
# The share of that extent which counts as the front.
FRONT = 0.25
# Metres beyond the electrode nearest an eye, up to which others serve as an EOG, and
# from which they count as away from the eyes.
NEAR, FAR = 0.025, 0.045
# Metres. How steeply a field falls off shows only if an electrode is this near an eye.
MAX_EYE_DISTANCE = 0.09
# Metres from the midline at which an electrode belongs to one side.
MIDLINE = 0.01
# An ocular map has at least this share of its peak at the front.
MIN_FRONT = 0.7
# Away from the eyes it has at most this share. Fields of the frontal lobes have more.
MAX_FAR = 0.6
# It has at least this share on a second electrode, and a blink over the other eye too. A
# loose electrode has less.
MIN_SECOND = 0.15
# A glance to the side has at least this share, with the opposite sign, at the other eye.
MIN_OPPOSITE = 0.3
# A map that is largest on the EOG is ocular, if the scalp has this share of it.
MIN_ON_SCALP = 0.03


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
    n_eog : int
        How many of the last channels record the eyes. They have no position.

    Attributes
    ----------
    conclusive : bool
        Whether there are electrodes both at the front and well behind it.
    """

    def __init__(self, sensors: Sensors, n_eog: int = 0) -> None:
        self._n_eeg = len(sensors.electrodes) - n_eog
        points, self._to_field = scalp_field(
            np.eye(len(sensors.electrodes)), sensors.electrodes, sensors.references
        )
        x, y, _ = points.T
        foremost = y.max(initial=-np.inf)
        extent = foremost - y.min(initial=np.inf)
        self.conclusive = bool(
            len(y) >= 3 and foremost >= MIN_FORWARD and extent >= MIN_EXTENT
        )
        self._front = y >= foremost - FRONT * max(extent, 0)
        self._sides = np.sign(x) * (np.abs(x) > MIDLINE)
        distance = np.linalg.norm(points[:, None] - EYES, axis=-1).min(1)
        self._reaches_eyes = bool(distance.min(initial=np.inf) < MAX_EYE_DISTANCE)
        self._beyond = distance - distance.min(initial=np.inf)

    def eog_filters(self) -> Array:
        """Return the weights on the channels that make the recorded and a virtual EOG."""
        recorded = np.eye(self._to_field.shape[1])[self._n_eeg :]
        if not self.conclusive:
            return recorded
        weights = (self._beyond < NEAR) * np.array([np.ones_like(self._sides), self._sides])
        return np.vstack(
            [(weights - weights.mean(1, keepdims=True)) @ self._to_field, recorded]
        )

    def is_lateral(self, pattern: Array) -> bool:
        """Tell whether a pattern sets the two eyes against each other, as a glance does."""
        field = self._to_field[:, : self._n_eeg] @ pattern[: self._n_eeg]
        near = self._front | (self._beyond < NEAR)
        if not self.conclusive or not {-1, 1} <= set(self._sides[near]):
            return False
        field = field - np.median(field[~self._front])
        left, right = (field[near & (self._sides == side)] for side in (-1, 1))
        left, right = left[np.abs(left).argmax()], right[np.abs(right).argmax()]
        return bool(-left * right > MIN_OPPOSITE * max(left**2, right**2))

    def is_ocular(
        self, pattern: Array, *, bilateral: bool = False, steep: bool = False
    ) -> bool | None:
        """Tell whether a pattern peaks at the front; None if that cannot be known.

        Parameters
        ----------
        pattern : ndarray, shape (n_channels,)
            The map.
        bilateral : bool
            Whether it must have one sign over both eyes, as a blink has.
        steep : bool
            Whether it must fall off faster than fields of the frontal lobes do.
        """
        pattern, eog = pattern[: self._n_eeg], np.abs(pattern[self._n_eeg :])
        if eog.max(initial=0) > np.abs(pattern).max() > MIN_ON_SCALP * eog.max(initial=0):
            return True
        if not self.conclusive or (steep and not self._reaches_eyes):
            return False if is_focal(pattern) else None
        field = self._to_field[:, : self._n_eeg] @ pattern
        field = field - np.median(field[~self._front])
        # A glance to the side peaks at the temples: near the eyes, but not in front.
        region = self._front | (self._beyond < NEAR) & (not bilateral)
        size, front = np.abs(field), field[region]
        front = front * np.sign(front[np.abs(front).argmax()])
        peak, far = front.max(), size[self._beyond > FAR]
        sides = (front[self._sides[region] == side] for side in (-1, 1))
        if bilateral and any(
            side.size and side.max() < MIN_SECOND * peak for side in sides
        ):
            return False
        if steep and far.size and np.quantile(far, 0.9) >= MAX_FAR * peak:
            return False
        alone = len(front) > 1 and np.sort(size)[-2] < MIN_SECOND * peak
        return bool(peak > MIN_FRONT * size.max() and not alone)
