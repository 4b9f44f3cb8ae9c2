from contextlib import suppress

import mne
import numpy as np
import pytest
from listening import centred, design, read_dtu
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.io import wavfile
from sklearn.base import clone

import mne_wesn as wesn
from helpers import TEN_TWENTY
from mne_wesn import EnvelopeDecoder, decoding
from mne_wesn.simulation import make_listener


@pytest.fixture(scope="module")
def group():
    """Three listeners on a small cap: their EEG, attended and unattended envelopes."""
    made = [make_listener(n_trials=4, sfreq=20, snr=-12, rng=seed) for seed in range(3)]
    return (
        [one.epochs.pick(TEN_TWENTY, verbose="error") for one in made],
        [one.attended for one in made],
        [one.unattended for one in made],
    )


@pytest.fixture
def one(group):
    return tuple(part[0].copy() for part in group)


@pytest.fixture
def selector(group):
    return wesn.NodeSelector(wesn.make_candidates(group[0][0].info, max_distance=0.08), 2)


@pytest.mark.parametrize("lags", [range(5), range(-2, 2), range(2, 4), range(-3, -1)])
def test_decoder_is_least_squares(one, lags):
    epochs, target, _ = one
    decoder = EnvelopeDecoder(tmin=lags[0] / 20, tmax=lags[-1] / 20, reg=0).fit(
        epochs, target
    )
    matrix = design(epochs.get_data(), lags).reshape(target.size, -1)
    weights = np.linalg.lstsq(matrix, centred(target))[0]
    assert_allclose(decoder.coef_.ravel(), weights, atol=1e-6 * np.abs(weights).max())
    assert_allclose(decoder.lags_, np.array(lags) / 20)
    expected = (matrix @ weights).reshape(target.shape) + target.mean()
    assert_allclose(decoder.predict(epochs), expected, atol=1e-6)
    assert_allclose(
        decoder.score(epochs, target), stats.pearsonr(expected, target, axis=1)[0].mean()
    )


def against_mtrf(epochs, target):
    """The lowest correlation between the two packages' held-out predictions."""
    model = pytest.importorskip("mtrf.model").TRF(direction=-1)
    eeg = [1e6 * (x.T - x.mean(1)) for x in epochs.get_data()]
    ridge = 0.1 * np.median(np.var(eeg[2:], axis=1).mean(0)) * len(eeg[0]) / 20
    model.train(list(target[2:]), eeg[2:], 20, 0, 0.2, ridge, verbose=False)
    theirs = np.squeeze(model.predict(response=eeg[:2]))
    ours = EnvelopeDecoder(reg=0.1).fit(epochs[2:], target[2:]).predict(epochs[:2])
    return stats.pearsonr(ours, theirs, axis=1)[0].min()


def test_agrees_with_mtrf(one):
    assert against_mtrf(*one[:2]) > 0.999


def test_agrees_with_mtrf_on_real_speech(data_dir):
    assert against_mtrf(*decoding.preprocess(*next(read_dtu(data_dir)))) > 0.999


def test_automatic_ridge_helps_and_is_free_of_scale():
    listener = make_listener(n_trials=6, duration=10, sfreq=20, snr=-10, rng=0)
    epochs, target = listener.epochs.set_eeg_reference(), listener.attended
    auto, plain = (
        EnvelopeDecoder(reg=reg).fit(epochs[:2], target[:2]) for reg in ("auto", 0)
    )
    assert auto.score(epochs[2:], target[2:]) > plain.score(epochs[2:], target[2:]) + 0.1
    micro = mne.EpochsArray(1e6 * epochs.get_data(), epochs.info)
    scaled = EnvelopeDecoder().fit(micro[:2], target[:2])
    assert scaled.reg_ == auto.reg_
    backwards = micro.reorder_channels(micro.ch_names[::-1])
    assert_allclose(scaled.predict(backwards), auto.predict(epochs), atol=1e-8)


def as_raw(epochs):
    return mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)


def test_bad_spans_spread_nowhere(one, monkeypatch):
    raw, target = as_raw(one[0]), one[1].ravel()
    raw.annotations.append(40, 5, "BAD_move")
    expected = EnvelopeDecoder().fit(raw, target).predict(raw)
    assert_array_equal(np.flatnonzero(np.isnan(expected)), np.arange(800, 900))
    raw[3, 810:820], target[850] = np.nan, np.nan
    monkeypatch.setattr("mne_wesn._recording.recording.CHUNK_VALUES", 5000)
    assert_allclose(EnvelopeDecoder().fit(raw, target).predict(raw), expected, atol=1e-8)
    result = decoding.cross_validate(
        raw, target, competitors=one[2].ravel(), trial_duration=30
    )
    assert result.accuracy(5).n_decisions == 23
    assert result.accuracy().mean == 1


