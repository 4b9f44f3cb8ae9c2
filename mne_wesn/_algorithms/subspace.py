"""The principal subspace in which sources are separated."""

import numpy as np

from .._signal.covariance import peak_signs, whitener
from .._typing import Array


def principal_filters(covariance: Array, n_components: int | None) -> Array:
    """Return the filters of the strongest principal components, at unit variance.

    There are no more than the rank, and neither their order nor their signs depend
    on the order of the channels.

    Returns
    -------
    filters : ndarray, shape (n_components, n_channels)
        The strongest first.
    """
    white = whitener(covariance)
    if not white.size:
        return white.T
    axes, _, rotation = np.linalg.svd(covariance @ white, full_matrices=False)
    return np.asarray(peak_signs(axes)[:, None] * rotation @ white.T)[:n_components]
