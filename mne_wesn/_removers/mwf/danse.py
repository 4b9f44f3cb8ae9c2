"""The Wiener filter, computed over a network.

The classic update, by linear minimum mean squared error (LMMSE), is that of
A. Bertrand and M. Moonen (2010). Distributed adaptive node-specific signal estimation in
fully connected sensor networks - Part I: Sequential node updating. IEEE Transactions on
Signal Processing 58(10), 5277-5291.

As in `round_robin`, projecting the network's covariances stands for passing the signals.
"""

from collections.abc import Sequence

import numpy as np

from ..._checks import check_int, check_option
from ..._network.montage import NodeMontage
from ..._network.round_robin import Convergence, mismatch
from ..._network.solver import Solver
from ..._recording.channels import Instance, Picks, check_picks
from ..._recording.reader import FilteredReader
from ..._signal.linalg import peak_signs, whitener
from ..._typing import Array, Indices
from ..model import Fit, FittedAttribute
from ..networked import NetworkedRemover, check_network
from .central import artifact_spans, check_descriptions, marked_moments
from .wiener import Moments, WienerModel, no_terms, wiener_terms


def lmmse_filters(
    moments: Moments, owner: Indices, rank: int, *, max_rounds: int, tol: float
) -> Convergence:
    """Let each node in turn estimate the artifact in its own channels.

    It solves ``Ryy W = Ryy - Rnn`` on its channels and the signals that it receives. For
    the ``rank`` channels with the most artifact, it then broadcasts the part of the
    estimate that comes from its own channels. Column i of the weights estimates channel i.
    """
    unit = np.mean(np.diag(moments.total))
    marked, artifact = moments.marked / unit, (moments.marked - moments.clean) / unit
    identity = np.eye(len(owner))
    nodes = [np.flatnonzero(owner == node) for node in np.unique(owner)]
    largest = [own[np.argsort(-np.diag(artifact)[own])[:rank]] for own in nodes]
    sent = [identity[:, channels] for channels in largest]

    changes: list[Array] = []
    weights, converged = np.zeros_like(identity), False
    while not converged and len(changes) < max_rounds:
        previous = weights.copy()
        for node, own in enumerate(nodes):
            inputs = np.hstack([identity[:, own], *sent[:node], *sent[node + 1 :]])
            white = inputs @ whitener(inputs.T @ marked @ inputs)
            weights[:, own] = white @ (white.T @ artifact[:, own])
            own_part = (owner == owner[own[0]])[:, None] * weights[:, largest[node]]
            sent[node] = own_part / np.maximum(
                np.abs(own_part).max(0), np.finfo(float).tiny
            )
        # The first round has nothing to be compared with.
        changes.append(
            mismatch(previous, weights, marked) if changes else np.ones(len(owner))
        )
        converged = bool(changes[-1].max() < tol)
    return Convergence(weights, np.array(changes), converged)


