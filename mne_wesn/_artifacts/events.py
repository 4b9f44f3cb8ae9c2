"""What is subtracted, as a list of events that a user can edit.

Each event carries its own pattern and waveform, and nothing else is subtracted. So
leaving one out restores exactly its part, also where it overlaps another.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from .._recording.recording import Recording
from .._recording.spans import Span
from .._signal.resampling import upsample
from .._typing import Array

# Seconds over which a waveform fades where it is cut.
TAPER_SECONDS = 0.06


class Event(NamedTuple):
    """The samples from ``start`` up to ``stop``, and what happens in them."""

    start: int
    stop: int
    label: str

    def downsampled(self, factor: int, first: int) -> Self:
        """Return the samples within it of a lower rate, which starts at ``first``."""
        start, stop = -((first - self.start) // factor), (self.stop - first) // factor
        return self._replace(start=start, stop=stop)


class Removal(NamedTuple):
    """One event, for which ``pattern @ waveform`` is subtracted from ``start`` on."""

    start: int
    label: str
    pattern: Array  # (n_channels, n_sources)
    waveform: Array  # (n_sources, n_samples)

    @property
    def stop(self) -> int:
        """The sample after its last."""
        return self.start + self.waveform.shape[1]

    def shifted(self, n_samples: int) -> Self:
        """Return it so many samples later."""
        return self._replace(start=self.start + n_samples)

    def cut(self, start: int, stop: int, sfreq: float | None = None) -> Self:
        """Return the part between two samples; given the rate, fade it where it is cut."""
        first, last = max(start, self.start), min(stop, self.stop)
        waveform = self.waveform[:, first - self.start : last - self.start].copy()
        if sfreq and last - first < self.waveform.shape[1]:
            rise = np.minimum(np.arange(0.5, last - first) / (TAPER_SECONDS * sfreq), 1)
            gain = np.minimum(
                rise if first > self.start else 1, rise[::-1] if last < self.stop else 1
            )
            waveform *= np.sin(np.pi / 2 * gain) ** 2
        return self._replace(start=first, waveform=waveform)

    def joined(self, other: "Removal") -> Self:
        """Return one event with this label that subtracts both; they share a pattern."""
        start, stop = min(self.start, other.start), max(self.stop, other.stop)
        both = [part.shifted(-start) for part in (self, other)]
        return self._replace(
            start=start, waveform=sum_waveforms(both, len(self.waveform), stop - start)
        )

    def upsampled(self, factor: int, first: int, n_times: int) -> Self:
        """Return it at the rate of a block, whose low rate starts at sample ``first``."""
        lead = first * (self.start == 0)
        start, stop = first + factor * self.start - lead, first + factor * self.stop
        waveform = upsample(self.waveform, factor, lead, min(stop, n_times) - start)
        return self._replace(start=start, waveform=waveform)


def sum_waveforms(removals: Iterable[Removal], n_sources: int, n_times: int) -> Array:
    """Return the sum of the waveforms of events that share a pattern."""
    total = np.zeros((n_sources, n_times))
    for removal in removals:
        add_waveform(total, removal.start, removal.waveform)
    return total


def add_waveform(window: Array, start: int, waveform: Array) -> None:
    """Add to a window as much of a waveform as lies in it."""
    part = waveform[:, max(-start, 0) : window.shape[1] - start]
    window[:, max(start, 0) : max(start, 0) + part.shape[1]] += part


def on_channels(
    removals: Iterable[tuple[int, Removal]], recording: Recording
) -> Iterator[tuple[Span, Array]]:
    """Yield the samples to subtract for some epochs' events, a chunk at most at a time."""
    size = recording.chunk_size(recording.samples(1.0))
    for epoch, removal in removals:
        span = Span(epoch, removal.start, removal.stop)
        for part in span.cut(size):
            yield part, removal.pattern @ removal.waveform[:, part.inside(span)]
