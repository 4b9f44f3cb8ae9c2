"""Choosing the blinks among the clusters of a recording, with anatomy as evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._network.solver import Solver
from ..._typing import Array, Indices
from .clusters import EXTENT, N_TRIES, Cluster, find_clusters
from .maps import OcularMapTest
from .pulses import BLINK_BAND, MIN_BLINKS
from .segments import TrainingSegments

# The least score of a typical event, once all that speaks against blinks has scaled it.
MIN_EVIDENCE = 3.0
# With this much, so many events leave no doubt, unless their map does.
CLEAR_EVIDENCE, CLEAR_COUNT = 10.0, 10
# The factor for a scalp map that is not ocular. Where the map says nothing, it is also that
# for events that come at one time in the epochs, as an ERP does.
DOUBT = 0.25
# Events are locked to the epochs if this share lies within so many seconds of one latency.
LOCKED_SHARE, LOCKED_SECONDS = 0.6, 0.06


class Candidate(NamedTuple):
    """A cluster whose time course is that of blinks, and its scalp map."""

    cluster: Cluster
    pattern: Array
    ocular: bool | None  # whether that is the map of the eyes, if it can be known
    focal: bool  # whether it sits on one electrode
    locked: bool  # whether the events come at one time in the epochs

    @property
    def size(self) -> float:
        """How large the events are on the scalp."""
        return float(np.linalg.norm(self.pattern))

    @property
    def map_factor(self) -> float:
        """How far the map lets the cluster's evidence stand."""
        if self.ocular:
            return 1.0
        count = len(self.cluster.peaks)
        if count < 2 or self.focal:
            return 0.0
        if self.ocular is None:
            return DOUBT if self.locked else 1.0
        return 0.0 if self.locked or count < MIN_BLINKS else DOUBT

    @property
    def is_blinks(self) -> bool:
        """Whether the evidence is enough, the map included."""
        return self.map_factor * self.cluster.evidence >= MIN_EVIDENCE

    def rank(self) -> tuple[bool, float]:
        """Return a key that is largest for the likeliest blinks: many, and large."""
        return self.is_blinks, self.map_factor * self.cluster.weight * self.size**0.5


def _is_locked(segments: TrainingSegments, peaks: Indices) -> bool:
    if not segments.origins[-1].epoch or len(peaks) < MIN_BLINKS:
        return False
    epochs = segments.cuts.searchsorted(peaks, "right")
    starts = np.array([origin.start for origin in segments.origins]) / segments.factor
    latencies = peaks - np.r_[0, segments.cuts][epochs] + starts[epochs]
    near = np.abs(latencies - np.median(latencies)) <= LOCKED_SECONDS * segments.sfreq
    return bool(near.mean() > LOCKED_SHARE)


def find_candidates(
    segments: TrainingSegments, solver: Solver, maps: OcularMapTest, n_tries: int = N_TRIES
) -> Iterator[Candidate]:
    """Yield the distinct clusters that recur as blinks do, the weightiest first.

    Over a network, each node looks in its own channels. One after the other tells the
    times of its events, and the rest answer with their mean at those times.
    """
    data, proposals = segments.filtered(*BLINK_BAND), []

    def mean_map(cluster: Cluster) -> Array:
        return data[:, cluster.peaks] @ cluster.weights

    def judge(cluster: Cluster, pattern: Array) -> Candidate:
        ocular = maps.is_ocular(pattern, bilateral=True, steep=True)
        locked = _is_locked(segments, cluster.peaks)
        return Candidate(cluster, pattern, ocular, maps.is_focal(pattern), locked)

    def is_clear(cluster: Cluster) -> bool:
        many = len(cluster.peaks) >= CLEAR_COUNT and cluster.evidence >= CLEAR_EVIDENCE
        # A node does not know the map until all have searched.
        alone = len(solver.sizes) == 1
        return many and alone and judge(cluster, mean_map(cluster)).map_factor == 1

    for node in np.unique(solver.owner).tolist():
        own = solver.owner == node
        proposals += [
            (node, cluster._replace(filter=cluster.filter @ np.eye(len(own))[own]))
            for cluster in find_clusters(
                segments if own.all() else segments.with_data(segments.data[own]),
                data if own.all() else data[own],
                n_tries,
                is_clear,
            )
            if cluster.evidence >= MIN_EVIDENCE
        ]
    known = np.zeros(segments.n_times, bool)
    for index in solver.rank([cluster.weight for _, cluster in proposals]):
        node, cluster = proposals[index]
        if known[cluster.peaks].mean() < 0.5:
            solver.announce(node, cluster.peaks)
            candidate = judge(cluster, solver.collect(mean_map(cluster)))
            if candidate.ocular is not False:
                known[segments.windows(cluster.peaks, *EXTENT)[0]] = True
            yield candidate
