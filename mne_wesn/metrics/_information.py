"""Mutual information with the truth, after Zeng, Song, Yan and Qin (2013).

EOG artifact correction from EEG recording using stationary subspace analysis and
empirical mode decomposition.
"""

import numpy as np
from scipy.stats import entropy, rankdata

from .._checks import check_int
from .._io.channels import Instance
from ._reading import Picks, read_against_truth


def mutual_information(
    truth: Instance, after: Instance, *, n_bins: int | None = None, picks: Picks = None
) -> float:
    """Measure how much cleaned channels tell about the true ones (equation 11).

    It is estimated from a joint histogram whose bins hold equal shares of each signal,
    so a few large values do not crowd the rest together. Only estimates from the same
    number of bins and samples can be compared.

    Parameters
    ----------
    truth, after : Raw | Epochs | Evoked
        The recording without artifacts, and the cleaned one.
    n_bins : int | None
        The bins for each signal; by default the cube root of the number of samples.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    information : float
        The mean over channels in nats, from 0 up to ``log(n_bins)``. Higher is better.
    """
    pure, new = read_against_truth(truth, after, picks).data
    n_times = pure.shape[1]
    if n_bins is None:
        n_bins = max(2, round(n_times ** (1 / 3)))
    check_int("n_bins", n_bins, 2, n_times)
    values = []
    for pair in zip(pure, new, strict=True):
        x, y = (rankdata(pair, "min", axis=1).astype(int) - 1) * n_bins // n_times
        counts = (np.unique_counts(labels).counts for labels in (x, y, x * n_bins + y))
        of_x, of_y, joint = map(entropy, counts)
        values.append(max(of_x + of_y - joint, 0.0))
    return float(np.mean(values))