class DANSE(NetworkedRemover):
    """Remove an artifact by distributed adaptive node-specific signal estimation.

    One node marks the artifact and tells the others. The nodes then take turns to
    solve a small Wiener problem on their own channels and the few signals they
    receive, and reach the result of :class:`MWF` of the same rank on all node
    channels. It is a baseline in Somers and Bertrand (2016). See :class:`Remover`
    for the methods and attributes that all removers share.

    Fitted on a cap, it still finds and estimates the artifact from node channels
    alone, and then applies to the cap or to the node channels. Fitted on node
    channels, it applies to node channels.

    Parameters
    ----------
    network : NodeMontage
        The nodes.
    annotations : str | sequence of str | None
        The descriptions of the annotations that mark the artifact. By default the
        node that sees blinks best finds them in its own channels.
    rank : int
        The number of components to learn and remove. A node sends that many signals.
    form : "low-rank" | "lmmse"
        With ``"lmmse"``, the classic form, each node estimates the artifact in each of
        its channels with no limit on the rank. There is then a component for each node
        channel, and ``rank`` only sets what is sent. It takes out more EEG, needs
        ``topology="full"``, and equals :class:`MWF` only for an artifact of that rank.
    topology : "full" | "tree"
        All nodes hear each other, or only their neighbours in the shortest tree.
    max_iter : int
        The most rounds, in each of which every node updates once.
    tol : float
        Stop once, for every source, one minus its absolute correlation with that of
        the round before is below this.
    bits_per_sample : int
        The size of a transmitted value. It only affects ``traffic_``.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    eigenvalues_ : ndarray, shape (n_components,)
        Each component's power inside the spans over that outside; there are none if
        no blink is found. The low-rank form keeps those above one, and its ``patterns_``
        include the Wiener gain, ``1 - 1 / eigenvalues_``.
    n_spans_ : int
        The number of separate artifact spans in the fit. The cost of sharing them
        is part of ``traffic_.training_samples``.
    history_ : ndarray, shape (n_rounds, n_components)
        The change in each source in each round, as measured for ``tol``.
    converged_ : bool
        Whether ``tol`` was reached. If not, ``fit`` warns.

    See Also
    --------
    MWF, DCCA, make_network
    """

    _model: WienerModel
    eigenvalues_ = FittedAttribute[Array]()
    n_spans_ = FittedAttribute[int]()

    def __init__(
        self,
        network: NodeMontage,
        *,
        annotations: str | Sequence[str] | None = None,
        rank: int = 1,
        form: str = "low-rank",
        topology: str = "full",
        max_iter: int = 2000,
        tol: float = 1e-10,
        bits_per_sample: int = 16,
        picks: Picks = None,
    ) -> None:
        self.network = check_network(network)
        self.annotations = check_descriptions(annotations)
        self.rank = check_int("rank", rank, 1, 64)
        self._set_solver_options(topology, max_iter, tol, bits_per_sample)
        self.form = check_option("form", form, ("low-rank", "lmmse"))
        if form == "lmmse" and topology != "full":
            raise ValueError(f"form='lmmse' needs topology='full', got {topology!r}.")
        self.picks = check_picks(picks)

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        spans = artifact_spans(reader, solver, self.annotations)
        ratios, filters, patterns = no_terms(reader.n_channels)
        if spans:
            moments = marked_moments(reader, spans, 0)
            if self.annotations:  # taken to come from the node with the most artifact
                largest = np.diag(moments.marked - moments.clean).argmax()
                solver.announce(int(solver.owner[largest]), [span[1:] for span in spans])
            if self.form == "lmmse":
                ratios, filters, patterns = self._lmmse_terms(moments, reader.n_times)
            else:
                filters = solver.eigenvectors(
                    moments.marked, moments.total, self.rank, reader.n_times
                )
                ratios, filters, patterns = wiener_terms(moments, filters)
        return Fit(
            WienerModel(filters, patterns, ratios, len(spans)),
            list(range(len(ratios))),
            spans,
        )

    def _lmmse_terms(self, moments: Moments, n_times: int) -> tuple[Array, Array, Array]:
        """Return what `wiener_terms` does, with a term for each live channel."""
        solver = self._network_solver("traffic_")
        weights, history, converged = lmmse_filters(
            moments, solver.owner, self.rank, max_rounds=self.max_iter, tol=self.tol
        )
        marked, clean, total = (np.sum(weights * (r @ weights), 0) for r in moments[:3])
        live, scale = total > 0, np.sqrt(np.maximum(total, 0))
        solver.record_lmmse(history[:, live], converged, self.rank, n_times)
        ratios = marked[live] / np.maximum(clean, np.finfo(float).eps * total)[live]
        return ratios, (weights[:, live] / scale[live]).T, np.diag(scale)[:, live]

    def _n_shared_sources(self) -> int | None:
        if self.form == "lmmse" and self._excluded():
            return self.rank
        return super()._n_shared_sources()

    def _learn(self, inst: Instance, picks: Picks) -> None:
        super()._learn(inst, picks)
        signs = peak_signs(self.patterns_)  # on the cap, if that was fitted
        self.patterns_ = self.patterns_ * signs
        self._model.filters, self._model.patterns = (
            signs[:, None] * self._model.filters,
            self._model.patterns * signs,
        )
        self._network_solver("history_").training.history = self.history_[:, : len(signs)]
