"""MNE's ICA on arrays."""

from importlib.util import find_spec
from inspect import signature

import mne
import numpy as np

from .._typing import Array
from .log import quiet

# MNE's algorithms, with the module and package that each needs besides MNE.
ICA_METHODS = {
    "infomax": None,
    "picard": ("picard", "python-picard"),
    "fastica": ("sklearn", "scikit-learn"),
}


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
