"""From the rows of a chunk to those of the nodes, and back."""

import mne
import numpy as np

from .._typing import Array
from .locating import locate_channels
from .montage import NodeMontage
from .wiring import wire


class NodeChannelIndex:
    """Which channels of a stream each node has.

    A node's first row is its reference electrode if the stream is a cap's, and its
    good channels follow. Unused rows hold zeros.

    Attributes
    ----------
    channel_mask : ndarray of bool, shape (n_nodes, n_rows)
        The rows that hold node channels.
    sensors : Sensors
        Where those are.
    picks : ndarray of int
        The stream's channels that are read and cleaned.
    """

    def __init__(self, network: NodeMontage, info: mne.Info) -> None:
        wiring = wire(network, info)
        if not wiring.good.any():
            raise ValueError("Every channel of the network is marked as bad.")
        self.sensors = locate_channels(network, wiring, info)
        sizes = np.bincount(wiring.owner[wiring.good], minlength=len(network))
        rows = np.arange(sizes.max() + 1)
        self.channel_mask = (rows > 0) & (rows <= sizes[:, None])

        index = {name: row for row, name in enumerate(wiring.inputs())}
        self.picks = np.array([info.ch_names.index(name) for name in index])
        zero_row = len(index)  # the row of zeros that `split` appends
        self._plus, self._minus = np.full((2, *self.channel_mask.shape), zero_row)
        good = np.flatnonzero(wiring.good)
        for (node, row), wired in zip(np.argwhere(self.channel_mask), good, strict=True):
            self._plus[node, row] = index[wiring.plus[wired]]
            if (reference := wiring.minus[wired]) is not None:
                self._minus[node, row] = self._plus[node, 0] = index[reference]
        # A channel that several nodes share is cleaned by the first of them.
        self._output_rows = np.unique(self._plus, return_index=True)[1][:zero_row]

    def derivation(self, node: int) -> Array:
        """Return the matrix from the picked channels to those of a node."""
        return self.split(np.eye(len(self.picks)))[node, self.channel_mask[node]]

    def split(self, data: Array) -> Array:
        """Turn the picked channels into an array of (n_nodes, n_rows, n_times)."""
        data = np.vstack([data, np.zeros(data.shape[1])])
        return data[self._plus] - data[self._minus]

    def join(self, rows: Array) -> Array:
        """Undo `split`."""
        rows = rows + self.channel_mask[..., None] * rows[:, :1]
        return rows.reshape(-1, rows.shape[-1])[self._output_rows]
