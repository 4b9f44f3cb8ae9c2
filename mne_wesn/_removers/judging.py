"""Deciding which components are blinks."""

from .._detection.blinks import BLINK_BAND, Pulses, find_pulses, is_blink, is_focal
from .._io.positions import Sensors
from .._io.reader import FilteredReader
from .._signal.covariance import peak_signs
from .._signal.scalp import is_frontal, scalp_field
from .._typing import Array


def find_blink_components(
    view: FilteredReader, filters: Array, patterns: Array, sensors: Sensors
) -> tuple[list[int], list[Pulses]]:
    """Judge components by their time course and, where it is known, their place.

    Parameters
    ----------
    view : FilteredReader
        The data of the fit.
    filters : ndarray, shape (n_components, n_view_channels)
        The components to judge.
    patterns : ndarray, shape (n_sensors, n_components)
        Their patterns.
    sensors : Sensors
        Where the rows of ``patterns`` are.

    Returns
    -------
    blinks : list of int
        The components that are blinks.
    pulses : list of Pulses
        What was found in each component.
    """
    segments = [data for _, data in view.sample(BLINK_BAND, filters)]
    points, fields = scalp_field(patterns, sensors.electrodes, sensors.references)
    blinks, pulses, placed = [], [], True
    for index, (pattern, field) in enumerate(zip(patterns.T, fields.T, strict=True)):
        pulses.append(find_pulses([data[index] for data in segments], view.sfreq))
        frontal = is_frontal(points, field)
        placed = frontal is not None
        if is_blink(pulses[-1], frontal, is_focal(pattern)):
            blinks.append(index)
    if not placed:  # with no map to go by, jolts pass for blinks, but are rarer
        blinks = sorted(blinks, key=lambda index: -pulses[index].n_pulses)[:1]
    return blinks, pulses


def orientation(patterns: Array, blinks: list[int], pulses: list[Pulses]) -> Array:
    """Return the signs that make blinks point up, and other patterns peak above zero."""
    signs = peak_signs(patterns)
    signs[blinks] = [pulses[index].sign for index in blinks]
    return signs
