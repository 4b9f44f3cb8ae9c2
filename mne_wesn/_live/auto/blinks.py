"""Estimating blinks before they are over.

The model and the estimate are those of the default. A blink is matched by the part of it
that has arrived, and the rest of it follows from the prior.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._artifacts.events import add_waveform
from ..._artifacts.ocular.blinks import (
    BEFORE,
    MIN_SPACING,
    SIZE_RANGE,
    BlinkModel,
    least_size,
    mix,
)
from ..._artifacts.ocular.checks import ChannelCheck
from ..._typing import Array
from .timing import Timing

# Seconds after its peak: until which a blink is looked for anew at each hop, and after
# which none is found any more.
FRESH_SECONDS, STALE_SECONDS = 0.3, 0.7
# For a template to be matched, this share of its energy must have arrived, and its peak
# may lie at most this many samples ahead.
MIN_ARRIVED, N_AHEAD = 0.15, 2


class Found(NamedTuple):
    """The estimate of a whole blink, of which only a part may have arrived."""

    start: int  # in the window; it falls as that moves on
    size: float
    waveform: Array
    white: Array


class PartialMatch:
    """The matched filters of blinks that peak near the end of a window."""

    def __init__(self, model: BlinkModel, timing: Timing) -> None:
        whole, before = model.white_templates, timing.samples(BEFORE)
        peaks = np.arange(-timing.samples(STALE_SECONDS), N_AHEAD) + timing.n_past
        self._starts, self._spacing = peaks - before, timing.samples(MIN_SPACING)
        parts = np.zeros(
            (len(whole), len(self._starts), whole.shape[1], timing.n_past - self._starts[0])
        )
        for shift in range(len(self._starts)):
            part = whole[..., : parts.shape[-1] - shift]
            parts[:, shift, :, shift : shift + part.shape[-1]] = part
        energy = np.sum(parts**2, axis=(2, 3)) + 1e-300
        arrived = energy / np.sum(whole**2, axis=(1, 2))[:, None]
        parts *= ((arrived > MIN_ARRIVED) / energy)[..., None, None]
        self._filters = parts.reshape(energy.size, -1)
        self._levels = model.match_levels[:, None] / np.sqrt(arrived)

    def best(
        self, white: Array, taken: dict[int, float], background_gain: float
    ) -> dict[int, float]:
        """Return the start and size of the best match, if that is a blink's."""
        sizes = self._filters @ white[:, self._starts[0] :].ravel()
        scores = sizes.reshape(self._levels.shape) / self._levels
        for start in taken:
            scores[:, np.abs(self._starts - start) <= self._spacing] = 0
        best = scores.argmax()
        if scores.flat[best] <= 0 or sizes[best] <= least_size(
            self._levels.flat[best] * background_gain
        ):
            return {}
        size = min(max(sizes[best], SIZE_RANGE[0]), SIZE_RANGE[1])
        return {int(self._starts[best % len(self._starts)]): size}


def solve_open_blinks(
    model: BlinkModel, white: Array, sizes: dict[int, float]
) -> tuple[list[Found], Array]:
    """Return the most probable blinks that last to the end of a window, and what is left.

    This is `most_probable_blinks` for a few that all overlap, whose system has no band.

    Parameters
    ----------
    model : BlinkModel
        The prior.
    white : ndarray, shape (n_components, n_times)
        The window, whitened.
    sizes : dict
        For the sample at which each blink starts, its size beside the template.
    """
    (plain, whitened), starts = model.delayed(0), sorted(sizes)
    bases = np.zeros((len(starts), len(plain), *white.shape))
    for basis, start in zip(bases, starts, strict=True):
        basis[..., start:] = sizes[start] * whitened[..., : white.shape[1] - start]
    design = bases.reshape(-1, white.size)
    gram = design @ design.T + np.eye(len(design))
    weights = np.linalg.solve(gram, design @ white.ravel())
    blinks = []
    for start, own in zip(starts, weights.reshape(len(starts), -1), strict=True):
        scaled = sizes[start] * own
        blinks.append(Found(start, sizes[start], mix(scaled, plain), mix(scaled, whitened)))
    return blinks, white - (weights @ design).reshape(white.shape)


class BlinkFollower:
    """Finds the blinks in a moving window, and refines them as more of each arrives.

    Attributes
    ----------
    model : BlinkModel
        What they look like.
    open : list of Found
        The blinks that have not yet arrived whole.
    """

    def __init__(self, model: BlinkModel, timing: Timing) -> None:
        self.model, self._timing = model, timing
        self._match, self._before = PartialMatch(model, timing), timing.samples(BEFORE)
        # The taps that whiten the components themselves, rather than their changes.
        self._whitening = [np.convolve(taps, [1, -1]) for taps in model.whitening]
        self.open: list[Found] = []
        self._closed: list[Found] = []

    def advance(self) -> list[Found]:
        """Move on by a hop, and return the blinks that are now whole."""
        length, timing = self.model.waveforms.shape[-1], self._timing
        closed, self.open = (
            [blink._replace(start=blink.start - timing.hop) for blink in blinks]
            for blinks in (self._closed, self.open)
        )
        whole = [blink for blink in self.open if blink.start + length < timing.n_past]
        self._closed = [blink for blink in closed + whole if blink.start + length > 0]
        del self.open[: len(whole)]
        return whole

    def waveform(self) -> Array | None:
        """Return the sum of all blinks as an estimate; None if there are none."""
        if not (blinks := self._closed + self.open):
            return None
        timing = self._timing
        total = np.zeros((len(blinks[0].waveform), timing.n_past + timing.n_future))
        for blink in blinks:
            add_waveform(total, blink.start, blink.waveform)
        return total

    def update(
        self, sources: Array, background_gain: float, check: Callable[[], ChannelCheck]
    ) -> None:
        """Estimate the open blinks anew from a window of the components, and find more."""
        model, timing = self.model, self._timing
        white: Array = model.decorrelation @ (sources - sources[:, :1])
        for row, taps in zip(white, self._whitening, strict=True):
            row[:] = np.convolve(row, taps)[: len(row)]
        for blink in self._closed:
            add_waveform(white, blink.start, -blink.white)
        fresh = timing.n_past - timing.samples(FRESH_SECONDS) - self._before
        blinks, rest = [blink for blink in self.open if blink.start < fresh], white.copy()
        for blink in blinks:
            add_waveform(rest, blink.start, -blink.white)
        firm = {blink.start: blink.size for blink in blinks}
        sizes = firm.copy()
        while len(sizes) < len(firm) + 2 and (
            new := self._match.best(rest, sizes, background_gain)
        ):
            sizes |= new
            blinks, rest = solve_open_blinks(model, white, sizes)
        if found := len(sizes) > len(firm):
            arrived = [
                (slice(x.start, None), x.waveform[:, : timing.n_past - x.start])
                for x in blinks
            ]
            for blink, fits in zip(blinks, check().bears_out(arrived), strict=True):
                if not (fits or blink.start in firm):
                    del sizes[blink.start]
        if not found or len(sizes) < len(blinks):
            blinks = solve_open_blinks(model, white, sizes)[0] if sizes else []
        self.open = blinks
