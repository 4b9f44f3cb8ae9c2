"""Zhao and Qiu (2011), Tables II and III: eight channels, four seconds, five weights."""

from collections import defaultdict
from itertools import product

import mne
import numpy as np
from papers_common import few_channels, find, informed, table
from scipy import signal

import mne_wesn as wesn

# The standard deviations of Table I, for VEOG and HEOG.
SPREAD = {
    "Fp1": (0.075, 0.046),
    "Fp2": (0.083, 0.041),
    "F3": (0.101, 0.027),
    "F4": (0.107, 0.026),
    "C3": (0.069, 0.025),
    "C4": (0.081, 0.023),
    "O1": (0.029, 0.023),
    "O2": (0.029, 0.021),
}
STEPS = [-1, -0.5, 0, 0.5, 1]  # the five weights, in those deviations from the mean
STARTS = [10, 25, 40]
AS_PUBLISHED = {"eog": "VEOG", "virtual_eog": False, "select": "first"}
# Tables II and III: r, then SAR, each anterior, central, posterior and all.
PAPER = {
    "Uncorrected": ((0.411, 0.615, 0.986, 0.606), (-8.15, -4.22, 16.71, -0.95)),
    "CCA": ((0.847, 0.906, 0.985, 0.896), (5.29, 4.10, 16.69, 7.84)),
    "SOBI": ((0.861, 0.922, 0.986, 0.907), (4.03, 8.28, 19.30, 8.91)),
    "wICA": ((0.685, 0.841, 0.990, 0.800), (2.16, 4.52, 17.37, 6.55)),
    "wCCA": ((0.959, 0.975, 0.986, 0.970), (10.97, 12.70, 23.63, 14.57)),
}


def contaminate(eeg, seed, gaze):
    """Yield the epoch at each weight, as contaminated at the front as the paper's."""
    mixture = wesn.simulation.add_eye_movements(
        eeg, interval=2, blink_interval=2, eog=True, rng=seed
    )
    pure, eog = eeg.get_data(), mixture.raw.get_data("eog")
    factors = np.linalg.lstsq(eog.T, (mixture.raw.get_data("eeg") - pure).T)[0].T
    if not gaze:
        blinks = wesn.simulation.add_blinks(eeg, interval=2, rng=seed).raw.get_data() - pure
        eog = np.outer([1, 0], blinks[0])
    sar = np.mean(10 * np.log10(pure.var(1) / (factors @ eog).var(1))[:4])
    eog *= 10 ** ((sar - PAPER["Uncorrected"][1][0]) / 20)
    for step in STEPS:
        raw = mixture.raw.copy()
        weights = factors + step * np.array([*SPREAD.values()])
        raw[:, :] = np.vstack([pure + weights @ eog, eog])
        yield step, raw.drop_channels("HEOG"), eog


def zeroed(remover, raw):
    """Subtract the excluded components as they are, slow parts and all."""
    names, exclude = remover.ch_names_, remover.exclude
    projection = remover.patterns_[:, exclude] @ remover.filters_[exclude]
    return raw.copy().apply_function(
        lambda x: x - projection @ x, names, channel_wise=False
    )


def clean(raw, eog):
    """Yield each method and variant with its result."""
    yield ("Uncorrected", "ours"), raw
    for name, remover in (("CCA", wesn.CCA(lag=0.004)), ("SOBI", wesn.SOBI())):
        yield (name, "auto"), remover.fit(raw).apply(raw)
        yield (name, "true EOG, zeroed"), zeroed(informed(remover, raw, eog), raw)
    wica, wcca = wesn.WaveletICA().fit(raw), wesn.WaveletCCA().fit(raw)
    yield ("wICA", "auto"), wica.apply(raw)
    yield ("wICA", "true EOG"), informed(wica, raw, eog).apply(raw)
    published = wesn.WaveletCCA(**AS_PUBLISHED).fit(raw)
    yield ("wCCA", "paper's setting"), published.apply(raw)
    yield ("wCCA", "default"), wcca.apply(raw)
    yield ("wCCA", "default, zeroed"), zeroed(wcca, raw)
    yield ("wCCA", "default, no VEOG"), wesn.WaveletCCA(eog=None).fit(raw).apply(raw)


def experiment(epochs, gaze):
    correlations, ratios = defaultdict(list), defaultdict(list)
    for seed, eeg in enumerate(epochs):
        for step, raw, eog in contaminate(eeg, seed, gaze):
            for key, result in clean(raw, eog):
                correlations[key].append([*wesn.metrics.correlation(eeg, result).values()])
                if step == 0:
                    sar = wesn.metrics.signal_to_artifact(eeg, result)
                    ratios[key].append([*sar.values()])

    def cells(r, sar):
        return (f"{a:.3f} / {b:.1f}" for a, b in zip(r, sar, strict=True))

    rows = []
    for name, published in PAPER.items():
        rows.append([name, "paper", *cells(*published)])
        rows += [
            [*key, *cells(np.mean(correlations[key], 0), np.mean(ratios[key], 0))]
            for key in correlations
            if key[0] == name
        ]
    artifact = "Blinks and eye movements" if gaze else "Blinks alone"
    table(
        f"{artifact}: mean correlation / SAR in dB, over {len(epochs)} epochs",
        ["Method", "Source", "Anterior", "Central", "Posterior", "All"],
        rows,
    )


def real_eog():
    """The EEGLAB sample, whose EOG1 lies below the eye, against the cap's reference."""
    raw = mne.io.read_raw(find("eeglab_data.set"), preload=True).drop_channels("EOG2")
    raw.rename_channels({"EOG1": "VEOG"}).set_channel_types({"VEOG": "eog"})
    above = raw.get_data("FPz")[0]
    bipolar = raw.copy().apply_function(lambda below: above - below, "VEOG")
    veog = bipolar.copy().filter(1, 10, "VEOG", method="iir").get_data("VEOG")[0]
    sfreq = raw.info["sfreq"]
    peaks = signal.find_peaks(veog, height=150e-6, distance=0.3 * sfreq)[0]
    marks = mne.Annotations(peaks / sfreq - 0.25, 0.6, "blink")
    entries = {
        "Paper's setting": wesn.WaveletCCA(**AS_PUBLISHED),
        "Default": wesn.WaveletCCA(),
        "Default, no VEOG": wesn.WaveletCCA(eog=None),
    }
    results = [
        wesn.compare_removers(each.set_annotations(marks), entries, annotations="blink")
        for each in (bipolar, raw)
    ]
    table(
        f"wCCA on {len(peaks)} real blinks with a recorded EOG: SER / ARR in dB",
        ["Setting", "Above less below the eye", "Below the eye"],
        [
            [name, *("{ser:.1f} / {arr:.1f}".format(**x.scores[name]) for x in results)]
            for name in entries
        ],
    )


def run():
    epochs = [
        eeg.copy().crop(start, start + 4, include_tmax=False)
        for eeg, start in product(few_channels([*SPREAD]), STARTS)
    ]
    experiment(epochs, gaze=False)
    experiment(epochs, gaze=True)
    real_eog()
