"""Filters and running statistics that see no future sample.

A causal high-pass that is steep enough to learn from bends each blink out of shape.
So nodes exchange signals under a one-pole high-pass, which `Restorer` undoes exactly
on the one source that is subtracted.
"""

import numpy as np
from scipy import signal

from ..._typing import Array, Mask
from ..chunks import Differencer

# The edges in Hz of the high-pass that is undone, and of one that is not. The second
# turns a steady drift into zero rather than into an offset.
_EDGE, _DRIFT_EDGE = 1.0, 0.03
# Seconds over which the baseline is a median, and over which that is smoothed.
_BASELINE, _SMOOTHING = 2.0, 0.5

# The edge in Hz of the further high-pass under which moments are taken.
_MOMENTS_EDGE = 1.0
# Share of each variance added before inverting, so that round-off is not amplified.
_RIDGE = 1e-4
# The history is kept at this rate or a little above, and for so many seconds.
_HISTORY_RATE, _HISTORY_SECONDS = 32.0, 60.0


def _pole(edge: float, sfreq: float) -> float:
    return float(np.exp(-2 * np.pi * edge / sfreq))


def slow_part(highpassed: Array, sfreq: float) -> Array:
    """Return what the one-pole high-pass has taken out, up to and with each sample."""
    return (1 / _pole(_EDGE, sfreq) - 1) * np.cumsum(highpassed, axis=-1)


class Conditioner:
    """Removes offset, drift, glitches and jumps from each channel separately."""

    def __init__(self, shape: tuple[int, ...], sfreq: float) -> None:
        self._difference, self._gain = Differencer(shape, sfreq), _pole(_EDGE, sfreq)
        self._poles = np.poly([self._gain, _pole(_DRIFT_EDGE, sfreq)])
        self._state = np.zeros((*shape, 2))

    def __call__(self, data: Array) -> tuple[Array, Mask]:
        """Return the next samples high-passed, and which channels are not flat."""
        steps, flat, _ = self._difference(data)
        out, self._state = signal.lfilter(
            [self._gain, -self._gain], self._poles, steps, zi=self._state
        )
        return out, ~flat


class Restorer:
    """Gives conditioned sources their slow part back, all but their baseline.

    The baseline is the median of the latest packets, which blinks do not move.
    """

    def __init__(self, n_sources: int, sfreq: float, n_packet: int) -> None:
        self._sfreq = sfreq
        self._slow = np.zeros((n_sources, 1))
        self._recent = np.zeros((n_sources, round(_BASELINE * sfreq / n_packet) | 1))

    def __call__(self, sources: Array) -> Array:
        """Return the transients in the next packet of each source."""
        n_times = sources.shape[1]
        slow = self._slow + slow_part(sources, self._sfreq)
        restored = sources + slow
        self._recent = np.column_stack([self._recent[:, 1:], restored.mean(1)])
        median = np.sort(self._recent)[:, self._recent.shape[1] // 2, None]
        # All state is held relative to the baseline, so that none grows with time.
        shift = median * min(1, n_times / (_SMOOTHING * self._sfreq))
        self._slow, self._recent = slow[:, -1:] - shift, self._recent - shift
        return restored - shift * (np.arange(1, n_times + 1) / n_times)

    def rescale(self, index: int, factor: float) -> None:
        """Carry on with a source that is about ``factor`` times what it was."""
        self._slow[index] *= factor
        self._recent[index] *= factor


class RunningMoments:
    """Second moments with forgetting, and a signal history, for each node by itself.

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
    history_sfreq : float
        The sampling rate of ``history``.
    """

    def __init__(
        self, n_nodes: int, n_signals: int, sfreq: float, lag: int, memory: float
    ) -> None:
        self._sfreq, self._lag, self._memory = sfreq, lag, memory
        shape = (n_nodes, n_signals)
        self._sums = np.zeros((2, *shape, n_signals))  # lagged, and not
        self._imputation_error = np.zeros_like(self._sums)
        self._weight = np.zeros(n_nodes)
        self._sos = signal.butter(2, _MOMENTS_EDGE, "highpass", fs=sfreq)
        self._state = np.zeros((*shape, 2))
        self._tail = np.zeros((*shape, lag))
        self._packets: list[Array] = []
        self._active: list[Mask] = []
        self._precision = np.tile(np.eye(n_signals), (n_nodes, 1, 1))
        self._known = np.zeros(shape, bool)
        self._inner_lagged = np.zeros_like(self._precision)
        self._stride = max(1, int(sfreq // _HISTORY_RATE))
        self.history_sfreq = sfreq / self._stride
        self._n_history = round(_HISTORY_SECONDS * self.history_sfreq)
        self._history = np.zeros((*shape, 2 * self._n_history))
        self._stop = 0
        self._remainder: Array = np.zeros((*shape, 0))

    @property
    def history(self) -> Array:
        """The latest signals, of shape (n_nodes, n_signals, n_times)."""
        return self._history[..., max(0, self._stop - self._n_history) : self._stop]

    def add(self, signals: Array, missing: Mask, active: Mask) -> Array:
        """Take in a packet, and return it with each missing signal predicted.

        Parameters
        ----------
        signals : ndarray, shape (n_nodes, n_signals, n_times)
            What each node has, with zeros for what it lacks.
        missing : ndarray of bool, shape (n_nodes, n_signals)
            What it lacks.
        active : ndarray of bool, shape (n_nodes,)
            The nodes that are to learn from this packet.
        """
        missing = missing & self._known & active[:, None]
        if missing.any():
            signals = signals.copy()
            self._impute(signals, missing)
        self._packets.append(signals)
        self._active.append(np.repeat(active[:, None], signals.shape[-1], 1))
        return signals

    def _impute(self, signals: Array, missing: Mask) -> None:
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
        # signal that is long missed would seem redundant, and spoil the filters later.
        lagged = error @ self._inner_lagged.take(square) @ error
        for total, moment in zip(self._imputation_error, (lagged, error), strict=True):
            total.ravel()[square] += n_times * moment

    def end_block(self) -> None:
        """Move the packets added since the last call into the moments and history."""
        block, active = np.concatenate(self._packets, -1), np.hstack(self._active)
        self._packets, self._active = [], []
        self._extend_history(block)
        block, self._state = signal.lfilter(*self._sos, block, zi=self._state)
        joined = np.concatenate([self._tail, block], axis=-1)
        self._tail = joined[..., -self._lag :]
        now, delayed = block, joined[..., : -self._lag]
        if not active.all():
            now, delayed = now * active[:, None], delayed * active[:, None]
        # The two moments are the difference and the sum of these two products.
        even, odd = (half @ half.mT / 4 for half in (now + delayed, now - delayed))
        keep = np.exp(-active.sum(1) / (self._sfreq * self._memory))
        self._sums *= keep[:, None, None]
        self._sums += self._imputation_error
        self._sums[0] += even - odd
        self._sums[1] += even + odd
        self._weight = keep * self._weight + active.sum(1)
        self._imputation_error[:] = 0

    def _extend_history(self, block: Array) -> None:
        block = np.concatenate([self._remainder, block], axis=-1)
        count = block.shape[-1] // self._stride
        self._remainder = block[..., count * self._stride :]
        parts = (block[..., i :: self._stride][..., :count] for i in range(self._stride))
        means = np.asarray(sum(parts))[..., -self._n_history :] / self._stride
        if self._stop + means.shape[-1] > self._history.shape[-1]:
            self._history[..., : self._n_history] = self.history
            self._stop = self._n_history
        self._history[..., self._stop : self._stop + means.shape[-1]] = means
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
