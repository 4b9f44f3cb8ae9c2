"""A recording with an artifact added to it, and the truth about both."""

from dataclasses import dataclass

import mne
import numpy as np

from .._log import quiet
from .._recording.channels import scalp_names
from .._recording.spans import Span
from .._recording.writeback import preloaded, subtract
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """A recording with a known artifact.

    Attributes
    ----------
    raw : Raw
        The recording with the artifact. It has the input's annotations only.
    truth : Raw
        A copy of the input: what a perfect remover would give back.
    annotations : Annotations
        When the artifact occurs, ready for ``raw.set_annotations``.
    """

    raw: mne.io.BaseRaw
    truth: mne.io.BaseRaw
    annotations: mne.Annotations


def find_scalp(raw: mne.io.BaseRaw) -> list[str]:
    """Return the channels that get an artifact."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
    with quiet():
        return scalp_names(raw.info)


def snr_gain(
    raw: mne.io.BaseRaw, names: list[str], artifact: Array, snr: float | None
) -> float:
    """Return the factor that puts an artifact ``snr`` dB over the EEG where it peaks."""
    if snr is None:
        return 1.0
    if not np.isfinite(snr):
        raise ValueError(f"snr must be finite, got {snr}.")
    power = np.mean(artifact**2, axis=1)
    name = names[power.argmax()]
    variance = np.nanvar(raw.get_data([raw.ch_names.index(name)]))
    if not variance > 0:
        raise ValueError(
            f"Cannot set snr: {name!r}, where the artifact is largest, is flat."
        )
    return float(np.sqrt(10 ** (snr / 10) * variance / power.max()))


def mix(
    raw: mne.io.BaseRaw, names: list[str], artifact: Array, annotations: mne.Annotations
) -> Mixture:
    """Add an artifact of shape (n_names, n_times) to a copy of a recording."""
    truth = preloaded(raw, copy=True)
    contaminated = truth.copy()
    subtract(contaminated, names, [(Span(0, 0, raw.n_times), -artifact)])
    return Mixture(contaminated, truth, annotations)
