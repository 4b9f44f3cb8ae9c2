"""Speed, as ratios within one run.

    python tests/benchmarks/speed.py [cca] [removers]

The peers need ``pip install -e ".[benchmark]"``.
"""

import sys
import time
import warnings

import mne
import numpy as np
from papers_common import table
from scipy import signal

import mne_wesn as wesn
from helpers import mne_name
from mne_wesn._removers.registry import METHODS

SFREQ = 256


def recording(minutes, muscle=False):
    """64 channels with blinks, and muscle if asked; beyond ten minutes it repeats."""
    raw = wesn.simulation.make_eeg(duration=600, sfreq=SFREQ, rng=0)
    raw = wesn.simulation.add_blinks(raw, rng=0).raw
    if muscle:
        raw = wesn.simulation.add_muscle(raw, interval=20, rng=0).raw
    return mne.io.RawArray(np.tile(raw.get_data(), minutes // 10), raw.info)


def seconds(function, *args, repeats=1, **options):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*args, **options)
        times.append(time.perf_counter() - start)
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
    table("Fit and apply, 64 channels, 1 hour", ["", "Seconds", "Over ``cca``"], cells)


def picard(raw):
    ica = mne.preprocessing.ICA(30, method="picard", **{mne_name("rng"): 0})
    ica.fit(raw.copy().filter(1.0, None)).apply(raw.copy(), exclude=[0])


def removers():
    short, long = recording(10, muscle=True), recording(100, muscle=True)
    ica = seconds(picard, short)
    rows = [["Picard ICA, 30 components", f"{ica:.1f}", "1.0", "–"]]
    for method in METHODS:
        brief = seconds(wesn.remove_artifacts, short, method=method, repeats=2)
        growth = seconds(wesn.remove_artifacts, long, method=method) / brief
        rows.append(
            [f"``{method}``", f"{brief:.1f}", f"{ica / brief:.1f}", f"{growth:.1f}"]
        )
    header = ["", "Seconds", "Times faster than ICA", "Growth at 100 minutes"]
    table("Fit and apply, 64 channels, 10 minutes", header, rows)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for part in (cca, removers):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
