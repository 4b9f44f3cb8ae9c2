"""The contract of all removers. A remover joins it by being in the registry."""

from copy import deepcopy
from functools import cache
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, band, like, rounded, suppression
from mne_wesn._cleaning import make_remover
from mne_wesn._recording import recording
from mne_wesn._removers.registry import METHODS, remover_class

SFREQ = 128


@cache
def contaminated(kind, duration):
    eeg = wesn.simulation.make_eeg(duration=duration, sfreq=SFREQ, rng=2).pick(TEN_TWENTY)
    if kind == "muscle":
        return wesn.simulation.add_muscle(eeg, rng=2)
    return wesn.simulation.add_blinks(eeg, interval=3, rng=2)


@cache
def prepare(method, duration):
    mixture = contaminated(next(iter(remover_class(method)._kinds)), duration)
    model = make_remover(mixture.raw.info, method, None, {})
    options = {"network": model.network} if getattr(model, "network", None) else {}
    fitted = model.fit(mixture.raw)
    unused = deepcopy(fitted)
    return SimpleNamespace(
        method=method,
        truth=mixture.truth,
        dirty=mixture.raw,
        fitted=fitted,
        clean=fitted.apply(mixture.raw),
        new=lambda: type(model)(**options),
        just_fitted=lambda: deepcopy(unused),
    )


def make_case(method, duration):
    case = SimpleNamespace(**vars(prepare(method, duration)))
    case.raw = case.dirty.copy()

    def run(inst):
        remover = case.new().fit(inst)
        assert remover.exclude  # or any two results would agree
        return remover.apply(inst)

    case.run = run
    return case


@pytest.fixture(params=METHODS)
def case(request):
    return make_case(request.param, 40)


@pytest.fixture(params=METHODS)
def brief(request):
    """Half as long, for tests that two results are the same and not how good they are."""
    return make_case(request.param, 20)


def make_epochs(raw, **options):
    stop = raw.n_times / SFREQ - 2
    events = mne.make_fixed_length_events(raw, duration=2.0, start=1.0, stop=stop)
    events[::2, 2] = 2
    options = {"baseline": None, "preload": True} | options
    return mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.5, 1.49, **options)


def test_removes_the_artifact(case):
    assert case.fitted.exclude
    assert suppression(case.raw, case.clean, case.truth) > 5


def test_is_reached_by_name(brief):
    assert_same(wesn.remove_artifacts(brief.raw, method=brief.method), brief.clean, 1e-9)


def test_keeps_everything_else(brief):
    rng, raw = np.random.default_rng(0), brief.raw
    names, types = (
        ["STI", "VEOG", "MEG 1", "EXG1", "Oz"],
        ["stim", "eog", "mag", "eeg", "eeg"],
    )
    extra = rng.normal(size=(5, raw.n_times)) * 1e-3
    raw.add_channels([mne.io.RawArray(extra, mne.create_info(names, SFREQ, types))], True)
    raw.set_channel_types({"VEOG": "ecg"}, on_unit_change="ignore")  # some methods read EOG
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=1000)
    raw.info["bads"] = ["Oz"]
    raw.set_annotations(mne.Annotations([3.0], [0.5], ["tone"]))
    before = raw.copy()
    out = brief.run(raw)
    assert_array_equal(raw.get_data(), before.get_data())
    assert_array_equal(out.get_data(names), extra)
    assert_same(out.get_data(TEN_TWENTY), brief.clean)
    assert out.first_samp == 1000
    assert out.annotations == raw.annotations == before.annotations
    assert out.info["description"].startswith(f"mne-wesn {wesn.__version__}: ")
    out.info["description"] = None
    assert mne.utils.object_diff(out.info, before.info) == ""
    assert mne.utils.object_diff(raw.info, before.info) == ""


def test_in_place_and_unloaded(brief, tmp_path):
    brief.raw.save(tmp_path / "x_raw.fif", fmt="double")
    lazy = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert_same(brief.run(lazy), brief.clean)
    assert not lazy.preload
    assert brief.fitted.apply(lazy, copy=False) is lazy
    assert_same(lazy, brief.clean)


