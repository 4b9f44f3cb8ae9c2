"""WaveletCCA, SSAEMD, SOBI and WaveletICA on known sources and on real recordings."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    EYES_OPEN,
    TEN_TWENTY,
    assert_same,
    band,
    blink_locked_drop,
    decibels,
    like,
    read_eegbci,
    read_openbci,
    suppression,
)
from mne_wesn._removers import wavelet_ica as ica

SIX = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]
DENOISING = [wesn.WaveletCCA, wesn.SSAEMD, wesn.WaveletICA]
every = pytest.mark.parametrize("cls", [*DENOISING, wesn.SOBI])


def clean(remover, raw):
    return remover.fit(raw).apply(raw)


def picked(mixture, names):
    return mixture.raw.copy().pick(names), mixture.truth.copy().pick(names)


def renamed(raw, names):
    """The same data under other names, without positions."""
    return mne.io.RawArray(raw.get_data(), mne.create_info(names, raw.info["sfreq"], "eeg"))


def with_eog(mixture, name="VEOG", kind="eog"):
    raw, truth = picked(mixture, SIX)
    blinks = raw.get_data("Fp1") - truth.get_data("Fp1")
    eog = 2 * blinks + 1e-6 * np.random.default_rng(0).normal(size=blinks.shape)
    extra = mne.io.RawArray(eog, mne.create_info([name], raw.info["sfreq"], kind))
    return raw.add_channels([extra], force_update_info=True), truth


@every
@pytest.mark.parametrize("names", [SIX, "eeg"], ids=["6", "64"])
def test_recovers_the_blink_and_its_pattern(mixture, cls, names):
    raw, truth = picked(mixture, names)
    remover = cls().fit(raw)
    (index,) = remover.exclude
    field = np.linalg.svd(raw.get_data() - truth.get_data(), full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(field, remover.patterns_[:, index])[0, 1]) > 0.99
    assert suppression(raw, remover.apply(raw), truth) > 6


@pytest.fixture(scope="module")
def glancing():
    """Recordings with blinks and glances: each with its EEG, glances and their field."""
    gaze, found = np.zeros(40 * 128), []
    for start, turn in zip(range(200, 5000, 700), [1, -1, -1, 1, -1, 1, 1], strict=True):
        gaze[start : start + 80] = turn * 150e-6
    for seed in range(5):
        eeg = wesn.simulation.make_eeg(duration=40, sfreq=128, rng=seed)
        raw, truth = picked(
            wesn.simulation.add_blinks(eeg, interval=3, rng=seed), TEN_TWENTY
        )
        x, y, _ = np.array([ch["loc"][:3] for ch in raw.info["chs"]]).T
        field = x * np.exp(y / 0.05)
        glances = np.outer(field / field.max(), gaze)
        found.append((like(raw, raw.get_data() + glances), truth, glances, field))
    return found


@every
def test_removes_sideways_glances_too(glancing, cls):
    gains = []
    for raw, truth, glances, field in glancing:
        error = clean(cls(), raw).get_data() - truth.get_data()
        gains.append(decibels(field @ glances, field @ error))
    assert np.median(gains) > 6
    assert min(gains) > -0.5  # where they are missed, no harm is done


@pytest.mark.parametrize("cls", DENOISING)
def test_denoising_spares_the_eeg_between_blinks(mixture, cls):
    raw, truth = picked(mixture, SIX)
    blinking = np.abs(raw.get_data("Fp1") - truth.get_data("Fp1"))[0] > 0
    between = np.convolve(blinking, np.ones(128), "same") == 0
    whole, denoised = (
        (clean(cls(denoise=flag), raw).get_data() - raw.get_data())[:, between]
        for flag in (False, True)
    )
    assert decibels(whole, denoised) > 6


@pytest.mark.parametrize("cls", [wesn.SSAEMD, wesn.SOBI, wesn.WaveletICA])
def test_works_without_positions(mixture, cls):
    names = [f"E{index}" for index in range(len(TEN_TWENTY))]
    raw, truth = (renamed(inst, names) for inst in picked(mixture, TEN_TWENTY))
    assert suppression(raw, clean(cls(), raw), truth) > 6
    assert not cls().fit(truth).exclude


@every
def test_works_on_node_channels(mixture, network, cls):
    raw, truth = network.apply(mixture.raw), network.apply(mixture.truth)
    assert suppression(raw, clean(cls(), raw), truth) > 5


@every
def test_two_channels_and_tiny_spans(mixture, cls):
    raw, truth = picked(mixture, ["Fp1", "Fp2"])
    raw.set_annotations(mne.Annotations([1 / 128, 1 + 3 / 128], [1 - 1 / 128, 1], "BAD"))
    assert suppression(raw, clean(cls(), raw), truth) > 2


@every
def test_flat_recording_is_refused(mixture, cls):
    raw = picked(mixture, SIX)[0]
    with pytest.raises(ValueError, match="flat"):
        cls().fit(like(raw, 0 * raw.get_data()))


def test_wcca_as_in_the_paper_finds_the_veog_first(mixture):
    raw, truth = with_eog(mixture)
    remover = wesn.WaveletCCA(virtual_eog=False, select="first").fit(raw)
    assert remover.eog_names_ == ["VEOG"]
    assert_array_equal(np.flatnonzero(remover.filters_[0]), [6])
    assert remover.correlations_[0] == 1 > remover.correlations_[1]
    out = remover.apply(raw)
    assert_array_equal(out.get_data("VEOG"), raw.get_data("VEOG"))
    assert suppression(raw.pick(SIX), out.pick(SIX), truth) > 15


def test_wcca_without_any_eog_finds_what_the_hemispheres_share(mixture):
    blinks = mixture.raw.get_data(SIX) - mixture.truth.get_data(SIX)
    noise = 10e-6 * np.random.default_rng(0).normal(size=blinks.shape)
    raw = like(picked(mixture, SIX)[0], blinks + noise)
    remover = wesn.WaveletCCA(virtual_eog=False, select="first").fit(raw)
    assert remover.correlations_[0] > 0.9 > 0.2 > remover.correlations_[1]
    assert suppression(raw, remover.apply(raw), like(raw, noise)) > 12


def test_wcca_cleans_the_midline(mixture):
    raw, truth = picked(mixture, [*SIX, "Fpz"])
    out = clean(wesn.WaveletCCA(virtual_eog=False), raw)
    assert suppression(*(inst.pick("Fpz") for inst in (raw, out, truth))) > 8


def test_wcca_choice_of_eog(mixture, tmp_path):
    raw, _ = with_eog(mixture, "EOG left", "eeg")
    assert wesn.WaveletCCA(eog=None).fit(raw).ch_names_ == SIX
    remover = wesn.WaveletCCA().fit(raw)
    assert remover.eog_names_ == ["EOG left"]
    remover.save(tmp_path / "x-wesn.npz")
    assert_same(wesn.read_remover(tmp_path / "x-wesn.npz").apply(raw), remover.apply(raw))
    with pytest.raises(ValueError, match=r"lacks.*'EOG left'"):
        remover.apply(raw.copy().pick(SIX))
    with pytest.raises(ValueError, match="option eog needs: 'VEOG'"):
        wesn.WaveletCCA(eog="VEOG").fit(raw)
    out = clean(wesn.WaveletCCA(eog=["Fp1"]), raw)
    assert_array_equal(out.get_data("Fp1"), raw.get_data("Fp1"))
    raw.info["bads"] = ["EOG left"]
    assert not wesn.WaveletCCA().fit(raw).eog_names_
    with pytest.raises(ValueError, match="marked as bad"):
        wesn.WaveletCCA(eog="EOG left").fit(raw)


def test_wcca_stands_a_flat_eog(mixture):
    raw, _ = with_eog(mixture)
    raw.apply_function(lambda x: 0 * x, "VEOG")
    assert_same(clean(wesn.WaveletCCA(), raw), clean(wesn.WaveletCCA(eog=None), raw))


def test_wcca_hemispheres_from_names_or_positions(mixture):
    raw, truth = picked(mixture, SIX)
    by_name = renamed(raw, ["Fp11", "Fp12", "C13", "C14", "O11", "O12"])
    assert suppression(raw, clean(wesn.WaveletCCA(), by_name), truth) > 5
    expected = clean(wesn.WaveletCCA(), raw)
    raw.rename_channels(dict(zip(SIX, "uvwxyz", strict=True)))
    assert_same(clean(wesn.WaveletCCA(), raw), expected)
    with pytest.raises(ValueError, match="0 on the left and 0 on the right"):
        wesn.WaveletCCA().fit(renamed(raw, list("uvwxyz")))


def test_wavelet_options(mixture):
    raw, _ = picked(mixture, SIX)
    options = {"wavelet": "sym5", "n_levels": 4}
    loose, strict = (wesn.WaveletCCA(threshold=t, **options).fit(raw) for t in (1, 1e3))
    assert loose.thresholds_.shape == (len(loose.filters_), 5)
    assert_allclose(strict.thresholds_, 1e3 * loose.thresholds_)
    assert_same(strict.apply(raw), raw)


def test_wica_on_all_components_as_in_the_papers(mixture):
    raw, truth = picked(mixture, SIX)
    remover = wesn.WaveletICA(select="all").fit(raw)
    assert remover.exclude == list(range(6))
    assert suppression(raw, remover.apply(raw), truth) > 5


def test_wica_names_a_missing_package(mixture, monkeypatch):
    monkeypatch.setattr(ica, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="python-picard"):
        wesn.WaveletICA(algorithm="picard").fit(picked(mixture, SIX)[0])


def test_ssa_emd_as_in_the_paper(mixture):
    raw, truth = picked(mixture, SIX)
    remover = wesn.SSAEMD(first_imf=3, threshold=None).fit(raw)
    assert remover.exclude == [0]
    assert remover.nonstationarity_[0] > 3 * remover.nonstationarity_[1]
    plain = clean(wesn.SSAEMD(denoise=False), raw)
    errors = (
        band((x.get_data() - truth.get_data()), 128, 25, 60)
        for x in (plain, remover.apply(raw))
    )
    assert decibels(*errors) > 3
    assert_same(clean(wesn.SSAEMD(first_imf=1, threshold=None), raw), plain, 0.2)


def test_pyemd_is_imported_only_when_used():
    code = "import sys, mne_wesn; mne_wesn.SSAEMD(); sys.exit('PyEMD' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("cls", "options", "error", "match"),
    [
        (wesn.WaveletCCA, {"wavelet": "morl"}, ValueError, "discrete wavelet"),
        (wesn.WaveletCCA, {"eog": 3}, TypeError, "eog must be"),
        (wesn.WaveletCCA, {"n_levels": 40}, ValueError, "n_levels"),
        (wesn.WaveletICA, {"algorithm": "jade"}, ValueError, "algorithm"),
        (wesn.WaveletICA, {"select": "all", "denoise": False}, ValueError, "the EEG too"),
        (wesn.SSAEMD, {"denoise": "no"}, TypeError, "True or False"),
        (wesn.SSAEMD, {"first_imf": 0}, ValueError, "first_imf"),
        (wesn.SSAEMD, {"window": 30}, ValueError, "window=30 s is too long"),
        (wesn.SOBI, {"max_lag": 100}, ValueError, "in seconds"),
    ],
)
def test_bad_options_are_named(mixture, cls, options, error, match):
    with pytest.raises(error, match=match):
        cls(**options).fit(mixture.raw)


def test_sobi_refuses_epochs_shorter_than_its_lag(raw):
    epochs = mne.make_fixed_length_epochs(raw, 0.5, preload=True)
    with pytest.raises(ValueError, match="longer than max_lag"):
        wesn.SOBI(max_lag=0.5).fit(epochs)


@every
def test_real_blinks(data_dir, cls):
    runs = (read_eegbci(data_dir, run) for run in EYES_OPEN)
    drops = [blink_locked_drop(raw, clean(cls(), raw)) for raw in runs]
    assert np.median(drops) >= 7
    assert min(drops) >= 4


@every
def test_real_eyes_closed(data_dir, cls):
    kept = []
    for run in EYES_CLOSED:
        raw = read_eegbci(data_dir, run)
        data = raw.get_data(), clean(cls(), raw).get_data() - raw.get_data()
        kept.append(decibels(*(band(x, 160, 1, 70) for x in data)))
    assert np.median(kept) > 40
    assert min(kept) > 15  # the eyes of S002 roll under their lids


@pytest.mark.parametrize("virtual_eog", [True, False])
def test_wcca_with_real_eog(data_dir, virtual_eog):
    path = data_dir / "eeglab-sample" / "eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    remover = wesn.WaveletCCA(virtual_eog=virtual_eog).fit(raw)
    out, eog = remover.apply(raw), ["EOG1", "EOG2"]
    assert remover.eog_names_ == eog
    assert_array_equal(out.get_data(eog), raw.get_data(eog))
    assert blink_locked_drop(raw.drop_channels(eog), out.drop_channels(eog), ["FPz"]) > 7


@pytest.mark.parametrize("cls", [wesn.SSAEMD, wesn.SOBI, wesn.WaveletICA])
def test_real_unnamed_channels_lose_blinks_and_not_jolts(data_dir, cls):
    raw = read_openbci(data_dir)
    data = raw.get_data()
    before, after = (band(x, 250, 1, 15) for x in (data, clean(cls(), raw).get_data()))
    blinks = np.s_[:2, 15 * 250 : 17 * 250]
    assert decibels(before[blinks], after[blinks]) > 7
    rest = np.s_[6:, 30 * 250 : 70 * 250]
    assert decibels(before[rest], (after - before)[rest]) > 15
