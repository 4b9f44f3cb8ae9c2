"""Somers and Bertrand (2016), figures 3 to 6 and 8: lags, methods and blink sizes."""

from itertools import product

import mne
import numpy as np
from papers_common import BACKGROUNDS, informed, median, median_range, read, table
from scipy import linalg, signal

import mne_wesn as wesn
from helpers import mne_name
from mne_wesn._recording.reader import FIT_BAND
from mne_wesn._signal.filtering import bandpass

SFREQ = 200
BLINKING = ["S001R01", "S001R03", "S001R04", "S002R01", "S026R01", "S026R03"]
DONORS = ["S001R03", "S002R01", "S026R01"]
BEFORE, AFTER = 0.25, 0.35  # the seconds of a blink around its peak
LAGS = [0.005, 0.01, 0.015, 0.02, 0.03, 0.05]
GAINS = [-12, -6, 0, 6]  # dB


def blink_peaks(raw):
    """Blinks by a threshold on the forehead, which owes nothing to any remover."""
    forehead = raw.get_data(["Fp1", "Fp2"]).mean(0)
    forehead = mne.filter.filter_data(forehead, SFREQ, 1, 10, method="iir")
    height = max(80e-6, 0.3 * np.percentile(forehead, 99.8))
    return signal.find_peaks(forehead, height=height, distance=0.3 * SFREQ)[0]


def real_blink(raw):
    """The low-passed mean blink at Fp1, and its size on every channel."""
    windows = blink_peaks(raw)[:, None] + np.arange(
        -BEFORE * SFREQ, AFTER * SFREQ, dtype=int
    )
    windows = windows[(windows[:, 0] >= 0) & (windows[:, -1] < raw.n_times)]
    mean = raw.copy().filter(None, 15).get_data()[:, windows].mean(1)
    mean -= np.linspace(mean[:, 0], mean[:, -1], mean.shape[1]).T
    template = mean[raw.ch_names.index("Fp1")]
    pattern = mean @ template / (template @ template)
    return template, dict(zip(raw.ch_names, pattern, strict=True))


def synthetic(network, backgrounds, blinks, gain=0):
    """Node channels and their truth, for each background with each donor's blink."""
    for seed, (eeg, (template, pattern)) in enumerate(product(backgrounds, blinks)):
        mixture = wesn.simulation.add_blinks(
            eeg, template=template * 10 ** (gain / 20), pattern=pattern, rng=seed
        )
        mixture.raw.set_annotations(mixture.annotations)
        yield network.apply(mixture.raw), network.apply(mixture.truth)


def real(network, runs):
    for raw in runs:
        onsets = blink_peaks(raw) / SFREQ - BEFORE
        marks = mne.Annotations(onsets, BEFORE + AFTER, "blink")
        yield network.apply(raw.copy().set_annotations(marks)), None


def score(cases, entries):
    """For each label, the SER, ARR and traffic of every case."""
    results = [
        wesn.compare_removers(raw, entries(raw, truth), truth=truth, annotations="blink")
        for raw, truth in cases
    ]
    return {
        label: {
            key: [result.scores[label][key] for result in results]
            for key in ("ser", "arr", "traffic")
        }
        for label in results[0].scores
    }


def sweep_cells(scores):
    """Median SER, median ARR, and the cases in which the blink was at least halved."""
    removed = sum(arr > 3 for arr in scores["arr"])
    return f"{median(scores['ser'])} / {median(scores['arr'])} ({removed})"


def lag_sweep(sets):
    def entries(raw, truth):
        return {
            f"{lag} {select}": wesn.CCA(lag=lag, select=select)
            for lag, select in product(LAGS, ("first", "auto"))
        }

    results = {name: score(cases, entries) for name, cases in sets.items()}
    columns = list(product(sets, ("first", "auto")))
    table(
        "CCA by lag: median SER / ARR in dB (recordings with ARR over 3 dB)",
        ["Lag (ms)", *(f"{name}, {select}" for name, select in columns)],
        [
            [
                f"{1000 * lag:g}",
                *(
                    sweep_cells(results[name][f"{lag} {select}"])
                    for name, select in columns
                ),
            ]
            for lag in LAGS
        ],
    )


