"""Where the channels of a network measure."""

import mne
import numpy as np

from .._io.positions import Sensors, get_positions, get_sensors
from .montage import NodeMontage
from .wiring import Wiring


def locate_channels(network: NodeMontage, wiring: Wiring, info: mne.Info) -> Sensors:
    """Locate the good node channels, by the montage or else by the recording."""
    known, unknown = network.positions, np.full(3, np.nan)
    pairs = [(name, node.reference) for node in network for name in node.electrodes]
    ends = np.array([[known.get(name, unknown) for name in pair] for pair in pairs])
    if wiring.kind == "nodes":
        recorded = get_sensors(info, wiring.plus)
        fallback = np.stack([recorded.electrodes, recorded.references], axis=1)
    else:
        fallback = np.full_like(ends, np.nan)
        fallback[:, 0] = get_positions(info, wiring.plus)
        if wiring.kind == "cap":
            fallback[:, 1] = get_positions(info, [str(name) for name in wiring.minus])
    ends = np.where(np.isnan(ends), fallback, ends)
    for node in np.unique(wiring.owner[np.isnan(ends[:, 1, 0])]):
        # A device's unrecorded reference is taken to lie amid its electrodes, and a
        # little inwards, so that it coincides with none.
        ends[wiring.owner == node, 1] = 0.95 * ends[wiring.owner == node, 0].mean(0)
    return Sensors(ends[wiring.good, 0], ends[wiring.good, 1])
