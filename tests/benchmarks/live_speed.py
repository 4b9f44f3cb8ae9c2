"""The speed of LiveRemover, as ratios of CPU time within one run, on one thread.

    MNE_WESN_DATA=folder python tests/benchmarks/live_speed.py [PART ...]

The parts are central, network, kinds and hour. The first three stream the ten minutes of
speed.py, and compare with ``remove_artifacts`` on the same data. CPU time includes the fits
in the background. The time of a chunk is that on the clock, with any wait for a fit; since
the chunks come as fast as they are taken, a real stream waits less.
"""

import time

import numpy as np
from papers_common import run_parts, table
from speed import RUNS, SFREQ, recording, seconds
from threadpoolctl import threadpool_limits

import mne_wesn as wesn

CHUNKS = {"0.1 s": 0.1, "1 s": 1.0, "Whole": 600.0}


def stream(raw, chunk_seconds, **options):
    """Return the CPU seconds of a whole stream, and the seconds that each chunk took."""
    size, times = round(chunk_seconds * SFREQ), []
    chunks = np.split(raw.get_data(), range(size, raw.n_times, size), axis=1)
    began = time.process_time()
    live = wesn.LiveRemover(raw.info, **options)
    for chunk in chunks:
        start = time.perf_counter()
        live.process(chunk)
        times.append(time.perf_counter() - start)
    live.flush()
    return time.process_time() - began, times


def slowest(times):
    return f"{1e3 * np.quantile(times, 0.999):.0f}"


def against_batch(title, n_nodes=None, **options):
    rows = []
    for person in RUNS:
        raw = recording(10, person)
        network = wesn.make_network(raw.info, n_nodes) if n_nodes else None
        alike = options and seconds(wesn.remove_artifacts, raw, **options)
        for name, chunk_seconds in CHUNKS.items():
            default = seconds(wesn.remove_artifacts, raw, repeats=3)  # under the same load
            ours, times = stream(raw, chunk_seconds, network=network, **options)
            row = {"Recording": person, "Chunks": name, "Seconds": f"{ours:.1f}"}
            row["Over the batch default"] = f"{ours / default:.1f}"
            if alike:
                row["Over batch, same kinds"] = f"{ours / alike:.1f}"
            row["Times real time"] = f"{raw.duration / ours:.0f}"
            row["99.9% of chunks, ms"] = slowest(times) if len(times) > 1 else "–"
            rows.append(row)
    cells = [row.values() for row in rows]
    table(f"{title}, 64 channels, 10 minutes", list(rows[0]), cells)


def central():
    against_batch("LiveRemover")


def network():
    against_batch("LiveRemover as nine nodes", n_nodes=9)


def kinds():
    against_batch('LiveRemover with ``kinds="all"``', kinds="all")


def hour():
    rows = []
    for person in RUNS:
        raw = recording(60, person)
        default = seconds(wesn.remove_artifacts, raw)
        ours, times = stream(raw, 0.1)
        rows.append(
            [person, f"{ours / default:.1f}", f"{raw.duration / ours:.0f}", slowest(times)]
        )
    header = [
        "Recording",
        "Over the batch default",
        "Times real time",
        "99.9% of chunks, ms",
    ]
    table("LiveRemover, 64 channels, 1 hour in chunks of 0.1 s", header, rows)


if __name__ == "__main__":
    threadpool_limits(1)
    run_parts({part.__name__: part for part in (central, network, kinds, hour)}, __doc__)
