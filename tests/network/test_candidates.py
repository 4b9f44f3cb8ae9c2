from itertools import combinations

import mne
import numpy as np
import pytest
from listening import biosemi
from scipy.spatial.distance import pdist

import mne_wesn as wesn


@pytest.fixture
def info():
    return biosemi(20)


def sets(montage):
    return {frozenset((node.reference, *node.electrodes)) for node in montage}


def test_pairs_are_the_papers(info):
    pairs = wesn.make_candidates(info)
    xyz = pairs.positions
    lengths = [np.linalg.norm(xyz[n.reference] - xyz[n.electrodes[0]]) for n in pairs]
    assert len(pairs) == len(sets(pairs)) == 209
    assert round(100 * np.mean(lengths), 1) == 3.7
    assert len(sets(wesn.make_candidates(info, max_distance=None))) == 2016
    common = wesn.make_candidates(info, max_distance=None, reference="CZ")
    assert [node.reference for node in common] == ["Cz"] * 63


def test_three_electrodes_follow_the_rule(info):
    xyz, expected = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}, set()
    for hub in xyz:
        arms = {name: xyz[name] - xyz[hub] for name in xyz if name != hub}
        unit = {k: v / size for k, v in arms.items() if (size := np.linalg.norm(v)) <= 0.05}
        for pair in combinations(unit, 2):
            if abs(unit[pair[0]] @ unit[pair[1]]) <= 0.5:
                expected.add((hub, frozenset(pair)))
    nodes = wesn.make_candidates(info, n_electrodes=3)
    assert {(node.reference, frozenset(node.electrodes)) for node in nodes} == expected
    assert len(nodes) == 405


def test_regions_and_electrodes_are_left_out(info):
    everything = wesn.make_candidates(info)
    ears = wesn.make_candidates(info, near=["T7", "T8"])
    assert {"T7", "TP7", "FT8", "C6"} <= set(ears.electrodes)
    assert all(abs(xyz[0]) > 0.05 for xyz in ears.positions.values())
    rest = wesn.make_candidates(info, avoid=["T7", "T8"])
    assert set(rest.electrodes) == set(everything.electrodes) - set(ears.electrodes)
    assert "TP7" in wesn.make_candidates(info, near="TP9").electrodes  # not on this cap
    info["bads"] = ["Oz"]
    left = sets(wesn.make_candidates(info, exclude="cz"))
    assert left == {pair for pair in sets(everything) if not pair & {"Cz", "Oz"}}


def test_order_spelling_and_extra_channels_do_not_matter(info):
    tidy = wesn.make_candidates(mne.create_info(info.ch_names, 20, "eeg"))
    names = [f"{name.upper()}." for name in info.ch_names[::-1]]
    messy = wesn.make_candidates(mne.create_info([*names, "EXG1"], 20, "eeg"))
    assert [node.reference for node in messy] == [f"{n.reference.upper()}." for n in tidy]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_distance": 0.005}, "pool is empty.*closest two are 0.0"),
        ({"near": "Cz", "radius": 0.001}, "pool is empty: 1 good"),
        ({"near": "Ear"}, "No position for the site.*'Ear'"),
        ({"exclude": ["X9"]}, "lacks.*'X9'"),
        ({"reference": "M1"}, "'M1' is not among"),
        ({"n_electrodes": 4}, "at most 3"),
        ({"angles": (120, 60)}, "increasing"),
        ({"n_electrodes": 3, "max_distance": None, "angles": (0, 180)}, "the limit"),
    ],
)
def test_bad_options(info, options, message):
    with pytest.raises(ValueError, match=message):
        wesn.make_candidates(info, **options)


def test_positions_are_needed_only_for_distances():
    info = mne.create_info(["left", "right", "Cz"], 20, "eeg")
    with pytest.raises(ValueError, match="No position for 'left', 'right'"):
        wesn.make_candidates(info)
    assert len(wesn.make_candidates(info, max_distance=None)) == 3


@pytest.mark.parametrize("n_electrodes", [2, 3])
def test_no_two_electrodes_of_a_node_are_too_close(info, n_electrodes):
    options = {"n_electrodes": n_electrodes, "angles": (30, 120)}
    every = wesn.make_candidates(info, **options)
    xyz = every.positions
    expected = [
        node
        for node in every
        if pdist([xyz[name] for name in (node.reference, *node.electrodes)]).min() >= 0.034
    ]
    assert list(wesn.make_candidates(info, min_distance=0.034, **options)) == expected
    assert len(expected) < len(every)
    with pytest.raises(ValueError, match=r"pool is empty.*min_distance=0\.06"):
        wesn.make_candidates(info, min_distance=0.06, **options)
