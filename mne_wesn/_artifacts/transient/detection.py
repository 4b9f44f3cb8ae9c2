"""Which frames no brain could have given, and which channels they disturb.

The brain has a *ceiling*: a multiple of the usual size of a frame that it does not exceed.
That is lower for a wave that is slower than the brain's, and for a map that shows in few
electrodes though their neighbours share their EEG. It is far higher in sleep.
"""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array, Indices, Mask
from .background import (
    Background,
    frame_powers,
    largest_power,
    may_exceed,
    principal_powers,
)
from .bands import Band

# Hz. Transients are sought between these, since muscle and mains lie above.
SEARCHED = (0.2, 16.0)
# Ceilings of a waking brain: below 4 Hz, and above, where its rhythms come in bursts.
_WAVES, _RHYTHMS, DELTA_TOP = 15.0, 60.0, 4.0
# The ceiling for what the brain does not do at all. A slow frame of one channel has so few
# independent samples that chance takes it to the second, which falls with more channels.
_FOREIGN, _CHANCE = 5.0, 20.0
# The usual size of what the other electrodes cannot predict of one.
_ALONE = 2.0
# A wave is slower than the brain's if the first searched band has this many times the
# power of the next two, which end at `DELTA_TOP`.
_SLOWER = 1.25
# The highest `Background.slowness` of a waking brain. Ceilings grow as the square beyond.
_AWAKE = 6.0
# Up to so many electrodes account for a frame if they leave this share of it. Otherwise
# every channel is disturbed on which the artifact exceeds the EEG.
_FEW, _LEFT = 3, 0.3
# Seconds on each side of such a frame in which its channels are cleaned.
MARGIN = 1.0


def is_searched(band: Band) -> bool:
    """Tell whether transients are sought in a band."""
    return SEARCHED[0] <= band.low < SEARCHED[1]


def is_delta(band: Band) -> bool:
    """Tell whether a band is one of those that hold the brain's slow waves."""
    return SEARCHED[0] < band.low < DELTA_TOP


def find_disturbed(
    background: Background, index: int, band: Band, frames: Array, delta: Array
) -> Iterator[tuple[int, Mask]]:
    """Yield each frame of a band that exceeds its ceiling, and the channels it disturbs.

    Parameters
    ----------
    background : Background
        That of the frames' node.
    index : int
        The place of ``band`` in it.
    band : Band
        One that `is_searched`.
    frames : ndarray, shape (n_frames, n_channels, n_cosines)
        Some of its frames.
    delta : ndarray, shape (n_frames,)
        The power of all channels at those times, in the bands that `is_delta`.
    """
    whitener, variances = background.whiteners[index], background.variances[index]
    usual, calm = background.usual[index], background.calm[index]
    white, least = whitener @ frames, _FOREIGN * min(usual, calm)
    # No frame's size exceeds its whole power, and most have too little of that.
    tested = np.flatnonzero(frame_powers(white).sum(1) > least)
    if not tested.size:
        return
    sleep = max(1.0, background.slowness / _AWAKE) ** 2
    ceiling = max(_WAVES * sleep, _RHYTHMS * (band.low >= DELTA_TOP))
    # On a dense cap the usual size is large, and would hide what one electrode does.
    white, norms = white[tested], np.sum(whitener**2, axis=0)
    errors = _errors(white, whitener, norms) * (len(whitener) > 1)
    for at in np.flatnonzero(errors.max(1) > ceiling * _ALONE):
        yield tested[at], np.arange(errors.shape[1]) == errors[at].argmax()

    if not (large := may_exceed(white, least)).size:
        return
    tested, white = tested[large], white[large]
    powers, axes = principal_powers(white)
    sizes = powers[:, -1]
    limits = np.full(len(sizes), ceiling * usual)
    if band.low == SEARCHED[0]:
        slow = max(_FOREIGN * sleep, _CHANCE / len(whitener)) * calm
        limits[frame_powers(frames[tested]).sum(1) > _SLOWER * delta[tested]] = slow

    # The share of each channel's EEG that lies along each axis. For the average map the
    # shares add up to one, and for a single electrode to what the others cannot predict.
    shares = (axes.swapaxes(1, 2) @ (whitener @ background.covariances[index])) ** 2
    shares /= variances
    likeness = np.minimum(shares[:, -1].sum(1), 1)
    foreign = sizes > np.maximum(_FOREIGN, ceiling * likeness**2) * usual
    over = np.flatnonzero(foreign | (sizes > limits))
    fewest = _few_electrodes(white[over], whitener, _FOREIGN * sleep * usual)
    for at, few, left in zip(over, *fewest, strict=True):
        if left < _LEFT * sizes[at]:
            yield tested[at], few
        elif sizes[at] > limits[at]:
            own = powers[at] > least
            yield tested[at], powers[at, own] @ shares[at, own] > 1


def _errors(white: Array, whitener: Array, norms: Array) -> Array:
    """Return each electrode's power that the others do not predict, over its calm one.

    ``norms`` holds the squared lengths of the whitened electrodes.
    """
    return frame_powers(whitener.T @ white) / (norms + 1e-9 * norms.max(-1, keepdims=True))


def _few_electrodes(white: Array, whitener: Array, limit: float) -> tuple[Mask, Array]:
    """Return the fewest electrodes without which each frame is under a limit, and its size.

    The size is infinite if a few do not suffice. This is orthogonal matching pursuit,
    with the whitened electrodes as its dictionary.
    """
    chosen = np.zeros((len(white), whitener.shape[1]), bool)
    left = np.full(len(white), np.inf)
    going: Indices = np.arange(len(white))
    norms = np.broadcast_to(np.sum(whitener**2, axis=0), chosen.shape)
    axes = white[..., :0]  # an orthonormal basis of the electrodes chosen for each frame
    for _ in range(min(_FEW, len(whitener) // 2)):
        if not going.size:
            break
        best = _errors(white, whitener, norms).argmax(1)
        chosen[going, best] = True
        axis = whitener.T[best, :, None]
        axis = axis - axes @ (axes.mT @ axis)
        axis /= np.linalg.norm(axis, axis=1, keepdims=True)
        white = white - axis * (axis.mT @ white)
        norms = np.maximum(norms - (axis[..., 0] @ whitener) ** 2, 0)
        under = (sizes := largest_power(white)) < limit
        left[going[under]] = sizes[under]
        axes = np.concatenate([axes, axis], axis=2)
        going = going[~under]
        white, norms, axes = (x[~under] for x in (white, norms, axes))
    return chosen, left
