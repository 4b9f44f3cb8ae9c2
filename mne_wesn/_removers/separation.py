"""What the methods share that separate sources blindly, and then pick the ocular ones."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._artifacts.ocular.maps import is_focal
from .._artifacts.ocular.pulses import BLINK_BAND, MIN_SHARE, BlinkClassifier, weigh_pulses
from .._recording.positions import Sensors
from .._recording.reader import Band, FilteredReader
from .._signal.covariance import background_level, stacked_covariance
from .._signal.filtering import remove_baseline, smooth
from .._signal.linalg import peak_signs, principal_filters, regression
from .._signal.scalp import scalp_field
from .._typing import Array, Mask
from .adjust import find_areas, ocular_components, temporal_features

# Eye signals lie in this band; muscle and mains, which would compete, lie above.
OCULAR_BAND: Band = (1.0, 15.0)


def slow_part(source: Array, sfreq: float) -> Array:
    """Keep what lies under about 6 Hz, looking no further than 0.1 s to each side."""
    return smooth(source, round(0.05 * sfreq))


def slow_level(segments: Sequence[Array], sfreq: float) -> float:
    """Return the background standard deviation of the slow part of a source."""
    return background_level(np.concatenate([slow_part(part, sfreq) for part in segments]))


def near_excursion(source: Array, sfreq: float, height: float, margin: float) -> Mask:
    """Mark the samples within ``margin`` seconds of a slow swing beyond ``height``."""
    beyond = np.abs(slow_part(source, sfreq)) > height
    return np.asarray(ndimage.maximum_filter1d(beyond, 2 * round(margin * sfreq) + 1))


def quiet_parts(segments: Sequence[Array], sfreq: float) -> list[Array]:
    """Cut the excursions out of each segment, unless that would leave too little."""
    height = 4 * slow_level(segments, sfreq)
    quiet = [part[~near_excursion(part, sfreq, height, 0.2)] for part in segments]
    if sum(map(len, quiet)) < 0.1 * sum(map(len, segments)):
        return list(segments)
    return [part for part in quiet if len(part)]


def excursion_share(segments: Sequence[Array], sfreq: float) -> float:
    """Return the share of a source's energy in slow swings that noise does not reach."""
    slow = np.concatenate([slow_part(part, sfreq) for part in segments])
    beyond = np.abs(slow) > 5 * background_level(slow)
    energy = sum(np.sum(part**2) for part in segments)
    return float(np.sum(slow[beyond] ** 2) / energy) if energy else 0.0


class BlinkComponents(NamedTuple):
    """The outcome of `find_blink_components`."""

    blinks: list[int]
    scores: Array  # each component's share of energy in blink-shaped pulses, or NaN
    signs: Array  # make blinks point up, and other patterns peak above zero


def ocular_covariance(reader: FilteredReader) -> Array:
    """Return the covariance of the channels in `OCULAR_BAND`."""
    covariance = stacked_covariance(data for _, data in reader.chunks(0, OCULAR_BAND))
    reader.require_signal(covariance)
    return covariance


def ocular_subspace(
    reader: FilteredReader, n_components: int | None
) -> tuple[Array, Array]:
    """Return :func:`ocular_covariance` and the filters of its principal components."""
    covariance = ocular_covariance(reader)
    return covariance, principal_filters(covariance, n_components)


def windows(reader: FilteredReader, filters: Array, seconds: float) -> Iterator[Array]:
    """Yield all good data of some sources in windows of nearly equal length."""
    size = reader.recording.samples(seconds)
    for good in reader.recording.good:
        for part in good.cut(size * max(1, round(60 / seconds))):
            data = reader.read(part, good, OCULAR_BAND, filters)
            yield from np.array_split(data, max(1, round(part.size / size)), axis=1)


def transients(
    reader: FilteredReader, filters: Array, seconds: float = 180.0
) -> Iterator[list[Array]]:
    """Yield, for each source, evenly spread segments of it less offset and drift."""
    blocks = (reader.recording.read(*where) for where in reader.sample_spans(seconds))
    segments = [remove_baseline(filters @ b.data, reader.sfreq)[:, b.core] for b in blocks]
    for index in range(len(filters)):
        yield [data[index] for data in segments]


def find_blink_components(
    reader: FilteredReader,
    filters: Array,
    patterns: Array,
    sensors: Sensors,
    n_examined: int | None = None,
) -> BlinkComponents:
    """Judge components by their time course and, where it is known, their place.

    Parameters
    ----------
    reader : FilteredReader
        The data of the fit.
    filters : ndarray, shape (n_components, n_channels)
        The components.
    patterns : ndarray, shape (n_channels, n_components)
        Their patterns.
    sensors : Sensors
        Where the channels are.
    n_examined : int | None
        How many of the first components to judge; by default all.
    """
    segments = [data for _, data in reader.sample(BLINK_BAND, filters[:n_examined])]
    found = [weigh_pulses(source, reader.sfreq) for source in zip(*segments, strict=True)]
    classifier = BlinkClassifier(sensors)
    blinks = [
        i for i, seen in enumerate(found) if classifier.is_blink(seen, patterns[:, i])
    ]
    if not classifier.maps.conclusive:  # jolts then pass for blinks, but are rarer
        blinks = sorted(blinks, key=lambda index: -found[index].n_pulses)[:1]
    scores, signs = np.full(len(filters), np.nan), peak_signs(patterns)
    scores[: len(found)] = [seen.share for seen in found]
    signs[blinks] = [found[index].sign for index in blinks]
    return BlinkComponents(blinks, scores, signs)


def select_ocular(
    reader: FilteredReader,
    filters: Array,
    covariance: Array,
    sensors: Sensors,
    *,
    n_eog: int = 0,
    min_share: float = MIN_SHARE,
) -> tuple[Array, Array, list[int]]:
    """Return filters at unit variance, their patterns, and the ocular components.

    Those are the blinks, and what meets ADJUST's rules and has ``min_share`` of its
    energy in large excursions. The last ``n_eog`` channels get no pattern.
    """
    filters = filters / np.sqrt(np.sum(filters @ covariance * filters, 1))[:, None]
    patterns = regression(covariance, filters)
    patterns[len(patterns) - n_eog :] = 0
    ocular, _, signs = find_blink_components(reader, filters, patterns, sensors)
    filters, patterns = signs[:, None] * filters, patterns * signs
    points, fields = scalp_field(patterns, sensors.electrodes, sensors.references)
    if (areas := find_areas(points)) is not None:
        segments = [data for _, data in reader.sample(OCULAR_BAND, filters)]
        maps = ocular_components(fields, areas, *temporal_features(segments, reader.sfreq))
        ocular += [
            int(index)
            for index in np.flatnonzero(maps)
            if excursion_share([data[index] for data in segments], reader.sfreq)
            >= min_share
            and not is_focal(patterns[:, index])
        ]
    return filters, patterns, sorted(set(ocular))
