"""Gain and cost against cleaners whose effect is known, and one verdict everywhere."""

import csv
from html import unescape
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.stats.erp import compute_sme
from tasks import oddball

import mne_wesn as wesn
from helpers import band, find_files, like
from mne_wesn._cli.main import main
from mne_wesn._report.index import Details, write_index
from mne_wesn.metrics import cleaning_gain


def plus(raw, added):
    return like(raw, raw.get_data() + added).set_annotations(raw.annotations)


def blinking(seed=0):
    raw = oddball(seed, size=1e-5, n_trials=60)
    return wesn.simulation.add_blinks(raw, interval=3, rng=seed).raw.set_annotations(
        raw.annotations
    )


def popping(seed=0):
    raw = blinking(seed)
    since = raw.times % 7 - 3
    pops = 1e-3 * (since > 0) * np.exp(-np.abs(since) / 0.2)
    return plus(
        raw, np.outer(np.random.default_rng(0).normal(size=len(raw.ch_names)), pops)
    )


@pytest.mark.parametrize("factor", [1, 0.5])
def test_scaling_keeps_its_share_and_gains_nothing(factor):
    gain = cleaning_gain(oddball(), lambda raw: raw.apply_function(lambda x: factor * x))
    assert gain.erp_kept == pytest.approx([factor] * 3)
    assert gain.alpha_kept == pytest.approx([factor] * 3)
    assert gain.trials_saved == pytest.approx([1] * 3)


@pytest.mark.parametrize("epoched", [False, True])
def test_a_low_pass_keeps_the_erp_and_takes_the_alpha(epoched):
    inst = mne.make_fixed_length_epochs(oddball(), 3) if epoched else oddball()
    gain = cleaning_gain(inst, lambda x: x.filter(None, 6, method="iir"))
    assert gain.erp_kept.value > 0.9
    assert gain.alpha_kept.high < 0.1


def test_removing_known_noise_saves_its_share_of_the_trials():
    """Noise three times as strong as the EEG takes four times the trials."""
    raw = oddball(size=0)
    noise = 3**0.5 * oddball(1, size=0).get_data()
    gain = cleaning_gain(plus(raw, noise), lambda x: like(x, x.get_data() - noise))
    assert gain.trials_saved.low < 4.4
    assert gain.trials_saved.high > 3.6
    assert gain.trials_saved.value == pytest.approx(4, rel=0.15)


def test_dropping_components_costs_their_share_of_the_eeg():
    raw = blinking().pick(["Fp1", "Cz", "Pz", "O1"])
    cca, auto = wesn.CCA().fit(raw), wesn.AutoRemover().fit(raw)
    scores = wesn.compare_removers(raw, {"cca": cca, "auto": auto}).scores
    assert scores["auto"]["erp_kept"] == cleaning_gain(raw, auto).erp_kept.value
    assert scores["auto"]["erp_kept"] > scores["cca"]["erp_kept"]
    assert scores["auto"]["trials_saved"] > 1.5


@pytest.mark.parametrize(("count", "kept"), [(1, 0.75), (4, 0)])
def test_a_flattened_channel_has_lost_its_share(count, kept):
    raw = oddball().pick(["Fp1", "Cz", "Pz", "O1"])
    raw = like(raw, np.random.default_rng(0).normal(0, 1e-5, (4, raw.n_times)))
    gain = cleaning_gain(raw, lambda x: x.apply_function(lambda y: 0 * y, range(count)))
    assert gain.erp_kept.value == pytest.approx(kept, abs=0.06)
    assert gain.alpha_kept.value == pytest.approx(kept, abs=0.06)


def test_short_epochs_have_no_dead_channels():
    epochs = mne.Epochs(raw := blinking(), tmin=-0.1, tmax=0.4, preload=True)
    verdict = wesn.judge_cleaning(wesn.AutoRemover().fit(raw), epochs)
    assert "bad channels" not in verdict.remains


