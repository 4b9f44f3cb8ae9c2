"""Fitting the ocular part of `AutoRemover` to a recording."""

from typing import NamedTuple

import numpy as np

from ..._algorithms.eyes import eye_contrasts, is_ocular
from ..._detection.blinks import is_focal
from ..._io.positions import Sensors
from ..._io.reader import FilteredReader
from ..._signal.covariance import peak_signs, weighted_covariance
from ..._signal.filtering import bandpass, settling_time
from ..._signal.scalp import scalp_field
from ..._typing import Array
from .search import (
    SPLIT,
    Sample,
    Solver,
    find_ocular,
    isolating_filters,
)
from .tracking import combine_bands, measure_background

_BAND = (0.3, 12.0)
_RATE = 48.0
# A channel this many times louder than most says nothing about a pattern's shape.
_NOISY = 6.0
# An event must change the scalp by this many deviations of a typical channel's EEG.
_VISIBLE = 4.0


class OcularModel(NamedTuple):
    """What it takes to estimate the ocular artifact."""

    patterns: Array  # (n_channels, n_sources), each with a peak of one
    filters: Array  # (n_sources, n_channels), above SPLIT
    slow_filters: Array  # and below
    background: Array
    least: Array


def _stride(view: FilteredReader) -> int:
    return max(1, int(view.sfreq // _RATE))


def take_sample(view: FilteredReader) -> Sample:
    """Read up to ten minutes of the recording, at a low rate."""
    stride, fast, slow = _stride(view), [], []
    rate, context = view.sfreq / stride, view.recording.samples(settling_time(_BAND[1]))
    for span, good in view.sample_spans():
        _, data, core = view.recording.read(span, good, context)
        data = bandpass(data - data[:, :1], view.sfreq, None, _BAND[1])[:, core]
        # Averaging, unlike skipping, keeps mains noise from folding into the band.
        data = np.pad(data, [(0, 0), (0, -span.size % stride)], "edge")
        low = data.reshape(len(data), -1, stride) @ np.full(stride, 1 / stride)
        low = bandpass(low, rate, _BAND[0], None)
        fast.append(bandpass(low, rate, SPLIT, None))
        slow.append(low - fast[-1])
    cuts = np.cumsum([part.shape[1] for part in fast])[:-1]
    return Sample(np.hstack(fast), np.hstack(slow), cuts, rate)


def fit_ocular(
    view: FilteredReader,
    sample: Sample,
    observed: Array,
    sensors: Sensors,
    solve: Solver,
    n_components: int,
) -> OcularModel | None:
    """Fit the model, or return None if the eyes leave no trace.

    Parameters
    ----------
    view : FilteredReader
        The recording.
    sample : Sample
        From `take_sample`. It is changed.
    observed : ndarray, shape (n_observed, n_channels)
        Makes the channels that the artifact may be estimated from.
    sensors : Sensors
        Where those are.
    solve : callable
        Solves an eigenproblem with filters on the observed channels only.
    n_components : int
        How many directions to examine.
    """
    seen = observed @ sample.fast
    levels = np.median(np.abs(seen[:, ::8]), axis=1)
    if not levels.any():
        return None
    usable = (levels > 1e-6 * levels.max()) & (
        levels < _NOISY * np.median(levels[levels > 0])
    )
    points, to_scalp = scalp_field(
        observed[usable], sensors.electrodes[usable], sensors.references[usable]
    )

    def judge(patterns: Array, steep: bool) -> list[bool | None]:
        places = [is_ocular(points, field, steep) for field in (to_scalp @ patterns).T]
        focal = (is_focal(pattern) for pattern in (observed @ patterns).T)
        return [
            False if place is None and lone else place
            for place, lone in zip(places, focal, strict=True)
        ]

    seeds: Array
    if (contrasts := eye_contrasts(points)) is not None:
        seeds = contrasts @ to_scalp
    else:  # the eyes are among the slowest sources
        n_components *= 2  # and have more rivals when nothing points to them
        below = sample.each(lambda x: bandpass(x, sample.sfreq, None, 4.0), sample.fast)
        seeds = solve(below @ below.T, sample.fast @ sample.fast.T, n_components)
    _tame(sample, seen[usable], sample.events(seeds @ sample.fast))
    ocular = find_ocular(sample, observed, seeds, solve, judge, n_components)
    if ocular is None:
        return None

    on_observed = observed @ ocular.patterns
    scale = peak_signs(on_observed) / np.abs(on_observed).max(0)
    ocular = ocular._replace(patterns=ocular.patterns * scale)
    filters, slow_filters = isolating_filters(sample, ocular, solve)

    segments, events = [], []
    masks = np.split(ocular.events, sample.cuts)
    for (span, good), mask in zip(view.sample_spans(), masks, strict=True):
        _, data, core = view.recording.read(span, good, view.recording.samples(3.0))
        segments.append(
            combine_bands(filters @ data, slow_filters @ data, view.sfreq)[:, core]
        )
        events.append(np.repeat(mask, _stride(view))[: span.size])
    background = measure_background(segments, events, view.sfreq)

    # Sizes on the scalp are taken about the mean of the channels, whatever the reference.
    centred = observed[usable] - observed[usable].mean(0) * (usable.sum() > 3)
    quiet = weighted_covariance(centred @ sample.fast, 1 - ocular.events)
    peaks = np.abs(centred @ ocular.patterns[:, : ocular.n_leading]).max(0)
    least = _VISIBLE * np.sqrt(np.median(np.diag(quiet))) / peaks
    return OcularModel(ocular.patterns, filters, slow_filters, background, least)


def _tame(sample: Sample, seen: Array, events: Array) -> None:
    """Turn down whatever is far larger than most events, such as a movement of the head."""
    power = sample.power(np.linalg.norm(seen, axis=0), 0.2)
    if events.any() and (ceiling := 9 * np.median(power[events > 0])) > 0:
        gain = np.sqrt(ceiling / np.maximum(power, ceiling))
        sample.fast[:] *= gain
        sample.slow[:] *= gain
