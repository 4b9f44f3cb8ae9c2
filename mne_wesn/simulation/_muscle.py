"""Muscle: bursts of broad-band noise from the temples and the neck."""

import mne
import numpy as np
from scipy.signal.windows import tukey

from .._checks import check_positive
from .._recording.positions import require_positions, standard_positions
from .._typing import Array
from ._mixture import Mixture, find_scalp, mix, snr_gain

# Each muscle lies under the first site, and the second is the nearest on a 10-20 cap.
_SITES = {"F9": "F7", "F10": "F8", "T9": "T7", "T10": "T8", "I1": "O1", "I2": "O2"}
_DEPTH = 0.02
_RMS = 40e-6
_BAND = 20.0, 150.0


def muscle_fields(electrodes: Array) -> Array:
    """Return the (n_electrodes, n_muscles) fields, each one at its nearest 10-20 site."""
    muscles, nearest = standard_positions(_SITES), standard_positions(_SITES.values())

    def falloff(offsets: Array) -> Array:
        return 1 / (np.sum(offsets**2, axis=-1) + _DEPTH**2)

    return falloff(electrodes[:, None] - muscles) / falloff(nearest - muscles)


def _activity(n_times: int, sfreq: float, rng: np.random.Generator) -> Array:
    """Return independent noise of unit variance in the band of muscle, for each site."""
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    low, high = freqs / _BAND[0], freqs / _BAND[1]
    gain = low**4 / np.sqrt((1 + low**8) * (1 + high**4))
    white = rng.normal(size=(len(_SITES), n_times))
    noise = np.fft.irfft(np.fft.rfft(white) * gain, n_times)
    return noise / noise.std(1, keepdims=True)


def add_muscle(
    raw: mne.io.BaseRaw,
    *,
    interval: float = 6.0,
    duration: float = 1.5,
    snr: float | None = None,
    rng: int | np.random.Generator | None = None,
) -> Mixture:
    """Add bursts of muscle activity to the good scalp channels of a recording.

    There are six muscles: two at each temple and two at the neck. Two to four of them
    take part in a burst, each with its own noise between about 20 and 150 Hz.

    Parameters
    ----------
    raw : Raw
        Clean cap EEG sampled at 100 Hz or more, with positions or 10-20 names. It is
        not changed.
    interval : float
        The mean seconds from the start of one burst to the start of the next.
    duration : float
        The mean length of a burst in seconds; at least 0.1, and under ``interval``.
    snr : float | None
        Muscle power over EEG variance in dB, over the whole recording, on the channel
        where muscle is largest. By default an active muscle gives about 40 µV RMS at
        the nearest electrode of the 10-20 system.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    mixture : Mixture
        The recording with bursts, the truth, and a ``muscle`` annotation for each.
    """
    names, sfreq = find_scalp(raw), raw.info["sfreq"]
    electrodes = require_positions(raw.info, names)
    if sfreq < 100:
        raise ValueError(
            f"Muscle needs a sampling rate of at least 100 Hz, got {sfreq} Hz."
        )
    length = check_positive("duration", duration)
    if not 0.1 <= length < check_positive("interval", interval):
        raise ValueError(
            f"duration must be from 0.1 s to under interval={interval}, got {duration}."
        )
    rng = np.random.default_rng(rng)
    envelopes, onsets, lengths = np.zeros((len(_SITES), raw.n_times)), [], []
    start = round(sfreq * rng.uniform(0.1, 0.3) * min(interval, raw.n_times / sfreq))
    while start + (size := round(sfreq * duration * rng.uniform(0.6, 1.4))) <= raw.n_times:
        active = rng.choice(len(_SITES), rng.integers(2, 5), replace=False)
        strengths = _RMS * rng.uniform(0.6, 1.4, len(active))
        envelopes[active, start : start + size] = np.outer(strengths, tukey(size, 0.3))
        onsets.append(start / sfreq)
        lengths.append(size / sfreq)
        start += size + round(sfreq * rng.gamma(3, (interval - duration) / 3))
    if not onsets:
        raise ValueError("The recording is too short to hold a burst of muscle.")
    artifact = muscle_fields(electrodes) @ (envelopes * _activity(raw.n_times, sfreq, rng))
    artifact *= snr_gain(raw, names, artifact, snr)
    return mix(raw, names, artifact, mne.Annotations(onsets, lengths, "muscle"))
