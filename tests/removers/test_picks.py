"""The forms that ``picks`` takes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_wesn as wesn


@pytest.mark.parametrize(
    "picks",
    [["AF3", "fp1", "AF7"], (0, 1, 2), np.arange(3), range(3), slice(3), [-64, 1, 2]],
)
def test_names_and_indices(raw, picks, tmp_path):
    wesn.CCA(picks=picks).fit(raw).save(tmp_path / "x.npz")
    again = wesn.read_remover(tmp_path / "x.npz").fit(raw)
    assert again.ch_names_ == wesn.CCA().fit(raw, picks=picks).ch_names_ == raw.ch_names[:3]
    clean = wesn.remove_artifacts(raw, method="cca", picks=picks, select="first")
    changed = (clean.get_data() != raw.get_data()).any(1)
    assert_array_equal(np.flatnonzero(changed), [0, 1, 2])


def test_types_stand_for_good_scalp_eeg_and_names_for_themselves(raw):
    raw.rename_channels({"Oz": "EXG1"}).set_channel_types({"O1": "ecg"}).info["bads"] = [
        "O2"
    ]
    for picks in ("eeg", "all", "data", ["eeg", "ecg"]):
        assert len(wesn.CCA(picks=picks).fit(raw).ch_names_) == 61
    assert wesn.CCA(picks=["Fp1", "EXG1", "O2"]).fit(raw).ch_names_ == ["Fp1", "EXG1"]


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ([], "picks is empty"),
        ("meg", "only EEG can be cleaned"),
        (["Fp1", "Q7"], "picks needs: 'Q7'"),
        ([0, 64], "index in picks must be at most 63"),
        (["Fp1", "O1"], "'O1', which is not typed as EEG"),
    ],
)
def test_bad_picks_are_named(raw, picks, message):
    with pytest.raises(ValueError, match=message):
        wesn.CCA().fit(raw.set_channel_types({"O1": "ecg"}), picks=picks)


def test_default_network_is_made_of_the_picked_channels(raw):
    clean = wesn.remove_artifacts(raw, method="dcca", picks=slice(12), select="first")
    assert_array_equal(
        np.flatnonzero((clean.get_data() != raw.get_data()).any(1)), range(12)
    )


def test_a_node_needs_its_reference(raw, network):
    picks = [name for name in raw.ch_names if name != network[0].reference]
    with pytest.raises(ValueError, match="the reference of a node"):
        wesn.DCCA(network, picks=picks).fit(raw)
