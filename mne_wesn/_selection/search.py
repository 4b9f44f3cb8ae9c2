"""The search for the best nodes, given the moments of a recording's channels."""

from collections.abc import Sequence
from functools import cached_property

import mne
import numpy as np

from .._checks import check_int, quote_names
from .._network.montage import NodeMontage
from .._network.node import Node
from .._network.wiring import wire
from .._signal.backward import Moments
from .._typing import Array, Indices
from .lasso import lasso_ranking
from .pool import make_pool
from .utility import (
    Rule,
    by_magnitude,
    by_utility,
    eliminate,
    swap,
    take_disjoint,
    try_exchanges,
)


def _sites(node: Node) -> tuple[str, ...]:
    return node.reference, *node.electrodes


def find_inputs(nodes: Sequence[Node], info: mne.Info) -> dict[str, str]:
    """Map the nodes' electrodes, or else their channels, to a recording's good channels."""
    unmarked = info.copy()
    unmarked["bads"] = []
    wiring = wire(nodes, unmarked)
    if wiring.kind == "cap":
        keys = [name for node in nodes for name in node.electrodes]
        keys += [node.reference for node in nodes for _ in node.electrodes]
        found = [*wiring.plus, *map(str, wiring.minus)]
    else:
        keys, found = [name for node in nodes for name in node.ch_names], wiring.plus
    bads = set(info["bads"])
    inputs = {key: name for key, name in zip(keys, found, strict=True) if name not in bads}
    if not inputs:
        raise ValueError("The pool is empty: every candidate has a bad channel.")
    return inputs


def _terminals(node: Node, column: dict[str, int]) -> list[tuple[int, int]]:
    """Return the two columns of each of a node's channels, or nothing if one is absent."""
    if all(name in column for name in _sites(node)):
        return [(column[name], column[node.reference]) for name in node.electrodes]
    if all(name in column for name in node.ch_names):
        return [(column[name], len(column)) for name in node.ch_names]
    return []


class Search:
    """The usable candidates, and the best of them for any number of nodes.

    Parameters
    ----------
    candidates : NodeMontage
        The pool, which includes the nodes to keep.
    names : sequence of str
        The channels of ``moments``, as :func:`find_inputs` names them.
    moments : Moments
        Of the training data.
    method, refine, disjoint, keep
        As in :class:`NodeSelector`.
    """

    def __init__(
        self,
        candidates: NodeMontage,
        names: Sequence[str],
        moments: Moments,
        *,
        method: str,
        refine: bool,
        disjoint: bool,
        keep: Sequence[Node],
    ) -> None:
        column = {name: index for index, name in enumerate(names)}
        terminals = {node: _terminals(node, column) for node in candidates}
        if bad := [name for node in keep if not terminals[node] for name in node.ch_names]:
            raise ValueError(
                f"Cannot keep {quote_names(bad)}: an electrode is marked as bad."
            )
        taken = {name for node in keep for name in _sites(node)} if disjoint else set()
        nodes = [
            node
            for node, pairs in terminals.items()
            if pairs and (node in keep or taken.isdisjoint(_sites(node)))
        ]
        if not nodes:
            raise ValueError("The pool is empty: every candidate has a bad channel.")
        if not moments.power > 0:
            raise ValueError("The target is constant in the training data.")
        plus, minus = np.zeros((2, len(nodes), max(len(terminals[n]) for n in nodes)), int)
        for row, node in enumerate(nodes):
            size = len(terminals[node])
            plus[row, :size], minus[row, :size] = np.transpose(terminals[node])

        self.candidates = NodeMontage(nodes, positions=candidates.positions)
        self._pool = make_pool(moments, plus, minus)
        self._n_channels = len(names)
        self._method, self._refine = method, refine
        self._keep = np.array([node in keep for node in nodes])
        self._sites = None
        if disjoint:
            place = {name: index for index, name in enumerate(self.candidates.electrodes)}
            self._sites = np.zeros((len(nodes), len(place)), bool)
            for used, node in zip(self._sites, nodes, strict=True):
                used[[place[name] for name in _sites(node)]] = True
        self._lasso_rankings: dict[int, Indices] = {}

    @cached_property
    def _greedy_path(self) -> tuple[Indices, Array]:
        rule: Rule = by_utility if self._method == "utility" else by_magnitude
        return eliminate(self._pool, rule, self._keep)

    def _ranking(self, n_nodes: int) -> Indices:
        if self._method != "lasso":
            return self._greedy_path[0]
        if n_nodes not in self._lasso_rankings:
            kept = np.flatnonzero(self._keep)  # they go unpenalised
            ranking = lasso_ranking(self._pool.given(kept), n_nodes - len(kept))
            self._lasso_rankings[n_nodes] = np.r_[kept, ranking[~self._keep[ranking]]]
        return self._lasso_rankings[n_nodes]

    def path(self, n_nodes: int) -> tuple[Indices, Array]:
        """Return all candidates, best first, and the cost with the first 1, 2, ..."""
        if self._method != "lasso":
            return self._greedy_path
        scores = -np.argsort(self._ranking(n_nodes)).astype(float)
        return eliminate(self._pool, lambda _, nodes: scores[nodes], self._keep)

    def choose(self, n_nodes: int) -> Indices:
        """Return the indices of the best nodes."""
        n_kept = int(self._keep.sum())
        if check_int("n_nodes", n_nodes) > len(self.candidates):
            raise ValueError(
                f"n_nodes={n_nodes} is more than the {len(self.candidates)} usable "
                "candidates."
            )
        if n_nodes < n_kept:
            raise ValueError(f"n_nodes={n_nodes} is fewer than the {n_kept} nodes to keep.")
        ranking = self._ranking(n_nodes)
        if self._sites is None:
            chosen = ranking[:n_nodes]
        else:  # no other candidate touches a node to keep, so these always get in
            chosen = take_disjoint(ranking, self._sites, n_nodes)
        if self._refine and n_nodes < len(ranking):
            chosen = swap(self._pool, chosen, self._keep, self._sites)
        return chosen

    def cost(self, chosen: Indices) -> float:
        """Return the share of the target's variance that some nodes leave unexplained."""
        return max(self._pool.cost(chosen), 0.0)

    def substitutes(self, montage: NodeMontage, tolerance: float) -> list[list[Node]]:
        """For each node, list the candidates that could take its place, best first.

        They lower the correlation with the target by less than ``tolerance``.
        """
        chosen = np.array([self.candidates.index(node) for node in montage])
        lowest = np.sqrt(max(1 - self.cost(chosen), 0)) - tolerance
        found: list[list[Node]] = [[] for _ in chosen]
        for slot in np.flatnonzero(~self._keep[chosen]).tolist():
            options, gains = try_exchanges(self._pool, chosen, slot, self._sites)
            others = np.delete(chosen, slot)
            r = np.sqrt(
                np.maximum(gains + (1 - self.cost(others) if others.size else 0), 0)
            )
            order = np.argsort(-r, kind="stable")
            good = options[order][r[order] > lowest]
            found[slot] = [self.candidates[int(i)] for i in good if i != chosen[slot]]
        return found

    def montage(self, chosen: Indices) -> NodeMontage:
        """Return some nodes as a montage."""
        nodes = [self.candidates[int(index)] for index in chosen]
        return NodeMontage(nodes, positions=self.candidates.positions)

    def matrix(self, chosen: Indices) -> Array:
        """Return the matrix from the recording's channels to those of some nodes."""
        rows = self._pool.rows(chosen)[:, : self._n_channels]
        return np.unique(rows[rows.any(1)], axis=0)
