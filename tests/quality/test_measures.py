"""The numbers by which a cleaning is judged, and the verdict that shows them."""

import pickle
from html import unescape

import mne
import numpy as np
import pytest
from reporting import cleaning_by, record, without_figures

import mne_wesn as wesn
from helpers import TEN_TWENTY, like
from mne_wesn._batch.outputs import make_report, write_report
from mne_wesn._quality import excerpt
from mne_wesn._quality.measures import SCALES, Measures, find_concerns, measure
from mne_wesn._quality.verdict import make_verdict
from mne_wesn._recording import recording
from mne_wesn._recording.lazy import LazyRaw
from mne_wesn._removers.subtraction import Subtraction


def measured(*args):
    return measure(cleaning_by(*args))


@pytest.fixture(scope="module")
def cap(mixture):
    return mixture.raw.copy().pick(TEN_TWENTY)


@pytest.fixture(scope="module")
def auto(cap):
    return wesn.AutoRemover().fit(cap, verbose="error")


@pytest.mark.parametrize("names", [["Fp1"], ["Fp1", "Fz", "Cz"], TEN_TWENTY])
@pytest.mark.parametrize("left", [0.4, -0.4])
def test_residue_is_what_is_left_whatever_the_remover_says(mixture, names, left):
    before, truth = (raw.copy().pick(names) for raw in (mixture.raw, mixture.truth))
    after = like(before, left * before.get_data() + (1 - left) * truth.get_data())
    measures = measured(wesn.AutoRemover().fit(before, verbose="error"), before, after)
    assert measures.blinks == pytest.approx(len(mixture.annotations), abs=1)
    assert measures.residue == pytest.approx(0.4, abs=0.05)


def test_measures_of_a_lazy_cleaning(cap, auto):
    measures = measured(auto, cap)
    altered = (auto.apply(cap).get_data() != cap.get_data()).any(0).mean()
    assert measures.events == len(auto.get_annotations(cap))
    assert measures.events_per_minute == pytest.approx(1.5 * measures.events)
    assert measures.time_altered == pytest.approx(altered, abs=0.02)
    assert measures.residue < 0.05 < measures.variance_removed
    assert pickle.loads(pickle.dumps(measures)) == measures
    assert {type(value) for value in measures[:7]} == {int, float}
    assert tuple(SCALES) == Measures._fields


def test_edited_events_count_and_other_annotations_do_not(cap, auto):
    events = auto.get_annotations(cap)[::2]
    given = events + mne.Annotations(1, 30, "block", events.orig_time)
    measures = measured(auto, cap, auto.apply(cap, events=given), given)
    assert measures.events == len(events)
    assert measures.time_altered == pytest.approx(events.duration.sum() / 40, abs=0.01)
    assert measures.residue == pytest.approx(0.5, abs=0.1)


def test_noise_that_stays_and_a_remover_without_events(cap):
    cca = wesn.CCA().fit(cap)
    data = cca.apply(cap).get_data()
    data[-10:, 1280:2560] += 100e-6 * np.sin(2 * np.pi * 9 * cap.times[1280:2560])
    measures = measured(cca, cap, like(cap, data))
    assert measures.time_noisy == pytest.approx(0.25 * 10 / 19, abs=0.02)
    assert measures.events is None
    assert measures.time_altered > 0.9


def test_a_long_cleaning_is_read_once_and_in_part(cap, auto, monkeypatch):
    before, sizes = like(cap, np.tile(cap.get_data(), 5)), []

    def compute(span):
        sizes.append(span.size)
        return before.get_data(start=span.start, stop=span.stop)

    monkeypatch.setattr(excerpt, "SAMPLE_VALUES", 19 * 128 * 50)
    monkeypatch.setattr(recording, "CHUNK_VALUES", 19 * 128 * 60)
    after = LazyRaw(before, compute)
    assert measured(auto, before, after, auto.get_annotations(cap)).residue == 1
    assert sum(sizes) == 128 * 50


def test_a_recording_that_is_all_bad_has_no_measures(cap, auto):
    raw = cap.copy().set_annotations(mne.Annotations(0, 40, "BAD"))
    assert measured(auto, raw, raw) == Measures()


@without_figures()
def test_verdict(cap, auto):
    report = record(auto, cap)
    assert next(iter(report.items)) == "Verdict"
    assert "alert-success" in report.items["Verdict"]

    data = cap.get_data()
    data[TEN_TWENTY.index("O1")] = 0
    few = auto.get_annotations(cap)[:2]
    verdict = record(auto, like(cap, data), events=few).items["Verdict"]
    assert "alert-success" not in verdict
    assert "over the limit of 20%" in verdict
    assert "Dead, but not marked as bad: 'O1'" in unescape(verdict)


def test_warnings_are_shown_once_and_as_text(cap, tmp_path):
    raw = cap.copy().pick(["Fp1"]).crop(0, 2)
    remover = wesn.AutoRemover().fit(raw, verbose="error")
    assert "Too little to go on" in record(remover, raw).items["Verdict"]
    path, warnings = tmp_path / "report.html", [*remover.warnings_, "<kbd>"]
    judged = Subtraction(remover, raw), cleaning_by(remover, raw)
    report = make_report("title", *judged, make_verdict(*judged), warnings)
    write_report(path, report, False, [])
    page = path.read_text("utf-8")
    assert page.count("Too little to go on") == page.count("<li>&lt;kbd&gt;</li>") == 1


def test_the_worst_of_a_real_study_are_flagged(corpus_dir):
    """In p10, noisy stretches keep their blinks. The others are cleaned well."""
    study = {}
    for name in ("p00", "p10", "p02", "p06", "p18"):
        path = corpus_dir / "muse" / f"{name}_raw.fif.gz"
        raw = mne.io.read_raw_fif(path, preload=True)
        remover = wesn.AutoRemover().fit(raw, verbose="error")
        study[name] = measured(remover, raw)._asdict()
    flagged = [[c.field for c in concerns] for concerns in find_concerns([*study.values()])]
    assert flagged == [[], ["residue", "time_noisy"], [], [], []]
