"""Transients go, from their own channels alone, and the brain's large waves stay."""

from functools import cache
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import (
    TEN_TWENTY,
    assert_same,
    band,
    decibels,
    find_files,
    like,
    mne_name,
    read_eegbci,
    rounded,
)
from mne_wesn._artifacts.muscle.bands import binned_power, running_power
from mne_wesn._artifacts.registry import all_labels
from mne_wesn._artifacts.transient.background import (
    Background,
    _find_calm,
    largest_power,
    may_exceed,
)
from mne_wesn._artifacts.transient.bands import Framed, make_bands, split
from mne_wesn._artifacts.transient.blocks import separate
from mne_wesn._artifacts.transient.detection import _few_electrodes
from mne_wesn._cli.main import main
from mne_wesn._formats.event_table import read_event_table, write_event_table
from mne_wesn._recording.recording import Recording

SFREQ, ONSET, LOST = 128, 30, "transient (EEG lost)"
FAULTS = ["pop", "step", "clipping", "glitch", "loose"]


@cache
def eeg():
    return wesn.simulation.make_eeg(duration=60, sfreq=SFREQ, rng=4).pick(TEN_TWENTY)


def fault(name, times):
    since = times - ONSET
    noise = np.random.default_rng(0).normal(size=len(times)).cumsum()
    noise = band(noise, 1 / times[1], 0.5, 30)
    return (since >= 0) * {
        "pop": 5e-4 * np.exp(-np.abs(since) / 0.15),
        "step": 1e-3 * np.exp(-np.abs(since) / 1.5),
        "clipping": 2e-3 * (since < 2),
        "glitch": 5e-3 * (since < times[1] / 2),
        "loose": 2e-4 * noise / noise.std() * (since < 8),
    }[name]


def spoiled(raw, name, channels=("P3",)):
    rows = np.isin(raw.ch_names, channels)
    return like(raw, raw.get_data() + np.outer(rows, fault(name, raw.times)))


def clean(raw, **options):
    auto = wesn.AutoRemover(kinds="transient", **options).fit(raw)
    return auto.apply(raw), auto.get_annotations(raw)


def reduction(dirty, cleaned, truth):
    errors = (x.get_data() - truth.get_data() for x in (dirty, cleaned))
    return decibels(*(band(x, truth.info["sfreq"], 0.5, 40) for x in errors))


def changed(before, after, by=0):
    differences = np.abs(before.get_data() - after.get_data())
    return set(np.compress(differences.max(1) > by, before.ch_names))


def likeness(raw, truth, name, seconds=8):
    sfreq = raw.info["sfreq"]
    part = slice(round(ONSET * sfreq), round((ONSET + seconds) * sfreq))
    pair = [band(x.get_data(name)[0], sfreq, 0.5, 30)[part] for x in (raw, truth)]
    return np.corrcoef(pair)[0, 1]


@pytest.mark.parametrize("sfreq", [32.0, 50.0, 256.0])
def test_the_bands_add_up_and_their_frames_hold_their_power(sfreq):
    data = np.random.default_rng(0).normal(size=(2, round(400 * sfreq)))
    bands = make_bands(sfreq)
    signals = list(split(data, bands))
    assert_allclose(sum(signals), data, atol=1e-10)
    for own, signal in zip(bands, signals, strict=True):
        if own.high <= 45:
            power = np.sum(Framed(data, sfreq, 3).frames(own) ** 2, axis=2).mean()
            assert power == pytest.approx(np.mean(signal**2), rel=0.05)


@pytest.mark.parametrize("sfreq", [100.0, 1000.0])
@pytest.mark.parametrize(("seconds", "offset"), [(30, 0), (30, 77), (0.4, 5)])
def test_frames_are_those_of_the_filtered_block(sfreq, seconds, offset):
    data = np.random.default_rng(0).normal(size=(2, round(seconds * sfreq))) + 3
    framed, lead = Framed(data, sfreq, offset), round(20 * sfreq)
    signals = split(np.pad(data, [(0, 0), (lead, lead)], "symmetric"), make_bands(sfreq))
    assert framed.bands[0].sfreq < 30
    for own, signal in zip(framed.bands, signals, strict=True):
        centres, half = framed.centres(own), own.stride
        assert not np.any((centres + offset) % half)
        cut = np.array(
            [signal[:, x - half : x + half : own.factor] for x in lead + centres]
        )
        atol = 1e-12 if own.factor == 1 else 2e-3 * np.abs(signal).max() + 1e-6
        assert_allclose(framed.frames(own), cut @ own.basis, atol=atol)
        assert_allclose(own.tapered(framed.excerpts(own)), cut * own.window, atol=atol)


