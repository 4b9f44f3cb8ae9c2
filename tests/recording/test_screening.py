"""Channels that are only typed as EEG stay as they are, and disturb nothing."""

from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, find_files, read_openbci
from mne_wesn._cli.main import main
from mne_wesn._recording.channels import eeg_names, scalp_names
from mne_wesn._recording.screening import screened_info
from mne_wesn._removers.registry import METHODS

SFREQ, SECONDS = 128, 26


@cache
def eeg():
    raw = wesn.simulation.make_eeg(duration=SECONDS, sfreq=SFREQ, rng=4).pick(TEN_TWENTY)
    return wesn.simulation.add_blinks(raw, interval=2.5, rng=4).raw.get_data()


def services(n_times=SFREQ * SECONDS, sfreq=SFREQ):
    """What headsets and polygraphs record beside the EEG, as if it were microvolts."""
    rng, count = np.random.default_rng(0), np.arange(n_times)
    times, noise = count / sfreq, rng.normal(size=(6, n_times))
    values = {
        "Sample Index": count % 256,
        "Clock": 1.7e9 + times + 1e-3 * noise[0],
        "CQ_Fp1": 4 - (times % 9 < 2),
        "Button": 5 * (times % 11 < 0.02),
        "Charge": np.full(n_times, 87),
        "Link": np.where(count % 100, np.nan, -60),
        "Sat": 97 + np.sin(0.1 * times),
        "Thorax": 300 * np.sin(1.6 * times) + noise[1],
        "Finger": 200 * np.sin(3.6 * times) ** 8 + noise[2],
        "MotionX": np.round(8192 + 10 * noise[3]),
        "MotionY": lfilter([5], [1, -0.9], noise[4]),
        "MotionZ": lfilter([5], [1, -0.9], noise[4] + noise[5]),
    }
    return {name: 1e-6 * row for name, row in values.items()}


def recording(names=TEN_TWENTY, extra=None, data=None, sfreq=SFREQ):
    extra = services() if extra is None else extra
    rows = [*(eeg() if data is None else data)[: len(names)], *extra.values()]
    return mne.io.RawArray(rows, mne.create_info([*names, *extra], sfreq, "eeg"))


def kept(inst):
    return scalp_names(screened_info(inst))


@pytest.mark.parametrize("method", METHODS)
def test_every_remover_cleans_as_if_they_were_not_there(method, log):
    raw = recording().crop(0, 14)
    clean = wesn.remove_artifacts(raw, method=method).get_data()
    assert_array_equal(clean[19:], raw.get_data()[19:])
    assert "not those of EEG: 'Sample Index', 'Clock'" in log.text
    assert "Not cleaned" not in log.text
    assert_same(clean[:19], wesn.remove_artifacts(raw.pick(TEN_TWENTY), method=method))


@pytest.mark.parametrize(
    "names",
    [
        *(
            [form.format(i) for i in range(8)]
            for form in ("Ch{}", "EXG Channel {}", "Dry {}")
        ),
        [f"{bank}{i}" for bank in "ABCD" for i in range(1, 5)],
        [*TEN_TWENTY[:14], "Nose", "SP1", "T1", "ELA", "Temporal R"],
        ["Fp1"],
        ["EEG", "EEG(sec)"],
        ["Cz", "E1", "E2", "E4"],
    ],
    ids=lambda names: names[-1],
)
def test_the_eeg_is_found_under_any_names(names):
    raw = recording(names)
    assert kept(raw) == names
    assert kept(mne.make_fixed_length_epochs(raw, 1.0)) == names


def test_numbering_does_not_make_a_channel_eeg():
    extra = {f"Ch{i}": row for i, row in enumerate(list(services().values())[:10], 19)}
    names = [f"Ch{i}" for i in range(19)]
    assert kept(recording(names, extra)) == names


@pytest.mark.parametrize("form", ["{}-{}", "{}:{}", "EEG{}_{}", "{}{}"])
def test_a_sleep_study(form):
    names = [form.format(site, "M1" if "4" in site else "M2") for site in ("C3", "C4")]
    related = [form.format("E1", "M2"), form.format("E2", "M2"), "Chin", "Right AUX", "EX1"]
    noise = np.random.default_rng(0).normal(0, 1e-5, (3, SFREQ * SECONDS))
    extra = dict(zip([*related, "X1", "X2", "X3"], [*eeg()[:5], *noise], strict=True))
    assert kept(recording(names, extra)) == names


@pytest.mark.parametrize("names", ["012345", "abcdef"])
def test_made_up_data_are_all_eeg(names):
    data = np.random.default_rng(0).normal(0, 5e-6, (6, SFREQ * SECONDS))
    data[:2] += 2e-4 * np.sin(1.3 * np.arange(SFREQ * SECONDS) / SFREQ) ** 100
    assert kept(recording(list(names), {}, data)) == list(names)


