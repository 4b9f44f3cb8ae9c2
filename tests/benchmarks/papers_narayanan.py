"""Narayanan and Bertrand (2019), figures 1 to 6, on the task of selection_dtu.py."""

import os
import re
from pathlib import Path

import numpy as np
from papers_common import table
from selection_dtu import SIZES, describe, dtu_blocks

import mne_wesn as wesn
from mne_wesn.decoding import cross_validate_path

TEMPORAL = re.compile(r"(FT|T|TP|P)(7|8|9|10)|(FC|C|CP)[56]")


def temporal_share(nodes):
    """Of the electrodes of some nodes, those over or beside the temporal lobes."""
    names = [name for node in nodes for name in (*node.electrodes, node.reference)]
    return np.mean([bool(TEMPORAL.fullmatch(name)) for name in names])


def run():
    data = dtu_blocks(Path(os.environ["MNE_WESN_DATA"]))
    info = data["inst"][0].info
    short = wesn.make_candidates(info)
    cz = wesn.make_candidates(info, max_distance=None, reference="Cz")
    greedy = {"refine": False}  # the paper makes no swaps
    entries = {
        "Utility": (short, greedy),
        "Decoder magnitude": (short, {"method": "magnitude"}),
        "Group LASSO": (short, {"method": "lasso"}),
        "Utility, Cz reference": (cz, greedy),
        "Utility, any pair": (wesn.make_candidates(info, max_distance=None), greedy),
        "Utility, three electrodes": (wesn.make_candidates(info, n_electrodes=3), greedy),
    }
    found = {
        label: cross_validate_path(
            **data, selector=wesn.NodeSelector(pool, max(SIZES), **options), n_nodes=SIZES
        )
        for label, (pool, options) in entries.items()
    }
    table(
        "Mean held-out r (accuracy over 10 s)",
        ["Selection", *(f"{n} nodes" for n in SIZES)],
        [[label, *(describe([path[n]]) for n in SIZES)] for label, path in found.items()],
    )
    chosen = [node for montage in found["Utility"][4].montages for node in montage]
    print(
        f"Temporal electrodes: {temporal_share(chosen):.0%} in the best four nodes, "
        f"{temporal_share(short):.0%} in all candidates.\n"
    )
