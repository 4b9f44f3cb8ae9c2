"""The autocorrelation of components, after Shen, Yu, Bandla, Sun, Thakor and Li.

Multiple time-lag canonical correlation analysis for removing muscular artifacts in EEG.
"""

import numpy as np

from .._checks import check_positive
from .._recording.channels import Instance, check_instance
from .._typing import Array
from ._reading import Picks, centre, read_versions


def autocorrelation(
    sources: Instance, *, lag: float | None = None, picks: Picks = None
) -> Array:
    """Correlate each component with a delayed copy (the correlation in equation 1).

    At a short lag it is near one for blinks and brain rhythms, and low for muscle.

    Parameters
    ----------
    sources : Raw | Epochs | Evoked
        The result of ``get_sources`` of a remover or of MNE's ICA, or any recording.
    lag : float | None
        The delay in seconds, rounded to a whole number of samples, at least one. By
        default one sample. No pair of samples spans an edge, a join or a ``BAD`` span.
    picks : str | sequence of str | None
        Channel names; by default all channels.

    Returns
    -------
    correlations : ndarray, shape (n_picks,)
        Pearson's r of each channel with its delayed copy; NaN for a flat one.
    """
    check_instance(sources)
    versions = read_versions(sources.ch_names if picks is None else picks, sources=sources)
    delay = 1 if lag is None else versions.recording.samples(check_positive("lag", lag))
    segments = versions.split(versions.data[0])
    now = np.hstack([segment[:, delay:] for segment in segments])
    past = np.hstack([segment[:, :-delay] for segment in segments])
    if now.shape[1] < 2:
        raise ValueError(f"No continuous span is long enough for a lag of {delay} samples.")
    now, past = centre(now), centre(past)
    scale = np.linalg.norm(now, axis=1) * np.linalg.norm(past, axis=1)
    return np.sum(now * past, axis=1) / np.where(scale > 0, scale, np.nan)
