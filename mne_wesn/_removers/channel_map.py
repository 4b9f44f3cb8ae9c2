"""From the channels of a recording to those of a fit, and back."""

from dataclasses import dataclass

import numpy as np

from .._signal.covariance import regression
from .._typing import Array, Mask


@dataclass(frozen=True, eq=False)
class Route:
    """How a fitted remover meets the channels of one recording.

    Attributes
    ----------
    names : list of str
        The channels to read and clean, as the recording spells them.
    lift : ndarray, shape (n_fitted, n_names) | None
        Makes the fitted channels from those; None if they are the same.
    drop : ndarray, shape (n_names, n_fitted) | None
        Maps an artifact on the fitted channels back.
    """

    names: list[str]
    lift: Array | None = None
    drop: Array | None = None

    def to_fitted(self, data: Array) -> Array:
        """Express the recording's channels as the fitted ones."""
        return data if self.lift is None else self.lift @ data

    def from_fitted(self, data: Array) -> Array:
        """Express the fitted channels as the recording's."""
        return data if self.drop is None else self.drop @ data


def across_projectors(
    names: list[str], covariance: Array, then: Array, now: Array
) -> Route:
    """Return the route to data from which projectors took ``now`` instead of ``then``.

    What has been taken since the fit is predicted from the rest, and is taken from the
    artifact in turn.
    """
    before, after = (np.eye(len(names)) - taken @ taken.T for taken in (then, now))
    if np.allclose(before, after, atol=1e-6):
        return Route(names)
    return Route(names, regression(covariance, after) @ after @ before, after)


def imputation(covariance: Array, good: Mask) -> Array:
    """Return the matrix that keeps the good channels and predicts the others from them."""
    if not good.any():
        raise ValueError("Every channel that the remover works on is marked as bad.")
    selection = np.eye(len(good))[good]
    if good.all():
        return selection
    matrix = regression(covariance, selection)
    matrix[good] = selection[:, good]
    return matrix
