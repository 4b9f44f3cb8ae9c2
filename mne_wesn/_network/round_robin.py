"""Round-robin estimation of spatial filters over a network of nodes.

Each node compresses its channels with its rows of the network-wide filters. The
node whose turn it is solves a small problem on its own channels and on one fused
signal for each component from each neighbour's branch. Its solution gives it new
rows, and gives each branch a small matrix by which to multiply its own.

A node's statistics are those of `local_inputs(...).T @ x`. They are obtained here by
projecting the network's covariances, which equals passing the signals and spares
filtering the whole recording at every turn.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._signal.linalg import peak_signs
from .._typing import Array, Indices

Links: TypeAlias = Sequence[tuple[int, int]]


class Convergence(NamedTuple):
    """The outcome of `round_robin`."""

    weights: Array  # (n_channels, n_components)
    changes: Array  # (n_rounds, n_components): 1 - |r| between successive rounds
    converged: bool


def find_branches(links: Links, root: int) -> list[list[int]]:
    """Return, for each neighbour of ``root``, the nodes that it speaks for."""
    edges = [*links, *((b, a) for a, b in links)]
    branches = [[b] for a, b in sorted(edges) if a == root]
    seen = {root, *(branch[0] for branch in branches)}
    for branch in branches:
        for node in branch:  # grows while it is walked
            further = [b for a, b in edges if a == node and b not in seen]
            seen.update(further)
            branch.extend(further)
    return branches


def local_inputs(weights: Array, own: Array, branches: Array) -> Array:
    """Return the map from all channels to what one node has.

    Parameters
    ----------
    weights : ndarray, shape (n_channels, n_components)
        The compressors of all nodes, stacked.
    own : ndarray, shape (n_channels, n_own)
        Selects the node's own channels.
    branches : ndarray, shape (n_channels, n_branches)
        One where a channel belongs to a branch, and zero elsewhere.
    """
    fused = branches[:, :, None] * weights[:, None, :]
    return np.hstack([own, fused.reshape(len(weights), -1)])


def round_robin(
    solve: Callable[..., Array],
    statistics: Sequence[Array],
    owner: Indices,
    links: Links,
    *,
    max_rounds: int,
    tol: float,
) -> Convergence:
    """Let the nodes update in turn until the sources stop changing.

    Parameters
    ----------
    solve : callable
        Takes a node's local statistics, and returns its filters as columns. It is
        all that a node computes, and it sees nothing else.
    statistics : sequence of ndarray, shape (n_channels, n_channels)
        Second moments of the network's channels. The last is their covariance.
    owner : ndarray of int, shape (n_channels,)
        The node of each channel.
    links : sequence of (int, int)
        The pairs of nodes that hear each other.
    max_rounds : int
        The most turns that any node gets.
    tol : float
        Stop after a round in which no source changed by this much.
    """
    # In this unit, own channels and received sources are of like size.
    unit = np.mean(np.diag(statistics[-1]))
    statistics = [moment / unit for moment in statistics]
    covariance = statistics[-1]

    def update(inputs: Array) -> Array:
        return inputs @ solve(*(inputs.T @ moment @ inputs for moment in statistics))

    seats = []
    for node in np.unique(owner):
        members = [np.isin(owner, branch) for branch in find_branches(links, int(node))]
        branches = np.array(members, float).reshape(-1, len(owner)).T
        seats.append((np.eye(len(owner))[:, owner == node], branches))
    # Each node starts from the solution for its own channels alone.
    weights = np.sum([peak_signs(w) * w for w in (update(own) for own, _ in seats)], axis=0)

    changes: list[Array] = []
    converged = False
    while not converged and len(changes) < max_rounds:
        previous = weights
        for own, branches in seats:
            weights = update(local_inputs(weights, own, branches))
        changes.append(mismatch(previous, weights, covariance))
        converged = bool(changes[-1].max() < tol)
    return Convergence(weights / np.sqrt(unit), np.array(changes), converged)


def mismatch(first: Array, second: Array, covariance: Array) -> Array:
    """Return 1 - |r| between the outputs of matching columns; 0 for an empty one."""
    pairs = ((first, second), (first, first), (second, second))
    cross, power_1, power_2 = (np.sum(a * (covariance @ b), axis=0) for a, b in pairs)
    norm = np.sqrt(np.maximum(power_1 * power_2, 0))
    similarity = np.divide(np.abs(cross), norm, out=np.ones_like(norm), where=norm > 0)
    return np.maximum(1 - similarity, 0)
