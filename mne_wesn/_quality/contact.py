"""When electrodes are off the head.

An open input picks up mains, or else leaves only the amplifier's noise. Neither is proof,
since a charger adds mains to good EEG and some EEG is very small. So a channel is off
only while its EEG is also unlike any that it holds at other times.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._recording.overlap import read_ahead
from .._recording.reader import MIN_SFREQ
from .._recording.recording import Recording
from .._recording.spans import Span, merge
from .._signal.filtering import by_rows, dilate, running_median, touching
from .._signal.mains import MAINS
from .._signal.threads import limit_threads
from .._typing import Array, Mask

# In Hz: the edges of the slow and the fast waves, where hiss starts, and half the width
# of a line in the spectrum of one second. Alpha, which comes and goes, counts as fast.
EEG_EDGES, HISS_EDGE, LINE_WIDTH = (0.5, 6.5, 30.5), 34.5, 2.5
# Seconds over which levels are smoothed, so that a fault must last over half of them.
SMOOTHING = 5
# Volts, RMS. EEG is seldom under the first. Under the second, the input is at its rail.
FAINT, RAILED = 1.5e-6, 1e-9
# Mains has risen when it is this many times what is usual at its lowest.
MAINS_RISE = 10.0
# EEG is gone when it lies this many times beyond its usual range, which leaves out this
# share of the time at each end.
MARGIN, TAIL = 2.0, 0.1
# The whole device is off while most channels are, if at some point this share is.
WHOLE = 0.75


class Levels(NamedTuple):
    """The RMS of the parts of a spectrum, each of the shape (n_channels, n_seconds)."""

    slow: Array
    fast: Array
    hiss: Array
    mains: Array

    @property
    def eeg(self) -> Array:
        """The RMS of the slow and the fast waves together."""
        return np.asarray(np.hypot(self.slow, self.fast))


class Contact(NamedTuple):
    """In which seconds each electrode is off, and in which the whole device is."""

    seconds: list[Span]
    off: Mask  # (n_channels, n_seconds); false while the whole device is off
    all_off: Mask  # (n_seconds,)

    def spans(self, mask: Mask) -> list[Span]:
        """Return the stretches that some of the seconds make up."""
        return merge(self.seconds[index] for index in np.flatnonzero(mask))

    @property
    def shares(self) -> Array:
        """For each channel, the share of the time that it is off and the device is on."""
        return np.asarray(self.off.sum(1) / max(1, np.sum(~self.all_off)))


class Spectrometer:
    """Takes the spectrum of each whole second of a recording's data.

    Attributes
    ----------
    size : int
        The samples of a second.
    freqs : ndarray, shape (n_freqs,)
        The frequencies.
    """

    def __init__(self, recording: Recording) -> None:
        self.size = size = recording.samples(1.0)
        self.freqs = freqs = fft.rfftfreq(size, 1 / recording.sfreq)
        ramp, taper = np.linspace(-1, 1, size), np.hanning(size + 1)[:-1]
        self._ramp = ramp / np.linalg.norm(ramp)
        self._taper = taper * np.sqrt(2 / size / (taper @ taper))
        band = np.digitize(freqs, EEG_EDGES)
        line = np.abs(freqs[:, None] - MAINS).min(1) < LINE_WIDTH
        parts = [band == 1, band == 2, (freqs > HISS_EDGE) & ~line, line]
        self._parts = np.transpose(parts).repeat(2, 0).astype(float)  # real and imaginary

    def spectra(self, data: Array) -> Any:
        """Return (n_channels, n_seconds, n_freqs), whose squares add up to the variance."""
        count = data.shape[1] // self.size
        seconds = data[:, : count * self.size].reshape(len(data), count, self.size)
        seconds = seconds - seconds.mean(-1, keepdims=True)
        seconds -= (seconds @ self._ramp)[..., None] * self._ramp
        seconds *= self._taper
        return fft.rfft(seconds)

    def levels(self, spectra: Any) -> Array:
        """Return the `Levels` of some spectra, as (n_channels, n_seconds, 4)."""
        return np.asarray(np.sqrt(spectra.view(float) ** 2 @ self._parts))


def read_finite(recording: Recording, span: Span) -> Array:
    """Return the samples of a span as they were recorded, but with zeros in any gaps."""
    data = recording.get(span)
    return data if np.isfinite(data.sum()) else np.nan_to_num(data, posinf=0, neginf=0)


def _measure_levels(recording: Recording) -> tuple[list[Span], Array]:
    """Return the seconds of the good data, and the `Spectrometer.levels` in them."""
    meter = Spectrometer(recording)
    step = meter.size * -(-recording.chunk_size() // meter.size)
    seconds, parts = list[Span](), list[Span]()
    for good in (good for good in recording.good if good.size >= meter.size):
        whole = good._replace(stop=good.stop - good.size % meter.size)
        parts += whole.cut(step)
        seconds += whole.cut(meter.size)
        seconds[-1] = seconds[-1]._replace(stop=good.stop)
    levels, done = np.empty((len(recording.names), len(seconds), 4), np.float32), 0
    for data in read_ahead(read_finite(recording, part) for part in parts):
        own = by_rows(lambda rows: meter.levels(meter.spectra(rows)), data)
        levels[:, done : done + own.shape[1]] = own
        done += own.shape[1]
    return seconds, levels


@limit_threads(1)
def measure_contact(recording: Recording) -> Contact:
    """Find the seconds of the good data in which electrodes are off."""
    if recording.sfreq < MIN_SFREQ:
        return Contact([], np.zeros((len(recording.names), 0), bool), np.zeros(0, bool))
    seconds, courses = _measure_levels(recording)
    off: Mask = np.zeros((len(recording.names), len(seconds)), bool)
    faint = off.copy()
    if len(seconds) <= SMOOTHING:
        return Contact(seconds, off, np.zeros(len(seconds), bool))
    for row, course in enumerate(courses):
        levels = Levels(*running_median(course.T, SMOOTHING))
        off[row], faint[row] = _is_off(levels), levels.eeg < FAINT
    share = np.mean(off | faint, 0) * off.any(0)
    # A second at each end holds the change itself.
    all_off = dilate(touching(share > 0.5, share >= WHOLE), 1)
    off[:, all_off] = False
    return Contact(seconds, np.logical_and(dilate(off, 1), ~all_off), all_off)


def _is_off(levels: Levels) -> Mask:
    """Tell in which seconds one channel is off."""
    eeg, mains = levels.eeg, levels.mains
    live = eeg >= FAINT
    if live.mean() < TAIL:
        return np.zeros_like(live)
    humming = mains > MAINS_RISE * np.quantile(mains[live], TAIL)
    humming &= mains > np.hypot(eeg, levels.hiss)
    worn, waves = live & ~humming, np.array([levels.slow, levels.fast])
    low, high = np.quantile(waves[:, worn], [TAIL, 1 - TAIL], axis=1, keepdims=True)
    # Sleep moves only the slow waves far, and muscle only the fast ones.
    fallen, swamped = waves < low / MARGIN, (waves > high * MARGIN).all(0)
    gone = np.where(humming, fallen[0] | swamped, ~live & fallen.all(0))
    return np.asarray(gone & (eeg > RAILED))
