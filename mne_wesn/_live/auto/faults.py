"""Lost samples, and electrodes that come loose."""

import numpy as np

from ..._typing import Array, Mask

# Seconds of lost samples that are bridged: while other channels can stand in for one, and
# while none can. Without a bridge, the half of a blink that is left would look like a step.
MAX_BRIDGED, MAX_BRIDGED_GAP = 0.1, 1.0
# A channel is dead if its EEG has shrunk by this factor, and noisy if its changes from
# sample to sample have grown by this one: both against its past and against the others.
DEAD_FACTOR, NOISY_FACTOR = 3.0, 5.0
# The measurements over which that past is averaged.
N_USUAL = 300


class Bridge:
    """Holds each channel at its last value through a short run of NaN."""

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self._sfreq = sfreq
        self._last = np.full((n_channels, 1), np.nan)
        self._n_lost: Array | int = 0

    def __call__(self, hop: Array) -> Array:
        """Return the next hop, with NaN only where a run has become too long."""
        if not (lost := np.isnan(hop)).any():
            self._last, self._n_lost = hop[:, -1:].copy(), 0
            return hop
        times = np.arange(hop.shape[1])
        known = np.maximum.accumulate(np.where(lost, -1, times), axis=1)
        held = np.where(known < 0, self._last, np.take_along_axis(hop, known, 1))
        n_lost = times - known + (known < 0) * self._n_lost
        self._last, self._n_lost = held[:, -1:], n_lost[:, -1:]
        most = np.where(lost.all(0), MAX_BRIDGED_GAP, MAX_BRIDGED) * self._sfreq
        return np.where(n_lost <= most, held, np.nan)


class ContactMonitor:
    """Tells which channels have lost their EEG, or drowned in noise.

    Attributes
    ----------
    dead, noisy : ndarray of bool, shape (n_channels,)
        The verdict of the last measurement.
    """

    def __init__(self, n_channels: int) -> None:
        self.dead: Mask = np.zeros(n_channels, bool)
        self.noisy: Mask = np.zeros(n_channels, bool)
        self._usual, self._count = np.zeros((2, n_channels)), np.zeros(n_channels)

    def update(self, levels: Array, steps: Array) -> None:
        """Take in the size of each channel's EEG, and of its sample-to-sample changes."""
        if (known := (levels > 0) & (steps > 0)).sum() < 2:
            return
        sizes = np.log(np.where(known, [levels, steps], 1))
        own = (sizes - self._usual) * (self._count > 0)
        others = sizes - np.median(sizes[:, known], axis=1, keepdims=True)
        self.dead = known & (np.maximum(own, others)[0] < -np.log(DEAD_FACTOR))
        self.noisy = known & (np.minimum(own, others)[1] > np.log(NOISY_FACTOR))
        sound = known & ~self.dead & ~self.noisy
        self._count += sound
        self._usual += sound * (sizes - self._usual) / np.clip(self._count, 1, N_USUAL)
