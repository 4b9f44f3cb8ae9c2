"""Mains noise, which a spatial filter would carry from one channel to the others."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._typing import Array
from .filtering import by_rows, mirror, notch_gain, zero_phase

MAINS = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
# Seconds in which the notch forgets its edges, to about 1e-8.
MAINS_CONTEXT = 3.0
_WIDTH = 2.0


def welch_power(rows: Array, size: int) -> Array:
    """Return `scipy.signal.welch` up to a factor, without its loop or its slow import."""
    windows = sliding_window_view(rows, size, 1)[:, :: size - size // 2]
    tapered = (windows - windows.mean(2, keepdims=True)) * np.hanning(size + 1)[:-1]
    return np.mean(np.abs(fft.rfft(tapered)) ** 2, axis=1)


def find_mains(segments: Sequence[Array], sfreq: float) -> list[float]:
    """Return the lines that stand out in some channel and are not small beside the EEG."""
    size = min(round(sfreq), max(part.shape[1] for part in segments))
    usable = [part for part in segments if part.shape[1] >= size]
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    power = np.mean(
        [by_rows(partial(welch_power, size=size), part) for part in usable], axis=0
    )
    eeg, step = np.median(power[:, (freqs >= 2) & (freqs <= 40)].sum(1)), sfreq / size
    lines = []
    for line in MAINS:
        distance = np.abs(freqs - line) / step
        if (
            line + _WIDTH < sfreq / 2
            and (beside := (distance > 1.5) & (distance < 6)).any()
        ):
            peak, floor = power[:, distance.argmin()], np.median(power[:, beside], axis=1)
            if np.any((peak > 10 * floor) & (peak > 0.05 * eeg)):
                lines.append(line)
    return lines


def remove_mains(
    data: Array,
    sfreq: float,
    lines: Sequence[float],
    width: float = _WIDTH,
    then: Callable[[int], Array] | None = None,
) -> Array:
    """Notch the lines out of a continuous segment, right up to its ends.

    A notch rings where its input starts. So each end is continued with the sinusoids
    that fit it, and with the mirror image of the rest.

    Parameters
    ----------
    data : ndarray, shape (..., n_times)
        The segment.
    sfreq : float
        Its sampling rate.
    lines : sequence of float
        The frequencies to take out.
    width : float
        That of each notch, in Hz.
    then : callable | None
        The gain of a further filter, as for `zero_phase`. It costs no pass of its own.
    """
    size, n_pad = min(data.shape[-1], round(0.5 * sfreq)), round(sfreq)
    lines = tuple(lines) if size >= 0.1 * sfreq else ()
    if not lines and then is None:
        return data
    fit, waves = _sinusoids(sfreq, lines, n_pad, size)

    def lead_in(start: Array) -> Array:
        hum = (start - start[..., :1]) @ fit @ waves
        return (mirror(start - hum[..., n_pad:], n_pad, 0) + hum)[..., :n_pad]

    @cache
    def gain(size: int) -> Array:
        return notch_gain(size, sfreq, lines, width) * (then(size) if then else 1)

    def notched(rows: Array) -> Array:
        ends = lead_in(rows[..., :size]), lead_in(rows[..., ::-1][..., :size])[..., ::-1]
        padded = np.concatenate([ends[0], rows, ends[1]], axis=-1)
        return zero_phase(padded, gain, 0)[..., n_pad:-n_pad]

    return by_rows(notched, data)


@lru_cache(maxsize=8)
def _sinusoids(
    sfreq: float, lines: tuple[float, ...], n_before: int, size: int
) -> tuple[Array, Array]:
    """Return what fits sinusoids to a segment's start, and those from before it on."""
    times = np.arange(-n_before, size) / sfreq
    phases = 2 * np.pi * np.outer(lines, times)
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    basis = np.vstack([waves, np.ones_like(times), times])[:, n_before:]
    return np.linalg.pinv(basis)[:, : len(waves)], waves
