"""LiveRemover with its channels in one place."""

import copy
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from streams import blink_gains, clean_live, feed, gain

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    band,
    decibels,
    find_files,
    labelled_recordings,
    like,
    locked_to,
    read_eegbci,
)

SFREQ = 128


@pytest.fixture(scope="module")
def streamed(cap):
    """A cleaner that has been given the whole cap, and what it has returned so far."""
    live = wesn.LiveRemover(cap.raw.info)
    return live, live.process(cap.raw.get_data())


@pytest.fixture
def trained(streamed):
    return copy.deepcopy(streamed[0])


@pytest.fixture(scope="module")
def cleaned(streamed):
    return np.hstack([streamed[1], copy.deepcopy(streamed[0]).flush()])


@pytest.fixture(scope="module")
def resume(cap):
    """Clean data that start with the cap's first 25 s, which are streamed only once."""
    live, shared = wesn.LiveRemover(cap.raw.info), cap.raw.get_data(stop=25 * SFREQ)
    first = live.process(shared)

    def resume(data):
        start, rest = np.hsplit(data, [25 * SFREQ])
        assert_array_equal(start, shared)
        return np.hstack([first, feed(copy.deepcopy(live), rest)[0]])

    return resume


@pytest.fixture(scope="module")
def fitted(cap):
    other = wesn.simulation.add_blinks(
        like(cap.truth, cap.truth.get_data()[:, ::-1]), rng=5
    )
    return wesn.AutoRemover().fit(other.raw)


def test_removes_from_the_fourth_blink_and_leaves_the_rest(cap, cleaned):
    assert blink_gains(cap, cleaned)[3:].min() > 8
    assert gain(cap.raw, cleaned, cap.truth) > 14
    middles = cap.annotations.onset + cap.annotations.duration / 2
    far = np.abs(cap.raw.times[:, None] - middles).min(1) > 1.5
    assert (cleaned == cap.raw.get_data()).all(0)[far].mean() > 0.9


def test_one_unnamed_channel_in_microvolts(cap):
    raw, truth = (
        mne.io.RawArray(-1e6 * x.get_data("Fp1") + 4e4, mne.create_info(1, SFREQ, "eeg"))
        for x in (cap.raw, cap.truth)
    )
    assert gain(raw, clean_live(raw), truth, 20) > 10


def test_leaves_clean_eeg_alone(cap):
    assert_array_equal(clean_live(cap.truth), cap.truth.get_data())


def test_follows_saccades_and_names_them(cap):
    eyes = wesn.simulation.add_eye_movements(cap.truth, blink_interval=4, rng=0)
    cleaned, events = feed(wesn.LiveRemover(eyes.raw.info), eyes.raw.get_data(), 32)
    assert gain(eyes.raw, cleaned, eyes.truth, 30) > 8
    assert {kind for _, _, kind in events} == {"blink", "eye movement"}


def test_events_are_the_blinks(cap):
    events = feed(wesn.LiveRemover(cap.raw.info), cap.raw.get_data(), 13)[1]
    spans = np.array([event[:2] for event in events])
    known = np.c_[cap.annotations.onset, cap.annotations.onset + cap.annotations.duration]
    early, late = (spans[3 - len(known) :] - known[3:]).T
    assert_allclose(early, 0, atol=0.25)
    assert_allclose(late, 0.3, atol=0.4)
    assert len(spans) <= len(known)


@pytest.mark.parametrize("latency", [0.1, 0.5, 1.5])
def test_latency_is_exact_and_nothing_beyond_it_matters(cap, fitted, latency):
    data = cap.raw.get_data(tmax=12)
    live = wesn.LiveRemover(cap.raw.info, latency=latency, remover=fitted)
    n_held = int(latency * SFREQ)
    assert live.latency == n_held / SFREQ
    whole = copy.deepcopy(live).process(data)
    assert (whole != data[:, :-n_held]).any()
    # A sample that has been returned cannot depend on one that has not been given.
    parts = [live.process(data[:, [index]]) for index in range(data.shape[1])]
    assert [part.shape[1] for part in parts] == [0] * n_held + [1] * whole.shape[1]
    assert_array_equal(np.hstack(parts), whole)


