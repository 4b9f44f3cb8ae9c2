"""How the peak memory and CPU time of ``mne-wesn clean`` grow with the recording.

    MNE_WESN_DATA=folder python tests/benchmarks/long.py [--shapes day] [--cases edf ...]

Each recording repeats six minutes of real EEG, and is compared with an hour of 64 channels
at 256 Hz. The last column is the CPU time for each value (channels times samples) over that
of the hour, so up to 1 it grows no faster than the data. A day needs 12 GB in the temporary
folder. Runs on Linux and macOS, with one thread for BLAS.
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


class Shape(NamedTuple):
    hours: float = 1
    n_channels: int = 64
    sfreq: int = 256
    n_stimuli: int = 0
    n_bad: int = 0  # spans of a quarter of a second

    @property
    def size(self):
        return self.hours * self.n_channels * self.sfreq


SHAPES = {
    "hour": Shape(),
    "ten": Shape(hours=10),
    "day": Shape(hours=24),
    "dense": Shape(n_channels=256),
    "fast": Shape(hours=0.2, sfreq=5000),
    "stimuli": Shape(n_stimuli=50_000),
    "bad": Shape(n_stimuli=49_000, n_bad=1000),
}
# A case is a method, or one of these.
VARIANTS = {
    "edf": ["-o", "out.edf"],
    "bdf": ["-o", "out.bdf"],
    "vhdr": ["-o", "out.vhdr"],
    "nodes": ["-o", "out.fif", "--method", "dcca", "--node-channels"],
    "report": ["-o", "out.fif", "--report", "report.html"],
    "muscle": ["-o", "out.fif", "--kinds", "ocular", "muscle"],
    "all": ["-o", "out.fif", "--kinds", "all"],
    "all-report": ["-o", "out.fif", "--kinds", "all", "--report", "report.html"],
    "all-edf": ["-o", "out.edf", "--kinds", "all"],
}
BLOCK = 360  # seconds that are repeated


def densify(raw, n_channels, rng):
    """Interpolate a cap of BioSemi's, with 2 µV of noise at each electrode."""
    import mne
    import numpy as np

    montage = mne.channels.make_standard_montage(f"biosemi{n_channels}")
    info = mne.create_info(montage.ch_names, raw.info["sfreq"], "eeg").set_montage(montage)
    new, old = (np.array([ch["loc"][:3] for ch in x["chs"]]) for x in (info, raw.info))
    weights = np.exp(-np.sum((new[:, None] - old) ** 2, axis=2) / 0.025**2)
    data = weights / weights.sum(1, keepdims=True) @ raw.get_data()
    return mne.io.RawArray(data + 2e-6 * rng.standard_normal(data.shape), info)


def write(path, shape):
    import mne
    import numpy as np
    from speed import recording

    mne.set_log_level("error")
    raw, rng = recording(BLOCK // 60, sfreq=shape.sfreq), np.random.default_rng(0)
    if shape.n_channels != len(raw.ch_names):
        raw = densify(raw, shape.n_channels, rng)
    raw.save(block := path.with_name("block_raw.fif"))
    count = round(shape.hours * 3600 / BLOCK)
    raw = mne.concatenate_raws([mne.io.read_raw(block) for _ in range(count)])
    texts = [*rng.choice(["left", "right"], shape.n_stimuli), *["BAD"] * shape.n_bad]
    onsets = rng.uniform(0, raw.duration - 1, len(texts))
    durations = np.repeat([0, 0.25], [shape.n_stimuli, shape.n_bad])
    raw.set_annotations(mne.Annotations(onsets, durations, texts)).save(path)
    block.unlink()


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


def measure(shape, cases):
    """Yield each case with what it takes on a recording of this shape."""
    with TemporaryDirectory() as folder:
        # Apart, since a child's peak memory starts from its parent's.
        source = Path(folder, "long_raw.fif")
        maker = multiprocessing.Process(target=write, args=(source, shape))
        maker.start()
        maker.join()
        for case in cases:
            words = VARIANTS.get(case, ["-o", "out.fif", "--method", case])
            yield case, run(["-m", "mne_wesn", "clean", source, *words])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=[*SHAPES])
    parser.add_argument(
        "--cases",
        nargs="+",
        default=["auto", "edf", "all", "all-report", "all-edf"],
        help=f"methods, or {', '.join(VARIANTS)}",
    )
    args, hour = parser.parse_args(), {}
    print("shape    case        data  peak MB  memory   CPU s  time/data")
    for name in dict.fromkeys(["hour", *args.shapes]):
        data = SHAPES[name].size / SHAPES["hour"].size
        for case, usage in measure(SHAPES[name], args.cases):
            first = hour.setdefault(case, usage)
            print(
                f"{name:8} {case:10} {data:5.1f} {usage.peak:8.0f} "
                f"{usage.peak / first.peak:7.2f} {usage.cpu:7.1f} "
                f"{usage.cpu / first.cpu / data:10.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
