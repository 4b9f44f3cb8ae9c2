"""Blinks and eye movements.

A blink is one source with a fixed pattern, as in section III-C of Somers and Bertrand.
Eye movements follow Elbert's model as described by Zeng et al. (2013), eq. 10.
"""

from collections.abc import Mapping

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RBFInterpolator

from .._checks import check_at_least, quote_names
from .._log import quiet
from .._recording.names import find_names
from .._recording.positions import require_positions, standard_positions
from .._signal.scalp import EYES, dipole_fields
from .._typing import Array
from ._mixture import Mixture, find_scalp, mix, snr_gain

_PEAK = 180e-6
_LENGTH = 0.4
# The least seconds from the start of one blink to the start of the next.
_GAP = 0.6

# The share of VEOG and of HEOG that reaches each site: Zhao and Qiu (2011), Table I.
_PROPAGATION = {
    "Fp1": (0.969, 0.029),
    "Fp2": (0.983, -0.063),
    "F3": (0.495, 0.085),
    "F4": (0.463, -0.013),
    "C3": (0.223, 0.073),
    "C4": (0.202, -0.073),
    "O1": (0.027, 0.009),
    "O2": (0.027, -0.007),
}
_EOG = ["VEOG", "HEOG"]
# The standard deviation of VEOG and HEOG over the places looked at, in volts.
_REACH = np.array([100e-6, 150e-6])
_SACCADE = 0.05
_FIXATION = 0.2, 0.6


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
        raise ValueError(f"pattern has no weight for {quote_names(missing)}.")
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


def _propagation(names: list[str], electrodes: Array) -> Array:
    """Return the (n_channels, 2) factors: the table's, and a smooth field through them."""
    sites, table = standard_positions(_PROPAGATION), np.array([*_PROPAGATION.values()])
    standard = standard_positions(names)
    points = np.vstack([sites, np.where(np.isnan(standard), electrodes, standard)])
    # Dipoles at the eyes give the shape far from the sites; what they miss is interpolated.
    blurred = points * (1 + 0.02 / np.linalg.norm(points, axis=1, keepdims=True))
    sideways = dipole_fields(blurred, EYES, np.array([-1.0, 0, 0])).sum(1)
    model = np.column_stack([blink_field(points), sideways])
    known = model[: len(sites)]
    model = model * np.sum(known * table, axis=0) / np.sum(known**2, axis=0)
    rest = RBFInterpolator(sites, table - model[: len(sites)], kernel="linear")
    return (model + rest(points))[len(sites) :]


def _gaze_shifts(sfreq: float, correlation: float, rng: np.random.Generator) -> Array:
    """Return VEOG and HEOG of one to three fixations, from straight ahead and back."""
    vertical, other = rng.normal(size=(2, rng.integers(1, 4)))
    horizontal = correlation * vertical + np.sqrt(1 - correlation**2) * other
    targets = np.pad(_REACH[:, None] * [vertical, horizontal], [(0, 0), (1, 1)])
    starts = np.cumsum([0, *(_SACCADE + rng.uniform(*_FIXATION, len(vertical)))])
    times = np.arange(np.ceil((starts[-1] + _SACCADE) * sfreq)) / sfreq
    progress = np.clip((times - starts[:, None]) / _SACCADE, 0, 1)
    return np.diff(targets) @ np.sin(np.pi / 2 * progress) ** 2


def add_eye_movements(
    raw: mne.io.BaseRaw,
    *,
    interval: float = 4.0,
    correlation: float = 0.5,
    blink_interval: float | None = None,
    snr: float | None = None,
    eog: bool = False,
    rng: int | np.random.Generator | None = None,
) -> Mixture:
    """Add vertical and horizontal eye movements to the good scalp channels.

    In each movement the eyes jump to one, two or three places and back. Every channel
    gets a fixed share of VEOG and of HEOG: that of Table I in Zhao and Qiu (2011) at
    Fp1, Fp2, F3, F4, C3, C4, O1 and O2, and an interpolated one elsewhere.

    Parameters
    ----------
    raw : Raw
        Clean cap EEG, with positions or 10-20 names. It is not changed.
    interval : float
        The mean seconds between movements, which last 0.9 s on average; at least 2.
    correlation : float
        The expected correlation of the vertical and horizontal movements, from -1 to 1.
    blink_interval : float | None
        If given, VEOG also holds blinks, with this mean number of seconds between them.
    snr : float | None
        Artifact power over EEG variance in dB, over the whole recording, on the channel
        where the artifact is largest. By default the places looked at have a standard
        deviation of 100 µV in VEOG and 150 µV in HEOG.
    eog : bool
        Whether to append the two signals, free of noise, as the EOG channels ``VEOG``
        and ``HEOG`` of both the recording and the truth.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    mixture : Mixture
        The recording with movements, the truth, and an ``eye movement`` or ``blink``
        annotation for each event.
    """
    names = find_scalp(raw)
    electrodes = require_positions(raw.info, names)
    check_at_least("interval", interval, 2, "s")
    if not -1 <= correlation <= 1:
        raise ValueError(f"correlation must be from -1 to 1, got {correlation}.")
    if eog and (taken := [name for name in _EOG if name in raw.ch_names]):
        raise ValueError(f"The recording already has {quote_names(taken)}; pass eog=False.")
    rng, sfreq = np.random.default_rng(rng), raw.info["sfreq"]
    signals, onsets, lengths = np.zeros((2, raw.n_times)), [], []
    mean_length = 3 * _SACCADE + 2 * np.mean(_FIXATION)
    start = round(sfreq * rng.uniform(0.1, 0.3) * min(interval, raw.n_times / sfreq))
    while start + (gaze := _gaze_shifts(sfreq, correlation, rng)).shape[1] <= raw.n_times:
        size = gaze.shape[1]
        signals[:, start : start + size] = gaze
        onsets.append(start / sfreq)
        lengths.append(size / sfreq)
        start += size + round(sfreq * rng.gamma(3, (interval - mean_length) / 3))
    if not onsets:
        raise ValueError("The recording is too short to hold an eye movement.")
    annotations = mne.Annotations(onsets, lengths, "eye movement")
    if blink_interval is not None:
        check_at_least("blink_interval", blink_interval, 1, "s")
        blinks = blink_train(raw, blink_interval, rng)
        signals[0] += blinks[0]
        annotations += blinks[1]

    artifact = _propagation(names, electrodes) @ signals
    gain = snr_gain(raw, names, artifact, snr)
    mixture = mix(raw, names, gain * artifact, annotations)
    if eog:
        with quiet():
            for inst in (mixture.raw, mixture.truth):
                info = mne.create_info(_EOG, sfreq, "eog")
                channels = mne.io.RawArray(gain * signals, info, raw.first_samp)
                inst.add_channels([channels], force_update_info=True)
    return mixture