@pytest.mark.parametrize("latency", [1.5, 2])
def test_more_latency_is_no_worse(cap, cleaned, latency):
    pair = clean_live(cap.raw, latency=latency), cleaned
    assert np.subtract(*(gain(cap.raw, x, cap.truth) for x in pair)) > -0.3


def test_output_does_not_depend_on_the_cuts(cap, cleaned):
    live, data = wesn.LiveRemover(cap.raw.info), cap.raw.get_data()
    cuts = np.sort(np.random.default_rng(0).integers(0, data.shape[1], 400))
    parts = []
    for index, chunk in enumerate(np.hsplit(data, cuts)):
        parts.append(live.process(chunk))
        if index % 20 == 0:
            live = pickle.loads(pickle.dumps(live))
    assert_array_equal(np.hstack([*parts, live.flush()]), cleaned)
    assert_array_equal(data, cap.raw.get_data())


@pytest.mark.parametrize("sfreq", [40, 100, 500.5])
def test_any_rate(cap, sfreq):
    raw, truth = (x.copy().crop(0, 35).resample(sfreq) for x in (cap.raw, cap.truth))
    errors = (x - truth.get_data() for x in (raw.get_data(), clean_live(raw)))
    late = round(15 * sfreq)
    assert decibels(*(band(x, sfreq, 1, 15)[:, late:] for x in errors)) > 11


def test_starts_at_once_from_a_remover(cap, fitted):
    before = pickle.dumps(fitted)
    assert blink_gains(cap, clean_live(cap.raw, remover=fitted)).min() > 8
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize("case", ["reordered", "bad channel", "networked"])
def test_a_remover_is_matched_by_name(cap, fitted, case):
    raw, truth = (x.copy().crop(0, 9) for x in (cap.raw, cap.truth))
    if case == "networked":
        fitted = wesn.AutoRemover(network=wesn.make_network(raw.info, 3)).fit(cap.raw)
    for inst in (raw, truth):
        inst.reorder_channels(raw.ch_names[::-1] if inst is raw else raw.ch_names)
    raw.info["bads"] = ["F3"] * (case == "bad channel")
    cleaned, good = (
        clean_live(raw, remover=fitted),
        ~np.isin(raw.ch_names, raw.info["bads"]),
    )
    assert gain(raw, cleaned, truth, 0, rows=good) > 12
    assert_array_equal(cleaned[~good], raw.get_data()[~good])


def test_a_remover_that_cannot_serve_is_named(cap, fitted):
    with pytest.warns(RuntimeWarning, match="removes no eyes, so LiveRemover starts cold"):
        wesn.LiveRemover(cap.raw.info, remover=wesn.AutoRemover().fit(cap.truth))
    old = wesn.read_remover(Path(__file__).parents[2] / "data/removers-v1/auto-wesn.npz")
    with pytest.warns(RuntimeWarning, match="saved in format 1"):
        wesn.LiveRemover(mne.create_info(old.ch_names_, old.sfreq_, "eeg"), remover=old)
    with pytest.raises(ValueError, match="fitted at 128 Hz"):
        wesn.LiveRemover(mne.create_info(cap.raw.ch_names, 256, "eeg"), remover=fitted)


def test_remembers_the_blink_through_quiet_minutes(cap, trained):
    calm = np.hstack([cap.truth.get_data()[:, ::-1], cap.truth.get_data()] * 2)
    feed(trained, np.hstack([calm, calm[:, : 70 * SFREQ]]))
    assert blink_gains(cap, feed(trained, cap.raw.get_data())[0])[:3].min() > 8


