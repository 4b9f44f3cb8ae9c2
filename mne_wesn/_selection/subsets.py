"""Choosing among ranked nodes without shared electrodes, and improving a choice."""

import numpy as np
from scipy import optimize, sparse

from .._typing import Array, Indices, Mask
from .pool import Pool
from .utility import first_lowest

_SEARCH_SECONDS = 60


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
