"""The default on recordings of many people, from several labs and devices.

    MNE_WESN_CORPUS=folder python tests/benchmarks/devices.py

doc/benchmarks.rst explains the figures, and doc/contributing.rst the folder.
"""

import os
import sys
from pathlib import Path

import mne
import numpy as np
from papers_common import median, table

sys.path.insert(0, str(Path(__file__).parents[1]))

import mne_wesn as wesn
from helpers import band, decibels, labelled_recordings, locked_to

DEVICES = {
    "64-channel cap": ("cap", "eeg"),
    "Its 8 central channels": ("cap", ["Fz", "FCz", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]),
    "19-channel clinical EEG": ("clinic", "eeg"),
    "Its Fp1 alone": ("clinic", "Fp1"),
    "5 frontal channels": ("frontal", "eeg"),
    "Muse headband": ("muse", "eeg"),
    "Fz, Cz and Pz": ("midline", "eeg"),
}


def score(raw, peaks):
    """The fall in the mean blink in dB, and the share of blinks with over a third left."""
    sfreq = raw.info["sfreq"]
    before, after = (
        locked_to(band(inst.get_data(), sfreq, 1, 30), peaks, sfreq)
        for inst in (raw, wesn.remove_artifacts(raw))
    )
    mean = before.mean(0)
    left = np.tensordot(after, mean) / np.tensordot(before, mean)
    return decibels(mean, after.mean(0)), np.mean(np.abs(left) > 1 / 3)


if __name__ == "__main__":
    mne.set_log_level("error")
    rows = []
    for label, (folder, picks) in DEVICES.items():
        recordings = labelled_recordings(Path(os.environ["MNE_WESN_CORPUS"], folder))
        scores = np.array([score(raw.pick(picks), peaks) for _, raw, peaks in recordings])
        aside, row = np.arange(len(scores)) % 3 == 1, [label]
        for falls, missed in (scores[~aside].T, scores[aside].T):
            row += [
                str(len(falls)),
                f"{median(falls)} ({falls.min():.1f})",
                f"{missed.mean():.0%}",
            ]
        rows.append(row)
    header = ["", "Tuned on", "Fall, dB", "Missed", "Set aside", "Fall, dB", "Missed"]
    table("Labelled blinks: median (worst) fall, and mean share missed", header, rows)
