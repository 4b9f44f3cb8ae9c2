"""Estimating each blink as a variation of the mean blink.

A blink is a weighted sum of a few waveforms, whose weights have a standard normal prior.
The EEG is autoregressive. The most probable weights of all blinks, overlapping or not,
then solve one banded linear system. That takes little of the EEG beneath a blink, since
the EEG is seldom shaped like one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._signal.autoregression import first_difference, whiten
from ..._signal.filtering import dilate, windowed_step
from ..._signal.linalg import solve_banded
from ..._typing import Array, Indices
from .clusters import EXTENT
from .segments import CHANGE_SECONDS

# Seconds before and after its peak that a blink spans, with any filter's ringing.
BEFORE, AFTER = 0.5, 1.1
# Seconds on each side of its peak by which a blink's shape is recognised.
SHAPE_SECONDS = 0.3
# A blink reaches this many background standard deviations. It also exceeds this share of
# a typical blink by all but one of them, since tiny blinks are rarer than chance peaks.
MIN_SCORE, MIN_SIZE = 4.0, 0.08
# A match's prior fades in as it grows from the first share of that size to the second.
RAMP = (0.75, 1.15)
# The positions between two samples at which a blink may peak.
N_PHASES = 8
# Seconds between the blinks that one pass finds, and between any two.
PASS_SPACING, MIN_SPACING = 0.5, 0.16
N_PASSES = 3
# The range of a blink's size, beside the typical one, that scales its prior.
SIZE_RANGE = (0.3, 3.0)
# The squared weights of an ordinary blink sum to no more than this, and no more than this
# share of its energy is left, beyond twice the EEG's.
MAX_WEIGHT_ENERGY, MAX_UNEXPLAINED = 30.0, 0.3
# Samples in each transform of the matched filter, several times those of a blink.
_MATCH_SIZE = 1024


@dataclass(eq=False)
class BlinkModel:
    """How blinks and the EEG behave in the ocular components, at the low rate."""

    # The mean of each group of blinks, and the matched filter's standard deviation in EEG.
    templates: Annotated[Array, "groups", "ocular", "blink times"]
    match_levels: Annotated[Array, "groups"]
    waveforms: Annotated[Array, "waveforms", "ocular", "blink times"]
    # These make the EEG white: the first across components, and then the second in time.
    decorrelation: Annotated[Array, "ocular", "ocular"]
    whitening: Annotated[Array, "ocular", "taps"]

    def whiten(self, signals: Array) -> Array:
        """Filter signals of shape (..., n_components, n_times) as makes the EEG white."""
        steps = first_difference(self.decorrelation @ signals)
        for index, taps in enumerate(self.whitening):
            steps[..., index, :] = whiten(taps, steps[..., index, :])
        return steps

    @cached_property
    def white_templates(self) -> Array:
        """The whitened templates."""
        return self.whiten(self.templates)

    def shapes(self, sfreq: float) -> tuple[Indices, Array]:
        """Return the lags within `SHAPE_SECONDS` of a peak, and the templates' changes."""
        reach = round(SHAPE_SECONDS * sfreq)
        lags = np.arange(-reach, reach + 1)
        changes = np.array(
            [windowed_step(x, sfreq, CHANGE_SECONDS) for x in self.templates]
        )
        return lags, changes[..., round(BEFORE * sfreq) + lags]

    def delayed(self, phase: int) -> tuple[Array, Array]:
        """Return the waveforms, and those whitened, ``phase / N_PHASES`` samples later."""
        if phase not in self._delayed:
            times = np.arange(self.waveforms.shape[-1])
            lags = times - times[:, None] - phase / N_PHASES
            waveforms = self.waveforms @ (np.sinc(lags) * np.sinc(np.clip(lags / 8, -1, 1)))
            self._delayed[phase] = waveforms, self.whiten(waveforms)
        return self._delayed[phase]

    @cached_property
    def _delayed(self) -> dict[int, tuple[Array, Array]]:
        return {}

    @cached_property
    def _match_spectra(self) -> Array:
        energies = np.sum(self.white_templates**2, axis=(1, 2), keepdims=True)
        return fft.rfft(self.white_templates / energies, _MATCH_SIZE).conj()

    def match(self, white: Array, sfreq: float) -> Array:
        """Return the size at which each template best fits each sample of whitened data."""
        hop = _MATCH_SIZE - self.templates.shape[-1]
        padded = np.pad(white, [(0, 0), (round(BEFORE * sfreq), _MATCH_SIZE)])
        windows = sliding_window_view(padded, _MATCH_SIZE, 1)[:, : white.shape[1] : hop]
        spectra = np.einsum("gcf,cwf->gwf", self._match_spectra, fft.rfft(windows))
        sizes = fft.irfft(spectra)[..., :hop]
        return sizes.reshape(len(sizes), -1)[:, : white.shape[1]]


