"""The filtered view of a recording that removers learn from."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from .._signal.covariance import stacked_covariance
from .._signal.filtering import bandpass, highpass_forwards, settling_time
from .._typing import Array
from .recording import Recording
from .spans import Span

Band: TypeAlias = tuple[float, float | None]

# Below 1 Hz, drift is more autocorrelated and often larger than any blink.
FIT_BAND: Band = (1.0, None)
_LONG = 300.0  # seconds


class FilteredReader:
    """The good spans of a recording, filtered one chunk at a time.

    Parameters
    ----------
    recording : Recording
        The channels to learn from.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.sfreq = recording.sfreq
        self.n_times = sum(span.size for span in recording.good)
        self._covariance: Array | None = None

    def read(
        self,
        span: Span,
        within: Span,
        band: Band = FIT_BAND,
        filters: Array | None = None,
    ) -> Array:
        """Return part of a good span, through spatial ``filters`` if any are given."""
        context = self.recording.samples(settling_time(band[0]))
        block = self.recording.read(span, within, context)
        data = block.data if filters is None else filters @ block.data
        return bandpass(data, self.sfreq, *band)[:, block.core]

    def chunks(
        self, overlap: int = 0, band: Band = FIT_BAND, filters: Array | None = None
    ) -> Iterator[tuple[Span, Array]]:
        """Yield all good data. Chunks of one span share ``overlap`` samples."""
        for span, good in self._cut(overlap, band):
            yield span, self.read(span, good, band, filters)

    def _cut(self, overlap: int, band: Band) -> Iterator[tuple[Span, Span]]:
        size = self.recording.chunk_size(self.recording.samples(settling_time(band[0])))
        for good in self.recording.good:
            for part in good.cut(size):
                yield part._replace(start=max(part.start - overlap, good.start)), good

    def _chunks_of_any_phase(self, overlap: int) -> Iterator[Array]:
        """Yield `chunks`, but filter forwards only where a span's ends weigh nothing."""
        context = self.recording.samples(settling_time(FIT_BAND[0]))
        for span, good in self._cut(overlap, FIT_BAND):
            if good.size < _LONG * self.sfreq:
                yield self.read(span, good)
            else:
                _, data, core = self.recording.read(span, good, context)
                yield highpass_forwards(data, self.sfreq, FIT_BAND[0])[:, core]

    def sample(
        self,
        band: Band = FIT_BAND,
        filters: Array | None = None,
        seconds: float = 600.0,
    ) -> Iterator[tuple[Span, Array]]:
        """Yield about ``seconds`` of good data, spread evenly over the recording.

        This serves statistics that cannot be accumulated, such as quantiles.
        """
        for span, good in self.sample_spans(seconds):
            yield span, self.read(span, good, band, filters)

    def sample_spans(self, seconds: float = 600.0) -> list[tuple[Span, Span]]:
        """Return the spans of :meth:`sample`, each with the good span it lies in."""
        size = self.recording.samples(30.0)
        parts = [(part, good) for good in self.recording.good for part in good.cut(size)]
        wanted = int(np.ceil(len(parts) * min(1, seconds * self.sfreq / self.n_times)))
        return [parts[round(index)] for index in np.linspace(0, len(parts) - 1, wanted)]

    def stacked_covariance(self, lags: Sequence[int]) -> Array:
        """Return the covariance of the channels stacked at increasing delays."""
        stacked = stacked_covariance(self._chunks_of_any_phase(lags[-1]), lags)
        n_channels = len(self.recording.names)
        self._covariance = stacked[:n_channels, :n_channels].copy()
        return stacked

    def assume_covariance(self, covariance: Array) -> None:
        """Let an estimate from a sample stand in for a pass over the whole recording."""
        self._covariance = covariance

    def covariance(self) -> Array:
        """Return the covariance of the channels, from an earlier pass if there was one."""
        return (
            self.stacked_covariance([0]) if self._covariance is None else self._covariance
        )
