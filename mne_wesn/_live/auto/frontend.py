"""Bringing a stream to the low rate, despite lost samples and loose electrodes."""

import numpy as np

from ..._artifacts.ocular.checks import BACKGROUND_SECONDS
from ..._artifacts.ocular.segments import CHANGE_SECONDS
from ..._signal.covariance import LOWER_THIRD
from ..._signal.filtering import smooth, windowed_step
from ..._typing import Array, Mask
from ..chunks import Differencer
from .groups import Groups
from .timing import Timing, advance

# Seconds of lost samples that are bridged: while other channels can stand in for one, and
# while none can. Without a bridge, the half of a blink that is left would look like a step.
MAX_BRIDGED, MAX_BRIDGED_GAP = 0.1, 1.0
# A channel is dead if its EEG has shrunk by this factor, and noisy if its changes from
# sample to sample have grown by this one: both against its past and against the others.
DEAD_FACTOR, NOISY_FACTOR = 3.0, 5.0
# The measurements over which that past is averaged.
N_USUAL = 300

# Seconds over which drift is measured, and between two measurements of the levels.
DRIFT_SECONDS, LEVEL_INTERVAL = 10.0, 1.0
# A bump is how far a channel stands above its signal so many seconds before and after.
BUMP_REACH = 0.18


class Bridge:
    """Holds each channel at its last value through a short run of NaN."""

    def __init__(self, nodes: Groups, sfreq: float) -> None:
        self._nodes, self._sfreq = nodes, sfreq
        self._last = np.full((len(nodes.owner), 1), np.nan)
        self._n_lost: Array | int = 0

    def __call__(self, hop: Array) -> Array:
        """Return the next hop, with NaN only where a run has become too long."""
        if not (lost := np.isnan(hop)).any():
            self._last, self._n_lost = hop[:, -1:].copy(), 0
            return hop
        times = np.arange(hop.shape[1])
        known = np.maximum.accumulate(np.where(lost, -1, times), axis=1)
        held = np.where(known < 0, self._last, np.take_along_axis(hop, known, 1))
        n_lost = times - known + (known < 0) * self._n_lost
        self._last, self._n_lost = held[:, -1:], n_lost[:, -1:]
        others = self._nodes.any(~lost)[self._nodes.owner]
        most = np.where(others, MAX_BRIDGED, MAX_BRIDGED_GAP) * self._sfreq
        return np.where(n_lost <= most, held, np.nan)


class ContactMonitor:
    """Tells which channels of each node have lost their EEG, or drowned in noise.

    Attributes
    ----------
    dead, noisy : ndarray of bool, shape (n_channels,)
        The verdict of the last measurement.
    """

    def __init__(self, nodes: Groups) -> None:
        self._nodes, n_channels = nodes, len(nodes.owner)
        self.dead: Mask = np.zeros(n_channels, bool)
        self.noisy: Mask = np.zeros(n_channels, bool)
        self._usual, self._count = np.zeros((2, n_channels)), np.zeros(n_channels)

    def update(self, levels: Array, steps: Array) -> None:
        """Take in the size of each channel's EEG, and of its sample-to-sample changes."""
        nodes, known = self._nodes, (levels > 0) & (steps > 0)
        if not (judged := (nodes.count(known) > 1)[nodes.owner]).any():
            return
        sizes = np.log(np.where(known, [levels, steps], 1))
        own = (sizes - self._usual) * (self._count > 0)
        others = sizes - nodes.median(sizes, known)[:, nodes.owner]
        dead = known & (np.maximum(own[0], others[0]) < -np.log(DEAD_FACTOR))
        noisy = known & (np.minimum(own[1], others[1]) > np.log(NOISY_FACTOR))
        self.dead, self.noisy = np.where(judged, [dead, noisy], [self.dead, self.noisy])
        sound = judged & known & ~dead & ~noisy
        self._count += sound
        self._usual += sound * (sizes - self._usual) / np.clip(self._count, 1, N_USUAL)


def _bump_matrix(timing: Timing) -> Array:
    """Return the matrix from a window of changes to its latest hop of bumps."""
    reach, hop = timing.samples(BUMP_REACH), timing.hop
    level = smooth(np.tri(timing.n_past).T, timing.samples(0.04))[:, -2 * reach - hop :]
    return level[:, reach:-reach] - (level[:, :hop] + level[:, -hop:]) / 2


