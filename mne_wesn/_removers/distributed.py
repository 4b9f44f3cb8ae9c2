"""What removers that run over a network have in common."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, cast

import mne
import numpy as np

from .._checks import check_int, check_option, check_positive
from .._io.channels import scalp_names
from .._io.log import logger
from .._io.names import match_names
from .._io.positions import Sensors, get_sensors
from .._io.reader import FilteredReader
from .._network.locating import locate_channels
from .._network.montage import NodeMontage
from .._network.round_robin import round_robin
from .._network.topology import TOPOLOGIES, find_links
from .._network.traffic import Traffic, steady_signals, training_samples
from .._network.wiring import wire
from .._typing import Array, Indices, Mask
from .base import Remover
from .channel_map import Route, imputation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DistributedRemover(Remover):
    """A remover whose sources are estimated from node channels alone.

    Fitted on a cap, it learns its patterns on the cap and applies to the cap or to
    the node channels. Fitted on node channels, it applies to node channels.
    """

    _state = (
        *Remover._state,
        "_on_cap",
        "_rows",
        "_mixing",
        "_node_sensors",
        "_n_times",
        "_training",
    )

    network: NodeMontage
    history_: Array
    converged_: bool
    _on_cap: bool
    _rows: Mask  # the node channels that were good in the fit
    _mixing: Array  # makes those from the fitted channels
    _node_sensors: Sensors
    _n_times: int
    _training: Indices

    def _set_network(
        self,
        network: NodeMontage | None,
        topology: str,
        max_iter: int,
        tol: float,
        bits_per_sample: int,
        optional: bool = False,
    ) -> None:
        if not isinstance(network, NodeMontage) and not (optional and network is None):
            raise TypeError(
                f"network must be a NodeMontage, got {type(network).__name__}. "
                "See make_network."
            )
        self.network = cast(NodeMontage, network)  # None only where it is never read
        self.topology = check_option("topology", topology, TOPOLOGIES)
        self.max_iter = check_int("max_iter", max_iter)
        self.tol = check_positive("tol", tol)
        self.bits_per_sample = check_int("bits_per_sample", bits_per_sample, 1, 64)

    @property
    def traffic_(self) -> Traffic:
        """What each node transmits; the steady state follows ``exclude``."""
        if not hasattr(self, "_training"):
            raise AttributeError("traffic_ is known only after a fit over a network.")
        return Traffic(
            self._training.copy(),
            self._steady_signals() * self._n_times,
            self._sizes() * self._n_times,
            self._n_times / self.sfreq_,
            self.bits_per_sample,
        )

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
        from ..viz._convergence import plot_convergence

        self._check_fitted()
        if not np.size(getattr(self, "history_", [])):
            raise ValueError(
                "No filter was learned over a network; there is nothing to plot."
            )
        names = self._component_names()
        return plot_convergence(
            self.history_, names, self._excluded(), self.tol, axes, show
        )

    def _steady_signals(self) -> Indices:
        """Return how many signals each node sends in order to clean."""
        return steady_signals(self._sizes(), self._links(), len(self._excluded()))

    def _links(self) -> list[tuple[int, int]]:
        return find_links(self.network, self.topology)

    def _owner(self) -> Indices:
        sizes = [len(node.electrodes) for node in self.network]
        return np.repeat(np.arange(len(sizes)), sizes)[self._rows]

    def _sizes(self) -> Indices:
        return np.bincount(self._owner(), minlength=len(self.network))

    def _start_training(self, view: FilteredReader) -> None:
        """Set the record of a fit to that of a network that has not spoken yet."""
        self._n_times, self._training = view.n_times, np.zeros(len(self.network), int)
        self.history_, self.converged_ = np.zeros((0, 0)), True

    def _train(
        self, solve: Callable[..., Array], statistics: Sequence[Array], n_times: int
    ) -> Array:
        """Run `round_robin` on the node channels, and return filters on the fitted ones.

        ``n_times`` is the number of samples behind the statistics, which is what the
        nodes are charged for in each round.
        """
        on_nodes = [self._mixing @ moment @ self._mixing.T for moment in statistics]
        if np.trace(on_nodes[-1]) <= 1e-12 * np.trace(statistics[-1]):
            raise ValueError("Every node channel is flat; there is nothing to fit.")
        sizes, links = self._sizes(), self._links()
        weights, history, converged = round_robin(
            solve, on_nodes, self._owner(), links, max_rounds=self.max_iter, tol=self.tol
        )
        self._training = self._training + training_samples(
            sizes, links, weights.shape[1], len(history), n_times
        )
        found = weights.any(0)  # there are no components beyond the rank
        self.history_ = history[:, found]
        if converged:
            logger.info(f"The network converged in {len(history)} rounds.")
        elif self.converged_:
            self.converged_ = False
            warnings.warn(
                f"{type(self).__name__} did not converge in max_iter={self.max_iter} "
                f"rounds: the last change was {history[-1].max():.1e}, and tol is "
                f"{self.tol:.1e}. Raise max_iter, or ask for fewer components.",
                RuntimeWarning,
                stacklevel=5,
            )
        return weights[:, found].T @ self._mixing

    def _choose_channels(self, info: mne.Info) -> tuple[list[str], Sensors]:
        wiring = wire(self.network, info)
        if not wiring.good.any():
            raise ValueError("Every channel of the network is marked as bad.")
        names = wiring.inputs()
        self._on_cap, self._rows = wiring.kind == "cap", wiring.good
        if self._on_cap:
            used = {*names, *scalp_names(info)}
            names = [name for name in info.ch_names if name in used]
        self._mixing = wiring.matrix(names)
        self._node_sensors = locate_channels(self.network, wiring, info)
        if self._on_cap:
            return names, get_sensors(info, names)
        rows = self._mixing.argmax(0)
        on_nodes = self._node_sensors
        return names, Sensors(on_nodes.electrodes[rows], on_nodes.references[rows])

    def _observed(self) -> tuple[Array, Sensors]:
        return self._mixing, self._node_sensors

    def _route(self, info: mne.Info) -> Route:
        name = type(self).__name__
        wiring = wire(self.network, info)
        if wiring.kind == "cap" and not self._on_cap:
            raise ValueError(
                f"This {name} was fitted on node channels, such as {self.ch_names_[0]!r}, "
                "and the recording holds the cap. Pass network.apply(inst), or fit on "
                "the cap."
            )
        if wiring.kind == "cap" or (wiring.kind == "devices" and self._on_cap):
            fitted = match_names(self.ch_names_, info.ch_names, f"this {name}")
            names = [channel for channel in fitted if channel not in info["bads"]]
            if names == fitted:
                return Route(names)
            drop = np.eye(len(fitted))[[fitted.index(channel) for channel in names]]
            wiring = wiring.restrict(self._rows)
        else:
            wiring = wiring.restrict(self._rows)
            names = wiring.inputs()
            drop = self._mixing[wiring.good[self._rows]][wiring.matrix(names).argmax(0)]
        # Any cap that gives these node channels gives the same sources.
        covariance = self._mixing @ self._covariance @ self._mixing.T
        complete = imputation(covariance, wiring.good[self._rows]) @ wiring.matrix(names)
        return Route(names, np.linalg.pinv(self._mixing, 1e-10) @ complete, drop)
