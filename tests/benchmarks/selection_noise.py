"""Count how often noise is called decodable from real EEG, and test the real targets.

Run as ``python tests/benchmarks/selection_noise.py``, with MNE_WESN_DATA and
MNE_WESN_CORPUS set. The data are those of Fuglsang et al. (DTU) and of Teoh and Lalor.
"""

import os
import sys
from pathlib import Path

import mne
import numpy as np
from scipy.signal import lfilter

from mne_wesn.decoding import cross_validate, preprocess

sys.path.insert(0, str(Path(__file__).parents[1]))
from listening import read_dtu

N_RUNS = 100
# The share of each sample that carries over to the next, at 64 Hz.
MEMORIES = {"white": 0, "slow": 0.99, "random walk": 1}


def count_alarms(listeners, memory, *, shared, filtered, cv):
    """Count the runs that are called decodable, and those with p < 0.05."""
    band = {"l_freq": 1 if filtered else None}
    eeg = [preprocess(epochs, **band)[0] for epochs, _ in listeners]
    carrier, shape = listeners[0][0].copy().pick([0]), listeners[0][1].shape
    alarms = np.zeros(2, int)
    for seed in range(N_RUNS):
        noise = np.random.default_rng(seed).normal(size=shape)
        noise = lfilter([1], [1, -memory], noise[[0] * len(noise)] if shared else noise)
        target = preprocess(carrier, noise, **band)[1]
        result = cross_validate(eeg[seed % len(eeg)], target, cv=cv)
        alarms += [result.decodable, result.pvalue < 0.05]
    return "{} ({})".format(*alarms)


def main():
    listeners = list(read_dtu(Path(os.environ["MNE_WESN_DATA"])))
    for number, listener in enumerate(listeners, 1):
        result = cross_validate(*preprocess(*listener), cv="time")
        print(f"DTU listener {number}: p = {result.pvalue:.1g}")
    files = sorted(Path(os.environ["MNE_WESN_CORPUS"], "talkers").glob("*.fif.gz"))
    trials = [preprocess(mne.io.read_raw(file), "attended") for file in files]
    result = cross_validate(*zip(*trials, strict=True), subjects=[0] * 5, cv="time")
    print(f"Two-talker listener: p = {result.pvalue:.1g}")

    for epochs, _ in listeners:  # every fourth channel, for speed
        epochs.pick(epochs.ch_names[::4])
    print(f"Of {N_RUNS} runs, decodable (p < 0.05); goal: at most 8", *MEMORIES, sep=" | ")
    for shared, filtered, cv in (
        (False, True, "time"),
        (False, True, "trial"),
        (False, False, "trial"),
        (True, True, "time"),
    ):
        options = {"shared": shared, "filtered": filtered, "cv": cv}
        counts = [count_alarms(listeners, one, **options) for one in MEMORIES.values()]
        print(options, *counts, flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
