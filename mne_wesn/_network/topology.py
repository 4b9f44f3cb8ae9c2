"""Which nodes can hear each other."""

from itertools import combinations

import numpy as np
import scipy

from .._checks import check_option
from .montage import NodeMontage

TOPOLOGIES = ("full", "tree")


def find_links(network: NodeMontage, topology: str) -> list[tuple[int, int]]:
    """Return the linked pairs of nodes.

    The tree is the one with the least total link length. Without positions it is
    a chain through the nodes in their order.
    """
    if check_option("topology", topology, TOPOLOGIES) == "full":
        return list(combinations(range(len(network)), 2))
    known = network.positions
    sites = ((node.reference, *node.electrodes) for node in network)
    points = [[known[name] for name in names if name in known] for names in sites]
    if not all(points):
        return [(index, index + 1) for index in range(len(network) - 1)]
    centres = [np.mean(xyz, axis=0) for xyz in points]
    # A length of zero would read as "no link"; a constant changes no spanning tree.
    distances = scipy.spatial.distance.cdist(centres, centres)
    tree = scipy.sparse.csgraph.minimum_spanning_tree(np.triu(1 + distances.round(6), 1))
    return [(int(a), int(b)) for a, b in zip(*tree.nonzero(), strict=True)]
