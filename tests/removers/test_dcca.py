"""DCCA: that it is distributed, that it converges, and what it sends."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import mne_wesn as wesn
from helpers import assert_same, like, read_eegbci, suppression
from mne_wesn._network.radio import find_links
from mne_wesn._signal.filtering import bandpass

TOPOLOGIES = pytest.mark.parametrize("topology", ["full", "tree"])


def mismatch(a, b):
    return np.array([1 - abs(np.corrcoef(x, y)[0, 1]) for x, y in zip(a, b, strict=False)])


def distance_to_central(network, raw, **options):
    nodes = network.apply(raw)
    removers = (wesn.DCCA(network, **options), wesn.CCA())
    return mismatch(*(r.fit(nodes).get_sources(nodes).get_data() for r in removers)).max()


@TOPOLOGIES
@pytest.mark.parametrize("n_components", [1, 3])
def test_reaches_the_centralised_solution(network, raw, topology, n_components):
    assert (
        distance_to_central(network, raw, topology=topology, n_components=n_components)
        < 1e-6
    )


@TOPOLOGIES
def test_reaches_it_on_real_eeg(data_dir, eegbci_network, topology):
    raw = read_eegbci(data_dir, "S001R04")
    assert distance_to_central(eegbci_network, raw, topology=topology) < 1e-6


@TOPOLOGIES
@pytest.mark.parametrize("n_nodes", [1, 2, 32])
def test_reaches_it_with_any_number_of_nodes(raw, topology, n_nodes):
    assert (
        distance_to_central(wesn.make_network(raw.info, n_nodes), raw, topology=topology)
        < 1e-6
    )


class Radio:
    """A node that holds its own samples, and knows the rest only from messages."""

    def __init__(self, data, n_components):
        self.data, self.q, self.neighbours, self.sent = data, n_components, [], 0
        start = self.solve(data)
        self.weights = start * np.sign(start.max(0) + start.min(0))

    def solve(self, signals):
        x, y = signals[:, 2:], signals[:, :-2]
        return linalg.eigh(x @ y.T + y @ x.T, x @ x.T + y @ y.T)[1][:, : -self.q - 1 : -1]

    def behind(self, towards):
        """The neighbours that reach ``towards`` only through this node."""
        return [
            n for n in self.neighbours if n is not towards and n not in towards.neighbours
        ]

    def send(self, towards):
        message = self.weights.T @ self.data + sum(
            n.send(self) for n in self.behind(towards)
        )
        self.sent += message.size
        return message

    def rescale(self, matrix, sender):
        self.weights = self.weights @ matrix
        for node in self.behind(sender):
            node.rescale(matrix, self)

    def update(self):
        signals = np.vstack([self.data, *(node.send(self) for node in self.neighbours)])
        solution = self.solve(signals)
        self.weights, rest = np.split(solution, [len(self.data)])
        for node, matrix in zip(
            self.neighbours, np.split(rest, len(self.neighbours)), strict=True
        ):
            node.rescale(matrix, self)
        return solution.T @ signals


@TOPOLOGIES
def test_equals_real_message_passing_before_convergence(network, raw, topology):
    nodes = network.apply(raw)
    with pytest.warns(RuntimeWarning, match="did not converge in max_iter=2"):
        dcca = wesn.DCCA(network, n_components=2, topology=topology, max_iter=2).fit(nodes)
    assert not dcca.converged_

    radios = [Radio(bandpass(nodes.get_data(n.ch_names), 128, 1, None), 2) for n in network]
    for a, b in find_links(network, topology):
        radios[a].neighbours.append(radios[b])
        radios[b].neighbours.append(radios[a])
    for radio in radios * 2:
        sources = radio.update()
    ours = dcca.get_sources(nodes).get_data()
    assert mismatch(ours, sources).max() < 1e-10
    assert mismatch(ours, wesn.CCA().fit(nodes).get_sources(nodes).get_data()).min() > 1e-7
    if topology == "tree":  # all but the small matrices that go with the signals
        assert_allclose(dcca.traffic_.training_samples, [r.sent for r in radios], rtol=1e-3)


@pytest.mark.parametrize("on_cap", [False, True])
def test_signal_common_to_a_node_changes_nothing(network, raw, on_cap):
    common = 5e-3 * np.random.default_rng(0).normal(size=raw.n_times).cumsum()
    floating = raw.copy().apply_function(lambda x: x + common, network[:1].electrodes)
    assert_same(network.apply(floating), network.apply(raw), 1e-9)
    cleaned = []
    for cap in (raw, floating):
        nodes = network.apply(cap)
        cleaned.append(wesn.DCCA(network).fit(cap if on_cap else nodes).apply(nodes))
    assert_same(*cleaned, 1e-4)


@pytest.mark.parametrize("bads", [[], ["Fp1", "O2"]])
def test_cap_fit_commutes_with_the_network(network, raw, bads):
    dcca = wesn.DCCA(network).fit(raw)
    raw.info["bads"] = bads
    orders = network.apply(dcca.apply(raw)), dcca.apply(network.apply(raw))
    assert_same(*(nodes.pick("eeg", exclude="bads") for nodes in orders), 1e-9)


def test_electrodes_outside_the_network_are_cleaned_but_not_used(network, mixture):
    raw, front = mixture.raw, network[:3]
    dcca = wesn.DCCA(front).fit(raw)
    outside = [raw.ch_names.index(name) for name in network[3:].electrodes]
    assert not dcca.filters_[:, outside].any()
    assert dcca.patterns_[outside, 0].all()
    assert suppression(raw, dcca.apply(raw), mixture.truth) > 8


def test_node_fit_refuses_the_cap(network, raw):
    dcca = wesn.DCCA(network).fit(network.apply(raw))
    with pytest.raises(ValueError, match="fitted on node channels"):
        dcca.apply(raw)
    with pytest.raises(ValueError, match="'Fp1-AFz'"):
        dcca.apply(network.apply(raw).drop_channels("Fp1-AFz"))


@TOPOLOGIES
@pytest.mark.parametrize("named", [True, False])
def test_separate_devices_need_no_emulation(network, mixture, topology, named):
    def spell(name):
        return name if named else f"pin {mixture.raw.ch_names.index(name)}"

    def record(raw):
        nodes = network.apply(raw).set_montage(None)
        return nodes.rename_channels(lambda name: spell(name.split("-")[0]))

    devices = wesn.NodeMontage(
        {f"ref {k}": list(map(spell, node.electrodes)) for k, node in enumerate(network)}
    )
    raw, truth = record(mixture.raw), record(mixture.truth)
    clean = wesn.DCCA(devices, topology=topology).fit(raw).apply(raw)
    assert clean.ch_names == raw.ch_names
    assert suppression(raw, clean, truth) > 10


@TOPOLOGIES
def test_dead_node_only_relays(network, mixture, topology):
    raw = mixture.raw.copy()
    raw.info["bads"] = list(network[3].electrodes)
    raw.apply_function(lambda x: 0 * x, network[4:5].electrodes)
    dcca = wesn.DCCA(network, topology=topology).fit(raw)
    assert dcca.traffic_.centralized_samples[3] == 0
    fp1 = (inst.copy().pick("Fp1") for inst in (raw, dcca.apply(raw), mixture.truth))
    assert suppression(*fp1) > 10


def test_traffic(network, raw):
    dcca = wesn.DCCA(network, n_components=2, bits_per_sample=24).fit(raw)
    traffic, n_times, n_rounds = dcca.traffic_, raw.n_times, len(dcca.history_)
    assert_array_equal(
        traffic.centralized_samples, [len(n.electrodes) * n_times for n in network]
    )
    assert_array_equal(traffic.steady_bits, [24 * n_times] * 9)
    assert_allclose(traffic.training_samples, 2 * n_times * (n_rounds + 1), rtol=0.01)
    assert traffic.saving == pytest.approx(1 - 9 / 55)
    assert traffic.break_even == pytest.approx(40 * 18 * (n_rounds + 1) / 46, rel=0.01)
    dcca.exclude = [0, 1]
    assert dcca.traffic_.saving == pytest.approx(1 - 18 / 55)

    # In a chain the ends send once, the root once, and the others in both directions.
    chain = wesn.NodeMontage(
        {"Fpz": ["Fp1", "Fp2"], "Fz": ["F3"], "Cz": ["C3"], "Oz": ["O1"]}
    )
    tree = wesn.DCCA(chain, topology="tree", select="first").fit(raw)
    assert_array_equal(tree.traffic_.steady_samples / n_times, [1, 1, 2, 1])


def test_filters_and_patterns_can_be_edited(network, raw):
    dcca = wesn.DCCA(network).fit(raw)
    clean, other = dcca.apply(raw), copy.copy(dcca)
    other.patterns_ = 0 * other.patterns_
    assert_array_equal(other.apply(raw).get_data(), raw.get_data())
    dcca.filters_[0] *= -1
    dcca.patterns_[:, 0] *= -1
    assert_same(dcca.apply(raw), clean)


def test_bad_input_is_named(network, raw):
    with pytest.raises(TypeError, match="must be a NodeMontage"):
        wesn.DCCA(9)
    with pytest.raises(ValueError, match="topology must be one of 'full', 'tree'"):
        wesn.DCCA(network, topology="ring")
    with pytest.raises(ValueError, match="node channel is flat"):
        wesn.DCCA(network).fit(like(raw, raw.get_data()[[0] * 64]))
    assert not hasattr(wesn.DCCA(network), "traffic_")
