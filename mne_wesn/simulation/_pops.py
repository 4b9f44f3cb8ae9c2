"""Pops: one electrode's contact changes at once, and settles again."""

import mne
import numpy as np

from ._mixture import Mixture, find_scalp, mix

# The ranges of a pop's height in volts, and of its time constant in seconds.
_HEIGHT, _DECAY = (150e-6, 500e-6), (0.1, 0.5)
# A pop ends after so many time constants.
_LENGTH = 6


def add_pops(
    raw: mne.io.BaseRaw,
    *,
    interval: float = 15.0,
    rng: int | np.random.Generator | None = None,
) -> Mixture:
    """Add steps of 150 to 500 µV that decay, each on one good scalp channel.

    Parameters
    ----------
    raw : Raw
        The EEG. It is not changed.
    interval : float
        The mean seconds between pops, on whichever channel.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    mixture : Mixture
        The recording with pops, the truth, and a ``pop`` annotation for each, which
        names its channel.
    """
    names, sfreq, rng = find_scalp(raw), raw.info["sfreq"], np.random.default_rng(rng)
    artifact, annotations = np.zeros((len(names), raw.n_times)), mne.Annotations([], [], [])
    start = round(sfreq * rng.uniform(0.1, 0.9) * interval)
    while start + (size := round(sfreq * _LENGTH * rng.uniform(*_DECAY))) <= raw.n_times:
        row, height = rng.integers(len(names)), rng.choice([-1, 1]) * rng.uniform(*_HEIGHT)
        artifact[row, start : start + size] += height * np.exp(
            -np.linspace(0, _LENGTH, size)
        )
        annotations.append(start / sfreq, size / sfreq, "pop", [[names[row]]])
        start += round(sfreq * rng.gamma(3, interval / 3))
    return mix(raw, names, artifact, annotations)