# Loading is the base class's work: directly, through a network, or event by event.
@pytest.mark.parametrize(
    ("method", "preload"),
    [
        *((method, True) for method in METHODS),
        ("cca", False),
        ("dcca", False),
        ("auto", False),
    ],
)
def test_epochs(method, preload):
    case = make_case(method, 40)
    epochs = make_epochs(case.raw, baseline=(None, 0), preload=preload)
    out = case.run(epochs)
    assert epochs.preload == preload
    assert isinstance(out, mne.BaseEpochs)
    assert_array_equal(out.events, epochs.events)
    assert (out.event_id, out.baseline) == (epochs.event_id, epochs.baseline)
    assert suppression(epochs, out, make_epochs(case.truth, baseline=(None, 0))) > 3
    assert_allclose(out.get_data()[..., out.times <= 0].mean(-1), 0, atol=1e-15)


def test_epochs_do_not_touch_each_other(case):
    epochs = make_epochs(case.raw)
    order = np.random.default_rng(0).permutation(len(epochs))
    offsets = np.random.default_rng(1).normal(size=(len(epochs), len(TEN_TWENTY), 1)) * 1e-2
    shuffled = mne.EpochsArray(epochs.get_data()[order] + offsets, epochs.info, tmin=-0.5)
    assert_same(
        case.run(shuffled).get_data() - offsets, case.run(epochs).get_data()[order], 1e-3
    )


def test_evoked(case):
    epochs = make_epochs(case.raw)[3]
    out = case.fitted.apply(epochs.average())
    assert isinstance(out, mne.Evoked)
    assert (out.nave, out.comment) == (1, epochs.average().comment)
    assert_same(out.data, case.fitted.apply(epochs).get_data()[0])
    with pytest.raises(TypeError, match="Raw or Epochs, got Evoked"):
        case.new().fit(out)


def test_channels_match_by_name(brief):
    backwards = brief.raw.reorder_channels(TEN_TWENTY[::-1])
    out = brief.fitted.apply(backwards)
    assert out.ch_names == TEN_TWENTY[::-1]
    assert_same(out.get_data(TEN_TWENTY), brief.clean)
    assert_same(brief.run(backwards).get_data(TEN_TWENTY), brief.clean, 1e-3)


def test_mismatches_are_named(case):
    with pytest.raises(ValueError, match="'O2'"):
        case.fitted.apply(case.raw.copy().drop_channels("O2"))
    with pytest.raises(ValueError, match=r"100 Hz.*128 Hz"):
        case.fitted.apply(case.raw.copy().resample(100))
    with pytest.raises(TypeError, match="got ndarray"):
        case.fitted.apply(case.raw.get_data())
    with pytest.raises(RuntimeError, match="not fitted"):
        case.new().apply(case.raw)


def test_channel_that_went_bad_is_left_alone(case):
    case.raw.apply_function(lambda x: x * np.nan, "O2").info["bads"] = ["O2"]
    out = case.fitted.apply(case.raw)
    assert np.isnan(out.get_data(["O2"])).all()
    good = (inst.copy().drop_channels("O2") for inst in (case.raw, out, case.truth))
    assert suppression(*good) > 4


def test_unit_does_not_matter(brief):
    out = brief.run(like(brief.raw, brief.raw.get_data() * 1e6))
    assert_same(out.get_data() / 1e6, brief.clean, 1e-4)


def test_offsets_and_drift_stay_where_they_are(case):
    rng = np.random.default_rng(0)
    offsets = rng.uniform(-0.2, 0.2, (len(TEN_TWENTY), 1))
    assert_same(
        case.run(like(case.raw, case.raw.get_data() + offsets)).get_data() - offsets,
        case.clean,
        1e-3,
    )
    drift = offsets + rng.uniform(-50e-6, 50e-6, offsets.shape) * case.raw.times
    out = case.run(like(case.raw, case.raw.get_data() + drift))
    error = suppression(case.raw, like(out, out.get_data() - drift), case.truth)
    assert error > suppression(case.raw, case.clean, case.truth) - 2