@pytest.mark.parametrize("hertz", [1.1, 1.6, 2.2])
def test_a_sensor_that_shares_one_rhythm_with_the_eeg_is_not_eeg(hertz):
    times = np.arange(SFREQ * SECONDS) / SFREQ
    rhythm, noise = np.sin(2 * np.pi * hertz * times), services()["MotionX"] / 10
    data = eeg()[-4:] + 3e-5 * rhythm
    raw = recording(TEN_TWENTY[-4:], {"Stride": 1e-4 * rhythm + noise}, data)
    assert kept(raw) == TEN_TWENTY[-4:]


@pytest.mark.parametrize("hertz", [3, 5, 5.2, 11, 20])
def test_the_leakage_of_a_sine_wave_is_no_shared_band(hertz):
    wave = 1e-5 * np.sin(2 * np.pi * hertz * np.arange(SFREQ * SECONDS) / SFREQ)
    assert kept(recording(TEN_TWENTY[:4], {"Tone": wave}, [wave] * 4)) == TEN_TWENTY[:4]


def test_nodes_need_share_nothing_with_each_other():
    names, other = ["Fp1-node1", "Fp2-node1", "F3-node1"], services()["MotionX"]
    assert kept(recording(names, {"Pz-node2": other})) == [*names, "Pz-node2"]


def test_units_picks_and_networks_overrule_the_data():
    raw = recording(extra={"Skin": eeg()[0], "Blank": eeg()[1], "Sat": services()["Sat"]})
    raw._orig_units = dict.fromkeys(TEN_TWENTY, "µV") | {"Skin": "µS", "Blank": "n/a"}
    assert kept(raw) == [*TEN_TWENTY, "Blank"]
    assert wesn.CCA(picks=["Fp1", "Skin"]).fit(raw).ch_names_ == ["Fp1", "Skin"]
    network = wesn.NodeMontage({"F3": ["Fp1", "Skin"], "F4": ["Fp2"]})
    assert "Skin" in wesn.DCCA(network).fit(raw).ch_names_


def test_little_is_read_and_nothing_if_all_names_are_sites(monkeypatch):
    raw, sizes = recording(), []
    raw = mne.concatenate_raws([raw.copy() for _ in range(8)])
    read = raw.get_data
    monkeypatch.setattr(raw, "get_data", lambda *a: sizes.append(a[2] - a[1]) or read(*a))
    assert kept(raw) == TEN_TWENTY
    assert kept(raw.pick(TEN_TWENTY)) == TEN_TWENTY
    assert sum(sizes) == 48 * SFREQ


@pytest.mark.parametrize("options", [[], ["--nodes", "3", "--node-channels"]])
def test_the_command_keeps_and_names_them(options, tmp_path, capsys):
    source, output, names = tmp_path / "a_raw.fif", tmp_path / "b_raw.fif", [*services()]
    recording(extra=services() | {"ECG": eeg()[0]}).save(source)
    assert main(["clean", str(source), "-o", str(output), *options]) == 0
    printed = capsys.readouterr()
    assert "not those of EEG: 'Sample Index'" in printed.err
    assert "Set aside as not scalp EEG: 'ECG'" in printed.out
    before, after = (mne.io.read_raw(file).get_data(names) for file in (source, output))
    assert_array_equal(after, before)


def stream(raw, size):
    live, data = wesn.LiveRemover(raw.info), raw.get_data()
    parts = [live.process(data[:, i : i + size]) for i in range(0, raw.n_times, size)]
    return live, np.hstack([*parts, live.flush()])


def test_a_stream_is_cleaned_as_if_they_were_not_there():
    raw = recording(TEN_TWENTY[:4]).crop(0, 20)
    live, clean = stream(raw, 100)
    assert live.removing_
    assert live.ch_names_ == TEN_TWENTY[:4]
    assert_array_equal(clean[4:], raw.get_data()[4:])
    assert_array_equal(stream(raw, raw.n_times)[1], clean)
    alone = stream(raw.pick(range(4)), 100)[1]
    assert_array_equal(clean[:4, 6 * SFREQ :], alone[:, 6 * SFREQ :])


def test_a_stream_takes_back_an_electrode_that_settles_late(log):
    late = np.where(np.arange(SFREQ * SECONDS) < 7 * SFREQ, 0, eeg()[4])
    live, _ = stream(recording(TEN_TWENTY[:4], {"Ear": late}), 500)
    assert live.ch_names_[-1] == "Ear"
    assert "EEG after all: 'Ear'" in log.text


def test_real_eeg_is_told_from_them_without_its_names(corpus_dir, data_dir):
    files = [find_files(folder)[0] for folder in find_files(corpus_dir, "*/")]
    raws = [mne.io.read_raw(file, preload=True) for file in files]
    for raw in [*raws, read_openbci(data_dir)]:
        data, sfreq = raw.get_data(eeg_names(raw.info)), raw.info["sfreq"]
        names = [f"Ch{i}" for i in range(len(data))]
        assert kept(recording(names, services(raw.n_times, sfreq), data, sfreq)) == names