def plain_cca(raw, lag=0.015):
    """A remover with the first filter of plain CCA, which is not symmetrised."""
    data, shift = bandpass(raw.get_data(), SFREQ, *FIT_BAND), round(lag * SFREQ)
    present, past = data[:, shift:], data[:, :-shift]
    bases = [linalg.orth(x.T, 1e-6) for x in (present, past)]
    source = bases[0] @ linalg.svd(bases[0].T @ bases[1])[0][:, 0]
    remover = wesn.CCA(lag=lag, n_components=1, select="first").fit(raw)
    remover.filters_ = linalg.lstsq(present.T, source, 1e-6)[0][None]
    remover.patterns_ = present @ source[:, None]
    return remover


def methods(network, sets):
    def entries(raw, truth):
        ica = mne.preprocessing.ICA(method="infomax", **{mne_name("rng"): 0})
        ica = wesn.compare_removers(raw, [ica], annotations="blink").removers["ICA"]
        # Without a truth, the channel with the largest blinks is the best guide.
        data = raw.get_data() - (0 if truth is None else truth.get_data())
        inside = data[:, raw.time_as_index(raw.annotations.onset + BEFORE)]
        guide = data[[np.abs(inside.mean(1)).argmax()]]
        return {
            "MWF, full rank": wesn.MWF(annotations="blink", rank="full"),
            "MWF, default rank": wesn.MWF(annotations="blink"),
            "DANSE, classic": wesn.DANSE(network, annotations="blink", form="lmmse"),
            "DANSE, rank one": wesn.DANSE(network, annotations="blink"),
            "ICA, MNE's picker": ica,
            "ICA, informed": informed(ica, raw, guide),
            "ICA, slow part kept": wesn.WaveletICA(denoise=False),
            "Plain CCA, first": plain_cca(raw),
            "CCA, first": wesn.CCA(select="first"),
            "DCCA, first": wesn.DCCA(network, n_components=1, select="first"),
            "DCCA, auto": wesn.DCCA(network),
        }

    for name, cases in sets.items():
        results = score(cases, entries)
        table(
            f"Methods on {len(cases)} {name.lower()} recordings: median (range)",
            ["Method", "SER (dB)", "ARR (dB)", "Signals sent"],
            [
                [
                    label,
                    median_range(scores["ser"]),
                    median_range(scores["arr"]),
                    f"{np.median(scores['traffic']) / SFREQ:g}",
                ]
                for label, scores in results.items()
            ],
        )
        for other in (
            "CCA, first",
            "Plain CCA, first",
            "DANSE, classic",
            "DANSE, rank one",
        ):
            for key in ("ser", "arr"):
                lead = np.subtract(results["DCCA, first"][key], results[other][key])
                print(
                    f"DCCA, first less {other}: {key.upper()} {lead.min():.3f} to "
                    f"{lead.max():.3f} dB, higher in {np.sum(lead > 0)} of {len(lead)}"
                )
        print()


def snr_sweep(network, backgrounds, blinks):
    removers = {
        "DCCA, first": wesn.DCCA(network, n_components=1, select="first"),
        "DCCA, auto": wesn.DCCA(network),
        "DANSE, classic": wesn.DANSE(network, annotations="blink", form="lmmse"),
        "DANSE, rank one": wesn.DANSE(network, annotations="blink"),
    }
    rows = []
    for gain in GAINS:
        results = score(synthetic(network, backgrounds, blinks, gain), lambda *_: removers)
        rows.append([gain, *map(sweep_cells, results.values())])
    table(
        "By blink size: median SER / ARR in dB (recordings with ARR over 3 dB)",
        ["Normalised SNR (dB)", *removers],
        rows,
    )


def run():
    backgrounds = [read(name, SFREQ) for name in BACKGROUNDS]
    runs = {name: read(name, SFREQ) for name in BLINKING}
    blinks = [real_blink(runs[name]) for name in DONORS]
    network = wesn.make_network(backgrounds[0].info, n_nodes=9)
    sets = {
        "Synthetic": list(synthetic(network, backgrounds, blinks)),
        "Real": list(real(network, runs.values())),
    }
    lag_sweep(sets)
    methods(network, sets)
    snr_sweep(network, backgrounds, blinks)
