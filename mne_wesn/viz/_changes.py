"""What a cleaning changed, as numbers for the figures. It needs no matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._log import quiet
from .._recording.channels import Instance, check_instance, scalp_names
from .._recording.names import match_names
from .._recording.recording import Recording
from .._recording.screening import screened_info
from .._recording.spans import Span
from .._typing import Array, Indices


class NoGoodDataError(ValueError):
    """Nothing of a recording can be examined."""

    def __str__(self) -> str:
        return "The whole recording is marked as BAD; there is nothing to plot."


class Changes(NamedTuple):
    """The data before and after, above 1 Hz. A leading axis of two holds both."""

    variances: Array  # (2, n_channels)
    freqs: Array
    spectra: Array  # (2, n_channels, n_freqs)
    # For each span, the first sample of each step, and the largest removed value in it.
    course: Sequence[tuple[Span, Indices, Array]]

    @property
    def shares(self) -> Array:
        """The share of each channel's variance that was removed."""
        old, new = self.variances
        return np.divide(old - new, old, out=np.zeros_like(old), where=old > 0)

    @property
    def total_share(self) -> float:
        """The share of all channels' variance that was removed."""
        old, new = self.variances.sum(1)
        return float(1 - new / old) if old else 0.0


class BlinkAverage(NamedTuple):
    """The mean of the blinks found before cleaning, and of the same moments after."""

    peaks: list[Span]
    times: Array
    means: Array  # (2, n_channels, n_times)


class Erp(NamedTuple):
    """The mean of one condition's trials, before and after, with its standard error."""

    condition: str
    n_trials: int
    times: Array
    means: Array  # (2, n_channels, n_times)
    errors: Array


def open_pair(
    before: Instance, after: Instance, picks: Sequence[str] | None = None
) -> tuple[Recording, Recording]:
    """Open both versions on the same channels, and check that they match."""
    check_instance(before)
    check_instance(after)
    with quiet():
        names = scalp_names(screened_info(before)) if picks is None else picks
    first, second = (
        Recording(inst, match_names(names, inst.ch_names, "the figure"))
        for inst in (before, after)
    )
    if (
        first.sfreq != second.sfreq
        or first.pieces[-1].run[::2] != second.pieces[-1].run[::2]
    ):
        raise ValueError("before and after must have the same length and sampling rate.")
    if not first.good:
        raise NoGoodDataError
    second.good = first.good
    return first, second


def most_to_least(sizes: Array, count: int) -> Indices:
    """Choose up to ``count`` channels from the largest to the smallest."""
    order = np.argsort(-sizes, kind="stable")
    if len(order) <= count:
        return order
    ranks = np.unique(np.geomspace(1, len(order) + 1, count).round().astype(int) - 1)
    return order[np.minimum(ranks, len(order) - 1)]