@pytest.mark.parametrize("sfreq", [100.0, 173.61, 1000.0])
def test_the_bands_of_an_artifact_add_up_across_their_rates(sfreq):
    rng, n_times = np.random.default_rng(0), round(60 * sfreq)
    calm = Framed(rng.normal(size=(1, n_times)), sfreq, 0)
    background = Background.fit([calm.frames(x) for x in calm.bands], calm.bands, 60.0)
    wild = 1e6 * band(rng.normal(size=(1, n_times)).cumsum(1), sfreq, 0.1, 45)
    node = Framed(wild, sfreq, 11)
    artifact, _ = separate(background, node, np.ones(wild.shape, bool), {}, 2.0)
    assert decibels(wild, wild - artifact) > 55


@pytest.mark.parametrize("shape", [(1, 9), (20, 6), (6, 20)])
def test_the_screen_misses_no_large_frame_and_spares_most_others(shape):
    rng = np.random.default_rng(0)
    frames = rng.normal(size=(500, *shape)) * rng.uniform(0, 2, (500, 1, 1))
    sizes = np.linalg.norm(frames, 2, axis=(1, 2)) ** 2
    assert_allclose(largest_power(frames), sizes)
    passed = may_exceed(frames, limit := np.median(sizes))
    assert set(np.flatnonzero(sizes > limit)) <= set(passed)
    assert len(passed) < 300


def test_the_fewest_electrodes_are_those_that_were_disturbed():
    rng = np.random.default_rng(0)
    whitener = np.eye(12) + 0.2 * rng.normal(size=(12, 12))
    white = 0.1 * rng.normal(size=(5, 12, 8))
    truth = [[3], [0, 7], [1, 2, 11], [4], [2, 4, 6, 8, 10]]
    for frame, rows in zip(white, truth, strict=True):
        frame += whitener[:, rows] @ rng.normal(0, 10, (len(rows), 8))
    chosen, left = _few_electrodes(white, whitener, 1.0)
    for frame, rows, found, size in zip(white[:-1], truth, chosen, left, strict=False):
        assert np.flatnonzero(found).tolist() == rows
        rest = frame - whitener[:, rows] @ np.linalg.lstsq(whitener[:, rows], frame)[0]
        assert size == pytest.approx(np.linalg.norm(rest, 2) ** 2)
    assert left[-1] == np.inf


def test_all_stands_for_every_kind():
    assert set(wesn.AutoRemover(kinds="all").kinds) == {"ocular", "transient", "muscle"}
    assert wesn.AutoRemover().kinds == ("ocular",)
    with pytest.raises(ValueError, match="does not remove transient"):
        wesn.remove_artifacts(eeg(), method="cca", kinds="all")


@pytest.mark.parametrize("picks", [TEN_TWENTY, ["P3", "Fz"], ["P3"], ["O2"], ["C4"]])
def test_calm_eeg_is_untouched(picks):
    raw = eeg().copy().pick(picks)
    assert not changed(raw, wesn.remove_artifacts(raw, kinds="all"))


@pytest.mark.parametrize("name", FAULTS)
def test_the_others_supply_the_eeg_of_one_electrode(name):
    cleaned, events = clean(raw := spoiled(eeg(), name))
    assert reduction(raw, cleaned, eeg()) > 20
    assert changed(raw, cleaned) == {"P3"}
    assert likeness(cleaned, eeg(), "P3") > 0.85
    assert (list(events.description), list(events.ch_names)) == (["transient"], [("P3",)])


