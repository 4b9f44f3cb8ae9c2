"""Combinations of channels that hold no signal, as after interpolation, ICA or SSP.

To a fit of data that lack such a combination, any EEG in it is a huge artifact.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import mne
import numpy as np

from .._signal.covariance import stacked_covariance
from .._signal.linalg import noise_floor
from .._typing import Array, Mask
from .channels import Instance
from .recording import Recording
from .spans import Span

# The seconds of each run that are looked at: in all, and for each channel.
_SECONDS, _SECONDS_PER_CHANNEL = 10.0, 0.2
# Shares of a typical channel's power: below the first a combination has only round-off,
# and above the second it has EEG.
_ROUND_OFF, _SIGNAL = 1e-8, 1e-4
# EEG has at least so many times the power that a file's rounding leaves in a combination.
_OVER_ROUNDING = 30.0


def run_covariances(inst: Instance, names: Sequence[str]) -> Iterator[Array]:
    """Yield that of the channels' changes, in some seconds of each run.

    Epochs count as one run. Runs with too little good data are left out, as are averages.
    """
    if isinstance(inst, mne.Evoked):
        return
    recording, is_raw = Recording(inst, names), isinstance(inst, mne.io.BaseRaw)
    size = recording.samples(max(_SECONDS, _SECONDS_PER_CHANNEL * len(names)))
    for _, pieces in groupby(recording.pieces, lambda piece: is_raw and piece.run):
        spans = [piece.span for piece in pieces if piece.good]
        if sum(span.size for span in spans) >= size:
            steps = [*_changes(recording, spans, size)]
            if sum(np.sum(part.any(0)) for part in steps) > size / 2:
                yield stacked_covariance(steps)


def differ_in_redundancy(first: Array, second: Array) -> bool:
    """Tell whether one covariance has a signal in a combination that the other lacks.

    A channel that is flat in either does not count.
    """
    live = np.flatnonzero((first.diagonal() > 0) & (second.diagonal() > 0))
    first, second = (x[np.ix_(live, live)] for x in (first, second))
    return live.size > 1 and (_lacks(first, second) or _lacks(second, first))


def averaged_channels(recording: Recording) -> Mask | None:
    """Tell which channels are not flat, if the reference is their average."""
    squares, total = np.zeros(len(recording.names)), 0.0
    for steps in _changes(recording, recording.good, recording.samples(_SECONDS)):
        squares += np.sum(steps**2, axis=1)
        total += np.sum(steps.sum(0) ** 2)
    return squares > 0 if total < _SIGNAL * squares.sum() else None


def electrode_maps(averaged: Mask | None, n_channels: int) -> Array:
    """Return, in each column, what the channels show when one electrode is disturbed.

    All `averaged_channels` have a share of it, and the flat ones have none.
    """
    if averaged is None:
        return np.eye(n_channels)
    return np.diag(averaged) - np.outer(averaged, averaged) / averaged.sum()


def _changes(recording: Recording, spans: Iterable[Span], size: int) -> Iterator[Array]:
    """Yield the finite changes in so many samples, from the middles of the longest spans.

    The samples are taken as they are, since the repair of a glitch raises their rank.
    """
    for span in sorted(spans, key=lambda span: -span.size):
        start = span.start + max(span.size - size, 0) // 2
        middle = Span(span.epoch, start, start + size).intersect(span)
        for part in middle.cut(recording.chunk_size()):
            steps = np.diff(recording.get(part))
            yield steps[:, np.isfinite(steps.sum(0))]
        if (size := size - middle.size) <= 0:
            return


def _lacks(covariance: Array, other: Array) -> bool:
    scales = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    powers, axes = np.linalg.eigh(covariance / scales)
    empty, other = powers < max(_ROUND_OFF, noise_floor(powers)), other / scales
    theirs, typical = np.sum(axes * (other @ axes), axis=0), np.median(other.diagonal())
    # All combinations grow if the other has a wider band, or is louder.
    growth = max(np.median(theirs / np.maximum(powers, _ROUND_OFF)), typical, 1)
    least = np.maximum(_SIGNAL * typical, _OVER_ROUNDING * growth * powers)
    return bool(np.any(empty & (theirs > least)))
