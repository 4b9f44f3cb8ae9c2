"""The filtered view of a recording that removers learn from."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from .._log import logger
from .._signal.covariance import CovarianceAccumulator, stacked_covariance
from .._signal.filtering import bandpass, highpass_forwards, settling_time
from .._signal.mains import find_mains
from .._typing import Array
from .overlap import read_ahead
from .recording import Recording
from .spans import Span

Band: TypeAlias = tuple[float, float | None]

# Below 1 Hz, drift is more autocorrelated and often larger than any blink.
FIT_BAND: Band = (1.0, None)
# Seconds at a stretch that it takes to tell an artifact from an offset, and in all.
MIN_STRETCH, MIN_SECONDS = 0.4, 4.0
# Hz. A lower rate does not hold the band of blinks.
MIN_SFREQ = 32.0
# Seconds of a span from which its ends weigh nothing in a covariance.
_LONG = 300.0


def check_rate(sfreq: float, user: str) -> float:
    """Return a sampling rate, unless it is too low for ``user``, which is a name."""
    if sfreq < MIN_SFREQ:
        raise ValueError(f"{user} needs at least {MIN_SFREQ:g} Hz, got {sfreq:g} Hz.")
    return float(sfreq)


class FilteredReader:
    """The good spans of a recording, filtered one chunk at a time.

    Parameters
    ----------
    recording : Recording
        The channels to learn from.

    Attributes
    ----------
    n_channels, sfreq
        Of the data that it returns.
    n_times, seconds
        The length of all good data.
    longest : int
        The samples of the longest good span.
    covariance_seconds : float
        The most that `covariance` reads; by default all.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.sfreq = recording.sfreq
        self.n_times = sum(span.size for span in recording.good)
        self.seconds = self.n_times / self.sfreq
        self.longest = max((span.size for span in recording.good), default=0)
        derivation = recording.derivation
        self.n_channels = len(recording.names if derivation is None else derivation)
        self.samples = recording.samples
        self.covariance_seconds = np.inf
        self._covariance: Array | None = None

    def require_rate(self, user: str) -> None:
        """Refuse a sampling rate that is too low for ``user``, which is a name."""
        check_rate(self.sfreq, user)

    def require_data(self, user: str) -> None:
        """Refuse a recording that is too short for ``user``, or sampled too slowly."""
        if self.seconds < MIN_SECONDS:
            raise ValueError(
                f"The recording is too short: it has {self.seconds:.1f} s outside BAD "
                f"spans, and {user} needs at least {MIN_SECONDS:g} s."
            )
        self.require_rate(user)
        if (longest := self.longest / self.sfreq) < MIN_STRETCH:
            raise ValueError(
                f"The longest epoch or good stretch lasts {longest:.2f} s, and {user} "
                f"needs {MIN_STRETCH:g} s. Clean the Raw first, or use longer epochs."
            )

    def require_signal(self, moment: Array) -> None:
        """Refuse a recording in which a second moment came out as zero."""
        if not moment.any():
            kind = "EEG" if self.recording.derivation is None else "node"
            raise ValueError(f"Every {kind} channel is flat; there is nothing to fit.")

    def find_mains(self) -> list[float]:
        """Return the mains frequencies that are strong enough to be notched out."""
        blocks = [self.recording.read(*where).data for where in self.sample_spans(60.0)]
        if lines := find_mains(blocks, self.sfreq):
            logger.info(f"Mains at {lines} Hz is ignored, and stays in the data as it is.")
        return lines

    def read(
        self,
        span: Span,
        within: Span,
        band: Band = FIT_BAND,
        filters: Array | None = None,
    ) -> Array:
        """Return part of a good span, through spatial ``filters`` if any are given."""
        context = self.samples(settling_time(band[0]))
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
        size = self.recording.chunk_size(self.samples(settling_time(band[0])))
        for good in self.recording.good:
            for part in good.cut(size):
                yield part._replace(start=max(part.start - overlap, good.start)), good

    def _covariance_chunks(self, overlap: int) -> Iterator[Array]:
        """Yield `chunks`, but filter forwards only where a span's ends weigh nothing."""
        context = self.samples(settling_time(FIT_BAND[0]))
        for span, good in self._cut(overlap, FIT_BAND):
            if good.size < _LONG * self.sfreq:
                yield self.read(span, good)
            else:
                block = self.recording.read(span, good, context)
                yield highpass_forwards(block.data, self.sfreq, FIT_BAND[0])[:, block.core]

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

    def sample_spans(
        self, seconds: float = 600.0, each: float = 30.0
    ) -> list[tuple[Span, Span]]:
        """Return the spans of :meth:`sample`, each with the good span it lies in."""
        size = self.samples(each)
        parts = [(part, good) for good in self.recording.good for part in good.cut(size)]
        wanted = int(np.ceil(len(parts) * min(1, seconds * self.sfreq / self.n_times)))
        return [parts[round(index)] for index in np.linspace(0, len(parts) - 1, wanted)]

    def stacked_covariance(self, lags: Sequence[int]) -> Array:
        """Return the covariance of the channels stacked at increasing delays."""
        chunks = self._covariance_chunks(lags[-1])
        # Without delays, the product is too quick to be worth a helper's memory.
        stacked = stacked_covariance(read_ahead(chunks) if lags[-1] else chunks, lags)
        self._covariance = stacked[: self.n_channels, : self.n_channels].copy()
        return stacked

    def sample_covariance(
        self, within: Sequence[Span] | None = None, seconds: float = 600.0
    ) -> Array:
        """Return the covariance over :meth:`sample`, or over its part ``within`` spans."""
        if within is None:
            return stacked_covariance(data for _, data in self.sample(seconds=seconds))
        accumulator = CovarianceAccumulator()
        for span, data in self.sample(seconds=seconds):
            parts = [part.intersect(span) for part in within if part.epoch == span.epoch]
            for part in (part for part in parts if part.size > 0):
                accumulator.add(data[:, part.inside(span)])
        return (
            accumulator.covariance()
            if accumulator.n_times
            else self.sample_covariance(seconds=seconds)
        )

    def assume_covariance(self, covariance: Array) -> None:
        """Let an estimate from a sample stand in for a pass over the whole recording."""
        self._covariance = covariance

    def covariance(self) -> Array:
        """Return the covariance of the channels, from an earlier pass if there was one."""
        if self._covariance is None and self.seconds > self.covariance_seconds:
            self._covariance = self.sample_covariance(seconds=self.covariance_seconds)
        return (
            self.stacked_covariance([0]) if self._covariance is None else self._covariance
        )
