"""Saved removers: what is refused, and how."""

import io
import json
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from mne_wesn._formats import archive

DATA = Path(__file__).parents[1] / "data"
SAVED = sorted(
    path.name.removesuffix("-wesn.npz") for path in DATA.glob("removers-v1/*-wesn.npz")
)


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
        ({"version": 4}, "version 4 and this release reads up to version 3. Upgrade"),
        ({"version": "2"}, "version, '2', is not a positive integer"),
        ({"format": "other"}, "something else"),
        ({"method": "future"}, "'future' is unknown. Upgrade"),
        ({"settings": {"lag": -1}}, "lag must be positive"),
        ({"settings": {"kinds": ["future"]}}, "kind 'future' is unknown. Upgrade"),
        ({"model": []}, "damaged"),
    ],
)
def test_foreign_header(path, change, reason):
    header, arrays = unpack(path)
    assert (header["version"], header["written_by"]) == (3, wesn.__version__)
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
    with zipfile.ZipFile(path, "a") as zipped:
        zipped.writestr("huge.npy", claim.getvalue())
    refused(path, f"the limit is {2**30}")


def test_what_could_not_be_read_is_not_written(removers, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit is 1000"):
        removers["cca"].save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def fields(header):
    """Yield each object of a header's fit, with each of its keys."""
    parts = [header["channels"], header["model"], header["training"]]
    for part in parts:  # grows while it is walked
        if isinstance(part, dict) and "array" not in part:
            parts += part.values()
            yield from ((part, key) for key in list(part))


@pytest.mark.parametrize("method", ["cca", "dcca", "auto"])
def test_any_missing_or_misshapen_field_is_named(removers, path, method):
    removers[method].save(path, overwrite=True)
    assert wesn.read_remover(path).exclude == removers[method].exclude != []
    header, arrays = unpack(path)
    for content, key in fields(header):
        assert key.strip("_") == key
        value = content.pop(key)
        pack(path, header, arrays)
        if key in ("run_covariance", "averaged"):  # which earlier files of version 3 lack
            assert wesn.read_remover(path).exclude == removers[method].exclude
        else:
            refused(path, f"lacks '{key}'")
        content[key] = "text"
        pack(path, header, arrays)
        refused(path, f"'{key}' is damaged")
        content[key] = value
    for name, array in arrays.items():
        pack(path, header, arrays | {name: array[None]})
        refused(path, "do not match")


@pytest.mark.parametrize(
    ("part", "name", "value", "reason"),
    [
        ("model", "apply", 1, "unknown attribute 'apply'"),
        (None, "exclude", [64], "must be at most"),
        ("channels", "ch_names", ["Fp1"], "do not match"),
        ("channels", "sfreq", -1.0, "must be positive"),
        ("model", "filters", {"array": "absent"}, "damaged"),
        ("model", "correlations", {"array": "model.scores"}, "not finite"),
    ],
)
def test_inconsistent_fit(path, part, name, value, reason):
    header, arrays = unpack(path)
    (header[part] if part else header)[name] = value
    pack(path, header, arrays)
    refused(path, reason)


def test_version_1_names_what_it_lacks(path):
    header, arrays = unpack(DATA / "removers-v1" / "auto-network-wesn.npz")
    state = header["state"]["dict"]
    for name in state:
        rest = {key: value for key, value in state.items() if key != name}
        pack(path, header | {"state": {"dict": rest}}, arrays)
        refused(path, f"lacks '{name}'")


def test_version_1_may_hold_leftovers_and_attributes_of_the_user(path):
    header, arrays = unpack(DATA / "removers-v1" / "auto-network-wesn.npz")
    header["state"]["dict"] |= {
        "_hum": [],
        "_spectra": {"array": "array0"},
        "subject_": "S1",
    }
    pack(path, header, arrays)
    wesn.read_remover(path).save(path, overwrite=True)
    assert wesn.read_remover(path).subject_ == "S1"


def test_version_2_names_what_it_lacks(path):
    header, arrays = unpack(DATA / "removers-v2" / "auto-wesn.npz")
    del header["model"]["ocular"]
    pack(path, header, arrays)
    refused(path, "lacks 'ocular'")


def test_empty_axis_is_refused(raw, path):
    wesn.MWF().fit(raw).save(path, overwrite=True)
    header, arrays = unpack(path)
    pack(path, header, arrays | {"model.kernels": arrays["model.kernels"][:, :0]})
    refused(path, "no 'delays'")


def test_any_flipped_bit_is_refused_or_harmless(path):
    original = (DATA / "removers-v1" / "cca-wesn.npz").read_bytes()
    path.write_bytes(original)
    expected, n_refused = wesn.read_remover(path), 0
    for place in range(0, len(original), 13):
        content = bytearray(original)
        content[place] ^= 1 << place % 8
        path.write_bytes(content)
        try:
            assert_array_equal(wesn.read_remover(path).filters_, expected.filters_)
        except ValueError:
            n_refused += 1
    assert n_refused > 0.8 * len(original) / 13


@pytest.mark.parametrize("member", ["header", "zeros", "empty"])
def test_inflated_file_is_refused_in_little_memory(path, member):
    content = {"header": np.bytes_(b"[" + b"[]," * 10**7 + b"[]]")}
    if member == "empty":  # declares half a gigabyte, and holds none of it
        claim = io.BytesIO()
        shape = {"descr": "<f8", "fortran_order": False, "shape": (2**26,)}
        np.lib.format.write_array_header_1_0(claim, shape)
        with zipfile.ZipFile(path, "a") as zipped:
            zipped.writestr("empty.npy", claim.getvalue())
    else:
        zeros = {"header": np.bytes_(b"{}"), "zeros": np.zeros(2**22)}
        np.savez_compressed(path, **(content if member == "header" else zeros))
    tracemalloc.start()
    refused(path, "far more data than it holds")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("name", SAVED)
def test_saved_files_open_and_clean_as_they_did(name, version, tmp_path):
    folder = DATA / f"removers-v{version}"
    remover = wesn.read_remover(folder / f"{name}-wesn.npz")
    with np.load(folder / "signals.npz") as signals:
        info = mne.create_info(signals["names"].tolist(), 100.0, "eeg")
        raw, expected = mne.io.RawArray(signals["input"], info), signals[name]
    removed = (raw.get_data() - remover.apply(raw).get_data())[0]
    assert np.abs(expected).max() > 5e-6
    assert_allclose(removed, expected, rtol=0, atol=1e-3 * np.abs(expected).max())
    remover.save(tmp_path / "again.npz")
    again = wesn.read_remover(tmp_path / "again.npz")
    assert_array_equal(again.apply(raw).get_data(), remover.apply(raw).get_data())


@pytest.mark.parametrize("name", SAVED)
def test_version_1_files_keep_every_public_attribute(name):
    path = DATA / "removers-v1" / f"{name}-wesn.npz"
    remover, (header, arrays) = wesn.read_remover(path), unpack(path)
    for key, value in header["state"]["dict"].items():
        if isinstance(value, dict) and not key.startswith("_"):
            assert_allclose(getattr(remover, key), arrays[value["array"]], atol=1e-9)
        elif not key.startswith("_"):
            assert getattr(remover, key) == value
    if sent := header["state"]["dict"].get("_training"):
        assert_array_equal(remover.traffic_.training_samples, arrays[sent["array"]])


def test_a_saved_fit_of_all_kinds_cleans_as_it_did():
    folder = DATA / "removers-v3"
    with np.load(folder / "signals.npz") as signals:
        data, names = signals["input"].astype(float), signals["names"].tolist()
    since = np.arange(data.shape[1]) / 100 - 5
    data[-1] += 5e-4 * (since >= 0) * np.exp(-np.abs(since) / 0.2)
    raw = mne.io.RawArray(data, mne.create_info(names, 100.0, "eeg"))
    cleaned = wesn.read_remover(folder / "auto-all-wesn.npz").apply(raw).get_data()
    expected = np.load(folder / "auto-all-removed.npy")
    assert expected.max() > 4e-4
    assert_allclose((data - cleaned)[-1], expected, rtol=0, atol=5e-7)
