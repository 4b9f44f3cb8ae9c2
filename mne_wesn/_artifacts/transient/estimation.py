"""The artifact on the disturbed channels of a frame, and the EEG that goes with it.

The undisturbed channels predict the disturbed ones, and that part is kept. The rest is
whitened. Along each of its principal axes, it is subtracted as far as it exceeds the EEG.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._signal.linalg import quick_whitener
from ..._typing import Array, Mask
from .background import Background, may_exceed, principal_powers
from .bands import Band

# The labels of an event that keeps the EEG, and of one that does not.
KEPT, LOST = "transient", "transient (EEG lost)"
# The gain on the artifact rises from this many times the calm size, by this power.
LIMIT, _STEEPNESS = 2.0, 3
# Hz. The EEG is lost if a channel loses this share of its power in one of these ranges.
_MAX_LOSS, _RANGES = 0.5, ((0.6, 4.0), (4.0, 30.0))


class Filters(NamedTuple):
    """For each of some frames, ``patterns @ filters @ signal`` is the artifact.

    An axis along which a frame does not exceed the EEG has a pattern of zeros.
    """

    patterns: Array  # (n_frames, n_disturbed, n_axes)
    filters: Array  # (n_frames, n_axes, n_channels)

    @property
    def losses(self) -> Array:
        """The power of the EEG that is subtracted from each disturbed channel."""
        return np.sum(self.patterns**2, axis=2)


def make_filters(
    background: Background,
    index: int,
    frames: Array,
    disturbed: Mask,
    limit: float = LIMIT,
) -> Filters:
    """Return what takes the artifact from frames of a band, on the same channels."""
    white = background.whiteners[index]
    # The inverse of this Gram matrix is the covariance of the errors of prediction.
    root = quick_whitener((own := white[:, disturbed]).T @ own)
    to_errors = root.T @ (own.T @ white)
    errors = to_errors @ frames
    # The EEG's largest power is one for a single channel, and grows with their number.
    level = np.interp(len(to_errors), [1, max(len(white), 2)], [1, background.calm[index]])
    large = may_exceed(errors, limit * level)
    powers, axes = principal_powers(errors[large])
    gains = 1 - (limit * level / np.maximum(powers, limit * level)) ** _STEEPNESS
    used = gains.any(0)
    patterns = np.zeros((len(frames), len(root), used.sum()))
    filters = np.zeros((len(frames), used.sum(), white.shape[1]))
    patterns[large] = root @ axes[..., used] * gains[:, None, used]
    filters[large] = axes[..., used].mT @ to_errors
    return Filters(patterns, filters)


def loss_weights(background: Background, bands: Sequence[Band]) -> Array:
    """Return the weights, as (bands, ranges, channels), by which losses add up to one.

    They do so where the EEG counts as lost.
    """
    within = np.array([[low <= band.low < high for low, high in _RANGES] for band in bands])
    totals = np.array([background.variances[own].sum(0) for own in within.T])
    return within[..., None] / (_MAX_LOSS * totals)
