"""Ranking nodes by group utility or by their weights, and choosing among them.

The ridge of equations 9 and 10 is taken to its limit of zero. With M the matrix from
electrodes to node channels and v the decoder on the electrodes, the minimum-norm
decoder on the nodes (equation 7) is ``M pinv(M.T M) v``.
Removing a redundant node leaves v as it is; removing any other confines v to a
smaller subspace. No matrix is larger than the covariance of the electrodes.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import optimize, sparse

from .._typing import Array, Indices, Mask
from .pool import Pool, quadratic

# One minus a channel's leverage is zero, or at least one over the length of a loop.
_MIN_REDUNDANCY = 1e-7

_SEARCH_SECONDS = 60


class Elimination:
    """The least-squares decoder on the nodes of a pool that remain."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.remaining = np.ones(len(pool), bool)
        self._identity = np.eye(len(pool.cross))
        self._refit()

    def _refit(self) -> None:
        nodes = np.flatnonzero(self.remaining)
        span, white = self.pool.span(nodes), self.pool.whitener(nodes)
        self._rank = self._refitted_rank = span.shape[1]
        self._precision = white.T @ white
        self._decoder = self._precision @ self.pool.cross.ravel()
        # Filling its null space makes the Laplacian invertible and changes nothing else.
        laplacian = self.pool.laplacian(nodes) + self._identity - span @ span.T
        self._inverse = np.linalg.inv(laplacian)

    def cost(self) -> float:
        """Return the minimum of equation 6, as a share of the target's variance."""
        return 1 - float(self._decoder @ self.pool.cross.ravel())

    def weights(self, nodes: Indices) -> Array:
        """Return the weights of equation 7, of shape (n_nodes, n_channels, n_lags)."""
        decoder = self._decoder.reshape(self.pool.cross.shape)
        return self.pool.across(self._inverse @ decoder, nodes)

    def _redundancy(self, nodes: Indices) -> tuple[Array, Array]:
        """Diagonalise one minus each node's leverage; a zero marks a unique signal."""
        leverage = self.pool.within(self._inverse, nodes)
        if leverage.shape[1] == 1:
            return 1 - leverage[:, 0], np.ones_like(leverage)
        values, axes = np.linalg.eigh(leverage)
        return 1 - values, axes.swapaxes(1, 2)

    def norm_increase(self, nodes: Indices) -> Array:
        """Return the norm term of equation 11 for each node; inf unless it is redundant."""
        redundancy, axes = self._redundancy(nodes)
        weights = self.weights(nodes)
        weights = weights if redundancy.shape[1] == 1 else axes @ weights
        squares = np.einsum("ncl,ncl->nc", weights, weights)
        out, redundant = np.full_like(squares, np.inf), redundancy > _MIN_REDUNDANCY
        return np.divide(squares, redundancy, out=out, where=redundant).sum(1)

    def utility(self, nodes: Indices) -> Array:
        """Return what removing each node and refitting adds to the cost (equation 13)."""
        redundancy, axes = self._redundancy(nodes)
        unique = redundancy <= _MIN_REDUNDANCY
        lost = unique[..., None] * (axes @ self.pool.across(self._inverse, nodes))
        (n_electrodes, n_lags), n_nodes = self.pool.cross.shape, len(nodes)
        size = redundancy.shape[1] * n_lags
        half = lost.reshape(-1, n_electrodes) @ self._precision.reshape(n_electrodes, -1)
        blocks = lost[:, None] @ half.reshape(n_nodes, size, n_electrodes, n_lags)
        padding = np.repeat(~unique, n_lags, axis=1)[..., None] * np.eye(size)
        weights = lost @ self._decoder.reshape(n_electrodes, n_lags)
        return quadratic(
            blocks.reshape(-1, size, size) + padding, weights.reshape(-1, size)
        )

    def remove(self, node: int) -> None:
        """Take a node away, and update the decoder."""
        nodes = np.array([node])
        (redundancy,), (axes,) = self._redundancy(nodes)
        (rows,) = self.pool.across(self._identity, nodes)
        self.remaining[node] = False
        if not (unique := redundancy <= _MIN_REDUNDANCY).any():
            change = axes @ rows @ self._inverse  # Woodbury's identity
            self._inverse += (change.T / redundancy).dot(change)
            return
        self._rank -= unique.sum()
        if 0 < 2 * self._rank <= self._refitted_rank:  # sheds the updates' round-off
            self._refit()
            return
        lost = np.linalg.qr((axes[unique] @ rows @ self._inverse).T)[0]
        self._constrain(lost)
        # The rows leave the Laplacian, and what is lost fills its new null space.
        both = np.vstack([rows, lost.T])
        signs = np.repeat([-1, 1], [len(rows), len(lost.T)])
        change = both @ self._inverse
        capacitance = np.diag(signs) + change @ both.T
        self._inverse -= change.T @ np.linalg.solve(capacitance, change)

    def _constrain(self, lost: Array) -> None:
        """Make the decoder orthogonal to some spatial filters at every lag."""
        constraint = np.kron(lost.T, np.eye(self.pool.cross.shape[1]))
        shared = constraint @ self._precision
        gain = np.linalg.solve(shared @ constraint.T, shared).T
        self._decoder = self._decoder - gain @ (constraint @ self._decoder)
        self._precision -= gain @ shared


