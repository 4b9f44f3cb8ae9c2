"""Canonical correlation between a signal and its own past.

Plain CCA gives one filter for the signal and one for its delayed copy. Asking for
the same filter on both gives the symmetric problem

    (Rxy + Rxy.T) v = rho (Rxx + Ryy) v,

which a network can solve exactly with one broadcast signal for each component.
"""

import numpy as np

from .._signal.covariance import generalized_eigh
from .._typing import Array


def symmetric_moments(stacked: Array) -> tuple[Array, Array]:
    """Split the covariance of a signal stacked on its delayed copy.

    Returns
    -------
    lagged, covariance : ndarray, shape (n_channels, n_channels)
        Half the left and half the right matrix of the symmetric problem.
    """
    (rxx, rxy), (ryx, ryy) = (np.hsplit(half, 2) for half in np.vsplit(stacked, 2))
    return (rxy + ryx) / 2, (rxx + ryy) / 2


def leading_directions(lagged: Array, covariance: Array, n_components: int) -> Array:
    """Return the most autocorrelated directions, with zeros for any beyond the rank."""
    vectors = generalized_eigh(lagged, covariance)[1][:, :n_components]
    return np.pad(vectors, [(0, 0), (0, n_components - vectors.shape[1])])
