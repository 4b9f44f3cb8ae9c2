"""Shen et al., figure 3: muscle separated with 1, 5 and 10 lags."""

from itertools import product

import mne
import numpy as np
from papers_common import BACKGROUNDS, mean_sd, read, table

import mne_wesn as wesn
from mne_wesn._removers.multilag_cca import multilag_cca

N_LAGS = [1, 5, 10]
N_MUSCLES = 6  # as many as add_muscle has
STARTS = [5, 25, 45]
SNRS = [0, 10]  # dB; the paper gives no level
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


def autocorrelations(raw, n_lags):
    """The mean at one sample, for the last sources of an epoch and for the others."""
    data = raw.get_data()
    sources = multilag_cca(data, range(1, n_lags + 1)).filters @ data
    info = mne.create_info(len(sources), raw.info["sfreq"], "misc")
    values = wesn.metrics.autocorrelation(mne.io.RawArray(sources, info))
    return values[-N_MUSCLES:].mean(), values[:-N_MUSCLES].mean()


def measure(mixture, n_lags):
    entries = {
        "last": wesn.MultiLagCCA(n_lags=n_lags, n_remove=N_MUSCLES),
        "auto": wesn.MultiLagCCA(n_lags=n_lags),
    }
    scores = wesn.compare_removers(mixture.raw, entries, truth=mixture.truth).scores
    quality = (row[key] for row in scores.values() for key in ("arr", "correlation"))
    return *quality, *autocorrelations(mixture.raw, n_lags)


def run():
    backgrounds = [read(name).filter(1, None) for name in BACKGROUNDS]
    rows = []
    for picks, snr in product((TEN_TWENTY.split(), backgrounds[0].ch_names), SNRS):
        mixtures = [
            wesn.simulation.add_muscle(
                eeg.copy().pick(picks).crop(start, start + 10, include_tmax=False),
                interval=3,
                snr=snr,
                rng=seed,
            )
            for seed, (eeg, start) in enumerate(product(backgrounds, STARTS))
        ]
        results = {n: np.array([measure(each, n) for each in mixtures]).T for n in N_LAGS}
        for n_lags, (arr, r, auto_arr, auto_r, last, others) in results.items():
            wins = np.sum(arr > results[1][0]) if n_lags > 1 else ""
            rows.append(
                [
                    len(picks),
                    snr,
                    n_lags,
                    f"{last.mean():.2f} / {others.mean():.2f}",
                    f"{mean_sd(arr, 1)} / {r.mean():.3f}",
                    wins,
                    f"{mean_sd(auto_arr, 1)} / {auto_r.mean():.3f}",
                ]
            )
    table(
        f"Muscle by number of lags, over {len(mixtures)} epochs: ARR in dB / correlation",
        [
            "Channels",
            "SNR",
            "Lags",
            "Autocorrelation",
            "Last six removed",
            "Wins",
            "Default",
        ],
        rows,
    )
