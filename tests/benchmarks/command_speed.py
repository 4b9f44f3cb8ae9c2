"""``mne-wesn clean`` against reading and saving the same file, as whole processes.

    MNE_WESN_DATA=folder python tests/benchmarks/command_speed.py

The command reads on a second core, so its wall time needs an idle machine with two. Its CPU
time is about what it takes on one. Each figure is the least of five runs, taken by turns.
"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from long import run
from papers_common import table
from speed import RUNS, recording

COPY = "import sys, mne; mne.io.read_raw(sys.argv[1]).save('out_raw.fif')"


def measure(person):
    """Return the wall and CPU seconds of the copy, and those of the command."""
    with TemporaryDirectory() as folder:
        recording(20, person).save(source := Path(folder, "in_raw.fif"))
        bytecode = Path(folder, "bytecode")  # as when installed; the first run fills it
        commands = (
            ["-c", COPY, source],
            ["-m", "mne_wesn", "clean", source, "-o", "out_raw.fif"],
        )
        runs = [[run(words, bytecode) for words in commands] for _ in range(5)]
    return np.min([[(usage.wall, usage.cpu) for usage in pair] for pair in runs], axis=0)


def main():
    rows = []
    for person in RUNS:
        for clock, plain, ours in zip(("Wall", "CPU"), *measure(person), strict=True):
            rows.append(
                [person, clock, f"{plain:.2f}", f"{ours:.2f}", f"{ours / plain:.1f}"]
            )
    header = [
        "Recording",
        "Time",
        "Read and save, s",
        "``mne-wesn clean``, s",
        "Times as long",
    ]
    table("Whole processes, 64 channels, 20 minutes", header, rows)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    main()
