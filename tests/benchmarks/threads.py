"""Speed with the BLAS threads that users have by default, against one thread.

    MNE_WESN_DATA=folder python tests/benchmarks/threads.py [removers] [peer]

Leave OMP_NUM_THREADS and OPENBLAS_NUM_THREADS unset, and the machine idle. The peer needs
``pip install -e ".[benchmark]"``.
"""

import sys
import time
import warnings
from functools import partial

import mne
import numpy as np
from papers_common import read, table
from threadpoolctl import threadpool_info, threadpool_limits

import mne_wesn as wesn
from mne_wesn._removers.registry import METHODS

SFREQ = 256
RUNS = ["S001R01", "S001R03", "S001R04"]


def recording(minutes):
    """One person's 64 real channels, with blinks; beyond three minutes they repeat."""
    runs = [read(name, SFREQ) for name in RUNS]
    data = np.hstack([runs[minute % len(runs)].get_data() for minute in range(minutes)])
    return mne.io.RawArray(data, runs[0].info)


def measure(task, repeats=3):
    """Wall and CPU seconds of the quickest run: on one thread, and by default."""
    times = {1: [], None: []}
    for _ in range(repeats):
        for limit, found in times.items():
            with threadpool_limits(limit):
                wall, cpu = time.perf_counter(), time.process_time()
                task()
                found.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.array([min(found) for found in times.values()])


def stream(make, data):
    live = make()
    for chunk in np.split(data, range(32, data.shape[1], 32), axis=1):
        live.process(chunk)


def removers():
    raw = recording(3)
    network, data = wesn.make_network(raw.info, n_nodes=9), raw.get_data(tmax=60)
    tasks = {name: partial(wesn.remove_artifacts, raw, method=name) for name in METHODS}
    tasks["LiveRemover"] = partial(stream, partial(wesn.LiveRemover, raw.info), data)
    tasks["LiveDCCA"] = partial(stream, partial(wesn.LiveDCCA, network, raw.info), data)
    rows = []
    for name, task in tasks.items():
        one, default = measure(task)
        rows.append([f"``{name}``", f"{one[0]:.2f}", *(f"{x:.2f}" for x in default / one)])
    table(
        "Default threads over one thread: 64 channels, 3 minutes (1 for a stream)",
        ["Method", "Seconds on one thread", "Wall time ratio", "CPU time ratio"],
        rows,
    )


def peer():
    from mne_denoise.bss_cca import BSSCCA

    raw = recording(20)
    ours = measure(lambda: wesn.remove_artifacts(raw, method="cca"))[:, 0]
    theirs = measure(lambda: BSSCCA(lag_samples=4, n_remove=1).fit_transform(raw))[:, 0]
    table(
        "Fit and apply, 64 channels, 20 minutes",
        ["Threads", "``CCA`` (s)", "mne-denoise ``BSSCCA`` (s)", "Times faster"],
        [
            [threads, f"{a:.2f}", f"{b:.2f}", f"{b / a:.1f}"]
            for threads, a, b in zip(("One", "Default"), ours, theirs, strict=True)
        ],
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    if (n_threads := max(pool["num_threads"] for pool in threadpool_info())) == 1:
        raise SystemExit("BLAS has one thread here, so there is nothing to compare.")
    print(f"BLAS has {n_threads} threads by default.\n")
    for part in (removers, peer):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
