"""Speed on real EEG, as ratios of CPU time within one run, on one thread.

    MNE_WESN_DATA=folder python tests/benchmarks/speed.py [PART ...]

The parts are default, hour, cca and removers.

Each recording joins one person's eegbci runs, and repeats them to reach its length. That
leaves ICA's work in an iteration as it is, and the number of its iterations as for the runs
themselves. The peers need ``pip install -e ".[benchmark]"``.
"""

import sys
import time
import warnings
from functools import partial

import mne
import numpy as np
from papers_common import find, table
from scipy import signal
from threadpoolctl import threadpool_limits

import mne_wesn as wesn
from helpers import mne_name
from mne_wesn._removers.registry import METHODS
from mne_wesn._signal.filtering import bandpass

SFREQ = 256
RUNS = {"S001": ["R01", "R02", "R03", "R04"], "S026": ["R01", "R03"]}
FOUR = ["Fp1", "Fp2", "T7", "T8"]


def recording(minutes, person="S001", sfreq=SFREQ):
    """64 channels, recorded at 160 Hz: six distinct minutes of S001, or three of S026."""
    parts = []
    for name in RUNS[person]:
        raw = mne.io.read_raw_edf(find(f"{person}{name}.edf"))
        raw.crop(0, raw.duration // 60 * 60, include_tmax=False)  # before its flat tail
        data = raw.load_data().resample(sfreq).get_data()
        parts.append(data - data.mean(1, keepdims=True))
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(mne_name("colin27_1005"))
    data = np.hstack(parts).take(np.arange(minutes * 60 * sfreq), axis=1, mode="wrap")
    return mne.io.RawArray(data, raw.info)


def seconds(function, *args, repeats=1, **options):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(*args, **options)
        times.append(time.process_time() - start)
    return min(times)


def floor(data, n_chunks):
    """One high-pass, two Gram products and one copy."""
    sos = signal.butter(2, 1, "highpass", fs=SFREQ, output="sos")
    for chunk in np.array_split(data, n_chunks, axis=1):
        high = np.ascontiguousarray(signal.sosfiltfilt(sos, chunk))
        high @ high.T, high[:, 4:] @ high[:, :-4].T
    data.copy()


def cca():
    from mne_denoise.bss_cca import BSSCCA

    raw = recording(60)
    ours = seconds(wesn.remove_artifacts, raw, method="cca", repeats=3)
    rows = {
        "``cca``": ours,
        "``dcca``, 9 nodes": seconds(wesn.remove_artifacts, raw, method="dcca", repeats=3),
        "Floor, at one go": seconds(floor, raw.get_data(), 1, repeats=3),
        "Floor, in 30 chunks": seconds(floor, raw.get_data(), 30, repeats=3),
        "mne-denoise ``BSSCCA``": seconds(
            BSSCCA(lag_samples=4, n_remove=1).fit_transform, raw
        ),
    }
    cells = [[name, f"{value:.1f}", f"{value / ours:.2f}"] for name, value in rows.items()]
    table(
        "Fit and apply, 64 channels, 1 hour", ["Method", "Seconds", "Over ``cca``"], cells
    )


def picard(raw):
    n_components = min(30, len(raw.ch_names))
    ica = mne.preprocessing.ICA(n_components, method="picard", **{mne_name("rng"): 0})
    ica.fit(raw.copy().filter(1.0, None)).apply(raw.copy(), exclude=[0])


def one_filter(raw):
    """The least that any cleaner might do: one pass of a filter over every channel."""
    bandpass(raw.get_data(), raw.info["sfreq"], 1.0, None)


def default():
    everything = partial(wesn.remove_artifacts, kinds="all")
    tasks, rows = (wesn.remove_artifacts, everything, one_filter), []
    for person in RUNS:
        for sfreq, picks in ((SFREQ, None), (160, None), (SFREQ, FOUR)):
            raw = recording(10, person, sfreq).pick(picks)
            ica = seconds(picard, raw, repeats=2)
            times = [seconds(task, raw, repeats=3) for task in tasks]
            name = f"{person}, {len(raw.ch_names)} channels, {sfreq} Hz"
            rows.append([name, f"{ica:.2f}", *(f"{ica / own:.1f}" for own in times)])
    header = ["Recording", "Picard ICA, s", "The default", '``kinds="all"``', "One filter"]
    table("Times faster than ICA: fit and apply, 10 minutes", header, rows)


def hour():
    rows = []
    for person in RUNS:
        ica = seconds(picard, raw := recording(60, person))
        times = [seconds(wesn.remove_artifacts, raw, kinds=x) for x in ("ocular", "all")]
        rows.append([person, f"{ica:.0f}", *(f"{ica / own:.1f}" for own in times)])
    header = ["Recording", "Picard ICA, s", "The default", '``kinds="all"``']
    table("Times faster than ICA: fit and apply, 64 channels, 1 hour", header, rows)


def removers():
    short, long = recording(10), recording(100)
    ica = seconds(picard, short)
    rows = [["Picard ICA, 30 components", f"{ica:.1f}", "1.0", "–"]]
    for method in METHODS:
        brief = seconds(wesn.remove_artifacts, short, method=method, repeats=2)
        growth = seconds(wesn.remove_artifacts, long, method=method) / brief
        rows.append(
            [f"``{method}``", f"{brief:.1f}", f"{ica / brief:.1f}", f"{growth:.1f}"]
        )
    header = ["Method", "Seconds", "Times faster than ICA", "Growth at 100 minutes"]
    table("Fit and apply, 64 channels, 10 minutes", header, rows)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for part in (default, hour, cca, removers):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
