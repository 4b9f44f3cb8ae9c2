"""Learning which directions burst above 30 Hz, and the spectra of their bursts."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._recording.block import Block
from ..._signal.covariance import quantile, stacked_covariance
from ..._signal.filtering import bandpass_gain
from ..._signal.linalg import generalized_eigh, regression
from ..._typing import Array, Indices, Mask
from ..kind import Fitting
from .bands import (
    BURST,
    EDGES,
    band_gains,
    bands_without_mains,
    bin_size,
    binned_power,
    split_bands,
    without_mains,
)

# The power of bursts over that at rest that makes a source muscular.
_SOURCE = 5.0
# The share of the time that is taken to be free of bursts.
_REST = 0.15
# Resting power above 30 Hz over that from 15 to 30 Hz: with the whole band, and with so
# little of it that muscle cannot be told from beta.
_WHOLE_BAND, _NO_BAND = 0.5, 0.01


class _Segment(NamedTuple):
    """Continuous EEG without mains, as (channels, times), for a whole number of bins."""

    above_15: Array  # Hz
    above_30: Array  # in single precision, since it only tells bursts from rest

    @classmethod
    def from_block(cls, block: Block) -> Self:
        """Filter the core of a block."""

        def gains(size: int) -> Array:
            first = bandpass_gain(size, block.sfreq, EDGES[1], None)
            return np.array([first, first * band_gains(size, block.sfreq)[-1]])

        both = without_mains(block.data[:, None], block.sfreq, gains)[..., block.core]
        both = both[..., : block.span.size - block.span.size % bin_size(block.sfreq)]
        return cls(both[:, 0].copy(), both[:, 1].astype(np.float32))

    def pick(self, rows: Indices | slice) -> Self:
        """Return some of its channels."""
        return type(self)(self.above_15[rows], self.above_30[rows])


def find_components(
    fitting: Fitting, seconds: float
) -> tuple[Array, Array, Indices] | None:
    """Return the filters, patterns and nodes of the muscles, from so many seconds."""
    reader, sfreq = fitting.reader, fitting.reader.sfreq
    spans = [x for x in reader.sample_spans(seconds) if x[0].size >= bin_size(sfreq)]
    segments = [_Segment.from_block(reader.recording.read(*where)) for where in spans]
    if (seen := _band_seen(segments, sfreq)) < _NO_BAND:
        if seen:
            fitting.warn(
                "Muscle is recognised above 30 Hz, where this recording has next to "
                "nothing, so none will be removed. Clean before you low-pass filter."
            )
        return None
    identity = np.eye(reader.n_channels)
    filters, patterns, nodes = identity[:0], identity[:, :0], []
    # The EOG still holds its transients, which a filter would spread to the EEG.
    for node, own in fitting.node_rows():
        if found := _find_burst_sources([part.pick(own) for part in segments], sfreq):
            filters = np.vstack([filters, found[0] @ identity[own]])
            patterns = np.hstack([patterns, identity[:, own] @ found[1]])
            nodes += [node] * len(found[0])
    return (filters, patterns, np.array(nodes)) if nodes else None


def _loudness(above_30: Iterable[Array], sfreq: float) -> Array:
    """Return the power in each bin over its resting level, on the loudest row."""
    power = binned_power(above_30, sfreq)
    power /= _resting(power)[:, None]
    return power.max(0)


def _resting(power: Array) -> Array:
    """Return the level of each row when it is quiet, even if it is mostly busy."""
    total = power.sum(0)
    live = total > 1e-6 * np.median(total)
    levels = np.array([quantile(row[live], _REST) for row in power])
    # At this quantile, the running power of steady noise is about 0.6 of its mean.
    return levels / 0.6 + 1e-12 * total.mean() / len(power)


def _band_seen(segments: Sequence[_Segment], sfreq: float) -> float:
    """Return the resting power above 30 Hz over that below, on the median live channel."""
    part = max((part.above_15 for part in segments), key=np.size)
    middle, high = np.median(
        binned_power([split_bands(part, sfreq, first=1)], sfreq), axis=-1
    )
    return float(np.median(high[middle > 0] / middle[middle > 0])) if middle.any() else 0.0


def _passed(middle: Array, high: Array) -> Array:
    """Return the share of the band above 30 Hz that is recorded, given resting powers."""
    return np.clip(high / np.maximum(middle, 1e-300), _NO_BAND, _WHOLE_BAND) / _WHOLE_BAND


def _find_burst_sources(
    segments: Sequence[_Segment], sfreq: float
) -> tuple[Array, Array] | None:
    """Find the directions that burst above 30 Hz; None if there are none.

    Parameters
    ----------
    segments : sequence of _Segment
        The EEG.
    sfreq : float
        The sampling rate.

    Returns
    -------
    filters : ndarray, shape (n_sources, n_channels)
        The strongest source first.
    patterns : ndarray, shape (n_channels, n_sources)
        What each adds to the channels.
    """
    wide, narrow = zip(*segments, strict=True)
    if not any(part.any() for part in wide):
        return None
    size = bin_size(sfreq)
    ends, shortest = np.cumsum([part.shape[1] for part in wide]), 0.25 * sfreq / size

    def covariance(bins: Mask) -> Array:
        parts = zip(wide, np.split(bins.repeat(size), ends[:-1]), strict=True)
        return stacked_covariance(part.compress(own, axis=1) for part, own in parts)

    sources: Iterable[Array] = narrow
    threshold = 3.0  # in single channels, bursts stand out less
    for _ in range(3):
        loudness = _loudness(sources, sfreq)
        alive = loudness > 0.05  # a stretch without signal is not rest
        floor = quantile(loudness[alive], _REST)
        bursts = loudness > max(threshold, 1.5 * floor)
        if bursts.sum() < shortest:
            return None
        quiet = alive & (loudness <= max(floor, threshold / 2))
        active = covariance(bursts)
        ratios, vectors = generalized_eigh(active, covariance(quiet), floored=True)
        filters = vectors.T[: max(1, np.sum(ratios > _SOURCE))]
        sources, threshold = map(filters.astype(np.float32).dot, narrow), BURST

    power = binned_power((split_bands(filters @ x, sfreq, first=1) for x in wide), sfreq)
    busy, resting = (power @ (mask / mask.sum()) for mask in (bursts, quiet))
    excess, high = busy - resting, power[1]
    # A brain rhythm has little above 30 Hz.
    broad = excess[1] > 0.25 * _passed(*resting) * excess[0]
    sustained = np.sum(high > BURST * _resting(high)[:, None], axis=1) > shortest
    filters = filters[broad & sustained]
    return (filters, regression(active, filters)) if len(filters) else None


def measure_spectra(segments: Sequence[Array], sfreq: float) -> Array:
    """Return each source's resting power and the shape of its bursts, for each band.

    Returns
    -------
    spectra : ndarray, shape (2, n_bands, n_sources)
        The resting power, and the power of bursts relative to that above 30 Hz.
    """
    power = binned_power((bands_without_mains(x, sfreq) for x in segments), sfreq)
    level = _resting(power[-1])[:, None]
    resting, busy = (
        np.einsum("bst,st->bs", power, mask) / np.maximum(mask.sum(1), 1)
        for mask in (power[-1] < 2 * level, power[-1] > BURST * level)
    )
    excess = np.maximum(busy - resting, 0)
    shape = excess / np.where(excess[-1] > 0, excess[-1], 1)
    # Muscle is never much denser below 30 Hz than above; the rest there is not muscle.
    densest = 3 * np.r_[np.diff(EDGES), np.inf] / min(sfreq / 2 - EDGES[-1], 40.0)
    return np.array([resting, np.minimum(shape, densest[:, None] / _passed(*resting[1:]))])
