"""Turning a cap recording into the recording that a network would have made."""

from collections.abc import Sequence

import mne
import numpy as np

from .._log import logger, quiet
from .._recording.channels import InstanceT, check_instance, eeg_names
from .._recording.names import scalp_like
from .._recording.positions import get_positions
from .._recording.screening import screened_info
from .._recording.writeback import preloaded, replace_channels
from .node import Node
from .wiring import wire


def emulate(
    nodes: Sequence[Node], inst: InstanceT, screened: mne.Info | None = None
) -> InstanceT:
    """Return a copy of ``inst`` with node channels in place of its scalp EEG.

    ``screened`` says which channels are EEG, if the data of ``inst`` cannot.
    """
    check_instance(inst)
    wiring = wire(nodes, inst.info)
    used = wiring.inputs(keep_bads=True)
    replaced = {*used, *scalp_like(eeg_names(screened or screened_info(inst)))}
    others = [name for name in inst.ch_names if name not in replaced]
    if wiring.kind != "cap":
        logger.info("The channels are already locally referenced; they stay as they are.")
        with quiet():
            return preloaded(inst, copy=True).pick([*used, *others])

    names = (name for node in nodes for name in node.ch_names)
    pairs = {
        name: (plus, str(minus))
        for name, plus, minus in zip(names, wiring.plus, wiring.minus, strict=True)
    }
    plus, minus = ([used.index(pair[end]) for pair in pairs.values()] for end in (0, 1))
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = preloaded(inst, copy=True)
    data = inst.get_data([inst.ch_names.index(name) for name in used])
    data = data[..., plus, :] - data[..., minus, :]
    out = replace_channels(inst, data, pairs, ch_type="eeg", keep=others)

    positions = get_positions(inst.info, used)
    for ch, electrode, reference in zip(
        out.info["chs"], positions[plus], positions[minus], strict=False
    ):
        ch["loc"][:6] = np.r_[(electrode + reference) / 2, reference]
    bads = set(inst.info["bads"])
    out.info["bads"] += [name for name, pair in pairs.items() if pair[0] in bads]
    with quiet():  # tells MNE not to add an average reference of its own
        out.set_eeg_reference([], ch_type="eeg")
    return out
