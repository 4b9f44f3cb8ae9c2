"""What is kept of real sleep and alpha, and of planted waves and discharges."""

from collections import defaultdict

import numpy as np
from papers_common import BACKGROUNDS, median_share, read
from transients_common import (
    FOUR,
    clean,
    dipole_map,
    fade,
    people,
    plus,
    pulse,
    share,
    table,
)

from helpers import band

SECONDS = 60
SIZES = (50, 100, 200, 400)  # µV from peak to peak
DELTA, SPINDLES, ALPHA = (0.5, 4), (11, 16), (8, 13)
LARGEST = 0.05  # the share of the seconds that are scored apart


def k_complexes(times):
    return sum(
        0.6 * pulse(times, x + 0.45, 0.2) - pulse(times, x, 0.12) for x in (12, 29, 46)
    )


def spike_and_wave(times, peak, wave):
    return -pulse(times, peak, 0.012) - wave * pulse(times, peak + 0.15, 0.05)


def spikes(times):
    return sum(spike_and_wave(times, peak, 0.4) for peak in np.arange(5, 56, 7))


def absence(times):
    """Six seconds of spike-wave at 3 Hz."""
    train = sum(spike_and_wave(times, peak, 0.8) for peak in np.arange(26, 34, 1 / 3))
    return (train - train[(times > 27) & (times < 33)].mean()) * fade(times, 27, 33, 0.2)


def theta_seizure(times):
    """Fifteen seconds of a rhythm that grows, and slows from 7 to 4 Hz."""
    phase = 2 * np.pi * np.cumsum(np.interp(times, (22, 37), (7, 4))) * times[1]
    size = np.interp(times, (22, 32), (0.3, 1)) * fade(times, 22, 37, 0.5)
    return size * (np.sin(phase) + 0.25 * np.cos(2 * phase))


# The wave, the site above its dipole, and the depth of that in metres.
SIGNALS = {
    "K-complex": (k_complexes, "Fz", 0.05),
    "Spike": (spikes, "T8", 0.025),
    "3 Hz spike-wave": (absence, "Fz", 0.05),
    "Theta seizure": (theta_seizure, "T8", 0.03),
}


def rhythm_kept(raw, cleaned, edges, names):
    """The amplitude kept in a band: throughout, and in the seconds with the most of it."""
    rows, size = [raw.ch_names.index(name) for name in names], round(raw.info["sfreq"])
    count = raw.n_times // size
    after, before = (
        band(data[rows], size, *edges)[:, : count * size].reshape(len(rows), count, size)
        for data in (cleaned, raw.get_data())
    )
    power = np.sum(before**2, axis=(0, 2))
    largest = power >= np.quantile(power, 1 - LARGEST)
    return share(after, before), share(after[:, largest], before[:, largest])


def real_rhythms():
    sleep = [raw for raw, _ in people("sleep", np.inf)]
    closed = [*(raw for raw, _ in people("closed")), *map(read, BACKGROUNDS)]
    alone = [raw.copy().pick(["O1"]) for raw in closed]
    rows = []
    for raws, names, bands in [
        (sleep, None, {"Sleep, 0.5–4 Hz": DELTA, "Sleep, 11–16 Hz": SPINDLES}),
        (closed, ["O1", "O2"], {"Alpha, whole cap": ALPHA}),
        (alone, None, {"Alpha, O1 alone": ALPHA}),
    ]:
        results = [clean(raw, kinds="all") for raw in raws]
        for label, edges in bands.items():
            kept = [
                rhythm_kept(raw, cleaned, edges, names or raw.ch_names)
                for raw, cleaned in zip(raws, results, strict=True)
            ]
            cells = (median_share(shares, min) for shares in np.transpose(kept))
            rows.append([f"{label} ({len(raws)})", *cells])
    header = ["Rhythm (people)", "Throughout", "In its largest seconds"]
    table("Amplitude kept of real rhythms: median (worst)", "brain", header, rows)


def planted_kept(raw, kinds, labels=SIGNALS):
    """Yield each signal and size, and how much of it the cleaning leaves."""
    plain = clean(raw, kinds=kinds)
    for label in labels:
        make, site, depth = SIGNALS[label]
        wave = make(raw.times)
        unit = 1e-6 * np.outer(dipole_map(raw.ch_names, site, depth), wave / np.ptp(wave))
        for size in SIZES:
            left = clean(plus(raw, size * unit), kinds=kinds) - plain
            yield label, size, share(left, size * unit)


def planted_signals():
    kept = defaultdict(lambda: defaultdict(list))
    for cap in (raw for raw, left_out in people("clinic", SECONDS) if left_out):
        four = cap.copy().pick(FOUR)
        for raw, kinds in [(cap, "all"), (four, "all"), (cap, "ocular")]:
            for label, size, amplitude in planted_kept(raw, kinds):
                kept[label][len(raw.ch_names), kinds, size].append(amplitude)
    for night, _ in people("sleep", SECONDS):
        for label, size, amplitude in planted_kept(night, "all", ["K-complex"]):
            kept[f"{label}, asleep"][len(night.ch_names), "all", size].append(amplitude)
    rows = [
        [
            label,
            count,
            kinds,
            *(median_share(own[count, kinds, size], min) for size in SIZES),
        ]
        for label, own in kept.items()
        for count, kinds in dict.fromkeys(key[:2] for key in own)
    ]
    header = ["Signal", "Channels", "Kinds", *(f"{size} µV" for size in SIZES)]
    table("Amplitude kept of planted signals: median (worst)", "brain", header, rows)


def run():
    real_rhythms()
    planted_signals()