def test_bad_spans_affect_nothing_else(brief):
    brief.raw.set_annotations(mne.Annotations([10.0], [3.0], ["BAD_motion"]))
    inside = np.zeros(brief.raw.n_times, bool)
    inside[10 * SFREQ : 13 * SFREQ] = True
    data = brief.raw.get_data()
    data[:, inside] += (
        np.random.default_rng(0).normal(size=(len(data), inside.sum())) * 1e-2
    )
    data[4, 11 * SFREQ : 12 * SFREQ] = np.nan
    out = brief.run(like(brief.raw, data)).get_data()
    assert_array_equal(np.isnan(out), np.isnan(data))
    assert_same(out[:, ~inside], brief.run(brief.raw).get_data()[:, ~inside])


def test_nan_outside_bad_spans_is_named_and_nothing_is_lost(case):
    case.raw[4, 30 * SFREQ] = np.nan
    before = case.raw.get_data()
    with pytest.raises(ValueError, match=r"'Fz' is nan at 30\.000 s"):
        case.new().fit(case.raw)
    with pytest.raises(ValueError, match=r"'Fz' is nan at 30\.000 s"):
        case.fitted.apply(case.raw, copy=False)
    assert_array_equal(case.raw.get_data(), before)


def test_nothing_reaches_across_a_join(brief):
    data = brief.raw.get_data()
    step = np.random.default_rng(0).uniform(-0.1, 0.1, (len(data), 1))

    def joined(jump):
        first, second = np.hsplit(data.copy(), 2)
        return mne.concatenate_raws(
            [like(brief.raw, first), like(brief.raw, second + jump)]
        )

    removed = [
        raw.get_data() - brief.run(raw).get_data() for raw in (joined(0), joined(step))
    ]
    assert_allclose(*removed, rtol=0, atol=1e-3 * np.abs(removed[0]).max())


def test_glitch_is_neither_learned_nor_spread(case):
    glitch = np.zeros((len(TEN_TWENTY), case.raw.n_times))
    glitch[0, 1000] = 0.1
    out = case.run(like(case.raw, case.raw.get_data() + glitch))
    error = suppression(case.raw, like(out, out.get_data() - glitch), case.truth)
    assert error > suppression(case.raw, case.clean, case.truth) - 1


@pytest.mark.parametrize("defect", ["average", "flat", "duplicate", "interpolated"])
def test_rank_deficiency_is_ordinary(case, defect):
    def spoil(raw):
        data = raw.get_data()
        if defect == "average":  # and stored in single precision
            data = (data - data.mean(0)).astype(np.float32).astype(float)
        else:
            data[13] = {
                "flat": 0.02,
                "duplicate": data[12],
                "interpolated": data[10:13].mean(0),
            }[defect]
        return like(raw, data)

    dirty = spoil(case.raw)
    out = case.run(dirty)
    assert suppression(dirty, out, spoil(case.truth)) > 4
    if defect == "flat":
        assert_allclose(out.get_data()[13], 0.02, rtol=0, atol=1e-12)


def test_clean_data_is_left_alone(case, log):
    out = case.new().fit(case.truth).apply(case.truth)
    assert_array_equal(out.get_data(), case.truth.get_data())
    assert "nothing will be removed" in log.text


def test_exclude_can_be_edited(case):
    remover = case.just_fitted()
    chosen, remover.exclude = remover.exclude, []
    assert_array_equal(remover.apply(case.raw).get_data(), case.raw.get_data())
    remover.exclude = chosen * 2
    assert_same(remover.apply(case.raw), case.clean)
    remover.exclude = [10**4]
    with pytest.raises(ValueError, match="index in exclude"):
        remover.apply(case.raw)