class Blink(NamedTuple):
    """The estimate of one blink."""

    peak: int
    place: slice  # the samples of the segment that it spans
    waveform: Array  # (n_components, n_samples)
    white: Array  # the same, whitened
    weights: Array


def most_probable_blinks(
    model: BlinkModel, white: Array, sfreq: float, times: Array, sizes: Array
) -> list[Blink]:
    """Return the blinks that, together with the EEG, best explain a segment.

    Parameters
    ----------
    model : BlinkModel
        The prior.
    white : ndarray, shape (n_components, n_times)
        The segment, whitened.
    sfreq : float
        Its sampling rate.
    times : ndarray
        Where the blinks peak, in samples and in order.
    sizes : ndarray
        About how large each is beside the template, which scales its prior.
    """
    n_waveforms, _, length = model.waveforms.shape
    whole = np.rint(times).astype(int)
    phases = np.rint((times - whole) * N_PHASES).astype(int).tolist()
    places, shapes, bases = [], [], []
    for start, phase in zip((whole - round(BEFORE * sfreq)).tolist(), phases, strict=True):
        part = slice(max(-start, 0), min(length, white.shape[1] - start))
        places.append(slice(start + part.start, start + part.stop))
        plain, whitened = (x[..., part] for x in model.delayed(phase))
        shapes.append(plain)
        bases.append(model.whiten(plain) if start < 0 else whitened)

    def shared(i: int, j: int) -> Array:
        """Return the whitened waveforms of blink i at the samples of blink j."""
        first, last = (end - places[i].start for end in (places[j].start, places[j].stop))
        return bases[i][..., max(first, 0) : last].reshape(n_waveforms, -1)

    counts = whole.searchsorted(whole + length) - np.arange(len(whole))
    blocks = np.zeros((len(whole), n_waveforms, counts.max() + 1, n_waveforms))
    for i, count in enumerate(counts.tolist()):
        for j in range(i, i + count):
            blocks[i, :, j - i] = sizes[i] * sizes[j] * shared(i, j) @ shared(j, i).T
    pulls = np.array([shared(i, i) @ white[:, at].ravel() for i, at in enumerate(places)])
    blinks = []
    for i, weights in enumerate(_solve_blocks(blocks, sizes[:, None] * pulls)):
        waveform, whitened = (mix(sizes[i] * weights, x[i]) for x in (shapes, bases))
        blinks.append(Blink(int(whole[i]), places[i], waveform, whitened, weights))
    return blinks


def mix(weights: Array, waveforms: Array) -> Array:
    """Return the weighted sum of waveforms."""
    return weights @ waveforms.swapaxes(0, 1)


def _solve_blocks(blocks: Array, pulls: Array) -> Array:
    """Solve (I + B) x = pulls, for a symmetric and banded B.

    ``blocks[i, :, k]`` is its block (i, i + k), and is zero for the last k.
    """
    count, size = pulls.shape
    rows = blocks.reshape(count, size, -1)
    band = np.empty((count, size, rows.shape[-1] - size))  # each row, from the diagonal on
    band[:] = sliding_window_view(rows, band.shape[-1], -1).diagonal(0, 1, 2).swapaxes(1, 2)
    band[..., 0] += 1
    return solve_banded(band.reshape(pulls.size, -1), pulls.ravel()).reshape(count, size)


def least_size(level: Array) -> Array:
    """Return the size that a match must exceed, given its standard deviation in EEG."""
    return (MIN_SCORE - 1) * level + np.maximum(level, MIN_SIZE)


