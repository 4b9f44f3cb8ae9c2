"""Combinations of channels that hold no signal, as after interpolation, ICA or SSP.

To a fit of data that lack such a combination, any EEG in it is a huge artifact.
"""

from collections.abc import Iterator, Sequence

import mne
import numpy as np

from .._signal.covariance import stacked_covariance
from .._typing import Array
from .channels import Instance
from .recording import Recording
from .spans import Span

# The most runs that are looked at, and the seconds of each: in all, and for each channel.
_MAX_RUNS, _SECONDS, _SECONDS_PER_CHANNEL = 12, 10.0, 0.2
# Shares of a typical channel's power: below the first a combination has only round-off,
# and above the second it has EEG.
_ROUND_OFF, _SIGNAL = 1e-8, 1e-4


def run_covariances(inst: Instance, names: Sequence[str]) -> Iterator[Array]:
    """Yield that of the channels' changes, in some seconds of each run of a Raw.

    The samples are taken as they are, since the repair of a glitch raises their rank.
    """
    if not isinstance(inst, mne.io.BaseRaw):
        return
    recording = Recording(inst, names)
    size = recording.samples(max(_SECONDS, _SECONDS_PER_CHANNEL * len(names)))
    runs = {x.run: x.span for x in recording.pieces if x.good and x.span.size >= size}
    for span in [*runs.values()][:: len(runs) // (_MAX_RUNS + 1) + 1]:
        start = span.start + (span.size - size) // 2
        parts = Span(0, start, start + size).cut(recording.chunk_size())
        steps = [np.diff(recording.get(part)) for part in parts]
        n_moving = sum(np.sum(part.any(0)) for part in steps)
        if n_moving > size / 2 and all(np.isfinite(part.sum()) for part in steps):
            yield stacked_covariance(steps)


def differ_in_redundancy(first: Array, second: Array) -> bool:
    """Tell whether one covariance has a signal in a combination that the other lacks.

    A channel that is flat in either does not count.
    """
    live = np.flatnonzero((first.diagonal() > 0) & (second.diagonal() > 0))
    first, second = (x[np.ix_(live, live)] for x in (first, second))
    return live.size > 1 and (_lacks(first, second) or _lacks(second, first))


def electrode_maps(covariance: Array | None, n_channels: int) -> Array:
    """Return, in each column, what the channels show when one electrode is disturbed.

    In an average reference, which one of `run_covariances` tells, all have a share of it.
    """
    averaged = covariance is not None and covariance.sum() < _SIGNAL * covariance.trace()
    return np.eye(n_channels) - averaged / n_channels


def _lacks(covariance: Array, other: Array) -> bool:
    scales = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    powers, axes = np.linalg.eigh(covariance / scales)
    empty, other = axes[:, powers < _ROUND_OFF], other / scales
    return bool(np.trace(empty.T @ other @ empty) > _SIGNAL * np.median(other.diagonal()))
