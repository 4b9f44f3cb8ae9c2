"""The multichannel Wiener filter, computed over a network."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._algorithms.cca import leading_directions
from .._algorithms.wiener import no_terms, wiener_terms
from .._checks import check_int
from .._io.reader import FilteredReader
from .._network.montage import NodeMontage
from .._signal.covariance import peak_signs
from .._typing import Array, Indices
from .detection import detect_blinks
from .distributed import DistributedRemover
from .marks import annotated_spans, check_descriptions, marked_moments, merge


class DANSE(DistributedRemover):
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
    topology : "full" | "tree"
        All nodes hear each other, or only their neighbours in the shortest tree.
    max_iter : int
        The most rounds, in each of which every node updates once.
    tol : float
        Stop once, for every source, one minus its absolute correlation with that of
        the round before is below this.
    bits_per_sample : int
        The size of a transmitted value. It only affects ``traffic_``.

    Attributes
    ----------
    eigenvalues_ : ndarray, shape (n_components,)
        Each component's power inside the spans over that outside. Only components
        above one are kept, and none if no blink is found. ``patterns_`` includes the
        Wiener gain, ``1 - 1 / eigenvalues_``.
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

    _method = "danse"

    eigenvalues_: Array
    n_spans_: int

    def __init__(
        self,
        network: NodeMontage,
        *,
        annotations: str | Sequence[str] | None = None,
        rank: int = 1,
        topology: str = "full",
        max_iter: int = 2000,
        tol: float = 1e-10,
        bits_per_sample: int = 16,
    ) -> None:
        self._set_network(network, topology, max_iter, tol, bits_per_sample)
        self.annotations = check_descriptions(annotations)
        self.rank = check_int("rank", rank, 1, 64)

    def _fit(self, view: FilteredReader) -> None:
        self._start_training(view)
        owner = self._owner()
        proposals: list[tuple[int, int]] = []
        if self.annotations:
            spans = annotated_spans(view, self.annotations)
        else:
            spans, proposals = detect_blinks(view, self._node_sensors, self._mixing, owner)
        spans = merge(spans)
        ratios, filters, patterns = no_terms(len(self.ch_names_))
        marker = 0
        if spans:
            moments = marked_moments(view, spans, 0)
            solve = partial(leading_directions, n_components=self.rank)
            filters = self._train(solve, (moments.marked, moments.total), view.n_times)
            ratios, filters, patterns = wiener_terms(moments, filters)
            self.history_ = self.history_[:, : len(ratios)]
            # Annotations are taken to come from the node where the artifact is largest.
            excess = np.sum(
                self._mixing @ (moments.marked - moments.clean) * self._mixing, 1
            )
            marker = proposals[-1][0] if proposals else int(owner[excess.argmax()])
        signs = peak_signs(patterns)
        self.filters_, self.patterns_ = signs[:, None] * filters, patterns * signs
        self.eigenvalues_, self.exclude = ratios, list(range(len(ratios)))
        self.n_spans_ = len(spans)
        self._training = self._training + self._marking_samples(marker, proposals)

    def _marking_samples(self, marker: int, proposals: list[tuple[int, int]]) -> Indices:
        """Return how many values each node sends so that all nodes have the spans."""
        sizes = self._sizes()
        per_time = -(-int(self._n_times).bit_length() // self.bits_per_sample)
        said = np.zeros(len(sizes), int)
        said[marker] = 2 * self.n_spans_ * per_time
        if not self.annotations:
            said += sizes > 0  # the score of each node's best source
        for node, n_peaks in proposals:
            said[node] += n_peaks * per_time
            said += sizes  # each channel's mean at those peaks
        # In a tree, inner nodes repeat all that the others say.
        degree = np.bincount(np.array(self._links(), int).ravel(), minlength=len(sizes))
        relays = (degree > 1) & (self.topology == "tree")
        return np.where(relays, said.sum(), said) * (degree > 0)
