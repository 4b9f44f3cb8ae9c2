"""Nodes, their channels and their files."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from mne_wesn import Node, NodeMontage

PAIR = NodeMontage({"AF3": ["Fp1", "F3"], "AF4": ["Fp2"]})


def test_montage_is_an_immutable_sequence():
    assert list(PAIR) == [Node("AF3", ("Fp1", "F3")), Node("AF4", "Fp2")]
    assert PAIR[1:] == NodeMontage([PAIR[-1]])
    assert len({PAIR, PAIR[:]}) == 1
    assert PAIR.ch_names == ["Fp1-AF3", "F3-AF3", "Fp2-AF4"]
    with pytest.raises(TypeError):
        PAIR[0] = PAIR[1]
    with pytest.raises(AttributeError):
        PAIR[0].reference = "Cz"
    PAIR.positions["Fp1"][:] = 0
    assert PAIR.positions["Fp1"].any()


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([], "at least one node"),
        ({"Cz": []}, "second electrode"),
        ({"Cz": ["Cz", "Pz"]}, "'Cz' twice"),
        ({"Cz": [""]}, "empty"),
        ({"Cz": [3]}, "must be strings"),
        ([("Cz", "Pz")], "Expected a Node"),
    ],
)
def test_bad_nodes_are_named(nodes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        NodeMontage(nodes)


@pytest.mark.parametrize("dated", [False, True])
def test_apply_to_raw(raw, tmp_path, dated):
    raw.set_channel_types({"Iz": "eog"}).set_meas_date(1e9 if dated else None)
    texts, channels = ["all", "BAD_ref", "unused", "eye"], [[], ["AF3"], ["O1"], ["Iz"]]
    raw.set_annotations(mne.Annotations([5, 6, 7, 8], 0.5, texts, ch_names=channels))
    raw.crop(2.0).set_eeg_reference(projection=True)
    before = raw.copy()
    PAIR.apply(raw).save(tmp_path / "x_raw.fif")
    nodes = mne.io.read_raw(tmp_path / "x_raw.fif")

    assert nodes.ch_names == [*PAIR.ch_names, "Iz"]
    assert nodes.get_channel_types() == ["eeg", "eeg", "eeg", "eog"]
    expected = raw.get_data(["Fp1", "F3", "Fp2"]) - raw.get_data(["AF3", "AF3", "AF4"])
    assert_allclose(
        nodes.get_data(), np.vstack([expected, raw.get_data(["Iz"])]), rtol=1e-6
    )
    assert (nodes.first_samp, nodes.info["meas_date"]) == (256, raw.info["meas_date"])
    assert_allclose(nodes.annotations.onset, [5, 6, 8])
    assert list(nodes.annotations.ch_names) == [(), ("Fp1-AF3", "F3-AF3"), ("Iz",)]
    assert not nodes.info["projs"]
    assert nodes.info["custom_ref_applied"]
    where = {ch["ch_name"]: ch["loc"][:3] for ch in raw.info["chs"]}
    assert_allclose(
        nodes.info["chs"][0]["loc"][:3], (where["Fp1"] + where["AF3"]) / 2, 1e-6
    )
    assert mne.utils.object_diff(raw.info, before.info) == ""
    assert raw.annotations == before.annotations


def test_apply_to_epochs_and_evoked(raw, network):
    events = mne.make_fixed_length_events(raw, start=1, stop=30, duration=2)
    epochs = mne.Epochs(raw, events, {"tone": 1}, decim=1)
    nodes = network.apply(epochs)
    expected = mne.Epochs(network.apply(raw), events, {"tone": 1})
    assert_allclose(nodes.get_data(), expected.get_data(), atol=1e-15)
    assert_array_equal(nodes.events, events)
    assert (nodes.event_id, nodes.baseline) == (epochs.event_id, epochs.baseline)
    evoked = network.apply(epochs.average())
    assert_allclose(evoked.data, nodes.average().data, atol=1e-15)
    assert (evoked.nave, evoked.comment) == (len(events), "tone")
    assert evoked.plot_topomap([0.1], show=False).axes[0].images


def test_shared_channels_appear_once(raw):
    pool = NodeMontage([Node("Cz", ["C1", "FCz"]), Node("Cz", ["C1", "CPz"])])
    assert pool.apply(raw).ch_names == ["C1-Cz", "FCz-Cz", "CPz-Cz"]


def test_locally_referenced_data_is_not_referenced_again(raw):
    nodes = PAIR.apply(raw)
    assert_array_equal(PAIR.apply(nodes).get_data(), nodes.get_data())
    devices = nodes.rename_channels(lambda name: name.split("-")[0])
    assert_array_equal(PAIR.apply(devices).get_data(), devices.get_data())


@pytest.mark.parametrize("name", ["F3", "AF4"])
def test_missing_electrode_is_named(raw, name):
    with pytest.raises(ValueError, match=f"the network needs: '{name}'"):
        PAIR.apply(raw.drop_channels(name))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_round_trip(tmp_path, encoding):
    montage = NodeMontage({"Réf": ["Fp1"], "Cz": ["Pz"]}, positions={"Réf": [0, 0.1, 0]})
    path = tmp_path / "mes nœuds.json"
    montage.save(path)
    text = path.read_text("utf-8")
    assert '{"reference": "Réf", "electrodes": ["Fp1"]}' in text
    path.write_text(text, encoding, newline="\r\n")
    again = wesn.read_montage(path)
    assert again == montage
    assert mne.utils.object_diff(again.positions, montage.positions) == ""
    with pytest.raises(FileExistsError):
        montage.save(path)


def test_version_1_file_opens():
    montage = wesn.read_montage(Path(__file__).parents[1] / "data" / "montage-v1.json")
    assert montage == PAIR
    assert_allclose(montage.positions["Fp1"], [-0.03, 0.09, 0.04])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"nodes": [', "line 1"),
        ("[1]", "something else"),
        ('{"version": 2, "nodes": []}', "version 2.*Upgrade"),
        ('{"node": []}', "unknown key.*'node'"),
        ('{"nodes": [{"reference": "Cz"}]}', "node 1 must have"),
        ('{"nodes": [{"reference": "Cz", "electrodes": 3}]}', "'Cz' must be a list"),
        (
            json.dumps(
                {
                    "nodes": [{"reference": "a", "electrodes": ["b"]}],
                    "positions": {"a": [1]},
                }
            ),
            "three numbers",
        ),
        ("é", "not UTF-8"),
    ],
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "x.json").write_text(content, "latin-1")
    with pytest.raises(ValueError, match=rf"x\.json.*{message}"):
        wesn.read_montage(tmp_path / "x.json")