def test_a_target_channel_does_not_decode_itself(one):
    assert "Cz" not in EnvelopeDecoder(reg=1).fit(one[0], "cz").ch_names_


def test_decoder_refuses_other_recordings(one):
    epochs, target, _ = one
    with pytest.raises(RuntimeError, match="not fitted"):
        EnvelopeDecoder().predict(epochs)
    with pytest.raises(ValueError, match="reg"):
        EnvelopeDecoder(reg=-1)
    decoder = EnvelopeDecoder(reg=1).fit(epochs, target)
    with pytest.raises(ValueError, match="40 Hz, but the decoder was fitted at 20 Hz"):
        decoder.predict(epochs.copy().resample(40))
    with pytest.raises(ValueError, match=r"lacks.*'Cz'"):
        decoder.predict(epochs.copy().drop_channels("Cz"))
    epochs.info["bads"] = ["Pz"]
    with pytest.raises(ValueError, match="'Pz', marked as bad"):
        decoder.predict(epochs)


@pytest.mark.parametrize(
    ("scenario", "cv"),
    [
        ("specific", "trial"),
        ("universal-nodes", "trial"),
        ("universal", "trial"),
        ("universal", "subject"),
    ],
)
def test_scenarios_equal_fitting_each_fold_by_hand(group, selector, scenario, cv):
    eeg, targets, _ = group
    selector.set_params(candidates=wesn.NodeMontage(selector.candidates[::3]))
    decoder = EnvelopeDecoder(reg=0.01)
    result = decoding.cross_validate(
        eeg, targets, selector=selector, decoder=decoder, scenario=scenario, cv=cv
    )
    assert not hasattr(selector, "montage_")
    assert_array_equal(result.subjects, np.repeat(range(3), 4))
    assert_array_equal(result.trials, np.tile(range(4), 3))

    def training(subjects):
        train = [0, 1, 2, 3] if cv == "subject" else [0, 1, 3]
        return [eeg[s][train] for s in subjects], [targets[s][train] for s in subjects]

    montage = selector.fit(*training([1] if scenario == "specific" else [0, 2])).montage_
    epochs, target = training([0, 2] if scenario == "universal" else [1])
    decoder.fit(map(montage.apply, epochs), target)
    expected = decoder.predict(montage.apply(eeg[1][2]))[0] - decoder.intercept_
    assert result.montages[6] == montage
    assert_allclose(result.reconstructions[6], expected, atol=1e-8)


def test_the_tested_trial_has_no_say(one, selector):
    epochs, target, _ = one
    before = decoding.cross_validate(epochs, target, selector=selector)
    target[0] = 1e7 * epochs.get_data("O1")[0, 0]
    after = decoding.cross_validate(epochs, target, selector=selector)
    assert_allclose(after.reconstructions[0], before.reconstructions[0], atol=1e-8)
    assert after.montages[0] == before.montages[0]
    assert after.montages[1] != before.montages[1]


def test_splitters_groups_and_indices_agree(one):
    splitters = pytest.importorskip("sklearn.model_selection")
    expected = decoding.cross_validate(*one[:2], cv=2).correlations
    for options in (
        {"cv": splitters.KFold(2)},
        {"cv": splitters.LeaveOneGroupOut(), "groups": [5, 5, 3, 3]},
        {"groups": ["b", "b", "a", "a"]},
        {"cv": iter([([2, 3], [0, 1]), ([0, 1], [2, 3])])},
    ):
        assert_allclose(decoding.cross_validate(*one[:2], **options).correlations, expected)
    assert not np.allclose(decoding.cross_validate(*one[:2]).correlations, expected)


def test_accuracy_grows_with_nodes_and_window(group, selector):
    eeg, attended, unattended = group
    rivals = [np.stack([other, other[::-1]], 1) for other in unattended]
    path = decoding.cross_validate_path(
        eeg, attended, competitors=rivals, selector=selector, n_nodes=[6, 1]
    )
    assert path[6].scores.mean() > path[1].scores.mean()
    short, long = path[6].accuracy(1), path[6].accuracy(15)
    assert (short.n_decisions, long.n_decisions, short.chance) == (360, 24, 1 / 3)
    assert short.threshold < short.mean < 0.9 < long.mean
    assert_allclose(short.by_subject.mean(), short.mean)
    with pytest.raises(ValueError, match="window=31 is longer"):
        path[6].accuracy(31)


