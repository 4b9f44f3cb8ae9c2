"""Measure LiveRemover; doc/glossary.rst defines the measures.

MNE_WESN_CORPUS=folder python tests/benchmarks/live.py [PART ...]

The parts are devices, latency, link, alone, radio and day. WORKERS sets the number
of processes, by default two.
"""

import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
from papers_common import eeg_changed, median, median_range, table
from threadpoolctl import threadpool_limits

import mne_wesn as wesn
from helpers import band, decibels, labelled_recordings, locked_to

# The nodes into which each set of recordings is split.
N_NODES = {"cap": 9, "clinic": 4}
REGIONS = ("Front", "Middle", "Back")
DEVICES = {
    "64-channel cap": ("cap", "eeg"),
    "Its 8 central channels": ("cap", ["Fz", "FCz", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]),
    "19-channel clinical EEG": ("clinic", "eeg"),
    "Its Fp1 alone": ("clinic", "Fp1"),
    "5 frontal channels": ("frontal", "eeg"),
    "Muse headband": ("muse", "eeg"),
    "Fz, Cz and Pz": ("midline", "eeg"),
}


@cache
def recordings(folder):
    root = Path(os.environ["MNE_WESN_CORPUS"], folder)
    return [(raw, peaks) for _, raw, peaks in labelled_recordings(root)]


def stream(live, data):
    return np.hstack([live.process(data), live.flush()])


def compare(data, cleaned, peaks, sfreq):
    """Score what became of some data, from their fourth blink on."""
    before, after = (band(x, sfreq, 1, 30) for x in (data, cleaned))
    blinks, rests = (locked_to(x, peaks[3:], sfreq) for x in (before, after))
    mean, n_times = blinks.mean(0), data.shape[1]
    got = {"reduction": decibels(mean, rests.mean(0))}
    got["missed"] = np.mean(
        np.abs(np.tensordot(rests, mean) / np.tensordot(blinks, mean)) > 1 / 3
    )
    middles = np.arange(sfreq, n_times - sfreq, sfreq, dtype=int)
    middles = middles[np.abs(middles[:, None] - peaks).min(1) > 2 * sfreq]
    if len(middles):
        seconds = (locked_to(x, middles, sfreq) for x in (before, after - before))
        got["untouched"] = np.mean(
            [eeg_changed(*pair) < 0.1 for pair in zip(*seconds, strict=True)]
        )
    return got


def as_nodes(case):
    """A recording's network, its node channels, and the peaks of its blinks."""
    mne.set_log_level("error")
    raw, peaks = recordings(case[0])[case[1]]
    raw = raw.copy().pick("eeg")
    network = wesn.make_network(raw.info, N_NODES[case[0]])
    return network, network.apply(raw), peaks


def region_of(node):
    """The front has Fp1 or Fp2, and the back O1 or O2."""
    sites = {node.reference, *node.electrodes}
    return (
        "Front" if sites & {"Fp1", "Fp2"} else "Back" if sites & {"O1", "O2"} else "Middle"
    )


def score(case, picks="eeg", **options):
    """Stream one recording from a cold start."""
    mne.set_log_level("error")
    raw, peaks = recordings(case[0])[case[1]]
    raw = raw.copy().pick(picks)
    cleaned = stream(wesn.LiveRemover(raw.info, **options), raw.get_data())
    return compare(raw.get_data(), cleaned, peaks, raw.info["sfreq"])


def score_link(case, method=wesn.LiveRemover, away=False, **options):
    """As `score`, on the channels of a network."""
    network, raw, peaks = as_nodes(case)
    if away:
        front = next(
            node for node in network if "Fp1" in (node.reference, *node.electrodes)
        )
        options["radio"] = wesn.Radio(outages=[(front.reference, 30, np.inf)])
    live, data = method(info=raw.info, network=network, **options), raw.get_data()
    got = compare(data, stream(live, data), peaks, raw.info["sfreq"])
    if method is wesn.LiveDCCA:
        sent = live.traffic_.steady_bits.sum() + live.traffic_.training_bits.sum()
        rival = wesn.LiveRemover(raw.info, network=network)
        stream(rival, data)
        compressed = (
            rival.traffic_.against_compressed(raw).saving * rival.traffic_.sent_bits
        )
        return got | {"saving": compressed.sum() / sent}
    return got | {"saving": live.traffic_.against_compressed(raw).saving}


def score_regions(case):
    """Score each region as part of the network, and with every node on its own."""
    network, raw, peaks = as_nodes(case)
    data = raw.get_data()
    together = stream(wesn.LiveRemover(raw.info, network=network), data)
    apart, regions = data.copy(), np.empty(len(data), object)
    for node in network:
        rows = [raw.ch_names.index(name) for name in node.ch_names]
        info, regions[rows] = mne.pick_info(raw.info, rows), region_of(node)
        apart[rows] = stream(wesn.LiveRemover(info), data[rows])
    masks = {"All": np.ones(len(data), bool)} | {x: regions == x for x in REGIONS}
    return {
        region: [
            compare(data[rows], cleaned[rows], peaks, raw.info["sfreq"])
            for cleaned in (together, apart)
        ]
        for region, rows in masks.items()
        if rows.any()
    }


