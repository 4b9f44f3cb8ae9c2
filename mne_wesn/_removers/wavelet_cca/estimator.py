"""The five steps of the paper's section II-C, as a remover."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import mne
import numpy as np

from ..._checks import check_count, check_flag, check_option, listing
from ..._io.channels import Picks, check_picks
from ..._io.hemispheres import eog_names, hemispheres
from ..._io.names import match_names
from ..._io.positions import Sensors
from ..._io.reader import FilteredReader
from ..._network.solver import Solver
from ..._signal.covariance import background_level, stacked_covariance
from ..._signal.linalg import regression, whitener
from ..._typing import Array
from ..channels import FittedChannels
from ..model import Fit, FittedAttribute
from ..separation import OCULAR_BAND, ocular_covariance, select_ocular, windows
from ..ssa_emd import nonstationary_directions
from .correlation import common_components, virtual_eog
from .thresholding import WaveletModel, WaveletRemover

# Seconds over which stationarity is judged.
WINDOW = 0.5
# Patterns are fitted beyond this many background deviations, given this many seconds.
MIN_HEIGHT, MIN_SECONDS = 4.0, 0.2


@dataclass(eq=False)
class WaveletCCAModel(WaveletModel):
    """Components in the order of their correlation between the hemispheres."""

    correlations: Annotated[Array, "components"]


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
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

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

    _model: WaveletCCAModel
    eog_names_ = FittedAttribute[list[str]]("_channels")
    correlations_ = FittedAttribute[Array]()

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
        picks: Picks = None,
    ) -> None:
        if eog is not None and not (
            isinstance(eog, Sequence) and all(isinstance(name, str) for name in eog)
        ):
            raise TypeError(f"eog must be 'auto', channel names or None, got {eog!r}.")
        self.eog = eog if eog is None or isinstance(eog, str | list) else list(eog)
        self.virtual_eog = check_flag("virtual_eog", virtual_eog)
        self.n_components = check_count("n_components", n_components)
        self.select = check_option("select", select, ("auto", "first"))
        self._set_options(denoise, wavelet, n_levels, threshold)
        self.picks = check_picks(picks)

    def _find_eog(self, info: mne.Info) -> list[str]:
        if self.eog == "auto":
            return eog_names(info)
        wanted = [self.eog] if isinstance(self.eog, str) else self.eog or []
        names = match_names(dict.fromkeys(wanted), info.ch_names, "the option eog")
        if bad := [name for name in names if name in info["bads"]]:
            raise ValueError(f"eog names {listing(bad)}, marked as bad in info['bads'].")
        return names

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        return FittedChannels.choose(info, picks, self._find_eog(info), network=None)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        n_eog, rows = len(self.eog_names_), np.eye(reader.n_channels)
        n_scalp = reader.n_channels - n_eog
        sides = hemispheres(self.ch_names_, solver.sensors)
        sides[n_scalp:] = 0
        if not {-1, 1} <= set(sides):
            raise ValueError(
                "WaveletCCA needs a channel over each hemisphere, and found "
                f"{np.sum(sides < 0)} on the left and {np.sum(sides > 0)} on the right. "
                "Set a montage (raw.set_montage), use 10-20 names, or choose another "
                "method."
            )
        covariance = ocular_covariance(reader)
        shared = self._shared_eog(reader, covariance, rows[n_scalp:], solver.sensors)
        correlations, filters = common_components(
            covariance, rows[sides < 0], rows[sides > 0], shared
        )
        if not len(filters):
            raise ValueError("Every channel over one of the hemispheres is flat.")
        filters, patterns, exclude = select_ocular(
            reader, filters[: self.n_components], covariance, solver.sensors, n_eog=n_eog
        )
        exclude = [0] if self.select == "first" else exclude
        if exclude and (refitted := _event_patterns(reader, filters[exclude])) is not None:
            patterns[:n_scalp, exclude] = refitted[:n_scalp]
        thresholds = self._measure_thresholds(reader, filters)
        model = WaveletCCAModel(filters, patterns, thresholds, correlations[: len(filters)])
        return Fit(model, exclude)

    def _shared_eog(
        self, reader: FilteredReader, covariance: Array, filters: Array, sensors: Sensors
    ) -> Array:
        """Return the EOG that joins both sets, real and virtual, as uncorrelated signals.

        Any mixture of it has a canonical correlation of one. The least stationary
        mixtures are put first, since they hold the least brain activity.
        """
        if self.virtual_eog:
            filters = np.vstack(
                [filters, virtual_eog(sensors.electrodes, sensors.references)]
            )
        filters = whitener(filters @ covariance @ filters.T).T @ filters
        if len(filters) < 2:
            return filters
        rotation = nonstationary_directions(windows(reader, filters, WINDOW))[1]
        # The windows' means are small, so this is all but orthogonal already.
        return np.linalg.qr(rotation)[0].T @ filters


def _event_patterns(reader: FilteredReader, filters: Array) -> Array | None:
    """Fit patterns on the samples where the eyes dominate; None if there are too few.

    An EOG holds brain activity too, whose field a regression on all samples would mix
    into the pattern.
    """
    sources = np.hstack([data for _, data in reader.sample(OCULAR_BAND, filters)])
    heights = MIN_HEIGHT * np.array([[background_level(source)] for source in sources])
    if np.sum(np.abs(sources) > heights, axis=1).min() < MIN_SECONDS * reader.sfreq:
        return None
    chunks = (
        data[:, (np.abs(filters @ data) > heights).any(0)]
        for _, data in reader.sample(OCULAR_BAND)
    )
    return regression(stacked_covariance(chunks), filters)
