"""Whether a correlation or an accuracy beats chance, and whether two scores differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._checks import check_int, check_positive
from .._typing import Array, Indices

# The p-value below which a target is decodable: strict, since hardware is built on it.
ALPHA = 0.01
# Each fold trains the decoders that test the others, so what two folds share by chance
# counts twice. For a linear decoder that doubles the variance of the mean correlation.
_FOLD_DEPENDENCE = 2
_N_SHIFTS = 1024


@dataclass(frozen=True)
class PairedTests:
    """Two-sided tests of a difference, not corrected for multiple comparisons.

    Attributes
    ----------
    difference : float
        The mean of the first scores minus the second.
    t_pvalue : float
        From the paired t-test.
    wilcoxon_pvalue : float
        From the Wilcoxon signed-rank test.
    """

    difference: float
    t_pvalue: float
    wilcoxon_pvalue: float


def paired_tests(first: ArrayLike, second: ArrayLike) -> PairedTests:
    """Compare two conditions that were measured on the same subjects.

    Parameters
    ----------
    first, second : ndarray, shape (n_subjects,)
        One score for each subject, such as ``Accuracy.by_subject``.

    Returns
    -------
    tests : PairedTests
        The difference and its p-values, which are 1 if no pair differs.
    """
    first, second = np.asarray(first, float), np.asarray(second, float)
    if first.shape != second.shape or first.ndim != 1 or len(first) < 2:
        raise ValueError(
            "Paired tests need one score for each of at least two subjects in both "
            f"conditions, got shapes {first.shape} and {second.shape}."
        )
    if not np.isfinite([first, second]).all():
        raise ValueError("The scores must be finite.")
    differences = first - second
    if not differences.any():
        return PairedTests(0.0, 1.0, 1.0)
    # Differences without spread have an infinite t, which SciPy warns of.
    spread = np.ptp(differences) > 1e-12 * np.abs(differences).max()
    t_pvalue = float(stats.ttest_rel(first, second).pvalue) if spread else 0.0
    wilcoxon_pvalue = float(stats.wilcoxon(first, second).pvalue)
    return PairedTests(float(differences.mean()), t_pvalue, wilcoxon_pvalue)


def shifted_correlations(reconstruction: Array, target: Array) -> Array:
    """Correlate with the target at evenly spaced circular shifts, starting at none.

    The result is weighted by the number of samples, so that the noisy r of a short
    trial does not drown the others.
    """
    valid = np.isfinite(reconstruction) & np.isfinite(target)
    pair = np.array([reconstruction, target])[:, valid]
    pair -= pair.mean(1, keepdims=True)
    first, second = np.fft.rfft(pair)
    products = np.fft.irfft(first * second.conj(), valid.sum())
    shifts = np.arange(_N_SHIFTS) * len(products) // _N_SHIFTS
    return valid.sum() * products[shifts] / (np.linalg.norm(pair, axis=1).prod() or 1)


def shift_test(shifted: Array, splits: Indices) -> float:
    """Return the one-sided p-value of a mean held-out correlation.

    ``shifted`` has the `shifted_correlations` of each trial, which give the spread of
    the mean by chance. Trials of one split shift together, as they may share a stimulus.
    """
    sums = np.array([shifted[splits == split].sum(0) for split in np.unique(splits)])
    spread = np.sqrt(_FOLD_DEPENDENCE * np.mean(sums**2, axis=1).sum())
    return float(stats.norm.sf(sums[:, 0].sum() / spread)) if spread else 1.0


def chance_level(n_decisions: int, *, n_talkers: int = 2, alpha: float = 0.05) -> float:
    """Return the accuracy that guessing exceeds with a probability of at most ``alpha``.

    Parameters
    ----------
    n_decisions : int
        The number of independent decisions.
    n_talkers : int
        The number of talkers to choose from.
    alpha : float
        The significance level.

    Returns
    -------
    accuracy : float
        A quantile of the binomial distribution, from 0 to 1.
    """
    check_int("n_decisions", n_decisions)
    if check_positive("alpha", alpha) >= 1:
        raise ValueError(f"alpha must be below 1, got {alpha}.")
    guess = 1 / check_int("n_talkers", n_talkers, 2)
    return float(stats.binom.ppf(1 - alpha, n_decisions, guess) / n_decisions)