def score_radio(case):
    """For the network and for two ways to centralise: kbit/s, saving, µW and hours."""
    network, raw, _ = as_nodes(case)
    live = wesn.LiveRemover(raw.info, network=network)
    stream(live, raw.get_data())
    traffic = live.traffic_
    rate = 1e-3 * traffic.sent_bits.sum() / traffic.duration
    full, slow = (traffic.against_compressed(raw, sfreq=sfreq) for sfreq in (None, 64))

    def row(saving, comparison, side):
        power, hours = (getattr(x, side) for x in comparison[1:])
        return rate * saving, saving, 1e6 * power.max(), hours.min()

    return [
        row(1, full, "distributed"),
        row(full.saving, full, "centralized"),
        row(slow.saving, slow, "centralized"),
    ]


def each(function, folders, part=np.s_[:]):
    """Apply a function to some recordings of each folder."""
    cases = [
        (folder, index)
        for folder in folders
        for index in range(len(recordings(folder)))[part]
    ]
    workers = int(os.environ.get("WORKERS", 2))
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(function, cases))


def summarise(scores, column):
    """The mean of a share, and the median of all else."""
    if not (values := [row[column] for row in scores if column in row]):
        return "–"
    return f"{np.mean(values):.0%}" if column in ("missed", "untouched") else median(values)


def measure(folders, columns, part=np.s_[1::3], scorer=score, **options):
    """Score some recordings of each folder; by default those set aside from tuning."""
    scores = each(partial(scorer, **options), folders, part)
    return [summarise(scores, column) for column in columns]


QUALITY = {
    "reduction": "Blink reduction, dB",
    "missed": "Blinks missed",
    "untouched": "Seconds untouched",
}


def devices():
    rows = [
        [label, *measure([folder], QUALITY, np.s_[:], picks=picks)]
        for label, (folder, picks) in DEVICES.items()
    ]
    table("At the default latency", ["Set", *QUALITY.values()], rows)


def latency():
    rows = [
        [f"{seconds} s", *measure(["cap", "clinic", "muse"], QUALITY, latency=seconds)]
        for seconds in (0.1, 0.2, 0.3, 0.5, 1.0, 1.5)
    ]
    table("The cap, the clinical EEG and the Muse", ["Latency", *QUALITY.values()], rows)


def link():
    radio = partial(wesn.Radio, rng=0)
    cases = {
        "Nothing lost": {},
        "20% lost": {"radio": radio(loss=0.2)},
        "20% lost, bursts of 0.5 s": {"radio": radio(loss=0.2, burst_duration=0.5)},
        "Delay of 50 ms": {"radio": radio(delay=0.05)},
        "Clocks off by 50 ppm": {"radio": radio(clock_drift=50)},
        "Front node away from 30 s": {"away": True},
        "Tree": {"topology": "tree"},
        "Tree, 20% lost": {"topology": "tree", "radio": radio(loss=0.2)},
        "``LiveDCCA``": {"method": wesn.LiveDCCA},
    }
    columns = QUALITY | {"saving": "Radio saving"}
    rows = [
        [label, *measure(N_NODES, columns, scorer=score_link, **options)]
        for label, options in cases.items()
    ]
    table(
        "The cap as 9 nodes, and the clinical EEG as 4", ["Link", *columns.values()], rows
    )


def alone():
    rows, columns = [], ["reduction", "missed"]
    for folder in N_NODES:
        scores = each(score_regions, [folder])
        for region in scores[0]:
            pairs = [got[region] for got in scores]
            sides = list(zip(*pairs, strict=True))
            cells = [" / ".join(summarise(side, x) for side in sides) for x in columns]
            better = median_range([a["reduction"] - b["reduction"] for a, b in pairs])
            rows.append([f"{folder} ({len(pairs)})", region, *cells, better])
    header = ["Set", "Nodes", *map(QUALITY.get, columns), "Difference, dB"]
    table("In the network / each node alone", header, rows)


def radio():
    labels = "The network", "Compressed EEG", "Compressed at 64 Hz"
    rows = []
    for folder in N_NODES:
        scores = np.swapaxes(each(score_radio, [folder]), 0, 1)
        for label, values in zip(labels, scores, strict=True):
            rate, _, power, hours = np.median(values, axis=0)
            cost = [f"{x:.0f}" for x in (power, hours)]
            rows.append([folder, label, f"{rate:.2f}", median_range(values[:, 1]), *cost])
    header = [
        "Set",
        "Sent",
        "kbit/s",
        "The network's saving",
        "Busiest radio, µW",
        "Battery, h",
    ]
    table("The network against centralising", header, rows)


def chunks(raw, seconds):
    """Yield a recording in chunks of 0.1 s, over and over, without a step at the joins."""
    data = raw.get_data()
    data -= np.linspace(0, data[:, -1] - data[:, 0], raw.n_times).T
    parts = np.array_split(data, round(10 * raw.times[-1]), axis=1)
    return (parts[index % len(parts)] for index in range(10 * seconds))


def day():
    raw = recordings("muse")[0][0]
    live = wesn.LiveRemover(raw.info)
    for index, chunk in enumerate(chunks(raw, 24 * 3600), 1):
        live.process(chunk)
        if index / 36000 in (1, 6, 12, 24):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"after {index // 36000} h: {peak:.1f} MB at the peak", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {part.__name__: part for part in (devices, latency, link, alone, radio, day)}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
