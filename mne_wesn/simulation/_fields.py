"""Scalp fields of current dipoles."""

import numpy as np

from .._typing import Array


def dipole_fields(electrodes: Array, locations: Array, moments: Array) -> Array:
    """Return the (n_electrodes, n_dipoles) potentials of dipoles in a uniform medium."""
    offsets = electrodes[:, None] - locations
    return np.sum(offsets * moments, axis=-1) / np.linalg.norm(offsets, axis=-1) ** 3
