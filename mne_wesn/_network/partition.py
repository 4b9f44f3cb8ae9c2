"""Balanced, compact and mirror-symmetric clustering of electrode positions."""

import numpy as np
import scipy

from .._typing import Array, Indices

_MIRROR = np.array([-1.0, 1.0, 1.0])
_N_STARTS = 8
# A symmetric partition is taken unless its scatter exceeds the free one's by this factor.
_MAX_SCATTER_RATIO = 1.4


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
    mirror = find_mirror_pairs(positions)
    if mirror is None:
        return free
    folded = symmetrize(positions, mirror)
    n_midline = int((mirror == np.arange(len(mirror))).sum())
    options = []
    for n_central in range(n_clusters % 2, n_clusters + 1, 2):
        # Central clusters are their own mirror image; the others come in pairs.
        partner = np.r_[:n_central, n_central + (np.arange(n_clusters - n_central) ^ 1)]
        if n_central * -(-len(mirror) // n_clusters) >= n_midline and (
            n_central <= 2 * np.sqrt(n_clusters) + 2  # a single row along the midline
        ):
            labels = _best_lloyd(folded, partner, mirrored=True)
            options.append((_scatter(folded, labels), labels, partner))
    options = sorted(options, key=lambda one: one[0])[:3]
    small, large = len(mirror) // n_clusters, -(-len(mirror) // n_clusters)
    for low, high in ((small, large), (small, small + 2), (max(large - 2, 2), large)):
        exact = (_make_symmetric(folded, mirror, *one[1:], low, high) for one in options)
        found = [labels for labels in exact if labels is not None]
        best = min(found, key=lambda labels: _scatter(folded, labels), default=None)
        if best is not None and (
            _scatter(folded, best) <= _MAX_SCATTER_RATIO * _scatter(folded, free)
        ):
            return best
    return free


def find_mirror_pairs(positions: Array) -> Indices | None:
    """Return each point's mirror image (itself on the midline), if all have one."""
    distance = scipy.spatial.distance.cdist(positions, positions * _MIRROR)
    points, mirror = scipy.optimize.linear_sum_assignment(distance**2)
    spacing = np.median(
        np.sort(scipy.spatial.distance.cdist(positions, positions), axis=1)[:, 1]
    )
    if (mirror[mirror] == points).all() and distance[points, mirror].max() < 0.75 * spacing:
        return mirror
    return None


def symmetrize(positions: Array, mirror: Indices) -> Array:
    """Average each point with the reflection of its counterpart."""
    return (positions + positions[mirror] * _MIRROR) / 2


def _centres(positions: Array, labels: Indices) -> Array:
    return np.array([positions[labels == k].mean(0) for k in range(labels.max() + 1)])


def _scatter(positions: Array, labels: Indices) -> float:
    """Return the sum of squared distances to the centres, rounded so that ties tie."""
    total = np.sum((positions - _centres(positions, labels)[labels]) ** 2)
    return float(f"{total:.9e}")


def _assign(positions: Array, centres: Array) -> Indices:
    """Give points to centres at the least cost, with sizes that differ by at most one."""
    cost = scipy.spatial.distance.cdist(positions, centres, "sqeuclidean")
    size = len(positions) // len(centres)
    # Each centre has `size` columns, and one more whose cost makes it the last used.
    slots = np.hstack([np.tile(cost, size), cost + len(positions) * cost.max()])
    return scipy.optimize.linear_sum_assignment(slots)[1] % len(centres)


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
    mirror: Indices,
    labels: Indices,
    partner: Indices,
    low: int,
    high: int,
) -> Indices | None:
    """Reassign points so that mirror pairs get mirrored clusters, by integer programme."""
    n_clusters = len(partner)
    firsts = np.flatnonzero(np.arange(len(mirror)) <= mirror)
    paired = mirror[firsts] != firsts
    # One unknown for each mirror pair and cluster: is its first point in that cluster?
    allowed = paired[:, None] | (partner == np.arange(n_clusters))
    one_each = scipy.sparse.kron(scipy.sparse.eye(len(firsts)), np.ones((1, n_clusters)))
    identity = np.eye(n_clusters)
    sizes = np.hstack([identity + pair * identity[partner] for pair in paired])
    for _ in range(2):
        centres = symmetrize(_centres(positions, labels), partner)
        cost = scipy.spatial.distance.cdist(positions[firsts], centres, "sqeuclidean") * (
            1 + paired[:, None]
        )
        result = scipy.optimize.milp(
            cost.ravel() / cost.mean(),
            integrality=1,
            bounds=scipy.optimize.Bounds(0, allowed.ravel()),
            constraints=[
                scipy.optimize.LinearConstraint(one_each, 1, 1),
                scipy.optimize.LinearConstraint(sizes, low, high),
            ],
            options={"node_limit": 200},
        )
        if result.x is None:
            return None
        chosen = result.x.reshape(len(firsts), n_clusters).argmax(1)
        labels = np.empty(len(mirror), int)
        labels[firsts], labels[mirror[firsts]] = chosen, partner[chosen]
    return labels