def test_the_supply_is_as_good_as_regression_on_the_true_eeg():
    cleaned, _ = clean(spoiled(eeg(), "loose"))
    data, row = band(eeg().get_data(), SFREQ, 0.5, 30), TEN_TWENTY.index("P3")
    others = np.delete(data, row, axis=0)
    data[row] = np.linalg.lstsq(others.T, data[row], rcond=None)[0] @ others
    assert likeness(cleaned, eeg(), "P3") > likeness(like(eeg(), data), eeg(), "P3") - 0.03


@pytest.mark.parametrize("name", FAULTS)
def test_a_lone_channel_loses_its_eeg_and_says_so(name, log):
    truth = eeg().copy().pick("P3")
    cleaned, events = clean(raw := spoiled(truth, name))
    assert reduction(raw, cleaned, truth) > 12
    assert list(events.description) == [LOST]
    assert "EEG was lost" in log.text
    during = [x.get_data(tmin=ONSET, tmax=ONSET + 2) for x in (cleaned, truth)]
    assert decibels(*(band(x, SFREQ, 2, 40) for x in during)) < 3  # nothing is invented


def test_movement_goes_from_all_channels():
    weights = np.random.default_rng(0).uniform(0.5, 2, (19, 1))
    raw = like(eeg(), eeg().get_data() + weights * fault("loose", eeg().times))
    cleaned, events = clean(raw)
    assert reduction(raw, cleaned, eeg()) > 20
    assert list(events.ch_names) == [tuple(eeg().ch_names)]


def test_an_average_reference_stays_one_and_names_the_electrode():
    raw, truth = (x.copy().set_eeg_reference() for x in (spoiled(eeg(), "step"), eeg()))
    cleaned, events = clean(raw)
    assert reduction(raw, cleaned, truth) > 20
    assert_allclose(cleaned.get_data().sum(0), 0, atol=1e-12)
    assert list(events.ch_names) == [("P3",)]


def with_less_rank(raw, how):
    """Return a recording after a step that labs take, which does not depend on its data."""
    if how == "interpolated":
        raw = raw.copy()
        raw.info["bads"] = ["P4"]
        return raw.interpolate_bads()
    pattern, data = np.random.default_rng(0).normal(size=len(raw.ch_names)), raw.get_data()
    return like(raw, data - np.outer(pattern, pattern @ data) / (pattern @ pattern))


def read_cap(data_dir, run):
    """Return a minute of 64 channels with their positions."""
    raw = read_eegbci(data_dir, run).crop(0, 59)
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(mne_name("colin27_1005"))


@pytest.mark.parametrize("how", ["interpolated", "projected"])
@pytest.mark.parametrize("real", [False, True])
def test_a_transient_goes_from_data_of_less_rank(request, how, real):
    raw = read_cap(request.getfixturevalue("data_dir"), "S002R02") if real else eeg()
    truth, dirty = (with_less_rank(x, how) for x in (raw, spoiled(raw, "clipping")))
    assert reduction(dirty, clean(dirty)[0], truth) > 25


def with_short_stretches(raw):
    onsets = raw.first_time + np.arange(4, raw.duration, 7)
    raw = raw.copy()
    raw.annotations.append(onsets, 0.2, "BAD")
    return raw


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("marked", [mne.io.BaseRaw.copy, with_short_stretches])
def test_runs_that_were_interpolated_differently_are_warned_of(request, real, marked):
    whole = read_cap(request.getfixturevalue("data_dir"), "S002R02") if real else eeg()
    whole = marked(whole).pick(TEN_TWENTY)
    halves = [whole.copy().crop(*ends) for ends in ((0, 29), (30, 59))]
    first, second = (with_less_rank(half, "interpolated") for half in halves)
    mixed = mne.concatenate_raws([first.copy(), halves[1]])
    (said,) = wesn.AutoRemover(kinds="transient").fit(mixed).warnings_
    assert "joined runs differ" in said
    alike = mne.concatenate_raws([first, second])
    assert not wesn.AutoRemover(kinds="transient").fit(alike).warnings_


def test_one_odd_run_among_many_is_warned_of_in_the_fit_alone(log):
    runs = [eeg().copy().crop(0, 11) for _ in range(14)]
    runs[5] = with_less_rank(runs[5], "interpolated")
    raw = mne.concatenate_raws(runs)
    wesn.AutoRemover().fit(raw).apply(raw)
    assert "joined runs differ" in log.text
    assert "differ from those of the fit" not in log.text


