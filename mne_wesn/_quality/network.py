"""The part of a report on a remover that runs over a network."""

from collections.abc import Iterator
from html import escape

import numpy as np

from .._formats.tables import html_table
from .._network.montage import NodeMontage
from .._removers.networked import NetworkedRemover
from .item import Item


def network_items(remover: NetworkedRemover, network: NodeMontage) -> Iterator[Item]:
    """Yield the nodes, what each sends, and the course of training."""
    from ..viz._report import plot_traffic

    traffic = remover.traffic_
    rate = 1e-3 / traffic.duration
    rows = {
        "Network": f"{len(network)} nodes, {len(network.ch_names)} channels",
        "Topology": remover.topology,
        "Centralised": f"{traffic.centralized_bits.sum() * rate:.1f} kbit/s",
        "Steady state": f"{traffic.steady_bits.sum() * rate:.1f} kbit/s",
        "Bandwidth saved": f"{traffic.saving:.0%}",
        "Training": f"{traffic.training_bits.sum() / 1e6:.1f} Mbit once, "
        + (
            f"repaid after {traffic.break_even / 60:.1f} min"
            if traffic.saving > 0
            else "never repaid"
        ),
    }
    if trained := np.size(remover.history_):
        rows["Converged"] = "Yes" if remover.converged_ else "No"
    rows |= {
        f"Node {number} ({node.reference})": ", ".join(node.electrodes)
        for number, node in enumerate(network, 1)
    }
    yield Item("Network", html_table(rows))
    try:
        layout = network.plot(topology=remover.topology, show=False)
    except ValueError as error:
        yield Item("Layout", f"<p>{escape(str(error))}</p>")
    else:
        yield Item("Layout", layout, "The nodes and their radio links.")
    yield Item(
        "Traffic",
        plot_traffic(traffic, [node.reference for node in network]),
        "What each node sends once the filters are known, beside sending its channels.",
    )
    if trained:
        yield Item(
            "Convergence",
            remover.plot_convergence(show=False),
            "How much each source changed in each round of training.",
        )
