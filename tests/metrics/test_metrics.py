from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from scipy import signal

from mne_wesn import metrics

SFREQ = 100.0
# Ten seconds of three waves that are orthogonal over any whole second, with power one.
WAVE, OTHER, THIRD = np.sqrt(2) * np.sin(
    2 * np.pi * np.outer([5, 7, 11], np.arange(1000)) / SFREQ
)
INSIDE = (np.arange(1000) >= 200) & (np.arange(1000) < 400)
MARKS = mne.Annotations([2.0], [2.0], ["blink"])


def make(data, names=("Fp1", "Cz", "Oz"), first_samp=0, sfreq=SFREQ):
    data = np.atleast_2d(data)
    info = mne.create_info(list(names[: len(data)]), sfreq, "eeg")
    return mne.io.RawArray(1e-6 * data, info, first_samp)


def db(ratio):
    return 10 * np.log10(ratio)


def both(*args, **kwargs):
    return tuple(
        measure(*args, **kwargs)
        for measure in (metrics.signal_to_error, metrics.artifact_to_residue)
    )


def worked_example(first_samp=0):
    """Artifact powers 9 and 1; errors of 0.01 and 0.1 outside, 0.09 and 0.25 within."""
    truth = np.array([WAVE, WAVE, WAVE])
    before = truth + np.outer([3, 1, 0], OTHER * INSIDE)
    error = np.where(INSIDE, [[0.3], [0.5], [1]], [[0.1], [0.1**0.5], [1]]) * THIRD
    return [make(x, first_samp=first_samp) for x in (before, truth + error, truth)]


SER = 0.9 * 20 + 0.1 * 10
ARR = 0.9 * db(9 / 0.09) + 0.1 * db(1 / 0.25)
ESTIMATED_ARR = 0.9 * db(10 / 1.09) + 0.1 * db(2 / 1.25)


def test_ser_and_arr_by_hand():
    before, after, truth = worked_example()
    assert both(before, after, annotations=MARKS, truth=truth) == approx((SER, ARR))
    assert both(before, after, annotations=MARKS) == approx((SER, ESTIMATED_ARR))
    assert both(before, after, annotations=MARKS, picks="cz") == approx((10, db(2 / 1.25)))
    # Found from the truth, the spans lack the few samples at which the artifact is zero.
    assert both(before, after, truth=truth) == approx((SER, ARR), abs=0.1)


def test_doing_nothing_and_doing_everything():
    before, _, truth = worked_example()
    assert both(before, before, annotations=MARKS) == (np.inf, 0)
    assert both(before, before, truth=truth) == (np.inf, 0)
    assert both(before, truth, annotations=MARKS, truth=truth) == (np.inf, np.inf)


@pytest.mark.parametrize("round_off", [0, 1e-15, 1e-7, 1e-4])
def test_one_exact_channel_counts_40_db_above_the_pooled_ratio(round_off):
    truth = np.array([WAVE, WAVE])
    before = truth + np.outer([3, 1], OTHER * INSIDE)
    after = truth + np.outer([0.1, round_off], THIRD)
    before, after, truth = map(make, (before, after, truth))
    ser = 0.9 * 20 + 0.1 * (40 + db(2 / 0.01))
    arr = 0.9 * db(9 / 0.01) + 0.1 * (40 + db(10 / 0.01))
    assert both(before, after, annotations=MARKS, truth=truth) == approx((ser, arr))
    sar = metrics.signal_to_artifact(truth, after)
    assert sar["all"] == approx((20 + 40 + db(2 / 0.01)) / 2)
    assert sar["anterior"] == approx(20)
    assert sar["central"] > 79  # a region goes by its own channels alone


def test_an_untouched_channel_does_not_hide_that_the_others_were_zeroed():
    before, _, truth = worked_example()
    for untouched, weight in (([0, 1, 0], 0.1), ([1, 0, 0], 0.9), ([1, 1, 0], 1)):
        after = make(1e6 * before.get_data() * np.c_[untouched])
        ser = metrics.signal_to_error(before, after, annotations=MARKS, truth=truth)
        assert ser == approx(weight * (40 + db(3 / untouched.count(0))))


def test_a_ruined_channel_does_not_lower_the_ratios_of_the_others():
    after = make(WAVE + np.outer([1e4, 0.1], OTHER))
    sar = metrics.signal_to_artifact(make([WAVE, WAVE]), after)
    assert sar["all"] == approx((-80 + 20) / 2)


@pytest.mark.parametrize("gain", [0, 1e-7])
def test_one_zeroed_channel_has_a_finite_spectral_distortion(gain):
    x = np.random.default_rng(0).normal(size=1000)
    found = metrics.spectral_distortion(make([x, x]), make([x, gain * x]))
    assert list(found.values()) == approx([(40 + db(2)) / 2] * 5)


