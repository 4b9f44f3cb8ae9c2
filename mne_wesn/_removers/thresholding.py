"""What the removers share that keep the small wavelet coefficients of a component."""

import numpy as np
import pywt

from .._checks import check_flag, check_int, check_positive
from .._detection.excursions import quiet_parts
from .._io.reader import FilteredReader
from .._signal.wavelets import default_depth, large_part, reach, universal_thresholds
from .._typing import Array
from .separation import SeparatingRemover, transients

_MAX_DEPTH = 14


class WaveletRemover(SeparatingRemover):
    """A remover that subtracts only the large coefficients of its components."""

    thresholds_: Array

    def _set_options(
        self, denoise: bool, wavelet: str, n_levels: int | None, threshold: float
    ) -> None:
        if wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                "wavelet must name a discrete wavelet of PyWavelets, such as 'db4', got "
                f"{wavelet!r}."
            )
        self.denoise = check_flag("denoise", denoise)
        self.wavelet = wavelet
        self.n_levels = (
            None if n_levels is None else check_int("n_levels", n_levels, 1, _MAX_DEPTH)
        )
        self.threshold = check_positive("threshold", threshold)

    def _adopt(self, view: FilteredReader, filters: Array, covariance: Array) -> None:
        super()._adopt(view, filters, covariance)
        depth = self.n_levels or default_depth(view.sfreq)
        self.thresholds_ = self.threshold * np.array(
            [
                universal_thresholds(
                    quiet_parts(segments, view.sfreq), view.sfreq, self.wavelet, depth
                )
                for segments in transients(view, self.filters_)
            ]
        )

    def _context(self) -> float:
        samples = reach(self.wavelet, self.thresholds_.shape[1] - 1)
        return super()._context() + samples / self.sfreq_

    def _artifact_sources(self, sources: Array) -> Array:
        sources = super()._artifact_sources(sources)
        if not self.denoise:
            return sources
        pairs = zip(sources, self.thresholds_[self._excluded()], strict=True)
        return np.array([large_part(*pair, self.wavelet) for pair in pairs])
