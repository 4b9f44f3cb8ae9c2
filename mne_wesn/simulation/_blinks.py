"""Blinks: one source with a fixed pattern, as in section III-C of Somers and Bertrand."""

from collections.abc import Mapping

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_at_least, listing
from .._io.names import find_names
from .._io.positions import require_positions, standard_positions
from .._signal.scalp import EYES
from .._typing import Array
from ._fields import dipole_fields
from ._mixture import Mixture, find_scalp, mix, snr_gain

_PEAK = 180e-6
_LENGTH = 0.4
# The least seconds from the start of one blink to the start of the next.
_GAP = 0.6


def blink_field(electrodes: Array) -> Array:
    """Return the field of the lids sliding over the eyes, with a value of one at Fp1."""
    points = np.vstack([standard_positions(["Fp1"]), electrodes])
    # The skull blurs the field, much as if the electrodes were 2 cm further out.
    points = points * (1 + 0.02 / np.linalg.norm(points, axis=1, keepdims=True))
    field = dipole_fields(points, EYES, np.array([0, 0.5, 1.0])).sum(1)
    return field[1:] / field[0]


def blink_train(
    raw: mne.io.BaseRaw,
    interval: float,
    rng: np.random.Generator,
    template: Array | None = None,
) -> tuple[Array, mne.Annotations]:
    """Return a source with blinks at random times, and when they occur."""
    sfreq = raw.info["sfreq"]
    gap = _GAP if template is None else max(_GAP, len(template) / sfreq)
    if interval <= gap:
        raise ValueError(f"The template lasts {gap:g} s; interval must be longer.")
    source, onsets, lengths = np.zeros(raw.n_times), [], []
    start = round(sfreq * rng.uniform(0.1, 0.3) * min(interval, raw.n_times / sfreq))
    while True:
        blink = _draw_blink(sfreq, rng) if template is None else template
        if start + len(blink) > raw.n_times:
            break
        source[start : start + len(blink)] = blink
        onsets.append(start / sfreq)
        lengths.append(len(blink) / sfreq)
        start += round(sfreq * (gap + rng.gamma(3, (interval - gap) / 3)))
    if not onsets:
        raise ValueError("The recording is too short to hold a blink.")
    return source, mne.Annotations(onsets, lengths, "blink")


def _draw_blink(sfreq: float, rng: np.random.Generator) -> Array:
    size = round(sfreq * _LENGTH * rng.uniform(0.8, 1.2))
    shape = np.sin(np.pi * np.linspace(0, 1, size) ** 0.65) ** 3
    return _PEAK * rng.uniform(0.75, 1.25) * shape


def _check_values(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values, float)
    if array.ndim != 1 or not np.isfinite(array).all() or not array.any():
        raise ValueError(f"{name} must be one row of finite numbers, not all zero.")
    return array


def _given_field(pattern: Mapping[str, float], names: list[str]) -> Array:
    if not isinstance(pattern, Mapping):
        raise TypeError(
            f"pattern must map channel names to weights, got {type(pattern).__name__}."
        )
    found = find_names(names, pattern)
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"pattern has no weight for {listing(missing)}.")
    return _check_values("pattern", [pattern[found[name]] for name in names])


def add_blinks(
    raw: mne.io.BaseRaw,
    *,
    interval: float = 5.0,
    snr: float | None = None,
    template: ArrayLike | None = None,
    pattern: Mapping[str, float] | None = None,
    rng: int | np.random.Generator | None = None,
) -> Mixture:
    """Add blinks at random times to the good scalp channels of a recording.

    Each closes fast, opens slowly, lasts about 0.4 s and varies a little in size.

    Parameters
    ----------
    raw : Raw
        Clean cap EEG, with positions or 10-20 names. It is not changed.
    interval : float
        The mean seconds between blinks; at least 1.
    snr : float | None
        Blink power over EEG variance in dB, over the whole recording, on the channel
        where blinks are largest. By default they peak near 180 µV at Fp1.
    template : array-like, shape (n_times,) | None
        A blink to repeat unchanged instead, in volts at the recording's rate. It
        should start and end at zero.
    pattern : mapping | None
        The weight of the blink on each good scalp channel, by name. By default the
        field of two dipoles at the eyes, which is one at Fp1. With a pattern, the
        channels need no positions.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    mixture : Mixture
        The recording with blinks, the truth, and a ``blink`` annotation for each.
    """
    names = find_scalp(raw)
    if pattern is None:
        field = blink_field(require_positions(raw.info, names))
    else:
        field = _given_field(pattern, names)
    source, annotations = blink_train(
        raw,
        check_at_least("interval", interval, 1, "s"),
        np.random.default_rng(rng),
        None if template is None else _check_values("template", template),
    )
    artifact = np.outer(field, source)
    artifact *= snr_gain(raw, names, artifact, snr)
    return mix(raw, names, artifact, annotations)
