"""What a cleaning did for a simulated response, measured against the truth."""

from dataclasses import dataclass

import mne
import numpy as np

from .._signal.filtering import bandpass
from .._typing import Array
from ..simulation._oddball import TARGET, Oddball

# A trial's band in Hz, its seconds, and those over which the P3's amplitude is taken.
BAND, _TRIAL, WINDOW = (0.5, 30.0), (-0.2, 0.8), (0.25, 0.45)


@dataclass(frozen=True, eq=False)
class Benefit:
    """The response before and after cleaning.

    Attributes
    ----------
    names : list of str
        The channels.
    times : ndarray, shape (n_times,)
        The seconds from a stimulus.
    response : ndarray, shape (n_channels, n_times)
        The true response to a target.
    before, after : ndarray, shape (n_targets, n_channels, n_times)
        The trials with a target.
    kept : float
        The share of the response's amplitude that cleaning left.
    gains : ndarray, shape (n_channels,)
        The rise in the signal-to-noise ratio of that amplitude, in dB. The noise is its
        variance from trial to trial, and what is lost of the response counts against it.
    best : float
        The mean of the gains, had exactly the artifacts been removed.
    """

    names: list[str]
    times: Array
    response: Array
    before: Array
    after: Array
    kept: float
    gains: Array
    best: float

    @property
    def gain(self) -> float:
        """The mean of the gains."""
        return float(self.gains.mean())

    @property
    def peak(self) -> int:
        """The channel on which the response is largest."""
        return int(self.response.max(1).argmax())


def measure_benefit(task: Oddball, clean: mne.io.BaseRaw) -> Benefit:
    """Compare a cleaned recording with the one that was simulated, and with its truth."""
    raw, sfreq = task.raw, task.raw.info["sfreq"]
    onsets = raw.time_as_index(raw.annotations.onset, use_rounding=True)
    is_target = raw.annotations.description == TARGET
    samples = np.arange(*(round(edge * sfreq) for edge in _TRIAL))
    times = samples / sfreq

    def cut(data: Array) -> Array:
        trials = bandpass(data, sfreq, *BAND)[:, onsets[:, None] + samples].swapaxes(0, 1)
        return trials - trials[..., times < 0].mean(-1, keepdims=True)

    def amplitudes(trials: Array) -> Array:
        return trials[..., (times >= WINDOW[0]) & (times <= WINDOW[1])].mean(-1)

    response = cut(task.response)
    before, after, truth = (cut(inst.get_data()) for inst in (raw, clean, task.truth))
    signal, error = amplitudes(response), amplitudes(after - truth)
    kept = 1 + float(np.vdot(error, signal) / np.vdot(signal, signal))
    old, new, least = (
        np.var(amplitudes(trials) - share * signal, axis=0)
        for trials, share in [(before, 1), (after, kept), (truth, 1)]
    )
    return Benefit(
        raw.ch_names,
        times,
        response[is_target].mean(0),
        before[is_target],
        after[is_target],
        kept,
        10 * np.log10(min(kept, 1) ** 2 * old / new),
        float(10 * np.log10(old / least).mean()),
    )
