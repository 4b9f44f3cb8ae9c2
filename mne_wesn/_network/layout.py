"""Splitting a cap into nodes."""

from collections import defaultdict

import mne
import numpy as np

from .._checks import check_int
from .._formats.headsets.streams import read_node_legend
from .._log import log_level, logger
from .._recording.channels import check_info, eeg_names
from .._recording.names import canonical, sites
from .._recording.positions import get_positions, placed_names, require_positions
from .._typing import Array, Mask, Verbose
from .montage import NodeMontage
from .node import Node
from .partition import find_mirror_pairs, partition, symmetrize


def make_network(
    info: mne.Info, n_nodes: int | None = None, *, verbose: Verbose = None
) -> NodeMontage:
    """Split a cap into compact nodes, each with a central local reference.

    The split depends on the positions alone. Nodes differ in size by at most one
    electrode, or by two if that makes the layout left-right symmetric.

    Parameters
    ----------
    info : Info
        The recording's info. Channels without a position are looked up by their
        10-20 names, whatever the case; any others beside a cap are left out, and
        logged. A bad electrode stays in its node if it can, giving a bad channel, and
        is never a reference. Channels named like ``Fp1-AF3`` give the nodes that they
        belong to, unless all have the same reference.
    n_nodes : int | None
        The number of nodes. By default nine, as in Somers and Bertrand (2016), or
        as many as can have four electrodes each.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    network : NodeMontage
        The nodes, from front to back.
    """
    check_info(info)
    with log_level(verbose):
        if read_node_legend(info):  # the streams of an XDF, whatever their names
            return _as_recorded(eeg_names(info), n_nodes)
        names = placed_names(info, keep_bads=True)
        if _are_node_channels(names, n_nodes):
            return _as_recorded(names, n_nodes)
        # Sorting makes the result independent of the order of the channels.
        names = sorted(names, key=lambda name: (canonical(name), name))
        good = np.array([name not in info["bads"] for name in names])
        require_positions(info, [name for name in names if name not in info["bads"]])
        positions = get_positions(info, names)
        if n_nodes is None:
            n_nodes = int(np.clip(good.sum() // 4, 1, 9))
        if 2 * check_int("n_nodes", n_nodes) > good.sum():
            raise ValueError(
                f"n_nodes={n_nodes} needs {2 * n_nodes} good EEG electrodes, two to a "
                f"node, but the recording has {good.sum()}."
            )
        located = np.isfinite(positions[:, 0])
        nodes = _split(names, positions, located, good, n_nodes)
        nodes = nodes or _split(names, positions, good, good, n_nodes)
        network = NodeMontage(nodes, positions=dict(zip(names, positions, strict=True)))
        logger.info(
            f"Split {len(network.electrodes)} electrodes into {n_nodes} nodes with "
            f"{len(network.ch_names)} channels."
        )
    return network


def _are_node_channels(names: list[str], n_nodes: int | None) -> bool:
    """Tell ``electrode-reference`` pairs from a cap whose names give its one reference."""
    if not all(canonical(name).count("-") == name.count("-") == 1 for name in names):
        return False
    return any("-" in site for site in sites(names)) or (n_nodes or len(names) // 4) <= 1


def _as_recorded(names: list[str], n_nodes: int | None) -> NodeMontage:
    """Return the nodes that channels named ``electrode-reference`` already belong to."""
    nodes = defaultdict(list)
    for electrode, reference in (name.split("-") for name in names):
        nodes[reference].append(electrode)
    if n_nodes not in (None, len(nodes)):
        raise ValueError(
            f"The channels, such as {names[0]!r}, already have {len(nodes)} local "
            f"references, and cannot be split into n_nodes={n_nodes}."
        )
    return NodeMontage(nodes)


def _split(
    names: list[str], positions: Array, used: Mask, good: Mask, n_nodes: int
) -> list[Node]:
    """Group the used electrodes; give up if a node gets fewer than two good ones."""
    names = [name for name, use in zip(names, used, strict=True) if use]
    # Rounded so that a trip through a single-precision file changes nothing.
    positions, good = positions[used].astype(np.float32).astype(float), good[used]
    labels = partition(positions, n_nodes)
    if (mirror := find_mirror_pairs(positions)) is not None:
        positions = symmetrize(positions, mirror)
    placed = []
    for label in range(n_nodes):
        members = np.flatnonzero(labels == label)
        if good[members].sum() < 2:
            return []
        x, y, z = positions[members].T.round(6)
        centre = positions[members].mean(0)
        distance = np.linalg.norm(positions[members] - centre, axis=1).round(6)
        # The keys that break ties are the same for a node and its mirror image.
        reference = members[np.lexsort((-z, -y, np.abs(x), distance, ~good[members]))[0]]
        others = [names[i] for i in members[np.lexsort((x, -y))] if i != reference]
        placed.append(((-centre[1].round(6), centre[0]), Node(names[reference], others)))
    return [node for _, node in sorted(placed, key=lambda item: item[0])]