def test_an_unrelated_target_stays_at_chance(group, selector):
    result = decoding.cross_validate(
        group[0][0], group[1][1], competitors=group[2][1], selector=selector
    )
    assert result.accuracy(2).mean <= result.accuracy(2).threshold
    assert abs(result.scores[0]) < 0.07


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": [([0, 1], [1])]}, "both trains and tests on trial 1"),
        ({"cv": [([0, 1], [4])]}, "indices below 4"),
        ({"cv": [([0], [1])]}, "at least two trials to train"),
        ({"cv": 5}, "5 folds need"),
        ({"cv": "subject"}, "needs scenario='universal'"),
        ({"groups": [0, 1]}, "there are 4 trials"),
        ({"scenario": "universal"}, "two or more subjects"),
        ({"competitors": np.ones((4, 5))}, "EEG needs"),
    ],
)
def test_bad_splits(one, options, message):
    with pytest.raises(ValueError, match=message):
        decoding.cross_validate(*one[:2], **options)


def test_other_refusals(one, selector, monkeypatch):
    with pytest.raises(ValueError, match="Make them the same"):
        decoding.cross_validate(
            *one[:2], selector=selector, decoder=EnvelopeDecoder(tmax=1)
        )
    with pytest.raises(ValueError, match="needs competitors"):
        decoding.cross_validate(*one[:2]).accuracy()
    with pytest.raises(ValueError, match=r"Trials of 0\.1 s are too short"):
        decoding.cross_validate(as_raw(one[0]), one[1].ravel(), trial_duration=0.1)
    monkeypatch.setattr("mne_wesn.decoding._trials.MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="fewer and longer trials"):
        decoding.cross_validate(*one[:2])


def test_decisions_follow_a_switch_of_attention():
    talkers = np.random.default_rng(0).normal(size=(3, 130))
    heard = np.r_[talkers[2, :40], talkers[0, 40:100], talkers[1, 100:]]
    heard[60:75] = np.nan
    choices = decoding.decide_attention(heard, talkers, sfreq=10, window=2)
    assert_array_equal(choices, [2, 2, 0, -1, 0, 1])
    assert_array_equal(decoding.decide_attention(heard, talkers[[0, 0]]), [-1])
    assert_array_equal(decoding.decide_attention(talkers, [talkers] * 3), [[0], [1], [2]])
    with pytest.raises(ValueError, match="two talkers"):
        decoding.decide_attention(heard, talkers[:1])
    with pytest.raises(ValueError, match="must match"):
        decoding.decide_attention(heard[1:], talkers)


def test_statistics():
    # Of the 1024 ways to guess ten times, 56 get over 7 right and 11 over 8.
    assert decoding.chance_level(10) == 0.8
    assert decoding.chance_level(10, alpha=0.06) == 0.7
    # With differences 1, 2, 3, t is sqrt(12) on 2 degrees of freedom.
    tests = decoding.paired_tests([2, 4, 6], [1, 2, 3])
    assert_allclose(
        [tests.difference, tests.t_pvalue, tests.wilcoxon_pvalue],
        [2, 1 - (12 / 14) ** 0.5, 0.25],
    )
    assert decoding.paired_tests([1, 2], [1, 2]).wilcoxon_pvalue == 1
    assert decoding.paired_tests([2, 3], [1, 2]).wilcoxon_pvalue == 0.5
    with pytest.raises(ValueError, match="shapes"):
        decoding.paired_tests([1, 2], [1, 2, 3])


def test_speech_envelope_follows_the_compressed_modulation(tmp_path):
    def modulation(times):
        return (1.05 + np.sin(2 * np.pi * 3 * times)) ** 2

    times = np.arange(2 * 22050) / 22050
    audio = 0.1 * modulation(times) * np.sin(2 * np.pi * 2000 * times)
    envelope = decoding.speech_envelope(audio, audio_sfreq=22050, sfreq=64)
    assert envelope.shape == (128,)
    assert stats.pearsonr(envelope, modulation(np.arange(128) / 64) ** 0.6)[0] > 0.995
    louder = decoding.speech_envelope(2 * audio, audio_sfreq=22050, sfreq=64)
    assert_allclose(louder, 2**0.6 * envelope, rtol=1e-6)

    path = tmp_path / "a voice.wav"
    wavfile.write(path, 22050, np.round(32768 * np.c_[audio, audio]).astype("i2"))
    assert_allclose(
        decoding.speech_envelope(path, sfreq=64), envelope, atol=0.02 * envelope.max()
    )
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(ValueError, match="as a WAV file"):
        decoding.speech_envelope(path, sfreq=64)
    with pytest.raises(ValueError, match="needs audio_sfreq"):
        decoding.speech_envelope(audio, sfreq=64)
    with pytest.raises(ValueError, match="must have shape"):
        decoding.speech_envelope([audio, audio], audio_sfreq=22050, sfreq=64)


def test_a_damaged_wav_header_is_read_or_refused(tmp_path):
    path = tmp_path / "a.wav"
    wavfile.write(path, 2000, np.random.default_rng(0).integers(-99, 99, 200, np.int16))
    good = path.read_bytes()
    path.write_bytes(good[:4] + bytes(4) + good[8:40] + bytes(4) + good[44:])
    with pytest.raises(ValueError, match=r"a\.wav as a WAV file.*never finished"):
        decoding.speech_envelope(path, sfreq=64)
    for start in range(0, 44, 2):
        for fill in (b"\0\0", b"\xff\xff"):
            path.write_bytes(good[:start] + fill + good[start + 2 :])
            with suppress(ValueError):
                assert np.isfinite(
                    decoding.speech_envelope(path, sfreq=64, n_bands=1)
                ).all()


def test_preprocess_treats_eeg_and_targets_alike():
    times = np.arange(250 * 40) / 250
    rhythm = np.sin(2 * np.pi * 3 * times)
    signal = rhythm + np.sin(2 * np.pi * 50 * times) + times + 100 * (times >= 20)
    info = mne.create_info(["Cz", "Pz", "Audio"], 250, ["eeg", "eeg", "misc"])
    raw = mne.io.RawArray([signal, np.nan * signal, signal], info, first_samp=500)
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations([20, 30], [0, 1], ["EDGE boundary", "BAD_gap"]))
    raw[0, 7600] = np.nan
    before = raw.get_data()
    out, array, named, several = decoding.preprocess(
        raw, signal, "Audio", [signal, -signal]
    )
    assert_array_equal(raw.get_data(), before)
    assert (out.info["sfreq"], out.ch_names, out.info["bads"]) == (20, ["Cz", "Pz"], ["Pz"])
    assert_allclose(out.annotations.onset - out.first_time, [20, 30])
    assert_allclose(
        [array, named, several[0], -several[1]], out.get_data([0] * 4), atol=1e-9
    )
    assert_allclose(array[40:360], np.sin(2 * np.pi * 3 * out.times[40:360]), atol=0.05)
    assert np.abs(array).max() < 3
    with pytest.raises(ValueError, match="h_freq=12 must be below"):
        decoding.preprocess(raw, h_freq=12)


