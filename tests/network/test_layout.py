"""Splitting caps into nodes."""

import mne
import numpy as np
import pytest

import mne_wesn as wesn
from helpers import TEN_TWENTY, mne_name


def cap(name):
    if name == "10-20":
        return mne.create_info(TEN_TWENTY, 100.0, "eeg").set_montage(
            mne_name("colin27_1020")
        )
    montage = mne.channels.make_standard_montage(name)
    return mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)


def groups(network):
    return {frozenset((node.reference, *node.electrodes)) for node in network}


def mirror(name):
    """The 10-10 name on the other side: odd numbers are left, even ones right."""
    stem = name.rstrip("0123456789")
    if stem == name:
        return name
    number = int(name[len(stem) :])
    return f"{stem}{number + 1 if number % 2 else number - 1}"


@pytest.mark.parametrize(
    ("name", "n_nodes"),
    [
        ("10-20", 4),
        ("10-20", 9),
        ("biosemi64", 9),
        ("biosemi128", 12),
        ("GSN-HydroCel-256", 9),
    ],
)
def test_nodes_are_balanced_compact_and_centrally_referenced(name, n_nodes):
    info = cap(name)
    network = wesn.make_network(info, n_nodes=n_nodes)
    where = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
    assert sorted(e for group in groups(network) for e in group) == sorted(info.ch_names)
    sizes = [len(group) for group in groups(network)]
    assert len(sizes) == n_nodes
    assert max(sizes) - min(sizes) <= 1
    scatter = 0
    for node in network:
        points = np.array([where[e] for e in (node.reference, *node.electrodes)])
        distance = np.linalg.norm(points - points.mean(0), axis=1)
        assert distance[0] < distance.min() + 0.005
        scatter += np.sum(distance**2)
    # Equal patches of a surface have 1/K of its scatter; arbitrary groups have all of it.
    assert scatter < 2 / n_nodes * len(where) * np.var(list(where.values()), axis=0).sum()


@pytest.mark.parametrize("name", ["10-20", "biosemi32", "biosemi64"])
@pytest.mark.parametrize("n_nodes", [2, 5, 8, 9])
def test_layout_is_symmetric(name, n_nodes):
    found = groups(wesn.make_network(cap(name), n_nodes=n_nodes))
    assert {frozenset(map(mirror, group)) for group in found} == found


def test_digitised_and_lopsided_caps():
    info = cap("biosemi64")
    for ch, noise in zip(
        info["chs"], np.random.default_rng(0).normal(size=(64, 3)), strict=True
    ):
        ch["loc"][:3] += 0.002 * noise
    found = groups(wesn.make_network(info))
    assert {frozenset(map(mirror, group)) for group in found} == found
    left = mne.pick_info(
        info, [i for i, ch in enumerate(info["chs"]) if ch["loc"][0] < -0.01]
    )
    assert sorted(map(len, groups(wesn.make_network(left, n_nodes=3)))) == [9, 9, 9]


def test_order_and_storage_do_not_matter(raw, network, tmp_path):
    raw.reorder_channels(raw.ch_names[::-1]).save(tmp_path / "x_raw.fif")
    assert wesn.make_network(mne.io.read_info(tmp_path / "x_raw.fif"), n_nodes=9) == network
    assert len(network.ch_names) == 55


@pytest.mark.parametrize(
    "spell",
    [str.upper, str.lower, "{:.<4}".format, "EEG {}-Ref".format, "{}-A1".format],
)
def test_names_stand_in_for_positions(spell):
    network = wesn.make_network(
        mne.create_info(list(map(spell, TEN_TWENTY)), 100, "eeg"), 4
    )
    expected = groups(wesn.make_network(cap("10-20"), 4))
    assert groups(network) == {frozenset(map(spell, group)) for group in expected}


def test_bad_electrodes_are_never_references(raw, network):
    raw.info["bads"] = [node.reference for node in network]
    other = wesn.make_network(raw.info, n_nodes=9)
    assert groups(other) == groups(network)
    assert {node.reference for node in other}.isdisjoint(raw.info["bads"])
    assert {name.split("-")[0] for name in other.apply(raw).info["bads"]} == {
        *raw.info["bads"]
    }
    with pytest.raises(ValueError, match="cannot be a node's reference"):
        network.apply(raw)

    raw.info["bads"] = [network[0].reference, *network[0].electrodes]
    assert set(wesn.make_network(raw.info, n_nodes=9).electrodes).isdisjoint(
        raw.info["bads"]
    )


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"needs 20 good EEG electrodes.*has 19"):
        wesn.make_network(cap("10-20"), n_nodes=10)
    with pytest.raises(ValueError, match="n_nodes must be at least 1"):
        wesn.make_network(cap("10-20"), n_nodes=0)
    with pytest.raises(TypeError, match="n_nodes must be an integer"):
        wesn.make_network(cap("10-20"), n_nodes=2.5)
    with pytest.raises(TypeError, match=r"such as raw\.info"):
        wesn.make_network(TEN_TWENTY)
    with pytest.raises(ValueError, match="No position for 'E1', 'E2'"):
        wesn.make_network(mne.create_info(["Cz", "Fz", "E1", "E2", "E3"], 100.0, "eeg"))
    banks = [f"{bank}{number}" for bank in "ABC" for number in (1, 2, 3)]
    with pytest.raises(ValueError, match="No position for 'A1', 'A2'"):
        wesn.make_network(mne.create_info(banks, 100.0, "eeg"))
