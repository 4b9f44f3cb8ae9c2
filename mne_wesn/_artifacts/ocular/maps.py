"""Whether a scalp map can come from the eyes."""

import numpy as np

from ..._recording.positions import Sensors
from ..._signal.scalp import EYES, eye_fields, scalp_field
from ..._typing import Array, Mask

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
# Metres. Blinks hardly reach electrodes that all lie this far from the eyes, as over the
# occipital lobe.
OUT_OF_REACH = 0.14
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
# Dipoles in the eyes explain at least this share of an ocular map. The loading keeps their
# fields from cancelling each other in order to fit it.
MIN_EXPLAINED, DIPOLE_LOADING = 0.7, 0.003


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
    dead : ndarray of bool | None
        The channels without a signal, whose values say nothing of the field.

    Attributes
    ----------
    conclusive : bool
        Whether there are electrodes both at the front and well behind it.
    """

    def __init__(self, sensors: Sensors, n_eog: int = 0, dead: Mask | None = None) -> None:
        channels = np.eye(len(sensors.electrodes))
        self._eog = channels[len(channels) - n_eog :]
        used = np.flatnonzero(~self._eog.any(0) & (True if dead is None else ~dead))
        self._eeg = channels[used]
        self._working = np.vstack([self._eeg, self._eog])
        ends = np.array([sensors.electrodes, sensors.references])[:, used]
        points, self._to_field = scalp_field(self._eeg, *ends)
        dipoles = np.nan_to_num(eye_fields(ends[0])) - np.nan_to_num(eye_fields(ends[1]))
        self._dipole_fields = self._to_field[:, used] @ dipoles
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
        self._out_of_reach = bool(
            not n_eog
            and np.isfinite(ends[0]).all()
            and distance.min(initial=np.inf) > OUT_OF_REACH
        )
        # Where no two channels share an electrode, the pairs nearest the eyes.
        self._nearest_pairs: Mask | None = None
        if len(points) == 2 * len(used):
            apart = np.linalg.norm(ends[:, :, None] - EYES, axis=-1).min((0, 2))
            self._nearest_pairs = apart < apart.min() + FAR

    def fits_eyes(self, pattern: Array) -> bool:
        """Tell whether a dipole in each eye can make most of a pattern.

        Six free moments fit any pattern on a few channels, so these refuse nothing.
        """
        if not (self.conclusive and self._reaches_eyes):
            return True
        pattern = self._to_field @ pattern
        # The reference's own potential is unknown.
        fields, pattern = (x - x.mean(0) for x in (self._dipole_fields, pattern))
        gram = fields.T @ fields
        gram += DIPOLE_LOADING * np.trace(gram) * np.eye(len(gram))
        left = pattern - fields @ np.linalg.solve(gram, fields.T @ pattern)
        return bool(left @ left <= (1 - MIN_EXPLAINED) * (pattern @ pattern))

    def is_focal(self, pattern: Array) -> bool:
        """Tell whether a pattern sits on one electrode, if the channels can show that.

        Separate pairs cannot: the eyes too may show on only one of them.
        """
        return self._nearest_pairs is None and is_focal(self._working @ pattern)

    def eog_filters(self) -> Array:
        """Return the weights on the channels that make the recorded and a virtual EOG."""
        if not self.conclusive:
            return self._eog
        weights = (self._beyond < NEAR) * np.array([np.ones_like(self._sides), self._sides])
        return np.vstack(
            [(weights - weights.mean(1, keepdims=True)) @ self._to_field, self._eog]
        )

    def is_lateral(self, pattern: Array) -> bool:
        """Tell whether a pattern sets the two eyes against each other, as a glance does."""
        field = self._to_field @ pattern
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
        size, eog = np.abs(self._eeg @ pattern), np.abs(self._eog @ pattern).max(initial=0)
        if eog > size.max(initial=0) > MIN_ON_SCALP * eog:
            return True
        if steep and self._out_of_reach:
            return False
        placed = self.conclusive and (self._reaches_eyes or not steep)
        if placed and self._peaks_at_eyes(pattern, bilateral, steep):
            return True
        if bilateral and steep and self._nearest_pairs is not None:
            # These show slopes of the field, and not its peak.
            return None if size[self._nearest_pairs].max() > MAX_FAR * size.max() else False
        return False if placed or is_focal(self._working @ pattern) else None

    def _peaks_at_eyes(self, pattern: Array, bilateral: bool, steep: bool) -> bool:
        field = self._to_field @ pattern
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
