"""The channels of the nodes that have the same clock, and so take their hops together."""

import numpy as np

from ...._network.channels import NodeChannelIndex
from ...._typing import Array
from ..frontend import Frontends
from ..groups import Groups
from ..timing import Timing
from .receivers import News, Receivers


class Cohort:
    """Brings some nodes' channels to the low rate, and estimates their artifacts.

    If the stream is a cap's, it also estimates the artifact on each node's reference,
    against the reference of the cap. That is no part of the network: each reference is like
    one more node, which overhears what its own node follows and tells the nodes nothing.
    Its estimate goes on all of the node's electrodes alike, and so cancels in its channels.

    Parameters
    ----------
    timing : Timing
        The lengths.
    index : NodeChannelIndex
        The channels of all nodes.
    members : list of int
        The nodes of this cohort.

    Attributes
    ----------
    frontends : Frontends
        Those of the members in their order, and then of their references.
    receivers : Receivers
        Likewise.
    """

    def __init__(self, timing: Timing, index: NodeChannelIndex, members: list[int]) -> None:
        self._timing, self.members = timing, members
        referenced = [node for node in members if index.has_reference[node]]
        self._listeners = members + referenced
        rows = [np.flatnonzero(index.channel_mask[node]) for node in members]
        rows += [np.zeros(1, int)] * len(referenced)
        groups = Groups([len(own) for own in rows])
        self._places = np.take(self._listeners, groups.owner), np.concatenate(rows)
        self.frontends = Frontends(groups, timing)
        self.receivers = Receivers(self.frontends)

    def push(self, rows: Array) -> None:
        """Take in the next hop, as `NodeChannelIndex.split` gives it."""
        self.frontends.push(rows[self._places])

    def estimate(self, news: dict[int, News | None], artifacts: Array) -> None:
        """Take in each member's news, and put what is now due in its rows of ``artifacts``.

        If those are longer than a hop, the last sample is repeated.
        """
        artifact = self.receivers.step([news[node] for node in self._listeners])
        if artifact is not None:
            times = np.arange(artifacts.shape[-1])
            due = self._timing.due_hop(artifact)
            artifacts[self._places] = due.take(times, axis=1, mode="clip")
