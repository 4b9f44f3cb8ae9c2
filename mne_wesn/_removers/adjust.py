"""The ocular rules of ADJUST, for any number of components and electrodes.

A. Mognon, J. Jovicich, L. Bruzzone and M. Buiatti (2011). ADJUST: an automatic EEG
artifact detector based on the joint use of spatial and temporal features.
Psychophysiology 48, 229-240. Zeng et al. (2013) pick their components by it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array, Mask

_CENTRE = np.array([0.0, 0.015, 0.04])  # of the head, in head coordinates
_EPOCH = 5.0  # seconds
# Fewer components than this cannot be split into two populations.
_MIN_POPULATION = 12


class Areas(NamedTuple):
    """The electrodes in each area that the rules compare."""

    front: Mask
    back: Mask
    left: Mask
    right: Mask


def find_areas(points: Array) -> Areas | None:
    """Sort electrodes into areas; None if the front or the rest of the head is bare.

    An empty eye area takes all frontal electrodes of its side, and an empty
    posterior area everything behind the frontal one.
    """
    x, y, z = (points - _CENTRE).T
    azimuth = np.degrees(np.arctan2(x, y))
    low = np.degrees(np.arctan2(np.hypot(x, y), z)) > 55
    front = low & (np.abs(azimuth) < 66)
    back = np.abs(azimuth) > 110
    back = back if back.any() else ~front & (y < 0.03)
    if not front.any() or not back.any():
        return None
    eyes = []
    for side in (-azimuth, azimuth):
        lateral = front & (side > 29)
        eyes.append(lateral if lateral.any() else front & (side > 5))
    return Areas(front, back, *eyes)


def temporal_features(segments: Sequence[Array], sfreq: float) -> tuple[Array, Array]:
    """Return each source's mean excess kurtosis, and its largest variance over the mean.

    Both are taken over epochs of about five seconds, less the highest hundredth.
    """
    epochs = [
        epoch - epoch.mean(1, keepdims=True)
        for data in segments
        for epoch in np.array_split(data, max(1, round(data.shape[1] / sfreq / _EPOCH)), 1)
    ]
    variance = np.array([np.mean(epoch**2, 1) for epoch in epochs])
    fourth = np.array([np.mean(np.square(epoch**2), 1) for epoch in epochs])
    live = variance > 1e-12 * variance.max(0)
    kurtosis = np.divide(fourth, variance**2, out=np.full_like(fourth, 3), where=live) - 3
    kept = len(epochs) - len(epochs) // 100
    kurtosis, variance = (np.sort(values, 0)[:kept] for values in (kurtosis, variance))
    mean = variance.mean(0)
    return kurtosis.mean(0), np.divide(variance[-1], mean, out=0 * mean, where=mean > 0)


def two_gaussian_threshold(values: Array) -> float:
    """Fit two Gaussians by expectation maximisation, and return where they cross."""
    if not np.ptp(values):
        return float(values[0])
    upper = (values > (values.min() + values.max()) / 2).astype(float)
    floor = (0.02 * np.ptp(values)) ** 2  # a population may be a single value

    def log_odds(at: Array) -> Array:
        density = np.log(sizes / np.sqrt(variances)) - (at - means) ** 2 / (2 * variances)
        return np.asarray(density[1] - density[0])

    for _ in range(100):
        weights = np.array([1 - upper, upper]) + 1e-12
        sizes = weights.sum(1, keepdims=True)
        means = np.sum(weights * values, 1, keepdims=True) / sizes
        spread = np.sum(weights * (values - means) ** 2, 1, keepdims=True)
        variances = np.maximum(spread / sizes, floor)
        upper = (1 + np.tanh(log_odds(values) / 2)) / 2
    between = np.linspace(means[0, 0], means[1, 0], 1001)
    return float(between[np.abs(log_odds(between)).argmin()])


def _is_high(values: Array, least: float, enough: float) -> Mask:
    """Compare with the fitted threshold, kept between two fixed ones.

    A fit splits any values in two, also those of clean data, and one extreme
    component can lift its threshold over all others.
    """
    fitted = two_gaussian_threshold(values) if len(values) >= _MIN_POPULATION else least
    return values > np.clip(fitted, least, enough)


def ocular_components(
    fields: Array, areas: Areas, kurtosis: Array, variance: Array
) -> Mask:
    """Mark the components that are blinks, or vertical or horizontal eye movements.

    Parameters
    ----------
    fields : ndarray, shape (n_points, n_components)
        The scalp maps.
    areas : Areas
        Where their points lie.
    kurtosis, variance : ndarray, shape (n_components,)
        From :func:`temporal_features`.
    """
    fields = fields - np.median(fields[~areas.front], axis=0)  # whatever the reference
    size = np.sqrt(np.mean(fields**2, axis=0))
    fields = fields / np.where(size > 0, size, 1)
    front, back = fields[areas.front], fields[areas.back]
    frontal = _is_high(np.abs(front.mean(0)) - np.abs(back.mean(0)), 0.8, 1.2)
    if len(front) > 2:  # the spread of a symmetric pair says nothing
        frontal &= front.var(0) > back.var(0)
    # Glances that come regularly raise the kurtosis but no epoch's variance.
    bursts = _is_high(kurtosis, 1.0, 3.0) | _is_high(variance, 1.2, 2.0)
    vertical = frontal & bursts
    if not areas.left.any() or not areas.right.any():
        return vertical
    left, right = fields[areas.left].mean(0), fields[areas.right].mean(0)
    horizontal = _is_high(np.abs(left - right), 1.5, 2.5) & bursts
    return np.where(left * right > 0, vertical, horizontal)