def test_bad_input():
    with pytest.raises(TypeError, match="must return the cleaned recording, got NoneType"):
        cleaning_gain(oddball(), lambda x: None)
    with pytest.raises(ValueError, match="NaN"):
        cleaning_gain(oddball(), lambda x: like(x, np.nan * x.get_data()))
    with pytest.raises(TypeError, match="fitted remover or ICA, or a function"):
        cleaning_gain(oddball(), "auto")
    with pytest.raises(ValueError, match="takes 10 good stretches"):
        cleaning_gain(oddball().crop(0, 5), lambda x: x)
    with pytest.raises(ValueError, match="keep every sample"):
        cleaning_gain(oddball(), lambda x: x.crop(1))
    with pytest.raises(ValueError, match="no record of a cleaning"):
        wesn.methods_paragraph(oddball())


def test_what_remains_is_named_with_the_option_that_removes_it():
    raw = popping()
    hiss = band(np.random.default_rng(0).normal(size=len(raw)), 100, 25, 45)
    raw = plus(
        raw, np.outer(np.isin(raw.ch_names, "T7"), 4e-5 * hiss * (raw.times % 7 < 2))
    )
    eyes, every = (
        wesn.judge_cleaning(wesn.AutoRemover(kinds=k).fit(raw), raw)
        for k in ("ocular", "all")
    )
    assert eyes.state == "flagged"
    assert {"Artifacts remain", "Muscle remains i"} <= {text[:16] for text in eyes.reasons}
    assert all("--kinds all" in eyes.remains[kind] for kind in ("muscle", "transients"))
    assert not {"muscle", "transients"} & every.remains.keys()
    assert every.gain.trials_saved.value > 5 * eyes.gain.trials_saved.value


def test_a_time_in_which_blinks_remain_is_flagged():
    raw = blinking()
    auto = wesn.AutoRemover().fit(raw)
    events = auto.get_annotations(raw)
    verdict = wesn.judge_cleaning(
        auto, raw, events=events[(events.onset < 20) | (events.onset > 31)]
    )
    assert verdict.gain is None
    assert any(text.endswith("every blink remains.") for text in verdict.reasons)


def test_much_lost_eeg_is_flagged_unless_it_is_marked():
    raw = popping().pick(["Cz"])
    auto = wesn.AutoRemover(kinds="transient").fit(raw)
    clean = auto.apply(raw)
    assert "EEG was lost" in repr(wesn.judge_cleaning(auto, raw, clean))
    wesn.add_annotations(clean, wesn.annotate_leftovers(raw, clean, remover=auto)[0])
    assert "EEG was lost" not in repr(wesn.judge_cleaning(auto, raw, clean))


def test_flattened_eeg_is_flagged():
    raw = blinking().pick(["Fp1", "Fp2", "Cz"])
    remover = wesn.CCA().fit(raw)
    remover.exclude = [0, 1]
    verdict = wesn.judge_cleaning(remover, raw)
    assert verdict.state == "flagged"
    assert verdict.reasons[0].startswith("Cleaning removes EEG too")


def test_conditions_are_counted_and_their_error_is_that_of_mne():
    raw = blinking()
    auto = wesn.AutoRemover().fit(raw)
    clean = auto.apply(raw)
    clean.annotations.append(10, 12, "BAD")
    for row in wesn.judge_cleaning(auto, raw, clean).conditions:
        old, new, whole = (
            mne.Epochs(
                x.copy().filter(None, 30, method="iir"),
                tmax=0.8,
                preload=True,
                reject_by_annotation=by,
            )[row.condition]
            for x, by in [(raw, True), (clean, True), (clean, False)]
        )
        assert (row.channel, row.trials, row.marked_bad) == (
            "Pz",
            len(old),
            len(old) - len(new),
        )
        assert 0 < row.altered < row.trials == len(whole)
        expected = [1e6 * compute_sme(x.pick("Pz"), 0.3, 0.5)[0] for x in (old, new)]
        assert [row.sme_before, row.sme_after] == pytest.approx(expected, rel=0.06)


def test_conditions_are_not_measured_on_a_dead_channel():
    raw = blinking().pick(["Fp1", "Fz", "Cz", "Pz", "O1"])
    raw.apply_function(lambda x: 0 * x, "Pz")
    rows = wesn.judge_cleaning(wesn.AutoRemover().fit(raw), raw).conditions
    assert {row.channel for row in rows} == {"Cz"}


