"""Peak memory and CPU time of ``mne-wesn clean`` on 64 channels at 256 Hz.

    MNE_WESN_DATA=folder python tests/benchmarks/long.py [--hours 1 10] [--cases auto ...]

The recording repeats six minutes of real EEG. Ten hours need 5 GB in the temporary folder.
Runs on Linux and macOS, on one thread.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

# A case is a method, or one of these.
VARIANTS = {
    "edf": ["-o", "out.edf"],
    "bdf": ["-o", "out.bdf"],
    "vhdr": ["-o", "out.vhdr"],
    "nodes": ["-o", "out.fif", "--method", "dcca", "--node-channels"],
    "report": ["-o", "out.fif", "--report", "report.html"],
    "muscle": ["-o", "out.fif", "--kinds", "ocular", "muscle"],
}
BLOCK = 360  # seconds that are repeated


def write(path, hours):
    import mne
    from speed import recording

    mne.set_log_level("error")
    raw = recording(BLOCK // 60)
    raw.save(block := path.with_name("block_raw.fif"))
    copies = [mne.io.read_raw(block) for _ in range(max(1, round(hours * 3600 / BLOCK)))]
    mne.concatenate_raws(copies).set_annotations(None).save(path)


class Usage(NamedTuple):
    peak: float  # MB of resident memory
    cpu: float
    wall: float


def run(words, bytecode=None):
    """Return what a Python process takes, with one thread for BLAS."""
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if bytecode:
        env |= {"PYTHONPYCACHEPREFIX": str(bytecode), "PYTHONDONTWRITEBYTECODE": ""}
    with TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *words], cwd=folder, env=env, stdout=log, stderr=log
        )
        _, child.returncode, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - start
        if child.returncode:
            sys.exit(Path(log.name).read_text())
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(usage.ru_maxrss * unit / 1e6, usage.ru_utime + usage.ru_stime, wall)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    parser.add_argument(
        "--cases", nargs="+", default=["auto", "cca", "dcca", "mwf", *VARIANTS]
    )
    args = parser.parse_args()
    print("case     hours  peak MB  CPU s  CPU s/hour")
    for hours in args.hours:
        with TemporaryDirectory() as folder:
            # Apart, since a child's peak memory starts from its parent's.
            source = Path(folder, "long_raw.fif")
            maker = multiprocessing.Process(target=write, args=(source, hours))
            maker.start()
            maker.join()
            for case in args.cases:
                words = VARIANTS.get(case, ["-o", "out.fif", "--method", case])
                peak, seconds, _ = run(["-m", "mne_wesn", "clean", source, *words])
                row = f"{case:8} {hours:5g} {peak:8.0f} {seconds:6.1f}"
                print(f"{row} {seconds / hours:11.1f}", flush=True)


if __name__ == "__main__":
    main()
