"""Part of a recording, held at a rate just high enough for the eyes."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._recording.reader import FilteredReader
from ..._recording.spans import Span
from ..._signal.autoregression import first_difference
from ..._signal.covariance import (
    LOWER_THIRD,
    quantile,
    regularized,
    standardize,
    typical_level,
    weighted_covariance,
)
from ..._signal.filtering import bandpass, dilate, smooth, stretches, windowed_step
from ..._signal.glitches import hold_overflows
from ..._typing import Array, Indices, Mask

# The most seconds to learn from, and the fewest pieces of the recording that they are in.
MAX_SECONDS, MIN_PIECES = 600.0, 10
# Hz. Blinks and saccades have little power above a third of this.
MIN_RATE = 50.0
# Hz. Between these frequencies, the edges of blinks and saccades stand out most.
SPLIT, TOP = 1.5, 12.0
# Seconds in which a blink or saccade makes most of its change.
CHANGE_SECONDS = 0.1
# Hz. Above this, the eyes have less than this share of their power in that band.
ROUGH, MAX_ROUGH_POWER = 14.0, 0.15
# The independent samples in a second of EEG in that band.
INDEPENDENT_RATE = 15.0
# Shares of a channel's large changes: under which it has no noise, and that is then added.
NOISE_FREE, ADDED_NOISE = 0.004, 0.02
# Seconds of zeros that keep segments apart; no filter or window here reaches further.
GAP = 1.2


@dataclass(frozen=True, eq=False)
class TrainingSegments:
    """Continuous segments of unfiltered EEG, laid end to end.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times)
        The segments, each with an offset of its own.
    cuts : ndarray of int
        Where each segment after the first starts.
    sfreq : float
        Their sampling rate.
    factor : int
        How many times higher that of the recording is.
    origins : list of Span
        The samples of the recording that each segment stands for.
    """

    data: Array
    cuts: Indices
    sfreq: float
    factor: int
    origins: list[Span]

    @classmethod
    def read(cls, reader: FilteredReader, seconds: float = MAX_SECONDS) -> Self:
        """Read up to about so many seconds, spread evenly over the recording."""
        factor = max(1, int(reader.sfreq // MIN_RATE))
        pieces: list[tuple[Span, Span]] = []
        for span, good in reader.sample_spans(seconds, min(seconds / MIN_PIECES, 30.0)):
            if pieces and pieces[-1][1] == good and pieces[-1][0].stop == span.start:
                span = span._replace(start=pieces.pop()[0].start)
            pieces.append((span, good))
        joined, origins = [], []
        for span, good in pieces:
            if (start := span.start + (good.start - span.start) % factor) < span.stop:
                joined.append(reader.recording.read_downsampled(span, good, factor).data)
                origins.append(span._replace(start=start))
        cuts = np.cumsum([part.shape[1] for part in joined])[:-1]
        segments = cls(np.hstack(joined), cuts, reader.sfreq / factor, factor, origins)
        # Signals with no noise, as in a test, get a little, since all is measured by it.
        sizes = segments.large_changes
        if typical_level(segments.levels) < NOISE_FREE * typical_level(sizes):
            noise = np.random.default_rng(0).normal(size=segments.data.shape)
            segments = segments.with_data(segments.data + ADDED_NOISE * sizes.max() * noise)
            joined = np.split(segments.data, cuts, axis=1)
        held = [hold_overflows(part, segments.levels, segments.sfreq) for part in joined]
        return (
            segments
            if all(map(operator.is_, held, joined))
            else segments.with_data(np.hstack(held))
        )

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return self.data.shape[1]

    def samples(self, seconds: float) -> int:
        """Convert seconds to a number of samples."""
        return round(seconds * self.sfreq)

    def with_data(self, data: Array) -> Self:
        """Return other signals over the same segments."""
        return replace(self, data=data)

    def during(self, mask: Mask) -> Self:
        """Return the samples that a mask covers, as segments of their own."""
        origins = self.spans(1.0 * mask)
        sizes = [b - a for x in np.split(mask, self.cuts) for a, b in stretches(x)]
        return replace(
            self, data=self.data[:, mask], cuts=np.cumsum(sizes)[:-1], origins=origins
        )

    def each(self, function: Callable[[Array], Array], data: Array) -> Array:
        """Apply a function to each segment of ``data`` on its own."""
        return np.concatenate(
            [function(part) for part in np.split(data, self.cuts, -1)], -1
        )

    def filtered(self, low: float | None, high: float | None) -> Array:
        """Return the data in a band."""
        return self.each(lambda part: bandpass(part, self.sfreq, low, high), self.data)

    @cached_property
    def _spaced_index(self) -> Indices:
        index = np.arange(self.n_times)
        return index + self.samples(GAP) * self.cuts.searchsorted(index, "right")

    @cached_property
    def _spacing(self) -> tuple[Indices, Mask]:
        """For each sample of `spaced`, which of the data it is, and whether it is any."""
        source = np.full(self._spaced_index[-1] + 1, -1)
        source[self._spaced_index] = np.arange(self.n_times)
        return source, source >= 0

    def spaced(self, data: Array) -> Array:
        """Return ``data`` with `GAP` seconds of zeros between its segments."""
        if not len(self.cuts):
            return data
        source, inside = self._spacing
        return np.where(inside, data.take(source, axis=-1), 0.0)

    def map_zero_padded(self, function: Callable[[Array], Array], data: Array) -> Array:
        """Do what `each` does in one call, for a function that pads with zeros."""
        if not len(self.cuts):
            return function(data)
        return function(self.spaced(data)).take(self._spaced_index, axis=-1)

    def steps(self, data: Array) -> Array:
        """Return the `first_difference` within each segment."""
        steps = first_difference(data)
        steps[..., self.cuts] = 0
        return steps

    def windowed_step(self, data: Array, seconds: float) -> Array:
        """Return how far each row moves within so many seconds around each sample."""
        return self.each(lambda part: windowed_step(part, self.sfreq, seconds), data)

    def without_mean(self, data: Array, seconds: float) -> Array:
        """Take a running mean out of the segments that are long enough to have one."""
        size = self.samples(seconds)
        return self.each(lambda x: x - smooth(x, size) if x.shape[-1] > size else x, data)

    def around(self, mask: Array | Mask, seconds: float) -> Array:
        """Widen a mask, and return it as zeros and ones."""
        return self.map_zero_padded(lambda x: dilate(x, self.samples(seconds)), 1.0 * mask)

    def power(self, data: Array, seconds: float) -> Array:
        """Return the running power of each row."""
        return self.map_zero_padded(lambda x: smooth(x**2, self.samples(seconds)), data)

    @cached_property
    def change_sizes(self) -> Array:
        """How far each channel moves within `CHANGE_SECONDS` around each sample."""
        return np.abs(self.windowed_step(self.data, CHANGE_SECONDS))

    @cached_property
    def large_changes(self) -> Array:
        """The size that a twentieth of each channel's changes exceed."""
        return np.array([quantile(row, 0.95) for row in self.change_sizes])

    @cached_property
    def levels(self) -> Array:
        """Each channel's usual change within `CHANGE_SECONDS`, as a standard deviation."""
        # Unlike `background_level`, this stands overflows of a million times the EEG.
        thirds = [quantile(x[x > 0], 1 / 3) if x.any() else 0 for x in self.change_sizes]
        return np.array(thirds) / LOWER_THIRD

    @cached_property
    def ocular_band(self) -> Array:
        """The data from `SPLIT` to `TOP`."""
        return self.filtered(SPLIT, TOP)

    def covariance(self) -> Array:
        """Return that of the channels in the `ocular_band`."""
        return self.ocular_band @ self.ocular_band.T / self.n_times

    @cached_property
    def rough(self) -> Array:
        """The data above `ROUGH`."""
        return self.filtered(ROUGH, None)

    def attenuation(self, data: Array) -> Array:
        """Return weights that turn down the loudest quarter of the time."""
        power = self.power(np.linalg.norm(standardize(data), axis=0), 0.1)
        ceiling = max(quantile(power, 0.75), 1e-12)
        return ceiling / np.maximum(power, ceiling)

    @cached_property
    def background(self) -> Array:
        """The `attenuation` of `ocular_band`."""
        return self.attenuation(self.ocular_band)

    @cached_property
    def smoothness(self) -> Array:
        """Weights that are near zero during bursts of muscle, and one elsewhere."""
        slow, rough = (
            self.power(np.linalg.norm(band, axis=0), 0.1)
            for band in (self.ocular_band, self.rough)
        )
        excess = np.maximum(rough - 2 * np.median(rough), 0)
        return 1 / (1 + (excess / (MAX_ROUGH_POWER * np.abs(slow) + 1e-60)) ** 4)

    def noise(self, data: Array, weights: Array, loading: float) -> Array:
        """Return the `regularized` covariance of the EEG; the more so if there is little.

        ``weights`` are one between the artifacts; `background` weighs the samples too.
        """
        weights = weights * self.background
        n_independent = weights.sum() * INDEPENDENT_RATE / self.sfreq
        loading += min(0.2 * (len(data) / n_independent) ** 2, 1.0)
        return regularized(weighted_covariance(data, weights), loading)

    def windows(self, peaks: Indices, before: float, after: float) -> tuple[Indices, Mask]:
        """Return the samples around each peak, and which of them lie in its segment."""
        edges = np.r_[0, self.cuts, self.n_times]
        which = edges.searchsorted(peaks, "right")[:, None]
        index = peaks[:, None] + np.arange(-self.samples(before), self.samples(after) + 1)
        inside = np.clip(index, edges[which - 1], edges[which] - 1)
        return inside, inside == index

    def spans(self, mask: Array) -> list[Span]:
        """Return the samples of the recording that a mask covers."""
        return [
            Span(origin.epoch, *(origin.start + self.factor * i for i in ends)).intersect(
                origin
            )
            for origin, part in zip(self.origins, np.split(mask, self.cuts), strict=True)
            for ends in stretches(part > 0)
        ]
