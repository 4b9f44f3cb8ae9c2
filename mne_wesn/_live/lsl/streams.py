"""Loading MNE-LSL, what every source of samples offers, and publishing what it gave."""

import os
import socket
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import mne
import numpy as np

from ..._typing import Array

_FATAL_ONLY = "\n[log]\nlevel = -3\n"

# How the source ID of our streams starts, so that none is taken for an amplifier's.
SOURCE_PREFIX = "mne-wesn:"
# The seconds that readers get to fetch the last samples, which closing would discard.
LINGER = 1.0


def load_lsl() -> Any:
    """Return :mod:`mne_lsl.lsl`, or say how to install it."""
    try:
        from mne_lsl import lsl
    except ImportError:
        raise RuntimeError(
            "Streaming needs MNE-LSL, the 'lsl' extra; install it with: pip install mne-lsl"
        ) from None
    return lsl


def silence_liblsl() -> None:
    """Keep liblsl's log off the terminal, unless its configuration has a say in it.

    This works only before liblsl's first use. It takes one configuration, so the
    user's, which decides what networks it may reach, is passed on with the level added.
    """
    places = [
        os.environ.get("LSLAPICFG", ""),
        "lsl_api.cfg",
        "~/lsl_api/lsl_api.cfg",
        "/etc/lsl_api/lsl_api.cfg",
    ]  # in liblsl's order
    lsl = load_lsl()
    try:
        files = (Path(place).expanduser() for place in places if place)
        text = next((file.read_text("utf-8") for file in files if file.exists()), "")
        if "[log]" not in text:
            lsl.set_config_content(text + _FATAL_ONLY)
    except (OSError, UnicodeError, RuntimeError):
        return  # liblsl then finds its configuration by itself


class Chunk(NamedTuple):
    """Consecutive samples.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times)
        The values, in the source's units.
    times : ndarray, shape (n_times,)
        Their timestamps, on this host's LSL clock.
    markers : sequence of (float, str)
        The timestamps and descriptions of the source's own events.
    """

    data: Array
    times: Array
    markers: Sequence[tuple[float, str]] = ()


class Source(Protocol):
    """Samples that arrive in time.

    Attributes
    ----------
    name : str
        What the source is called.
    info : Info
        Its channels and rate.
    units : list of str
        The unit of each channel as the source spells it, or an empty string.
    dtype : dtype
        The type of its values.
    """

    name: str
    info: mne.Info
    units: list[str]
    dtype: Any

    def describe(self, sinfo: Any) -> None:
        """Write the description of the channels into a ``StreamInfo``."""

    def chunks(self) -> Iterator[Chunk | None]:
        """Yield samples as they arrive, and None wherever they break off."""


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
