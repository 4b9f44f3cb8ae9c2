"""The default, ICA and ASR on a folder of recordings with labelled blinks.

    python tests/benchmarks/corpus.py FOLDER [--only ours | peers]

Each subfolder holds the ``*_raw.fif.gz`` files of one device, whose ``blink`` annotations
mark peaks. The peers need ``pip install -e ".[benchmark]"``. doc/glossary.rst defines the
measures.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
from papers_common import eeg_changed, median, table
from peers import PEERS, Case, nothing, ours

from helpers import decibels, like, locked_to

BEFORE, AFTER = 0.5, 1.0  # the seconds around its peak that a blink may affect
MEASURES = [
    "Blink reduction, dB",
    "Blinks missed",
    "Error reduction, dB",
    "EEG kept under blinks",
    "EEG changed between blinks",
]


def recordings(folder):
    """Yield each recording that has labelled blinks, without them, and their peaks."""
    for path in sorted(folder.glob("*_raw.fif.gz")):
        raw = mne.io.read_raw_fif(path, preload=True)
        sfreq, marks = raw.info["sfreq"], raw.annotations
        times = marks.onset[marks.description == "blink"] - raw.first_time
        peaks = np.round(times * sfreq).astype(int)
        if len(peaks := peaks[(sfreq <= peaks) & (peaks < raw.n_times - sfreq)]):
            yield raw.set_annotations(None), peaks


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
                100 * eeg_changed(before[:, between], (after - before)[:, between]),
            ]
        yield name, figures + [np.nan] * (len(MEASURES) - len(figures))


def summary(scores):
    reduction, missed, added, kept, change = np.transpose(scores)
    return [
        f"{median(reduction)} ({reduction.min():.1f})",
        f"{missed.mean():.0f}%",
        f"{np.nanmedian(added):.1f}",
        f"{np.nanmedian(kept):.0f}%",
        f"{np.nanmedian(change):.0f}%",
    ]


def main(folder, cleaners):
    scores = defaultdict(list)
    for device in sorted(path for path in folder.iterdir() if path.is_dir()):
        for index, (raw, peaks) in enumerate(recordings(device)):
            # The default's constants were chosen without every third recording.
            groups = [device.name, "all", *["left out"] * (index % 3 == 2)]
            for name, figures in score(raw, peaks, cleaners):
                for group in groups:
                    scores[group, name].append(figures)
    groups = dict.fromkeys(["all", "left out", *(group for group, _ in scores)])
    rows = [
        [f"{group} ({len(found)})", name, *summary(found)]
        for group in groups
        for name in cleaners
        if (found := scores[group, name])
    ]
    table(
        "Medians (worst), and the mean share missed", ["People", "Cleaner", *MEASURES], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["ours", "peers"])
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    peers = {name: clean for name, clean in PEERS.items() if "ICLabel" not in name}
    parts = {"ours": {"Default": ours}, "peers": peers}
    main(args.folder, parts.get(args.only, parts["ours"] | peers))
