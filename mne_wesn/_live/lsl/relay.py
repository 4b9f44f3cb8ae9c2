"""Passing samples through a live remover without parting them from their timestamps."""

import sys
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..._typing import Array
from ..auto.estimator import LiveRemover
from .streams import Chunk, Outlets

# The seconds of timestamps that are kept, since an event is known only once it ends.
HISTORY = 60.0


class Relay:
    """Clean chunks, and publish them with their events.

    Parameters
    ----------
    live : LiveRemover
        The remover, which has seen no sample yet.
    outlets : Outlets
        Where to publish.
    sfreq : float
        The sampling rate.
    scales : ndarray, shape (n_channels,)
        The factors from the source's units to the remover's.

    Attributes
    ----------
    n_times : int
        The number of samples published.
    """

    def __init__(
        self, live: LiveRemover, outlets: Outlets, sfreq: float, scales: Array
    ) -> None:
        self._live = live
        self._outlets = outlets
        self._sfreq = sfreq
        self._scales = scales[:, None]
        self._times = np.empty(0)  # of the last samples fed, published or not
        self._n_fed = self.n_times = self._n_runs = 0
        self._continuing = False
        self._events: Counter[str] = Counter()

    def run(self, chunks: Iterable[Chunk | None], duration: float | None = None) -> None:
        """Publish all chunks, or their first ``duration`` seconds. None marks a gap."""
        limit = sys.maxsize if duration is None else max(1, round(duration * self._sfreq))
        for chunk in chunks:
            if chunk is None:
                self._flush()
                continue
            room = min(limit - self._n_fed, chunk.times.size)
            self._feed(chunk.data[:, :room], chunk.times[:room])
            for timestamp, description in chunk.markers:
                if timestamp <= self._times[-1]:
                    self._outlets.mark(timestamp, description)
            if self._n_fed == limit:
                break
        self._flush()

    def summary(self) -> str:
        """Say in one line what was published."""
        counts = [f"{count} {kind}(s)" for kind, count in sorted(self._events.items())]
        gaps = f", with {self._n_runs - 1} gap(s)" if self._n_runs > 1 else ""
        return (
            f"Published {self.n_times / self._sfreq:.1f} s{gaps}; removed "
            f"{' and '.join(counts) or 'nothing'}."
        )

    def _feed(self, data: Array, times: Array) -> None:
        self._n_runs += not self._continuing
        self._continuing = True
        keep = self._n_fed - self.n_times + round(HISTORY * self._sfreq)
        self._times = np.concatenate([self._times[-keep:], times])
        self._n_fed += times.size
        self._publish(self._live.process(data * self._scales))

    def _flush(self) -> None:
        if self._continuing:
            self._continuing = False
            self._publish(self._live.flush())

    def _publish(self, cleaned: Array) -> None:
        oldest = self._n_fed - self._times.size
        times = self._times[self.n_times - oldest :][: cleaned.shape[1]]
        self._outlets.push(cleaned / self._scales, times)
        self.n_times += times.size
        events = self._live.annotations_
        for onset, description in zip(events.onset, events.description, strict=True):
            index = round(onset * self._sfreq) - oldest
            before_history = min(index, 0) / self._sfreq
            self._outlets.mark(self._times[max(index, 0)] + before_history, description)
            self._events[str(description)] += 1
