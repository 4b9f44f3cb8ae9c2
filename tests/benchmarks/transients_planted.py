"""Known artifacts in real EEG with the eyes closed, on 1 to 64 channels."""

from collections import defaultdict

import numpy as np
from papers_common import BACKGROUNDS, eeg_changed, median, median_share, read
from transients_common import FOUR, clean, clean_all, fade, people, plus, table

from helpers import band, decibels

SECONDS, BAND = 60, (0.5, 30)
ONSETS = (12, 29, 46)


def noise(rng, shape, sfreq, low, high):
    """Noise of unit size, whose amplitude falls with frequency."""
    waves = band(rng.standard_normal(shape).cumsum(-1), sfreq, low, high)
    return waves / waves.std()


def decay(times, start, constant):
    return (times >= start) * np.exp(-np.abs(times - start) / constant)


# Each returns what it adds to a channel, in volts, or to all of them.
def pop(data, row, times, start, sfreq, rng):
    return 300e-6 * rng.choice([-1, 1]) * decay(times, start, 0.1)


def step(data, row, times, start, sfreq, rng):
    return 500e-6 * rng.choice([-1, 1]) * decay(times, start, 1.0)


def clipping(data, row, times, start, sfreq, rng):
    rail = np.median(data[row]) + 1e-3 * rng.choice([-1, 1])
    return (rail - data[row]) * fade(times, start, start + 1, 0.02)


def loose(data, row, times, start, sfreq, rng):
    """The channel has noise in place of its EEG."""
    instead = np.median(data[row]) + 150e-6 * noise(rng, len(times), sfreq, 0.3, 30)
    return (instead - data[row]) * fade(times, start, start + 20, 0.1)


def movement(data, row, times, start, sfreq, rng):
    """Half of the power is in three sources, and half is each electrode's own."""
    waves = noise(rng, (3 + len(data), len(times)), sfreq, 0.5, 8)
    shared = rng.standard_normal((len(data), 3)) @ waves[:3] / np.sqrt(3)
    return 150e-6 * (shared + waves[3:]) / np.sqrt(2) * fade(times, start, start + 2, 0.3)


# The function, its onsets, and the seconds from each that are scored.
ARTIFACTS = {
    "Pop": (pop, ONSETS, 0.5),
    "Step": (step, ONSETS, 3),
    "Clipping": (clipping, ONSETS, 1),
    "Loose": (loose, (20,), 20),
    "Movement": (movement, ONSETS, 2),
}


def recordings():
    """Yield each recording, and its channel that is disturbed."""
    for index, (raw, _) in enumerate(people("closed", SECONDS)):
        name = FOUR[index % len(FOUR)]
        for names in ([name], FOUR, raw.ch_names):
            yield raw.copy().pick(names), name
    for run, name in zip(BACKGROUNDS, FOUR, strict=False):
        yield read(run), name


def score(raw, name, rng):
    """Yield each event's artifact, and its figures."""
    data, times, sfreq = raw.get_data(), raw.times, raw.info["sfreq"]
    row = raw.ch_names.index(name)
    truth, plain = (band(x, sfreq, *BAND) for x in (data, clean(raw, kinds="all")))
    for label, (make, onsets, seconds) in ARTIFACTS.items():
        bad = np.array([make is movement or x == name for x in raw.ch_names])
        added = np.zeros_like(data)
        added[bad] = sum(make(data, row, times, start, sfreq, rng) for start in onsets)
        cleaned, found = clean_all(plus(raw, added))
        added, cleaned = (band(x, sfreq, *BAND) for x in (added, cleaned))
        for start in onsets:
            during = (start <= times) & (times < start + seconds)
            around = np.ix_(bad, (start - 1 <= times) & (times < start + seconds + 1))
            good = np.ix_(~bad, during)
            pairs = zip(cleaned[bad][:, during], truth[bad][:, during], strict=True)
            change = (
                eeg_changed(truth[good], (cleaned - plain)[good]) if any(~bad) else np.nan
            )
            figures = (
                decibels(added[around], (cleaned - truth)[around]),
                np.median([np.corrcoef(*pair)[0, 1] for pair in pairs]),
                change,
                found[during].any(),
            )
            yield label, figures


def summary(events):
    fall, correlation, *_ = np.transpose(events)
    return f"{median(fall)} ({np.median(correlation):.2f})"


def run():
    scores, rng = defaultdict(lambda: defaultdict(list)), np.random.default_rng(0)
    for raw, name in recordings():
        for label, figures in score(raw, name, rng):
            scores[label][len(raw.ch_names)].append(figures)
    counts = list(scores["Pop"])
    rows = [[label, *map(summary, own.values())] for label, own in scores.items()]
    events = [np.vstack([own[count] for own in scores.values()]) for count in counts]
    rows.append(["Share found", *(f"{x[:, 3].mean():.0%}" for x in events)])
    changes = ([*filter(np.isfinite, x[:, 2])] for x in events)
    rows.append(["EEG changed", *(median_share(x, max) if x else "–" for x in changes)])
    header = ["Artifact", *(f"{count} channel{'s' * (count > 1)}" for count in counts)]
    title = "Error reduction in dB (correlation with the true EEG): medians"
    table(title, "planted", header, rows)