def test_learns_a_pattern_that_changes(cap, trained):
    side = np.array([ch["loc"][0] for ch in cap.raw.info["chs"]])[:, None]
    blinks = cap.raw.get_data() - cap.truth.get_data()
    tilted = like(cap.raw, cap.truth.get_data() + blinks * (1 + 0.9 * np.tanh(side / 0.03)))
    trained.flush()
    first, _, last = (feed(trained, tilted.get_data())[0] for _ in range(3))
    assert gain(tilted, first, cap.truth, 0, 8) < 10
    assert gain(tilted, last, cap.truth, 0) > 13


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e300, 0.0, 0.2])
def test_a_channel_that_dies_and_returns(cap, resume, fault):
    data, dead = cap.raw.get_data(), np.s_[0, 25 * SFREQ : 45 * SFREQ]
    data[dead] = fault
    cleaned = resume(data)
    assert_array_equal(cleaned[dead][SFREQ // 4 :], data[dead][SFREQ // 4 :])
    assert gain(cap.raw, cleaned, cap.truth, 26, 44, rows=np.s_[1:]) > 11
    cleaned[dead] = cap.truth.get_data()[dead]
    assert gain(cap.raw, cleaned, cap.truth, 47, rows=[0]) > 11


@pytest.mark.parametrize("noise", [3e-7, 1e-4])
def test_a_channel_that_comes_loose_does_not_stop_the_others(cap, noise):
    raw, truth = (x.copy().pick(["Fp1", "Fp2", "F3", "F4"]) for x in (cap.raw, cap.truth))
    data, start = raw.get_data(), 30 * SFREQ
    data[0, start:] = np.random.default_rng(0).normal(0, noise, raw.n_times - start)
    cleaned = feed(wesn.LiveRemover(raw.info), data)[0]
    assert gain(raw, cleaned, truth, 36, rows=np.s_[1:]) > 11
    assert cleaned[0, 40 * SFREQ :].std() < 1.2 * noise


@pytest.mark.parametrize(("length", "share"), [(1, 0.02), (6, 0.06)])
def test_scattered_lost_samples(cap, length, share):
    data = cap.raw.get_data()
    lost = np.random.default_rng(0).random(data.shape) < share
    lost = lost.repeat(length, 1)[:, : data.shape[1]]
    cleaned = feed(wesn.LiveRemover(cap.raw.info), np.where(lost, np.nan, data))[0]
    assert_array_equal(np.isnan(cleaned), lost)
    assert gain(cap.raw, cleaned, cap.truth, 20) > 10


def test_a_gap_within_a_blink_leaves_no_offset(cap, cleaned, resume):
    data, gaps = (
        cap.raw.get_data(),
        (SFREQ * (cap.annotations.onset[[11, 15]] + 0.15)).astype(int),
    )
    for start in gaps:
        data[:, start : start + SFREQ // 4] = np.nan
    got = resume(data)
    assert np.abs(got - cleaned)[0, gaps + int(0.6 * SFREQ)].max() < 25e-6


def test_a_fit_that_fails_does_not_stop_the_stream(cap, monkeypatch, log):
    live = wesn.LiveRemover(cap.raw.info)
    feed(live, cap.raw.get_data(tmax=25))
    monkeypatch.setattr("mne_wesn._live.auto.learning.fit_ocular", lambda *_, **__: [][0])
    assert gain(cap.raw, feed(live, cap.raw.get_data())[0], cap.truth) > 13
    assert "keeps its model, since a fit failed" in log.text


def test_a_channel_that_starts_late_is_learned(cap):
    data, live = cap.raw.get_data(), wesn.LiveRemover(cap.raw.info)
    data[0] = 0
    feed(live, data)
    assert gain(cap.raw, feed(live, cap.raw.get_data())[0], cap.truth, 50, rows=[0]) > 11


def test_gaps_as_nan_or_by_flush(cap, resume):
    data, gap = cap.raw.get_data(), np.s_[:, 30 * SFREQ : 37 * SFREQ + 5]
    data[gap] = np.nan
    cleaned = resume(data)
    assert_array_equal(np.isnan(cleaned), np.isnan(data))
    assert gain(cap.raw, cleaned, cap.truth, 38) > 13

    live = wesn.LiveRemover(cap.raw.info)
    first = feed(live, data[:, : gap[1].start])[0]
    second, events = feed(live, data[:, gap[1].stop :] + 1e-3)
    joined = np.hstack([first, data[gap], second - 1e-3])
    assert gain(cap.raw, joined, cap.truth, 38) > 13
    assert events[-1][0] == pytest.approx(cap.annotations.onset[-1] - 7, abs=0.3)
    assert live.flush().shape == (19, 0)


def test_only_good_picked_eeg_changes(cap):
    raw = wesn.simulation.add_eye_movements(
        cap.truth, blink_interval=3, eog=True, rng=0
    ).raw
    raw.crop(0, 30).set_channel_types({"O1": "misc"}, on_unit_change="ignore")
    raw.info["bads"] = ["F3"]
    live = wesn.LiveRemover(raw.info, picks=["Fp1", "Fp2", "F3", "F4"])
    changed = (feed(live, raw.get_data())[0] != raw.get_data()).any(1)
    assert np.compress(changed, raw.ch_names).tolist() == ["Fp1", "Fp2", "F4"]
    assert live.ch_names_[3:] == raw.copy().pick("eog").ch_names


def test_state_does_not_grow(cap):
    live, sizes = wesn.LiveRemover(cap.raw.info, picks=["Fp1", "Fp2"]), []
    for _ in range(12):
        live.process(cap.raw.get_data())
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes[8:]) < 1.15 * max(sizes[1:5])


def test_says_what_it_does(cap, log):
    live = wesn.LiveRemover(cap.raw.info)
    assert (
        repr(live)
        == "<LiveRemover | 19 channels, 0.0 s, waiting for blinks, latency 500 ms>"
    )
    assert not hasattr(live, "traffic_")
    assert not len(live.annotations_)
    live.process(cap.raw.get_data(tmax=20))
    assert live.removing_
    assert "LiveRemover is removing" in log.text


def test_bad_input_is_named(cap):
    info, network = cap.raw.info, wesn.make_network(cap.raw.info, 3)
    for options, error, message in (
        ({"latency": 500}, ValueError, "latency is in seconds and must be at most 2"),
        ({"latency": 0.01}, ValueError, "at least 0.1"),
        ({"radio": wesn.Radio()}, ValueError, "needs a network"),
        ({"network": 3}, TypeError, "must be a NodeMontage"),
        ({"network": network, "radio": 0.2}, TypeError, "must be a Radio"),
        ({"network": network, "topology": "ring"}, ValueError, "topology must be one of"),
        ({"network": network, "picks": "Fp1"}, ValueError, "takes no picks"),
        ({"remover": wesn.CCA()}, TypeError, "fitted AutoRemover, got CCA"),
        ({"remover": wesn.AutoRemover()}, RuntimeError, "not fitted"),
    ):
        with pytest.raises(error, match=message):
            wesn.LiveRemover(info, **options)
    with pytest.raises(TypeError, match=r"such as raw\.info"):
        wesn.LiveRemover(cap.raw)
    with pytest.raises(ValueError, match="at least 32 Hz"):
        wesn.LiveRemover(mne.create_info(1, 20, "eeg"))
    with pytest.raises(ValueError, match=r"shape \(19, n_times\)"):
        wesn.LiveRemover(info).process(np.zeros((5, 19)))


@pytest.mark.parametrize("run", EYES_CLOSED)
def test_leaves_closed_eyes_nearly_alone(data_dir, run):
    raw = read_eegbci(data_dir, run).crop(0, 59)
    data = raw.get_data()
    assert decibels(*(band(x, 160, 1, 30) for x in (data, clean_live(raw) - data))) > 25


def test_leaves_sleep_nearly_alone(corpus_dir):
    paths = find_files(corpus_dir / "sleep")
    for raw in (mne.io.read_raw_fif(path, preload=True).pick([0]) for path in paths):
        both = raw.get_data(), clean_live(raw)
        assert decibels(*(band(x, raw.info["sfreq"], 0.5, 4) for x in both)) < 0.3


@pytest.mark.parametrize("folder", ["clinic", "muse"])
def test_labelled_blinks_go(corpus_dir, folder):
    for _, raw, peaks in labelled_recordings(corpus_dir / folder, 3):
        both, sfreq = (raw.get_data(), clean_live(raw)), raw.info["sfreq"]
        means = (locked_to(band(x, sfreq, 1, 30), peaks[3:], sfreq).mean(0) for x in both)
        assert decibels(*means) > 10
