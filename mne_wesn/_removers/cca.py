"""Blink removal by canonical correlation with a delayed copy, centrally or over a network.

B. Somers and A. Bertrand (2016). Removal of eye blink artifacts in wireless EEG sensor
networks using reduced-bandwidth canonical correlation analysis. Journal of Neural
Engineering 13(6), 066008. Section II-B gives CCA, and section II-C gives DCCA.

DCCA is `fit_cca` with a network's solver. Its `round_robin` has each node compress
its channels (eq. 14) and solve for its own and the received signals (eqs. 15 to 17).
A node's rows of the patterns are eq. 18, and subtracting them is eq. 19.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from .._checks import check_count, check_int, check_option, check_positive
from .._network.montage import NodeMontage
from .._network.solver import Solver
from .._recording.channels import Picks, check_picks
from .._recording.reader import FilteredReader
from .._signal.covariance import symmetric_moments
from .._typing import Array
from .base import Remover
from .model import Components, Fit, FittedAttribute
from .networked import NetworkedRemover, check_network
from .separation import find_blink_components

# Blinks are among the most autocorrelated sources; later components are not examined.
N_EXAMINED = 10


@dataclass(eq=False)
class CCAModel(Components):
    """Uncorrelated components of unit variance, the most autocorrelated first."""

    correlations: Annotated[Array, "components"]
    scores: Annotated[Array, "components", "nan"]


def canonical_components(
    stacked: Array, solver: Solver, count: int, n_times: int
) -> tuple[Array, Array, Array]:
    """Return the filters (eqs. 5 and 6), their patterns (eq. 12) and their correlations.

    ``stacked`` is the covariance of the channels x on their delayed copy y (eq. 7). Plain
    CCA gives one filter for each. Asking for the same filter on both gives

        (Rxy + Ryx) v = rho (Rxx + Ryy) v,

    which a network can solve exactly with one broadcast signal for each component.
    """
    lagged, covariance = symmetric_moments(stacked)
    filters = solver.eigenvectors(lagged, covariance, count, n_times)
    return filters, covariance @ filters.T, np.sum(filters @ lagged * filters, axis=1)


def fit_cca(
    reader: FilteredReader, solver: Solver, lag: float, count: int, select: str
) -> Fit:
    """Find the components, and pick the blinks for eq. 13 to subtract."""
    stacked = reader.stacked_covariance([0, reader.samples(lag)])
    reader.require_signal(stacked)
    filters, patterns, correlations = canonical_components(
        stacked, solver, count, reader.n_times
    )
    found = find_blink_components(reader, filters, patterns, solver.sensors, N_EXAMINED)
    signs = found.signs
    model = CCAModel(signs[:, None] * filters, patterns * signs, correlations, found.scores)
    return Fit(model, [0] if select == "first" else found.blinks)


def check_lag(lag: float) -> float:
    """Return ``lag`` if it is a plausible number of seconds."""
    if (seconds := check_positive("lag", lag)) > 1:
        raise ValueError(f"lag is in seconds and must be at most 1, got {lag}.")
    return seconds


class CCA(Remover):
    """Remove blinks by canonical correlation analysis of all channels at once.

    Components are ordered by their correlation with their own past, in which blinks
    stand out (Somers and Bertrand, 2016). See :class:`Remover` for the methods and
    attributes that all removers share.

    Parameters
    ----------
    lag : float
        The delay in seconds, rounded to a whole number of samples, at least one.
    n_components : int | None
        How many components to keep; by default as many as the rank.
    select : "auto" | "first"
        Remove the components among the first ten that look like blinks, or the
        first component whatever it is, as the paper does.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    correlations_ : ndarray, shape (n_components,)
        The autocorrelation of each component at the lag.
    scores_ : ndarray, shape (n_components,)
        The share of each component's energy in blink-shaped pulses; NaN after the
        first ten.

    See Also
    --------
    DCCA
    """

    _model: CCAModel
    correlations_ = FittedAttribute[Array]()
    scores_ = FittedAttribute[Array]()

    def __init__(
        self,
        *,
        lag: float = 0.015,
        n_components: int | None = None,
        select: str = "auto",
        picks: Picks = None,
    ) -> None:
        self.lag = check_lag(lag)
        self.n_components = check_count("n_components", n_components)
        self.select = check_option("select", select, ("auto", "first"))
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        count = min(self.n_components or reader.n_channels, reader.n_channels)
        return fit_cca(reader, solver, self.lag, count, self.select)


class DCCA(NetworkedRemover):
    """Remove blinks by distributed canonical correlation analysis.

    The nodes take turns to solve a small problem on their own channels and the few
    signals they receive, and reach the result of :class:`CCA` on all node channels
    (Somers and Bertrand, 2016). That holds because both solve the symmetrised problem,
    with one filter for the channels and their delayed copy. See :class:`Remover` for
    the methods and attributes that all removers share.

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
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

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

    _model: CCAModel
    correlations_ = FittedAttribute[Array]()
    scores_ = FittedAttribute[Array]()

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
        picks: Picks = None,
    ) -> None:
        self.network = check_network(network)
        self.lag = check_lag(lag)
        self.n_components = check_int("n_components", n_components, 1, 64)
        self.select = check_option("select", select, ("auto", "first"))
        self._set_solver_options(topology, max_iter, tol, bits_per_sample)
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        return fit_cca(reader, solver, self.lag, self.n_components, self.select)
