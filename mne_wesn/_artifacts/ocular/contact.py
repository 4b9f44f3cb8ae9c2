"""Electrodes that go dead for a part of a recording."""

from itertools import pairwise

import numpy as np

from ..._signal.autoregression import first_difference
from ..._signal.covariance import typical_level
from ..._signal.filtering import dilate
from ..._signal.linalg import imputation_matrix
from ..._typing import Array, Mask
from ..events import Removal
from .segments import TrainingSegments

# A channel is dead while, for this many seconds, it changes by under this share of its
# usual level. A blink that reaches the amplifier's rail is flat for less time.
DEAD_SECONDS, DEAD_SHARE = 1.0, 0.1
# Seconds on each side that count too, since an electrode may die with a jump.
MARGIN = 0.25
# A fit keeps at least this share of its data, and rather does without a channel.
MIN_WORKING = 1 / 3


def dead_limits(levels: Array) -> Array:
    """Return the changes under which channels with some usual ``levels`` are dead."""
    return DEAD_SHARE * np.minimum(levels, typical_level(levels))


def find_dead(changes: Array, levels: Array, sfreq: float) -> Mask:
    """Mark, for each channel, the times at which it is dead while another one works.

    Parameters
    ----------
    changes : ndarray, shape (n_channels, n_times)
        The `windowed_step` of the channels, with or without its sign.
    levels : ndarray, shape (n_channels,)
        Its usual size. A channel at zero has never worked, and is not marked.
    sfreq : float
        The rate of ``changes``.
    """
    reach = round(DEAD_SECONDS / 2 * sfreq)
    still = ~dilate(np.abs(changes) > dead_limits(levels)[:, None], reach)
    dead = still & (levels > 0)[:, None] & ~dilate(np.asarray(still.all(0)), 2 * reach)
    return dilate(dead, reach + round(MARGIN * sfreq)) if dead.any() else dead


def working_part(segments: TrainingSegments) -> tuple[TrainingSegments, Mask]:
    """Return the times at which all channels work, since no one map fits the others too.

    Channels that work too seldom for that are made flat. The mask tells which they are.
    """
    # The usual level of a channel that is mostly dead shows only in its large changes.
    large = segments.large_changes / 2
    levels = np.maximum(segments.levels, np.minimum(large, typical_level(segments.levels)))
    dead = find_dead(segments.change_sizes, levels, segments.sfreq)
    working, given_up = np.ones(segments.n_times, bool), np.zeros(len(dead), bool)
    for row in np.argsort(-large):  # those with the largest blinks come first
        if np.mean(working & ~dead[row]) >= MIN_WORKING:
            working &= ~dead[row]
        else:
            given_up[row] = True
    if given_up.any():
        segments = segments.with_data(segments.data * ~given_up[:, None])
    return (segments if working.all() else segments.during(working)), given_up


def _unchanged(dead: Mask) -> list[tuple[int, int]]:
    """Return the stretches within which no channel dies or comes back."""
    edges = np.flatnonzero(np.diff(dead).any(0)) + 1
    return list(pairwise([0, *edges.tolist(), dead.shape[1]]))


def sparing(removal: Removal, dead: Mask | None) -> list[Removal]:
    """Return an event that leaves dead channels alone; in parts, if it may be long."""
    if dead is None or not (dead := dead[:, removal.start : removal.stop]).any():
        return [removal]
    parts = [(0, dead.shape[1])] if removal.label == "blink" else _unchanged(dead)
    return [
        removal.cut(removal.start + start, removal.start + stop)._replace(
            pattern=removal.pattern * ~dead[:, start:stop].any(1, keepdims=True)
        )
        for start, stop in parts
    ]


def stand_in(data: Array, dead: Mask, covariance: Array) -> Array:
    """Predict the ``dead`` samples of each channel from the others; the offset is lost."""
    steps = first_difference(data)
    matrices: dict[bytes, Array | None] = {}
    for start, stop in _unchanged(dead):
        if (good := ~dead[:, start]).any():
            if (key := good.tobytes()) not in matrices:
                matrices[key] = imputation_matrix(covariance, good)
            if (matrix := matrices[key]) is not None:
                steps[:, start:stop] = matrix @ steps[good, start:stop]
    return steps.cumsum(1)
