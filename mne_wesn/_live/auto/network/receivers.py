"""How nodes turn the signals that they hear into the artifact on their own channels.

All nodes that take their hops together are computed in the same arrays, for speed. Each
has its own packets and its own rows, and no result of one depends on another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._artifacts.ocular.fitting import PATTERN_SECONDS
from ...._signal.filtering import windowed_step
from ...._typing import Array, Mask
from ..forecast import Forecasts, total
from ..frontend import Frontends
from ..groups import Groups
from .protocol import MAX_SIGNALS, Packet

# The seconds of events, not of the stream, after which a weight has fallen to 1/e.
MEMORY_SECONDS = 20.0
# A signal counts as an event while it changes by this much, in units of the sender's EEG.
MIN_CHANGE = 0.5
# A hop counts half for a channel that it misses by this many levels of that channel's EEG.
HALF_RESIDUAL = 2.0
# What is added to the signals' energy, as a share of it and in their own unit. It keeps a
# weak signal from picking up EEG.
RIDGE_SHARE, RIDGE = 1e-3, 10.0


class News(NamedTuple):
    """A packet with signals, and how many samples at the low rate ago it was sent."""

    packet: Packet
    age: float


class Regression:
    """The least-squares weights from the signals that each node hears to its channels.

    Attributes
    ----------
    weights : ndarray, shape (n_channels, MAX_SIGNALS)
        For the sender that the channel's node follows; zero for a signal that it lacks.
    """

    def __init__(self, nodes: Groups, n_final: int, kept: float) -> None:
        self._nodes, self._n_final, self._kept = nodes, n_final, kept
        # The products of the signals with themselves, and in the last column the channel.
        self._sums = np.zeros((len(nodes.owner), MAX_SIGNALS, MAX_SIGNALS + 1))
        self.weights: Array = np.zeros((len(nodes.owner), MAX_SIGNALS))
        self._sources: list[tuple[int, int] | None] = [None] * len(nodes)
        self._aside: dict[tuple[int, int], tuple[int, Array, Array]] = {}  # by node, sender

    def follow(self, node: int, sender: int, basis: int) -> bool:
        """Turn to what a node knows of a sender's signals; tell if that is a change."""
        if (source := self._sources[node]) == (sender, basis):
            return False
        rows = self._nodes.rows[node]
        sums, weights = self._sums[rows], self.weights[rows]
        if source:
            self._aside[node, source[0]] = source[1], sums.copy(), weights.copy()
        known = self._aside.pop((node, sender), None)
        sums[:], weights[:] = known[1:] if known and known[0] == basis else (0, 0)
        self._sources[node] = sender, basis
        return True

    def update(
        self, signals: Array, channels: Array, levels: Array, learning: Mask
    ) -> None:
        """Take in some changes. Those after the first ``n_final`` count only for now.

        Parameters
        ----------
        signals : ndarray, shape (n_nodes, MAX_SIGNALS, n_times)
            What each node has heard.
        channels : ndarray, shape (n_channels, n_times)
            What it has recorded.
        levels : ndarray, shape (n_channels,)
            The size of each channel's EEG, zero where it is missing.
        learning : ndarray of bool, shape (n_nodes,)
            The nodes that learn from these.
        """
        owner, n_final = self._nodes.owner, self._n_final
        signals = signals[owner]
        errors = channels - (self.weights[:, None] @ signals)[:, 0]
        # Once a node knows anything, a pop during a blink is not to be learned.
        knowing = self._nodes.any(self._sums.trace(axis1=1, axis2=2) > 0)[owner]
        misses = knowing * np.vecdot(errors, errors) / errors.shape[1]
        trust = (levels > 0) / (1 + misses / ((HALF_RESIDUAL * levels) ** 2 + 1e-300))
        both = np.concatenate([signals, channels[:, None]], axis=1).swapaxes(1, 2)
        signals *= trust[:, None, None]
        final = self._kept * self._sums + signals[..., :n_final] @ both[:, :n_final]
        sums = final + signals[..., n_final:] @ both[:, n_final:]
        moments, crosses = sums[..., :-1], sums[..., -1:]
        ridge = RIDGE * trust + RIDGE_SHARE * moments.trace(axis1=1, axis2=2) + 1e-9
        moments += ridge[:, None, None] * np.eye(MAX_SIGNALS)
        rows = learning[owner]
        self._sums[rows] = final[rows]
        self.weights[rows] = np.linalg.solve(moments[rows], crosses[rows])[..., 0]


class Receivers:
    """Estimates the artifact on each node's channels, from one sender's packets at a time.

    A node learns from each event as that goes by, and so also cleans the first one.

    Parameters
    ----------
    frontends : Frontends
        The nodes' channels.

    Attributes
    ----------
    active : ndarray of bool, shape (n_nodes,)
        For which of them an event is going on.
    """

    def __init__(self, frontends: Frontends) -> None:
        self._frontends, nodes, timing = frontends, frontends.nodes, frontends.timing
        self._heard = Forecasts(timing, Groups([MAX_SIGNALS] * len(nodes)))
        self._former, self._artifact = Forecasts(timing, nodes), Forecasts(timing, nodes)
        kept = np.exp(-timing.hop / timing.rate / MEMORY_SECONDS)
        self._regression = Regression(nodes, timing.hop, kept)
        # The changes that are due, and those that have arrived since.
        first = timing.due - timing.samples(PATTERN_SECONDS) - 1
        self._window, size = slice(first, timing.n_past), timing.n_past - first
        changes = windowed_step(np.eye(size), timing.rate, PATTERN_SECONDS)
        self._to_changes = changes[:, timing.due - first :].copy()
        self.active: Mask = np.zeros(len(nodes), bool)

    def step(self, news: Sequence[News | None]) -> Array | None:
        """Take in the last hop and any news; return the artifact, as in a `Forecast`."""
        frontends, nodes = self._frontends, self._frontends.nodes
        for forecast in (self._heard, self._former, self._artifact):
            forecast.advance()
        decoded = {x: x.packet.decode(frontends.timing, x.age) for x in set(news) if x}
        for node, own in enumerate(news):
            if own:
                self._follow(node, own.packet)
                self._heard.replace(node, decoded[own])
        estimate, self.active = None, np.zeros(len(nodes), bool)
        if self._heard.values is not None:
            signals = self._heard.values.reshape(len(nodes), MAX_SIGNALS, -1)
            self._learn(signals)
            weights = self._regression.weights * ~frontends.contact.dead[:, None]
            estimate = (weights[:, None] @ signals[nodes.owner])[:, 0]
        self._artifact.revise(total(estimate, self._former.values))
        return self._artifact.values

    def _follow(self, node: int, packet: Packet) -> None:
        changed = self._regression.follow(node, packet.sender, packet.basis)
        if changed and self._artifact.values is not None and not self.active[node]:
            held = self._artifact.values[self._frontends.nodes.rows[node]]
            if held.any():
                self._former.replace(node, held)  # a held gaze fades on

    def _learn(self, signals: Array) -> None:
        frontends = self._frontends
        changes = signals[..., self._window] @ self._to_changes
        self.active = np.abs(changes).max((1, 2)) > MIN_CHANGE
        if (learning := self.active & ~frontends.gaps).any():
            channels = frontends.steps[:, self._window].cumsum(1) @ self._to_changes
            if not (levels := frontends.levels).all():
                levels = np.where(levels > 0, levels, channels.std(1))
            self._regression.update(
                changes, channels, levels * ~frontends.missing, learning
            )