def test_chunk_size_does_not_matter(case, monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_VALUES", 1)
    assert_same(case.run(case.raw), case.clean, 1e-4)


def test_failed_fit_keeps_the_last_one(case):
    remover = case.just_fitted()
    broken = case.raw.copy().resample(100).set_annotations(mne.Annotations(0, 40, "BAD"))
    with pytest.raises(ValueError, match="too short"):
        remover.fit(broken)
    assert_same(remover.apply(case.raw), case.clean)


def test_save_and_read(case, tmp_path):
    case.fitted.save(tmp_path / "x-wesn.npz")
    again = wesn.read_remover(tmp_path / "x-wesn.npz")
    assert type(again) is type(case.fitted)
    assert vars(again).keys() == vars(case.just_fitted()).keys()
    assert_array_equal(again.apply(case.raw).get_data(), case.clean.get_data())
    with pytest.raises(FileExistsError):
        case.fitted.save(tmp_path / "x-wesn.npz")


def test_can_be_cloned_and_reconfigured(brief):
    copy = clone(brief.fitted)
    assert "not fitted" in repr(copy)
    assert copy.get_params() == brief.fitted.get_params()
    assert_same(copy.fit(brief.raw).apply(brief.raw), brief.clean, 1e-9)
    with pytest.raises(ValueError, match="no parameter 'colour'"):
        copy.set_params(colour=1)
    with pytest.raises(TypeError, match="picks must be"):
        copy.set_params(picks=1.5)
    assert copy.exclude == brief.fitted.exclude
    assert (
        copy.set_params(picks=["Fp1", "Fp2"]).picks == clone(copy).picks == ["Fp1", "Fp2"]
    )
    assert not hasattr(copy, "filters_")


def test_unpicked_channels_are_neither_read_nor_changed(brief, log, tmp_path):
    picks = [name for name in TEN_TWENTY if name != "O2"]
    marked = brief.raw.copy()
    marked.info["bads"] = ["O2"]
    brief.raw.apply_function(lambda x: x * np.nan, "O2")
    brief.new().set_params(picks=picks).fit(brief.raw).save(tmp_path / "x.npz")
    remover = wesn.read_remover(tmp_path / "x.npz")
    assert remover.picks == remover.ch_names_ == picks
    out = remover.apply(brief.raw)
    assert_same(out.get_data(picks), brief.run(marked).get_data(picks))
    assert "Not cleaned" not in log.text


def test_shows_itself_in_a_notebook(case):
    assert "not fitted" in case.new().set_params(picks=["<b>"])._repr_html_()
    assert "<b>" not in case.new().set_params(picks=["<b>"])._repr_html_()
    html = case.fitted._repr_html_()
    assert type(case.fitted).__name__ in html
    assert "19 channels at 128 Hz" in html


def test_sources_and_patterns(case):
    sources = case.fitted.get_sources(case.raw)
    assert sources.get_data().shape == (len(case.fitted.filters_), case.raw.n_times)
    assert set(sources.get_channel_types()) == {"misc"}
    artifact = band(case.raw.get_data() - case.truth.get_data(), SFREQ, 1, 60)
    loudest = artifact[artifact.std(1).argmax()]
    removed = sources.get_data(case.fitted.exclude)
    assert np.abs(np.corrcoef(loudest, removed)[0, 1:]).max() > 0.7
    epochs = make_epochs(case.raw)
    assert_array_equal(case.fitted.get_sources(epochs).events, epochs.events)
    fig = case.fitted.plot_patterns(show=False)
    assert sum(bool(ax.images) for ax in fig.axes) == len(case.fitted.exclude)


@pytest.mark.parametrize("cut", [mne.io.BaseRaw.copy, make_epochs])
def test_a_fit_on_interpolated_data_from_a_file_is_warned_of_elsewhere(brief, cut, log):
    less = brief.raw.copy()
    less.info["bads"] = ["P4"]
    less = cut(rounded(less.interpolate_bads(), 2e-8))
    remover = brief.new().fit(less)
    for bads in ([], ["F7"]):
        for inst, differs in ((less, False), (cut(brief.raw), True)):
            inst.info["bads"] = bads
            log.clear()
            remover.apply(inst)
            assert ("differ from those of the fit" in log.text) == differs