def test_a_run_that_is_mostly_a_dropout_is_not_taken_for_a_redundant_one():
    data = eeg().get_data()
    data[:, 25 * SFREQ + 5 : 36 * SFREQ] = data[:, 25 * SFREQ + 5, None]
    raw = mne.concatenate_raws([like(eeg(), data), eeg().copy()])
    assert not wesn.AutoRemover(kinds="transient").fit(raw).warnings_


@pytest.mark.parametrize("how", ["interpolated", "projected"])
def test_a_fit_on_the_other_side_of_such_a_step_is_warned_of(how, log, tmp_path):
    whole, less = eeg(), with_less_rank(eeg(), how)
    for fitted, other in ((whole, less), (less, whole)):
        wesn.AutoRemover(kinds="transient").fit(fitted).save(tmp_path / "x", overwrite=True)
        auto, marked = wesn.read_remover(tmp_path / "x"), fitted.copy()
        marked.info["bads"] = ["O1"]
        dead = like(fitted, fitted.get_data() * ~np.isin(TEN_TWENTY, "T7")[:, None])
        log.clear()
        for raw in (fitted.copy().crop(20), marked, dead):
            auto.apply(raw)
        assert "differ from those of the fit" not in log.text
        auto.apply(other)
        assert "differ from those of the fit" in log.text


@pytest.mark.parametrize(
    "training",
    [
        mne.io.BaseRaw.copy,
        with_short_stretches,
        lambda raw: mne.make_fixed_length_epochs(raw, 8),
    ],
    ids=["raw", "marked", "epochs"],
)
def test_a_network_keeps_the_average_reference_of_its_cap(training):
    truth, raw = (x.copy().set_eeg_reference() for x in (eeg(), spoiled(eeg(), "step")))
    auto = wesn.AutoRemover(kinds="transient", network=wesn.make_network(raw.info, 3))
    cleaned = auto.fit(training(raw)).apply(raw)
    assert_allclose(cleaned.get_data().mean(0), 0, atol=1e-15)
    assert reduction(raw, cleaned, truth) > 20
    assert ("P3",) in list(auto.get_annotations(raw).ch_names)


def test_a_network_gives_a_dead_electrode_no_share_of_the_average():
    data, live = spoiled(eeg(), "step").get_data(), ~np.isin(TEN_TWENTY, "F4")
    raw = like(eeg(), live[:, None] * (data - data[live].mean(0)))
    cleaned, _ = clean(raw, network=wesn.make_network(raw.info, 3))
    assert changed(raw, cleaned) == set(TEN_TWENTY) - {"F4"}
    assert_allclose(cleaned.get_data().mean(0), 0, atol=1e-15)


def test_what_a_saved_background_holds_of_a_dead_channel_is_ignored():
    mixing = np.random.default_rng(0).normal(size=(5, 5))
    mixing[2] *= 1e-3
    bands = np.tile(mixing @ mixing.T, (3, 1, 1))
    white = Background(bands, np.ones(3), np.ones(3), 1.0).whiteners[1]
    assert_allclose(white @ bands[1] @ white.T, np.eye(4), atol=1e-9)


def test_neither_the_unit_nor_drift_matters():
    cleaned, _ = clean(raw := spoiled(eeg(), "pop"))
    assert_same(
        like(raw, 1e-6 * clean(like(raw, 1e6 * raw.get_data()))[0].get_data()), cleaned
    )
    drift = np.linspace(-1, 1, 19)[:, None] * (0.02 + 2e-5 * raw.times)
    truth, drifting = (like(x, x.get_data() + drift) for x in (eeg(), raw))
    assert reduction(drifting, clean(drifting)[0], truth) > 20


def test_eeg_is_not_taken_for_an_artifact_beside_a_dead_stretch():
    data = eeg().get_data()
    data[:, : 35 * SFREQ] *= 1e-3
    cleaned, _ = clean(raw := like(eeg(), data))
    assert_array_equal(cleaned.get_data(tmin=40), raw.get_data(tmin=40))


