"""Transients and muscle in a stream, which each node removes from its own channels.

It works on the samples that are about to go out, after the eyes have been removed from
them, and so adds no latency. The model is that of `_artifacts.transient`. As the future
is not known, the stream is mirrored at its latest sample, for learning as for cleaning.
"""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ..._artifacts.listing import Listed
from ..._artifacts.transient.background import DEAD_SECONDS, Background, principal_powers
from ..._artifacts.transient.bands import LONGEST, Band, make_bands, split
from ..._artifacts.transient.detection import MARGIN, find_disturbed, is_delta, is_searched
from ..._artifacts.transient.estimation import KEPT, LIMIT, LOST, loss_weights, make_filters
from ..._artifacts.transient.rhythm import breadth, compared_bands, holds_alpha
from ..._network.channels import ElectrodeMap
from ..._recording.spans import Span
from ..._typing import Array, Mask
from .handover import PendingFit
from .timing import DelayLine, Timing, advance

# Seconds: to wait before the first fit, between two fits at most, and that a fit sees.
OPENING, _REFIT, _MEMORY = 10.0, 15.0, 120.0
# A fit takes effect after this share of the seconds that it sees.
_HANDOVER = 0.02
# Frames are kept so many seconds apart, or more on a node with over so many channels.
_SPACING, _DENSE = 0.15, 64
# Seconds of the median that is the baseline, and in which it takes effect.
_BASELINE, _FOLLOW = 6.0, 1.0
# Muscle is told in the band from the first of these Hz on, and removed from the second on.
MUSCLE_EDGE, _BETA_EDGE = 30.0, 16.0
# A burst has this many times the calm size there, and this share of the rise in beta.
_BURST, _BROAD = 6.0, 0.25
# Seconds for which a burst is cleaned after it was last seen.
_BURST_MARGIN = 0.25
# The limit below 0.2 Hz is so many times higher, since the baseline lags any drift.
_DRIFT = 20.0
# What a revision of the estimate would leave as a step fades at this rate, in units of its
# band's upper edge, and ends at this share of the EEG.
_FADING, _FADED = 3.0, 0.05


class Frames:
    """The frames and bands of a stream around its latest hop, as matrices.

    Attributes
    ----------
    bands : tuple of Band
        The bands.
    n_past : int
        The samples that these depend on.
    """

    def __init__(self, timing: Timing) -> None:
        self.bands, self._n_hop = make_bands(timing.sfreq), timing.n_hop
        self._matrices = [self._frame_matrix(band) for band in self.bands]
        self.n_past = max(map(len, self._matrices))

    def _frame_matrix(self, band: Band) -> Array:
        """Return a band's `analysis`, with what lies in the future mirrored back."""
        half = band.hop + band.reach
        times = np.arange(-half, half) - self._n_hop // 2  # from the end
        matrix = np.zeros((half + self._n_hop + 1, band.basis.shape[1]))
        np.add.at(matrix, np.where(times < 0, times, -1 - times), band.analysis)
        return matrix

    def latest(self, past: Array) -> list[Array]:
        """Return each band's frame around the middle of the last hop."""
        return [past[:, -len(matrix) :] @ matrix for matrix in self._matrices]

    def in_band(self, index: int, filters: Array, past: Array) -> Array:
        """Return a band of some sources over the last hop and the sample before it."""
        sources = filters @ past[:, -len(self._matrices[index]) :]
        return next(split(sources, [self.bands[index]]))[:, -self._n_hop - 1 :]