# Scores some of the remaining nodes; the one with the lowest score goes next.
Rule: TypeAlias = Callable[[Elimination, Indices], Array]


def by_utility(state: Elimination, nodes: Indices) -> Array:
    """Score by equation 11: its norm term while a node is redundant, then its cost term."""
    increase = state.norm_increase(nodes)
    return increase if np.isfinite(increase.min()) else state.utility(nodes)


def by_magnitude(state: Elimination, nodes: Indices) -> Array:
    """Score by the squared norm of the weights of equation 7 (DMB, section II-E)."""
    return np.sum(state.weights(nodes) ** 2, axis=(1, 2))


def eliminate(pool: Pool, rule: Rule, keep: Mask) -> tuple[Indices, Array]:
    """Remove all nodes one by one, those in ``keep`` last (sections II-E and II-F).

    Returns
    -------
    ranking : ndarray of int, shape (n_nodes,)
        The nodes, starting with the last to go.
    costs : ndarray, shape (n_nodes,)
        The cost with the first 1, 2, ... nodes of the ranking.
    """
    state, order, costs = Elimination(pool), [], []
    for group in (~keep, keep):
        while (nodes := np.flatnonzero(state.remaining & group)).size:
            costs.append(state.cost())
            order.append(nodes[first_lowest(rule(state, nodes))])
            state.remove(order[-1])
    return np.array(order[::-1]), np.minimum.accumulate(np.clip(costs[::-1], 0, 1))


def first_lowest(scores: Array) -> int:
    """Return the index of the lowest score, without letting round-off break a tie."""
    lowest = scores.min()
    return int(np.argmax(scores <= lowest + 1e-7 * abs(lowest)))


def take_disjoint(ranking: Indices, sites: Mask, count: int) -> Indices:
    """Return ``count`` well-ranked nodes, no two of which share an electrode.

    Parameters
    ----------
    ranking : ndarray of int
        The nodes, best first.
    sites : ndarray of bool, shape (n_nodes, n_electrodes)
        The electrodes of each node.
    count : int
        How many to take.
    """
    chosen, taken = [], np.zeros(sites.shape[1], bool)
    for node in ranking:
        if not (sites[node] & taken).any():
            chosen.append(node)
            taken |= sites[node]
            if len(chosen) == count:
                return np.array(chosen)

    # Good nodes can block a packing that exists. An integer program settles it.
    impossible = ValueError(
        f"No {count} of these candidates are free of shared electrodes; there are "
        f"{sites.any(0).sum()} electrodes in all. Lower n_nodes, or allow sharing."
    )
    if np.sort(sites.sum(1))[:count].sum() > sites.any(0).sum():
        raise impossible
    result = optimize.milp(
        np.log1p(np.arange(len(ranking))),
        integrality=1,
        bounds=(0, 1),
        constraints=[
            optimize.LinearConstraint(
                sparse.csr_array(sites[ranking].T, dtype=float), 0, 1
            ),
            optimize.LinearConstraint(np.ones(len(ranking)), count, count),
        ],
        options={"time_limit": _SEARCH_SECONDS, "mip_rel_gap": 0.05},
    )
    if result.x is not None:
        return ranking[result.x > 0.5]
    if result.status == 2:
        raise impossible
    raise RuntimeError(
        f"Found no {count} nodes free of shared electrodes in {_SEARCH_SECONDS} s. "
        "Lower n_nodes."
    )


def try_exchanges(
    pool: Pool, chosen: Indices, slot: int, sites: Mask | None
) -> tuple[Indices, Array]:
    """Return the nodes that may fill one slot, and what each adds to the other slots."""
    others = np.delete(chosen, slot)
    free = np.ones(len(pool), bool)
    if sites is not None:
        free &= ~sites[:, sites[others].any(0)].any(1)
    free[others] = False
    options = np.flatnonzero(free)
    return options, pool.given(others).gains(options)


def swap(pool: Pool, chosen: Indices, keep: Mask, sites: Mask | None) -> Indices:
    """Exchange one node at a time until no exchange lowers the cost.

    Nodes in ``keep`` stay. With ``sites``, no exchange makes nodes share an electrode.
    """
    cost, slot, settled = pool.cost(chosen), 0, 0
    while settled < len(chosen):
        slot, settled = (slot - 1) % len(chosen), settled + 1
        if keep[chosen[slot]]:
            continue
        options, gains = try_exchanges(pool, chosen, slot, sites)
        trial = chosen.copy()
        trial[slot] = options[first_lowest(-gains)]
        if trial[slot] != chosen[slot] and (lower := pool.cost(trial)) < cost - 1e-10:
            chosen, cost, settled = trial, lower, 1
    return chosen
