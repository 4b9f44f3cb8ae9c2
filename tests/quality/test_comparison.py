import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from numpy.testing import assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, like, mne_name, suppression
from mne_wesn import metrics


def infomax(n_components):
    return ICA(n_components, method="infomax", max_iter=60, **{mne_name("rng"): 0})


@pytest.fixture(scope="module")
def comparison(mixture, network):
    entries = ["cca", wesn.DCCA(network, n_components=1), wesn.CCA(), wesn.CCA(lag=0.05)]
    return wesn.compare_removers(mixture.raw, entries, truth=mixture.truth, verbose="error")


def test_scores_are_those_of_the_remover_used_alone(comparison, mixture):
    assert list(comparison.scores) == ["cca", "DCCA", "CCA", "CCA (2)"]
    raw, truth = mixture.raw, mixture.truth
    clean = wesn.remove_artifacts(raw, method="cca", lag=0.05)
    scores = comparison.scores["CCA (2)"]
    assert scores["ser"] == metrics.signal_to_error(raw, clean, truth=truth)
    assert scores["arr"] == metrics.artifact_to_residue(raw, clean, truth=truth)
    assert scores["arr"] != comparison.scores["cca"]["arr"]
    pairs = zip(truth.get_data(), clean.get_data(), strict=True)
    assert scores["correlation"] == pytest.approx(
        np.mean([np.corrcoef(pair)[0, 1] for pair in pairs])
    )


def test_traffic_is_every_channel_or_one_signal_a_node(comparison):
    central, spread = comparison.scores["cca"], comparison.scores["DCCA"]
    assert (central["traffic"], central["training_traffic"]) == (64 * 128, 0)
    assert spread["traffic"] == 9 * 128
    rounds = len(comparison.removers["DCCA"].history_)
    assert spread["training_traffic"] == pytest.approx(9 * 5120 * (rounds + 1), rel=0.01)


def test_fitting_and_applying_are_clocked_apart(mixture, monkeypatch):
    now = [0.0]

    class Slow(wesn.CCA):
        def fit(self, inst):
            now[0] += 3
            return super().fit(inst)

        def apply(self, inst):
            now[0] += 2
            return super().apply(inst)

    monkeypatch.setattr("mne_wesn._quality.comparison.perf_counter", lambda: now[0])
    scores = wesn.compare_removers(mixture.raw, [Slow()], truth=mixture.truth).scores[
        "Slow"
    ]
    assert (scores["fit_time"], scores["apply_time"]) == (3, 2)


def test_inputs_are_left_alone_and_fitted_ones_are_used_as_they_are(raw, mixture):
    fresh, idle = wesn.CCA(), wesn.CCA().fit(raw)
    idle.exclude = []
    result = wesn.compare_removers(raw, {"fresh": fresh, "idle": idle}, truth=mixture.truth)
    assert_array_equal(raw.get_data(), mixture.raw.get_data())
    assert not hasattr(fresh, "filters_")
    assert result.scores["fresh"]["arr"] > 10
    assert (result.scores["idle"]["ser"], result.scores["idle"]["arr"]) == (np.inf, 0)
    assert repr(result).splitlines()[2].split()[:3] == ["idle", "inf", "0.0"]
    assert repr(result).splitlines()[2].split()[4] == "-"
    assert [text.get_text() for text in result.plot().axes[0].texts][1] == "∞"


def test_without_truth_blinks_are_found(raw, mixture):
    found = wesn.compare_removers(raw, ["cca"]).scores["cca"]
    given = wesn.compare_removers(raw, ["cca"], annotations=mixture.annotations)
    assert "correlation" not in found
    assert found["arr"] == pytest.approx(given.scores["cca"]["arr"], abs=2)
    assert found["ser"] == pytest.approx(given.scores["cca"]["ser"], abs=1)


@pytest.mark.parametrize("n_components", [6, 20])
def test_an_ica_gets_its_blink_picked(raw, mixture, n_components):
    ica = infomax(n_components)
    result = wesn.compare_removers(raw, [ica], truth=mixture.truth)
    fitted = result.removers["ICA"]
    assert ica.current_fit == "unfitted"
    blink = (raw.get_data("Fp1") - mixture.truth.get_data("Fp1"))[0]
    likeness = np.abs(np.corrcoef(blink, fitted.get_sources(raw).get_data())[0, 1:])
    assert likeness.argmax() in fitted.exclude
    assert result.scores["ICA"]["arr"] > 8

    fitted.exclude = []
    again = wesn.compare_removers(raw, [fitted], truth=mixture.truth).scores["ICA"]
    assert again["arr"] == pytest.approx(0, abs=1e-6)