class NodeCleaner:
    """Learns the EEG of one node as it arrives, and estimates what exceeds it.

    Parameters
    ----------
    timing : Timing
        The lengths.
    frames : Frames
        The bands.
    n_channels : int
        Those of the node.
    kinds : collection of str
        What to remove.
    """

    def __init__(
        self, timing: Timing, frames: Frames, n_channels: int, kinds: Collection[str]
    ) -> None:
        self._frames, self._kinds = frames, kinds
        self._seconds = seconds = timing.n_hop / timing.sfreq
        self._past: Array = np.zeros((n_channels, frames.n_past))
        self._last = np.full((n_channels, 1), np.nan)
        self._means: Array = np.zeros((n_channels, round(_BASELINE / seconds)))
        self._stride = int(np.ceil(_SPACING * max(n_channels / _DENSE, 1) / seconds))
        self._memory = deque[list[Array]](maxlen=round(_MEMORY / seconds / self._stride))
        self._n_seen, self._next_fit = 0, OPENING
        self._fit: PendingFit[Background | None] | None = None
        self.background: Background | None = None
        # For transients and for muscle, the seconds for which each channel stays disturbed.
        self._remaining = np.zeros((2, n_channels))
        # The seconds for which each channel's frames still hold samples that were missing.
        self._absent = np.zeros(n_channels)
        self._n_still = round(DEAD_SECONDS * timing.sfreq)
        self._label = KEPT
        # Each band's artifact at the last sample, and how a revision of that fades.
        self._previous = np.zeros((len(frames.bands), n_channels, 1))
        rates = _FADING * np.array([band.high for band in frames.bands])[:, None, None]
        self._fade = np.exp(-rates * np.arange(1, timing.n_hop + 1) / timing.sfreq)

    def clean(self, hop: Array) -> tuple[Array, str] | None:
        """Take the next hop, with NaN for what is missing; return any artifact in it."""
        if np.isnan(hop).all():  # a gap, after which nothing is left to fade
            self._remaining[:], self._previous[:], self._last = 0, 0, hop[:, -1:]
            return None
        self._take(hop)
        self._absent = np.where(np.isnan(hop).any(1), LONGEST, self._absent - self._seconds)
        frames, found = self._frames.latest(self._past), None
        if (background := self.background) is not None:
            indices = compared_bands(self._frames.bands)
            powers = np.array([np.sum(frames[i] ** 2, axis=1) for i in indices])
            broad = breadth(background, indices, powers[..., None])[:, 0]
            self._detect(background, frames, broad)
            if self._remaining.any() or self._previous.any():
                found = self._estimate(background, frames, broad)
        if np.any(np.ptp(hop, axis=1) > 0):  # false for a channel with NaN, too
            self._learn(frames)
        return found

    def _take(self, hop: Array) -> None:
        """Move on, holding a channel still while it is missing, and follow the baseline."""
        steps = np.nan_to_num(np.diff(hop, prepend=self._last))
        self._last, new = hop[:, -1:], self._past[:, -1:] + steps.cumsum(1)
        self._past = advance(self._past, new)
        self._means = advance(self._means, new.mean(1, keepdims=True))
        shift = np.median(self._means, axis=1, keepdims=True) * self._seconds / _FOLLOW
        self._past -= shift
        self._means -= shift

    def _learn(self, frames: list[Array]) -> None:
        self._n_seen += 1
        if self._n_seen % self._stride == 0:
            self._memory.append([frame.astype(np.float32) for frame in frames])
        seen = self._n_seen * self._seconds
        if self._fit is None and seen >= self._next_fit:
            self._next_fit, seconds = seen + min(seen / 4, _REFIT), min(seen, _MEMORY)
            fit = partial(_fit_background, [*self._memory], self._frames.bands, seconds)
            self._fit = PendingFit(fit, seen + _HANDOVER * seconds)
        elif self._fit and self._fit.is_due(seen):
            self.background, self._fit = self._fit.result(self.background), None

    def _detect(self, background: Background, frames: list[Array], broad: Array) -> None:
        bands = self._frames.bands
        self._remaining = np.maximum(self._remaining - self._seconds, 0)
        if "transient" in self._kinds:
            powers = [np.sum(frames[i] ** 2) for i, x in enumerate(bands) if is_delta(x)]
            delta = np.array([sum(powers)])
            for index, band in enumerate(bands):
                if is_searched(band):
                    frame = frames[index][None]
                    for _, channels in find_disturbed(
                        background, index, band, frame, delta
                    ):
                        rhythm = holds_alpha(band) & (broad < 1)
                        self._remaining[0, channels & ~rhythm] = MARGIN
        if "muscle" in self._kinds:
            self._remaining[1, _bursting(background, bands, frames)] = _BURST_MARGIN
        last = self._past[:, None, -self._n_still :]
        dead = background.is_dead(last.mean(2), np.mean(last**2, axis=2))[:, 0]
        self._remaining[:, dead | (self._absent > 0)] = 0

    def _estimate(
        self, background: Background, frames: list[Array], broad: Array
    ) -> tuple[Array, str] | None:
        bands, (transient, muscle) = self._frames.bands, self._remaining > 0
        artifact = np.zeros((len(bands), len(transient), self._fade.shape[2] + 1))
        losses = np.zeros((len(bands), 1, len(transient)))
        for index, band in enumerate(bands):
            disturbed = (transient | muscle & (band.low >= _BETA_EDGE)) & background.alive
            if not disturbed.any():
                continue
            limit = LIMIT * (1 if band.low else _DRIFT)
            found = make_filters(background, index, frames[index][None], disturbed, limit)
            if holds_alpha(band):
                found = found._replace(patterns=found.patterns * broad[disturbed, None])
            if (used := found.patterns[0].any(0)).any():
                sources = self._frames.in_band(index, found.filters[0, used], self._past)
                artifact[index, disturbed] = found.patterns[0][:, used] @ sources
                losses[index, 0, disturbed] = found.losses[0]
        if transient.any():
            lost = np.sum(loss_weights(background, bands) * losses, axis=0) > 1
            self._label = LOST if lost[:, transient].any() else KEPT
        elif muscle.any():
            self._label = "muscle"
        # Each hop revises the estimate, which must leave no step in the output.
        steps = _without_cancelling(self._previous - artifact[..., :1])
        steps *= steps**2 > _FADED**2 * background.variances.mean(0)[:, None]
        artifact = artifact[..., 1:] + steps * self._fade
        self._previous = artifact[..., -1:]
        return (artifact.sum(0), self._label) if artifact.any() else None


