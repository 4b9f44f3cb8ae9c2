"""Applying a fit to data that have changed since."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import suppression


@pytest.fixture(params=["auto", "cca", "dcca"])
def remover(request, network):
    return {"auto": wesn.AutoRemover(), "cca": wesn.CCA(), "dcca": wesn.DCCA(network)}[
        request.param
    ]


def test_projector_applied_after_or_before_the_fit(remover, mixture):
    raw, truth = (
        x.copy().set_eeg_reference(projection=True) for x in (mixture.raw, mixture.truth)
    )
    projected, truth = raw.copy().apply_proj(), truth.apply_proj()
    best = suppression(projected, remover.fit(projected).apply(projected), truth)
    clean = remover.fit(raw).apply(projected)
    assert suppression(projected, clean, truth) > best - 2 > 8
    assert_allclose(clean.get_data().mean(0), 0, atol=1e-15)
    clean = remover.fit(projected).apply(raw).apply_proj()
    assert suppression(projected, clean, truth) > best - 2
    assert remover.get_sources(projected).n_times == raw.n_times


def test_network_applies_after_a_projector(network, raw):
    expected = network.apply(raw).get_data()
    raw.set_eeg_reference(projection=True).apply_proj()
    assert_allclose(network.apply(raw).get_data(), expected, atol=1e-15)


def test_doubts_are_logged(raw, network, log):
    raw.info["bads"] = ["Fp1"]
    auto = wesn.AutoRemover().fit(raw)
    wesn.DCCA(network).fit(raw).apply(network.apply(raw))
    auto.apply(raw)
    assert not [record for record in log.records if record.levelname == "WARNING"]
    for inst, message in (
        (raw.copy().set_eeg_reference(["Cz"]), "reference seems to have changed"),
        (raw.copy().interpolate_bads(), "did not have them: 'Fp1'"),
        (mne.make_fixed_length_epochs(raw, 0.25), "hard to tell from an offset"),
        (mne.make_fixed_length_epochs(raw, 2.0).average(), "and then average"),
    ):
        assert message not in log.text
        auto.apply(inst)
        assert message in log.text


def test_channel_that_is_no_longer_eeg_is_not_changed(raw, network):
    cca, dcca = wesn.CCA().fit(raw), wesn.DCCA(network).fit(raw)
    raw.set_channel_types({"Fp1": "eog"})
    assert_array_equal(cca.apply(raw).get_data("Fp1"), raw.get_data("Fp1"))
    with pytest.raises(ValueError, match="'Fp1', which is not typed as EEG"):
        dcca.apply(raw)


def test_mastoid_nodes_are_not_cap_channels(raw):
    raw.set_montage(None).rename_channels({"P9": "M1"})
    nodes = wesn.NodeMontage({"M1": ["Fp1", "F7", "C3"]}).apply(raw)
    with pytest.raises(ValueError, match="'Fp1-M1'"):
        wesn.CCA().fit(nodes).apply(raw)


def test_cap_without_the_references_is_not_taken_for_devices(raw):
    network = wesn.NodeMontage({"AFz": ["Fp1", "Fp2"], "POz": ["O1"]})
    with pytest.raises(ValueError, match="needs: 'AFz', 'POz'"):
        network.apply(raw.drop_channels(["AFz", "POz"]))


def test_node_channels_give_their_own_network(raw, network):
    nodes = network.apply(raw)
    assert wesn.make_network(nodes.info) == network
    with pytest.raises(ValueError, match="already have 9 local references"):
        wesn.make_network(nodes.info, n_nodes=4)


def test_no_epochs_left(raw, network):
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    epochs.drop(np.arange(len(epochs)), verbose="error")
    for function in (wesn.remove_artifacts, network.apply, wesn.CCA().fit(raw).get_sources):
        with pytest.raises(ValueError, match="No epochs are left"):
            function(epochs)
