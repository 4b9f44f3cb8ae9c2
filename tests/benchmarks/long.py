"""Peak memory and CPU time of ``mne-wesn clean`` on 64 channels at 256 Hz.

    python tests/benchmarks/long.py [--hours 1 10] [--cases auto cca ...]

Ten hours need 5 GB in the temporary folder. Runs on Linux and macOS.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

# A case is a method, or one of these.
VARIANTS = {
    "edf": ["-o", "out.edf"],
    "bdf": ["-o", "out.bdf"],
    "vhdr": ["-o", "out.vhdr"],
    "nodes": ["-o", "out.fif", "--method", "dcca", "--node-channels"],
    "report": ["-o", "out.fif", "--report", "report.html"],
    "muscle": ["-o", "out.fif", "--kinds", "ocular", "muscle"],
}
BLOCK = 300  # seconds that are simulated, and then repeated


def simulate(path, hours):
    import mne

    import mne_wesn as wesn

    mne.set_log_level("error")
    eeg = wesn.simulation.make_eeg(duration=BLOCK, sfreq=256, rng=0)
    raw = wesn.simulation.add_blinks(eeg, rng=0).raw
    raw = wesn.simulation.add_muscle(raw, rng=0).raw
    raw.save(block := path.with_name("block_raw.fif"))
    copies = [mne.io.read_raw(block) for _ in range(max(1, round(hours * 3600 / BLOCK)))]
    mne.concatenate_raws(copies).set_annotations(None).save(path)


def measure(source, case):
    """Return the peak resident memory in MB, and the CPU seconds."""
    words = VARIANTS.get(case, ["-o", "out.fif", "--method", case])
    command = [sys.executable, "-m", "mne_wesn", "clean", source, *words]
    with TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        child = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode:
            sys.exit(Path(log.name).read_text())
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_maxrss * unit / 1e6, usage.ru_utime + usage.ru_stime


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
            maker = multiprocessing.Process(target=simulate, args=(source, hours))
            maker.start()
            maker.join()
            for case in args.cases:
                peak, seconds = measure(source, case)
                row = f"{case:8} {hours:5g} {peak:8.0f} {seconds:6.1f}"
                print(f"{row} {seconds / hours:11.1f}", flush=True)


if __name__ == "__main__":
    main()
