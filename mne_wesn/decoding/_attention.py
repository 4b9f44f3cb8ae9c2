"""Deciding which talker a reconstruction follows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_positive
from .._typing import Array, Indices


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How often the attended talker was recognised.

    Attributes
    ----------
    mean : float
        The share of all decisions that were right.
    by_subject : ndarray, shape (n_subjects,)
        The same for each subject.
    n_decisions : int
        The number of decisions.
    chance : float
        What guessing gives on average: one over the number of talkers.
    threshold : float
        What guessing exceeds at most 5% of the time in ``n_decisions`` decisions.
    """

    mean: float
    by_subject: Array
    n_decisions: int
    chance: float
    threshold: float


def correlate(first: Array, second: Array) -> Array:
    """Return Pearson's r along the last axis, over the samples that are finite in both.

    It is NaN where there are fewer than two, and zero where either signal is constant.
    """
    valid = np.isfinite(first) & np.isfinite(second)
    count = valid.sum(-1, keepdims=True)

    def unit(signal: Array) -> Array:
        signal = np.where(valid, signal, 0)
        centred = valid * (signal - signal.sum(-1, keepdims=True) / np.maximum(count, 1))
        norm = np.linalg.norm(centred, axis=-1, keepdims=True)
        varies = norm > 1e-12 * np.linalg.norm(signal, axis=-1, keepdims=True)
        return np.divide(centred, norm, out=np.zeros_like(centred), where=varies)

    return np.where(count[..., 0] > 1, np.sum(unit(first) * unit(second), -1), np.nan)


def decide_attention(
    reconstruction: ArrayLike,
    envelopes: ArrayLike,
    *,
    sfreq: float | None = None,
    window: float | None = None,
) -> Indices:
    """Find, window by window, the talker that correlates best with a reconstruction.

    Parameters
    ----------
    reconstruction : ndarray, shape ([n_epochs, ]n_times)
        From :meth:`mne_wesn.EnvelopeDecoder.predict`.
    envelopes : ndarray, shape ([n_epochs, ]n_talkers, n_times)
        The envelopes of two or more talkers.
    sfreq : float | None
        The sampling rate; needed with ``window``.
    window : float | None
        The seconds for each decision. Windows do not overlap, and a shorter rest is
        left out. By default there is one decision for each epoch.

    Returns
    -------
    talkers : ndarray of int, shape ([n_epochs, ]n_windows)
        The index of the talker, or -1 for no decision: over half of the window is NaN,
        as in a ``BAD`` span, or the best talkers tie.
    """
    signal, talkers = np.asarray(reconstruction, float), np.asarray(envelopes, float)
    if talkers.ndim < 2 or talkers.shape[:-2] + talkers.shape[-1:] != signal.shape:
        raise ValueError(
            f"The envelopes have shape {talkers.shape} and the reconstruction "
            f"{signal.shape}. They must match, but for an axis of talkers before the last."
        )
    if talkers.shape[-2] < 2:
        raise ValueError("A decision needs the envelopes of at least two talkers.")
    size = n_times = signal.shape[-1]
    if window is not None:
        size = round(check_positive("window", window) * check_positive("sfreq", sfreq))
    if not 3 <= size <= n_times:
        raise ValueError(
            f"A window has {size} samples; it needs from 3 up to the {n_times} of a trial."
        )
    signal, talkers = (
        x[..., : n_times // size * size].reshape(*x.shape[:-1], -1, size)
        for x in (signal[..., None, :], talkers)
    )
    valid = np.isfinite(signal) & np.isfinite(talkers).all(-3, keepdims=True)
    scores = correlate(np.where(valid, signal, np.nan), talkers)
    unique = np.sum(scores == scores.max(-2, keepdims=True), axis=-2) == 1
    return np.where(unique & (valid.mean((-3, -1)) >= 0.5), scores.argmax(-2), -1)
