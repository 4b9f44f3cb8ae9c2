"""What each node remembers of its signals, when some of them arrive with gaps."""

import numpy as np
from scipy import signal

from .._typing import Array, Mask

# The edge in Hz of the further high-pass under which moments are taken.
_EDGE = 1.0
# Share of each variance added before inverting, so that no prediction leans on round-off.
_RIDGE = 1e-4
# The past is kept at this rate or a little above, and for so many seconds.
_PAST_RATE, _PAST_SECONDS = 32.0, 60.0


class RunningMoments:
    """Second moments with forgetting, and the recent past, for each node by itself.

    Parameters
    ----------
    n_nodes, n_signals : int
        The number of nodes, and of signals that each has.
    sfreq : float
        The sampling rate.
    lag : int
        The delay in samples.
    memory : float
        The seconds after which the weight of a sample has fallen to 1/e.

    Attributes
    ----------
    past_sfreq : float
        The sampling rate of ``past``.
    """

    def __init__(
        self, n_nodes: int, n_signals: int, sfreq: float, lag: int, memory: float
    ) -> None:
        self._sfreq, self._lag, self._memory = sfreq, lag, memory
        shape = (n_nodes, n_signals)
        self._sums = np.zeros((2, *shape, n_signals))  # lagged, and not
        self._unseen = np.zeros_like(self._sums)
        self._weight = np.zeros(n_nodes)
        self._sos = signal.butter(2, _EDGE, "highpass", fs=sfreq)
        self._state = np.zeros((*shape, 2))
        self._tail = np.zeros((*shape, lag))
        self._packets: list[Array] = []
        self._awake: list[Mask] = []
        self._precision = np.tile(np.eye(n_signals), (n_nodes, 1, 1))
        self._known = np.zeros(shape, bool)
        self._inner_lagged = np.zeros_like(self._precision)
        self._stride = max(1, int(sfreq // _PAST_RATE))
        self.past_sfreq = sfreq / self._stride
        self._n_past = round(_PAST_SECONDS * self.past_sfreq)
        self._past = np.zeros((*shape, 2 * self._n_past))
        self._stop = 0
        self._spare: Array = np.zeros((*shape, 0))

    @property
    def past(self) -> Array:
        """The latest signals, of shape (n_nodes, n_signals, n_times)."""
        return self._past[..., max(0, self._stop - self._n_past) : self._stop]

    def add(self, signals: Array, missing: Mask, awake: Mask) -> Array:
        """Take in a packet, and return it with each missing signal predicted.

        Parameters
        ----------
        signals : ndarray, shape (n_nodes, n_signals, n_times)
            What each node has, with zeros for what it lacks.
        missing : ndarray of bool, shape (n_nodes, n_signals)
            What it lacks.
        awake : ndarray of bool, shape (n_nodes,)
            The nodes that are to learn from this packet.
        """
        missing = missing & self._known & awake[:, None]
        if missing.any():
            signals = signals.copy()
            self._fill(signals, missing)
        self._packets.append(signals)
        self._awake.append(np.repeat(awake[:, None], signals.shape[-1], 1))
        return signals

    def _fill(self, signals: Array, missing: Mask) -> None:
        """Put in the expected values, given the other signals of the same node."""
        n_nodes, n_signals, n_times = signals.shape
        columns = np.argsort(~missing, kind="stable")[:, : missing.sum(1).max()]
        # Indices into flattened arrays, which are quicker than tuples.
        rows = columns + n_signals * np.arange(n_nodes)[:, None]
        square = n_signals * rows[..., None] + columns[:, None]
        lost = missing.take(rows)  # the other rows only pad
        both = lost[:, :, None] & lost[:, None]
        error = both * np.linalg.inv(
            np.where(both, self._precision.take(square), np.eye(rows.shape[1]))
        )
        weights = error @ self._precision.reshape(-1, n_signals).take(rows, axis=0)
        signals.reshape(-1, n_times)[rows] -= weights @ signals
        # The moments get the expected error of the prediction as well. Without it a
        # signal that is long missed would seem redundant, and upset all on its return.
        lagged = error @ self._inner_lagged.take(square) @ error
        for unseen, moment in zip(self._unseen, (lagged, error), strict=True):
            unseen.ravel()[square] += n_times * moment

    def end_block(self) -> None:
        """Move the packets taken in since the last call into the moments and the past."""
        block, awake = np.concatenate(self._packets, -1), np.hstack(self._awake)
        self._packets, self._awake = [], []
        self._remember(block)
        block, self._state = signal.lfilter(*self._sos, block, zi=self._state)
        joined = np.concatenate([self._tail, block], axis=-1)
        self._tail = joined[..., -self._lag :]
        now, then = block, joined[..., : -self._lag]
        if not awake.all():
            now, then = now * awake[:, None], then * awake[:, None]
        # The two moments are the difference and the sum of these two products.
        even, odd = (half @ half.mT / 4 for half in (now + then, now - then))
        keep = np.exp(-awake.sum(1) / (self._sfreq * self._memory))
        self._sums *= keep[:, None, None]
        self._sums += self._unseen
        self._sums[0] += even - odd
        self._sums[1] += even + odd
        self._weight = keep * self._weight + awake.sum(1)
        self._unseen[:] = 0

    def _remember(self, block: Array) -> None:
        block = np.concatenate([self._spare, block], axis=-1)
        count = block.shape[-1] // self._stride
        self._spare = block[..., count * self._stride :]
        parts = (block[..., i :: self._stride][..., :count] for i in range(self._stride))
        means = np.asarray(sum(parts))[..., -self._n_past :] / self._stride
        if self._stop + means.shape[-1] > self._past.shape[-1]:
            self._past[..., : self._n_past] = self.past
            self._stop = self._n_past
        self._past[..., self._stop : self._stop + means.shape[-1]] = means
        self._stop += means.shape[-1]

    def moments(self, node: int) -> tuple[Array, Array]:
        """Return one node's symmetric lagged covariance, and its covariance."""
        lagged, covariance = self._sums[:, node] / (self._weight[node] or 1)
        return lagged, covariance

    def refresh(self, node: int, usable: Mask) -> None:
        """Let one node predict missing signals by its present moments."""
        lagged, covariance = self.moments(node)
        scale = np.sqrt(np.diag(covariance))
        self._known[node] = known = usable & (scale > 0)
        gain = np.divide(1, scale, out=np.zeros_like(scale), where=known)
        gains = np.outer(gain, gain)
        precision = gains * np.linalg.inv(gains * covariance + _RIDGE * np.eye(len(gain)))
        self._precision[node] = precision
        self._inner_lagged[node] = precision @ lagged @ precision
