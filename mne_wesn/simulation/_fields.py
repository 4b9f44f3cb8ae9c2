"""Scalp fields of current dipoles."""

import numpy as np

from .._typing import Array

# The centre of the skull in head coordinates, in metres.
HEAD_CENTRE = np.array([0.0, 0.008, 0.042])


def dipole_fields(electrodes: Array, locations: Array, moments: Array) -> Array:
    """Return the (n_electrodes, n_dipoles) potentials of dipoles in a uniform medium."""
    offsets = electrodes[:, None] - locations
    return np.sum(offsets * moments, axis=-1) / np.linalg.norm(offsets, axis=-1) ** 3