def oddness(blink: Blink, rest: Array, sfreq: float) -> float:
    """Return how poorly a blink is explained, given the whitened segment less all.

    It is under one for an ordinary blink.
    """
    before, after = (round(seconds * sfreq) for seconds in EXTENT)
    left = rest[:, max(blink.peak - before, 0) : blink.peak + after]
    unexplained = (np.sum(left**2) - 2 * left.size) / (np.sum(blink.white**2) + 1e-300)
    energy = float(blink.weights @ blink.weights)
    return max(energy / MAX_WEIGHT_ENERGY, float(unexplained) / MAX_UNEXPLAINED)


def impose_blink(model: BlinkModel, sources: Array, sfreq: float, within: slice) -> Blink:
    """Return the blink that best fits some samples of a segment, however poorly."""
    white = model.whiten(sources)
    sizes = model.match(white, sfreq)[:, within].max(0)
    peak, size = within.start + sizes.argmax(), np.clip(sizes.max(), *SIZE_RANGE)
    return most_probable_blinks(model, white, sfreq, np.array([peak]), np.array([size]))[0]


class Match(NamedTuple):
    """A place at which the template of the blinks fits."""

    blink: Blink
    time: float  # of its peak, between the samples
    oddness: float  # see `oddness`


def _summits(score: Array, peaks: Indices) -> Array:
    """Return where, between its samples, the peaks of a smooth score lie."""
    left, top, right = (score.take(peaks + i, mode="clip") for i in (-1, 0, 1))
    curvature = np.maximum(2 * top - left - right, 1e-300)
    return peaks + np.clip((right - left) / (2 * curvature), -0.49, 0.49)


def find_blinks(
    model: BlinkModel,
    sources: Array,
    sfreq: float,
    background_gain: Array,
    *,
    gradual: bool = True,
) -> list[Match]:
    """Return what looks like a blink in a continuous segment of the components.

    Each pass looks for blinks in what those found so far leave, and estimates all anew.

    Parameters
    ----------
    model : BlinkModel
        The prior.
    sources : ndarray, shape (n_components, n_times)
        The segment.
    sfreq : float
        Its sampling rate.
    background_gain : ndarray, shape (n_times,)
        How many times larger the background has become since the fit.
    gradual : bool
        Let a blink's time and size vary smoothly with the data. Otherwise it peaks on a
        sample, and is there or not.
    """
    white, length = model.whiten(sources), model.waveforms.shape[-1]
    rest, (times, sizes, presence) = white.copy(), np.zeros((3, white.shape[1]))
    found: dict[int, Blink] = {}
    for _ in range(N_PASSES):
        matches = model.match(rest, sfreq)
        scores = matches / model.match_levels[:, None]
        taken = dilate(presence > 0, round(MIN_SPACING * sfreq))
        score = np.where(taken, 0, best_score := scores.max(0))
        new = np.flatnonzero(
            (score > 0) & (score == dilate(score, round(PASS_SPACING * sfreq)))
        )
        best = scores[:, new].argmax(0)
        sizes[new] = matches[best, new]
        ratio = sizes[new] / least_size(model.match_levels[best] * background_gain[new])
        presence[new] = np.interp(ratio, RAMP, (0, 1)) if gradual else ratio > 1
        if not (new := new[presence[new] > 0]).size:
            break
        times[new] = _summits(best_score, new) if gradual else new
        # Only the chains of overlapping blinks that have gained one can change.
        peaks = np.flatnonzero(presence)
        chains = np.cumsum(np.diff(peaks, prepend=0) >= length)
        peaks = peaks[np.isin(chains, chains[peaks.searchsorted(new)])]
        scales = presence[peaks] * np.clip(sizes[peaks], *SIZE_RANGE)
        for blink in most_probable_blinks(model, white, sfreq, times[peaks], scales):
            rest[:, blink.place] -= blink.white
            if blink.peak in found:
                rest[:, blink.place] += found[blink.peak].white
            found[blink.peak] = blink
    return [
        Match(blink, times[peak], oddness(blink, rest, sfreq))
        for peak, blink in sorted(found.items())
    ]
