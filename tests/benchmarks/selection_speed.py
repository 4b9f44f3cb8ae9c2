"""Time node selection and leave-one-trial-out decoding against their baselines.

Run as ``python tests/benchmarks/selection_speed.py``, on a quiet machine and without
OMP_NUM_THREADS or OPENBLAS_NUM_THREADS. Everything is timed with the default BLAS threads
and with one. The data is simulated. Times are seconds on the clock, the best of three,
and only their ratios count.
"""

import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import mne_wesn as wesn
from mne_wesn.simulation import make_listener

sys.path.insert(0, str(Path(__file__).parents[1]))
from listening import biosemi, centred, design, plain_greedy


def timed(function):
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def listener(sfreq):
    made = make_listener(n_trials=10, duration=50, sfreq=sfreq, rng=0)
    return mne.EpochsArray(made.epochs.get_data(), biosemi(sfreq)), made.attended


def fit(epochs, target, candidates, **options):
    return wesn.NodeSelector(candidates, 8, **options).fit(epochs, target)


def peak_memory():
    """Fit 8 of 2016 in this process, and print its peak resident size in MB."""
    epochs, target = listener(20)
    fit(epochs, target, wesn.make_candidates(epochs.info, max_distance=None))
    unit = 1e6 if sys.platform == "darwin" else 1e3
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)


def selection():
    epochs, target = listener(20)
    short = wesn.make_candidates(epochs.info)
    every = wesn.make_candidates(epochs.info, max_distance=None)
    # The baseline gets its covariances for free; the fits read the data and refine.
    lagged = design(short.apply(epochs).get_data(), range(5)).reshape(target.size, -1)
    covariance, cross = lagged.T @ lagged, lagged.T @ centred(target)
    # Far below the least eigenvalue that is not zero, and far above round-off.
    ridge = 1e-5 * np.median(np.diag(covariance))
    slow, plain = timed(partial(plain_greedy, covariance, cross, 5, 8, ridge))
    print(f"8 of {len(short)}, a fresh inverse at each step: {slow:.2f} s")
    for pool, goal in ((short, 25), (every, 2)):
        fast, selector = timed(partial(fit, epochs, target, pool))
        print(
            f"8 of {len(pool)}, whole fit: {fast:.3f} s, {slow / fast:.1f}x (goal {goal}x)"
        )
        if pool is short:
            print(f"  same nodes before swaps: {set(selector.ranking_[:8]) == set(plain)}")


def decoding():
    from mtrf.model import TRF
    from mtrf.stats import crossval

    for sfreq, tmax in ((20, 0.2), (64, 0.25)):
        epochs, target = listener(sfreq)
        data = epochs.get_data() * 1e6
        eeg = [np.ascontiguousarray(x.T - x.mean(1)) for x in data]
        envelopes = [y - y.mean() for y in target]
        # mtrf adds its value times the rate to the mean of the trials' Gram matrices.
        ridge = 0.01 * np.median(np.var(data, axis=2).mean(0)) * data.shape[2] / sfreq
        model = TRF(direction=-1)
        slow, theirs = timed(
            partial(crossval, model, envelopes, eeg, sfreq, 0, tmax, ridge, verbose=False)
        )
        run = partial(wesn.decoding.cross_validate, epochs, target)
        fast, ours = timed(partial(run, decoder=wesn.EnvelopeDecoder(tmax=tmax, reg=0.01)))
        print(
            f"Leave one of 10 out, {sfreq} Hz, {round(tmax * sfreq) + 1} taps: mtrf "
            f"{slow:.3f} s (r {float(theirs):.4f}), ours {fast:.3f} s "
            f"(r {ours.scores[0]:.4f}), {slow / fast:.1f}x (goal 3x)"
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    if "--memory" in sys.argv:
        peak_memory()
    else:
        megabytes = float(subprocess.check_output([sys.executable, __file__, "--memory"]))
        print(f"Peak resident memory for 8 of 2016: {megabytes:.0f} MB (goal: under 500)")
        for limit in (None, 1):
            with threadpool_limits(limit):
                print(
                    f"{max(pool['num_threads'] for pool in threadpool_info())} thread(s):"
                )
                selection()
                decoding()