def test_a_long_event_is_listed_alike_however_it_is_cut(monkeypatch):
    raw = spoiled(spoiled(eeg(), "loose"), "pop", ["O2"])
    auto = wesn.AutoRemover(kinds="all").fit(raw)
    cleaned, events = auto.apply(raw), auto.get_annotations(raw)
    monkeypatch.setattr(Recording, "chunk_size", lambda *_: 17 * SFREQ + 5)
    assert_same(auto.apply(raw), cleaned)
    again = auto.get_annotations(raw)
    assert list(map(dict, again)) == list(map(dict, events))


def test_a_channel_can_be_left_out_of_an_event():
    raw = spoiled(spoiled(eeg(), "loose"), "pop", ["O2"])
    auto = wesn.AutoRemover(kinds="transient").fit(raw)
    events = auto.get_annotations(raw)
    assert changed(raw, auto.apply(raw, events=events)) == {"P3", "O2"}
    fewer = mne.Annotations(events.onset, events.duration, "transient", ch_names=[["O2"]])
    assert changed(raw, auto.apply(raw, events=fewer)) == {"O2"}


def test_epochs_are_cleaned_and_those_that_lost_eeg_are_named(log):
    def cut(raw):
        return mne.make_fixed_length_epochs(raw.copy().crop(1), 2, preload=True)

    dirty, truth = cut(spoiled(eeg(), "pop")), cut(eeg())
    assert reduction(dirty, wesn.remove_artifacts(dirty, kinds="all"), truth) > 15
    assert "was lost" not in log.text
    step = wesn.RemoverTransformer(dirty.pick("P3").info, wesn.AutoRemover(kinds="all"))
    assert np.ptp(step.fit_transform(dirty.get_data())) < np.ptp(dirty.get_data()) / 2
    assert "want to drop: [14]" in log.text


def test_each_node_cleans_its_own_channels():
    network = wesn.make_network(eeg().info, 3)
    node = max(network, key=lambda node: len(node.electrodes))
    auto = wesn.AutoRemover(kinds="transient", network=network).fit(eeg())
    calm = auto.apply(eeg())
    for name in (node.electrodes[0], node.reference):
        raw = spoiled(eeg(), "step", [name])
        cleaned, events = auto.apply(raw), auto.get_annotations(raw)
        nodes = (network.apply(x) for x in (raw, cleaned, eeg()))
        assert reduction(*nodes) > 20
        assert changed(cleaned, calm, by=1e-15) <= {node.reference, *node.electrodes}
        assert reduction(raw, cleaned, eeg()) > 20
        assert any(name in names for names in events.ch_names)


