"""Balanced, compact and mirror-symmetric clustering of electrode positions."""

import numpy as np
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

from .._typing import Array, Indices

_MIRROR = np.array([-1.0, 1.0, 1.0])
_N_STARTS = 8
# A symmetric partition is taken unless its scatter exceeds the free one's by this factor.
_SYMMETRY_PRICE = 1.4


def partition(positions: Array, n_clusters: int) -> Indices:
    """Label points with compact clusters of near-equal size.

    Sizes differ by at most one, or by two where only that allows symmetry.

    Parameters
    ----------
    positions : ndarray, shape (n_points, 3)
        Head coordinates; the plane x = 0 is the mirror.
    n_clusters : int
        The number of clusters.

    Returns
    -------
    labels : ndarray of int, shape (n_points,)
        The cluster of each point.
    """
    free = _best_lloyd(positions, np.arange(n_clusters), mirrored=False)
    twins = find_twins(positions)
    if twins is None:
        return free
    folded = symmetrize(positions, twins)
    n_midline = int((twins == np.arange(len(twins))).sum())
    drafts = []
    for n_central in range(n_clusters % 2, n_clusters + 1, 2):
        # Central clusters are their own mirror image; the others come in pairs.
        partner = np.r_[:n_central, n_central + (np.arange(n_clusters - n_central) ^ 1)]
        if n_central * -(-len(twins) // n_clusters) >= n_midline and (
            n_central <= 2 * np.sqrt(n_clusters) + 2  # a single row along the midline
        ):
            labels = _best_lloyd(folded, partner, mirrored=True)
            drafts.append((_scatter(folded, labels), labels, partner))
    drafts = sorted(drafts, key=lambda draft: draft[0])[:3]
    small, large = len(twins) // n_clusters, -(-len(twins) // n_clusters)
    for low, high in ((small, large), (small, small + 2), (max(large - 2, 2), large)):
        exact = (_make_symmetric(folded, twins, *draft[1:], low, high) for draft in drafts)
        found = [labels for labels in exact if labels is not None]
        best = min(found, key=lambda labels: _scatter(folded, labels), default=None)
        if best is not None and (
            _scatter(folded, best) <= _SYMMETRY_PRICE * _scatter(folded, free)
        ):
            return best
    return free


def find_twins(positions: Array) -> Indices | None:
    """Return each point's mirror image (itself on the midline), if all have one."""
    distance = cdist(positions, positions * _MIRROR)
    points, twins = optimize.linear_sum_assignment(distance**2)
    spacing = np.median(np.sort(cdist(positions, positions), axis=1)[:, 1])
    if (twins[twins] == points).all() and distance[points, twins].max() < 0.75 * spacing:
        return twins
    return None


def symmetrize(positions: Array, twins: Indices) -> Array:
    """Average each point with the mirror image of its twin."""
    return (positions + positions[twins] * _MIRROR) / 2


def _centres(positions: Array, labels: Indices) -> Array:
    return np.array([positions[labels == k].mean(0) for k in range(labels.max() + 1)])


def _scatter(positions: Array, labels: Indices) -> float:
    """Return the sum of squared distances to the centres, rounded so that ties tie."""
    total = np.sum((positions - _centres(positions, labels)[labels]) ** 2)
    return float(f"{total:.9e}")


def _assign(positions: Array, centres: Array) -> Indices:
    """Give points to centres at the least cost, with sizes that differ by at most one."""
    cost = cdist(positions, centres, "sqeuclidean")
    size = len(positions) // len(centres)
    # Each centre has `size` seats, and one more that is too dear to take before those.
    seats = np.hstack([np.tile(cost, size), cost + len(positions) * cost.max()])
    return optimize.linear_sum_assignment(seats)[1] % len(centres)


def _best_lloyd(positions: Array, partner: Indices, *, mirrored: bool) -> Indices:
    """Run balanced k-means from several fixed starts, optionally with mirrored centres."""
    clusters, results = np.arange(len(partner)), []
    for start in range(_N_STARTS):
        # A golden-ratio sequence scatters the starts the same way on every platform.
        order = np.argsort((np.arange(len(positions)) * (start + 1) * 0.6180339887) % 1)
        centres = positions[order[: len(partner)]]
        if mirrored:
            centres[partner < clusters] = centres[partner > clusters] * _MIRROR
            centres[partner == clusters, 0] = 0
        labels = _assign(positions, centres)
        for _ in range(30):
            centres, previous = _centres(positions, labels), labels
            labels = _assign(
                positions, symmetrize(centres, partner) if mirrored else centres
            )
            if np.array_equal(labels, previous):
                break
        results.append(labels)
    return min(results, key=lambda labels: _scatter(positions, labels))


def _make_symmetric(
    positions: Array,
    twins: Indices,
    labels: Indices,
    partner: Indices,
    low: int,
    high: int,
) -> Indices | None:
    """Reassign points so that twins land in partner clusters, as an integer programme."""
    n_clusters = len(partner)
    leaders = np.flatnonzero(np.arange(len(twins)) <= twins)
    paired = twins[leaders] != leaders
    # One unknown for each leader and cluster: is the leader in that cluster?
    allowed = paired[:, None] | (partner == np.arange(n_clusters))
    one_each = sparse.kron(sparse.eye(len(leaders)), np.ones((1, n_clusters)))
    identity = np.eye(n_clusters)
    sizes = np.hstack([identity + pair * identity[partner] for pair in paired])
    for _ in range(2):
        centres = symmetrize(_centres(positions, labels), partner)
        cost = cdist(positions[leaders], centres, "sqeuclidean") * (1 + paired[:, None])
        result = optimize.milp(
            cost.ravel() / cost.mean(),
            integrality=1,
            bounds=optimize.Bounds(0, allowed.ravel()),
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(sizes, low, high),
            ],
            options={"node_limit": 200},
        )
        if result.x is None:
            return None
        chosen = result.x.reshape(len(leaders), n_clusters).argmax(1)
        labels = np.empty(len(twins), int)
        labels[leaders], labels[twins[leaders]] = chosen, partner[chosen]
    return labels
