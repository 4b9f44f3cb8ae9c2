"""Writing recordings: what each format keeps, and that no file is ever half there."""

import errno
import subprocess
import sys
import tracemalloc
import warnings
from datetime import UTC, datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import needs_mne
from mne_wesn._formats.files import atomic_write, remove_leftovers
from mne_wesn._formats.writing import write_recording
from mne_wesn._recording import recording

SUFFIXES = ["fif", "edf", "bdf", "vhdr"]


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_VALUES", 1000)


def make(names=("a", "b", "c"), types="eeg", sfreq=100.0, n_times=1000, first_samp=0):
    data = 2e-5 * np.random.default_rng(0).standard_normal((len(names), n_times))
    info = mne.create_info(list(names), sfreq, types)
    return mne.io.RawArray(data, info, first_samp, verbose="error")


@pytest.fixture
def write(tmp_path):
    """Write a recording, and return it as read back, with the warnings."""

    def write(raw, suffix):
        with warnings.catch_warnings(record=True, action="always") as caught:
            write_recording(raw, tmp_path / f"x.{suffix}", overwrite=True)
        back = mne.io.read_raw(tmp_path / f"x.{suffix}", preload=True, verbose="error")
        return back, [str(warning.message) for warning in caught]

    return write


@pytest.mark.parametrize(
    ("suffix", "error"), [("fif", 0), ("edf", 2e-9), ("bdf", 1e-11), ("vhdr", 2e-8)]
)
def test_offsets_flat_channels_and_dates_are_kept_in_silence(write, suffix, error):
    raw = make().set_meas_date(datetime(2020, 2, 3, 4, 5, 6, tzinfo=UTC))
    raw[1] = raw.get_data([1]) - 0.25
    raw[2] = 0.0
    raw.set_annotations(
        mne.Annotations([0.29, 9.99], [0.57, 0], ["Stimulus/S  1", "é/a,b"])
    )
    back, said = write(raw, suffix)
    assert said == []
    assert_allclose(back.get_data(), raw.get_data(), rtol=0, atol=error + 1e-18)
    assert back.info["meas_date"] == raw.info["meas_date"]
    assert list(back.annotations.description) == ["Stimulus/S  1", "é/a,b"]
    assert_allclose(back.annotations.onset, [0.29, 9.99], atol=1e-6)
    assert_allclose(back.annotations.duration, [0.57, 0], atol=1e-6)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_another_reader_agrees(write, tmp_path, suffix):
    raw = make().set_meas_date(datetime(2020, 2, 3, 4, 5, 6, 250_000, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([1.5] * 40, 0.5, [f"n{i:02}" for i in range(40)]))
    assert_allclose(write(raw, suffix)[0].annotations.onset, 1.5)
    file = getattr(edfio, f"read_{suffix}")(tmp_path / f"x.{suffix}")
    assert getattr(file, "is_continuous", True)  # edfio tells from 0.4.14 on
    assert (file.duration, file.starttime.microsecond) == (10, 250_000)
    assert [tuple(note) for note in file.annotations] == [
        (1.5, 0.5, f"n{i:02}") for i in range(40)
    ]
    assert_allclose([s.data for s in file.signals], 1e6 * raw.get_data(), atol=2e-3)


def test_lost_precision_is_measured(write):
    raw = make()
    raw[1, 500] = 0.1
    back, (line,) = write(raw, "edf")
    assert "EDF loses precision on 'b': the range of 'b' leaves steps of 1.5 uV" in line
    assert np.abs(back.get_data() - raw.get_data()).max() == pytest.approx(
        0.75e-6, rel=0.03
    )
    assert write(raw, "bdf")[1] == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_microvolts_stored_as_volts_are_not_clipped(write, suffix):
    raw = make().apply_function(lambda x: 1e6 * x + 62_000)
    assert_allclose(write(raw, suffix)[0].get_data(), raw.get_data(), rtol=0, atol=0.01)


def test_a_range_beyond_the_header_is_refused(write, tmp_path):
    with pytest.raises(ValueError, match=r"'a' reaches 1e\+09, more than EDF"):
        write(make().apply_function(lambda x: x + 1e9), "edf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("code", [255, 65_535, 100_001])
def test_event_codes(write, suffix, code):
    raw = make(["a", "Status"], ["eeg", "stim"])
    raw[1] = np.resize([0, 1, 2, code], 1000)
    back, said = write(raw, suffix)
    exact = np.array_equal(back.get_data("Status"), raw.get_data("Status"))
    assert exact == (suffix != "edf" or code < 2**16)
    assert exact != any("event codes in 'Status'" in line for line in said)


def test_long_names_are_shortened_and_stay_distinct(write):
    names = ["EEG Fp1-Ref-EEG AF3", "EEG Fp1-Ref-EEG AF4", "EEG Fp1-Ref-EE~1", "Öhr"]
    back, (line,) = write(make(names), "edf")
    assert back.ch_names == ["EEG Fp1-Ref-EEG", "EEG Fp1-Ref-EE~2", names[2], "Ohr"]
    assert "16 ASCII characters in a channel name: 3 changed" in line
    back, (line,) = write(make(names), "fif")
    assert back.ch_names == [*names[:3], "Ohr"]
    assert "1 changed, such as 'Öhr' to 'Ohr'" in line
    back, said = write(make(names), "vhdr")
    assert (back.ch_names, said) == (names, [])


@pytest.mark.parametrize("sfreq", [100.0, 250.5, 600.614990234375])
def test_padding_is_marked_and_the_rate_kept(write, sfreq):
    raw = make(sfreq=sfreq, n_times=1033)
    back, (line,) = write(raw, "edf")
    assert f"repeated for {(back.n_times - 1033) / sfreq:.3g} s" in line
    assert back.info["sfreq"] == pytest.approx(sfreq, rel=1e-8)
    good = back.get_data(reject_by_annotation="omit", verbose="error")
    assert_allclose(good, raw.get_data(), rtol=0, atol=2e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nan_in_a_bad_span(write, suffix):
    raw = make().set_annotations(mne.Annotations([2], [1], ["BAD_nan"]))
    raw[0, 200:300] = np.nan
    back, said = write(raw, suffix)
    kept = np.isnan(back.get_data()).sum() == 100
    assert kept == (suffix in ("fif", "vhdr"))
    assert kept != any("cannot hold NaN or infinity: in 'a'" in line for line in said)
    good = (x.get_data(reject_by_annotation="omit", verbose="error") for x in (back, raw))
    assert_allclose(*good, rtol=0, atol=2e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("date", [None, 1e9])
def test_each_lost_part_of_the_header_gets_a_line(write, suffix, date):
    raw = make(["Cz", "Pz", "eye"], ["eeg", "eeg", "eog"], first_samp=500)
    raw.set_meas_date(date).set_montage("biosemi16").set_eeg_reference(projection=True)
    raw.set_annotations(mne.Annotations([2], [1], ["tone"], ch_names=[["Pz"]]))
    raw.info["bads"] = ["Pz"]
    back, said = write(raw, suffix)
    assert back.annotations.onset - back.first_time == pytest.approx([2])
    expected = [
        "'eye' from eog to eeg",
        "not from first_samp=500",
        *["'tone' to 'Comment/tone'"] * (suffix == "vhdr"),
        "does not keep sensor positions, the list of bad channels, projectors",
    ] * (suffix != "fif")
    assert len(said) == len(expected)
    assert all(part in line for part, line in zip(expected, said, strict=True))
    assert (back.annotations.ch_names[0] == ("Pz",)) == (suffix != "vhdr")


@pytest.mark.parametrize("date", [None, 1e9])
def test_brainvision_keeps_joins_and_bad_spans(write, date):
    raw = make().set_meas_date(date)
    raw.set_annotations(mne.Annotations([3, 5], [0, 1], ["EDGE boundary", "BAD_move"]))
    pieces = [recording.Recording(x, ["a"]).pieces for x in (write(raw, "vhdr")[0], raw)]
    assert pieces[0] == pieces[1]
    assert [piece.span.stop for piece in pieces[0]] == [300, 500, 600, 1000]


def test_meg_is_too_small_for_edf(write):
    raw = make(["a", "m"], ["eeg", "mag"])
    raw[1] = 1e-8 * raw.get_data([1])
    assert "EDF loses precision on 'm'" in write(raw, "edf")[1][0]
    assert_allclose(write(raw, "vhdr")[0].get_data(), raw.get_data(), rtol=1e-6)


@pytest.mark.parametrize("suffix", ["fif", "edf", "vhdr"])
def test_writing_holds_only_chunks(write, tmp_path, monkeypatch, suffix):
    if suffix == "edf":
        needs_mne("1.13", "reserves room for all samples when it opens an EDF+ file")
    write(make(), suffix)  # so that all imports are done
    monkeypatch.setattr(recording, "CHUNK_VALUES", 2**14)
    raw = make([f"E{n}" for n in range(16)], sfreq=1024.0, n_times=2**15)
    tracemalloc.start()
    try:
        write_recording(raw, tmp_path / f"x.{suffix}", overwrite=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    for file in tmp_path.iterdir():
        file.unlink()
    assert peak < 0.75 * raw.get_data().nbytes


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_full_disk_leaves_the_old_files(tmp_path):
    resource = pytest.importorskip("resource")
    for name in ("x.fif", "x.edf", "x.bdf", "x.vhdr", "x.eeg", "x.vmrk"):
        (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    script = f"""
import pathlib, resource, mne, numpy
from mne_wesn._formats.writing import write_recording
info = mne.create_info(4, 100.0, "eeg")
raw = mne.io.RawArray(numpy.ones((4, 20_000)), info, verbose="error")
resource.setrlimit({resource.RLIMIT_FSIZE}, (50_000, 50_000))
for suffix in {SUFFIXES}:
    try:
        write_recording(raw, pathlib.Path("x." + suffix), overwrite=True, sidecar="new")
    except OSError as error:
        print(error)
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    for suffix, line in zip(SUFFIXES, done.stdout.splitlines(), strict=True):
        assert f"Cannot write x.{suffix}: " in line
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(8))
def test_a_set_of_files_is_never_mixed(tmp_path, monkeypatch, failing):
    path = tmp_path / "x.vhdr"
    names = ["x.vhdr", "x.eeg", "x.vmrk", "x.vhdr.json"]
    for name in names:
        (tmp_path / name).write_text("old")
    before, replace, calls = contents(tmp_path), Path.replace, []

    def move(source, target):
        if path.exists():  # which is what a kill at this moment would leave
            assert {(tmp_path / name).read_text() for name in names} == {"old"}
        calls.append(source)
        if len(calls) == failing + 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)
    with pytest.raises(OSError, match=r"Cannot write .*x\.vhdr: No space left"):
        write_recording(make(), path, overwrite=True, sidecar="new")
    assert contents(tmp_path) == before


def test_a_killed_writer_leaves_only_scratch(tmp_path):
    (path := tmp_path / "x.fif").write_text("old")
    script = """
import os
from mne_wesn._formats.files import atomic_write
with atomic_write("x.fif", True) as scratch:
    scratch.write_text("half")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    remove_leftovers(tmp_path / "y.fif")
    assert len(list(tmp_path.iterdir())) == 2
    remove_leftovers(path)
    assert contents(tmp_path) == {"x.fif": b"old"}


def test_a_split_part_cannot_replace_an_input(tmp_path):
    (source := tmp_path / "x-1.fif").write_text("precious")

    def write_parts():
        with atomic_write(tmp_path / "x.fif", True, [source]) as scratch:
            scratch.touch()
            scratch.with_name("x-1.fif").touch()

    with pytest.raises(ValueError, match="is the input"):
        write_parts()
    assert contents(tmp_path) == {"x-1.fif": b"precious"}
