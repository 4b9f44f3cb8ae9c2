"""Filters that see no future sample, and carry their state from packet to packet.

A causal high-pass that is steep enough to learn from bends each blink out of shape.
So nodes exchange signals under a one-pole high-pass, which `Restorer` undoes exactly
on the one source that is subtracted.
"""

import numpy as np
from scipy import signal

from ..._typing import Array, Mask
from ..chunks import Differencer

# The edges in Hz of the high-pass that is undone, and of one that is not. The second
# turns a steady drift into zero rather than into an offset.
_EDGE, _DRIFT_EDGE = 1.0, 0.03
# Seconds over which the baseline is a median, and over which that is smoothed.
_BASELINE, _SMOOTHING = 2.0, 0.5


def _pole(edge: float, sfreq: float) -> float:
    return float(np.exp(-2 * np.pi * edge / sfreq))


def slow_part(highpassed: Array, sfreq: float) -> Array:
    """Return what the one-pole high-pass has taken out, up to and with each sample."""
    return (1 / _pole(_EDGE, sfreq) - 1) * np.cumsum(highpassed, axis=-1)


class Conditioner:
    """Removes offset, drift, glitches and jumps from each channel separately."""

    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        self._difference, self._gain = Differencer(shape, sfreq), _pole(_EDGE, sfreq)
        self._poles = np.poly([self._gain, _pole(_DRIFT_EDGE, sfreq)])
        self._state = np.zeros((*shape, 2))

    def __call__(self, data: Array) -> tuple[Array, Mask]:
        """Return the next samples high-passed, and which channels are not flat."""
        steps, flat, _ = self._difference(data)
        out, self._state = signal.lfilter(
            [self._gain, -self._gain], self._poles, steps, zi=self._state
        )
        return out, ~flat


class Restorer:
    """Gives conditioned sources their slow part back, all but their baseline.

    The baseline is the median of the latest packets, which blinks do not move.
    """

    def __init__(self, n_sources: int, sfreq: float, n_packet: int) -> None:
        self._sfreq = sfreq
        self._slow = np.zeros((n_sources, 1))
        self._recent = np.zeros((n_sources, round(_BASELINE * sfreq / n_packet) | 1))

    def __call__(self, sources: Array) -> Array:
        """Return the transients in the next packet of each source."""
        n_times = sources.shape[1]
        slow = self._slow + slow_part(sources, self._sfreq)
        restored = sources + slow
        self._recent = np.column_stack([self._recent[:, 1:], restored.mean(1)])
        median = np.sort(self._recent)[:, self._recent.shape[1] // 2, None]
        # All state is held relative to the baseline, so that none grows with time.
        shift = median * min(1, n_times / (_SMOOTHING * self._sfreq))
        self._slow, self._recent = slow[:, -1:] - shift, self._recent - shift
        return restored - shift * (np.arange(1, n_times + 1) / n_times)

    def rescale(self, index: int, factor: float) -> None:
        """Carry on with a source that is about ``factor`` times what it was."""
        self._slow[index] *= factor
        self._recent[index] *= factor
