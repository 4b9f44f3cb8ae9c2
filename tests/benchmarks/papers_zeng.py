"""Zeng et al. (2013), Table 2: six channels with eye movements, measured on Fp1."""

from collections import defaultdict
from itertools import product

import mne
import numpy as np
from papers_common import few_channels, informed, mean_sd, table

import mne_wesn as wesn
from helpers import mne_name

CHANNELS = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]
N_DRAWS = 4
SNR = 10  # the paper gives no level
# The means of Table 2: MI, then the distortion from delta to gamma.
PAPER = {
    "SOBI": (0.102, 1.678, 1.739, 0.684, 0.501, 2.373),
    "ICA": (0.169, 4.317, 4.752, 4.494, 2.176, 0.118),
    "wICA": (0.059, 6.153, 1.927, 1.586, 0.227, 0.021),
    "SSA": (0.944, 0.674, 1.329, 1.400, 2.835, 4.060),
    "SSA-EMD": (1.036, 0.669, 1.025, 0.655, 0.147, 0.006),
}


def measure(truth, clean):
    distortion = wesn.metrics.spectral_distortion(truth, clean, window=0.256, picks="Fp1")
    return wesn.metrics.mutual_information(truth, clean, picks="Fp1"), *distortion.values()


def run():
    backgrounds = [eeg.crop(5, 55) for eeg in few_channels(CHANNELS)]
    entries = {
        "SOBI": wesn.SOBI(),
        "ICA": mne.preprocessing.ICA(method="infomax", **{mne_name("rng"): 0}),
        "wICA": wesn.WaveletICA(),
        "SSA": wesn.SSAEMD(denoise=False),
        "SSA-EMD": wesn.SSAEMD(first_imf=4, threshold=None),  # as in the paper
        "SSA-EMD, default": wesn.SSAEMD(),
    }
    results, counts = defaultdict(list), defaultdict(list)
    for seed, (eeg, _) in enumerate(product(backgrounds, range(N_DRAWS))):
        mixture = wesn.simulation.add_eye_movements(
            eeg, blink_interval=5, snr=SNR, eog=True, rng=seed
        )
        raw, eog = mixture.raw.copy().pick("eeg"), mixture.raw.get_data("eog")
        results["none"].append(measure(eeg, raw))
        for name, fitted in wesn.compare_removers(raw, entries, truth=eeg).removers.items():
            for choice, remover in (
                ("auto", fitted),
                ("true EOG", informed(fitted, raw, eog)),
            ):
                results[name, choice].append(measure(eeg, remover.apply(raw.copy())))
                counts[name, choice].append(len(remover.exclude))

    def cells(values):
        information, *bands = np.transpose(values)
        return mean_sd(information), *(f"{band.mean():.2f}" for band in bands)

    rows = [["Uncorrected", "ours", "0", *cells(results["none"])]]
    for name in entries:
        if name in PAPER:
            rows.append([name, "paper", "", *(f"{value:.2f}" for value in PAPER[name])])
        for choice in ("auto", "true EOG"):
            count = f"{np.mean(counts[name, choice]):.1f}"
            rows.append([name, choice, count, *cells(results[name, choice])])
    table(
        f"MI (mean ± SD) and mean ΔP in dB on Fp1, over {len(results['none'])} recordings",
        ["Method", "Source", "Removed", "MI", "Delta", "Theta", "Alpha", "Beta", "Gamma"],
        rows,
    )
