"""Compare ways to choose nodes on the DTU speech data (Fuglsang et al.).

Run as ``python tests/benchmarks/selection_dtu.py``, with MNE_WESN_DATA set. Each of
five blocks of time is held out of all trials in turn, and the competitor is the same
envelope shifted by a block: a match/mismatch task, not two talkers.
"""

import os
import sys
from pathlib import Path

import mne
import numpy as np

import mne_wesn as wesn
from mne_wesn.decoding import (
    cross_validate,
    cross_validate_path,
    paired_tests,
    preprocess,
    recommend_nodes,
)

sys.path.insert(0, str(Path(__file__).parents[1]))
from listening import dtu_blocks, random_nodes, read_dtu

SIZES = (2, 4, 8)


def describe(results):
    r = np.mean([result.scores for result in results])
    return f"{r:.3f} ({np.mean([result.accuracy().mean for result in results]):.0%})"


def main():
    data = dtu_blocks(Path(os.environ["MNE_WESN_DATA"]))
    info = data["inst"][0].info
    short = wesn.make_candidates(info)
    rows = {
        "Utility with swaps": (short, {}),
        "Utility": (short, {"refine": False}),
        "Utility with swaps, disjoint": (short, {"disjoint": True}),
        "Decoder magnitude": (short, {"method": "magnitude"}),
        "Group LASSO": (short, {"method": "lasso"}),
        "Three electrodes": (wesn.make_candidates(info, n_electrodes=3), {}),
        "Cz reference": (wesn.make_candidates(info, max_distance=None, reference="Cz"), {}),
        "Any pair": (wesn.make_candidates(info, max_distance=None), {}),
    }
    print(f"Mean r (accuracy over 10 s) at N = {SIZES}")
    found = {}
    for label, (pool, options) in rows.items():
        selector = wesn.NodeSelector(pool, max(SIZES), **options)
        found[label] = cross_validate_path(**data, selector=selector, n_nodes=SIZES)
        print(f"{label:30}", *(describe([found[label][n]]) for n in SIZES), flush=True)
    rng = np.random.default_rng(0)
    draws = ([random_nodes(data, short, n, rng) for _ in range(10)] for n in SIZES)
    print(f"{'Random, mean of 10 draws':30}", *map(describe, draws))
    for scenario in ("universal-nodes", "universal"):
        selector = wesn.NodeSelector(short, max(SIZES))
        path = cross_validate_path(
            **data, selector=selector, n_nodes=SIZES, scenario=scenario
        )
        print(f"{scenario:30}", *(describe([path[n]]) for n in SIZES))

    cap, default = cross_validate(**data), found["Utility with swaps"]
    plain = cross_validate(**data, decoder=wesn.EnvelopeDecoder(reg=0))
    print(f"All 64 channels: {describe([cap])}; without a ridge: {describe([plain])}")
    print(f"Four nodes keep {default[4].scores.mean() / cap.scores.mean():.0%} of that r.")
    for window in (1, 2, 5, 10):
        ours, full = default[4].accuracy(window), cap.accuracy(window)
        print(
            f"{window:2} s: four nodes {ours.mean:.0%}, all channels {full.mean:.0%}, "
            f"p = 0.05 at {ours.threshold:.0%}"
        )
    selector = wesn.NodeSelector(short, max(SIZES))
    for listener in read_dtu(Path(os.environ["MNE_WESN_DATA"])):
        print(recommend_nodes(*preprocess(*listener), selector=selector))
    for other in ("Utility", "Decoder magnitude"):
        for n in SIZES:
            tests = paired_tests(default[n].scores, found[other][n].scores)
            print(f"Default against {other}, N = {n}: {tests}")


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
