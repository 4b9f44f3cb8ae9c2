"""``--interpolate-bads``."""

from html import unescape
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same
from mne_wesn._cli.main import main
from mne_wesn._quality.faults import Faults
from mne_wesn._quality.interpolation import interpolate_lazily
from mne_wesn._recording.lazy import LazyRaw, read
from mne_wesn._removers.record import read_record
from mne_wesn._report import section


@pytest.fixture
def cap(raw, tmp_path, monkeypatch):
    """Nineteen channels, of which P3 is dead."""
    monkeypatch.chdir(tmp_path)
    raw.pick(TEN_TWENTY)["P3", :] = 0
    return raw


def run(raw, words):
    raw.save("in_raw.fif", overwrite=True)
    return main(["clean", "in_raw.fif", *words.split()])


def test_the_result_is_that_of_mne(cap, capsys):
    cap["C4", :] = np.nan
    cap.info["bads"] = ["C4"]
    cap.set_annotations(mne.Annotations([5], [1], ["note"], ch_names=[["P3"]]))
    assert run(cap, "-o out_raw.fif --interpolate-bads") == 0
    said = capsys.readouterr()
    assert "Interpolated 2 channel(s): 'C4', 'P3'." in said.out
    assert "Dead channel(s), interpolated: 'P3'." in said.err
    expected = wesn.remove_artifacts(cap)
    expected.info["bads"] += ["P3"]
    out = mne.io.read_raw("out_raw.fif")
    assert_same(out, expected.interpolate_bads(), 0.02)  # its origin fits 64 electrodes
    assert out.info["bads"] == []
    assert list(out.annotations.ch_names) == [("P3",)]
    record = read_record(Path("out_raw.fif"))
    assert (record["bad_channels"], record["interpolated"]) == (
        {"P3": "dead"},
        ["C4", "P3"],
    )


def test_a_bridge_is_repaired_from_itself_and_good_channels(mixture):
    truth, pair = mixture.truth.copy().pick(TEN_TWENTY), ["O1", "O2"]
    raw = truth.copy()
    raw[pair, :], raw["Pz", :] = truth.get_data(pair).mean(0), 1.0
    faults = Faults({"Pz": "noisy"} | dict.fromkeys(pair, "bridged"), [pair])
    out, done = interpolate_lazily(raw, faults)
    assert set(done) == {"Pz", *pair}
    errors = [np.var(x.get_data(pair) - truth.get_data(pair)) for x in (out, raw)]
    assert errors[0] < errors[1]
    others = [name for name in TEN_TWENTY if name not in done]
    assert_array_equal(out.get_data(others), raw.get_data(others))


def test_a_wide_bridge_is_left(mixture):
    group = ["P3", "Pz", "P4", "O1", "O2"]
    with pytest.warns(RuntimeWarning, match="more than 4 electrodes are bridged"):
        out, done = interpolate_lazily(
            mixture.truth, Faults(dict.fromkeys(group, "bridged"), [group])
        )
    assert (done, out.info["bads"]) == ([], [])


def test_only_what_is_asked_for_is_read(cap):
    spans = []
    lazy = LazyRaw(cap, lambda span: spans.append(span) or read(cap, span))
    out, _ = interpolate_lazily(lazy, Faults({"P3": "dead"}, []))
    assert out.get_data("P3", 100, 200).std() > 1e-6
    assert sum(span.size for span in spans) == 100


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        ([f"E{number}" for number in range(8)], "Give them with --montage"),
        (["P3", "Fp1", "Fp2", "Cz"], "at least 5 good channels"),
        (["P3-Pz", "Fp1-F3", "Fp2-F4", "Cz-Fz"], "do not share one reference"),
    ],
)
def test_what_cannot_be_interpolated_is_kept_and_marked(cap, capsys, names, reason):
    data = cap.get_data(["Pz", "Fp1", "Fp2", "Cz", "C3", "C4", "O1", "O2"][: len(names)])
    data[0] += 3e-4 * np.sin(2 * np.pi * 50 * cap.times)
    raw = mne.io.RawArray(data, mne.create_info(names, 128, "eeg"))
    assert run(raw, "-o out_raw.fif --interpolate-bads") == 0
    said = capsys.readouterr().err
    assert f"Cannot interpolate {names[0]!r}" in said
    assert reason in said
    assert f"mains than the rest, marked as bad: {names[0]!r}" in said
    out = mne.io.read_raw("out_raw.fif")
    assert out.info["bads"] == names[:1]
    assert_same(out, wesn.remove_artifacts(raw), 1e-4)


def test_a_study_reports_it_and_resumes_only_as_it_began(cap, capsys, monkeypatch):
    monkeypatch.setattr(section, "change_items", lambda *_: ())
    words = "-o out/ --interpolate-bads --mark-bad --report r.html"
    assert run(cap, words) == 0
    for page in ("index.html", "in_raw_r.html"):
        text = unescape(Path("out", page).read_text("utf-8"))
        assert "Dead channel(s), interpolated: 'P3'." in text
        assert "not marked as bad" not in text
    assert main(["clean", "in_raw.fif", *words.split()]) == 0
    assert "skipped 1" in capsys.readouterr().out
    assert main(["clean", "in_raw.fif", "-o", "out/", "--mark-bad"]) == 1
    assert "differs in 'interpolate_bads'" in capsys.readouterr().err
