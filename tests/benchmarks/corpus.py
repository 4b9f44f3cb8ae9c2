"""The default, ICA and ASR on a folder of recordings with labelled blinks.

    python tests/benchmarks/corpus.py FOLDER [--only ours | peers]

Each subfolder holds the ``*_raw.fif.gz`` files of one device, whose ``blink`` annotations
mark peaks. Those that also have ``target`` and ``other`` annotations and Pz give the P300.
The peers need ``pip install -e ".[benchmark]"``. doc/benchmarks.rst explains the figures.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
from papers_common import median, table
from peers import PEERS, Case, nothing, ours

from helpers import decibels, like, locked_to

BEFORE, AFTER = 0.5, 1.0  # the seconds around its peak that a blink may affect
SPANS = [(0.3, 0.6), (-0.2, 0.0)]  # of the P300 and its baseline, in seconds
REJECTING = "Dropping trials with a blink"
MEASURES = [
    "Blink reduction",
    "Missed",
    "Added",
    "EEG kept under blinks",
    "Change between blinks",
]


def recordings(folder):
    """Yield each recording without its labels, and the samples of each kind of label."""
    for path in sorted(folder.glob("*_raw.fif.gz")):
        raw = mne.io.read_raw_fif(path, preload=True)
        labels = defaultdict(list)
        for mark in raw.annotations:
            sample = round((mark["onset"] - raw.first_time) * raw.info["sfreq"])
            if raw.info["sfreq"] <= sample < raw.n_times - raw.info["sfreq"]:
                labels[mark["description"]].append(sample)
        if labels["blink"]:
            yield raw.set_annotations(None), {k: np.array(v) for k, v in labels.items()}


def in_band(raw):
    return raw.copy().filter(None, 30).get_data()


def mean_blink(raw, peaks):
    """The person's mean blink, less the EEG beyond its two largest components."""
    sfreq = raw.info["sfreq"]
    lags = np.arange(-round(BEFORE * sfreq), round(AFTER * sfreq))
    data = raw.copy().filter(0.2, 15, method="iir").get_data()
    mean = data[:, peaks[:, None] + lags].mean(1)
    mean -= np.linspace(mean[:, 0], mean[:, -1], len(lags), axis=1)
    directions = np.linalg.svd(mean, full_matrices=False)[0][:, :2]
    return lags, directions @ directions.T @ mean


def place(raw, blink, peaks, sizes=None, widths=None):
    """Return a blink at each peak, scaled in size and in width."""
    (lags, shape), data = blink, np.zeros((len(raw.ch_names), raw.n_times))
    for index, peak in enumerate(peaks):
        size, width = (1, 1) if sizes is None else (sizes[index], widths[index])
        times = (np.arange(raw.n_times) - peak) / width
        inside = np.flatnonzero((lags[0] <= times) & (times <= lags[-1]))
        data[:, inside] += [size * np.interp(times[inside], lags, row) for row in shape]
    return data


def quiet_seconds(data, peaks, sfreq):
    """Return the starts of the quieter half of the seconds that are far from blinks."""
    size = round(sfreq)
    starts = np.arange(2 * size, data.shape[1] - 3 * size, size)
    starts = starts[np.abs(starts[:, None] + size / 2 - peaks).min(1) > 1.5 * size]
    ranges = np.array([np.ptp(data[:, start : start + size]) for start in starts])
    return starts[ranges <= np.median(ranges)] if len(starts) else starts