def test_an_ica_gets_its_muscle_picked_without_a_montage(mixture):
    bare = mixture.truth.copy().pick(TEN_TWENTY).set_montage(None)
    noisy = wesn.simulation.add_muscle(bare, snr=6, rng=0)
    result = wesn.compare_removers(noisy.raw, [infomax(12)], truth=bare, kinds="muscle")
    assert suppression(noisy.raw, result.removers["ICA"].apply(noisy.raw.copy()), bare) > 3


def test_an_ica_finds_real_blinks_beside_eog_channels_typed_as_eeg(data_dir):
    raw = mne.io.read_raw_eeglab(next(data_dir.rglob("eeglab_data.set")), verbose="error")
    result = wesn.compare_removers(raw.crop(0, 100), [infomax(8)])
    assert result.scores["ICA"]["arr"] > 3
    assert result.scores["ICA"]["traffic"] == 30 * 128


def test_a_gap_that_the_truth_does_not_share(raw, mixture):
    raw.set_annotations(mne.Annotations(8, 1, "BAD_gap"))[:, 8 * 128 : 9 * 128] = np.nan
    result = wesn.compare_removers(raw, ["cca", infomax(6)], truth=mixture.truth)
    assert min(scores["correlation"] for scores in result.scores.values()) > 0.9


def test_epochs_with_a_baseline(raw, mixture):
    events = mne.make_fixed_length_events(raw, start=1, stop=37, duration=4)
    raw.set_annotations(mixture.annotations)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=3.4)
    result = wesn.compare_removers(epochs, ["cca", infomax(6)], annotations="blink")
    assert not epochs.preload
    assert min(scores["arr"] for scores in result.scores.values()) > 5


def test_table_and_figure_show_the_scores(comparison):
    head, *lines = str(comparison).splitlines()
    assert head.split()[:3] == ["Remover", "SER", "(dB)"]
    assert {len(line) for line in lines} == {len(head)}
    scores = comparison.scores["DCCA"]
    assert lines[1].split()[:3] == ["DCCA", f"{scores['ser']:.1f}", f"{scores['arr']:.1f}"]

    fig, axes = plt.subplots(1, 4)
    assert comparison.plot(axes=axes, show=False) is fig
    assert axes[0].get_yticklabels()[1].get_text() == "DCCA"
    seconds = scores["fit_time"] + scores["apply_time"]
    assert [ax.patches[1].get_width() for ax in axes] == pytest.approx(
        [scores["ser"], scores["arr"], seconds, 1.152]
    )
    with pytest.raises(ValueError, match="axes must be 4"):
        comparison.plot(axes=axes[:2])


@pytest.mark.parametrize(
    ("removers", "options", "error", "message"),
    [
        ("cca", {}, TypeError, "list or a dict"),
        ([], {}, ValueError, "removers is empty"),
        ([wesn.CCA], {}, TypeError, "remover or ICA instance"),
        (["magic"], {}, ValueError, "method must be one of"),
        (["cca"], {"kinds": "heart"}, ValueError, "kinds must be one of"),
        (["cca"], {"kinds": "muscle"}, ValueError, "does not remove muscle"),
        (["mcca"], {"kinds": "muscle"}, ValueError, "Pass annotations or truth"),
        (["cca"], {"annotations": "blink"}, ValueError, "no annotation 'blink'"),
    ],
)
def test_bad_input(raw, removers, options, error, message):
    with pytest.raises(error, match=message):
        wesn.compare_removers(raw, removers, **options)


def test_recordings_that_cannot_be_scored_or_cleaned(raw, mixture):
    with pytest.raises(ValueError, match="No blinks were found"):
        wesn.compare_removers(mixture.truth, ["cca"])
    nameless = like(raw, raw.get_data()).set_montage(None)
    nameless.rename_channels(lambda name: f"x{name}")
    with pytest.raises(ValueError, match="needs an EOG channel") as caught:
        wesn.compare_removers(
            nameless, {"mine": infomax(3)}, annotations=mixture.annotations
        )
    assert "'mine'" in caught.value.__notes__[0]
