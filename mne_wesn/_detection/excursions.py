"""Where a source leaves its background, as it does when the eyes move."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._signal.covariance import background_level
from .._signal.filtering import smooth
from .._typing import Array, Mask


def slow_part(source: Array, sfreq: float) -> Array:
    """Keep what lies under about 6 Hz, looking no further than 0.1 s to each side."""
    return smooth(source, round(0.05 * sfreq))


def slow_level(segments: Sequence[Array], sfreq: float) -> float:
    """Return the background standard deviation of the slow part of a source."""
    return background_level(np.concatenate([slow_part(part, sfreq) for part in segments]))


def near_excursion(source: Array, sfreq: float, height: float, margin: float) -> Mask:
    """Mark the samples within ``margin`` seconds of a slow swing beyond ``height``."""
    beyond = np.abs(slow_part(source, sfreq)) > height
    return np.asarray(ndimage.maximum_filter1d(beyond, 2 * round(margin * sfreq) + 1))


def quiet_parts(segments: Sequence[Array], sfreq: float) -> list[Array]:
    """Cut the excursions out of each segment, unless that would leave too little."""
    height = 4 * slow_level(segments, sfreq)
    quiet = [part[~near_excursion(part, sfreq, height, 0.2)] for part in segments]
    if sum(map(len, quiet)) < 0.1 * sum(map(len, segments)):
        return list(segments)
    return [part for part in quiet if len(part)]


def excursion_share(segments: Sequence[Array], sfreq: float) -> float:
    """Return the share of a source's energy in slow swings that noise does not reach."""
    slow = np.concatenate([slow_part(part, sfreq) for part in segments])
    beyond = np.abs(slow) > 5 * background_level(slow)
    energy = sum(np.sum(part**2) for part in segments)
    return float(np.sum(slow[beyond] ** 2) / energy) if energy else 0.0
