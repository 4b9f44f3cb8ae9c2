"""Saved removers: what is refused, and how."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from mne_wesn._removers import storage
from mne_wesn._removers.registry import METHODS


@pytest.fixture(scope="module")
def removers(mixture, network):
    made = {"cca": wesn.CCA(), "dcca": wesn.DCCA(network), "auto": wesn.AutoRemover()}
    return {
        name: remover.fit(mixture.raw, verbose="error") for name, remover in made.items()
    }


@pytest.fixture
def path(removers, tmp_path):
    removers["cca"].save(tmp_path / "a-wesn.npz")
    return tmp_path / "a-wesn.npz"


def unpack(path):
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").item()), arrays


def pack(path, header, arrays):
    np.savez(path, header=np.bytes_(json.dumps(header)), **arrays)


def refused(path, reason):
    with pytest.raises(
        ValueError, match=f"Cannot read .*{path.name} as a remover.*{reason}"
    ):
        wesn.read_remover(path)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 2}, "version 2 and this release reads version 1. Upgrade"),
        ({"format": "other"}, "something else"),
        ({"method": "future"}, "'future' is unknown. Upgrade"),
        ({"settings": {"dict": {"lag": -1}}}, "lag must be positive"),
        ({"state": []}, "damaged"),
    ],
)
def test_foreign_header(path, change, reason):
    header, arrays = unpack(path)
    assert (header["version"], header["written_by"]) == (1, wesn.__version__)
    pack(path, header | change, arrays)
    refused(path, reason)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_truncated(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    refused(path, "truncated")


def test_one_changed_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    refused(path, "")


def test_wrong_type(path, network):
    network.save(path, overwrite=True)
    refused(path, "not an .npz")
    path.write_bytes(pickle.dumps({"header": 1}))
    refused(path, "not an .npz")
    np.savez(path, x=np.zeros(3))
    refused(path, "something else")


def test_pickle_is_never_loaded(path, tmp_path):
    class Loud:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    header, arrays = unpack(path)
    pack(path, header, arrays | {"array0": np.array([Loud()])})
    refused(path, "pickled objects")
    assert not (tmp_path / "loaded").exists()


def test_size_is_checked_before_allocating(path):
    claim = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (2**25, 2**25)}
    np.lib.format.write_array_header_1_0(claim, shape)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("huge.npy", claim.getvalue())
    refused(path, f"the limit is {2**30}")


def test_what_could_not_be_read_is_not_written(removers, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit is 1000"):
        removers["cca"].save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["cca", "dcca", "auto"])
def test_any_missing_state_is_named(removers, path, method):
    removers[method].save(path, overwrite=True)
    assert wesn.read_remover(path).exclude == removers[method].exclude != []
    header, arrays = unpack(path)
    state = header["state"]["dict"]
    for name in state:
        rest = {key: value for key, value in state.items() if key != name}
        pack(path, header | {"state": {"dict": rest}}, arrays)
        refused(path, f"lacks '{name}'")


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("apply", 1, "unknown attribute 'apply'"),
        ("exclude", [64], "must be at most"),
        ("ch_names_", ["Fp1"], "do not match"),
        ("filters_", {"array": "absent"}, "damaged"),
    ],
)
def test_inconsistent_state(path, name, value, reason):
    header, arrays = unpack(path)
    header["state"]["dict"][name] = value
    pack(path, header, arrays)
    refused(path, reason)


@pytest.mark.parametrize("name", [*METHODS, "auto-network"])
def test_version_1_files_open_and_clean_as_they_did(name):
    folder = Path(__file__).parents[1] / "data" / "removers-v1"
    remover = wesn.read_remover(folder / f"{name}-wesn.npz")
    with np.load(folder / "signals.npz") as signals:
        info = mne.create_info(signals["names"].tolist(), 100.0, "eeg")
        raw, expected = mne.io.RawArray(signals["input"], info), signals[name]
    removed = (raw.get_data() - remover.apply(raw).get_data())[0]
    assert np.abs(expected).max() > 5e-6
    assert_allclose(removed, expected, rtol=0, atol=1e-3 * np.abs(expected).max())
