"""Scalp fields, from dipoles and from channel values."""

import numpy as np

from .._typing import Array

# The centre of an adult's skull, and the eyes, in head coordinates.
HEAD_CENTRE = np.array([0.0, 0.008, 0.042])
EYES = np.array([[-0.032, 0.072, -0.005], [0.032, 0.072, -0.005]])
# Metres over which scalp potentials are taken to vary.
_SMOOTHNESS = 0.08


def dipole_fields(electrodes: Array, locations: Array, moments: Array) -> Array:
    """Return the (n_electrodes, n_dipoles) potentials of dipoles in a uniform medium."""
    offsets = electrodes[:, None] - locations
    return np.sum(offsets * moments, axis=-1) / np.linalg.norm(offsets, axis=-1) ** 3


def eye_fields(points: Array) -> Array:
    """Return, as six columns, the potentials of a dipole along each axis in each eye."""
    return dipole_fields(points, np.repeat(EYES, 3, axis=0), np.tile(np.eye(3), (2, 1)))


def scalp_field(values: Array, electrodes: Array, references: Array) -> tuple[Array, Array]:
    """Turn channel values into potentials at electrodes.

    Nodes float against each other, so their channels fix the field only up to one
    constant for each node. Of the fields that agree with all channels this returns
    the smoothest (the mean of a Matérn process given the differences), with a
    median of zero. Channels on a common reference are returned as they are.

    Parameters
    ----------
    values : ndarray, shape (n_channels, n_maps)
        The maps, on channels.
    electrodes, references : ndarray, shape (n_channels, 3)
        Where each channel measures. Channels at NaN are left out; all references
        are NaN if they are one and the same.

    Returns
    -------
    points : ndarray, shape (n_points, 3)
        The electrode positions.
    field : ndarray, shape (n_points, n_maps)
        The potentials there.
    """
    known = np.isfinite(electrodes[:, 0])
    if np.isnan(references).all():
        return electrodes[known], values[known]
    known &= np.isfinite(references[:, 0])
    if not known.any():
        return electrodes[known], values[known]
    ends = np.vstack([electrodes[known], references[known]]).round(5)
    points, index = np.unique(ends, axis=0, return_inverse=True)
    plus, minus = np.eye(len(points))[index.reshape(2, -1)]
    difference = plus - minus
    distance = np.linalg.norm(points[:, None] - points, axis=-1) / _SMOOTHNESS
    cross = ((1 + distance) * np.exp(-distance)) @ difference.T
    field = cross @ np.linalg.lstsq(difference @ cross, values[known], 1e-10)[0]
    return points, field - np.median(field, axis=0)
