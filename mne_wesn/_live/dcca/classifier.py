"""Deciding, from what one node knows, which of its components is the blink."""

import numpy as np
from scipy import fft

from ..._detection.blinks import (
    BLINK_BAND,
    MIN_BLINKS,
    MIN_SHARE,
    BlinkClassifier,
    weigh_pulses,
)
from ..._io.positions import Sensors
from ..._typing import Array, Mask
from .causal import slow_part

# Filters fitted to a few seconds can shape a pulse out of any EEG, and chance gets a
# new try at every turn. It takes this many seconds to begin removing.
_MIN_SECONDS = 15.0
# In fewer seconds than this, the pulses must hold more of the energy, in proportion.
_AMPLE_SECONDS = 40.0
# With this share of its energy in pulses, a component needs no comparing with the rest.
_PLAIN_SHARE = 0.4


class LiveBlinkClassifier:
    """The rules of the batch removers, applied to a node's recent history.

    Parameters
    ----------
    sensors : Sensors
        Where the node channels are.
    channel_mask : ndarray of bool, shape (n_nodes, n_rows)
        The rows that hold those channels.
    """

    def __init__(self, sensors: Sensors, channel_mask: Mask) -> None:
        self._channel_mask = channel_mask
        self._classifier = BlinkClassifier(sensors)

    def __call__(self, sources: Array, sfreq: float, patterns: Array, held: Mask) -> Array:
        """Return weights on the sources that give the blink, pointing up, or zeros."""
        weights, best = np.zeros(len(sources)), 0.0
        seconds = sources.shape[1] / sfreq
        if seconds < _MIN_SECONDS:
            return weights
        least = MIN_SHARE * _AMPLE_SECONDS / seconds
        patterns = patterns[self._channel_mask].T
        for index in np.argsort(~held, kind="stable"):
            source, pattern = sources[index], patterns[index]
            if self._classifier.maps.is_ocular(pattern, bilateral=True) is False:
                continue
            pulses = weigh_pulses([_in_blink_band(source, sfreq)], sfreq)
            enough = held[index] or (
                pulses.n_pulses >= MIN_BLINKS and pulses.share >= least
            )
            if (
                enough
                and self._classifier.is_blink(pulses, pattern)
                and pulses.share > best
            ):
                weights, best = pulses.sign * np.eye(len(sources))[index], pulses.share
            if best >= _PLAIN_SHARE:
                break
        return weights


def _in_blink_band(source: Array, sfreq: float) -> Array:
    """Restore a conditioned source, and filter it to `BLINK_BAND` with zero phase.

    The gain is that of the analogue edges behind `bandpass`, which takes longer to
    set up than all else in a node's turn.
    """
    spectrum = fft.dct(source + slow_part(source, sfreq))
    low, high = np.power(BLINK_BAND, 4)
    fourth = np.square(np.square(np.arange(len(source)) * sfreq / (2 * len(source))))
    return np.asarray(fft.idct(spectrum * fourth / (fourth + low) / (1 + fourth / high)))
