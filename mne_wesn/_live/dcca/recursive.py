"""Time-recursive DCCA: nodes that learn from each signal as it goes by, once.

For speed the nodes are held side by side, along the first axis of every array. No
operation here mixes along that axis: all that a node knows of another is in the
messages given to `Nodes.receive` and `Nodes.receive_map`.

A node's signals are, in order: one row that is cleaned but never used (its reference
electrode, where a cap recorded that), its channels, and the broadcasts of all nodes.
Rows that it does not have, such as its own broadcast, hold zeros.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._signal.linalg import RANK_TOLERANCE, leading_eigenvectors, regression, whitener
from ..._typing import Array, Mask
from .causal import Conditioner, Restorer, RunningMoments

# Takes the recent history of some sources, its rate, their patterns on all rows of all
# nodes, and which source is being removed so far. Returns the weights on the sources
# that give the blink, pointing up; zeros if there is none.
Classifier: TypeAlias = Callable[[Array, float, Array, Mask], Array]
# The share of the way to unit variance that broadcasts go at each update: too little to
# invalidate a receiver's filter, but enough to keep them uncorrelated and of like size.
_WHITENING = 0.02


class Nodes:
    """The state of every node of a fully connected network.

    Parameters
    ----------
    n_nodes, n_rows : int
        The number of nodes, and the most channels of any, plus one.
    n_components : int
        The most signals that a node broadcasts.
    sfreq : float
        The sampling rate.
    lag, n_packet : int
        The delay and the length of a packet, in samples.
    memory : float
        The time constant of forgetting, in seconds.
    classifier : callable
        Picks the blink.

    Attributes
    ----------
    patterns : ndarray, shape (n_nodes, n_rows)
        What each node's blink source adds to its rows; zeros where it has none.
    """

    def __init__(
        self,
        n_nodes: int,
        n_rows: int,
        n_components: int,
        *,
        sfreq: float,
        lag: int,
        n_packet: int,
        memory: float,
        classifier: Classifier,
    ) -> None:
        n_signals = n_rows + n_nodes * n_components
        self._classifier = classifier
        self._conditioner = Conditioner((n_nodes, n_rows), sfreq)
        self._restorer = Restorer(n_nodes, sfreq, n_packet)
        self._running = RunningMoments(n_nodes, n_signals, sfreq, lag, memory)
        self._compressors = np.zeros((n_nodes, n_components, n_rows))
        self._filters = np.zeros((n_nodes, 1, n_signals))
        # By receiver and sender: the sender's rows, as predicted by its broadcast.
        self._maps = np.zeros((n_nodes, n_nodes, n_rows, n_components))
        self._own: Array = np.zeros((n_nodes, n_rows, 0))
        self._active: Mask = np.zeros(n_nodes, bool)
        self.patterns = np.zeros((n_nodes, n_rows))

    def compress(self, data: Array) -> tuple[Array, Mask]:
        """Take a packet of each node's rows, and return what the nodes broadcast.

        Returns
        -------
        signals : ndarray, shape (n_nodes, n_components, n_times)
            The compressed channels.
        sent : ndarray of bool, shape (n_nodes, n_components)
            Which of them go on the air. A node whose channels are flat is silent.
        """
        self._own, varying = self._conditioner(data)
        self._active = np.asarray(varying[:, 1:].any(1))
        sent = np.asarray(self._compressors.any(-1)) & self._active[:, None]
        return self._compressors @ self._own, sent

    def receive(self, signals: Array, heard: Mask) -> Array:
        """Take what each node heard, and return the artifact on its rows.

        Parameters
        ----------
        signals : ndarray, shape (n_nodes, n_nodes, n_components, n_times)
            By receiver and sender; zeros where nothing arrived.
        heard : ndarray of bool, shape (n_nodes, n_nodes, n_components)
            Which signals arrived.
        """
        n_nodes, n_rows, n_times = self._own.shape
        local = self._running.add(
            np.concatenate([self._own, signals.reshape(n_nodes, -1, n_times)], axis=1),
            np.hstack([np.zeros((n_nodes, n_rows), bool), ~heard.reshape(n_nodes, -1)]),
            self._active,
        )
        sources = self._restorer((self._filters @ local)[:, 0])
        return (self.patterns * self._active[:, None])[..., None] * sources[:, None]

    def update(self, node: int) -> Array:
        """End a block, and let one node solve its problem.

        Returns
        -------
        map : ndarray, shape (n_rows, n_components)
            How its new broadcast predicts its channels, for the others' classifiers.
        """
        self._running.end_block()
        lagged, covariance = self._running.moments(node)
        _, n_components, n_rows = self._compressors.shape
        used, own = slice(1, None), slice(1, n_rows)
        self._running.refresh(node, np.arange(len(covariance)) > 0)
        # In this unit, own channels and received signals are of like size.
        gain = np.ones(len(covariance))
        gain[own] = 1 / (np.sqrt(np.diag(covariance)[own].max()) or 1)
        gains = np.outer(gain, gain)
        filters = np.zeros((len(covariance), n_components))
        filters[used] = gain[used, None] * leading_eigenvectors(
            (gains * lagged)[used, used], (gains * covariance)[used, used], n_components
        )
        self._select_blink(node, filters, covariance)
        compressor = closest_basis(
            filters[own], self._compressors[node, :, own].T, covariance[own, own]
        )
        self._compressors[node, :, own] = compressor.T
        return np.vstack(
            [np.zeros(n_components), regression(covariance[own, own], compressor.T)]
        )

    def receive_map(self, sender: int, values: Array, heard: Mask) -> None:
        """Give the result of `update` to the nodes that heard it."""
        self._maps[heard, sender] = values

    def _select_blink(self, node: int, filters: Array, covariance: Array) -> None:
        """Choose what one node removes until its next update."""
        n_nodes, n_components, n_rows = self._compressors.shape
        patterns = covariance @ filters  # the least-squares fit of eq. 18
        all_patterns = self._maps[node] @ patterns[n_rows:].reshape(
            n_nodes, n_components, -1
        )
        all_patterns[node] = patterns[:n_rows]
        correlations = self._filters[node, 0] @ patterns
        weights = self._classifier(
            filters.T @ self._running.history[node],
            self._running.history_sfreq,
            all_patterns,
            np.abs(correlations) > 0.7,
        )
        self._restorer.rescale(node, float(correlations @ weights))
        self._filters[node, 0] = filters @ weights
        self.patterns[node] = patterns[:n_rows] @ weights


def closest_basis(filters: Array, previous: Array, covariance: Array) -> Array:
    """Mix filters so that their outputs are most like those of the previous ones.

    Receivers weight each signal themselves, so only the span of a compressor counts.
    But their filters and moments date from the previous one, and hold only as far as
    the signals stay the same. So the new signals get the covariance of the old, and
    correlate with them as well as they can. Columns beyond the rank are zero.
    """
    basis = filters @ whitener(filters.T @ covariance @ filters)
    rank = basis.shape[1]
    previous = previous[:, :rank]
    if previous.any():
        power, axes = np.linalg.eigh(previous.T @ covariance @ previous)
        power = np.where(power > RANK_TOLERANCE**2 * power[-1], power, 1)
        left, _, right = np.linalg.svd(basis.T @ covariance @ previous @ axes / power**0.5)
        basis = basis @ left @ right * power ** ((1 - _WHITENING) / 2) @ axes.T
    return np.pad(basis, [(0, 0), (0, filters.shape[1] - rank)])
