"""CCA, and how it and DCCA tell blinks from other things."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import mne_wesn as wesn
from helpers import (
    EYES_CLOSED,
    EYES_OPEN,
    band,
    blink_locked_drop,
    decibels,
    like,
    read_eegbci,
    suppression,
)
from mne_wesn._recording import recording


@pytest.mark.parametrize(("sfreq", "shift"), [(50, 1), (200, 3), (1000, 15)])
def test_equals_the_eigenproblem_on_a_lagged_matrix(sfreq, shift):
    raw = wesn.simulation.make_eeg(duration=30, sfreq=sfreq, montage="biosemi16", rng=0)
    sos = signal.butter(2, 1, "highpass", fs=sfreq, output="sos")
    # The start is mirrored for 2 s, and then mirrored back; the end for long enough.
    padded = np.pad(raw.get_data(), [(0, 0), (2 * sfreq, 10 * sfreq)], "reflect")
    padded = np.pad(padded, [(0, 0), (8 * sfreq, 0)], "symmetric")
    data = signal.sosfiltfilt(sos, padded, padtype=None)[:, 10 * sfreq : -10 * sfreq]
    x, y = data[:, shift:], data[:, :-shift]
    values, vectors = linalg.eigh(x @ y.T + y @ x.T, x @ x.T + y @ y.T)
    cca = wesn.CCA().fit(raw)
    assert_allclose(cca.correlations_, values[::-1], atol=1e-8)
    source = cca.get_sources(raw).get_data()[0]
    assert abs(np.corrcoef(source, vectors[:, -1] @ data)[0, 1]) > 1 - 1e-9


def test_long_recording_gives_the_same_eigenproblem(monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_VALUES", 16 * 5000)
    raw = wesn.simulation.make_eeg(duration=400, sfreq=64, montage="biosemi16", rng=0)
    raw.apply_function(lambda x: x + 0.1)
    data = signal.sosfiltfilt(
        signal.butter(2, 1, "highpass", fs=64, output="sos"), raw.get_data()
    )
    x, y = data[:, 1:], data[:, :-1]
    values = linalg.eigvalsh(x @ y.T + y @ x.T, x @ x.T + y @ y.T)
    assert_allclose(wesn.CCA().fit(raw).correlations_, values[::-1], atol=1e-3)


def test_pattern_is_the_true_one_and_blinks_point_up(mixture):
    cca = wesn.CCA().fit(mixture.raw)
    field = (mixture.raw.get_data() - mixture.truth.get_data()).sum(1)
    assert cca.exclude == [0]
    assert np.corrcoef(cca.patterns_[:, 0], field)[0, 1] > 0.99


@pytest.mark.parametrize("method", ["cca", "dcca"])
def test_finds_a_blink_that_is_not_first(mixture, network, method):
    field = np.array([ch["loc"][0] for ch in mixture.raw.info["chs"]])
    sway = 1e-3 * np.outer(field, np.sin(2 * np.pi * 1.2 * mixture.raw.times))
    raw, truth = (like(x, x.get_data() + sway) for x in (mixture.raw, mixture.truth))
    make = wesn.CCA if method == "cca" else lambda **kw: wesn.DCCA(network, **kw)
    remover = make().fit(raw)
    assert remover.exclude == [1]
    assert suppression(raw, remover.apply(raw), truth) > 10
    assert make(select="first").fit(raw).exclude == [0]


@pytest.mark.parametrize("place", ["back", "one electrode", "left against right"])
def test_pulses_elsewhere_are_not_blinks(mixture, network, place):
    pulses = (mixture.raw.get_data() - mixture.truth.get_data())[0]
    x, y, _ = np.transpose([ch["loc"][:3] for ch in mixture.raw.info["chs"]])
    field = {
        "back": np.exp(-((y - y.min()) ** 2) / 0.002),
        "one electrode": np.arange(64) == 0,
        "left against right": 10 * x * (y > 0),
    }[place]
    raw = like(mixture.truth, mixture.truth.get_data() + np.outer(field, pulses))
    for remover in (wesn.CCA().fit(raw), wesn.DCCA(network).fit(raw)):
        assert remover.scores_[0] > 0.4  # it was found, and its place spoke against it
        assert remover.exclude == []


def test_works_without_names_or_positions(mixture):
    def anonymous(data):
        return mne.io.RawArray(data, mne.create_info(len(data), 128, "eeg"))

    truth = mixture.truth.get_data()
    assert wesn.CCA().fit(anonymous(mixture.raw.get_data())).exclude == [0]
    assert wesn.CCA().fit(anonymous(truth)).exclude == []
    truth[0] = mixture.raw.get_data()[0]  # a loose electrode
    assert wesn.CCA().fit(anonymous(truth)).exclude == []


def test_bad_input_is_named(raw):
    with pytest.raises(ValueError, match="lag is in seconds"):
        wesn.CCA(lag=15)
    with pytest.raises(ValueError, match="lag must be positive"):
        wesn.CCA(lag=0)
    with pytest.raises(ValueError, match="select must be one of"):
        wesn.CCA(select="last")
    with pytest.raises(ValueError, match="flat"):
        wesn.CCA().fit(like(raw, np.ones((64, 1000))))
    with pytest.raises(ValueError, match="at least 2 good EEG channels"):
        wesn.CCA().fit(raw.copy().pick("Fp1"))
    with pytest.raises(ValueError, match="longer than the lag"):
        wesn.CCA(lag=0.6).fit(mne.make_fixed_length_epochs(raw, 0.5))
    with pytest.raises(ValueError, match="method must be one of"):
        wesn.remove_artifacts(raw, method="ica")
    with pytest.raises(ValueError, match="does not remove muscle"):
        wesn.remove_artifacts(raw, method="cca", kinds=("ocular", "muscle"))
    with pytest.raises(TypeError, match="no option 'lags'"):
        wesn.remove_artifacts(raw, method="cca", lags=3)


@pytest.fixture(params=["cca", "dcca"])
def remover(request, eegbci_network):
    return wesn.CCA() if request.param == "cca" else wesn.DCCA(eegbci_network)


def test_real_blinks_go(data_dir, remover):
    runs = [read_eegbci(data_dir, run) for run in EYES_OPEN]
    drops = [blink_locked_drop(raw, remover.fit(raw).apply(raw)) for raw in runs]
    assert min(drops) > 6
    assert np.median(drops) > 8


@pytest.mark.parametrize("run", EYES_CLOSED)
def test_real_alpha_stays(data_dir, remover, run):
    raw = read_eegbci(data_dir, run)
    clean = remover.fit(raw).apply(raw)
    for name in ("O1..", "O2.."):
        assert (
            abs(decibels(*(band(x.get_data(name), 160, 8, 13) for x in (raw, clean)))) < 0.5
        )