def _fit_background(
    memory: Sequence[list[Array]], bands: Sequence[Band], seconds: float
) -> Background | None:
    """Learn from the frames of all bands at some times."""
    stacked = [np.array(own, float) for own in zip(*memory, strict=True)]
    return Background.fit(stacked, bands, seconds)


def _without_cancelling(steps: Array) -> Array:
    """Return steps in each band that have the same sum, and are all of its sign."""
    total = steps.sum(0)
    alike = np.where(steps * total > 0, steps, 0)
    return alike * total / np.where(total, alike.sum(0), 1)


def _bursting(background: Background, bands: Sequence[Band], frames: list[Array]) -> Mask:
    """Tell on which channels there is a burst of muscle."""
    edges = [band.low for band in bands]
    high, beta = edges.index(MUSCLE_EDGE), edges.index(_BETA_EDGE)

    def rise(index: int) -> float:
        powers, _ = principal_powers(background.whiteners[index] @ frames[index])
        return float(powers[-1] / background.calm[index])

    loud = np.sum(frames[high] ** 2, axis=1) > 2 * background.variances[high]
    return np.asarray(loud & (loud.any() and rise(high) > max(_BURST, _BROAD * rise(beta))))


@dataclass
class _OpenEvent:
    """An event that is still going on."""

    start: int
    stop: int
    labels: set[str]
    rows: Mask


class LocalCleaner:
    """Removes transients and muscle from the due samples of a stream, node by node.

    Parameters
    ----------
    timing : Timing
        The lengths.
    kinds : collection of str
        What to remove.
    derivations : sequence of ndarray
        For each node, the matrix from the stream's first picked channels to its own.
    names : sequence of str
        Those picked channels.

    Attributes
    ----------
    next_stop : int
        How many samples a delay line must have had for the next hop.
    """

    def __init__(
        self,
        timing: Timing,
        kinds: Collection[str],
        derivations: Sequence[Array],
        names: Sequence[str],
    ) -> None:
        frames, self._timing, self._names = Frames(timing), timing, names
        self._nodes = [NodeCleaner(timing, frames, len(own), kinds) for own in derivations]
        self._derivation = np.vstack(derivations)
        self._electrodes = ElectrodeMap(self._derivation)
        bounds = np.cumsum([0, *map(len, derivations)])
        self._rows = [slice(start, stop) for start, stop in pairwise(bounds)]
        self.next_stop = timing.n_hop
        self._open: _OpenEvent | None = None

    @property
    def removing(self) -> bool:
        """Whether any node has learned its EEG."""
        return any(node.background is not None for node in self._nodes)

    def run(self, line: DelayLine) -> list[Listed]:
        """Clean the hops that have become due, and return the events that have ended."""
        events = []
        while self.next_stop <= line.stop:
            start, due = line.due(self.next_stop)
            channels = self._derive(due[: len(self._names)])
            own, shown = np.zeros((2, *channels.shape))
            labels = set()
            for node, rows in zip(self._nodes, self._rows, strict=True):
                if (found := node.clean(channels[rows])) and node.background:
                    own[rows], shown[rows] = found[0], node.background.maps @ found[0]
                    labels.add(found[1])
            if labels:
                line.subtract_due(self.next_stop, self._electrodes(shown))
                named = np.asarray(self._electrodes(own).any(1))
                event = self._open = self._open or _OpenEvent(start, start, set(), named)
                event.stop, event.rows = start + self._timing.n_hop, event.rows | named
                event.labels |= labels
            elif self._open:
                events.append(self._close(self._open, line))
                self._open = None
            self.next_stop += self._timing.n_hop
        return events

    def _derive(self, due: Array) -> Array:
        """Return the node channels, which are missing where any of their electrodes is."""
        missing = np.isnan(due)
        channels = self._derivation @ np.where(missing, 0, due)
        if missing.any():
            channels[(self._derivation != 0) @ missing] = np.nan
        return channels

    def _close(self, event: _OpenEvent, line: DelayLine) -> Listed:
        span = Span(0, line.in_stream(event.start), line.in_stream(event.stop))
        label = next(label for label in (LOST, KEPT, "muscle") if label in event.labels)
        names = np.compress(event.rows & (label != "muscle"), self._names).tolist()
        return Listed(span, label, tuple(names))
