"""Muscle as a kind of artifact: a Wiener gain in each band, while there is a burst."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from ..._recording.block import Block
from ..._signal.filtering import CACHED_VALUES, dilate, smooth, stretches
from ..._signal.mains import find_mains
from ..._typing import Array, Indices
from ..events import Event, Removal
from ..kind import Fitting, Kind
from .bands import BURST, bands_without_mains, running_power, split_bands, too_slow
from .fitting import find_components, measure_spectra

# How sure a burst must be to be subtracted at all.
_MIN_GATE = 1e-9
# Channels times samples that the fit holds at once.
_MAX_VALUES = 10**7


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
        if (found := find_components(fitting, seconds)) is None:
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
            power = running_power(bands_without_mains(sources[rows], sfreq), sfreq)
            bands = split_bands(sources[rows], sfreq, self.mains)
            expected = shape * np.maximum(power[-1] - resting[-1], 0)
            # Power well beyond what the burst explains is EEG too, and lowers the gain.
            total = np.maximum(expected + resting, power / 6)
            muscle[rows], high[rows] = np.sum(bands * expected / total, axis=0), power[-1]
        gate = np.empty_like(muscle)
        for own in [slice(None)] if nodes is None else nodes == np.unique(nodes)[:, None]:
            gate[own] = _gate(high[own], self.spectra[0, -1, own], sfreq)
        return muscle, np.where(gate > _MIN_GATE, gate, 0)


def _gate(power: Array, resting: Array, sfreq: float) -> Array:
    """Return, from zero to one, how surely any source bursts at each sample."""
    ratio = np.minimum(np.max(power / resting[:, None], axis=0) / BURST, 1e3) ** 8
    p_bursting = np.where(ratio > 1e-2, ratio / (1 + ratio), 0)
    return smooth(dilate(p_bursting, round(0.05 * sfreq)), round(0.03 * sfreq))
