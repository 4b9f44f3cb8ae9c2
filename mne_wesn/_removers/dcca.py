"""Blink removal by canonical correlation, computed over a network."""

from functools import partial

from .._algorithms.cca import leading_directions
from .._checks import check_int
from .._io.reader import FilteredReader
from .._network.montage import NodeMontage
from .cca import LaggedRemover
from .distributed import DistributedRemover


class DCCA(DistributedRemover, LaggedRemover):
    """Remove blinks by distributed canonical correlation analysis.

    The nodes take turns to solve a small problem on their own channels and the few
    signals they receive, and reach the result of :class:`CCA` on all node channels
    (Somers and Bertrand, 2016). See :class:`Remover` for the methods and attributes
    that all removers share.

    Fitted on a cap, it still estimates the blink from node channels alone, and then
    applies to the cap or to the node channels. Fitted on node channels, it applies
    to node channels.

    Parameters
    ----------
    network : NodeMontage
        The nodes.
    lag : float
        The delay in seconds, rounded to a whole number of samples, at least one.
    n_components : int
        The number of components to learn, Q. A node sends that many signals while
        training, and afterwards one for each component that is removed.
    select : "auto" | "first"
        Remove the components that look like blinks, or the first component whatever
        it is, as the paper does.
    topology : "full" | "tree"
        All nodes hear each other, or only their neighbours in the shortest tree.
    max_iter : int
        The most rounds, in each of which every node updates once.
    tol : float
        Stop once, for every source, one minus its absolute correlation with that of
        the round before is below this.
    bits_per_sample : int
        The size of a transmitted value. It only scales ``traffic_``.

    Attributes
    ----------
    correlations_ : ndarray, shape (n_components,)
        The autocorrelation of each component at the lag.
    scores_ : ndarray, shape (n_components,)
        The share of each component's energy in blink-shaped pulses.
    history_ : ndarray, shape (n_rounds, n_components)
        The change in each source in each round, as measured for ``tol``.
    converged_ : bool
        Whether ``tol`` was reached. If not, ``fit`` warns.

    See Also
    --------
    CCA, make_network
    """

    _method = "dcca"

    def __init__(
        self,
        network: NodeMontage,
        *,
        lag: float = 0.015,
        n_components: int = 3,
        select: str = "auto",
        topology: str = "full",
        max_iter: int = 2000,
        tol: float = 1e-10,
        bits_per_sample: int = 16,
    ) -> None:
        self._set_network(network, topology, max_iter, tol, bits_per_sample)
        self._set_options(lag, select)
        self.n_components = check_int("n_components", n_components, 1, 64)

    def _fit(self, view: FilteredReader) -> None:
        lagged, covariance = self._moments(view)
        solve = partial(leading_directions, n_components=self.n_components)
        self._start_training(view)
        filters = self._train(solve, (lagged, covariance), view.n_times)
        self._adopt(view, filters, lagged, covariance)
