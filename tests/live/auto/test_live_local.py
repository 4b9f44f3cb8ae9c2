"""Transients and muscle go from a stream, within its latency and with no traffic."""

import pickle
import subprocess
import sys
import threading
import time
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, band, decibels
from mne_wesn._artifacts.transient.background import Background

SFREQ, ROW = 128, TEN_TWENTY.index("P3")


@cache
def eeg():
    return wesn.simulation.make_eeg(duration=45, sfreq=SFREQ, rng=4).pick(TEN_TWENTY)


def with_pop():
    data, since = eeg().get_data(), eeg().times - 30
    data[eeg().ch_names.index("P3")] += 1e-3 * (since >= 0) * np.exp(-np.abs(since) / 0.2)
    return data


def stream(data, size=500, **options):
    live = wesn.LiveRemover(eeg().info, **{"kinds": "all"} | options)
    parts, events = [], []
    for start in range(0, data.shape[1], size):
        parts.append(live.process(data[:, start : start + size]))
        events += live.annotations_
    assert sum(part.shape[1] for part in parts) == data.shape[1] - live.latency * SFREQ
    return np.hstack([*parts, live.flush()]), events, live


def reduction(dirty, cleaned, low=0.5):
    truth = eeg().get_data()
    errors = (band(x - truth, SFREQ, low, 60)[:, 12 * SFREQ :] for x in (dirty, cleaned))
    return decibels(*errors)


@pytest.mark.parametrize("latency", [0.1, 0.5])
def test_a_pop_goes_from_its_channel_within_its_event(latency):
    cleaned, events, _ = stream(data := with_pop(), latency=latency)
    assert reduction(data, cleaned) > 20
    (event,) = (x for x in events if x["onset"] < 30.1 < x["onset"] + x["duration"])
    assert event["description"].startswith("transient")
    assert "P3" in event["ch_names"]
    others = [np.delete(x, eeg().ch_names.index("P3"), 0) for x in (data, cleaned)]
    assert np.sum(np.diff(others, axis=0) ** 2) < 1e-3 * np.sum(others[0] ** 2)
    listed = np.zeros(data.shape[1], bool)
    for onset, duration in ((x["onset"], x["duration"]) for x in events):
        listed[round(onset * SFREQ) : round((onset + duration) * SFREQ)] = True
    assert listed.mean() < 0.3
    assert_array_equal(cleaned[:, ~listed], data[:, ~listed])


def test_the_output_does_not_depend_on_the_chunks():
    assert_array_equal(stream(with_pop(), 7)[0], stream(with_pop(), 4000)[0])


def test_only_the_kinds_that_are_asked_for_go():
    muscle = wesn.simulation.add_muscle(eeg(), interval=6, rng=0).raw.get_data()
    cleaned, events, live = stream(muscle, kinds="muscle")
    assert reduction(muscle, cleaned, low=20) > 8
    assert {event["description"] for event in events} == {"muscle"}
    assert live.removing_
    assert_array_equal(stream(muscle, kinds="ocular")[0], muscle)


def test_missing_samples_and_a_gap_cause_no_event():
    data = eeg().get_data()
    data[ROW, 20 * SFREQ : 21 * SFREQ] = data[:, 30 * SFREQ : 31 * SFREQ] = np.nan
    data[:, 31 * SFREQ :] += 0.01
    assert_array_equal(stream(data, kinds="transient")[0], data)


def test_nodes_send_nothing_for_it():
    network = wesn.make_network(eeg().info, 3)
    cleaned, _, live = stream(data := with_pop(), network=network)
    assert reduction(data, cleaned) > 10
    ocular = stream(data, network=network, kinds="ocular")[2]
    assert_array_equal(live.traffic_.sent_bits, ocular.traffic_.sent_bits)


def test_a_low_rate_is_no_reason_to_be_silent():
    with pytest.warns(RuntimeWarning, match="sampling rate of 90 Hz"):
        wesn.LiveRemover(eeg().copy().resample(64).info, kinds="all")


def test_an_electrode_that_dies_is_not_filled_in():
    data = eeg().get_data()
    data[ROW, 25 * SFREQ :] = 0
    cleaned = stream(data, kinds="transient")[0]
    assert np.abs(cleaned[ROW, 27 * SFREQ :]).max() < 1e-12


def test_learning_does_not_hold_up_the_stream_or_depend_on_its_pace(monkeypatch):
    expected, fit, threads = stream(with_pop())[0], Background.fit, set()

    def slow(*args):
        threads.add(threading.current_thread())
        time.sleep(0.1)
        return fit(*args)

    monkeypatch.setattr(Background, "fit", slow)
    assert_array_equal(stream(with_pop())[0], expected)
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("fails", [False, True])
def test_a_stream_can_be_copied_while_it_learns(fails, monkeypatch, log):
    data, live = (
        with_pop()[:, : 32 * SFREQ],
        wesn.LiveRemover(eeg().info, kinds="transient"),
    )
    live.process(data[:, : (start := 20 * SFREQ)])
    if fails:
        monkeypatch.setattr(Background, "fit", lambda *_: [][0])
    copies = {}
    for stop in range(24 * SFREQ, 27 * SFREQ, SFREQ // 4):  # one is during a fit
        live.process(data[:, start : (start := stop)])
        copies[stop] = pickle.dumps(live)
    rest = live.process(data[:, start:])
    assert np.abs(rest).max() < 3e-4  # the pop has gone
    for stop, copy in copies.items():
        assert_array_equal(
            pickle.loads(copy).process(data[:, stop:])[:, start - stop :], rest
        )
    assert ("keeps its model" in log.text) == fails


def test_a_stream_may_outlast_the_main_thread():
    script = """if True:
        import threading, mne_wesn as wesn
        raw = wesn.simulation.make_eeg(duration=25, sfreq=128, rng=0).pick(range(4))
        live = wesn.LiveRemover(raw.info, kinds="all")
        def loop():
            threading.main_thread().join()
            print(live.process(raw.get_data()).shape[0])
        threading.Thread(target=loop).start()
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["4"], done.stderr
