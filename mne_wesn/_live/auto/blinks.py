"""Estimating blinks before they are over.

The model and the estimate are those of the default. A blink is matched by the part of it
that has arrived, and the rest of it follows from the prior.
"""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._artifacts.events import add_waveform
from ..._artifacts.ocular.blinks import (
    BEFORE,
    MIN_SPACING,
    SIZE_RANGE,
    Blink,
    BlinkModel,
    least_size,
    mix,
    most_probable_blinks,
)
from ..._artifacts.ocular.checks import ChannelCheck
from ..._signal.autoregression import first_difference, whiten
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
        steps = first_difference(np.eye(timing.n_past))
        self._whitening = np.array([whiten(taps, steps) for taps in model.whitening])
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
        white = ((model.decorrelation @ sources)[:, None] @ self._whitening)[:, 0]
        for blink in self._closed:
            add_waveform(white, blink.start, -blink.white)
        fresh = timing.n_past - timing.samples(FRESH_SECONDS) - self._before
        sizes, rest = {}, white.copy()
        for blink in self.open:
            if blink.start < fresh:
                sizes[blink.start] = blink.size
                add_waveform(rest, blink.start, -blink.white)
        firm, blinks = set(sizes), None
        while len(sizes) < len(firm) + 2 and (
            new := self._match.best(rest, sizes, background_gain)
        ):
            sizes |= new
            blinks, rest = self._solve(white, sizes)
        if blinks:
            fits = check().bears_out([(blink.place, blink.waveform) for blink in blinks])
            fitting = {blink.peak for blink in compress(blinks, fits)}
            for start in {*sizes} - firm:
                if start + self._before not in fitting:
                    del sizes[start]
        if blinks is None or len(blinks) > len(sizes):
            blinks = self._solve(white, sizes)[0] if sizes else []
        self.open = []
        for (start, size), solved in zip(sorted(sizes.items()), blinks, strict=True):
            whole = (mix(size * solved.weights, basis) for basis in model.delayed(0))
            self.open.append(Found(start, size, *whole))

    def _solve(self, white: Array, sizes: dict[int, float]) -> tuple[list[Blink], Array]:
        starts = sorted(sizes)
        blinks = most_probable_blinks(
            self.model,
            white,
            self._timing.rate,
            np.array(starts) + self._before,
            np.array([sizes[start] for start in starts]),
        )
        rest = white.copy()
        for blink in blinks:
            rest[:, blink.place] -= blink.white
        return blinks, rest
