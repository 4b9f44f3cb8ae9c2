"""Blinks: one source with a fixed pattern, as in section III-C of Somers and Bertrand."""

import mne
import numpy as np

from .._adapter.positions import standard_positions
from .._checks import check_positive
from .._typing import Array
from ._fields import dipole_fields
from ._mixture import Mixture, locate_scalp, mix, scale_to_snr

# The eyes in head coordinates, in metres.
EYES = np.array([[-0.032, 0.072, -0.005], [0.032, 0.072, -0.005]])
_PEAK = 180e-6
_LENGTH = 0.4


def blink_field(electrodes: Array) -> Array:
    """Return the field of the lids sliding over the eyes, with a value of one at Fp1."""
    points = np.vstack([standard_positions(["Fp1"]), electrodes])
    # The skull blurs the field, much as if the electrodes were 2 cm further out.
    points = points * (1 + 0.02 / np.linalg.norm(points, axis=1, keepdims=True))
    field = dipole_fields(points, EYES, np.array([0, 0.5, 1.0])).sum(1)
    return field[1:] / field[0]


def add_blinks(
    raw: mne.io.BaseRaw,
    *,
    interval: float = 5.0,
    snr: float | None = None,
    rng: int | np.random.Generator | None = None,
) -> Mixture:
    """Add blinks at random times to the good scalp channels of a recording.

    Each closes fast, opens slowly, lasts about 0.4 s and varies a little in size.

    Parameters
    ----------
    raw : Raw
        Clean cap EEG, with positions or 10-20 names. It is not changed.
    interval : float
        The mean seconds between blinks; at least 1.
    snr : float | None
        Blink power over EEG variance in dB, over the whole recording, on the channel
        where blinks are largest. By default they peak near 180 µV at Fp1.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    mixture : Mixture
        The recording with blinks, the truth, and a ``blink`` annotation for each.
    """
    names, electrodes = locate_scalp(raw)
    if check_positive("interval", interval) < 1:
        raise ValueError(f"interval must be at least 1 s, got {interval}.")
    rng, sfreq = np.random.default_rng(rng), raw.info["sfreq"]
    source, onsets, lengths = np.zeros(raw.n_times), [], []
    start = round(sfreq * rng.uniform(0.1, 0.3) * min(interval, raw.n_times / sfreq))
    while start + (size := round(sfreq * _LENGTH * rng.uniform(0.8, 1.2))) <= raw.n_times:
        shape = np.sin(np.pi * np.linspace(0, 1, size) ** 0.65) ** 3
        source[start : start + size] = _PEAK * rng.uniform(0.75, 1.25) * shape
        onsets.append(start / sfreq)
        lengths.append(size / sfreq)
        start += round(sfreq * (0.6 + rng.gamma(3, (interval - 0.6) / 3)))
    if not onsets:
        raise ValueError("The recording is too short to hold a blink.")
    artifact = scale_to_snr(raw, names, np.outer(blink_field(electrodes), source), snr)
    return mix(raw, names, artifact, mne.Annotations(onsets, lengths, "blink"))
