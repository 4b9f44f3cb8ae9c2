"""Publishing samples and events."""

import socket
import time

import numpy as np

from ..._typing import Array
from .library import load_lsl
from .source import Source

# How the source ID of our streams starts, so that none is taken for an amplifier's.
SOURCE_PREFIX = "mne-wesn:"
# The seconds that readers get to fetch the last samples, which closing would discard.
LINGER = 1.0


class Outlets:
    """A stream like the source, and a stream of markers.

    Parameters
    ----------
    source : Source
        Whose channels and rate to publish. Integers become floats that hold them.
    name : str
        The name of the first stream. That of the second has ``-events`` added.
    """

    def __init__(self, source: Source, name: str) -> None:
        lsl = load_lsl()
        self.names = name, f"{name}-events"
        # With IDs that stay the same, readers reconnect when the command is restarted.
        ids = [f"{SOURCE_PREFIX}{socket.gethostname()}:{each}" for each in self.names]
        self._dtype = np.result_type(source.dtype, np.float32)
        n_channels, sfreq = source.info["nchan"], source.info["sfreq"]
        samples = lsl.StreamInfo(name, "EEG", n_channels, sfreq, self._dtype.name, ids[0])
        source.describe(samples)
        markers = lsl.StreamInfo(self.names[1], "Markers", 1, 0.0, "string", ids[1])
        markers.set_channel_names(["description"])
        self._samples, self._markers = lsl.StreamOutlet(samples), lsl.StreamOutlet(markers)

    @property
    def has_reader(self) -> bool:
        """Whether any program reads the samples."""
        return bool(self._samples.has_consumers)

    def push(self, data: Array, times: Array) -> None:
        """Publish samples, of shape (n_channels, n_times), each with its timestamp."""
        rows = np.array(data.T, self._dtype, order="C")
        if len(times) == 1:  # MNE-LSL warns of a chunk so short
            self._samples.push_sample(rows[0], float(times[0]))
        elif len(times):
            self._samples.push_chunk(rows, times)

    def mark(self, timestamp: float, description: str) -> None:
        """Publish an event."""
        self._markers.push_sample([description], float(timestamp))

    def close(self) -> None:
        """Let readers catch up, and withdraw both streams."""
        if self.has_reader or self._markers.has_consumers:
            time.sleep(LINGER)
        del self._samples, self._markers
