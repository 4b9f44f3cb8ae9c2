"""Recordings as labs have them give the same result as tidy ones."""

from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, decibels, like, mne_name
from mne_wesn._recording.channels import scalp_names
from mne_wesn._recording.positions import set_montage
from mne_wesn._removers.registry import METHODS

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
SPELLINGS = {
    "dots": "{:.<4}".format,
    "clinical": lambda name: f"EEG {OLD_NAMES.get(name, name).upper()}-Ref",
    "ear": "{}-A1".format,
}
# The base class reads names for all removers. These also find nodes, sides or EOGs by them.
by_name = pytest.mark.parametrize("method", ["auto", "dcca", "wcca"])


@cache
def simulated(muscle):
    """A recording and its artifact."""
    eeg = wesn.simulation.make_eeg(duration=30, sfreq=160, rng=4).pick(TEN_TWENTY)
    eeg.set_montage(mne_name("colin27_1020"))
    if muscle:
        raw = wesn.simulation.add_muscle(eeg, rng=4).raw
    else:
        raw = wesn.simulation.add_blinks(eeg, interval=3, rng=4).raw
    return raw, raw.get_data() - eeg.get_data()


@cache
def resampled(muscle, sfreq):
    raw, artifact = simulated(muscle)
    raw, artifact = (x.resample(sfreq) for x in (raw.copy(), like(raw, artifact.copy())))
    return raw, artifact.get_data()


@cache
def tidy(method):
    """A recording, its artifact, and what the method removes from it."""
    raw, artifact = simulated(method == "mcca")
    return raw, artifact, removed(raw, method, **nodes_for(method))


@cache
def nodes_for(method):
    """The default network, for the cases that leave the channels as they are."""
    distributed = method in ("dcca", "danse")
    return {"network": wesn.make_network(simulated(False)[0].info)} if distributed else {}


def removed(raw, method, **options):
    clean = wesn.remove_artifacts(raw, method=method, **options)
    assert clean.ch_names == raw.ch_names
    return raw.get_data() - clean.get_data()


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@by_name
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_names_and_missing_positions(method, spelling):
    raw, _, expected = tidy(method)
    raw = raw.copy().rename_channels(SPELLINGS[spelling])
    for ch in raw.info["chs"][:: 4 if spelling == "dots" else 1]:
        ch["loc"][:] = np.nan
    assert_allclose(removed(raw, method), expected, rtol=0, atol=1e-8)


@by_name
def test_other_channels_and_a_pending_projector(method, log):
    raw, _, expected = tidy(method)
    names = ["EXG3", "ECG", "Marker", "DC01", "MEG 0111"]
    extra = np.random.default_rng(0).normal(size=(5, raw.n_times)) ** 3
    info = mne.create_info(names, 160, ["eeg"] * 4 + ["grad"])
    raw = raw.copy().add_channels([mne.io.RawArray(extra, info)], True)
    got = removed(raw.set_eeg_reference(projection=True), method)
    assert not got[19:].any()
    assert_allclose(got[:19], expected, rtol=0, atol=1e-8)
    assert "Set aside as not scalp EEG: 'EXG3', 'ECG', 'Marker', 'DC01'" in log.text


@pytest.mark.parametrize(
    "fault", ["mains", "wander", "noisy", "clipped", "railed", "dropout"]
)
def test_faults_neither_spoil_the_fit_nor_spread(method, fault):
    raw, artifact, expected = tidy(method)
    data, times, rng = raw.get_data(), raw.times, np.random.default_rng(0)
    gains, phases = rng.normal(size=(2, 19, 1))
    if fault == "mains":
        data += 2e-4 * gains * np.sin(2 * np.pi * 50.02 * times + phases)
    elif fault == "wander":
        data += 3e-4 * np.sin(0.2 * times + 3 * phases) + 2e-3 * gains * np.exp(-times / 30)
    elif fault == "noisy":
        data[8] += 1e-3 * rng.normal(size=len(times))
    elif fault == "clipped":
        data[8] = np.clip(data[8], -2e-5, 2e-5)
    elif fault == "railed":
        data[8, 2000:2300] = 0.05
    else:
        data += 0.1 * gains
        data[:, -40:] = 0
    others = np.s_[np.arange(19) != 8, :-40]
    got = removed(like(raw, data), method, **nodes_for(method))
    quality = [decibels(artifact[others], (artifact - x)[others]) for x in (got, expected)]
    assert quality[0] > min(quality[1] - 3, 15)


@pytest.mark.parametrize("sfreq", [100, 2048])
def test_sampling_rates(method, sfreq):
    raw, artifact = resampled(method == "mcca", sfreq)
    error = artifact - removed(raw, method, **nodes_for(method))
    assert decibels(artifact, error) > 5


def test_epochs_too_short(method, log):
    epochs = mne.make_fixed_length_epochs(tidy(method)[0], 0.2, preload=True)
    if method == "auto":
        assert_array_equal(wesn.remove_artifacts(epochs).get_data(), epochs.get_data())
        assert "Too little to go on" in log.text
    else:
        with pytest.raises(ValueError, match=r"lasts 0\.20 s.*longer epochs"):
            wesn.remove_artifacts(epochs, method=method)


def test_a_remover_applies_under_another_spelling(raw):
    cca = wesn.CCA().fit(raw)
    assert_same(
        cca.apply(raw.copy().rename_channels(SPELLINGS["clinical"])), cca.apply(raw)
    )
    raw.rename_channels({"Fp1": "FP1", "Fp2": "Fp1."})
    with pytest.raises(ValueError, match="'Fp1' could be any of"):
        cca.apply(raw)


def test_biosemi_pins_are_not_ear_electrodes(raw, network):
    pins = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    site = dict(zip(pins, raw.ch_names, strict=True))
    numbered = mne.io.RawArray(raw.get_data(), mne.create_info(pins, 128, "eeg"))
    set_montage(numbered, "biosemi64")
    assert numbered.ch_names == pins
    nodes = wesn.make_network(numbered.info, n_nodes=9)
    assert {site[node.reference] for node in nodes} == {node.reference for node in network}
    assert_same(wesn.remove_artifacts(numbered), wesn.remove_artifacts(raw))


@pytest.mark.parametrize(
    ("file", "aside"),
    [
        ("formats/test.bdf", ["EXG1", "REOG", "LEOG", "IEOG", "EXG5", "EXG8"]),
        ("formats/test.edf", ["Ergo-Left", "Ergo-Right"]),
        ("eeglab-sample/eeglab_data.set", ["EOG1", "EOG2"]),
    ],
)
def test_real_files_name_what_is_not_scalp(data_dir, file, aside):
    raw = mne.io.read_raw(data_dir / file, verbose="error").pick("eeg")
    assert [name for name in raw.ch_names if name not in scalp_names(raw.info)] == aside