def test_a_channel_that_is_quieter_in_the_spans_has_no_weight():
    before = np.array([WAVE + 3 * OTHER * INSIDE, 9 * WAVE * ~INSIDE])
    after = np.array([WAVE + 0.1 * THIRD, 0 * WAVE])
    assert both(make(before), make(after), annotations=MARKS) == approx((20, db(10 / 1.01)))


def test_offsets_channel_order_and_bad_data_do_not_count():
    before, after, _ = worked_example()
    before.apply_function(lambda x: x + 0.2)
    after.apply_function(lambda x: x - 0.1).reorder_channels(["Oz", "Fp1", "Cz"])
    before.set_annotations(mne.Annotations([7.0], [1.0], ["BAD_gap"]))
    after[:, 700:800] = np.nan
    assert both(before, after, annotations=MARKS) == approx((SER, ESTIMATED_ARR))
    before.info["bads"] = ["Cz"]
    assert metrics.signal_to_error(before, after, annotations=MARKS) == approx(20)


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
def test_annotations_count_time_as_in_mne(date):
    before, after, _ = worked_example(first_samp=300)
    before.set_meas_date(date).set_annotations(MARKS + mne.Annotations(6, 1, "task"))
    forms = [MARKS, "blink", ["blink", "absent"]]
    if date:
        forms += [before.annotations[:1], mne.Annotations(5, 2, "blink", date)]
    for form in forms:
        assert both(before, after, annotations=form) == approx((SER, ESTIMATED_ARR))
    before.set_annotations(MARKS)
    assert both(before, after, annotations=before.annotations)[0] == approx(SER)


def test_epochs_score_as_the_raw_they_tile():
    before, after, truth = (
        mne.make_fixed_length_epochs(raw.set_annotations(MARKS), 1.0)
        for raw in worked_example(first_samp=300)
    )
    assert both(before, after, annotations="blink", truth=truth) == approx((SER, ARR))


def test_correlation_and_sar_by_hand():
    names = ["Fp1", "F4", "FC3", "Pz", "mystery"]
    errors = np.array([1, 3, 0.5, 0.1, 2])
    truth = make(np.tile(WAVE, (5, 1)), names)
    after = make(WAVE + np.outer(errors, OTHER) + 40, names)
    for measure, each in (
        (metrics.correlation, 1 / np.sqrt(1 + errors**2)),
        (metrics.signal_to_artifact, db(1 / errors**2)),
    ):
        expected = each[:2].mean(), each[2], each[3], each.mean()
        labels = "anterior", "central", "posterior", "all"
        assert measure(truth, after, picks=names) == approx(
            dict(zip(labels, expected, strict=True))
        )
        # A sine wave with an unknown name is not taken for EEG.
        assert measure(truth, after)["all"] == approx(each[:4].mean())
        assert measure(truth, after, regions={"mine": ["FP1", "Pz"]}) == approx(
            {"mine": each[[0, 3]].mean()}
        )


def test_regions_follow_the_rows_of_the_cap_by_name_or_by_position():
    montage = mne.channels.make_standard_montage("biosemi64")
    row = np.array([name.rstrip("z0123456789") for name in montage.ch_names])
    gain = np.select(
        [np.isin(row, ["Fp", "AF", "F"]), np.isin(row, ["P", "PO", "O", "I"])],
        [1, 0.01],
        0.1,
    )
    truth = make(np.tile(WAVE, (64, 1)), montage.ch_names).set_montage(montage)
    after = make(WAVE + np.outer(gain, OTHER), montage.ch_names)
    expected = approx([0, 20, 40], abs=1e-9)
    assert list(metrics.signal_to_artifact(truth, after).values())[:3] == expected
    for raw in (truth, after):
        raw.pick(["AF3", "C4", "O1"]).rename_channels({"AF3": "x", "C4": "y", "O1": "z"})
    assert list(metrics.signal_to_artifact(truth, after).values())[:3] == expected


def test_what_is_bad_in_either_recording_is_skipped():
    truth, after = make([WAVE, WAVE]), make([WAVE + OTHER, THIRD])
    truth.set_annotations(mne.Annotations([1, 5], [2, 1], "BAD"))[:, 100:300] = np.nan
    after.set_annotations(mne.Annotations([2, 8], [2, 2], "BAD"))[:, 800:] = np.nan
    after[:, 300:400] = after[:, 500:600] = 1.0
    after.info["bads"] = ["Cz"]
    assert metrics.correlation(truth, after) == approx(
        {"anterior": 0.5**0.5, "all": 0.5**0.5}
    )


def test_flat_channels():
    truth, after = make([WAVE, WAVE, 0 * WAVE]), make([WAVE, 0 * WAVE + 3, OTHER])
    assert metrics.correlation(truth, after) == approx(
        {"anterior": 1, "central": 0, "all": 0.5}
    )
    assert metrics.mutual_information(truth, after, picks="Cz") == approx(0)