def test_preprocess_keeps_epochs_and_their_bad_spans(one):
    raw = as_raw(one[0]).resample(100)
    raw.annotations.append(40, 5, "BAD_move")
    epochs = mne.make_fixed_length_epochs(raw, 30, reject_by_annotation=False)
    out, target = decoding.preprocess(epochs, "Cz")
    assert not epochs.preload
    assert_array_equal(out.events, epochs.events)
    missing = np.isnan(EnvelopeDecoder(reg=1).fit(out, target).predict(out))
    assert_array_equal(np.flatnonzero(missing), np.arange(800, 900))


def test_listener_has_the_stated_response():
    loud, silent = (make_listener(n_trials=2, snr=snr, rng=3) for snr in (-10, -300))
    background = np.hstack(silent.epochs.get_data())
    response = np.hstack(loud.epochs.get_data()) - background
    peak = response.std(1).argmax()
    assert_allclose(response[peak].var() / background[peak].var(), 0.1)
    assert_allclose(np.abs(np.corrcoef(response[:, 9], loud.patterns.sum(1))), 1)
    heard = design(
        np.vstack([loud.attended.ravel(), loud.unattended.ravel()])[None], range(-16, 1)
    )
    kernels = np.linalg.lstsq(heard.reshape(len(heard), -1), response[peak])[0].reshape(
        2, -1
    )
    assert_allclose(kernels[1].std() / kernels[0].std(), 0.3, atol=0.03)
    assert_allclose(np.abs(kernels[0, ::-1]).argmax() / 64, 0.1, atol=0.016)


@pytest.mark.parametrize("reg", ["auto", 0, np.float32(0.5)])
def test_the_decoder_can_be_cloned_and_changed(reg):
    data = np.random.default_rng(0).normal(size=(3, 2000))
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(["C3", "Cz", "C4"], 20, "eeg"))
    decoder = wesn.EnvelopeDecoder(tmin=0, tmax=0.1, reg=reg).fit(raw, data[0])
    cloned = clone(decoder)
    assert cloned.get_params() == {"tmin": 0, "tmax": 0.1, "reg": reg}
    assert not hasattr(cloned, "coef_")
    assert_allclose(cloned.fit(raw, data[0]).coef_, decoder.coef_)
    assert not hasattr(decoder.set_params(tmax=0.2), "coef_")
    assert decoder.fit(raw, data[0]).coef_.shape == (3, 5)
