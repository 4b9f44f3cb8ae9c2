"""Deciding which talker a reconstruction follows, window by window or through switches."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import check_flag, check_positive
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


def track_attention(
    reconstruction: ArrayLike,
    envelopes: ArrayLike,
    *,
    sfreq: float,
    window: float = 1.0,
    accuracy: float = 0.6,
    switch_interval: float = 30.0,
    causal: bool = True,
) -> Array:
    """Follow which of two talkers a listener attends to, through switches.

    A hidden Markov model adds up the weak evidence of short windows, and lets old
    evidence fade as a switch becomes likely. Each epoch starts from even odds.

    Parameters
    ----------
    reconstruction : ndarray, shape ([n_epochs, ]n_times)
        From :meth:`mne_wesn.EnvelopeDecoder.predict`.
    envelopes : ndarray, shape ([n_epochs, ]2, n_times)
        The envelopes of the two talkers.
    sfreq : float
        The sampling rate.
    window : float
        The seconds between updates. A shorter rest is left out.
    accuracy : float
        How often one window on its own names the attended talker, as
        ``CrossValidation.accuracy(window).mean`` finds on training data. The higher it
        is, the fewer windows it takes to be sure.
    switch_interval : float
        The expected seconds between switches. A longer one gives steadier, later answers.
    causal : bool
        Whether to use only the data up to the end of each window, as a hearing aid must.
        If False, later data count too, which is more accurate.

    Returns
    -------
    probability : ndarray, shape ([n_epochs, ]n_windows)
        That the first talker is attended. A window in which :func:`decide_attention`
        makes no decision, as in a ``BAD`` span, adds no evidence.

    See Also
    --------
    decide_attention, switch_duration
    """
    size = round(check_positive("window", window) * check_positive("sfreq", sfreq))
    if not 0.5 < check_positive("accuracy", accuracy) < 1:
        raise ValueError(f"accuracy must be above 0.5 and below 1, got {accuracy}.")
    if check_positive("switch_interval", switch_interval) < 2 * size / sfreq:
        raise ValueError(
            "switch_interval is in seconds and must be at least two windows, got "
            f"{switch_interval}."
        )
    check_flag("causal", causal)
    decided = decide_attention(reconstruction, envelopes, sfreq=sfreq, window=window) >= 0
    signal, talkers = np.asarray(reconstruction, float), np.asarray(envelopes, float)
    if talkers.shape[-2] != 2:
        raise ValueError(f"The tracker follows two talkers, got {talkers.shape[-2]}.")

    both = np.concat([signal[..., None, :], talkers], -2)[..., : decided.shape[-1] * size]
    both = np.moveaxis(both.reshape(*both.shape[:-1], -1, size), -3, 0)
    first, second = correlate(np.where(np.isfinite(both).all(0), both[0], np.nan), both[1:])
    evidence = log_likelihood_ratios(np.where(decided, first - second, 0), accuracy)
    switch = size / sfreq / switch_interval
    log_odds = evidence + predict(evidence, switch)
    if not causal:
        log_odds += predict(evidence[..., ::-1], switch)[..., ::-1]
    return np.asarray(special.expit(log_odds))


def log_likelihood_ratios(differences: Array, accuracy: float) -> Array:
    """Return the evidence for the first talker, from the differences of correlation.

    They are taken to be Gaussian, with a mean whose sign is the state. The accuracy gives
    that mean in standard deviations, and the differences so far give the scale. A zero
    stands for a window without a decision.
    """
    mean = special.ndtri(accuracy)
    counts = np.maximum(np.cumsum(differences != 0, -1), 1)
    deviation = np.sqrt(np.cumsum(differences**2, -1) / counts / (1 + mean**2))
    return np.asarray(2 * mean * differences / np.where(deviation > 0, deviation, 1))


def predict(evidence: Array, switch: float) -> Array:
    """Return each window's log odds from the windows before it: the forward recursion.

    ``switch`` is the probability of a switch from one window to the next.
    """
    log_odds, stay = np.zeros_like(evidence), np.log((1 - switch) / switch)
    for index in range(1, evidence.shape[-1]):
        last = log_odds[..., index - 1] + evidence[..., index - 1]
        log_odds[..., index] = np.logaddexp(last + stay, 0) - np.logaddexp(last, stay)
    return log_odds
