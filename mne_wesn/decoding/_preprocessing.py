"""Preparing EEG and speech: envelopes, band-passing and resampling."""

import math
import os
import struct
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from scipy.io import wavfile

from .._checks import check_int, check_positive
from .._log import log_level, quiet
from .._recording.channels import check_instance, scalp_names
from .._recording.names import find_names
from .._recording.recording import Recording
from .._recording.targets import Continuous, Target, as_signals, data_shape
from .._recording.writeback import preloaded
from .._signal.filtering import bandpass
from .._typing import Array, FileName, Verbose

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


def preprocess(
    inst: Continuous,
    *targets: Target,
    l_freq: float | None = 1.0,
    h_freq: float | None = 9.0,
    sfreq: float | None = 20.0,
    verbose: Verbose = None,
) -> tuple[Any, ...]:
    """Put EEG and its targets through the same zero-phase filter and resampling.

    Each stretch between joins and ``BAD`` spans is filtered on its own, after
    single-sample glitches in the EEG are mended.

    Parameters
    ----------
    inst : Raw | Epochs
        The recording; it is not changed.
    *targets : ndarray | str | Raw | Epochs
        Any number of targets at the rate of ``inst``, as for
        :meth:`mne_wesn.EnvelopeDecoder.fit`. Each may have an axis of talkers before
        the last.
    l_freq, h_freq : float | None
        The edges of the pass band in Hz. None leaves an edge open.
    sfreq : float | None
        The new sampling rate. None keeps the old.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    inst : Raw | Epochs
        The scalp EEG channels. Bad channels and ``BAD`` spans stay marked, and their
        data are discarded.
    *targets : ndarray
        The targets, in the order given.
    """
    check_instance(inst, evoked=False)
    old = float(inst.info["sfreq"])
    new = old if sfreq is None else check_positive("sfreq", sfreq)
    limit = min(old, new) / 2
    for name, edge in (("l_freq", l_freq), ("h_freq", h_freq)):
        if edge is not None and check_positive(name, edge) >= limit:
            raise ValueError(f"{name}={edge} must be below half the rate, {limit:g} Hz.")
    if l_freq is not None and h_freq is not None and l_freq >= h_freq:
        raise ValueError(f"l_freq={l_freq} must be below h_freq={h_freq}.")

    with log_level(verbose):
        named = find_names((one for one in targets if isinstance(one, str)), inst.ch_names)
        names = [
            n for n in scalp_names(inst.info, keep_bads=True) if n not in named.values()
        ]
        good = [name for name in names if name not in inst.info["bads"]]
        if not good:
            raise ValueError("The recording has no good scalp EEG channel to filter.")
        recording = Recording(inst, good)
        signals = [as_signals(recording, target) for target in targets]
    shape = data_shape(recording.inst)
    edges = np.cumsum([len(names), *(signal.shape[1] for signal in signals)])

    # The targets ride along as channels, so that MNE resamples both in the same way.
    with quiet():
        out = recording.inst.copy().pick([inst.ch_names.index(name) for name in names])
        out = preloaded(out, copy=False)
        if signals:
            info = mne.create_info([f"Target {i}" for i in range(edges[0], edges[-1])], old)
            zeros = np.zeros((*shape[:-1], edges[-1] - edges[0], shape[-1]))
            if isinstance(out, mne.io.BaseRaw):
                extra = mne.io.RawArray(zeros, info, out.first_samp)
            else:
                extra = mne.EpochsArray(zeros, info, tmin=out.tmin)
            out.add_channels([extra], force_update_info=True)

        def fill(data: Array) -> Array:
            data[:] = 0
            by_epoch = data.reshape(-1, *data.shape[-2:])
            rows = [*map(names.index, good), *range(edges[0], edges[-1])]
            for span in recording.good:
                times = slice(span.start, span.stop)
                parts = [recording.read(span, span).data]
                parts += [signal[span.epoch, :, times] for signal in signals]
                filtered = bandpass(np.vstack(parts), old, l_freq, h_freq)
                by_epoch[span.epoch, rows, times] = filtered
            return by_epoch.reshape(data.shape)

        out.apply_function(fill, np.arange(edges[-1]), channel_wise=False)
        if new != old:
            # Padding by whole samples of both rates keeps the first sample at its time.
            step = Fraction(old / new).limit_denominator(100).numerator or 1
            out.resample(new, npad=step * math.ceil(2 * old / step))
        results = []
        for target, start, stop in zip(targets, edges, edges[1:], strict=False):
            values = out.get_data(np.arange(start, stop))
            plain = isinstance(target, str | Continuous) or (
                np.shape(target) in (shape, (*shape, 1))
            )
            results.append(values[..., 0, :] if plain and stop - start == 1 else values)
        out.pick(np.arange(len(names)))
    return out, *results
