"""Wearables for real tasks: their scores, their radio, chance, and the time they take.

    python tests/benchmarks/design.py [scores] [live] [chance] [speed]

It reads the folders that MNE_WESN_CORPUS and MNE_WESN_DATA name, and prints the tables of
doc/benchmarks-design.rst, which explains the figures.
"""

import os
import sys
import time
from pathlib import Path

import mne
import numpy as np
from papers_common import run_parts, table
from sklearn.metrics import roc_auc_score
from speed import picard
from threadpoolctl import threadpool_limits

import mne_wesn as wesn

sys.path.insert(0, str(Path(__file__).parents[1]))
from listening import read_dtu

from helpers import find_files

HANDS, STIMULI = ["left", "right"], ["other", "target"]
# The folder, the classes, the number of nodes, and the metres between their electrodes.
TASKS = {
    "Either hand against rest": ("motor", ["rest", HANDS], 4, None),
    "Left against right": ("motor", HANDS, 4, None),
    "P300 speller": ("speller", STIMULI, 2, 0.085),
    "Three flickers": ("ssvep", ["13Hz", "17Hz", "21Hz"], 2, None),
}


def recordings(folder):
    for path in find_files(Path(os.environ["MNE_WESN_CORPUS"], folder)):
        yield mne.io.read_raw_fif(path, preload=True)


def design(raw, task, **options):
    _, classes, n_nodes, size = TASKS[task]
    nodes = wesn.make_candidates(raw.info, max_distance=size) if size else None
    return wesn.design_network(raw, classes, n_nodes=n_nodes, candidates=nodes, **options)


def scores():
    found = {task: [design(x, task) for x in recordings(TASKS[task][0])] for task in TASKS}
    listeners = read_dtu(Path(os.environ["MNE_WESN_DATA"]))
    found["Speech envelope (r)"] = [wesn.design_network(*pair) for pair in listeners]
    quality, radio = [], []
    for task, designs in found.items():
        own, *others = np.transpose(
            [(x.score, x.cap_score, x.uncleaned_score, x.random_score) for x in designs]
        )
        eyes = sum(any("The eyes alone" in y for y in x.warnings) for x in designs)
        label, score = f"{task} ({len(own)})", f"{own.mean():.3f} ({own.min():.2f})"
        means = (f"{one.mean():.3f}" for one in others)
        counts = sum(x.decodable for x in designs), eyes
        quality.append([label, len(designs[0].montage), score, *means, *counts])
        bits, saving, hours, streaming = np.transpose(
            [
                (
                    x.bits_per_second,
                    x.saving,
                    x.battery_hours,
                    x._evidence.streaming_battery_hours,
                )
                for x in designs
            ]
        )
        lives = f"{hours.mean():.0f} ({streaming.mean():.0f})"
        radio.append(
            [task, f"{bits.mean():.0f}", f"{saving.mean():.1f} ({saving.min():.1f})", lives]
        )
    header = [
        "Task (recordings)",
        "Nodes",
        "Design",
        "Whole cap",
        "Not cleaned",
        "Random nodes",
    ]
    title = "Mean (worst) held-out AUC, from ``python design.py scores``"
    table(title, [*header, "Decodable", "Eyes alone decode"], quality)
    header = ["Task", "bit/s", "Radio saving (least)", "Battery, h (sending EEG)"]
    table("Means, from ``python design.py scores``", header, radio)


def live():
    """Design on the first two thirds, and decide on the last in each way."""
    rows = []
    for task, (folder, classes, *_) in [*TASKS.items()][:3]:
        found = []
        for raw in recordings(folder):
            cut = 2 / 3 * raw.times[-1]
            made, later = design(raw.copy().crop(0, cut), task), raw.copy().crop(cut)
            marks = raw.annotations[
                np.isin(raw.annotations.description, np.hstack(classes))
            ]
            cues = raw.time_as_index(marks.onset - raw.first_time, use_rounding=True)
            tested = cues > cut * raw.info["sfreq"]
            truth = np.isin(marks.description, classes[1])[tested]
            ways = [made.decision_function(later)[-len(truth) :]]
            for loss in (0, 0.1, 0.3):
                stream = made.stream(
                    raw.info, radio=wesn.Radio(bits_per_sample=8, loss=loss, rng=0)
                )
                first = stream.process(raw.get_data(), cues[tested]).values
                ways.append(np.r_[first, stream.flush().values])
            found.append([roc_auc_score(truth, values) for values in ways])
        rows.append([task, *(f"{mean:.3f}" for mean in np.mean(found, axis=0))])
    header = ["Task", "Recording", "Stream", "10% lost", "30% lost"]
    table("Mean AUC on the last third, from ``python design.py live``", header, rows)


def chance():
    """The test is of all channels, whatever the nodes, so none need be chosen."""
    rng, rows = np.random.default_rng(0), []
    for folder, classes, task, times in [
        ("motor", HANDS, "power", (0.5, 4)),
        ("speller", STIMULI, "erp", (0, 0.8)),
    ]:
        raw = wesn.remove_artifacts(next(recordings(folder)), kinds="all").filter(0.5, None)
        codes = {name: code for code, name in enumerate(classes)}
        epochs = mne.Epochs(raw, None, None, *times, baseline=None, preload=True)[[*codes]]
        shuffled = (rng.permutation(epochs.events[:, 2]) for _ in range(100))
        results = [wesn.decoding.cross_validate(epochs, x, task=task) for x in shuffled]
        mean = np.mean([result.scores for result in results])
        rows.append([folder, sum(result.decodable for result in results), f"{mean:.2f}"])
    header = ["Recording", "Decodable, of 100", "Mean AUC"]
    table("Shuffled labels, from ``python design.py chance``", header, rows)


def speed():
    def seconds(function, *arguments):
        start = time.process_time()
        function(*arguments)
        return time.process_time() - start

    def whole_picard(raw):
        mne.preprocessing.ICA(method="picard").fit(raw.copy().filter(1.0, None))

    rows = []
    for task, (folder, *_) in TASKS.items():
        times = [
            (seconds(design, raw, task), seconds(whole_picard, raw), seconds(picard, raw))
            for raw in recordings(folder)
        ]
        own, *others = np.mean(times, axis=0)
        rows.append([task, f"{own:.1f}", *(f"{own / other:.1f}" for other in others)])
    header = ["Task", "Seconds", "Over Picard", "Over Picard, 30 components"]
    table("Mean CPU time on one thread, from ``python design.py speed``", header, rows)


PARTS = {"scores": scores, "live": live, "chance": chance, "speed": speed}

if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts(PARTS, __doc__)
