"""Bands that add up to the signal, and frames of a few cycles in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._signal.filtering import smooth
from ..._signal.resampling import RESAMPLING_REACH, downsample_within
from ..._typing import Array, Indices

# Hz. The lowest band has what is left of offsets and drift, and the highest any mains.
EDGES = (0.2, 0.6, 1.5, 4.0, 8.0, 16.0, 30.0, 45.0)
# A frame holds so many cycles of its band's lower edge, within these seconds.
_CYCLES, _SHORTEST, LONGEST = 2.0, 0.25, 2.0
# The cycles of an edge that its filter reaches to each side.
_REACH = 1.5
# Hz. What lies above is cleaned with the highest band, but has no say in it.
_TOP = 70.0
# Seconds of the running median that is the baseline, and of the means that it is taken of.
BASELINE, _BIN = 12.0, 0.25
# A band's rate falls in steps of this factor, to no less than so many times its upper edge
# or so many Hz. Its filter then passes nothing that downsampling has changed.
STEP, _OVERSAMPLING = 4, 7.5
# The seconds on each side of a sample that its bands depend on.
CONTEXT = BASELINE / 2 + 10 * _BIN + _REACH / EDGES[0]


@dataclass(frozen=True)
class Band:
    """A range of frequencies, and its frames, each of which overlaps half of the next.

    It counts samples at ``sfreq``, which is the recording's rate over ``factor``.
    """

    low: float
    high: float
    sfreq: float
    factor: int = 1

    def downsampled(self) -> "Band":
        """Return it at the lowest rate that holds it."""
        if self.sfreq / STEP < _OVERSAMPLING * max(self.high, 1):
            return self
        return Band(
            self.low, self.high, self.sfreq / STEP, self.factor * STEP
        ).downsampled()

    @cached_property
    def hop(self) -> int:
        """The samples from one frame to the next."""
        seconds = max(_CYCLES / max(self.low, _CYCLES / LONGEST), _SHORTEST)
        return round(seconds * self.sfreq / 2)

    @property
    def stride(self) -> int:
        """The `hop` in samples of the recording."""
        return self.hop * self.factor

    @property
    def reach(self) -> int:
        """The samples on each side that its filter takes in."""
        return round(_REACH * self.sfreq / (self.low or self.high))

    @cached_property
    def window(self) -> Array:
        """The weights of a frame's samples, which add up to one across frames."""
        return np.sin(self._angles) ** 2

    @cached_property
    def basis(self) -> Array:
        """The cosines that span a frame, so that their squares add up to its power."""
        size = 2 * self.hop
        per_hz = 2 * size / self.sfreq
        first = max(int(0.75 * self.low * per_hz) - 2, 0)
        orders = np.arange(first, min(int(1.25 * min(self.high, _TOP) * per_hz) + 3, size))
        cosines = np.cos(np.outer(self._angles, orders))
        scale = np.sqrt(np.where(orders, 2, 1) / size / self.hop)
        return np.sqrt(self.window)[:, None] * cosines * scale

    @cached_property
    def analysis(self) -> Array:
        """The matrix from unfiltered samples, a frame and its `reach`, to the `basis`."""
        return self.analyse_in(self.basis)

    def analyse_in(self, basis: Array) -> Array:
        """Return `analysis` for any basis of a frame."""
        padded = np.pad(basis.T, [(0, 0), (self.reach, self.reach)])
        return next(split(padded, [self])).T.copy()  # a zero-phase filter is symmetric

    def tapered(self, excerpts: Array) -> Array:
        """Return the band under a frame's `window`, from unfiltered samples around it."""
        spectra = fft.dct(excerpts, n=len(self._excerpt_gain)) * self._excerpt_gain
        signals = fft.idct(spectra, overwrite_x=True)
        return signals[..., self.reach : self.reach + 2 * self.hop] * self.window

    def gain(self, size: int) -> Array:
        """Return that of its filter at the frequencies of a cosine transform."""
        low, high = (_lowpass_gain(size, self.sfreq, x) for x in (self.low, self.high))
        return high - low

    @property
    def _angles(self) -> Array:
        """Where its samples lie in a frame, from 0 to pi, as at the recording's rate."""
        return np.pi * (np.arange(2 * self.hop) + 0.5 / self.factor) / (2 * self.hop)

    @cached_property
    def _excerpt_gain(self) -> Array:
        return self.gain(fft.next_fast_len(2 * (self.hop + self.reach), real=True))


