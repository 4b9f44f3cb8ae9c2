"""What the removers share that separate sources and then pick the ocular ones."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from .._algorithms.subspace import principal_filters
from .._detection.adjust import Areas, find_areas, ocular_maps, temporal_features
from .._detection.blinks import MIN_SHARE, is_focal
from .._detection.excursions import excursion_share
from .._io.reader import Band, FilteredReader
from .._signal.covariance import regression, stacked_covariance
from .._signal.filtering import remove_baseline
from .._signal.scalp import scalp_field
from .._typing import Array
from .base import Remover
from .judging import find_blink_components, orientation

# Eye signals lie in this band; muscle and mains, which would compete, lie above.
OCULAR_BAND: Band = (1.0, 15.0)


def ocular_covariance(view: FilteredReader) -> Array:
    """Return the covariance of the channels in `OCULAR_BAND`."""
    covariance = stacked_covariance((data for _, data in view.chunks(0, OCULAR_BAND)), [0])
    if not covariance.any():
        raise ValueError("Every EEG channel is flat; there is nothing to fit.")
    return covariance


def ocular_subspace(view: FilteredReader, n_components: int | None) -> tuple[Array, Array]:
    """Return :func:`ocular_covariance` and the filters of its principal components."""
    covariance = ocular_covariance(view)
    return covariance, principal_filters(covariance, n_components)


def windows(view: FilteredReader, filters: Array, seconds: float) -> Iterator[Array]:
    """Yield all good data of some sources in windows of nearly equal length."""
    size = view.recording.samples(seconds)
    for good in view.recording.good:
        for part in good.cut(size * max(1, round(60 / seconds))):
            data = view.read(part, good, OCULAR_BAND, filters)
            yield from np.array_split(data, max(1, round(part.size / size)), axis=1)


def transients(
    view: FilteredReader, filters: Array, seconds: float = 180.0
) -> Iterator[list[Array]]:
    """Yield, for each source, evenly spread segments of it less offset and drift."""
    segments = []
    for span, good in view.sample_spans(seconds):
        block = view.recording.read(span, good)
        segments.append(remove_baseline(filters @ block.data, view.sfreq)[:, block.core])
    for index in range(len(filters)):
        yield [data[index] for data in segments]


class SeparatingRemover(Remover):
    """A remover that finds blinks and eye movements among blindly separated sources."""

    # The share of its energy that an eye-movement component must have in excursions.
    _min_share: ClassVar[float] = MIN_SHARE

    def _adopt(self, view: FilteredReader, filters: Array, covariance: Array) -> None:
        """Keep the components at unit variance, and exclude the ocular ones."""
        filters = filters / np.sqrt(np.sum(filters @ covariance * filters, 1))[:, None]
        patterns = regression(covariance, filters)
        patterns[self._references()] = 0
        blinks, pulses = find_blink_components(view, filters, patterns, self._sensors)
        signs = orientation(patterns, blinks, pulses)
        self.filters_, self.patterns_ = signs[:, None] * filters, patterns * signs
        sensors = self._sensors
        points, fields = scalp_field(self.patterns_, sensors.electrodes, sensors.references)
        self.exclude = blinks
        if (areas := find_areas(points)) is not None:
            self.exclude = sorted({*blinks, *self._adjust(view, fields, areas)})

    def _references(self) -> list[int]:
        """Return the indices of the channels that are read, but never changed."""
        return []

    def _adjust(self, view: FilteredReader, fields: Array, areas: Areas) -> list[int]:
        """Return the components that meet ADJUST's rules and hold large excursions."""
        segments = [data for _, data in view.sample(OCULAR_BAND, self.filters_)]
        ocular = ocular_maps(fields, areas, *temporal_features(segments, view.sfreq))
        return [
            int(index)
            for index in np.flatnonzero(ocular)
            if excursion_share([data[index] for data in segments], view.sfreq)
            >= self._min_share
            and not is_focal(self.patterns_[:, index])
        ]
