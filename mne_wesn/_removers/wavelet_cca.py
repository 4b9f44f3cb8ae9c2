"""Ocular artifact removal by canonical correlation between the hemispheres."""

from collections.abc import Sequence

import mne
import numpy as np

from .._algorithms.stationary import nonstationary_directions
from .._algorithms.two_set_cca import common_components
from .._algorithms.virtual_eog import virtual_eog
from .._checks import check_count, check_flag, check_option, listing
from .._detection.blinks import background_level
from .._io.hemispheres import eog_names, hemispheres
from .._io.log import logger
from .._io.names import match_names
from .._io.positions import Sensors, get_sensors
from .._io.reader import FilteredReader
from .._signal.covariance import regression, stacked_covariance, whitener
from .._typing import Array
from .separation import OCULAR_BAND, ocular_covariance, windows
from .thresholding import WaveletRemover

_WINDOW = 0.5  # seconds over which stationarity is judged
# Patterns are fitted beyond this many background deviations, given this many seconds.
_HEIGHT, _MIN_SECONDS = 4.0, 0.2


class WaveletCCA(WaveletRemover):
    """Remove eye artifacts by wavelet-enhanced canonical correlation analysis.

    The eyes are what the left and right hemispheres have most in common. The large
    wavelet coefficients of those common components are subtracted, and the small ones
    stay in the EEG (Zhao and Qiu, 2011). See :class:`Remover` for the methods and
    attributes that all removers share.

    Parameters
    ----------
    eog : "auto" | str | sequence of str | None
        The EOG channels that join both hemispheres. By default the good channels
        typed or named as EOG, if there are any. They are read but never changed, and
        the data to clean must have them too.
    virtual_eog : bool
        Whether bipolar derivations of the electrodes nearest the eyes join both
        hemispheres as well. If False, the two sets are those of the paper.
    n_components : int | None
        How many canonical pairs to keep and examine; None for all.
    select : "auto" | "first"
        Clean the components that look ocular, or the first component whatever it
        is, as the paper does.
    denoise : bool
        If False, subtract the components whole.
    wavelet : str
        The name of a discrete wavelet of PyWavelets.
    n_levels : int | None
        The depth of the transform. By default the approximation ends near 1 Hz.
    threshold : float
        A factor on the universal threshold of every level. Less removes more.

    Attributes
    ----------
    eog_names_ : list of str
        The EOG channels in use. They come last in ``ch_names_``.
    correlations_ : ndarray, shape (n_components,)
        The canonical correlations.
    thresholds_ : ndarray, shape (n_components, n_levels + 1)
        For the approximation, then for the details from coarse to fine.

    See Also
    --------
    WaveletICA
    """

    _method = "wcca"

    eog_names_: list[str]
    correlations_: Array

    def __init__(
        self,
        *,
        eog: str | Sequence[str] | None = "auto",
        virtual_eog: bool = True,
        n_components: int | None = 10,
        select: str = "auto",
        denoise: bool = True,
        wavelet: str = "db4",
        n_levels: int | None = None,
        threshold: float = 1.0,
    ) -> None:
        if eog is not None and not (
            isinstance(eog, Sequence) and all(isinstance(name, str) for name in eog)
        ):
            raise TypeError(f"eog must be 'auto', channel names or None, got {eog!r}.")
        self.eog = eog if eog is None or isinstance(eog, str) else list(eog)
        self.virtual_eog = check_flag("virtual_eog", virtual_eog)
        self.n_components = check_count("n_components", n_components)
        self.select = check_option("select", select, ("auto", "first"))
        self._set_options(denoise, wavelet, n_levels, threshold)

    def _find_eog(self, info: mne.Info) -> list[str]:
        if self.eog == "auto":
            return eog_names(info)
        wanted = [self.eog] if isinstance(self.eog, str) else self.eog or []
        names = match_names(dict.fromkeys(wanted), info.ch_names, "the option eog")
        if bad := [name for name in names if name in info["bads"]]:
            raise ValueError(f"eog names {listing(bad)}, marked as bad in info['bads'].")
        return names

    def _choose_channels(self, info: mne.Info) -> tuple[list[str], Sensors]:
        self.eog_names_ = eog = self._find_eog(info)
        if eog:
            logger.info(f"Reading EOG from {listing(eog)}.")
        scalp = [name for name in super()._choose_channels(info)[0] if name not in eog]
        sensors, nowhere = get_sensors(info, scalp), np.full((len(eog), 3), np.nan)
        return scalp + eog, Sensors(
            np.vstack([sensors.electrodes, nowhere]),
            np.vstack([sensors.references, nowhere]),
        )

    def _references(self) -> list[int]:
        return [self.ch_names_.index(name) for name in self.eog_names_]

    def _shared(self, view: FilteredReader, covariance: Array) -> Array:
        """Return the EOG that joins both sets, as uncorrelated signals.

        Any mixture of it has a canonical correlation of one. The least stationary
        mixtures are put first, since they hold the least brain activity.
        """
        filters = np.eye(len(covariance))[self._references()]
        if self.virtual_eog:
            virtual = virtual_eog(self._sensors.electrodes, self._sensors.references)
            filters = np.vstack([filters, virtual])
        filters = whitener(filters @ covariance @ filters.T).T @ filters
        if len(filters) < 2:
            return filters
        rotation = nonstationary_directions(windows(view, filters, _WINDOW))[1]
        # The windows' means are small, so this is all but orthogonal already.
        return np.linalg.qr(rotation)[0].T @ filters

    def _fit(self, view: FilteredReader) -> None:
        sides = hemispheres(self.ch_names_, self._sensors)
        sides[self._references()] = 0
        if not {-1, 1} <= set(sides):
            raise ValueError(
                "WaveletCCA needs a channel over each hemisphere, and found "
                f"{np.sum(sides < 0)} on the left and {np.sum(sides > 0)} on the right. "
                "Set a montage (raw.set_montage), use 10-20 names, or choose another "
                "method."
            )
        covariance, rows = ocular_covariance(view), np.eye(len(sides))
        correlations, filters = common_components(
            covariance, rows[sides < 0], rows[sides > 0], self._shared(view, covariance)
        )
        if not len(filters):
            raise ValueError("Every channel over one of the hemispheres is flat.")
        self.correlations_ = correlations[: self.n_components]
        self._adopt(view, filters[: self.n_components], covariance)
        if self.select == "first":
            self.exclude = [0]
        if self.exclude:
            self._sharpen(view)

    def _sharpen(self, view: FilteredReader) -> None:
        """Fit the excluded patterns again, on the samples where the eyes dominate.

        An EOG holds brain activity too, whose field a regression on all samples would
        mix into the pattern.
        """
        filters = self.filters_[self.exclude]
        sources = np.hstack([data for _, data in view.sample(OCULAR_BAND, filters)])
        heights = _HEIGHT * np.array([[background_level(source)] for source in sources])
        if np.sum(np.abs(sources) > heights, axis=1).min() < _MIN_SECONDS * view.sfreq:
            return
        chunks = (
            data[:, (np.abs(filters @ data) > heights).any(0)]
            for _, data in view.sample(OCULAR_BAND)
        )
        self.patterns_[:, self.exclude] = regression(
            stacked_covariance(chunks, [0]), filters
        )
        self.patterns_[self._references()] = 0