class Frontends:
    """Holds the latest changes of some nodes' channels, at the low rate.

    The nodes take their hops together, and none affects another. Without a network, all
    channels are one node. Each hop replaces the attributes, and changes none in place.

    Changes have no offset, and a stretch of them can be left out or replaced without
    shifting what follows.

    Parameters
    ----------
    nodes : Groups
        The channels of each.
    timing : Timing
        The lengths.

    Attributes
    ----------
    steps : ndarray, shape (n_channels, timing.n_past)
        The changes, less drift; zero where they are not known.
    now, measured : int
        How many there have been, and had been when the levels were last measured.
    missing : ndarray of bool, shape (n_channels,)
        The channels that were flat, dead or noisy, or had holes, in the last hop.
    contact : ContactMonitor
        Which of them are dead or noisy.
    gaps : ndarray of bool, shape (n_nodes,)
        The nodes that had nothing at all in it.
    levels : ndarray, shape (n_channels,)
        As `TrainingSegments.levels`, over the last seconds; zero until known.
    bumps : ndarray, shape (n_channels, timing.hop)
        Those that have ended in the last hop, in units of these levels.
    tallest_bumps : ndarray, shape (n_nodes,)
        The largest magnitude among each node's.
    """

    def __init__(self, nodes: Groups, timing: Timing) -> None:
        self.nodes, self.timing, n_channels = nodes, timing, len(nodes.owner)
        self.now = self.measured = 0
        self.gaps: Mask = np.ones(len(nodes), bool)
        self.steps: Array = np.zeros((n_channels, timing.n_past))
        self.missing: Mask = np.ones(n_channels, bool)
        self.levels: Array = np.zeros(n_channels)
        self.contact, self._bridge = ContactMonitor(nodes), Bridge(nodes, timing.sfreq)
        self._difference = Differencer((n_channels,), timing.sfreq)
        self._recorded: Array = np.zeros((n_channels, len(timing.decimation)))
        self._drift = np.zeros((n_channels, 1))
        self._span = np.full(len(nodes), timing.rate)  # the samples that it is the mean of
        self._n_interval = timing.hop * round(LEVEL_INTERVAL * timing.rate / timing.hop)
        changes = windowed_step(np.tri(timing.n_past).T, timing.rate, CHANGE_SECONDS)
        spacing = timing.samples(CHANGE_SECONDS)
        latest = slice(-spacing - self._n_interval, -spacing, spacing)
        self._to_changes = changes[:, latest].copy()  # a view rounds otherwise once pickled
        count = round(BACKGROUND_SECONDS / LEVEL_INTERVAL) * self._to_changes.shape[1]
        self._sizes: Array = np.zeros((n_channels, count))
        self._to_bumps = _bump_matrix(timing)
        self.bumps: Array = np.zeros((n_channels, timing.hop))
        self.tallest_bumps: Array = np.zeros(len(nodes))

    def push(self, hop: Array) -> None:
        """Take in the next hop of the stream, in which NaN stands for what is missing."""
        timing = self.timing
        steps, flat, holes = self._difference(self._bridge(hop))
        self.missing = flat | holes | self.contact.dead | self.contact.noisy
        working = self.nodes.any(~flat)
        self.gaps = ~working
        self._recorded = advance(self._recorded, steps)
        new = self._recorded @ timing.decimation - self._drift
        if flat.any():
            new[flat] = self._drift[flat] = 0
        longest = DRIFT_SECONDS * timing.rate
        self._span = np.minimum(self._span + timing.hop * working, longest)
        self._drift[:, 0] += new.sum(1) / self._span[self.nodes.owner]
        self.steps, self.now = advance(self.steps, new), self.now + timing.hop
        if self.now % self._n_interval == 0:
            self._measure_levels()
        units = np.where(self.levels > 0, self.levels, np.inf)[:, None]
        self.bumps = self.steps @ self._to_bumps / units
        self.tallest_bumps = self.nodes.max(np.abs(self.bumps))

    def _measure_levels(self) -> None:
        self._sizes = advance(self._sizes, np.abs(self.steps @ self._to_changes))
        ordered = np.sort(self._sizes)
        n_known = np.count_nonzero(ordered, axis=1)
        thirds = ordered[np.arange(len(ordered)), -1 - 2 * n_known // 3]
        self.levels = np.where(n_known, thirds / LOWER_THIRD, self.levels)
        self.contact.update(self.levels, self._difference.typical_step[:, 0])
        self.measured = self.now


class Frontend:
    """One node's part of some `Frontends`, as it was at the last `update`.

    Attributes
    ----------
    timing, steps, now, measured, missing, levels, bumps
        As in `Frontends`.
    latest : ndarray, shape (n_channels, timing.hop)
        The changes of the last hop.
    dead : ndarray of bool, shape (n_channels,)
        The channels that have lost their EEG.
    gap : bool
        Whether there was nothing at all in the last hop.
    tallest_bump : float
        The largest magnitude of the bumps.
    """

    def __init__(self, frontends: Frontends, node: int) -> None:
        self._frontends, self._node, self.timing = frontends, node, frontends.timing
        self.update()

    def update(self) -> None:
        """Move on to the hop that was last pushed."""
        whole = self._frontends
        rows = whole.nodes.rows[self._node]
        self.now, self.measured = whole.now, whole.measured
        self.steps, self.levels = whole.steps[rows], whole.levels[rows]
        self.latest = self.steps[:, -self.timing.hop :]
        self.missing, self.dead = whole.missing[rows], whole.contact.dead[rows]
        self.bumps, self.gap = whole.bumps[rows], bool(whole.gaps[self._node])
        self.tallest_bump = float(whole.tallest_bumps[self._node])
