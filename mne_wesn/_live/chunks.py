"""What every live cleaner does with its input."""

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_positive
from .._typing import Array, Mask

# Beyond this, sums of squares would overflow.
MAX_VALUE = 1e100
# A jump is this many times the typical sample-to-sample change; a blink is far less.
JUMP_RATIO = 100.0
# For fewer samples than this, a working channel can be constant by chance.
MIN_FLAT = 8


def check_seconds(name: str, value: float, least: float, most: float) -> float:
    """Return a positive duration that lies within limits."""
    seconds = check_positive(name, value)
    if not least <= seconds <= most:
        limit = f"at least {least:g}" if seconds < least else f"at most {most:g}"
        raise ValueError(f"{name} is in seconds and must be {limit}, got {value}.")
    return seconds


def check_chunk(chunk: ArrayLike, n_channels: int) -> Array:
    """Return the next samples of a stream as floats."""
    if isinstance(chunk, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError("chunk must be an array, such as raw.get_data().")
    data = np.asarray(chunk)
    if data.dtype.kind not in "fiu":
        raise TypeError(f"chunk must hold real numbers, got {data.dtype}.")
    if data.ndim != 2 or len(data) != n_channels:
        raise ValueError(
            f"chunk must have the shape ({n_channels}, n_times), with a row for each "
            f"channel of info; got {data.shape}."
        )
    return data.astype(float, copy=False)


class Differencer:
    """Turns each channel into its sample-to-sample changes, less glitches and jumps.

    Attributes
    ----------
    typical_step : ndarray, shape (*shape, 1)
        The mean size of each channel's changes over the last seconds.
    """

    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        self._sfreq = sfreq
        self._last: Array | None = None
        self.typical_step = np.zeros((*shape, 1))
        self._jumped = np.zeros((*shape, 1), bool)
        self._n_flat = np.full(shape, MIN_FLAT)

    def __call__(self, data: Array) -> tuple[Array, Mask, Mask]:
        """Return the next changes, and which channels are flat and which have holes.

        A hole is a change that was set to zero, at a jump or at NaN.
        """
        last = data[..., :1] if self._last is None else self._last
        steps = data - np.concatenate([last, data[..., :-1]], axis=-1)
        self._last, sizes = data[..., -1:].copy(), np.abs(steps)
        holes = np.zeros(data.shape[:-1], bool)
        # NaN fails this test too, as does a channel's first change.
        if self._jumped.any() or not (sizes <= JUMP_RATIO * self.typical_step).all():
            holes = self._mend(steps, sizes)
        mean = sizes.sum(-1, keepdims=True) / data.shape[-1]
        rate, varying = min(1, data.shape[-1] / (2 * self._sfreq)), mean > 0
        self.typical_step += rate * (mean - self.typical_step) * varying
        self._n_flat = np.where(varying[..., 0], 0, self._n_flat + data.shape[-1])
        return steps, self._n_flat >= MIN_FLAT, holes

    def _mend(self, steps: Array, sizes: Array) -> Mask:
        """Zero the holes and limit the sizes, in place; tell which channels have holes."""
        holes = np.isnan(steps)
        sizes[holes] = 0
        if (new := sizes.any(-1) & (self.typical_step[..., 0] == 0)).any():
            self.typical_step[new, 0] = [np.median(row[row > 0]) for row in sizes[new]]
        limit = JUMP_RATIO * self.typical_step
        jumps = sizes > limit
        # The step after a jump goes too: it may be the way back from a glitch.
        holes |= jumps | np.concatenate([self._jumped, jumps[..., :-1]], axis=-1)
        self._jumped, steps[holes] = jumps[..., -1:], 0
        np.minimum(sizes, limit, out=sizes)
        return np.asarray(holes.any(-1))