def test_the_command_marks_and_lists_what_was_lost(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    headset = eeg().copy().pick(["Fp1", "Fp2", "Cz", "O1"])
    spoiled(headset, "loose", ["O1"]).save("a_raw.fif")

    def run(words):
        assert main(["clean", "a_raw.fif", "--kinds", "all", *words.split()]) == 0
        return mne.io.read_raw(words.split()[1]), capsys.readouterr().err

    first, said = run("-o b_raw.fif --save-events e.tsv --report r.html")
    assert "EEG was lost with 1 transient(s)" in said
    assert Path("e.tsv").read_text().splitlines()[1].endswith(f"\t{LOST}\tO1")
    assert f"{LOST} on O1" in Path("r.html").read_text("utf-8")
    marked, _ = run("-o c_raw.fif --events e.tsv --mark-bad")
    assert_same(marked, first)
    (mark,) = marked.annotations
    assert (mark["description"], mark["ch_names"]) == ("BAD_transient", ("O1",))
    assert mark["onset"] <= ONSET < ONSET + 8 <= mark["onset"] + mark["duration"]


def test_an_electrode_may_be_loose_for_a_third_of_the_time():
    noise = band(np.random.default_rng(0).normal(size=len(eeg())), SFREQ, 0.5, 30)
    loose = np.outer(np.isin(eeg().ch_names, "P3"), noise * (abs(eeg().times - 35) < 10))
    raw = like(eeg(), eeg().get_data() + 1e-3 * loose)
    cleaned, _ = clean(raw)
    assert reduction(raw, cleaned, eeg()) > 30
    assert likeness(cleaned, eeg(), "P3") > 0.7


@pytest.mark.parametrize(("run", "name"), [("S001R02", "Fp2"), ("S002R02", "C3")])
def test_a_dense_cap_does_not_learn_a_loose_electrode_as_calm(data_dir, run, name):
    truth = read_cap(data_dir, run)
    noise = band(np.random.default_rng(0).normal(size=len(truth)).cumsum(), 160, 0.3, 30)
    noise *= 150e-6 / noise.std() * (abs(truth.times - 30) < 10)
    raw = like(truth, truth.get_data() + np.outer(np.isin(truth.ch_names, name), noise))
    cleaned, _ = clean(raw)
    assert reduction(*(x.pick([name]) for x in (raw, cleaned, truth))) > 17


@pytest.mark.parametrize("names", [["Cz"], ["C3", "C4"]])
def test_all_channels_at_the_rail_are_no_dropout(names):
    truth = eeg().copy().pick(names)
    data, held = truth.get_data(), abs(truth.times - ONSET) < 0.5
    raw = like(truth, np.where(held, 1e-3, data))
    cleaned, events = clean(raw)
    assert reduction(raw, cleaned, truth) > 20
    assert LOST in events.description
    repeated = like(truth, np.where(held, data[:, held][:, :1], data))
    assert_array_equal(clean(repeated)[0].get_data()[:, held], repeated.get_data()[:, held])


def test_an_electrode_that_has_died_is_not_filled_in():
    auto = wesn.AutoRemover(kinds="transient").fit(eeg())
    dead = like(eeg(), eeg().get_data() * ~np.isin(eeg().ch_names, "P3")[:, None])
    assert not auto.apply(dead).get_data("P3").any()


@pytest.mark.parametrize("off", [["P3"], TEN_TWENTY])
def test_the_noise_of_a_device_that_is_not_yet_worn_is_not_learned(off):
    where = np.outer(np.isin(eeg().ch_names, off), eeg().times < 48)
    noise = np.random.default_rng(0).normal(0, 7e-7, where.shape)
    raw = like(eeg(), np.where(where, noise, eeg().get_data()))
    kept = clean(raw)[0].get_data(off, tmin=50).var() / raw.get_data(off, tmin=50).var()
    assert kept > 0.9


def test_an_event_on_an_unknown_channel_is_refused():
    events = mne.Annotations([ONSET], 1, "transient", ch_names=[["p3"]])
    with pytest.raises(ValueError, match="names 'p3', which the recording does not"):
        wesn.AutoRemover(kinds="transient").fit(eeg()).apply(eeg(), events=events)


def test_leftovers_include_what_the_remover_lost():
    raw = spoiled(eeg().copy().pick(["Cz"]), "loose", ["Cz"])
    auto = wesn.AutoRemover(kinds="transient").fit(raw)
    cleaned = auto.apply(raw)
    assert not wesn.annotate_leftovers(raw, cleaned)[0]
    (mark,), _ = wesn.annotate_leftovers(raw, cleaned, remover=auto)
    assert mark["description"] == "BAD_transient"
    assert mark["onset"] <= ONSET < ONSET + 8 <= mark["onset"] + mark["duration"]
    with pytest.raises(TypeError, match="must be a fitted remover, got str"):
        wesn.annotate_leftovers(raw, cleaned, remover="auto")


def test_a_table_keeps_channels_of_any_name(tmp_path):
    names = ["EEG 1", "EEG 10", "a,b", "a"]
    raw = mne.io.RawArray(np.zeros((4, 999)), mne.create_info(names, 100, "eeg"))
    named = [("EEG 10", "a,b"), (), ("EEG 1", "a")]
    events = mne.Annotations([1, 2, 3], 1, [LOST, "blink", "transient"], ch_names=named)
    write_event_table(path := tmp_path / "e.tsv", raw, events, False)
    read = read_event_table(path, raw, all_labels())
    assert list(map(dict, read)) == list(map(dict, events))
    path.write_text(path.read_text().replace("EEG 10", "Cz"))
    with pytest.raises(ValueError, match="line 2: the recording has no channel 'Cz'"):
        read_event_table(path, raw, all_labels())


def read(path, seconds=None):
    raw = mne.io.read_raw(path, verbose="error").pick("eeg").set_annotations(None)
    return raw.crop(0, seconds).load_data()


def fall(before, after, low, high, **part):
    sfreq = before.info["sfreq"]
    return decibels(*(band(x.get_data(**part), sfreq, low, high) for x in (before, after)))


def test_real_sleep_stays(corpus_dir):
    for path in find_files(corpus_dir / "sleep"):
        for picks in ("eeg", [0]):
            raw = read(path).pick(picks)
            cleaned = wesn.remove_artifacts(raw, kinds="all")
            assert fall(raw, cleaned, 0.5, 4) < 0.5
            assert fall(raw, cleaned, 11, 16) < 0.5


def test_real_alpha_stays(corpus_dir):
    raws = map(read, find_files(corpus_dir / "closed"))
    falls = [fall(x, wesn.remove_artifacts(x, kinds="all"), 8, 13) for x in raws]
    assert np.median(falls) < 0.2


def test_real_eeg_is_supplied_to_a_loose_electrode(corpus_dir):
    for path in find_files(corpus_dir / "clinic")[:4]:
        truth = wesn.remove_artifacts(read(path, 90), kinds="all")
        assert likeness(clean(spoiled(truth, "loose"))[0], truth, "P3") > 0.8


def test_real_muscle_goes_where_the_amplifier_rolls_off(corpus_dir):
    raw = read(corpus_dir / "clinic" / "p28_raw.fif.gz")
    cleaned = wesn.remove_artifacts(raw, kinds="muscle")
    assert fall(raw, cleaned, 15, 45, picks="F8", tmin=36, tmax=40) > 6


@pytest.mark.parametrize("how", ["interpolated", "projected"])
@pytest.mark.parametrize("step", [2e-8, 1e-7])
def test_what_a_file_rounds_is_no_part_of_a_muscle(data_dir, how, step):
    """Rounding is all that a fit on such data sees in some combination of channels."""
    raw = read_cap(data_dir, "S001R03")
    less = with_less_rank(raw, how)
    exact, filed = (
        wesn.AutoRemover(kinds="muscle").fit(x).apply(raw).get_data()
        for x in (less, rounded(less, step))
    )
    assert decibels(raw.get_data() - exact, filed - exact) > 10


def test_a_fit_on_a_low_passed_copy_does_not_pass_for_interpolated(data_dir, log):
    raw = read_cap(data_dir, "S002R01")
    wesn.AutoRemover().fit(raw.copy().filter(1, 10)).apply(raw)
    assert "differ" not in log.text


@pytest.mark.parametrize("state", ["flat", "loose", "missing"])
def test_a_glitch_does_not_spread_through_a_predicted_eog(data_dir, state):
    path = data_dir / "eeglab-sample" / "eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, preload=True).crop(0, 100)
    raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    auto, results = wesn.AutoRemover(kinds="all").fit(raw), []
    raw.apply_function(lambda x: x * (30 if state == "loose" else 0), "EOG1")
    raw.drop_channels(["EOG1"] * (state == "missing"))
    for glitch in (0, 2e-3):
        data = raw.get_data()
        data[raw.ch_names.index("Cz"), 2000:2004] += glitch
        results.append(auto.apply(like(raw, data)).get_data("FPz"))
    assert_allclose(*results, atol=2e-6)


def test_muscle_that_a_filter_hides_is_not_left_in_silence():
    raw = wesn.simulation.add_muscle(eeg(), rng=0).raw.filter(None, 20)
    (said,) = wesn.AutoRemover(kinds="muscle").fit(raw).warnings_
    assert "Clean before you low-pass" in said


def test_mains_at_the_edges_of_epochs_is_no_muscle():
    raw = wesn.simulation.make_eeg(duration=60, sfreq=256, rng=4).pick(TEN_TWENTY)
    gains = np.random.default_rng(0).normal(0, 3e-5, len(TEN_TWENTY))
    raw = like(raw, raw.get_data() + np.outer(gains, np.sin(100.2 * np.pi * raw.times)))
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)
    cleaned = wesn.remove_artifacts(epochs, kinds="muscle")
    assert_array_equal(cleaned.get_data(), epochs.get_data())


