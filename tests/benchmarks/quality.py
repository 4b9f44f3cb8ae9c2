"""Quality of every remover, and of ICA, ICLabel and ASR, on public recordings.

    python tests/benchmarks/quality.py [removers] [peers] [network] [brain]

The peers need ``pip install -e ".[benchmark]"``. doc/glossary.rst defines the measures.
"""

import sys
import warnings
from collections import defaultdict
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
from papers_common import BACKGROUNDS, eeg_changed, median, median_share, read, table
from peers import PEERS, Case, high_passed, ours

sys.path.insert(0, str(Path(__file__).parents[1]))

import mne_wesn as wesn
from helpers import (
    EYES_OPEN,
    band,
    blink_locked_drop,
    blink_windows,
    decibels,
    forehead_peaks,
    like,
    share_kept,
)
from mne_wesn._removers.registry import METHODS, remover_class

FRONT = ("Fp1", "Fp2")
EIGHT = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"]
ADDED = ["Blinks", "Blinks and gaze", "The same, 8 channels", "Muscle"]
REDUCTION, CHANGE, CLOSED = (
    "Blink reduction",
    "EEG changed between blinks",
    "EEG changed, eyes closed",
)


def error_reduction(dirty, clean, truth):
    """How far the error against the truth fell above 1 Hz. `clean` is high-passed."""
    before, truth = (high_passed(inst).get_data() for inst in (dirty, truth))
    return decibels(before - truth, clean.get_data() - truth)


def borrowed_blinks(truth, donor, seed):
    """Add another run's mean blink, with its scalp pattern."""
    mean = band(donor.get_data(), 160, 0.3, 15)[:, blink_windows(donor, FRONT)].mean(1)
    mean -= mean[:, :1]
    wave = mean[[donor.ch_names.index(name) for name in FRONT]].mean(0)
    pattern = dict(zip(donor.ch_names, mean @ wave / (wave @ wave), strict=True))
    wave *= np.minimum(1, np.linspace(4, 0, len(wave)))  # fade out
    return wesn.simulation.add_blinks(truth, template=wave, pattern=pattern, rng=seed).raw


@cache
def mixtures():
    """(column, kind, recording, truth): each background twice, with each artifact."""
    found = []
    for seed, donor in enumerate(EYES_OPEN):
        truth = read(BACKGROUNDS[seed % 3])
        blinks = borrowed_blinks(truth, read(donor), seed)
        gaze = wesn.simulation.add_eye_movements(blinks, rng=seed).raw
        found += [
            (ADDED[0], "ocular", blinks, truth),
            (ADDED[1], "ocular", gaze, truth),
            (ADDED[2], "ocular", gaze.copy().pick(EIGHT), truth.copy().pick(EIGHT)),
            (ADDED[3], "muscle", wesn.simulation.add_muscle(truth, rng=seed).raw, truth),
        ]
    return found


def changed(raw, clean, where=slice(None)):
    """The share by which the EEG above 1 Hz has changed. `clean` is high-passed."""
    before = high_passed(raw).get_data()[:, where]
    return eeg_changed(before, before - clean.get_data()[:, where])


def real_blinks(raw):
    """The run's mean blink at each of its peaks."""
    windows, data = blink_windows(raw, FRONT), np.zeros_like(raw.get_data())
    mean = band(raw.get_data(), 160, 0.3, 15)[:, windows].mean(1)
    for window in windows:
        data[:, window] += mean - mean[:, :1]
    return data


def score(label, clean, kinds):
    figures = defaultdict(list)
    for column, kind, raw, truth in mixtures():
        if kind in kinds:
            out = clean(Case(raw, raw.get_data() - truth.get_data(), kind))
            figures[column].append(error_reduction(raw, out, truth))
    for raw in map(read, EYES_OPEN) if "ocular" in kinds else ():
        out = clean(Case(raw, real_blinks(raw)))
        distance = np.abs(np.arange(raw.n_times)[:, None] - forehead_peaks(raw, FRONT))
        figures[REDUCTION].append(blink_locked_drop(high_passed(raw), out, FRONT))
        figures[CHANGE].append(changed(raw, out, distance.min(1) > 160))
    figures[CLOSED] = [
        changed(raw, clean(Case(raw, kind=next(iter(kinds)))))
        for raw in map(read, BACKGROUNDS)
    ]
    cells = [median(v) if (v := figures[c]) else "–" for c in (*ADDED, REDUCTION)]
    cells += [median_share(v) if (v := figures[c]) else "–" for c in (CHANGE, CLOSED)]
    return [label, *cells]


