"""Measure LiveDCCA: against batch DCCA, over a poor link, after a change, and its speed.

    MNE_WESN_DATA=... python tests/benchmarks/live_dcca.py [PART ...]

The parts are real, calm, link, change and speed; the last two need no data. Real runs are
scored after the first 30 s: by the blink reduction at 1-15 Hz, and by the EEG changed above
1 Hz and over 1 s from any blink. doc/glossary.rst defines the measures.
"""

import os
import sys
import time
from functools import cache
from pathlib import Path

import mne
import numpy as np
from papers_common import eeg_changed
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[1]))

import mne_wesn as wesn
from helpers import mne_name

BLINKING = ["S001R01", "S001R03", "S001R04", "S002R01", "S026R01", "S026R03"]
# Three runs with the eyes closed, and two of someone who hardly blinks.
CALM = ["S001R02", "S002R02", "S079R02", "S079R01", "S079R03"]
WARM_UP = 30.0


@cache
def read(run):
    """A whole run as recorded, less its flat tail, and its network of nine nodes."""
    folder = os.environ.get("MNE_WESN_DATA")
    path = next(Path(folder).rglob(f"{run}.edf"), None) if folder else None
    if path is None:
        raise SystemExit(f"Set MNE_WESN_DATA to a folder with eegbci's {run}.edf in it.")
    raw = mne.io.read_raw_edf(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    raw.set_annotations(None).set_montage(mne_name("colin27_1005")).crop(
        0, raw.times[-1] - 1.5
    )
    return raw, wesn.make_network(raw.info, 9)


def stream(raw, network, **options):
    live = wesn.LiveDCCA(network, raw.info, **options)
    return np.hstack([live.process(raw.get_data()), live.flush()])


def band(data, sfreq, low, high=None):
    kind, edges = ("highpass", low) if high is None else ("bandpass", (low, high))
    return signal.sosfiltfilt(signal.butter(3, edges, kind, fs=sfreq, output="sos"), data)


def decibels(top, bottom):
    return 10 * np.log10(np.sum(top**2) / max(np.sum(bottom**2), 1e-300))


def score(raw, cleaned):
    sfreq, data, times = raw.info["sfreq"], raw.get_data(), np.arange(raw.n_times)
    front = band(raw.get_data(["Fp1", "Fp2"]).mean(0), sfreq, 1, 10)
    height = max(80e-6, 0.4 * np.percentile(front, 99.8))
    peaks = signal.find_peaks(front, height=height, distance=0.4 * sfreq)[0]
    far = (np.abs(times[:, None] - peaks).min(1) > sfreq) & (times > WARM_UP * sfreq)
    peaks = peaks[(peaks > WARM_UP * sfreq) & (peaks < raw.n_times - sfreq)]
    window = peaks[:, None] + np.arange(-int(0.3 * sfreq), int(0.7 * sfreq))
    locked = decibels(*(band(x, sfreq, 1, 15)[:, window].mean(1) for x in (data, cleaned)))
    between = (band(x, sfreq, 1)[:, far] for x in (data, cleaned - data))
    return locked, 100 * eeg_changed(*between)


def real():
    print("run, blink reduction in dB and % EEG changed (batch, live), first removal in s")
    for run in BLINKING:
        raw, network = read(run)
        cleaned = stream(raw, network)
        batch = score(raw, wesn.DCCA(network).fit(raw).apply(raw).get_data())
        live, first = score(raw, cleaned), raw.times[(cleaned != raw.get_data()).any(0)][0]
        print(
            f"{run}{batch[0]:15.1f}{live[0]:6.1f}{batch[1]:14.1f}{live[1]:6.1f}{first:9.0f}"
        )


def calm():
    print("run      percent of samples changed, with the stream begun 0, 1, ... 19 s in")
    for run in CALM:
        raw, network = read(run)
        parts = (raw.copy().crop(start) for start in range(20))
        shares = (
            (stream(part, network) != part.get_data()).any(0).mean() for part in parts
        )
        print(run, *(f"{100 * share:3.0f}" for share in shares))


def link():
    print("mean of six runs: blink reduction, dB; % EEG changed; error reduction, dB")
    eeg = wesn.simulation.make_eeg(duration=120, sfreq=128, rng=0)
    mixed = wesn.simulation.add_blinks(eeg, interval=3, rng=0).raw
    late = slice(round(WARM_UP * 128), None)
    away = {"front node": 0, "back node": -1}
    cases = {
        **{f"{loss:.0%} lost": {"loss": loss} for loss in (0, 0.05, 0.2, 0.5, 1)},
        **{f"{bits} bits": {"bits_per_sample": bits} for bits in (8, 4)},
        **{f"{name} away, 35-50 s": {"away": index} for name, index in away.items()},
    }

    def over(raw, network, away=None, **options):
        outages = [] if away is None else [(network[away].reference, 35, 50)]
        return stream(raw, network, radio=wesn.Radio(outages=outages, rng=0, **options))

    for name, case in cases.items():
        scores = np.array(
            [score(read(run)[0], over(*read(run), **case)) for run in BLINKING]
        )
        cells = [f"{x:.1f}" for x in scores.mean(0)]
        pair = mixed.get_data(), over(mixed, wesn.make_network(eeg.info, 9), **case)
        cells.append(f"{decibels(*((x - eeg.get_data())[:, late] for x in pair)):.1f}")
        print(f"{name:28}", *(f"{cell:>11}" for cell in cells))


def change():
    eeg = wesn.simulation.make_eeg(duration=240, sfreq=128, rng=0)
    network, truth = wesn.make_network(eeg.info, 9), eeg.get_data()
    blinks = wesn.simulation.add_blinks(eeg, interval=3, rng=0).raw.get_data() - truth
    side = np.array([ch["loc"][0] for ch in eeg.info["chs"]])
    blinks[:, 90 * 128 :] *= 1 + 0.6 * np.tanh(side[:, None] / 0.03)
    raw = mne.io.RawArray(truth + blinks, eeg.info)
    print("error reduction in dB in each 30 s from 30 s on; the pattern tilts at 90 s")
    cleaned = {f"memory {m} s": stream(raw, network, memory=m) for m in (10, 30, 1000)}
    batch = wesn.DCCA(network).fit(raw.copy().crop(0, 90))
    cleaned["batch, first 90 s"] = batch.apply(raw).get_data()
    for name, data in cleaned.items():
        left = data - truth
        parts = zip(np.hsplit(blinks, 8)[1:], np.hsplit(left, 8)[1:], strict=True)
        print(f"{name:18}", *(f"{decibels(*part):5.1f}" for part in parts))


def speed():
    eeg = wesn.simulation.make_eeg(duration=180, sfreq=256, rng=0)
    raw = wesn.simulation.add_blinks(eeg, rng=0).raw
    network, data = wesn.make_network(raw.info, 9), raw.get_data()
    print("9 nodes, 64 electrodes, 256 Hz: times real time, median of three, CPU time")
    for size, loss in ((32, 0), (32, 0.05), (32, 0.2), (1, 0)):
        seconds = []
        for _ in range(3):
            live = wesn.LiveDCCA(network, raw.info, radio=wesn.Radio(loss=loss, rng=0))
            begun = time.process_time()
            for start in range(0, raw.n_times, size):
                live.process(data[:, start : start + size])
            seconds.append(time.process_time() - begun)
        print(f"chunks of {size:2}, {loss:3.0%} lost: {180 / np.median(seconds):4.0f}")
    print(f"latency {live.latency:.3f} s, {live.traffic_}")


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {part.__name__: part for part in (real, calm, link, change, speed)}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
        print(flush=True)
