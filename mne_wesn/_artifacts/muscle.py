"""Finding and subtracting bursts of muscle activity.

Above 30 Hz the scalp shows little of the brain, so power there tells when, where and
how strongly a muscle works. Lower down, only as much is taken away as that predicts.
An amplifier that rolls off weakens bursts and resting EEG alike, so the spectrum at rest
tells how much of a burst to expect above 30 Hz.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, NamedTuple, Self

import numpy as np
from scipy import ndimage

from .._recording.recording import Block, as_slice
from .._signal.covariance import quantile, stacked_covariance
from .._signal.filtering import (
    CACHED_VALUES,
    bandpass_gain,
    by_rows,
    dilate,
    notch_gain,
    smooth,
    stretches,
    zero_phase,
)
from .._signal.linalg import generalized_eigh, regression
from .._signal.mains import MAINS, find_mains, remove_mains
from .._typing import Array, Indices, Mask
from .events import Event, Removal
from .kind import Fitting, Kind

# The rate below which muscle cannot be found.
MUSCLE_MIN_SFREQ = 90.0
# Hz. The lower edges of the bands. The sources are found from the second on.
_EDGES = (4.0, 15.0, 30.0)
# Hz. The width of the notches in what is subtracted.
_NARROW = 0.5
# Power over its resting level that starts a burst, and that makes a source muscular.
_BURST, _SOURCE = 8.0, 5.0
# How sure a burst must be to be subtracted at all.
_MIN_GATE = 1e-9
# The share of the time that is taken to be free of bursts.
_REST = 0.15
# Seconds over which power is smoothed, and between the values of it that a fit looks at.
_SMOOTHING, _BIN = 0.1, 0.02
# Channels times samples that the fit holds at once.
_MAX_VALUES = 10**7
# Resting power above 30 Hz over that from 15 to 30 Hz: with the whole band, and with so
# little of it that muscle cannot be told from beta.
_WHOLE_BAND, _NO_BAND = 0.5, 0.01


@dataclass(eq=False)
class Muscle(Kind):
    """Bursts of muscle, which a Wiener gain in each band takes from a few components."""

    labels = ("muscle",)
    context = 8.0

    spectra: Annotated[Array, 2, 3, "muscles"]  # see `measure_spectra`
    # Strong lines, which are kept out of what is subtracted. The weak ones are not, since
    # a notch also leaves the muscle at its frequency.
    mains: list[float]
    # The node of each component; None if they draw on all channels.
    nodes: Annotated[Indices, "muscles"] | None = None

    @classmethod
    def fit(cls, fitting: Fitting) -> Self | None:
        """Learn the muscles; None if none is active."""
        reader, sfreq = fitting.reader, fitting.reader.sfreq
        if sentence := too_slow(sfreq):
            fitting.warn(sentence)
            return None
        seconds = float(np.clip(_MAX_VALUES / reader.n_channels / sfreq, 60, 600))
        if (found := _find_components(fitting, seconds)) is None:
            return None
        filters, patterns, nodes = found
        sources = [data for _, data in reader.sample(filters=filters, seconds=seconds)]
        spectra, mains = measure_spectra(sources, sfreq), find_mains(sources, sfreq)
        return cls(spectra, mains, nodes).with_components(filters, patterns)

    @property
    def n_shared_sources(self) -> int | None:
        """None at all, if each node has components of its own."""
        return None if self.nodes is None else 0

    @property
    def n_components(self) -> int:
        """The number of muscle components."""
        return int(self.spectra.shape[-1])

    def find(self, block: Block) -> list[Removal]:
        """Return the bursts of a block."""
        muscle, gate = self._estimate(block)
        muscle *= gate
        return [
            Removal(start, "muscle", self.patterns, muscle[:, start:stop])
            for start, stop in stretches(np.asarray(gate.any(0)))
        ]

    def impose(self, block: Block, events: Sequence[Event]) -> list[Removal]:
        """Return the muscle that the bursts leave within some events, however faint."""
        muscle, gate = self._estimate(block)
        whole = Removal(0, "muscle", self.patterns, muscle * (1 - gate))
        return [whole.cut(start, stop, block.sfreq) for start, stop, _ in events]

    def _estimate(self, block: Block) -> tuple[Array, Array]:
        """Return the muscle that there would be in a burst, and how surely there is one."""
        sources, sfreq = self.filters @ block.data, block.sfreq
        (muscle, high), nodes = np.empty((2, *sources.shape)), self.nodes
        step = max(1, CACHED_VALUES // block.n_times)
        for rows in (slice(row, row + step) for row in range(0, len(sources), step)):
            resting, shape = self.spectra[:, :, rows, None]
            power = _power(_bands_without_mains(sources[rows], sfreq), sfreq)
            bands = _split_bands(sources[rows], sfreq, self.mains)
            expected = shape * np.maximum(power[-1] - resting[-1], 0)
            # Power well beyond what the burst explains is EEG too, and lowers the gain.
            total = np.maximum(expected + resting, power / 6)
            muscle[rows], high[rows] = np.sum(bands * expected / total, axis=0), power[-1]
        gate = np.empty_like(muscle)
        for own in [slice(None)] if nodes is None else nodes == np.unique(nodes)[:, None]:
            gate[own] = _gate(high[own], self.spectra[0, -1, own], sfreq)
        return muscle, np.where(gate > _MIN_GATE, gate, 0)


class _Segment(NamedTuple):
    """Continuous EEG without mains, as (channels, times), for a whole number of bins."""

    above_15: Array  # Hz
    above_30: Array  # in single precision, since it only tells bursts from rest

    @classmethod
    def from_block(cls, block: Block) -> Self:
        """Filter the core of a block."""

        def gains(size: int) -> Array:
            first = bandpass_gain(size, block.sfreq, _EDGES[1], None)
            return np.array([first, first * _band_gains(size, block.sfreq)[-1]])

        both = _without_mains(block.data[:, None], block.sfreq, gains)[..., block.core]
        both = both[..., : block.span.size - block.span.size % _bin_size(block.sfreq)]
        return cls(both[:, 0].copy(), both[:, 1].astype(np.float32))

    def pick(self, rows: Indices | slice) -> Self:
        """Return some of its channels."""
        return type(self)(self.above_15[rows], self.above_30[rows])


def _find_components(
    fitting: Fitting, seconds: float
) -> tuple[Array, Array, Indices] | None:
    """Return the filters, patterns and nodes of the muscles, from so many seconds."""
    reader, sfreq = fitting.reader, fitting.reader.sfreq
    spans = [x for x in reader.sample_spans(seconds) if x[0].size >= _bin_size(sfreq)]
    segments = [_Segment.from_block(reader.recording.read(*where)) for where in spans]
    if (seen := _band_seen(segments, sfreq)) < _NO_BAND:
        if seen:
            fitting.warn(
                "Muscle is recognised above 30 Hz, where this recording has next to "
                "nothing, so none will be removed. Clean before you low-pass filter."
            )
        return None
    owner, identity = fitting.solver.owner, np.eye(reader.n_channels)
    filters, patterns, nodes = identity[:0], identity[:, :0], []
    for node in np.unique(owner):
        own = as_slice(np.flatnonzero(owner == node))
        if found := _find_burst_sources([part.pick(own) for part in segments], sfreq):
            filters = np.vstack([filters, found[0] @ identity[own]])
            patterns = np.hstack([patterns, identity[:, own] @ found[1]])
            nodes += [node] * len(found[0])
    return (filters, patterns, np.array(nodes)) if nodes else None


def too_slow(sfreq: float) -> str | None:
    """Say so if a sampling rate is too low to recognise muscle."""
    if sfreq >= MUSCLE_MIN_SFREQ:
        return None
    return (
        f"Muscle is recognised above 30 Hz, which needs a sampling rate of "
        f"{MUSCLE_MIN_SFREQ:g} Hz; at {sfreq:g} Hz none will be removed."
    )


@lru_cache(maxsize=8)
def _band_gains(size: int, sfreq: float) -> Array:
    """Return the gains of the bands from each edge to the next, as for `zero_phase`."""
    low, middle, high = (bandpass_gain(size, sfreq, edge, None) for edge in _EDGES)
    high = high**2  # steep, to keep beta out
    return np.array([low - middle, middle - high, high])


def _without_mains(data: Array, sfreq: float, then: Callable[[int], Array]) -> Array:
    """Take out the mains, whose strength changes as the wearer moves, and filter."""
    return remove_mains(data, sfreq, [x for x in MAINS if x < sfreq / 2], 3.0, then)


def _split_bands(
    sources: Array, sfreq: float, lines: Sequence[float] = (), first: int = 0
) -> Array:
    """Return the bands from the ``first`` on, with narrow notches at some lines."""

    def gains(size: int) -> Array:
        return _band_gains(size, sfreq)[first:] * notch_gain(
            size, sfreq, tuple(lines), _NARROW
        )

    reach = min(sources.shape[1] - 1, round(2 * sfreq / _NARROW))
    return zero_phase(sources[:, None], gains, reach, reach).swapaxes(0, 1)


def _bands_without_mains(sources: Array, sfreq: float) -> Array:
    """Return the bands along a new first axis, with wide notches at any mains."""
    bands = _without_mains(sources[:, None], sfreq, partial(_band_gains, sfreq=sfreq))
    return bands.swapaxes(0, 1)


def _power(data: Array, sfreq: float) -> Array:
    size = round(_SMOOTHING * sfreq)
    return by_rows(lambda rows: np.maximum(smooth(rows**2, size), 0), data)


def _bin_size(sfreq: float) -> int:
    return round(_BIN * sfreq)


def _binned_power(parts: Iterable[Array], sfreq: float) -> Array:
    """Return the `_power` in each whole bin of some parts, one after the other."""
    size, reach, powers = _bin_size(sfreq), round(_SMOOTHING * sfreq) | 1, []
    # The triangle of `smooth`, whose width is seldom a whole number of bins.
    triangle = reach - size * np.abs(np.arange(-(reach // size), reach // size + 1))
    for part in parts:
        if count := part.shape[-1] // size:
            squares = np.square(part[..., : count * size]).reshape(-1, size)
            means = (squares @ np.full(size, 1 / size, part.dtype)).astype(float)
            means = means.reshape(*part.shape[:-1], count)
            powers.append(ndimage.convolve1d(means, triangle / triangle.sum()))
    return np.concatenate(powers, axis=-1)


def _loudness(above_30: Iterable[Array], sfreq: float) -> Array:
    """Return the power in each bin over its resting level, on the loudest row."""
    power = _binned_power(above_30, sfreq)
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
        _binned_power([_split_bands(part, sfreq, first=1)], sfreq), axis=-1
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
    size = _bin_size(sfreq)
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
        ratios, vectors = generalized_eigh(active := covariance(bursts), covariance(quiet))
        filters = vectors.T[: max(1, np.sum(ratios > _SOURCE))]
        sources, threshold = map(filters.astype(np.float32).dot, narrow), _BURST

    power = _binned_power((_split_bands(filters @ x, sfreq, first=1) for x in wide), sfreq)
    busy, resting = (power @ (mask / mask.sum()) for mask in (bursts, quiet))
    excess, high = busy - resting, power[1]
    # A brain rhythm has little above 30 Hz.
    broad = excess[1] > 0.25 * _passed(*resting) * excess[0]
    sustained = np.sum(high > _BURST * _resting(high)[:, None], axis=1) > shortest
    filters = filters[broad & sustained]
    return (filters, regression(active, filters)) if len(filters) else None


def measure_spectra(segments: Sequence[Array], sfreq: float) -> Array:
    """Return each source's resting power and the shape of its bursts, for each band.

    Returns
    -------
    spectra : ndarray, shape (2, n_bands, n_sources)
        The resting power, and the power of bursts relative to that above 30 Hz.
    """
    power = _binned_power((_bands_without_mains(x, sfreq) for x in segments), sfreq)
    level = _resting(power[-1])[:, None]
    resting, busy = (
        np.einsum("bst,st->bs", power, mask) / np.maximum(mask.sum(1), 1)
        for mask in (power[-1] < 2 * level, power[-1] > _BURST * level)
    )
    excess = np.maximum(busy - resting, 0)
    shape = excess / np.where(excess[-1] > 0, excess[-1], 1)
    # Muscle is never much denser below 30 Hz than above; the rest there is not muscle.
    densest = 3 * np.r_[np.diff(_EDGES), np.inf] / min(sfreq / 2 - _EDGES[-1], 40.0)
    return np.array([resting, np.minimum(shape, densest[:, None] / _passed(*resting[1:]))])


def _gate(power: Array, resting: Array, sfreq: float) -> Array:
    """Return, from zero to one, how surely any source bursts at each sample."""
    ratio = np.minimum(np.max(power / resting[:, None], axis=0) / _BURST, 1e3) ** 8
    p_bursting = np.where(ratio > 1e-2, ratio / (1 + ratio), 0)
    return smooth(dilate(p_bursting, round(0.05 * sfreq)), round(0.03 * sfreq))