def cleaners(parts):
    both = ("ocular", "muscle")
    rows = [
        score(f"``{method}``", partial(ours, method=method), remover_class(method)._kinds)
        for method in (METHODS if "removers" in parts else ["auto"])
    ]
    if "peers" in parts:
        rows += [score(name, clean, both) for name, clean in PEERS.items()]
    title = "Medians; the first four are the error reduction, in dB, for what was added"
    table(title, ["Cleaner", *ADDED, REDUCTION, CHANGE, CLOSED], rows)


def over_a_network():
    network, rows = wesn.make_network(read(BACKGROUNDS[0]).info, n_nodes=9), []
    for label, remover in {
        "``auto``, in one place": wesn.AutoRemover(),
        "``auto``": wesn.AutoRemover(network=network),
        "``auto``, tree": wesn.AutoRemover(network=network, topology="tree"),
        "``dcca``": wesn.DCCA(network),
        "``danse``": wesn.DANSE(network),
    }.items():
        drops, steady, training = [], [], []
        for cap in map(read, EYES_OPEN):
            raw, windows = network.apply(cap), blink_windows(cap, FRONT)
            pair = (raw.get_data(), remover.fit(raw).apply(raw).get_data())
            drops.append(decibels(*(band(x, 160, 1, 15)[:, windows].mean(1) for x in pair)))
            if traffic := getattr(remover, "traffic_", None):
                steady.append(traffic.steady_bits.sum() / traffic.duration / 1e3)
                training.append(traffic.training_bits.sum() / 1e6)
        cost = [median(steady or [55 * 160 * 16 / 1e3]), median(training or [0])]
        rows.append([label, median(drops), *cost])
    header = ["Remover", f"{REDUCTION}, dB", "Once trained, kbit/s", "Training, Mbit"]
    table("On the 55 channels of 9 nodes: medians", header, rows)


def brain_signals():
    def pulses(raw, times, width):
        return np.exp(-0.5 * ((raw.times[:, None] - times) / width) ** 2).sum(1)

    def bursts(frequency):
        def wave(raw):
            phase = raw.times % 5 - 2
            window = np.cos(np.pi * np.clip(phase / 1.2, -0.5, 0.5)) ** 2
            return window * np.sin(2 * np.pi * frequency * phase)

        return wave

    def spikes(raw):
        times = np.arange(2, 58, 5)
        return 0.3 * pulses(raw, times + 0.12, 0.06) - pulses(raw, times, 0.015)

    def clean(raw, picks):
        data = raw.get_data()
        out = wesn.remove_artifacts(raw.copy().pick(picks), kinds=("ocular", "muscle"))
        data[picks] = out.get_data()
        return like(raw, data)

    runs, rows = [read(run) for run in EYES_OPEN], []
    for label, site, size, wave in [
        ("6 Hz bursts", "Fz", 40, bursts(6)),
        ("10 Hz bursts", "Oz", 40, bursts(10)),
        ("20 Hz bursts", "C3", 20, bursts(20)),
        ("ERP every 0.9 s", "Pz", 10, lambda raw: pulses(raw, np.arange(1, 58, 0.9), 0.06)),
        (
            "ERP on every blink",
            "Pz",
            10,
            lambda x: pulses(x, forehead_peaks(x, FRONT) / 160, 0.06),
        ),
        ("1 Hz slow waves", "Fz", 150, bursts(1)),
        ("1 Hz slow waves", "Fpz", 150, bursts(1)),
        ("Spikes", "F3", 150, spikes),
        ("Spikes", "Fp1", 150, spikes),
    ]:
        row = [f"{label}, {size} µV at {site}"]
        for names in (runs[0].ch_names, EIGHT):
            picks = [runs[0].ch_names.index(name) for name in names]
            on_picks = partial(clean, picks=picks)
            shares = [
                share_kept(on_picks, x, site, 1e-6 * size * wave(x), picks) for x in runs
            ]
            row.append(median_share(shares, min))
        rows.append(row)
    table(
        "Amplitude kept by ``auto``: median (worst)",
        ["Signal", "64 channels", "8 channels"],
        rows,
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    parts = sys.argv[1:] or ["removers", "peers", "network", "brain"]
    if {"removers", "peers"} & set(parts):
        cleaners(parts)
    if "network" in parts:
        over_a_network()
    if "brain" in parts:
        brain_signals()
