"""Telling alpha from a transient, which is broad and so rises as much beside it.

Closing the eyes can take alpha beyond any ceiling, and leaves the other bands as they were.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array, Indices
from .background import Background
from .bands import Band

# Hz. The lower edge of alpha's band, and those of the nearest that it does not leak into.
_ALPHA, _BESIDE = 8.0, (1.5, 16.0)
_LEAKS = (4.0, 16.0)
# A transient rises at most so many times more in one band than in both of the others.
_UNEVEN = 2.0
# A step, whose spectrum falls as 1/f², has this many times more power at 1.5-4 Hz than in
# alpha's band, and less in beta. A calm level beside alpha counts as at most so many times
# alpha's, or else a step would rise most in alpha wherever the EEG has a trough there.
_STEP = (1 / 1.5 - 1 / 4) / (1 / 8 - 1 / 16)


def holds_alpha(band: Band) -> bool:
    """Tell whether alpha shows in a band."""
    return _LEAKS[0] <= band.low < _LEAKS[1]


def compared_bands(bands: Sequence[Band]) -> list[int]:
    """Return the index of alpha's band, and then of those beside it."""
    edges = [band.low for band in bands]
    return [edges.index(edge) for edge in (_ALPHA, *_BESIDE) if edge in edges]


def breadth(
    background: Background,
    indices: Sequence[int],
    powers: Array,
    rows: Indices | slice = slice(None),
) -> Array:
    """Return one where a channel's rise is broad, and less as it is alpha's alone.

    ``powers`` has the shape (bands, channels, times), for the `compared_bands` and
    the channels in ``rows``.
    """
    calm = background.variances[list(indices)][:, rows, None]
    alpha, *beside = powers / np.minimum(calm, _STEP * calm[0])
    return np.minimum(_UNEVEN * np.max(beside, axis=0) / np.maximum(alpha, 1e-300), 1) ** 2
