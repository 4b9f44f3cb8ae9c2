"""Mutual information and spectral distortion, after Zeng, Song, Yan and Qin (2013).

EOG artifact correction from EEG recording using stationary subspace analysis and
empirical mode decomposition.
"""

from collections.abc import Mapping

import numpy as np
from scipy import signal
from scipy.stats import entropy, rankdata

from .._checks import check_int, check_positive
from .._recording.channels import Instance
from .._typing import Array
from ._reading import Picks, decibels, read_against_truth

_BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 45.0),
}


def mutual_information(
    truth: Instance, after: Instance, *, n_bins: int | None = None, picks: Picks = None
) -> float:
    """Measure how much cleaned channels tell about the true ones (equation 11).

    It is estimated from a joint histogram whose bins hold equal shares of each signal,
    so a few large values do not crowd the rest together. Only estimates from the same
    number of bins and samples can be compared.

    Parameters
    ----------
    truth, after : Raw | Epochs | Evoked
        The recording without artifacts, and the cleaned one.
    n_bins : int | None
        The bins for each signal; by default the cube root of the number of samples.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    information : float
        The mean over channels in nats, from 0 up to ``log(n_bins)``. Higher is better.
    """
    pure, new = read_against_truth(truth, after, picks).data
    n_times = pure.shape[1]
    if n_bins is None:
        n_bins = max(2, round(n_times ** (1 / 3)))
    check_int("n_bins", n_bins, 2, n_times)
    values = []
    for pair in zip(pure, new, strict=True):
        x, y = (rankdata(pair, "min", axis=1).astype(int) - 1) * n_bins // n_times
        counts = (np.unique_counts(labels).counts for labels in (x, y, x * n_bins + y))
        of_x, of_y, joint = map(entropy, counts)
        values.append(max(of_x + of_y - joint, 0.0))
    return float(np.mean(values))


def spectral_distortion(
    truth: Instance,
    after: Instance,
    *,
    bands: Mapping[str, tuple[float, float]] | None = None,
    window: float = 2.0,
    picks: Picks = None,
) -> dict[str, float]:
    """Measure how far the cleaned spectrum lies from the true one (equation 12, in dB).

    Parameters
    ----------
    truth, after : Raw | Epochs | Evoked
        The recording without artifacts, and the cleaned one.
    bands : mapping | None
        The lower and upper edge of each band in Hz; the upper is not included. By
        default delta (0.5–4), theta (4–8), alpha (8–12), beta (12–30) and gamma
        (30–45), as far as they start below half the sampling rate.
    window : float
        The seconds in each Hann window of Welch's method, or the longest continuous
        span if that is shorter. Spans shorter than the window are left out.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    distortion : dict
        The absolute difference of the spectra in dB, averaged over the frequencies of
        each band and over channels, limited as in :func:`signal_to_error`. Lower is better.
    """
    versions = read_against_truth(truth, after, picks)
    sfreq = versions.recording.sfreq
    longest = max(span.size for span in versions.spans)
    size = min(round(check_positive("window", window) * sfreq), longest)
    if size < 4:
        raise ValueError(f"A window must hold at least 4 samples, got {size}.")
    if bands is None:
        bands = {name: band for name, band in _BANDS.items() if band[0] < sfreq / 2}
    n_fft = max(size, round(2 * sfreq))  # padded, so that a narrow band is not empty
    freqs = np.fft.rfftfreq(n_fft, 1 / sfreq)
    pure, new = (_spectrum(versions.split(data), size, n_fft) for data in versions.data)
    difference = np.maximum(decibels(pure, new), decibels(new, pure)).mean(0)
    distortion = {}
    for name, (low, high) in bands.items():
        if not (inside := (freqs >= low) & (freqs < high)).any():
            raise ValueError(
                f"Band {name!r}, {low:g} to {high:g} Hz, is empty: the spectrum runs to "
                f"{freqs[-1]:g} Hz in steps of {freqs[1]:g} Hz."
            )
        distortion[name] = float(difference[inside].mean())
    return distortion


def _spectrum(segments: list[Array], size: int, n_fft: int) -> Array:
    """Return the spectra of the segments, summed by their length, in no particular unit."""
    total = np.zeros((len(segments[0]), n_fft // 2 + 1))
    for segment in segments:
        if segment.shape[1] >= size:
            for row, data in zip(total, segment, strict=True):
                power = signal.welch(
                    data - data.mean(), nperseg=size, nfft=n_fft, detrend=False
                )[1]
                row += len(data) * power
    return total
