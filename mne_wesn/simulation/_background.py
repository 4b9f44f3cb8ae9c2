"""Artifact-free EEG, from dipoles in the brain."""

import mne
import numpy as np

from .._checks import check_positive
from .._log import quiet
from .._recording.positions import get_positions, standard_montage
from .._signal.linalg import peak_signs
from .._signal.scalp import HEAD_CENTRE, dipole_fields
from .._typing import Array

_N_DIPOLES = 200


def make_eeg(
    *,
    duration: float = 60.0,
    sfreq: float = 256.0,
    montage: str = "biosemi64",
    rng: int | np.random.Generator | None = None,
) -> mne.io.RawArray:
    """Simulate resting EEG without artifacts.

    It holds 15 µV of 1/f activity from dipoles all over the brain, waxing and waning
    alpha from the back of the head, and 1 µV of white noise at each electrode.

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate.
    montage : str
        The name of one of MNE's standard montages.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    raw : Raw
        The recording, with positions.
    """
    rng = np.random.default_rng(rng)
    n_times = round(check_positive("duration", duration) * check_positive("sfreq", sfreq))
    if n_times < 2:
        raise ValueError(f"duration={duration} s is under two samples at {sfreq} Hz.")
    with quiet():
        cap = standard_montage(montage)
        info = mne.create_info(cap.ch_names, sfreq, "eeg").set_montage(cap)
    electrodes = get_positions(info, info.ch_names)
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)

    def activity(directions: Array, spectrum: Array) -> Array:
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        locations = HEAD_CENTRE + directions * rng.uniform(0.03, 0.06, (len(directions), 1))
        moments = directions + 0.5 * rng.normal(size=directions.shape)
        # The principal axes of the fields give the same statistics from fewer series.
        axes, gains, _ = np.linalg.svd(dipole_fields(electrodes, locations, moments), False)
        noise = np.fft.rfft(rng.normal(size=(len(gains), n_times)))
        gains = gains * peak_signs(axes)  # LAPACK's own signs differ between builds
        return (axes * gains) @ np.fft.irfft(noise * spectrum, n_times)

    everywhere = rng.normal(size=(_N_DIPOLES, 3))
    everywhere[:, 2] = np.abs(everywhere[:, 2]) - 0.3
    pink = activity(everywhere, (freqs > 0) * (1 + freqs) ** -0.75)
    behind = np.array([0, -1, 0.2]) + 0.25 * rng.normal(size=(4, 3))
    alpha = activity(behind, 1 / (1 + (freqs - 10) ** 2))
    data = 15 * pink / pink.std() + 15 * alpha / alpha.std(1).max()
    data += rng.normal(size=data.shape)
    return mne.io.RawArray(1e-6 * data, info, verbose="error")
