"""That the figures show the data they are given."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn


@pytest.fixture(scope="module")
def dcca(network, mixture):
    return wesn.DCCA(network).fit(mixture.raw, verbose="error")


def front_and_back(ax):
    image = ax.images[0].get_array()
    return image[-20, 64], image[20, 64]


@pytest.mark.parametrize(("topology", "n_links"), [(None, 0), ("tree", 8), ("full", 36)])
def test_network(network, topology, n_links):
    fig, ax = plt.subplots()
    assert network.plot(topology=topology, axes=ax) is fig
    assert len(ax.patches) == n_links
    assert sum(line.get_marker() == "s" for line in ax.lines) == 9
    where = {text.get_text(): text.xy for text in ax.texts}
    assert where.keys() == set(network.electrodes)
    assert where["Fp1"][0] < 0 < where["Fp1"][1]


@pytest.mark.parametrize("on_nodes", [False, True])
def test_pattern_and_scalp_are_frontal(network, raw, on_nodes):
    raw = network.apply(raw) if on_nodes else raw
    dcca = wesn.DCCA(network).fit(raw)
    front, back = front_and_back(dcca.plot_patterns().axes[0])
    assert front > 0.5 > abs(back)
    fig, axes = plt.subplots(1, 2)
    assert wesn.viz.plot_blink_topomap(raw, dcca.apply(raw), axes=axes) is fig
    before, after = (front_and_back(ax)[0] for ax in axes)
    assert before > 100 > 10 > abs(after)
    assert axes[0].images[0].get_clim() == axes[1].images[0].get_clim()


def test_overlay(dcca, raw):
    clean = dcca.apply(raw)
    ax = wesn.viz.plot_overlay(raw, clean, picks="Fp1", start=2, duration=5).axes[0]
    removed = (raw.get_data("Fp1") - clean.get_data("Fp1"))[0, 2 * 128 : 7 * 128]
    assert_allclose(
        ax.lines[0].get_ydata() - ax.lines[1].get_ydata(), 1e6 * removed, atol=1e-9
    )
    assert ax.get_xlim()[0] == 2
    epochs = mne.make_fixed_length_epochs(raw, 2.0)
    for inst in (raw, epochs):  # by default, a blink is in view
        lines = wesn.viz.plot_overlay(inst, dcca.apply(inst)).axes[0].lines
        assert np.max(lines[0].get_ydata() - lines[6].get_ydata()) > 100


def test_convergence(dcca):
    ax = dcca.plot_convergence().axes[0]
    assert_allclose(ax.lines[0].get_ydata(), dcca.history_[:, 0], atol=1e-15)
    assert dcca.history_[-1].max() < dcca.tol < dcca.history_[0].min()


def test_bad_input_is_named(dcca, raw):
    with pytest.raises(ValueError, match="axes must be 2"):
        dcca.plot_patterns([0, 1], axes=plt.gca())
    with pytest.raises(ValueError, match="index in picks"):
        dcca.plot_patterns(7)
    with pytest.raises(ValueError, match="same length"):
        wesn.viz.plot_overlay(raw, raw.copy().crop(0, 10))
    with pytest.raises(ValueError, match="start must lie"):
        wesn.viz.plot_overlay(raw, raw, start=100)
    with pytest.raises(ValueError, match="no blink was removed"):
        wesn.viz.plot_blink_topomap(raw, raw)
    with pytest.raises(ValueError, match="No position for 'b'"):
        wesn.NodeMontage({"a": ["b"]}).plot()
    anonymous = mne.io.RawArray(raw.get_data(), mne.create_info(64, 128, "eeg"))
    with pytest.raises(ValueError, match="Set a montage"):
        wesn.CCA().fit(anonymous).plot_patterns()