class Framed:
    """A block as the frames of any band, for which it is never filtered as a whole.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        The block, which is mirrored at its ends.
    sfreq : float
        Its sampling rate.
    offset : int
        The samples before it in its piece, on whose grid the frames lie.

    Attributes
    ----------
    bands : tuple of Band
        Those that the rate holds, each `Band.downsampled`.
    """

    def __init__(self, data: Array, sfreq: float, offset: int) -> None:
        self.sfreq, self.bands, self._offset = sfreq, downsampled_bands(sfreq), offset
        slowest = self.bands[0].factor
        lead = max((2 * x.hop + x.reach + 1) * x.factor for x in self.bands)
        lead += 2 * RESAMPLING_REACH * slowest
        padded = np.pad(data, [(0, 0), (lead, lead)], "symmetric")
        self.data, factor = padded[:, lead:-lead], 1
        # By factor: the samples, and the sample of the block at which they start.
        self._rates = {factor: (padded, -lead)}
        while factor < slowest:
            faster, start = self._rates[factor]
            # The same samples are kept, wherever a block starts.
            skipped = -((start + offset) // factor) % STEP
            start += (skipped + RESAMPLING_REACH * STEP) * factor
            factor *= STEP
            self._rates[factor] = downsample_within(faster[:, skipped:], STEP), start

    def centres(self, band: Band) -> Indices:
        """Return the samples of the block at the middles of a band's frames."""
        first = -(self._offset % band.stride)
        return np.arange(first, self.data.shape[1] + band.stride, band.stride)

    def excerpts(self, band: Band) -> Array:
        """Return a view of all that each frame depends on: (frames, channels, samples)."""
        (samples, start), half = self._rates[band.factor], band.hop + band.reach
        centres = (self.centres(band) - start) // band.factor
        reached = samples[:, centres[0] - half : centres[-1] + half]
        return sliding_window_view(reached, 2 * half, 1)[:, :: band.hop].swapaxes(0, 1)

    def frames(self, band: Band, which: slice = slice(None)) -> Array:
        """Return a band's frames in its `basis`, as (frames, channels, cosines)."""
        return self.excerpts(band)[which] @ band.analysis


@lru_cache
def make_bands(sfreq: float) -> tuple[Band, ...]:
    """Return the bands that a sampling rate holds, the lowest first."""
    edges = [0.0, *(edge for edge in EDGES if edge < 0.45 * sfreq), sfreq / 2]
    return tuple(Band(low, high, sfreq) for low, high in pairwise(edges))


@lru_cache
def downsampled_bands(sfreq: float) -> tuple[Band, ...]:
    """Return those of `make_bands`, each at its lowest rate."""
    return tuple(band.downsampled() for band in make_bands(sfreq))


@lru_cache(4 * len(EDGES))
def _lowpass_gain(size: int, sfreq: float, edge: float) -> Array:
    """Return the gain of a windowed sinc at the frequencies of a cosine transform."""
    if not 0 < edge < sfreq / 2:
        return np.full(size, float(edge > 0))
    reach = round(_REACH * sfreq / edge)
    cycles = np.minimum(edge / sfreq * np.arange(reach + 1), _REACH)
    # Blackman's window, but not fitted to whole samples, so that it is one at every rate.
    angles = np.pi * cycles / _REACH
    half = np.sinc(2 * cycles) * (0.42 + 0.5 * np.cos(angles) + 0.08 * np.cos(2 * angles))
    gain = 2 * fft.rfft(half, 2 * size).real[:size] - half[0]
    return gain / gain[0]


def split(data: Array, bands: Sequence[Band]) -> Iterator[Array]:
    """Yield some bands of data, which are mirrored at their ends."""
    n_times = data.shape[1]
    size = fft.next_fast_len(n_times + max(band.reach for band in bands), real=True)
    spectrum = fft.dct(np.pad(data, [(0, 0), (0, size - n_times)], "symmetric"))
    for band in bands:
        yield fft.idct(spectrum * band.gain(size), overwrite_x=True)[:, :n_times]


def without_drift(data: Array, sfreq: float, offset: int) -> Array:
    """Subtract a running median, so that an event of a few seconds stays whole.

    A high-pass would leave the slow part of a pop behind, spread to both sides of it.
    """
    size, n_times = round(_BIN * sfreq), data.shape[1]
    lead = offset % size
    starts = np.arange(-lead, n_times, size).clip(0)
    data = data - data[:, :1]  # so that a flat channel stays exactly flat
    means = np.add.reduceat(data, starts, 1) / np.diff(starts, append=n_times)
    width = round(BASELINE / _BIN) | 1
    levels = smooth(
        np.array([ndimage.median_filter(x, width, mode="nearest") for x in means]), 9
    )
    # Each bin lies on straight lines from its own level to those on each side.
    near = sliding_window_view(np.pad(levels, [(0, 0), (1, 1)], "edge"), 3, 1).copy()
    weights = np.maximum(
        1 - np.abs(np.arange(0.5, size) / size - [[-0.5], [0.5], [1.5]]), 0
    )
    for row, own in zip(data, near, strict=True):
        row -= (own @ weights).ravel()[lead : lead + n_times]
    return data
