"""The marks, the report and the summary of one run all rest on one search for blinks."""

import csv
import json
import re
from pathlib import Path
from unittest.mock import Mock

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from helpers import like
from mne_wesn._cli.main import main
from mne_wesn._quality import excerpt, leftovers
from mne_wesn._removers.subtraction import RemovedComponents, Subtraction
from mne_wesn._report import figures, section


@pytest.fixture
def source(raw, tmp_path, monkeypatch):
    """A recording on disk. Its report holds no figures, which take long to draw."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(section, "change_items", lambda *_: ())
    raw.pick(["Fp1", "Fp2", "Fz", "Cz"])
    like(raw, np.tile(raw.get_data(), 3)).save("in_raw.fif")
    return mne.io.read_raw("in_raw.fif")


def clean(words):
    """Run the command with a report, and return that and the row of the summary."""
    assert (
        main(["clean", "in_raw.fif", "-o", "out/", "--report", "r.html", *words.split()])
        == 0
    )
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as stream:
        (row,) = csv.DictReader(stream)
    return Path("out/in_raw_r.html").read_text("utf-8"), row


@pytest.mark.parametrize(("words", "seconds"), [("--mark-bad", 120), ("", 60)])
def test_blinks_are_sought_once(source, monkeypatch, words, seconds):
    """Only marks need more of a long recording than the excerpt."""
    monkeypatch.setattr(excerpt, "SAMPLE_SECONDS", 60.0)
    steps = ("find_blink_source", "mark_blinks", "_measure_sizes")
    spies = {name: Mock(wraps=getattr(leftovers, name)) for name in steps}
    for name, spy in spies.items():
        monkeypatch.setattr(leftovers, name, spy)
    clean(f"--save-events e.tsv {words}")
    assert [spy.call_count for spy in spies.values()] == [1, 1, 1]
    assert spies["mark_blinks"].call_args.args[0].seconds == seconds


@pytest.mark.parametrize("examined", [600.0, 60.0])
def test_the_verdict_and_the_marks_agree(source, monkeypatch, examined):
    """Every third event stays in, also outside the excerpt of a long recording."""
    monkeypatch.setattr(excerpt, "SAMPLE_SECONDS", examined)
    assert main(["clean", "in_raw.fif", "-o", "all_raw.fif", "--save-events", "e.tsv"]) == 0
    header, *rows = Path("e.tsv").read_text().splitlines()
    vetoed = rows[::3]
    del rows[::3]
    Path("out").mkdir()
    Path("out/in_raw_e.tsv").write_text("\n".join([header, *rows]))
    page, row = clean("--events e.tsv --mark-bad")

    out = mne.io.read_raw("out/in_raw.fif")
    marks = out.annotations[out.annotations.description == "BAD_residue"]
    events = json.loads(re.search(r'json">(.*?)</script>', page)[1])["events"]
    shares = [int(re.search(r"(\d+)% (left|too much)", e["label"])[1]) for e in events]
    left = sorted(e["span"] for e, share in zip(events, shares, strict=True) if share > 33)
    assert len(marks) == len(vetoed) > 10
    assert_allclose(left, np.c_[marks.onset, marks.onset + marks.duration], atol=1e-3)
    assert f"What is left of {len(events)} blink-like events" in page
    assert f"Residue: {float(row['residue']):.0%}, over the limit" in page
    assert int(row["blinks"]) == len(events)
    assert float(row["residue"]) == pytest.approx(np.mean(shares) / 100, abs=0.01)

    alone, _ = wesn.annotate_leftovers(source, out.set_annotations(None))
    assert_allclose(alone.onset[alone.description == "BAD_residue"], marks.onset, atol=1e-3)


def test_events_that_need_no_component_count_as_removed(source, monkeypatch, capsys):
    none = RemovedComponents([], np.zeros((4, 0)), None)
    monkeypatch.setattr(Subtraction, "components", none)
    monkeypatch.setattr(section, "change_items", figures.change_items)
    monkeypatch.setattr(mne.Report, "add_figure", lambda *_, **__: None)
    page, row = clean("")
    assert (row["status"], row["components"]) == ("cleaned", "0")
    assert f"{row['events']} event(s), each with its own pattern" in page
    assert "Nothing was removed" not in page
    assert "nothing removed" not in Path("out/index.html").read_text("utf-8")
    assert main(["clean", "in_raw.fif", "-o", "one_raw.fif"]) == 0
    assert f"AutoRemover removed {row['events']} event(s)" in capsys.readouterr().out
