"""Ocular artifact removal by wavelet thresholding of independent components.

N. P. Castellanos and V. A. Makarov (2006). Recovering EEG brain signals: artifact
suppression with wavelet enhanced independent component analysis. Journal of Neuroscience
Methods 158, 300-312. The method follows its description by Zeng et al. (see `ssa_emd`),
with the threshold of eq. 2 of Zhao and Qiu (see `wavelet_cca`).
"""

from importlib.util import find_spec
from inspect import signature

import mne
import numpy as np

from .._checks import check_count, check_int, check_option
from .._log import quiet
from .._network.solver import Solver
from .._recording.channels import Picks, check_picks
from .._recording.reader import FilteredReader
from .._typing import Array
from .model import Fit
from .separation import OCULAR_BAND, ocular_subspace, select_ocular
from .wavelet_thresholding import WaveletModel, WaveletRemover

# Samples a second that carry all there is in the band of the fit.
RATE = 60.0

# MNE's algorithms, with the module and package that each needs besides MNE.
ICA_METHODS = {
    "infomax": None,
    "picard": ("picard", "python-picard"),
    "fastica": ("sklearn", "scikit-learn"),
}


class WaveletICA(WaveletRemover):
    """Remove eye artifacts by wavelet-enhanced independent component analysis.

    MNE's ICA separates the sources. The large wavelet coefficients of the ocular ones
    are subtracted, and the small ones stay in the EEG. Components are ordered by their
    power on the scalp. See :class:`Remover` for the methods and attributes that all
    removers share.

    Parameters
    ----------
    n_components : int | None
        How many principal components to separate, at most; None for the rank.
    algorithm : "infomax" | "picard" | "fastica"
        The ``method`` of :class:`mne.preprocessing.ICA`. The last two need
        python-picard and scikit-learn.
    select : "auto" | "all"
        Clean the components that look ocular, or every component.
    denoise : bool
        If False, subtract the components whole, as plain ICA does.
    wavelet : str
        The name of a discrete wavelet of PyWavelets.
    n_levels : int | None
        The depth of the transform. By default the approximation ends near 1 Hz.
    threshold : float
        A factor on the universal threshold of every level. Less removes more.
    rng : int
        The seed of the ICA.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    thresholds_ : ndarray, shape (n_components, n_levels + 1)
        For the approximation, then for the details from coarse to fine.

    See Also
    --------
    WaveletCCA
    """

    def __init__(
        self,
        *,
        n_components: int | None = 20,
        algorithm: str = "infomax",
        select: str = "auto",
        denoise: bool = True,
        wavelet: str = "db4",
        n_levels: int | None = None,
        threshold: float = 1.0,
        rng: int = 0,
        picks: Picks = None,
    ) -> None:
        self.n_components = check_count("n_components", n_components)
        self.algorithm = check_option("algorithm", algorithm, ICA_METHODS)
        self.select = check_option("select", select, ("auto", "all"))
        self._set_options(denoise, wavelet, n_levels, threshold)
        self.rng = check_int("rng", rng, 0)
        if self.select == "all" and not self.denoise:
            raise ValueError("select='all' with denoise=False would remove the EEG too.")
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        covariance, white = ocular_subspace(reader, self.n_components)
        step = max(1, int(reader.sfreq / RATE))
        data = np.hstack([data[:, ::step] for _, data in reader.sample(OCULAR_BAND, white)])
        unmixing = ica_unmixing(data, self.algorithm, self.rng)
        unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
        power = np.sum((covariance @ white.T @ np.linalg.inv(unmixing)) ** 2, axis=0)
        filters, patterns, exclude = select_ocular(
            reader, unmixing[np.argsort(-power)] @ white, covariance, solver.sensors
        )
        model = WaveletModel(filters, patterns, self._measure_thresholds(reader, filters))
        return Fit(model, list(range(len(white))) if self.select == "all" else exclude)


def _seeding(method: str, seed: int) -> dict[str, int | np.random.Generator]:
    """Return the argument that makes ICA draw the same numbers in any supported MNE."""
    if "rng" in signature(mne.preprocessing.ICA).parameters:
        return {"rng": seed}
    # Before MNE 1.13 an integer seeds a RandomState, also for MNE's own infomax.
    return {"random_state": np.random.default_rng(seed) if method == "infomax" else seed}


def ica_unmixing(data: Array, method: str, seed: int) -> Array:
    """Return the square matrix that makes the rows of ``data`` independent.

    Parameters
    ----------
    data : ndarray, shape (n_signals, n_samples)
        Signals of full rank. The order of the samples does not matter.
    method : str
        One of `ICA_METHODS`.
    seed : int
        For the algorithm's random choices.
    """
    if (needs := ICA_METHODS[method]) and find_spec(needs[0]) is None:
        raise ImportError(
            f"algorithm={method!r} needs the package {needs[1]}. Install it, or use "
            "algorithm='infomax'."
        )
    n_signals, n_samples = data.shape
    if n_signals == 1:
        return np.ones((1, 1))
    # Infomax learns from random batches; sorting makes them the same in any order.
    # Distinct variances keep MNE's own PCA from choosing its axes by round-off.
    gains = np.linspace(2, 1, n_signals)
    data = gains[:, None] * data[:, np.argsort(np.sum(data**2, axis=0))]
    options = {"block": min(512, n_samples // 4), "w_change": 1e-6}
    with quiet():
        raw = mne.io.RawArray(data, mne.create_info(n_signals, 1.0, "eeg"))
        ica = mne.preprocessing.ICA(
            n_signals,
            method=method,
            fit_params=options if method == "infomax" else None,
            **_seeding(method, seed),
        ).fit(raw)
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_ / ica.pre_whitener_.T
    return np.asarray(unmixing * gains)
