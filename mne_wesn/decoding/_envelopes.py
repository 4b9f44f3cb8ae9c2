"""The envelope of speech, as the ear's filters see it."""

import os
import struct
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from scipy.io import wavfile

from .._checks import check_int, check_positive
from .._typing import Array, FileName

_BAND = (150.0, 4000.0)
_WORKING_RATE = 16_000.0
_RING = 0.06  # seconds in which the lowest filter dies away


def speech_envelope(
    audio: ArrayLike | FileName,
    *,
    sfreq: float,
    audio_sfreq: float | None = None,
    n_bands: int = 15,
    power: float = 0.6,
) -> Array:
    """Sum the compressed magnitudes of a bank of gammatone filters.

    Parameters
    ----------
    audio : ndarray, shape (n_samples[, n_channels]) | path-like
        One talker's speech, or a WAV file of it. Channels are averaged.
    sfreq : float
        The sampling rate of the envelope; use that of the EEG.
    audio_sfreq : float | None
        The sampling rate of an array. A file has its own.
    n_bands : int
        The number of filters, evenly spaced on the ERB scale from 150 Hz to 4 kHz, or
        to 0.45 times the audio's rate if that is lower.
    power : float
        The exponent of each band's magnitude.

    Returns
    -------
    envelope : ndarray, shape (n_times,)
        As long as the audio, to the nearest sample.
    """
    check_positive("sfreq", sfreq)
    check_positive("power", power)
    check_int("n_bands", n_bands, 1, 256)
    if isinstance(audio, str | os.PathLike):
        samples, rate = _read_wav(Path(audio).expanduser())
        if audio_sfreq not in (None, rate):
            raise ValueError(f"audio_sfreq={audio_sfreq}, but {audio} is at {rate:g} Hz.")
    elif audio_sfreq is None:
        raise ValueError("An audio array needs audio_sfreq, its sampling rate.")
    else:
        samples, rate = np.asarray(audio, float), check_positive("audio_sfreq", audio_sfreq)
    if samples.ndim == 2 and 0 < samples.shape[1] < len(samples):
        samples = samples.mean(1)
    if samples.ndim != 1:
        raise ValueError(
            f"audio must have shape (n_samples,) or (n_samples, n_channels), got "
            f"{samples.shape}."
        )
    if rate < 1000 or sfreq > rate:
        raise ValueError(f"The audio's rate, {rate:g} Hz, is below 1 kHz or below sfreq.")
    if not np.isfinite(samples).all():
        raise ValueError("The audio holds NaN or infinite samples.")
    if (n_times := round(len(samples) * sfreq / rate)) < 2:
        raise ValueError(f"The audio is shorter than two samples at {sfreq:g} Hz.")

    if rate > _WORKING_RATE:
        samples, rate = _resample(samples, rate, _WORKING_RATE)
    # The ERB number of a frequency f grows as log(f + 228.8 Hz).
    edges = np.minimum(_BAND, 0.45 * rate) + 228.8
    envelope: Array = np.zeros(len(samples))
    for centre in np.geomspace(edges[0], edges[1], n_bands) - 228.8:
        taps, _ = signal.gammatone(centre, "fir", numtaps=round(_RING * rate), fs=rate)
        envelope += np.abs(signal.oaconvolve(samples, taps)[: len(samples)]) ** power
    envelope = _resample(envelope, rate, sfreq)[0][:n_times]
    return np.pad(envelope, (0, n_times - len(envelope)), "edge")


def _resample(samples: Array, old: float, new: float) -> tuple[Array, float]:
    ratio = Fraction(new / old).limit_denominator(100_000)
    out = signal.resample_poly(samples, ratio.numerator, ratio.denominator, padtype="mean")
    return out, old * ratio.numerator / ratio.denominator


def _read_wav(path: Path) -> tuple[Array, float]:
    """Return the samples, with full scale at one, and their rate."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", wavfile.WavFileWarning)  # a file cut short
            warnings.filterwarnings("ignore", "Chunk .non-data. not understood")
            rate, stored = wavfile.read(path)
    except (ValueError, EOFError, struct.error, wavfile.WavFileWarning) as error:
        raise ValueError(f"Cannot read {path} as a WAV file: {error}") from None
    except (ArithmeticError, MemoryError, TypeError, UnboundLocalError):
        stored = np.empty(0)  # SciPy trusts the header's sizes and counts
    if not stored.size or not rate:
        raise ValueError(
            f"Cannot read {path} as a WAV file: it is empty, or its header is damaged or "
            "was never finished. Export the audio again."
        )
    samples = stored.astype(float)
    if stored.dtype.kind != "f":
        samples = samples / 2 ** (8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
    return samples, float(rate)
