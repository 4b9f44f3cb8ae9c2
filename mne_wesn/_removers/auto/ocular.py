"""Fitting the ocular part of `AutoRemover` to a recording."""

import numpy as np

from ..._detection.maps import OcularMapTest
from ..._io.positions import Sensors
from ..._io.reader import FilteredReader
from ..._io.spans import Span
from ..._network.solver import Solver
from ..._signal.covariance import weighted_covariance
from ..._signal.filtering import bandpass, settling_time, stretches
from ..._signal.linalg import peak_signs
from ..._typing import Array
from .search import SPLIT, Sample, find_ocular, isolating_filters
from .tracking import Tracker, combine_bands, measure_background

_BAND = (0.3, 12.0)
_RATE = 48.0
# A channel this many times louder than most says nothing about a pattern's shape.
_NOISY = 6.0
# An event must change the scalp by this many deviations of a typical channel's EEG.
_VISIBLE = 4.0


def _stride(reader: FilteredReader) -> int:
    return max(1, int(reader.sfreq // _RATE))


def take_sample(reader: FilteredReader) -> Sample:
    """Read up to ten minutes of the recording, at a low rate."""
    stride, fast, slow = _stride(reader), [], []
    rate, context = reader.sfreq / stride, reader.recording.samples(settling_time(_BAND[1]))
    for span, good in reader.sample_spans():
        _, data, core, _ = reader.recording.read(span, good, context)
        data = bandpass(data - data[:, :1], reader.sfreq, None, _BAND[1])[:, core]
        # Averaging, unlike skipping, keeps mains noise from folding into the band.
        data = np.pad(data, [(0, 0), (0, -span.size % stride)], "edge")
        low = data.reshape(len(data), -1, stride) @ np.full(stride, 1 / stride)
        low = bandpass(low, rate, _BAND[0], None)
        fast.append(bandpass(low, rate, SPLIT, None))
        slow.append(low - fast[-1])
    cuts = np.cumsum([part.shape[1] for part in fast])[:-1]
    return Sample(np.hstack(fast), np.hstack(slow), cuts, rate)


def fit_ocular(
    reader: FilteredReader, sample: Sample, solver: Solver, n_components: int
) -> tuple[Array, Array, Tracker, list[Span]] | None:
    """Return the filters, patterns, tracker and events; None if the eyes leave no trace."""
    seen, sensors, n_times = sample.fast, solver.sensors, sample.fast.shape[1]
    levels = np.median(np.abs(seen[:, ::8]), axis=1)
    if not levels.any():
        return None
    usable = (levels > 1e-6 * levels.max()) & (
        levels < _NOISY * np.median(levels[levels > 0])
    )
    maps = OcularMapTest(Sensors(sensors.electrodes[usable], sensors.references[usable]))
    observed = np.eye(len(usable))

    def judge(patterns: Array, steep: bool) -> list[bool | None]:
        return [maps.is_ocular(pattern, steep=steep) for pattern in patterns[usable].T]

    def solve(numerator: Array, denominator: Array, count: int) -> Array:
        return solver.eigenvectors(numerator, denominator, count, n_times)

    solver.count_sources(3, n_times)  # two seeds and the total power
    if maps.conclusive:
        seeds = maps.eog_filters() @ observed[usable]
    else:  # the eyes are among the slowest sources
        n_components *= 2  # and have more rivals when nothing points to them
        below = sample.each(lambda x: bandpass(x, sample.sfreq, None, 4.0), sample.fast)
        seeds = solve(below @ below.T, sample.fast @ sample.fast.T, n_components)
    _tame(sample, seen[usable], sample.events(seeds @ sample.fast))
    ocular = find_ocular(sample, seeds, solve, judge, n_components)
    if ocular is None:
        return None

    on_observed = ocular.patterns
    scale = peak_signs(on_observed) / np.abs(on_observed).max(0)
    ocular = ocular._replace(patterns=ocular.patterns * scale)
    filters, slow_filters = isolating_filters(sample, ocular, solve)

    segments, events, spans = [], [], []
    masks = np.split(ocular.events, sample.cuts)
    for (span, good), mask in zip(reader.sample_spans(), masks, strict=True):
        _, data, core, _ = reader.recording.read(span, good, reader.recording.samples(3.0))
        segments.append(
            combine_bands(filters @ data, slow_filters @ data, reader.sfreq)[:, core]
        )
        events.append(np.repeat(mask, _stride(reader))[: span.size])
        spans += [
            Span(span.epoch, span.start + a, span.start + b)
            for a, b in stretches(events[-1] > 0)
        ]
    solver.count_sources(len(filters), sum(map(len, events)))
    background = measure_background(segments, events, reader.sfreq)

    # Sizes on the scalp are taken about the mean of the channels, whatever the reference.
    centred = observed[usable] - observed[usable].mean(0) * (usable.sum() > 3)
    quiet = weighted_covariance(centred @ sample.fast, 1 - ocular.events)
    peaks = np.abs(centred @ ocular.patterns[:, : ocular.n_leading]).max(0)
    least = _VISIBLE * np.sqrt(np.median(np.diag(quiet))) / peaks
    return filters, ocular.patterns, Tracker(slow_filters, background, least), spans


def _tame(sample: Sample, seen: Array, events: Array) -> None:
    """Turn down whatever is far larger than most events, such as a movement of the head."""
    power = sample.power(np.linalg.norm(seen, axis=0), 0.2)
    if events.any() and (ceiling := 9 * np.median(power[events > 0])) > 0:
        gain = np.sqrt(ceiling / np.maximum(power, ceiling))
        sample.fast[:] *= gain
        sample.slow[:] *= gain
