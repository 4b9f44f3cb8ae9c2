"""AutoRemover on other devices, and beside things that are not the eyes."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, band, decibels, like, suppression

SFREQ = 200


@pytest.fixture(scope="module")
def cap():
    eeg = wesn.simulation.make_eeg(duration=90, sfreq=SFREQ, rng=4).pick(TEN_TWENTY)
    return wesn.simulation.add_blinks(eeg, rng=4)


def unnamed(data):
    return mne.io.RawArray(data, mne.create_info(len(data), SFREQ, "eeg"))


def field(raw, site, width):
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    distance = np.linalg.norm(points - points[raw.ch_names.index(site)], axis=1)
    return np.exp(-0.5 * (distance / width) ** 2)


def train(raw, times, shape):
    impulses = np.zeros(raw.n_times)
    impulses[(np.asarray(times) * SFREQ).astype(int)] = 1
    return np.convolve(impulses, shape)[: raw.n_times]


def irregular(count):
    return np.linspace(3, 85, count) + np.random.default_rng(0).uniform(-1, 1, count)


def warnings_in(log):
    return [record.message for record in log.records if record.levelname == "WARNING"]


DERIVATIONS = {
    "one channel": lambda x: x[:1],
    "one channel, inverted": lambda x: -x[:1],
    "one bipolar pair": lambda x: x[[0]] - x[[3]],
    "reference on the forehead": lambda x: x[[2, 6, 7, 11]] - x[:2].mean(0),
    "reference on the nose": lambda x: x[[4, 9, 14]] - 1.2 * x[:2].mean(0),
    "bipolar chain": lambda x: -np.diff(x[[0, 3, 8, 13, 17]], axis=0),
    "forehead only": lambda x: x[:7],
    "no frontal pole": lambda x: x[[3, 5, 8, 10, 17, 18]],
}


@pytest.mark.parametrize("derive", DERIVATIONS.values(), ids=DERIVATIONS)
def test_any_derivation_without_names(cap, derive, log):
    raw, truth = (unnamed(derive(inst.get_data())) for inst in (cap.raw, cap.truth))
    assert suppression(raw, wesn.remove_artifacts(raw), truth) > 9
    assert wesn.AutoRemover().fit(truth).exclude == []
    assert warnings_in(log) == []


def test_eeg_between_blinks_is_untouched_and_that_beneath_mostly_stays(cap):
    raw, truth = (inst.copy().pick("Fp1") for inst in (cap.raw, cap.truth))
    clean = wesn.remove_artifacts(raw).get_data()[0]
    middles = cap.annotations.onset + cap.annotations.duration / 2
    distance = np.abs(raw.times[:, None] - middles).min(1)
    assert_array_equal(clean[distance > 1.5], raw.get_data()[0, distance > 1.5])
    left, eeg = band(np.array([clean, truth.get_data()[0]]), SFREQ, 1, 30)[
        :, distance < 0.5
    ]
    assert left @ eeg / (eeg @ eeg) > 0.6


def test_band_passed_data(cap):
    raw, truth = (inst.copy().filter(4, 40) for inst in (cap.raw, cap.truth))
    assert suppression(raw, wesn.remove_artifacts(raw), truth) > 10


def test_epochs_that_each_hold_a_blink(cap):
    peaks = (SFREQ * (cap.annotations.onset + 0.1)).astype(int)
    events = np.column_stack([peaks, 0 * peaks, 0 * peaks + 1])
    epochs, truth = (
        mne.Epochs(inst, events, tmin=-0.4, tmax=0.6, baseline=(None, -0.2), preload=True)
        for inst in (cap.raw, cap.truth)
    )
    assert suppression(epochs, wesn.remove_artifacts(epochs), truth) > 10


@pytest.mark.parametrize("method", ["auto", "cca", "mwf", "sobi"])
def test_blinks_annotated_as_bad_are_learned_all_the_same(cap, method):
    expected = wesn.remove_artifacts(cap.raw, method=method)
    for text in ("BAD_blink", "bad EOG"):
        marked = cap.raw.copy()
        marked.annotations.append(cap.annotations.onset, cap.annotations.duration, text)
        assert_same(wesn.remove_artifacts(marked, method=method), expected)


@pytest.fixture
def with_eog(cap):
    """Channels far from the eyes, and an EOG in another unit."""
    names = ["C3", "Cz", "C4", "Pz"]
    raw = cap.raw.copy().pick([*names, "Fp1"]).rename_channels({"Fp1": "VEOG"})
    raw.set_channel_types({"VEOG": "eog"}).apply_function(lambda x: 1e3 * x, "VEOG")
    return raw, cap.truth.copy().pick(names)


def test_eog_is_used_and_never_changed(with_eog):
    raw, truth = with_eog
    auto, eeg = wesn.AutoRemover().fit(raw), raw.copy().pick("eeg")
    clean = auto.apply(raw)
    assert auto.eog_names_ == ["VEOG"]
    assert_array_equal(clean.get_data("eog"), raw.get_data("eog"))
    alone = suppression(eeg, wesn.remove_artifacts(eeg), truth)
    assert suppression(eeg, clean.pick("eeg"), truth) > max(alone + 3, 10)


def test_eog_may_be_absent_or_have_gaps(cap):
    raw = cap.raw.copy().set_channel_types({"Fp1": "eog"})
    auto, eeg = wesn.AutoRemover().fit(raw), raw.copy().pick("eeg")
    truth = cap.truth.copy().pick(eeg.ch_names)
    assert suppression(eeg, auto.apply(eeg), truth) > 10
    for gap in (slice(1000, 1100), slice(None)):
        raw[0, gap] = np.nan
        clean = wesn.remove_artifacts(raw)
        assert_array_equal(clean.get_data("eog"), raw.get_data("eog"))
        assert suppression(eeg, clean.pick("eeg"), truth) > 10
    for failed in (np.nan, 0.0, np.random.default_rng(0).normal(size=raw.n_times) / 100):
        raw[0, :] = failed
        assert suppression(eeg, auto.apply(raw).pick("eeg"), truth) > 10


@pytest.mark.parametrize("size", [0.0, 1e-2])
def test_an_eog_that_fails_is_used_until_then(size):
    eeg = wesn.simulation.make_eeg(duration=160, sfreq=128, rng=3).pick(TEN_TWENTY)
    raw = wesn.simulation.add_blinks(eeg, rng=4).raw.set_channel_types({"Fp1": "eog"})
    auto, start = wesn.AutoRemover().fit(raw), 40 * 128
    sound = auto.apply(raw).get_data("eeg")
    raw["Fp1", start:] = np.random.default_rng(0).normal(0, size, raw.n_times - start)
    clean = auto.apply(raw).pick("eeg")
    assert_allclose(clean.get_data()[:, : start // 2], sound[:, : start // 2], atol=1e-7)
    late = (x.copy().pick(clean.ch_names).crop(40) for x in (raw, clean, eeg))
    assert suppression(*late) > 10


def test_eog_beside_mostly_flat_eeg(cap):
    raw = cap.raw.copy().set_channel_types({"Fp1": "eog"})
    raw[5:, :] = 0.0
    live, truth = (inst.copy().pick("Fp2") for inst in (raw, cap.truth))
    assert suppression(live, wesn.remove_artifacts(raw).pick("Fp2"), truth) > 10


@pytest.mark.parametrize("n_channels", [1, 3, 19])
@pytest.mark.parametrize("share", [0, 1e-3])
def test_blinks_with_next_to_no_eeg(cap, n_channels, share):
    blinks = (cap.raw.get_data() - cap.truth.get_data())[:n_channels]
    truth = unnamed(share * cap.truth.get_data()[:n_channels] + 1e-15 * cap.raw.times)
    raw = unnamed(truth.get_data() + blinks)
    assert suppression(raw, wesn.remove_artifacts(raw), truth) > 15


@pytest.mark.parametrize("named", [True, False])
def test_large_evoked_response_is_not_taken_for_a_blink(cap, named):
    epochs = mne.make_fixed_length_epochs(cap.truth, 1.5, preload=True)
    erp = 60e-6 * np.outer(
        field(cap.raw, "Pz", 0.08), np.exp(-0.5 * ((epochs.times - 0.5) / 0.06) ** 2)
    )
    info = epochs.info if named else mne.create_info(19, SFREQ, "eeg")
    assert (
        wesn.AutoRemover().fit(mne.EpochsArray(epochs.get_data() + erp, info)).exclude == []
    )


def test_pops_as_many_and_as_large_as_the_blinks_do_not_hide_them(cap):
    pops = 2e-4 * train(cap.raw, irregular(20), np.exp(-np.arange(SFREQ) / 30))
    names = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"]
    raw = cap.raw.copy().pick(names).apply_function(lambda x: x + pops, "Fp1")
    three = (raw, wesn.remove_artifacts(raw), cap.truth)
    assert suppression(*(inst.copy().pick("Fp2") for inst in three)) > 7


@pytest.mark.parametrize("named", [True, False])
def test_frequent_regular_saccades(cap, named):
    """As in reading: four steps to the right, and a sweep back."""
    gaze = np.convolve(np.floor(cap.raw.times % 1.75 / 0.35) - 2, np.ones(8) / 8, "same")
    pattern = field(cap.raw, "F8", 0.04) - field(cap.raw, "F7", 0.04)
    raw = like(cap.truth, cap.truth.get_data() + 80e-6 * np.outer(pattern, gaze))
    raw = raw if named else unnamed(raw.get_data())
    both = (raw, wesn.remove_artifacts(raw))
    assert suppression(*both, cap.truth) > 3  # no drift is made of the steps
    assert (
        decibels(*(band(x.get_data() - cap.truth.get_data(), SFREQ, 1, 30) for x in both))
        > 6
    )


def disturbances(raw):
    times = np.arange(2 * SFREQ) / SFREQ
    beat = signal.windows.gaussian(60, 2) - 0.25 * np.roll(
        signal.windows.gaussian(60, 2), 5
    )
    alone = np.eye(len(raw.ch_names))
    return {
        "pops": np.outer(alone[0], 4e-4 * train(raw, irregular(12), np.exp(-times / 0.4))),
        "pulses": np.outer(
            field(raw, "F3", 0.04), train(raw, irregular(25), [0.02, -0.015, 0.005])
        ),
        "heartbeat": np.outer(
            field(raw, "T7", 0.08), 15e-5 * train(raw, np.arange(1, 89, 0.85), beat)
        ),
        "pulse wave": np.outer(
            field(raw, "F7", 0.04),
            2e-4 * train(raw, np.arange(1, 89, 0.85), np.hanning(50)),
        ),
        "overflow": np.outer(
            alone[1], 30 * train(raw, [20.3, 61], np.sin(40 * times[:80]))
        ),
    }


@pytest.mark.parametrize("kind", ["pops", "pulses", "heartbeat", "pulse wave", "overflow"])
def test_disturbance_is_neither_learned_nor_spread(cap, kind):
    added = disturbances(cap.raw)[kind]
    assert (
        wesn.AutoRemover().fit(like(cap.truth, cap.truth.get_data() + added)).exclude == []
    )
    clean = wesn.remove_artifacts(like(cap.raw, cap.raw.get_data() + added))
    spared = np.abs(added).max(1) < 0.1 * np.abs(added).max()
    dirty, left = (
        x[spared] - cap.truth.get_data()[spared]
        for x in (cap.raw.get_data(), clean.get_data() - added)
    )
    assert decibels(dirty, left) > 7
    between = np.convolve(np.abs(dirty).max(0) > 1e-6, np.ones(3 * SFREQ), "same") == 0
    assert np.abs(left[:, between]).max() < 0.1 * np.abs(added).max()


def test_channel_at_its_rail_gets_no_blinks_from_the_others(cap):
    data = cap.raw.get_data(["Fp1", "Fp2", "Fz"])
    data[0, 40 * SFREQ : 55 * SFREQ] = 0.01
    clean = wesn.remove_artifacts(unnamed(data)).get_data()
    assert_allclose(clean[0, 41 * SFREQ : 54 * SFREQ], 0.01, atol=10e-6)


def test_blinks_that_change_halfway_through_two_hours():
    names = ["Fp1", "Fp2", "F7", "F8", "Fz", "C3", "C4", "Pz"]
    eeg = wesn.simulation.make_eeg(duration=600, sfreq=64, rng=0).pick(names)
    background = np.hstack([eeg.get_data(), eeg.get_data()[:, ::-1]] * 6)
    times, rng = np.arange(background.shape[1]) / 64, np.random.default_rng(0)
    blinks = np.zeros_like(background)
    for onset in np.cumsum(rng.uniform(2, 8, 1400)):
        late = onset > 3600  # the headset slips to the left, and the lids get slower
        pattern = (
            [1, 0.3, 0.8, -0.1, 0.2, 0.2, 0, 0]
            if late
            else [1, 1, 0.4, 0.4, 0.4, 0.15, 0.15, 0.05]
        )
        wave = np.hanning(26 if late else 16) * rng.uniform(150e-6, 250e-6)
        blinks[:, int(onset * 64) :][:, : len(wave)] += np.outer(pattern, wave)
    raw = like(eeg, background + blinks)
    errors = wesn.remove_artifacts(raw).get_data() - background
    for half in (times < 3600, times > 3600):
        assert decibels(blinks[:, half], errors[:, half]) > 12


def test_warns_of_a_component_that_is_not_ocular(cap, log):
    wave = (cap.raw.get_data() - cap.truth.get_data())[0]
    raw = like(
        cap.truth, cap.truth.get_data() + 2 * np.outer(field(cap.raw, "O2", 0.05), wave)
    )
    assert wesn.AutoRemover().fit(raw).exclude
    assert "does not peak at the eyes" in warnings_in(log)[0]


def test_warns_of_blinks_that_will_remain(cap, log):
    """On one of many unnamed channels, they cannot be told from a loose electrode."""
    data = cap.truth.get_data()
    data[0] = cap.raw.get_data()[0]
    assert wesn.AutoRemover().fit(unnamed(data)).exclude == []
    assert f"{len(cap.annotations)} blink-like events will remain" in warnings_in(log)[0]
    assert "picks" in warnings_in(log)[0]


def test_warns_if_too_few_components_are_allowed(cap, log):
    other = wesn.simulation.add_blinks(cap.truth, rng=9).raw.get_data()[::-1, ::-1]
    two_heads = unnamed(np.vstack([cap.raw.get_data(), other]))
    wesn.AutoRemover().fit(two_heads)
    assert warnings_in(log) == []
    wesn.AutoRemover(n_components=1).fit(two_heads)
    assert "raise n_components" in warnings_in(log)[0]
