"""Estimating each blink as a variation of the mean blink.

A blink is a weighted sum of a few waveforms, whose weights have a standard normal prior.
The EEG is autoregressive. The most probable weights of all blinks, overlapping or not,
then solve one sparse linear system. That takes little of the EEG beneath a blink, since
the EEG is seldom shaped like one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ..._detection.clusters import EXTENT
from ..._signal.autoregression import changes, whiten
from ..._signal.filtering import dilate
from ..._typing import Array, Indices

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
        steps = np.moveaxis(changes(self.decorrelation @ signals), -2, 0)
        return np.stack(
            [whiten(*pair) for pair in zip(self.whitening, steps, strict=True)], -2
        )

    @cached_property
    def white_templates(self) -> Array:
        """The whitened templates."""
        return self.whiten(self.templates)

    @cached_property
    def white_waveforms(self) -> Array:
        """The whitened waveforms."""
        return self.whiten(self.waveforms)

    def match(self, white: Array, sfreq: float) -> Array:
        """Return the size at which each template best fits each sample of whitened data."""
        origin = round(BEFORE * sfreq) - self.templates.shape[-1] // 2
        sizes = np.zeros((len(self.templates), white.shape[1]))
        for size, template in zip(sizes, self.white_templates, strict=True):
            for row, taps in zip(white, template / np.sum(template**2), strict=True):
                size += ndimage.correlate1d(row, taps, mode="constant", origin=origin)
        return sizes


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
    places, bases, white_bases = [], [], []
    for start, size in zip((peaks - round(BEFORE * sfreq)).tolist(), sizes, strict=True):
        part = slice(max(-start, 0), min(length, white.shape[1] - start))
        places.append(slice(start + part.start, start + part.stop))
        bases.append(size * model.waveforms[..., part])
        whole = size * model.white_waveforms[..., part]
        white_bases.append(model.whiten(bases[-1]) if start < 0 else whole)

    def shared(i: int, j: int) -> Array:
        """Return the whitened waveforms of blink i at the samples of blink j."""
        first, last = (end - places[i].start for end in (places[j].start, places[j].stop))
        return white_bases[i][..., max(first, 0) : last].reshape(n_waveforms, -1)

    firsts, lasts = (
        peaks.searchsorted(peaks - length, "right"),
        peaks.searchsorted(peaks + length),
    )
    pairs = [(i, j) for i in range(len(peaks)) for j in range(firsts[i], lasts[i])]
    blocks = [
        shared(i, j) @ shared(j, i).T + (i == j) * np.eye(n_waveforms) for i, j in pairs
    ]
    rows = np.r_[0, np.cumsum(lasts - firsts)]
    precision = sparse.bsr_array((np.array(blocks), [j for _, j in pairs], rows)).tocsc()
    pulls = [
        np.tensordot(b, white[:, at]) for b, at in zip(white_bases, places, strict=True)
    ]
    weights = spsolve(precision, np.concatenate(pulls), "NATURAL").reshape(len(peaks), -1)
    return [
        Blink(
            peak,
            places[i],
            np.tensordot(w, bases[i], 1),
            np.tensordot(w, white_bases[i], 1),
            w,
        )
        for i, (peak, w) in enumerate(zip(peaks.tolist(), weights, strict=True))
    ]


def estimate_blinks(
    model: BlinkModel, sources: Array, sfreq: float, unrest: Array
) -> list[Blink]:
    """Return the ordinary blinks in a continuous segment of the components.

    Each pass looks for blinks in what those found so far leave, and estimates all anew.
    Events that the model explains poorly are left out, along with those that they overlap.
    ``unrest`` is how many times larger the background has become since the fit.
    """
    rest = white = model.whiten(sources)
    sizes, blinks = np.zeros(white.shape[1]), []
    for _ in range(N_PASSES):
        matches = model.match(rest, sfreq)
        scores = matches / model.match_levels[:, None]
        best, score = scores.argmax(0), scores.max(0)
        size = np.take_along_axis(matches, best[None], 0)[0]
        level = model.match_levels[best] * unrest
        score[dilate(sizes, round(MIN_SPACING * sfreq)) > 0] = 0
        new = (score > 0) & (score == dilate(score, round(PASS_SPACING * sfreq)))
        new &= size > (MIN_SCORE - 1) * level + np.maximum(level, MIN_SIZE)
        if not new.any():
            break
        sizes[new] = np.clip(size[new], *SIZE_RANGE)
        peaks = np.flatnonzero(sizes)
        blinks, rest = (
            most_probable_blinks(model, white, sfreq, peaks, sizes[peaks]),
            white.copy(),
        )
        for blink in blinks:
            rest[:, blink.place] -= blink.white

    odd, (before, after) = np.zeros(len(sizes), bool), (round(t * sfreq) for t in EXTENT)
    for blink in blinks:
        left = rest[:, max(blink.peak - before, 0) : blink.peak + after]
        odd[blink.peak] = blink.weights @ blink.weights > MAX_WEIGHT_ENERGY or np.sum(
            left**2
        ) - 2 * left.size > MAX_UNEXPLAINED * np.sum(blink.white**2)
    odd = dilate(odd, after)
    return [blink for blink in blinks if not odd[blink.peak]]
