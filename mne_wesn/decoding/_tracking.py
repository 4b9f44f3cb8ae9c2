"""Following a listener who switches talker, with a two-state hidden Markov model."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import check_flag, check_positive
from .._typing import Array
from ._attention import correlate, decide_attention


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
