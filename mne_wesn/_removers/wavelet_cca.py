"""Ocular artifact removal by wavelet-enhanced canonical correlation analysis (wCCA).

C. Zhao and T. Qiu (2011). An automatic ocular artifacts removal method based on
wavelet-enhanced canonical correlation analysis.

Canonical correlation finds what the hemispheres have in common (eq. 1), and
`wavelet_thresholding` the part of it that is artifact (eq. 2).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import mne
import numpy as np

from .._checks import check_count, check_flag, check_option, quote_names
from .._network.solver import Solver
from .._recording.channels import Picks, check_picks
from .._recording.names import match_names
from .._recording.positions import Sensors, eog_names, hemispheres
from .._recording.reader import FilteredReader
from .._signal.covariance import background_level, stacked_covariance
from .._signal.linalg import regression, whitener
from .._signal.scalp import scalp_field
from .._typing import Array
from .adjust import find_areas
from .channels import FittedChannels
from .model import Fit, FittedAttribute
from .separation import OCULAR_BAND, ocular_covariance, select_ocular, windows
from .ssa_emd import nonstationary_directions
from .wavelet_thresholding import WaveletModel, WaveletRemover

# A direction with less of its variance left than this was all in the shared signals.
_EXPLAINED = 1e-8
# Metres behind the foremost electrode that still count as the forehead.
_FOREHEAD = 0.015

# Seconds over which stationarity is judged.
WINDOW = 0.5
# Patterns are fitted beyond this many background deviations, given this many seconds.
MIN_HEIGHT, MIN_SECONDS = 4.0, 0.2


def canonical_pairs(
    covariance: Array, first: Array, second: Array
) -> tuple[Array, Array, Array]:
    """Find the most correlated combinations of ``first @ x`` and ``second @ x`` (eq. 1).

    Returns
    -------
    correlations : ndarray, shape (n_pairs,)
        In decreasing order.
    first, second : ndarray, shape (n_pairs, n_channels)
        The filters that give the unit-variance canonical variates from ``x``.
    """
    first, second = (whitener(f @ covariance @ f.T).T @ f for f in (first, second))
    u, values, vt = np.linalg.svd(first @ covariance @ second.T, full_matrices=False)
    return np.minimum(values, 1), u.T @ first, vt @ second


def _beyond(covariance: Array, filters: Array, rest: Array) -> Array:
    """Apply ``rest`` to a set, and drop the directions that it leaves nothing of."""
    filters = whitener(filters @ covariance @ filters.T).T @ filters @ rest
    power, axes = np.linalg.eigh(filters @ covariance @ filters.T)
    return np.asarray(axes[:, power > _EXPLAINED].T @ filters)


def common_components(
    covariance: Array, left: Array, right: Array, shared: Array
) -> tuple[Array, Array]:
    """Return what two sets have in common when both also hold some shared signals.

    The shared signals themselves come first, with a correlation of one. The remaining
    pairs are those of the two sets with the shared signals regressed out.

    Parameters
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        Of all channels.
    left, right : ndarray, shape (n_set, n_channels)
        The filters that give each set.
    shared : ndarray, shape (n_shared, n_channels)
        Filters that give uncorrelated signals. There may be none.

    Returns
    -------
    correlations : ndarray, shape (n_components,)
        In decreasing order.
    filters : ndarray, shape (n_components, n_channels)
        The sum of each pair of variates, at unit variance. They are uncorrelated.
    """
    if len(shared):
        shared = shared / np.sqrt(np.sum(shared @ covariance * shared, 1))[:, None]
        rest = np.eye(len(covariance)) - regression(covariance, shared) @ shared
        left, right = (_beyond(covariance, side, rest) for side in (left, right))
    values, first, second = canonical_pairs(covariance, left, right)
    filters = (first + second) / np.sqrt(2 + 2 * values)[:, None]
    return np.r_[np.ones(len(shared)), values], np.vstack([shared, filters])


def virtual_eog(electrodes: Array, references: Array) -> Array:
    """Return the bipolar derivations that see eye signals best.

    They set the forehead against the electrodes just behind it and against the back
    of the head, and left against right beside the eyes and above them. Those that
    the electrodes do not allow are left out.

    Parameters
    ----------
    electrodes, references : ndarray, shape (n_channels, 3)
        As in :func:`scalp_field`.

    Returns
    -------
    filters : ndarray, shape (n_derivations, n_channels)
        At most four.
    """
    points, fields = scalp_field(np.eye(len(electrodes)), electrodes, references)
    if (areas := find_areas(points)) is None:
        return np.zeros((0, len(electrodes)))
    x, y, _ = points.T
    forehead = areas.front & (y > y[areas.front].max() - _FOREHEAD)
    behind = ~forehead & ~areas.back
    pairs = (
        (forehead, behind),
        (forehead, areas.back),
        (areas.left, areas.right),
        (forehead & (x < -0.01), forehead & (x > 0.01)),
    )
    return np.array(
        [fields[a].mean(0) - fields[b].mean(0) for a, b in pairs if a.any() and b.any()]
    )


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
            raise ValueError(
                f"eog names {quote_names(bad)}, marked as bad in info['bads']."
            )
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
