"""Finding out, from the opening of a stream, which of its channels are not EEG."""

import numpy as np

from ..._recording.names import is_numbered
from ..._recording.screening import find_not_eeg
from ..._typing import Array, Mask

# Seconds. The first verdict comes at about the time of the first fit. The second, on more
# data, takes back channels that were wrongly set aside.
VERDICTS = (6.0, 24.0)


class Opening:
    """Keeps the first samples of a stream, to judge its channels and then start again.

    Parameters
    ----------
    sfreq : float
        The sampling rate.
    rows : dict of int
        The row of each channel that is typed as scalp EEG, by name.
    known : ndarray of bool
        Those of them that are known to be electrodes.

    Attributes
    ----------
    chunks : list
        What has come in, with None for each gap.
    aside : list of str
        The channels that are not EEG.
    """

    def __init__(self, sfreq: float, rows: dict[str, int], known: Mask) -> None:
        self._sfreq, self._rows, self._known = sfreq, rows, known
        self._due = [round(seconds * sfreq) for seconds in VERDICTS] * (not known.all())
        self._n_times = 0
        self.chunks: list[Array | None] = []
        self.aside: list[str] = []

    def cut(self, chunk: Array) -> list[Array]:
        """Split a chunk where verdicts are due, so that they do not depend on its size."""
        edges = [due - self._n_times for due in self._due]
        inner = [edge for edge in edges if edge < chunk.shape[1]]
        return np.split(chunk, inner, axis=1) if inner else [chunk]

    def add(self, chunk: Array | None) -> bool:
        """Take in one of those parts, or a gap, and tell whether a verdict has come."""
        if not self._due:
            self.chunks.clear()
            return False
        self.chunks.append(None if chunk is None else chunk.copy())
        self._n_times += 0 if chunk is None else chunk.shape[1]
        if self._n_times < self._due[0]:
            return False
        names, before = list(self._rows), self.aside
        data = np.hstack([part for part in self.chunks if part is not None])
        data = data[list(self._rows.values())]
        found = find_not_eeg([data], self._sfreq, names, self._known)
        # An electrode may lie at its rail, or be missing, until it has settled.
        still = set(np.compress(~np.diff(np.nan_to_num(data)).any(1), names))
        self.aside = [
            name
            for name in before or found
            if name in found and (before or name not in still or not is_numbered(name))
        ]
        self._due = self._due[1:] if self.aside else []
        return True
