"""What a live stream and a replayed file have in common."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import mne

from ..._typing import Array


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