@pytest.mark.parametrize("live", [False, True])
def test_alpha_stays_when_the_eyes_close_for_a_while(data_dir, live):
    opened, closed = (read_eegbci(data_dir, f"S002R0{run}").pick("O1..") for run in (1, 2))
    data = np.hstack([opened.get_data(), closed.get_data(tmax=15)])
    raw = mne.io.RawArray(data, opened.info)
    if live:
        stream = wesn.LiveRemover(raw.info, kinds="transient")
        cleaned = np.hstack([stream.process(data), stream.flush()])
    else:
        cleaned = clean(raw)[0].get_data()
    before, after = (band(x, 160, 8, 13)[:, -14 * 160 :].var() for x in (data, cleaned))
    assert after > 0.95 * before


def test_muscle_at_the_edges_of_epochs_is_no_transient():
    truth = wesn.simulation.make_eeg(duration=60, sfreq=200, montage="biosemi16", rng=14)
    raw = wesn.simulation.add_muscle(truth, rng=24).raw
    epochs, truth = (mne.make_fixed_length_epochs(x, preload=True) for x in (raw, truth))
    alone, both = (
        np.std(wesn.remove_artifacts(epochs, kinds=kinds).get_data() - truth.get_data())
        for kinds in ("muscle", ("transient", "muscle"))
    )
    assert both < 2 * alone


