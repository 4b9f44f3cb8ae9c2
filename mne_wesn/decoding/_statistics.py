"""Whether an accuracy beats guessing, and whether two sets of scores differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._checks import check_int, check_positive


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
