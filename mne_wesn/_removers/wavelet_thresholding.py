"""Splitting large transients from a source by undecimated wavelet thresholding.

This is eq. 2 of Zhao and Qiu; see `wavelet_cca`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pywt

from .._checks import check_flag, check_int, check_positive
from .._recording.block import Block
from .._recording.reader import FilteredReader
from .._typing import Array
from .base import Remover
from .model import Components, FittedAttribute
from .separation import quiet_parts, transients

# The seconds over which the universal threshold counts coefficients.
_WINDOW = 4.0
_MAX_DEPTH = 14


def default_depth(sfreq: float) -> int:
    """Return the number of levels that leaves about 0 to 1 Hz in the approximation."""
    return round(float(np.log2(sfreq / 2)))


def reach(wavelet: str, depth: int) -> int:
    """Return the samples on each side that :func:`large_part` depends on."""
    return int((pywt.Wavelet(wavelet).dec_len - 1) * (2**depth - 1))


def _decompose(source: Array, wavelet: str, depth: int) -> tuple[Array, slice]:
    """Return the coefficients of a mirrored source, and where the source lies in them."""
    margin = reach(wavelet, depth)
    spare = -(len(source) + 2 * margin) % 2**depth
    padded = np.pad(source, (margin, margin + spare), "symmetric")
    levels = pywt.swt(padded, wavelet, depth, trim_approx=True)
    return np.array(levels), slice(margin, margin + len(source))


def universal_thresholds(
    segments: Sequence[Array], sfreq: float, wavelet: str, depth: int
) -> Array:
    """Return ``sqrt(2 log N) sigma`` for each level (eq. 2).

    N is the number of decimated coefficients that the level has in four seconds, so
    that the thresholds do not grow with the length of the recording.

    Parameters
    ----------
    segments : sequence of ndarray, shape (n_times,)
        Continuous stretches of one source.
    sfreq : float
        The sampling rate.
    wavelet : str
        The name of a discrete wavelet.
    depth : int
        The number of levels.

    Returns
    -------
    thresholds : ndarray, shape (depth + 1,)
        For the approximation, then for the details from coarse to fine.
    """
    parts = (_decompose(segment, wavelet, depth) for segment in segments)
    coefficients = np.hstack([levels[:, core] for levels, core in parts])
    sigma = np.median(np.abs(coefficients), axis=1) / 0.6745
    counts = _WINDOW * sfreq / 2.0 ** np.r_[depth, depth:0:-1]
    return np.asarray(np.sqrt(2 * np.log(np.maximum(counts, 2))) * sigma)


def large_part(source: Array, thresholds: Array, wavelet: str) -> Array:
    """Rebuild a source from the coefficients that exceed their level's threshold."""
    levels, core = _decompose(source, wavelet, len(thresholds) - 1)
    levels[np.abs(levels) <= thresholds[:, None]] = 0
    return np.asarray(pywt.iswt(list(levels), wavelet)[core])


@dataclass(eq=False)
class WaveletModel(Components):
    """Components, each with a threshold for every wavelet level."""

    thresholds: Annotated[Array, "components", "levels"]


class WaveletRemover(Remover):
    """A remover that subtracts only the large coefficients of its components."""

    _model: WaveletModel
    thresholds_ = FittedAttribute[Array]()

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

    def _measure_thresholds(self, reader: FilteredReader, filters: Array) -> Array:
        sfreq, depth = reader.sfreq, self.n_levels or default_depth(reader.sfreq)
        quiet = (quiet_parts(segments, sfreq) for segments in transients(reader, filters))
        thresholds = [universal_thresholds(x, sfreq, self.wavelet, depth) for x in quiet]
        return self.threshold * np.array(thresholds)

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        sources = super()._estimate(block, exclude)
        if not self.denoise:
            return sources
        pairs = zip(sources, self.thresholds_[exclude], strict=True)
        return np.array([large_part(*pair, self.wavelet) for pair in pairs])

    def _context(self) -> float:
        samples = reach(self.wavelet, self.thresholds_.shape[1] - 1)
        return super()._context() + samples / self.sfreq_
