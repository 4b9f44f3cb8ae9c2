"""A listener who attends to one of two talkers."""

from dataclasses import dataclass

import mne
import numpy as np

from .._checks import check_at_least, check_int
from .._recording.positions import get_positions
from .._signal.scalp import HEAD_CENTRE, dipole_fields
from .._typing import Array
from ._background import make_eeg

# The left and right auditory cortex from the centre of the head, in metres, and the
# direction of their currents: up, and a little forward.
_CORTEX = np.array([[-0.055, -0.005, 0.0], [0.055, -0.005, 0.0]])
_CURRENT = np.array([0.0, 0.4, 1.0])
# The latency, width (both in seconds) and height of each wave of the response.
_WAVES = ((0.05, 0.015, 0.5), (0.1, 0.025, -1.0), (0.17, 0.03, 0.8))
_UNATTENDED_GAIN = 0.3


@dataclass(frozen=True, eq=False)
class Listener:
    """Simulated EEG of a listener, and the truth about it.

    Attributes
    ----------
    epochs : Epochs
        The EEG, one epoch to a trial.
    attended, unattended : ndarray, shape (n_trials, n_times)
        The two talkers' envelopes.
    sources : ndarray, shape (2, 3)
        The left and right source in head coordinates, in metres.
    patterns : ndarray, shape (n_channels, 2)
        Their fields at the electrodes, with a peak of one.
    """

    epochs: mne.BaseEpochs
    attended: Array
    unattended: Array
    sources: Array
    patterns: Array


def make_listener(
    *,
    n_trials: int = 10,
    duration: float = 30.0,
    sfreq: float = 64.0,
    snr: float = -25.0,
    montage: str = "biosemi64",
    rng: int | np.random.Generator | None = None,
) -> Listener:
    """Simulate the EEG of someone who listens to one of two talkers.

    A dipole in each temporal lobe follows both envelopes, with waves at 50, 100 and
    170 ms, and the unattended at 0.3 times the gain. The dipoles' places and directions
    vary a little from one listener to the next. The background is :func:`make_eeg`.

    Parameters
    ----------
    n_trials : int
        The number of trials. Each has its own envelopes.
    duration : float
        The seconds in a trial.
    sfreq : float
        The sampling rate; at least 20 Hz.
    snr : float
        The power of the response over that of the background in dB, on the channel
        where the response is largest.
    montage : str
        The name of one of MNE's standard montages.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    listener : Listener
        The EEG, the envelopes and the sources.
    """
    check_int("n_trials", n_trials)
    check_at_least("sfreq", sfreq, 20, "Hz")
    check_at_least("duration", duration, 1, "s")
    if not np.isfinite(snr):
        raise ValueError(f"snr must be finite, got {snr}.")
    rng, n_times = np.random.default_rng(rng), n_trials * round(duration * sfreq)
    background = make_eeg(duration=n_times / sfreq, sfreq=sfreq, montage=montage, rng=rng)
    data, info = background.get_data(), background.info

    # Speech is modulated most at the rate of syllables, and pauses in between.
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    noise = np.fft.rfft(rng.normal(size=(2, n_times)))
    rhythm = np.fft.irfft(noise * freqs * np.exp(-freqs / 3), n_times)
    envelopes = np.logaddexp(0, 2 * rhythm / rhythm.std())
    phase = np.pi * freqs
    transfer = sum(
        height * width * np.exp(-2j * phase * delay - 2 * (phase * width) ** 2)
        for delay, width, height in _WAVES
    )
    heard = envelopes[0] + _UNATTENDED_GAIN * envelopes[1]
    source = np.fft.irfft(np.fft.rfft(heard - heard.mean()) * transfer, n_times)

    sources = HEAD_CENTRE + _CORTEX + rng.normal(0, 0.003, (2, 3))
    currents = _CURRENT + rng.normal(0, 0.15, (2, 3))
    patterns = dipole_fields(get_positions(info, info.ch_names), sources, currents)
    patterns /= np.abs(patterns).max()
    field = patterns.sum(1)
    peak = np.abs(field).argmax()
    gain = 10 ** (snr / 20) * data[peak].std() / (abs(field[peak]) * source.std())
    data += gain * np.outer(field, source)
    trials = data.reshape(len(data), n_trials, -1).swapaxes(0, 1).copy()
    attended, unattended = envelopes.reshape(2, n_trials, -1)
    epochs = mne.EpochsArray(trials, info, verbose="error")
    return Listener(epochs, attended, unattended, sources, patterns)
