"""What a report and marks add to ``mne-wesn clean``, on an hour of 64 channels at 256 Hz.

    MNE_WESN_DATA=folder python tests/benchmarks/report_speed.py [--repeats 3]

Whole processes are timed in turn, and the least of each counts. The target is that
``--report --mark-bad`` takes at most three times as long as the plain command, in under
400 MB. ``long.py`` shows how both grow with the recording.
"""

import argparse
import multiprocessing
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from long import Usage, run
from papers_common import table
from speed import RUNS, recording

CASES = {
    "plain": [],
    "``--mark-bad``": ["--mark-bad"],
    "``--report``": ["--report", "report.html"],
    "both": ["--report", "report.html", "--mark-bad"],
}


def write(path, minutes, person):
    mne.set_log_level("error")
    recording(minutes, person).save(path)


def measure(person, minutes, repeats):
    """Return the least wall and CPU time of each case, and its highest peak of memory."""
    with TemporaryDirectory() as folder:
        # Apart, since a child's peak memory starts from its parent's.
        source = Path(folder, "in_raw.fif")
        maker = multiprocessing.Process(target=write, args=(source, minutes, person))
        maker.start()
        maker.join()
        clean = ["-m", "mne_wesn", "clean", source, "-o", "out_raw.fif"]
        cache = Path(folder, "bytecode")
        run([*clean, *CASES["both"]], cache)  # compiles the modules, as installing does
        rounds = [[run(clean + x, cache) for x in CASES.values()] for _ in range(repeats)]
    return {
        case: Usage(
            max(x.peak for x in own), min(x.cpu for x in own), min(x.wall for x in own)
        )
        for case, own in zip(CASES, zip(*rounds, strict=True), strict=True)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    args, rows = parser.parse_args(), []
    for person in RUNS:
        usages = measure(person, args.minutes, args.repeats)
        plain = usages["plain"]
        for case, (peak, cpu, wall) in usages.items():
            times = wall, wall / plain.wall, cpu, cpu / plain.cpu
            rows.append([person, case, *(f"{x:.1f}" for x in times), f"{peak:.0f}"])
    header = ["Recording", "Options", "Wall, s", "Over plain", "CPU, s", "Over plain", "MB"]
    table(f"Whole processes, 64 channels, {args.minutes} minutes", header, rows)


if __name__ == "__main__":
    main()
