"""MWF and DANSE against the Wiener filter worked out by brute force, and on real EEG."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    EYES_OPEN,
    TEN_TWENTY,
    assert_same,
    blink_locked_drop,
    like,
    read_eegbci,
    suppression,
)
from mne_wesn._recording import recording
from mne_wesn._recording.reader import FilteredReader
from mne_wesn._recording.recording import Recording
from mne_wesn._recording.spans import annotated
from mne_wesn._removers.mwf.wiener import chance_ratio


@pytest.fixture
def marked(mixture):
    return mixture.raw.copy().set_annotations(mixture.annotations)


def bursts(n_sources=1, echo=0, seed=0):
    """White EEG on six channels, with loud white sources in every fourth second."""
    rng = np.random.default_rng(seed)
    eeg = rng.normal(size=(6, 6)) @ rng.normal(size=(6, 12000))
    sources = 10 * rng.normal(size=(n_sources, 12000)) * (np.arange(12000) % 400 < 100)
    mixing = rng.normal(size=(6, n_sources))
    artifact = mixing @ sources
    artifact[:3] = np.roll(artifact[:3], echo, axis=1)
    info = mne.create_info(6, 100.0, "eeg")
    raw, truth = (mne.io.RawArray(1e-6 * x, info) for x in (eeg + artifact, eeg))
    raw.set_annotations(mne.Annotations(np.arange(0, 120, 4), 1.0, "burst"))
    return raw, truth, mixing


@pytest.mark.parametrize("reach", [0, 2])
@pytest.mark.parametrize("chunk", [1, 2**22])
def test_filter_equals_brute_force(reach, chunk, monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_VALUES", chunk)
    raw = bursts(2, echo=1)[0]
    raw.annotations.append(4.5, 1.0, "other")  # overlaps a burst, and counts once
    mwf = wesn.MWF(annotations=["burst", "other"], delay=reach / 100, rank="full").fit(raw)

    data = np.hstack([x for _, x in FilteredReader(Recording(raw, raw.ch_names)).chunks()])
    times = np.arange(reach, 12000 - reach)
    stacked = np.vstack([data[:, times + shift] for shift in range(reach, -reach - 1, -1)])
    inside = (times % 400 < 100) | ((times >= 450) & (times < 550))
    ryy, rnn = (x @ x.T / x.shape[1] for x in (stacked[:, inside], stacked[:, ~inside]))
    values, vectors = linalg.eigh(ryy, rnn)
    wiener = vectors @ np.diag(np.maximum(1 - 1 / values, 0)) @ linalg.inv(vectors)

    ours = mwf.patterns_ @ mwf.kernels_.reshape(len(mwf.kernels_), -1)
    assert_allclose(ours, wiener.T[6 * reach : 6 * reach + 6], atol=1e-7)
    assert_allclose(mwf.eigenvalues_, values[values > 1][::-1], rtol=1e-7)
    assert mwf.n_spans_ == 30
    sources = mwf.get_sources(raw).get_data()[:, times]
    expected = mwf.kernels_.reshape(len(sources), -1) @ stacked
    assert_same(sources[:, 600:-600], expected[:, 600:-600])


@pytest.mark.parametrize("n_sources", [1, 2, 3])
def test_finds_the_rank_and_subspace_of_known_sources(n_sources):
    raw, truth, mixing = bursts(n_sources)
    mwf = wesn.MWF(annotations="burst").fit(raw)
    assert mwf.exclude == list(range(n_sources))
    assert linalg.subspace_angles(mwf.patterns_[:, mwf.exclude], mixing).max() < 0.02
    assert suppression(raw, mwf.apply(raw), truth) > 12
    assert wesn.MWF(annotations="burst", rank=1).fit(raw).exclude == [0]


def test_delays_help_where_the_artifact_arrives_at_different_times(tmp_path):
    raw, truth, _ = bursts(echo=2)
    spatial, delayed = (
        wesn.MWF(annotations="burst", delay=delay).fit(raw) for delay in (0, 0.02)
    )
    clean = delayed.apply(raw)
    assert suppression(raw, clean, truth) > suppression(raw, spatial.apply(raw), truth) + 1
    delayed.save(tmp_path / "x-wesn.npz")
    again = wesn.read_remover(tmp_path / "x-wesn.npz")
    assert_array_equal(again.apply(raw).get_data(), clean.get_data())


def test_chance_ratio_is_the_edge_of_a_random_spectrum():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(300, 900)), rng.normal(size=(300, 4500))
    largest = linalg.eigvalsh(np.cov(first), np.cov(second))[-1]
    assert chance_ratio(300, 30, 150) == pytest.approx(largest, rel=0.05)
    assert chance_ratio(100, 10, 3) == np.inf


def test_annotations_follow_a_crop_and_epochs(marked, mixture):
    truth = mixture.truth.copy().crop(7)
    mwf = wesn.MWF(annotations="blink").fit(marked.crop(7))
    assert suppression(marked, mwf.apply(marked), truth) > 10
    epochs = mne.make_fixed_length_epochs(marked, 3.0, preload=True)
    assert suppression(marked, mwf.fit(epochs).apply(marked), truth) > 10


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"delay": 15}, ValueError, "delay is in seconds"),
        ({"delay": np.nan}, ValueError, "delay is in seconds"),
        ({"delay": "0"}, TypeError, "delay must be a number"),
        ({"delay": 0.25}, ValueError, "65 samples of 64 channels"),
        ({"rank": 0}, ValueError, "rank must be at least 1"),
        ({"rank": "all"}, ValueError, "rank must be one of"),
        ({"annotations": []}, ValueError, "annotations is empty"),
        ({"annotations": mne.Annotations(0, 1, "a")}, TypeError, "set_annotations"),
        ({"annotations": "BAD_motion"}, ValueError, "rename"),
        ({"annotations": "blinks"}, ValueError, "no annotation 'blinks'.*has 'blink'"),
    ],
)
def test_bad_options_are_named(marked, options, error, match):
    with pytest.raises(error, match=match):
        wesn.MWF(**options).fit(marked)


def test_needs_good_data_on_both_sides_of_the_marks(raw):
    mwf = wesn.MWF(annotations="a")
    with pytest.raises(ValueError, match="No good sample lies outside"):
        mwf.fit(raw.set_annotations(mne.Annotations(0, 40, "a")))
    with pytest.raises(ValueError, match="No good sample lies inside"):
        mwf.fit(raw.set_annotations(mne.Annotations([5, 4], [1, 3], ["a", "BAD"])))
    flat = like(raw.set_annotations(mne.Annotations(5, 1, "a")), 0 * raw.get_data())
    for remover in (mwf, wesn.MWF()):
        with pytest.raises(ValueError, match="flat"):
            remover.fit(flat)


def test_fit_memory_does_not_grow_with_length(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_VALUES", 2**16)
    raw.pick(["Fp1", "Fp2", "Cz", "Oz"]).resample(64)
    peaks = []
    for repeats in (16, 48):
        path = tmp_path / f"x{repeats}_raw.fif"
        like(raw, np.tile(raw.get_data(), repeats)).save(path)
        lazy = mne.io.read_raw(path)
        tracemalloc.start()
        try:
            assert wesn.MWF().fit(lazy).exclude
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("topology", ["full", "tree"])
@pytest.mark.parametrize("rank", [1, 2])
def test_danse_reaches_the_centralised_filter(marked, network, topology, rank):
    nodes = network.apply(marked)
    central = wesn.MWF(annotations="blink", rank=rank).fit(nodes)
    danse = wesn.DANSE(
        network, annotations="blink", rank=rank, topology=topology, tol=1e-14
    ).fit(nodes)
    assert danse.converged_
    assert_allclose(danse.eigenvalues_, central.eigenvalues_[:rank], rtol=1e-8)
    assert_same(danse.apply(nodes), central.apply(nodes), 1e-4)


@pytest.mark.parametrize("form", ["low-rank", "lmmse"])
def test_danse_reaches_the_full_wiener_filter_under_the_rank_one_model(
    marked, network, form
):
    """The same EEG with and without a blink, which makes Ryy - Rnn exactly of rank one."""
    rng = np.random.default_rng(0)
    nodes = network.apply(marked)
    eeg = (np.eye(55) + 0.07 * rng.normal(size=(55, 55))) @ rng.normal(size=(55, 1280))
    pattern, source = rng.normal(size=55), 5 * signal.chirp(np.arange(1280), 0, 1280, 0.1)

    def view(data):
        raw = mne.io.RawArray(data, nodes.info)
        return next(FilteredReader(Recording(raw, raw.ch_names)).chunks())[1]

    noise, wave = view(eeg), view(np.outer(np.ones(55), source))[0]
    source = source - linalg.lstsq(noise.T, wave)[0] @ eeg  # uncorrelated with the EEG
    dirty = eeg + np.outer(pattern, source)
    raw = mne.concatenate_raws([mne.io.RawArray(x, nodes.info) for x in (eeg, dirty)])
    raw.annotations.append(10, 10, "blink")
    rnn, ryy = (x @ x.T for x in (noise, view(dirty)))
    wiener = linalg.solve(ryy, ryy - rnn)

    def error(**options):
        danse = wesn.DANSE(network, annotations="blink", form=form, **options).fit(raw)
        difference = (danse.patterns_ @ danse.filters_ - wiener.T) @ dirty
        return linalg.norm(difference) / linalg.norm(wiener.T @ dirty)

    assert error(tol=1e-15) < 1e-5
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert error(max_iter=1) > 1e-2


def test_classic_danse_solves_each_nodes_wiener_problem(marked, network, tmp_path):
    """On one signal from each other node, where the artifact is not of rank one."""
    nodes = network.apply(marked)
    danse = wesn.DANSE(network, annotations="blink", form="lmmse", tol=1e-14).fit(nodes)
    weights = (danse.patterns_ @ danse.filters_).T
    data = next(FilteredReader(Recording(nodes, nodes.ch_names)).chunks())[1]
    inside = np.zeros(nodes.n_times, bool)
    for span, _ in annotated(nodes, nodes.ch_names):
        inside[span.start : span.stop] = True
    owner = np.repeat(np.arange(len(network)), [len(node.electrodes) for node in network])
    own, inputs = data[owner == 0], []
    for node in range(1, len(network)):
        axes, sizes, _ = linalg.svd(weights[owner == node][:, owner != node])
        assert sizes[1] < 1e-4 * sizes[0]  # all other nodes use the same one signal
        inputs.append(axes[:, 0] @ data[owner == node])
    local = np.vstack([own, *inputs])
    ryy, rnn = (x @ x.T / x.shape[1] for x in (local[:, inside], local[:, ~inside]))
    expected = linalg.solve(ryy, ryy - rnn)[:, : len(own)].T @ local
    assert_allclose(weights[:, owner == 0].T @ data, expected, atol=1e-3 * expected.std())

    assert_array_equal(danse.traffic_.steady_samples, nodes.n_times)
    danse.save(tmp_path / "danse-wesn.npz")
    assert wesn.read_remover(tmp_path / "danse-wesn.npz").traffic_.saving == 1 - 9 / 55
    with pytest.raises(ValueError, match="needs topology='full'"):
        wesn.DANSE(network, form="lmmse", topology="tree")


def test_danse_on_the_cap_reads_node_channels_only(raw, network):
    on_cap = wesn.DANSE(network).fit(raw)
    nodes = network.apply(raw)
    assert_same(network.apply(on_cap.apply(raw)), on_cap.apply(nodes))
    assert_same(on_cap.apply(nodes), wesn.DANSE(network).fit(nodes).apply(nodes), 1e-4)

    # What is common to a node's electrodes shows in no node channel.
    data = raw.get_data()
    for node, noise in zip(
        network, np.random.default_rng(0).normal(size=(9, 5120)), strict=True
    ):
        data[[raw.ch_names.index(n) for n in (node.reference, *node.electrodes)]] += (
            1e-3 * noise
        )
    hidden = wesn.DANSE(network).fit(like(raw, data))
    assert hidden.n_spans_ == on_cap.n_spans_
    assert_allclose(hidden.eigenvalues_, on_cap.eigenvalues_, rtol=1e-6)


@pytest.mark.parametrize(("bits", "per_time"), [(16, 1), (8, 2)])
def test_danse_counts_the_spans(marked, network, bits, per_time):
    def extra(**options):
        danse = wesn.DANSE(network, bits_per_sample=bits, **options).fit(marked)
        rounds = len(danse.history_)
        assert_array_equal(danse.traffic_.steady_samples, 5120)
        # A signal at the start and in each round, 8 factors a round, and the pattern.
        return danse.traffic_.training_samples - (5120 * (rounds + 1) + 8 * rounds + sizes)

    sizes = np.array([len(node.electrodes) for node in network])
    n_blinks = len(marked.annotations)
    given = extra(annotations="blink")
    assert sorted(given) == [0] * 8 + [2 * n_blinks * per_time]
    assert any(name.startswith(("Fp", "AF")) for name in network[given.argmax()].electrodes)
    # Detection adds a score and the mean at the peaks from each node, the peaks, and the
    # two ends of each blink that it marks: all, or all but the smallest.
    *others, finder = sorted(extra() - 1 - sizes)
    assert others == [0] * 8
    assert finder / per_time - n_blinks in (2 * n_blinks, 2 * (n_blinks - 1))


def test_danse_relays_the_spans_along_a_tree(marked):
    marked.pick(TEN_TWENTY)
    chain = wesn.NodeMontage(
        [
            wesn.Node("Fz", ["Fp1", "Fp2"]),
            wesn.Node("Cz", ["C3", "C4"]),
            wesn.Node("Pz", ["O1", "O2"]),
        ]
    )
    danse = wesn.DANSE(chain, annotations="blink", topology="tree").fit(marked)
    training = len(danse.history_) * (2 * 5120 + 2) + 2
    spans = 2 * len(marked.annotations)
    assert_array_equal(danse.traffic_.training_samples - training, [spans, spans, 0])


def test_danse_without_blinks_sends_next_to_nothing(mixture, network):
    danse = wesn.DANSE(network).fit(mixture.truth)
    assert (danse.n_spans_, danse.exclude) == (0, [])
    assert_array_equal(danse.traffic_.training_samples, 1)
    assert_array_equal(danse.traffic_.steady_samples, 0)


@pytest.mark.parametrize("method", ["mwf", "danse"])
def test_real_runs(data_dir, eegbci_network, method):
    drops, options = [], {"network": eegbci_network} if method == "danse" else {}
    for run in EYES_OPEN:
        raw = read_eegbci(data_dir, run)
        clean = wesn.remove_artifacts(raw, method=method, **options)
        drops.append(blink_locked_drop(raw, clean))
    assert np.median(drops) > 7
    assert min(drops) > 4
    for run in EYES_CLOSED:
        raw = read_eegbci(data_dir, run)
        clean = wesn.remove_artifacts(raw, method=method, **options)
        assert_array_equal(clean.get_data(), raw.get_data())


def test_danse_finds_blinks_that_no_single_node_shows_clearly(network):
    eeg = wesn.simulation.make_eeg(duration=120, rng=0)
    raw = wesn.simulation.add_blinks(eeg, rng=0).raw
    clean = wesn.remove_artifacts(raw, method="danse", network=network)
    assert suppression(raw, clean, eeg) > 10
