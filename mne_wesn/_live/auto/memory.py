"""The part of a stream that is kept to learn from."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..._artifacts.ocular.segments import TrainingSegments
from ..._recording.spans import Span
from ..._typing import Array, Mask
from .frontend import Frontend

# Seconds: of a stretch, of the shortest one that is of use, and of all that are kept.
STRETCH_SECONDS, MIN_STRETCH_SECONDS, MEMORY_SECONDS = 10.0, 1.0, 90.0
# The latest seconds are kept whatever they hold, so that something new can be found.
RECENT_SECONDS = 30.0
# An older stretch is worth its blinks plus this, and 1/e of that after so many seconds.
BASE_WORTH, WORTH_SECONDS = 0.01, 300.0
# The share of a stretch in which a channel may be missing, and still be learned from.
MAX_MISSING = 0.2
# A channel that was missing is back once it has worked for the first of these seconds, if
# the stretches that have it last the second.
BACK_SECONDS, MIN_KNOWN_SECONDS = 1.0, 15.0


@dataclass(eq=False)
class Stretch:
    """A continuous stretch of changes."""

    stop: int
    hops: list[Array]
    n_missing: Array  # for each channel, in samples
    n_times: int = 0
    n_blinks: int = 0

    @property
    def complete(self) -> Mask:
        """The channels that can be learned from."""
        return self.n_missing <= MAX_MISSING * self.n_times


class Memory:
    """Keeps the latest stretches of a stream, and the older ones with the most blinks."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend, self._rate = frontend, frontend.timing.rate
        self._stretches: list[Stretch] = []
        self._last_missing = np.zeros(len(frontend.steps), int)

    def add(self, n_blinks: int) -> None:
        """Take in the last hop, in which so many blinks ended."""
        frontend, stretches = self._frontend, self._stretches
        if frontend.gap:
            return
        hop = frontend.timing.hop
        joins = bool(stretches) and stretches[-1].stop == frontend.now - hop
        if not joins or stretches[-1].n_times >= STRETCH_SECONDS * self._rate:
            self._forget()
            stretches.append(Stretch(0, [], np.zeros(len(frontend.steps))))
        stretch = stretches[-1]
        stretch.hops.append(frontend.latest.copy())
        stretch.stop, stretch.n_times = frontend.now, stretch.n_times + hop
        stretch.n_blinks += n_blinks
        if frontend.missing.any() and not frontend.missing.all():
            stretch.n_missing += hop * frontend.missing
            self._last_missing[frontend.missing] = frontend.now

    def _forget(self) -> None:
        stretches, rate = self._stretches, self._rate
        if stretches and stretches[-1].n_times < MIN_STRETCH_SECONDS * rate:
            stretches.pop()
        while (
            sum(b.n_times for b in stretches)
            > (MEMORY_SECONDS - STRETCH_SECONDS / 2) * rate
        ):
            # Of the stretches after each, so that a long gap does not make all of them old.
            after = (
                np.cumsum([stretch.n_times for stretch in stretches[:0:-1]])[::-1] / rate
            )
            worth = [
                np.log((stretch.n_blinks + BASE_WORTH) / stretch.n_times)
                + stretch.stop / rate / WORTH_SECONDS
                for stretch in stretches[
                    : np.sum(after >= RECENT_SECONDS - STRETCH_SECONDS)
                ]
            ]
            del stretches[int(np.argmin(worth))]

    @property
    def n_blinks(self) -> int:
        """How many blinks were removed from what is kept."""
        return sum(stretch.n_blinks for stretch in self._stretches)

    def working(self) -> Mask:
        """Return the channels that have not been missing of late."""
        return self._frontend.now - self._last_missing > BACK_SECONDS * self._rate

    def usable(self) -> Mask:
        """Return the channels that work now, and of which enough is kept."""
        latest = self._stretches[-2:]
        size = sum(stretch.n_times for stretch in latest)
        used = np.array(sum(stretch.n_missing for stretch in latest) <= MAX_MISSING * size)
        back = ~used & self.working()
        if back.any():
            known = sum(b.n_times for b in self._stretches if b.complete[used | back].all())
            used |= back & (known >= MIN_KNOWN_SECONDS * self._rate)
        return used

    def recall(self) -> tuple[TrainingSegments, Mask] | None:
        """Return what is kept of the `usable` channels, and which those are."""
        if not self._stretches:
            return None
        used = self.usable()
        stretches = [stretch for stretch in self._stretches if stretch.complete[used].all()]
        ends = np.cumsum([stretch.n_times for stretch in stretches])
        segments = []
        for _, run in groupby(
            zip(stretches, ends, strict=True), lambda x: x[0].stop - x[1]
        ):
            steps = np.hstack([hop for stretch, _ in run for hop in stretch.hops])[used]
            if steps.shape[1] >= MIN_STRETCH_SECONDS * self._rate:
                segments.append(steps.cumsum(1))
        if not (segments and used.any()):
            return None
        sizes, factor = [x.shape[1] for x in segments], self._frontend.timing.factor
        origins = [Span(0, 0, size * factor) for size in sizes]
        cuts = np.cumsum(sizes)[:-1]
        return TrainingSegments(
            np.hstack(segments), cuts, self._rate, factor, origins
        ), used
