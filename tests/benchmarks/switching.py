"""Follow switches of attention, by the tracker and by plain windows.

    MNE_WESN_CORPUS=folder python tests/benchmarks/switching.py

The data are one listener and two real talkers, in five trials of a minute. The listener
never switches: switches are made by swapping the envelopes. The decoder, and the accuracy
that the tracker is told, come from the other four trials. With MNE_WESN_DATA set, the four
DTU listeners follow, whose competitor is a shifted envelope.
"""

import os
import sys
from functools import partial
from itertools import product
from pathlib import Path

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from papers_common import table

import mne_wesn as wesn
from mne_wesn import decoding

sys.path.insert(0, str(Path(__file__).parents[1]))
from listening import dtu_blocks

INTERVALS = (30, 60)  # seconds between switches
WINDOWS = (5, 10, 20, 30)  # of the baseline
CURVE = (0.5, 1, 2, 5, 10, 20)  # the windows of the MESD


def read_talkers():
    """Return the preprocessed trials, and the attended and the ignored envelopes."""
    folder = Path(os.environ.get("MNE_WESN_CORPUS", "")) / "talkers"
    if not (raws := [mne.io.read_raw(file) for file in sorted(folder.glob("*.fif.gz"))]):
        raise SystemExit("Set MNE_WESN_CORPUS to a folder with talkers/ in it.")
    epochs = mne.EpochsArray([raw.get_data() for raw in raws], raws[0].info)
    return decoding.preprocess(epochs, "attended", "ignored")


def held_out(epochs, attended, ignored):
    """Join the trials' reconstructions, and find the accuracy at 1 s without each trial."""
    signals, accuracies = [], []
    for test in range(len(epochs)):
        rest = np.arange(len(epochs)) != test
        training = epochs[rest], attended[rest]
        signals.append(wesn.EnvelopeDecoder().fit(*training).predict(epochs[test])[0])
        inner = decoding.cross_validate(*training, competitors=ignored[rest])
        accuracies.append(inner.accuracy(1).mean)
    return np.concatenate(signals), accuracies


def tracked(signal, talkers, sfreq, accuracies, **options):
    """Whether the first talker is named, each second. Each trial has its own accuracy."""
    parts = []
    for trial, accuracy in enumerate(accuracies):
        probability = decoding.track_attention(
            signal, talkers, sfreq=sfreq, accuracy=accuracy, **options
        )
        parts.append(np.split(probability, len(accuracies))[trial])
    return np.concatenate(parts) > 0.5


def windowed(signal, talkers, sfreq, window, causal):
    """The same by a window that slides, and ends with that second or is centred on it."""
    step, size = round(sfreq), round(window * sfreq)
    before = size - step if causal else (size - step) // 2
    # Where a window reaches beyond the ends, it holds the signals' means, which are zero.
    padded = np.pad([signal, *talkers], [(0, 0), (before, size - step - before)])
    views = sliding_window_view(padded, size, -1)[:, ::step]
    return decoding.decide_attention(views[0], views[1:].swapaxes(0, 1))[:, 0] == 0


def evaluate(decide, signal, talkers, sfreq, interval):
    """Accuracy, delay and changes of decision a minute, over every timing of the switches.

    The delay is the time until the new talker is named after over half of all switches.
    """
    seconds = np.arange(round(len(signal) / sfreq))
    right, since, changes = [], [], []
    for offset in range(interval):
        first = (seconds + offset) // interval % 2 == 0
        swapped = np.where(np.repeat(first, round(sfreq)), talkers, talkers[::-1])
        named = decide(signal, swapped, sfreq)
        right.append(named == first)
        since.append(
            np.where(seconds + offset < interval, -1, (seconds + offset) % interval)
        )
        changes.append(60 * np.diff(named).mean())
    right, since = np.array(right), np.array(since)
    followed = [right[since == second].mean() > 0.5 for second in range(interval)]
    delay = np.argmax(followed) + 1 if any(followed) else np.inf
    return right.mean(), delay, np.mean(changes)


def compare(title, listeners, sfreq):
    """Print means over listeners: each a reconstruction, envelopes and accuracies."""
    rows = []
    methods = [("Tracker", each) for each in INTERVALS] + [("Window", w) for w in WINDOWS]
    for causal, (name, seconds) in product((True, False), methods):
        scores = []
        for (signal, talkers, accuracies), interval in product(listeners, INTERVALS):
            decide = partial(windowed, window=seconds, causal=causal)
            if name == "Tracker":
                decide = partial(
                    tracked, accuracies=accuracies, switch_interval=seconds, causal=causal
                )
            scores.append(evaluate(decide, signal, talkers, sfreq, interval))
        accuracy, delay, changes = np.reshape(scores, (-1, len(INTERVALS), 3)).mean(0).T
        rows.append(
            [
                f"{name}, {seconds} s",
                "causal" if causal else "offline",
                *(f"{each:.0%}" for each in accuracy),
                f"{delay[-1]:.0f}" if causal else "–",
                f"{changes[-1]:.1f}",
            ]
        )
    accuracies = (f"Accuracy, {interval} s" for interval in INTERVALS)
    table(title, ["Method", "Mode", *accuracies, "Delay (s)", "Changes a minute"], rows)


def two_talkers():
    epochs, attended, ignored = read_talkers()
    signal, accuracies = held_out(epochs, attended, ignored)
    # At one level, so that a swap does not show in the envelopes themselves.
    talkers = np.array(
        [(x / x.std(-1, keepdims=True)).ravel() for x in (attended, ignored)]
    )
    compare("Two talkers", [(signal, talkers, accuracies)], epochs.info["sfreq"])
    result = decoding.cross_validate(epochs, attended, competitors=ignored)
    curve = [result.accuracy(window).mean for window in CURVE]
    print(f"Accuracy at {CURVE} s: {np.round(curve, 2)}")
    print(decoding.switch_duration(CURVE, curve), end="\n\n")


def match_mismatch(folder):
    """The DTU listeners of selection_dtu.py, with the tracker's default accuracy."""
    result, listeners = decoding.cross_validate(**dtu_blocks(folder)), []
    for subject in np.unique(result.subjects):
        # Blocks back into the order in which they were heard.
        blocks = np.flatnonzero(result.subjects == subject).reshape(5, -1).T.ravel()
        signal = np.hstack([result.reconstructions[index] for index in blocks])
        talkers = np.hstack([result.envelopes[index] for index in blocks])
        listeners.append((signal, talkers, [0.6]))
    compare("DTU, match/mismatch", listeners, result.sfreq)


if __name__ == "__main__":
    mne.set_log_level("error")
    two_talkers()
    if "MNE_WESN_DATA" in os.environ:
        match_mismatch(Path(os.environ["MNE_WESN_DATA"]))
