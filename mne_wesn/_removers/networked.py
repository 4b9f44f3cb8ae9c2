"""The arguments and results of removers that can run over a network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mne
import numpy as np

from .._checks import check_int, check_option, check_positive
from .._network.montage import NodeMontage
from .._network.radio import TOPOLOGIES, find_links
from .._network.solver import NetworkSolver, Solver, Training
from .._network.traffic import Traffic
from .._recording.channels import Picks
from .._recording.positions import Sensors
from .._typing import Array
from .base import Remover
from .channels import FittedChannels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def check_network(network: NodeMontage) -> NodeMontage:
    """Return ``network`` if it is a node montage."""
    if not isinstance(network, NodeMontage):
        raise TypeError(
            f"network must be a NodeMontage, got {type(network).__name__}. "
            "See make_network."
        )
    return network


class NetworkedRemover(Remover):
    """A remover that takes a ``network``, and then holds a `NetworkSolver`."""

    network: NodeMontage | None

    def _set_solver_options(
        self, topology: str, max_iter: int, tol: float, bits_per_sample: int
    ) -> None:
        self.topology = check_option("topology", topology, TOPOLOGIES)
        self.max_iter = check_int("max_iter", max_iter)
        self.tol = check_positive("tol", tol)
        self.bits_per_sample = check_int("bits_per_sample", bits_per_sample, 1, 64)

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        return FittedChannels.choose(info, picks, eog=[], network=self.network)

    def _make_solver(self, n_times: int) -> Solver:
        if self.network is None or (nodes := self._channels.nodes) is None:
            return super()._make_solver(n_times)
        sizes = [len(node.electrodes) for node in self.network]
        return NetworkSolver(
            Sensors(nodes.electrodes, nodes.references),
            np.repeat(np.arange(len(sizes)), sizes)[nodes.good],
            find_links(self.network, self.topology),
            Training(n_times, np.zeros(len(sizes), int), np.zeros((0, 0)), True),
            name=type(self).__name__,
            max_iter=self.max_iter,
            tol=self.tol,
            bits_per_sample=self.bits_per_sample,
        )

    def _n_shared_sources(self) -> int | None:
        """Return how many sources the nodes share to clean; None for all channels."""
        return len(self._excluded())

    def _network_solver(self, attribute: str) -> NetworkSolver:
        if not isinstance(solver := getattr(self, "_solver", None), NetworkSolver):
            raise AttributeError(f"{attribute} is known only after a fit over a network.")
        return solver

    @property
    def traffic_(self) -> Traffic:
        """What each node transmits; the steady state follows ``exclude``."""
        solver = self._network_solver("traffic_")
        return solver.traffic(self._n_shared_sources(), self.sfreq_, self.bits_per_sample)

    @property
    def history_(self) -> Array:
        """The change in each source in each round, as measured for ``tol``."""
        return self._network_solver("history_").training.history

    @property
    def converged_(self) -> bool:
        """Whether ``tol`` was reached. If not, ``fit`` warns."""
        return self._network_solver("converged_").training.converged

    def plot_convergence(self, *, axes: Axes | None = None, show: bool = True) -> Figure:
        """Draw how much each source changed in each round of updates.

        Parameters
        ----------
        axes : Axes | None
            Where to draw; by default a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : Figure
            The figure.
        """
        from ..viz._network import plot_convergence

        self._check_fitted()
        if not np.size(getattr(self, "history_", [])):
            raise ValueError(
                "No filter was learned over a network; there is nothing to plot."
            )
        names = self._component_names()
        return plot_convergence(
            self.history_, names, self._excluded(), self.tol, axes, show
        )
