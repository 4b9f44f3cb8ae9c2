"""DANSE in its classic form, by linear minimum mean squared error (LMMSE) estimation.

A. Bertrand and M. Moonen (2010). Distributed adaptive node-specific signal estimation in
fully connected sensor networks - Part I: Sequential node updating. IEEE Transactions on
Signal Processing 58(10), 5277-5291.

As in `round_robin`, projecting the network's covariances stands for passing the signals.
"""

import numpy as np

from ..._network.round_robin import Convergence, mismatch
from ..._signal.linalg import whitener
from ..._typing import Array, Indices
from .wiener import Moments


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
