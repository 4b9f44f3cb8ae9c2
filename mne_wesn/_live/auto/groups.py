"""Working on the rows of many nodes at once, while keeping the nodes apart."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._typing import Array, Indices, Mask


class Groups:
    """Divides the rows of arrays into consecutive groups, any of which may be empty.

    Parameters
    ----------
    sizes : sequence of int
        The rows in each.

    Attributes
    ----------
    rows : list of slice
        Those of each group.
    owner : ndarray of int, shape (n_rows,)
        The group of each row.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self.rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.owner: Indices = np.repeat(np.arange(len(sizes)), sizes)
        self._members = self.owner == np.arange(len(sizes))[:, None]
        self._filled, self._starts = np.unique(self.owner, return_index=True)

    def __len__(self) -> int:
        return len(self.rows)

    def any(self, mask: Mask) -> Mask:
        """Tell for each group whether a mask holds in any of its rows."""
        return self._members @ mask

    def count(self, mask: Mask) -> Indices:
        """Return in how many of each group's rows a mask holds."""
        return np.bincount(self.owner[mask], minlength=len(self))

    def max(self, sizes: Array) -> Array:
        """Return the largest of each group's magnitudes, given as (n_rows, n_times)."""
        largest = np.zeros(len(self))
        starts = self._starts * sizes.shape[1]
        largest[self._filled] = np.maximum.reduceat(sizes.ravel(), starts)
        return largest

    def median(self, values: Array, mask: Mask) -> Array:
        """Return each group's median along the last axis, among the rows of a mask.

        It is infinite for a group that has none of them.
        """
        ordered = np.sort(np.where(self._members & mask, values[..., None, :], np.inf))
        groups, counts = np.arange(len(self)), self.count(mask)
        lower, upper = (ordered[..., groups, i // 2] for i in (counts - 1, counts))
        return (lower + upper) / 2