@pytest.mark.filterwarnings("ignore:In under 0.8 s")
@pytest.mark.parametrize("tmax", [0.35, 0.5])
def test_an_error_takes_the_whole_of_its_window(tmax):
    raw = blinking().pick(["Fp1", "Cz", "Pz", "O1"])
    epochs = mne.Epochs(raw, tmax=tmax, preload=True)
    rows = wesn.judge_cleaning(wesn.AutoRemover().fit(raw), epochs).conditions
    assert {row.sme_before is None for row in rows} == {tmax < 0.5}


def test_a_study_says_how_many_recordings_its_methods_leave_out(tmp_path):
    rows = [
        {"input": name, "output": name, "status": status}
        for name, status in [("a", "cleaned"), ("b", "skipped"), ("c", "failed")]
    ]
    page, own = tmp_path / "index.html", Details([], {"method": "cca", "settings": {}})
    write_index(page, rows, {"a": own})
    assert "leaves out 1 recording(s)" in page.read_text("utf-8")
    write_index(page, rows, {"a": own, "b": own})
    assert "leaves out 1" not in page.read_text("utf-8")


def test_one_verdict_everywhere_and_after_resuming(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    popping(1).save("in/a_raw.fif")
    blinking().save("in/b_raw.fif")
    raws = [mne.io.read_raw(f"in/{name}_raw.fif") for name in "ab"]
    dirty, fine = (wesn.judge_cleaning(wesn.AutoRemover().fit(x), x) for x in raws)
    assert (dirty.state, fine.state) == ("flagged", "cleaned")
    reasons = " ".join(dirty.reasons)

    assert main(["clean", "in/a_raw.fif", "-o", "a_raw.fif", "--report", "a.html"]) == 0
    assert capsys.readouterr().out.endswith(f"{dirty}\n")
    report = unescape(Path("a.html").read_text("utf-8"))
    assert 'data-verdict="flagged"' in report
    assert all(f"<li>{reason}</li>" in report for reason in dirty.reasons)
    assert wesn.methods_paragraph("a_raw.fif") in report

    for _ in range(2):
        assert main(["clean", "in", "-o", "out"]) == 0
        assert capsys.readouterr().out.endswith(
            f".html.\nLook at a_raw.fif: flagged. {reasons}\n"
        )
        with Path("out/summary.csv").open(encoding="utf-8-sig") as table:
            rows = [(row["verdict"], row["reasons"]) for row in csv.DictReader(table)]
        assert rows == [("flagged", reasons), ("cleaned", "")]
        index = unescape(Path("out/index.html").read_text("utf-8"))
        assert f"flagged</span><p>{reasons}</p>" in index
        assert "target at Pz (2)" in index
        assert f"<td>{fine.conditions[0].sme_after:.2f}</td>" in index
        assert wesn.methods_paragraph(sorted(Path("out").glob("*.fif"))) in index


def test_the_paragraph_counts_what_was_removed():
    raws = [blinking(seed) for seed in range(3)]
    autos = [wesn.AutoRemover().fit(raw) for raw in raws]
    counts = sorted(
        sum(a.get_annotations(x).description == "blink")
        for a, x in zip(autos, raws, strict=True)
    )
    cleaned = [auto.apply(raw) for auto, raw in zip(autos, raws, strict=True)]
    text = wesn.methods_paragraph([*cleaned, wesn.remove_artifacts(raws[0], method="cca")])
    assert f"in 3 of the 4 recordings with mne-wesn {wesn.__version__}," in text
    assert f"{counts[1]} ({counts[0]}–{counts[2]}) blinks" in text
    assert "correlation analysis (Somers and Bertrand, 2016)" in text


def test_real_recordings_that_stay_dirty_are_flagged(corpus_dir):
    """The first has large pops, which the default leaves. The second has none."""
    for path, state in zip(
        find_files(corpus_dir / "clinic", count=2), ["flagged", "cleaned"], strict=True
    ):
        raw = mne.io.read_raw(path, preload=True)
        verdict = wesn.judge_cleaning(wesn.AutoRemover().fit(raw), raw)
        assert verdict.state == state
        assert verdict.gain.erp_kept.low > 0.85