@pytest.mark.parametrize("r", [0.0, 0.5, 0.9])
def test_mutual_information_of_gaussians(r):
    x, noise = np.random.default_rng(0).normal(size=(2, 100_000))
    y = r * x + np.sqrt(1 - r**2) * noise
    found = metrics.mutual_information(make(x), make(y))
    assert found == approx(-0.5 * np.log(1 - r**2), abs=0.025)
    assert metrics.mutual_information(make(x), make(np.exp(y))) == approx(found)


def test_mutual_information_by_hand():
    x = np.arange(8.0)
    assert metrics.mutual_information(make(x), make(-x), n_bins=4) == approx(np.log(4))
    # The halves agree on three samples in four.
    y = x[[0, 1, 2, 7, 4, 5, 6, 3]]
    expected = 0.75 * np.log(1.5) + 0.25 * np.log(0.5)
    assert metrics.mutual_information(make(x), make(y), n_bins=2) == approx(expected)


def test_spectral_distortion_is_the_gain_of_a_filter():
    x = np.random.default_rng(0).normal(size=20_000)
    found = metrics.spectral_distortion(make(x), make(signal.lfilter([1, 0.5], 1, x)))
    edges = [0.5, 4, 8, 12, 30, 45]
    assert list(found) == ["delta", "theta", "alpha", "beta", "gamma"]
    for value, low, high in zip(found.values(), edges, edges[1:], strict=False):
        gain = 1.25 + np.cos(2 * np.pi * np.arange(low, high, 0.5) / SFREQ)
        assert value == approx(np.abs(db(gain)).mean(), abs=0.03)


def test_spectral_distortion_of_short_epochs_and_low_rates():
    x = np.random.default_rng(0).normal(size=1000)
    pair = [mne.make_fixed_length_epochs(make(g * x, sfreq=50), 0.5) for g in (1, 0.5)]
    found = metrics.spectral_distortion(*pair)
    assert found == approx(dict.fromkeys(["delta", "theta", "alpha", "beta"], db(4)))
    with pytest.raises(ValueError, match="Band 'high', 30 to 40 Hz, is empty"):
        metrics.spectral_distortion(*pair, bands={"high": (30, 40)})


@pytest.mark.parametrize(("lag", "samples"), [(None, 1), (0.001, 1), (0.03, 3)])
def test_autocorrelation_of_autoregressive_sources(lag, samples):
    poles = np.array([0.9, 0.0, -0.6])
    white = np.random.default_rng(0).normal(size=50_000)
    sources = make([signal.lfilter([1], [1, -pole], white) + 5 for pole in poles])
    assert_allclose(metrics.autocorrelation(sources, lag=lag), poles**samples, atol=0.015)


def test_autocorrelation_does_not_reach_across_epochs():
    data = np.array([1.0, -1, 1, -1])[:, None, None] * np.ones((4, 2, 5)) * [[1], [0]]
    epochs = mne.EpochsArray(data, mne.create_info(2, SFREQ, "misc"))
    assert_allclose(metrics.autocorrelation(epochs), [1, np.nan])
    with pytest.raises(ValueError, match="long enough for a lag of 5"):
        metrics.autocorrelation(epochs, lag=0.05)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "Pass annotations or truth"),
        ({"annotations": "blink"}, ValueError, "no annotation 'blink'; it has none"),
        ({"annotations": [(2, 4)]}, TypeError, "Annotations or descriptions"),
        ({"annotations": mne.Annotations(2, 0, "x")}, ValueError, "No good sample"),
        ({"annotations": mne.Annotations(0, 10, "x")}, ValueError, "Every sample"),
        ({"annotations": mne.Annotations(2, 2, "x", 0)}, ValueError, "has no date"),
        (
            {"annotations": mne.Annotations(6, 1, "x"), "picks": "Fp1"},
            ValueError,
            "No chan",
        ),
        ({"annotations": MARKS, "picks": [0]}, ValueError, "channel names"),
        ({"annotations": MARKS, "picks": "Pz"}, ValueError, "lacks 1 channel.*'Pz'"),
        ({"truth": np.zeros((3, 1000))}, TypeError, "Expected MNE"),
    ],
)
def test_bad_options(options, error, message):
    before, after, _ = worked_example()
    with pytest.raises(error, match=message):
        metrics.signal_to_error(before, after, **options)


@pytest.mark.parametrize(
    "measure",
    [
        metrics.correlation,
        metrics.signal_to_artifact,
        metrics.mutual_information,
        metrics.spectral_distortion,
    ],
)
def test_bad_recordings(measure):
    truth = make(WAVE)
    with pytest.raises(ValueError, match="1000 samples at 100 Hz and 999 samples"):
        measure(truth, make(WAVE[1:]))
    with pytest.raises(ValueError, match="and 1000 samples at 128 Hz"):
        measure(truth, make(WAVE, sfreq=128))
    with pytest.raises(ValueError, match="after is not finite on 'Fp1'"):
        measure(truth, make(np.where(INSIDE, np.nan, WAVE)))
    with pytest.raises(ValueError, match="truth is flat"):
        measure(make(0 * WAVE), truth)
