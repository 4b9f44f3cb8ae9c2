"""Carrying the sender's signals over to a node's own channels."""

import numpy as np

from ...._removers.auto.ocular_fit import PATTERN_SECONDS
from ...._signal.filtering import change
from ...._typing import Array
from ..forecast import Forecast, total
from ..frontend import Frontend
from ..timing import Timing
from .packets import Packet

# The seconds of events, not of the stream, after which a weight has fallen to 1/e.
MEMORY_SECONDS = 20.0
# A signal counts as an event while it changes by this much, in units of the sender's EEG.
MIN_CHANGE = 0.5
# A hop counts half for a channel that it misses by this many levels of that channel's EEG.
HALF_RESIDUAL = 2.0
# What is added to the signals' energy, as a share of it and in their own unit. It keeps a
# weak signal from picking up EEG.
RIDGE_SHARE, RIDGE = 1e-3, 10.0


class Regression:
    """The least-squares weights from one sender's signals to each of some channels."""

    def __init__(self, n_channels: int, n_signals: int) -> None:
        self._moments = np.zeros((n_channels, n_signals, n_signals))
        self._crosses = np.zeros((n_channels, n_signals))
        self.weights: Array = np.zeros((n_channels, n_signals))

    def update(
        self, signals: Array, channels: Array, levels: Array, n_final: int, kept: float
    ) -> None:
        """Take in some changes. Those after the first ``n_final`` count only for now.

        ``levels`` is the size of each channel's EEG, zero where it is missing, and
        ``kept`` the share of the past that is not forgotten.
        """
        trust = 1.0 * (levels > 0)
        if self._moments.any():  # a pop during a blink is not to be learned
            errors = np.mean((channels - self.weights @ signals) ** 2, axis=1)
            trust /= 1 + errors / ((HALF_RESIDUAL * levels) ** 2 + 1e-300)
        final, later = (
            (trust[:, None, None] * (x @ x.T), trust[:, None] * (y @ x.T))
            for x, y in zip(
                np.hsplit(signals, [n_final]), np.hsplit(channels, [n_final]), strict=True
            )
        )
        self._moments = kept * self._moments + final[0]
        self._crosses = kept * self._crosses + final[1]
        moments, crosses = self._moments + later[0], self._crosses + later[1]
        ridge = RIDGE * trust + RIDGE_SHARE * moments.trace(axis1=1, axis2=2) + 1e-9
        moments += ridge[:, None, None] * np.eye(len(signals))
        self.weights = np.linalg.solve(moments, crosses[..., None])[..., 0]


class Receiver:
    """Estimates the artifact on some channels from the packets of one sender at a time.

    It learns from each event as that goes by, and so also cleans the first one.

    Attributes
    ----------
    active : bool
        Whether an event is going on.
    """

    def __init__(self, n_channels: int, timing: Timing) -> None:
        self._timing, self._frontend = timing, Frontend(n_channels, timing)
        self._heard, self._former, self._artifact = (Forecast(timing) for _ in range(3))
        self._source: tuple[int, int] | None = None  # the sender and its basis
        self._regressions: dict[int, tuple[int, Regression]] = {}
        # The changes that are due, and those that have arrived since.
        first = timing.due - timing.samples(PATTERN_SECONDS) - 1
        self._window = slice(first, timing.n_past)
        changes = change(np.eye(timing.n_past - first), timing.rate, PATTERN_SECONDS)
        self._to_changes = changes[:, timing.due - first :]
        self._kept = np.exp(-timing.hop / timing.rate / MEMORY_SECONDS)
        self.active = False

    def step(self, hop: Array, packet: Packet | None, age: float) -> Array | None:
        """Take in a hop and any new signals; return the artifact, as in a `Forecast`.

        ``age`` is how many samples at the low rate ago the packet was sent.
        """
        self._frontend.push(hop)
        for forecast in (self._heard, self._former, self._artifact):
            forecast.advance()
        if packet:
            self._hear(packet, age)
        estimate, self.active = None, False
        if self._source and (signals := self._heard.values) is not None:
            regression = self._regressions[self._source[0]][1]
            self._learn(regression, signals)
            estimate = (
                regression.weights * ~self._frontend.contact.dead[:, None]
            ) @ signals
        self._artifact.revise(total(estimate, self._former.values))
        return self._artifact.values

    def _hear(self, packet: Packet, age: float) -> None:
        if self._source != (packet.sender, packet.basis):
            self._source = packet.sender, packet.basis
            if self._artifact.values is not None and not self.active:
                self._former.values = self._artifact.values  # a held gaze fades on
            number, known = self._regressions.get(packet.sender, (None, None))
            shape = len(self._frontend.steps), len(packet.signals)
            if not known or number != packet.basis or known.weights.shape != shape:
                self._regressions[packet.sender] = packet.basis, Regression(*shape)
        self._heard.values = packet.decode(self._timing, age)

    def _learn(self, regression: Regression, signals: Array) -> None:
        frontend, hop = self._frontend, self._timing.hop
        changes = signals[:, self._window] @ self._to_changes
        self.active = bool(np.abs(changes).max() > MIN_CHANGE)
        if self.active and not frontend.gap:
            channels = frontend.steps[:, self._window].cumsum(1) @ self._to_changes
            levels = np.where(frontend.levels > 0, frontend.levels, channels.std(1))
            regression.update(
                changes, channels, levels * ~frontend.missing, hop, self._kept
            )
