"""An oddball task under a cap, with blinks, eye movements, pops and muscle."""

from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np

from .._recording.positions import get_positions
from .._signal.scalp import HEAD_CENTRE, dipole_fields
from .._typing import Array
from ._background import make_eeg
from ._mixture import Mixture
from ._muscle import add_muscle
from ._ocular import add_blinks, add_eye_movements
from ._pops import add_pops

STANDARD, TARGET = "standard", "target"
# The seconds from one stimulus to the next, and those without any at each end.
_STEP, _MARGIN = 1.0, 2.0
# One stimulus in so many is a target.
_RARITY = 3
# The share of `make_eeg`, which is resting EEG, that is left during the task.
_BACKGROUND = 2 / 3
# An N2 and a P3: the height in volts, the latency and width in seconds, and the source in
# the right hemisphere, in metres from the centre of the head. The left mirrors it.
_WAVES = (
    (-8e-6, 0.2, 0.025, (0.01, 0.03, 0.04)),
    (15e-6, 0.35, 0.06, (0.015, 0.005, 0.05)),
)
# The mean seconds from one artifact of a kind to the next.
_INTERVALS: dict[Callable[..., Mixture], float] = {
    add_blinks: 4.0,
    add_eye_movements: 8.0,
    add_pops: 15.0,
    add_muscle: 10.0,
}


@dataclass(frozen=True, eq=False)
class Oddball:
    """A simulated recording of an oddball task, and the truth about it.

    Attributes
    ----------
    raw : Raw
        What the cap records, with an annotation for each stimulus.
    truth : Raw
        The same without artifacts.
    response : ndarray, shape (n_channels, n_times)
        The part of both that the targets evoke.
    artifacts : Annotations
        Each ``blink``, ``eye movement``, ``pop`` and burst of ``muscle``.
    """

    raw: mne.io.BaseRaw
    truth: mne.io.BaseRaw
    response: Array
    artifacts: mne.Annotations


def make_oddball(
    *,
    duration: float,
    sfreq: float = 256.0,
    rng: int | np.random.Generator | None = None,
) -> Oddball:
    """Simulate 64 channels of someone who gets a stimulus every second.

    One in three is a target, and evokes an N2 of 8 µV and a P3 of 15 µV near the vertex.
    The background has about 10 µV. The artifacts have their default sizes, and none
    follows the stimuli.

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate; at least 100 Hz.
    rng : int | Generator | None
        The seed or random generator.

    Returns
    -------
    oddball : Oddball
        The recording, and what it is made of.
    """
    rng = np.random.default_rng(rng)
    truth = make_eeg(duration=duration, sfreq=sfreq, rng=rng)
    onsets = np.arange(_MARGIN, duration - _MARGIN, _STEP)
    is_target = rng.permutation(len(onsets)) % _RARITY == 0
    truth.set_annotations(mne.Annotations(onsets, 0, np.where(is_target, TARGET, STANDARD)))

    electrodes = get_positions(truth.info, truth.ch_names)
    response = np.zeros((len(electrodes), truth.n_times))
    for height, latency, width, source in _WAVES:
        sources = np.array([[1, 1, 1], [-1, 1, 1]]) * source
        field = dipole_fields(electrodes, HEAD_CENTRE + sources, sources).sum(1)
        delays = truth.times - onsets[is_target, None] - latency
        course = np.exp(-0.5 * (delays / width) ** 2).sum(0)
        response += np.outer(height * field / field.max(), course)
    truth[:] = _BACKGROUND * truth.get_data() + response

    raw, artifacts = truth, mne.Annotations([], [], [])
    for add, interval in _INTERVALS.items():
        mixture = add(raw, interval=interval, rng=rng)
        raw, artifacts = mixture.raw, artifacts + mixture.annotations
    return Oddball(raw, truth, response, artifacts)