@pytest.mark.parametrize("onset", [0.01, 0.95])
def test_a_pop_at_the_edge_of_an_epoch_goes(onset):
    epochs = mne.make_fixed_length_epochs(eeg(), preload=True)
    auto, data = wesn.AutoRemover(kinds="transient").fit(epochs), epochs[:2].get_data()
    since = epochs.times - onset
    pop = 5e-4 * (since >= 0) * np.exp(-np.abs(since) / 0.02)
    spoilt = mne.EpochsArray(data + np.outer(np.arange(19) == 5, pop), epochs.info)
    assert np.std((auto.apply(spoilt).get_data() - data)[:, 5]) < 0.2 * pop.std()


@pytest.mark.parametrize("sfreq", [100.0, 125.0, 256.0, 1000.0])
def test_power_in_bins_is_as_steady_as_that_of_every_sample(sfreq):
    data = np.random.default_rng(0).normal(size=(4, round(200 * sfreq)))
    whole, binned = running_power(data, sfreq), binned_power([data], sfreq)
    assert binned.mean() == pytest.approx(whole.mean(), rel=1e-3)
    assert binned.std() == pytest.approx(whole.std(), rel=0.01)


@pytest.mark.parametrize("sfreq", [256, 500])
def test_no_part_of_a_real_step_is_spared_as_alpha(corpus_dir, sfreq):
    raw = read(corpus_dir / "clinic" / "p20_raw.fif.gz", 100).pick(range(8)).resample(sfreq)
    auto = wesn.AutoRemover(kinds="transient").fit(raw)
    since = raw.times - (5 + 11.13 * np.arange(8))[:, None]
    steps = 3e-3 * (since > 0) * np.exp(-np.abs(since) / 0.5)
    spoilt = like(raw, raw.get_data() + steps)
    left = auto.apply(spoilt).get_data() - auto.apply(raw).get_data()
    assert np.abs(left).max() < 0.05 * steps.max()


def test_a_step_is_no_alpha_where_the_eeg_has_a_trough_there():
    delta, rest, beta = np.random.default_rng(0).normal(size=(3, 1, 60 * SFREQ))
    data = 1e-4 * band(delta, SFREQ, 1, 3) + 4e-6 * rest + 2e-5 * band(beta, SFREQ, 20, 40)
    truth = mne.io.RawArray(data, mne.create_info(["P3"], SFREQ, "eeg"))
    raw = like(truth, data + 3 * fault("step", truth.times))
    near = {"tmin": ONSET - 0.2, "tmax": ONSET + 0.2}
    assert np.ptp(clean(raw)[0].get_data(**near)) < 0.1 * np.ptp(raw.get_data(**near))


@pytest.mark.parametrize("n_frames", [57, 60])
def test_a_lull_within_a_disturbance_is_not_calm(n_frames):
    frames = np.random.default_rng(0).normal(size=(n_frames, 4, 9))
    frames[20:30] *= 30
    frames[25] /= 100
    assert not _find_calm(frames, np.sum(frames**2, axis=2), 60, 60.0)[20:30].any()