def score(raw, peaks, cleaners):
    """Yield the `MEASURES` of each cleaner; NaN if there are too few quiet seconds."""
    sfreq, blink, rng = raw.info["sfreq"], mean_blink(raw, peaks), np.random.default_rng(0)
    real = Case(raw, place(raw, blink, peaks))
    before = in_band(nothing(real))
    blinks = locked_to(before, peaks, sfreq)
    mean = blinks.mean(0)
    quiet = quiet_seconds(before, peaks, sfreq)
    between = (quiet[:, None] + np.arange(round(sfreq))).ravel()

    new = quiet[np.unique(quiet // (6 * sfreq), return_index=True)[1]] + round(sfreq / 2)
    new = new[np.diff(new, prepend=-np.inf) > 2 * sfreq]
    extra = place(raw, blink, new, *np.exp(rng.uniform(-0.35, 0.35, (2, len(new)))))
    mixed = Case(like(raw, raw.get_data() + extra), real.artifact + extra)
    truth = locked_to(before, new, sfreq)
    added = locked_to(in_band(nothing(mixed)), new, sfreq) - truth
    top = np.ptp(mean, axis=1).argmax()

    for name, clean in cleaners.items():
        after = in_band(clean(real))
        left = locked_to(after, peaks, sfreq)
        shares = np.tensordot(left, mean) / np.tensordot(blinks, mean)
        figures = [decibels(mean, left.mean(0)), 100 * np.mean(np.abs(shares) > 1 / 3)]
        if len(new) >= 4:
            found = locked_to(in_band(clean(mixed)), new, sfreq)
            figures += [
                decibels(added, found - truth),
                100 * np.sum(found[:, top] * truth[:, top]) / np.sum(truth[:, top] ** 2),
                min(60, decibels(before[:, between], (after - before)[:, between])),
            ]
        yield name, figures + [np.nan] * (len(MEASURES) - len(figures))


def p300(raw, labels, cleaners):
    """Return the effect at Pz from 300 to 600 ms, in µV, and its t for each cleaner."""
    sfreq, peaks = raw.info["sfreq"], labels["blink"]
    case = Case(raw, place(raw, mean_blink(raw, peaks), peaks), edge=0.3)
    window, baseline = (np.arange(*np.round(sfreq * np.array(s)), dtype=int) for s in SPANS)
    for name, clean in {"Nothing": nothing, REJECTING: nothing, **cleaners}.items():
        pz, sizes = 1e6 * clean(case).filter(None, 20).get_data("Pz")[0], []
        for onsets in (labels["target"], labels["other"]):
            if name == REJECTING:
                lags = (peaks - onsets[:, None]) / sfreq
                onsets = onsets[~((lags > -0.4) & (lags < 0.8)).any(1)]
            onsets = onsets[:, None]
            sizes.append(pz[onsets + window].mean(1) - pz[onsets + baseline].mean(1))
        effect = sizes[0].mean() - sizes[1].mean()
        spread = np.concatenate([size - size.mean() for size in sizes]).std(ddof=2)
        error = spread * np.sqrt(sum(1 / np.float64(len(size)) for size in sizes))
        yield name, (effect, effect / error, len(sizes[0]))


def summary(scores):
    reduction, missed, added, kept, change = np.transpose(scores)
    return [
        f"{median(reduction)} ({reduction.min():.1f})",
        f"{missed.mean():.0f}%",
        f"{np.nanmedian(added):.1f}",
        f"{np.nanmedian(kept):.0f}%",
        f"{np.nanmedian(change):.1f}",
    ]


def main(folder, cleaners):
    scores, effects = defaultdict(list), defaultdict(list)
    for device in sorted(path for path in folder.iterdir() if path.is_dir()):
        for index, (raw, labels) in enumerate(recordings(device)):
            # The default's constants were chosen without every third recording.
            groups = [device.name, "all", *["not tuned on"] * (index % 3 == 2)]
            for name, figures in score(raw, labels["blink"], cleaners):
                for group in groups:
                    scores[group, name].append(figures)
            if "target" in labels:
                for name, figures in p300(raw, labels, cleaners):
                    effects[name].append(figures)
    groups = dict.fromkeys(["all", "not tuned on", *(group for group, _ in scores)])
    rows = [
        [f"{group} ({len(found)})", name, *summary(found)]
        for group in groups
        for name in cleaners
        if (found := scores[group, name])
    ]
    table("Medians (worst), and the mean share missed", ["Set", "Cleaner", *MEASURES], rows)
    rows = [
        [
            name,
            *(f"{x:.{n}f}" for x, n in zip(np.nanmean(found, 0), (1, 2, 1), strict=True)),
        ]
        for name, found in effects.items()
    ]
    if rows:
        table("P300: means over people", ["Cleaner", "Effect, µV", "t", "Targets"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["ours", "peers"])
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    peers = {name: clean for name, clean in PEERS.items() if "ICLabel" not in name}
    parts = {"ours": {"The default": ours}, "peers": peers}
    main(args.folder, parts.get(args.only, parts["ours"] | peers))
