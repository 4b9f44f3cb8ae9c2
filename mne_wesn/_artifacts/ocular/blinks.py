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
from ..._signal.filtering import dilate
from ..._signal.linalg import solve_banded
from ..._typing import Array, Indices
from .clusters import EXTENT

# Seconds before and after its peak that a blink spans, with any filter's ringing.
BEFORE, AFTER = 0.5, 1.1
# A blink reaches this many background standard deviations. It also exceeds this share of
# a typical blink by all but one of them, since tiny blinks are rarer than chance peaks.
MIN_SCORE, MIN_SIZE = 4.0, 0.08
# Seconds between the blinks that one pass finds, and between any two.
PASS_SPACING, MIN_SPACING = 0.5, 0.16
N_PASSES = 3
# The range of a blink's size, beside the typical one, that scales its prior.
SIZE_RANGE = (0.3, 3.0)
# An event is no ordinary blink if its squared weights sum to more than this, or if more
# than this share of its energy is left, beyond twice the EEG's.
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

    @cached_property
    def white_waveforms(self) -> Array:
        """The whitened waveforms."""
        return self.whiten(self.waveforms)

    @cached_property
    def overlaps(self) -> Array:
        """The products of the white waveforms with their copies at each delay."""
        flat = self.white_waveforms.swapaxes(1, 2).reshape(len(self.waveforms), -1)
        size = flat.shape[1]
        shifts = range(0, size, len(self.decorrelation))
        return np.array([flat[:, shift:] @ flat[:, : size - shift].T for shift in shifts])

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
    model: BlinkModel, white: Array, sfreq: float, peaks: Indices, sizes: Array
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
    peaks : ndarray of int
        Where the blinks are, in order.
    sizes : ndarray
        About how large each is beside the template, which scales its prior.
    """
    n_waveforms, _, length = model.waveforms.shape
    places, parts, bases = [], [], []
    for start in (peaks - round(BEFORE * sfreq)).tolist():
        parts.append(part := slice(max(-start, 0), min(length, white.shape[1] - start)))
        places.append(slice(start + part.start, start + part.stop))
        cut = model.whiten(model.waveforms[..., part]) if start < 0 else None
        bases.append(model.white_waveforms[..., part] if cut is None else cut)

    def shared(i: int, j: int) -> Array:
        """Return the whitened waveforms of blink i at the samples of blink j."""
        first, last = (end - places[i].start for end in (places[j].start, places[j].stop))
        return bases[i][..., max(first, 0) : last].reshape(n_waveforms, -1)

    def overlap(i: int, j: int) -> Array:
        if parts[i] == parts[j] == slice(0, length):
            return model.overlaps[peaks[j] - peaks[i]]
        return shared(i, j) @ shared(j, i).T

    counts = peaks.searchsorted(peaks + length) - np.arange(len(peaks))
    blocks = np.zeros((len(peaks), n_waveforms, counts.max() + 1, n_waveforms))
    for i, count in enumerate(counts.tolist()):
        for j in range(i, i + count):
            blocks[i, :, j - i] = sizes[i] * sizes[j] * overlap(i, j)
    pulls = np.array([shared(i, i) @ white[:, at].ravel() for i, at in enumerate(places)])
    blinks = []
    for i, weights in enumerate(_solve_blocks(blocks, sizes[:, None] * pulls)):
        waveform, whitened = (
            mix(sizes[i] * weights, basis)
            for basis in (model.waveforms[..., parts[i]], bases[i])
        )
        blinks.append(Blink(int(peaks[i]), places[i], waveform, whitened, weights))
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


def is_odd(blink: Blink, rest: Array, sfreq: float) -> bool:
    """Tell whether a blink is explained poorly, given the whitened segment less all."""
    before, after = (round(seconds * sfreq) for seconds in EXTENT)
    left = rest[:, max(blink.peak - before, 0) : blink.peak + after]
    return bool(
        blink.weights @ blink.weights > MAX_WEIGHT_ENERGY
        or np.sum(left**2) - 2 * left.size > MAX_UNEXPLAINED * np.sum(blink.white**2)
    )


def impose_blink(model: BlinkModel, sources: Array, sfreq: float, within: slice) -> Blink:
    """Return the blink that best fits some samples of a segment, however poorly."""
    white = model.whiten(sources)
    sizes = model.match(white, sfreq)[:, within].max(0)
    peak, size = within.start + sizes.argmax(), np.clip(sizes.max(), *SIZE_RANGE)
    return most_probable_blinks(model, white, sfreq, np.array([peak]), np.array([size]))[0]


def estimate_blinks(
    model: BlinkModel, sources: Array, sfreq: float, background_gain: Array
) -> list[Blink]:
    """Return the ordinary blinks in a continuous segment of the components.

    Each pass looks for blinks in what those found so far leave, and estimates all anew.
    Events that the model explains poorly are left out, along with those that they overlap.
    ``background_gain`` is how many times larger the background has become since the fit.
    """
    white = model.whiten(sources)
    rest, sizes, length = white.copy(), np.zeros(white.shape[1]), model.waveforms.shape[-1]
    found: dict[int, Blink] = {}
    for _ in range(N_PASSES):
        matches = model.match(rest, sfreq)
        scores = matches / model.match_levels[:, None]
        score = np.where(dilate(sizes > 0, round(MIN_SPACING * sfreq)), 0, scores.max(0))
        new = np.flatnonzero(
            (score > 0) & (score == dilate(score, round(PASS_SPACING * sfreq)))
        )
        best = scores[:, new].argmax(0)
        size = matches[best, new]
        if not (
            large := size > least_size(model.match_levels[best] * background_gain[new])
        ).any():
            break
        sizes[new[large]] = np.clip(size[large], *SIZE_RANGE)
        # Only the chains of overlapping blinks that have gained one can change.
        peaks = np.flatnonzero(sizes)
        chains = np.cumsum(np.diff(peaks, prepend=0) >= length)
        peaks = peaks[np.isin(chains, chains[peaks.searchsorted(new[large])])]
        for blink in most_probable_blinks(model, white, sfreq, peaks, sizes[peaks]):
            rest[:, blink.place] -= blink.white
            if blink.peak in found:
                rest[:, blink.place] += found[blink.peak].white
            found[blink.peak] = blink

    blinks = [found[peak] for peak in sorted(found)]
    odd = np.zeros(len(sizes), bool)
    for blink in blinks:
        odd[blink.peak] = is_odd(blink, rest, sfreq)
    odd = dilate(odd, round(EXTENT[1] * sfreq))
    return [blink for blink in blinks if not odd[blink.peak]]
