"""Linear systems in which each unknown meets only its neighbours in time."""

from scipy import linalg

from .._typing import Array


def solve_banded(band: Array, values: Array) -> Array:
    """Solve a positive definite system; ``band``, which is overwritten, holds its rows.

    Each starts at the diagonal.
    """
    return linalg.solveh_banded(band.T, values, True, lower=True, check_finite=False)
