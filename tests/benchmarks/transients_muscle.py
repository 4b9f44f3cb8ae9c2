"""How far real bursts of muscle fall, and how much quiet EEG changes."""

import numpy as np
from papers_common import eeg_changed, median, median_share
from transients_common import clean, everyone, table

from helpers import band

MUSCLE, EEG = (20, 40), (1, 40)  # Hz
BURST = 10  # times a channel's median power
MIN_BURSTS = 5  # for a person to count
QUIET = 0.25  # the share of the seconds
CLEANERS = {
    '``kinds="muscle"``': {"kinds": "muscle"},
    '``kinds="all"``': {"kinds": "all"},
    "``mcca``": {"method": "mcca"},
    "``mcca``, one lag": {"method": "mcca", "n_lags": 1},
}


def by_second(data, sfreq, edges):
    """Return a band as (channels, seconds, samples), without the first and last second."""
    size = round(sfreq)
    data = band(data, sfreq, *edges)[:, : data.shape[1] // size * size]
    return data.reshape(len(data), -1, size)[:, 1:-1]


def over_usual(seconds):
    power = seconds.var(2)
    return power / np.median(power, axis=1, keepdims=True)


def score(raw):
    """Return the bursts' sizes, and each cleaner's two measures; None if too few."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    fast, eeg = (by_second(data, sfreq, edges) for edges in (MUSCLE, EEG))
    sizes = over_usual(fast)
    if (bursts := sizes > BURST).sum() < MIN_BURSTS:
        return None
    loudness = np.maximum(sizes, over_usual(eeg)).max(0)
    quiet = loudness <= np.quantile(loudness, QUIET)
    falls, changes = [], []
    for options in CLEANERS.values():
        cleaned = clean(raw, **options)
        left = by_second(cleaned, sfreq, MUSCLE)[bursts].var(1)
        falls.append(np.median(10 * np.log10(fast[bursts].var(1) / left)))
        change = by_second(cleaned - data, sfreq, EEG)
        changes.append(eeg_changed(eeg[:, quiet], change[:, quiet]))
    return 10 * np.log10(sizes[bursts]), falls, changes


def run():
    scores = filter(None, (score(raw) for _, raw, _ in everyone()))
    sizes, falls, changes = zip(*scores, strict=True)
    columns = zip(CLEANERS, np.transpose(falls), np.transpose(changes), strict=True)
    rows = [
        [name, median(fall), median_share(change, max)] for name, fall, change in columns
    ]
    title = (
        f"{sum(map(len, sizes))} bursts of {median([np.median(x) for x in sizes])} dB "
        f"in {len(sizes)} people: medians (worst)"
    )
    table(title, "muscle", ["Cleaner", "Burst reduction, dB", "EEG changed"], rows)
