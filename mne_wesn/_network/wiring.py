"""How the channels of a set of nodes are found in, or made from, a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import mne
import numpy as np

from .._checks import quote_names
from .._log import logger, quiet
from .._recording.channels import InstanceT, check_instance, eeg_names, require_eeg
from .._recording.names import find_names, match_names, scalp_like
from .._recording.positions import get_positions, is_located, standard_positions
from .._recording.screening import screened_info
from .._recording.writeback import preloaded, replace_channels
from .._typing import Array, Indices, Mask
from .node import Node


@dataclass(frozen=True, eq=False)
class Wiring:
    """Node channels as differences of a recording's channels.

    There is one row for each channel of each node, so a channel that two nodes
    share has two.

    Attributes
    ----------
    kind : "cap" | "nodes" | "devices"
        The recording holds electrodes on a common reference, node channels by their
        names, or locally referenced channels by the names of their electrodes.
    plus, minus : list
        For each row, the channel to take and the one to subtract (None for none).
    owner : ndarray of int
        For each row, the index of its node.
    good : ndarray of bool
        For each row, whether it is free of bad channels.
    """

    kind: Literal["cap", "nodes", "devices"]
    plus: list[str]
    minus: list[str | None]
    owner: Indices
    good: Mask

    def restrict(self, rows: Mask) -> Self:
        """Return the same wiring with only those of its good rows that are in ``rows``."""
        return replace(self, good=self.good & rows)

    def inputs(self, *, keep_bads: bool = False) -> list[str]:
        """Return the recording's channels that the (good) rows use, each once."""
        rows = np.flatnonzero(self.good | keep_bads)
        names = (name for row in rows for name in (self.minus[row], self.plus[row]))
        return list(dict.fromkeys(name for name in names if name is not None))

    def matrix(self, names: Sequence[str]) -> Array:
        """Return the matrix from the channels ``names`` to the good rows."""
        column = {name: index for index, name in enumerate(names)}
        matrix = np.zeros((self.good.sum(), len(names)))
        for weights, row in zip(matrix, np.flatnonzero(self.good), strict=True):
            weights[column[self.plus[row]]] = 1
            if (reference := self.minus[row]) is not None:
                weights[column[reference]] = -1
        return matrix


def _is_other_cap(electrodes: list[str], references: list[str], info: mne.Info) -> bool:
    """Tell a cap that lacks the references from devices that do not record theirs."""
    used = set(find_names(electrodes, info.ch_names).values())
    names = scalp_like(eeg_names(info))
    spare = not used.issuperset(np.compress(is_located(info, names), names))
    sites = standard_positions(set(references))
    return spare and len(sites) > 1 and bool(np.isfinite(sites).all())


def wire(nodes: Sequence[Node], info: mne.Info) -> Wiring:
    """Match nodes to the channels of a recording, by name."""
    owner = np.repeat(np.arange(len(nodes)), [len(node.electrodes) for node in nodes])
    channels = [name for node in nodes for name in node.ch_names]
    electrodes = [name for node in nodes for name in node.electrodes]
    references = [node.reference for node in nodes for _ in node.electrodes]
    bads = set(info["bads"])

    def spell(names: list[str]) -> list[str]:
        unique = list(dict.fromkeys(names))
        found = match_names(unique, info.ch_names, "the network")
        spelling = dict(zip(unique, found, strict=True))
        return [spelling[name] for name in names]

    kind: Literal["cap", "nodes", "devices"]
    minus: list[str | None] = [None] * len(channels)
    recorded = find_names(references, info.ch_names)
    paired = any("-" in name for name in find_names(channels, info.ch_names).values())
    if paired and len(recorded) < len(set(references)):
        kind, plus = "nodes", spell(channels)
    elif not recorded and not _is_other_cap(electrodes, references, info):
        kind, plus = "devices", spell(electrodes)
    else:
        both = spell(electrodes + references)
        kind, plus, minus = "cap", both[: len(channels)], list(both[len(channels) :])
        if broken := sorted(bads.intersection(minus)):
            raise ValueError(
                f"{quote_names(broken)} is marked as bad and cannot be a node's reference. "
                "Make the network again from this recording's info, or choose another "
                "reference."
            )
    if other := sorted({*plus, *filter(None, minus)}.difference(require_eeg(info))):
        raise ValueError(
            f"The network uses {quote_names(other)}, which is not typed as EEG. Change the "
            "type (raw.set_channel_types), or leave it out of the network."
        )
    return Wiring(kind, plus, minus, owner, np.array([name not in bads for name in plus]))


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
