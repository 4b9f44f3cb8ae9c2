"""Whatever was not cleaned comes out as it went in, or a warning names it."""

import os
import re
import struct
from functools import partialmethod
from pathlib import Path

import clinical
import mne
import numpy as np
import pytest
from clinical import RATE, SECONDS, SITES, Contents, blinking, coded
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from mne_wesn._cli.main import main
from mne_wesn._recording import recording
from mne_wesn._recording.units import in_volts

N_SEEDS = int(os.environ.get("MNE_WESN_SEEDS", "1"))
SIZES = clinical.VOLTS | {"V": 1.0, "mV": 1e-3, "µV": 1e-6}
SAME_UNITS = {"µS": "uS", "n/a": ""}


@pytest.fixture
def clean(tmp_path, monkeypatch, capsys):
    """Run the command, and return what it says on standard error."""
    monkeypatch.chdir(tmp_path)

    def clean(source, output, *words, status=0):
        assert main(["clean", str(source), "-o", str(output), *words]) == status
        return capsys.readouterr().err

    return clean


def cap(*others, unit="uV", limit=1000, top=32767, scale=1e6):
    eeg = zip(SITES, scale * blinking(RATE), strict=True)
    channels = [coded(name, unit, RATE, values, -limit, limit, top) for name, values in eeg]
    return Contents([*channels, *others], [])


def warned(said, *words):
    return any(all(word in line for word in words) for line in said.splitlines())


@pytest.mark.parametrize("output", ["edf", "bdf", "vhdr", "fif"])
@pytest.mark.parametrize("source", ["edf", "bdf", "vhdr"])
@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_generated_files(clean, monkeypatch, source, output, seed):
    rng = np.random.default_rng([seed, *f"{source}{output}".encode()])
    monkeypatch.setattr(recording, "CHUNK_VALUES", int(rng.choice([2**14, 2**21])))
    given = clinical.generate(rng, source)
    said = clean(clinical.write(given, Path(f"in.{source}")), f"out.{output}")
    found = clinical.read(Path(f"out.{output}"))
    copied = source == output or (source, output) == ("edf", "bdf")
    assert [c.name for c in found.channels[: len(given.channels)]] == [
        c.name for c in given.channels
    ]

    for old in given.channels:
        new, size = found[old.name], 1.0
        if old.unit in SIZES:
            size = SIZES[new.unit] / SIZES[old.unit]
        elif SAME_UNITS.get(new.unit, new.unit) != SAME_UNITS.get(old.unit, old.unit):
            assert not copied
            assert warned(said, "unit", old.name) or old.name == "Status"
        assert new.rate == old.rate or warned(said, "rate", f"{old.rate} Hz")
        if copied:
            assert (new.unit, new.rate) == (old.unit, old.rate)
            assert old.fields.items() <= new.fields.items() or source == "vhdr"
        times = np.arange(len(old.values)) * new.rate / old.rate
        values = size * new.values[np.ceil(times).astype(int)]
        tolerance = (
            1e-9 if copied else 0.51 * size * new.step + 1e-6 * np.abs(old.values).max()
        )
        if old.name in SITES:
            exact = np.abs(values - old.values) <= tolerance
            assert exact[times % 1 == 0].mean() > 0.3  # between the blinks
            assert old.name != "Fp1" or np.ptp(values) < 0.7 * np.ptp(old.values)
        elif old.name == "Status" and source == "bdf" != output:
            assert_array_equal(values, old.values % 2**16)
            assert warned(said, "Status", "bits")
        else:
            assert_allclose(values, old.values, rtol=0, atol=tolerance)
            assert_allclose(
                np.ptp(size * new.values), np.ptp(old.values), atol=2 * tolerance
            )

    events = [event for event in found.events if event[2].startswith("Stimulus")]
    expected = [(clinical.sample_at(given, at) / RATE, *rest) for at, *rest in given.events]
    if {source, output} <= {"edf", "bdf"}:
        assert (found.pauses, found.events) == (given.pauses, given.events)
    else:
        assert_allclose([e[:2] for e in events], [e[:2] for e in expected], atol=1e-5)
        assert [e[2] for e in events] == [e[2] for e in expected]
        joins = {round(e[0], 4) for e in found.events if e not in events}
        assert joins == set(given.pauses)
    if source == output == "vhdr":
        assert not said
        for ending in ("vhdr", "vmrk"):
            old, new = (
                Path(f"{name}.{ending}").read_text("utf-8") for name in ("in", "out")
            )
            assert new == old.replace("=in.", "=out.").replace("INT_16", "IEEE_FLOAT_32")
    else:
        assert warned(said, "discontinuous") == bool(given.pauses)


@pytest.mark.parametrize(
    ("volts", "spellings"),
    [
        (
            1e-6,
            ["uV", "uv", "UV", "[uV]", "u V", "microV", "microvol", "uVolt", "mcV", "?V"],
        ),
        (1e-6, ["µV", "μV", "\x83\xcaV", "Âµv", "Î¼V", "æV", "¦ÌV", "ìêÂ", "uV\0\0"]),
        (1e-3, ["mV", "mv", "MV", "millivol"]),
        (1e-9, ["nV", "nanoV"]),
        (1.0, ["V", "v", "Volts"]),
        (None, ["", "%", "uS", "bpm", "mmHg", "uV2", "V/m", "a.u.", "Vol%", "degC"]),
    ],
)
def test_spellings_of_a_voltage(volts, spellings):
    assert [in_volts(unit) for unit in spellings] == [volts] * len(spellings)


def test_eeg_without_a_unit_is_cleaned_and_named(clean):
    given = cap(unit="")
    said = clean(clinical.write(given, Path("in.edf")), "out.fif")
    assert warned(said, "no unit for 'Fp1'", "volts")
    found = clinical.read(Path("out.fif"))["Fp1"].values
    assert np.median(np.abs(found - given["Fp1"].values)) < 1
    assert np.ptp(found) < 0.7 * np.ptp(given["Fp1"].values)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("plus", [False, True])
def test_a_file_without_artifacts_is_copied_byte_for_byte(clean, suffix, plus):
    given = cap(coded("SpO2", "%", 1, np.arange(SECONDS), 0, 100, 127))
    for channel in given.channels[:8]:
        channel.values = np.random.default_rng(0).permutation(channel.values)
    given.events = [(-3, 1, "before"), (2, 0, "Augen geöffnet"), (99, 0, "after")]
    source = clinical.write(given, Path(f"in.{suffix}"), plus=plus, encoding="latin-1")
    assert not warned(clean(source, f"out.{suffix}"), suffix.upper())
    assert Path(f"out.{suffix}").read_bytes() == source.read_bytes()
    said = clean(source, "out.fif")
    assert warned(said, "2 annotation(s)", "before the first sample") == plus
    assert clinical.read(Path("out.fif")).events == given.events[1:2] * plus


@pytest.mark.parametrize("kind", ["plain", "paused", "vhdr"])
def test_added_marks_lie_on_their_samples(clean, kind):
    given, suffix = cap(), "vhdr" if kind == "vhdr" else "edf"
    for channel in given.channels:
        channel.values[20 * RATE : 22 * RATE] = channel.values[20 * RATE]
    if kind != "plain":
        given.pauses, given.events = {10: 50}, [(65, 0, "Stimulus/tone")]
    options = {"plus": False} if kind == "plain" else {}
    source = clinical.write(given, Path(f"in.{suffix}"), **options)
    full = b"second night".ljust(76, b".") + b"ward"  # no room for EDF+'s subfields
    source.write_bytes(source.read_bytes().replace(b"second night".ljust(80), full))
    said = clean(source, f"out.{suffix}", "--mark-bad")
    assert warned(said, "became EDF+", "ward") == (kind == "plain")
    events = clinical.read(Path(f"out.{suffix}")).events
    assert [text for *_, text in events].count("Stimulus/tone") == (kind != "plain")
    spans = [(onset, onset + length) for onset, length, text in events if "BAD_" in text]
    middle = 71 if kind == "paused" else 21
    assert any(middle - 2 < start < middle < stop < middle + 2 for start, stop in spans)


def test_pauses_are_joins_and_the_start_is_exact(tmp_path):
    given = cap()
    given.pauses = {10: 50}
    given.events = [(9, 52, "across"), (30, 1, "within"), (65, 1, "after")]
    raw = wesn.read_raw(clinical.write(given, tmp_path / "x.edf", start=0.25))
    assert raw.info["meas_date"].isoformat() == "2021-03-02T22:15:00.250000+00:00"
    assert {tuple(mark.values())[:3] for mark in raw.annotations} == {
        *[(9, 2, "across"), (10, 0, "within"), (15, 1, "after")],
        *[(10, 0, "BAD boundary"), (10, 0, "EDGE boundary")],
    }


@pytest.mark.parametrize(
    ("kind", "times", "onset", "n_joins"),
    [
        ("+D", 1.003 * np.arange(SECONDS), 28 * 1.003, 0),  # a slow clock
        ("+C", np.r_[:10, 60:80], 78, 1),  # a pause that the header denies
        ("+C", 2 * np.arange(SECONDS), 28, 0),  # miscounted records
        ("+C", np.zeros(SECONDS), 28, 0),
    ],
)
def test_events_follow_the_times_of_records(tmp_path, kind, times, onset, n_joins):
    given = cap()
    given.events, given.by_clock = [(onset, 0, "tone")], times.__getitem__
    path = clinical.write(given, tmp_path / "x.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", f"EDF{kind}".encode()))
    marks = wesn.read_raw(path).annotations
    assert_allclose(marks.onset[marks.description == "tone"], [28])
    assert len(marks) == 1 + 2 * n_joins


@pytest.mark.parametrize(("output", "join", "late"), [("vhdr", 10, 28), ("edf", 60, 78)])
def test_bids_events_after_a_pause(clean, output, join, late):
    given, folder = cap(), Path("in/sub-1/eeg")
    given.pauses, given.events = {10: 50}, [(3, 0, "geöffnet")]
    folder.mkdir(parents=True)
    clinical.write(given, folder / "sub-1_task-a_eeg.edf", encoding="latin-1")
    Path("in/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    table = "onset\tduration\ttrial_type\n78\tn/a\ttone\n"
    (folder / "sub-1_task-a_events.tsv").write_text(table)
    assert main(["bids", "in", "out", "participant", "--format", output]) == 0
    stem = "out/sub-1/eeg/sub-1_task-a_desc-clean"
    assert list(np.loadtxt(f"{stem}_events.tsv", skiprows=1, usecols=0)) == [join, late]
    assert wesn.read_raw(f"{stem}_eeg.{output}").annotations.onset[-1] == 28


@pytest.mark.parametrize(("suffix", "top"), [("edf", 2**15 - 1), ("bdf", 2**23 - 1)])
def test_a_trigger_holds_codes_or_is_analog(tmp_path, suffix, top):
    ramp = np.linspace(-5000, 5000, SECONDS * RATE)
    codes = np.repeat(7 * np.arange(SECONDS) - 1, RATE)
    for values, unit, kind in ((ramp, 1e-3, "misc"), (codes, 1, "stim")):
        trigger = coded("Trigger", "mV", RATE, values, -5000, 5000, top)
        raw = wesn.read_raw(clinical.write(cap(trigger), tmp_path / f"x.{suffix}"))
        assert raw.get_channel_types()[-1] == kind
        expected = codes if kind == "stim" else unit * trigger.values
        assert_allclose(raw.get_data()[-1], expected, rtol=0, atol=1e-12)


def test_a_marker_in_microvolts_does_not_ring(tmp_path):
    pulses = coded("E9", "uV", RATE, np.arange(SECONDS * RATE) % 50 == 0, 0, 255, 127)
    fast = coded("ECG", "uV", 2 * RATE, blinking(2 * RATE)[0], -1, 1, 127)
    raw = wesn.read_raw(clinical.write(cap(pulses, fast), tmp_path / "x.edf"))
    assert_allclose(1e6 * raw.get_data("E9")[0], np.repeat(pulses.values, 2), atol=1e-9)


def test_harmless_flaws_in_a_header_are_copied(clean):
    given = cap(coded("Pulse\0\0", "bpm", 1, 8 * np.arange(SECONDS), 0, 255, 127))
    given.channels[-1].fields |= {"physical_max": 128, "digital_max": 0}  # overstepped
    content = bytearray(clinical.write(given, Path("in.edf")).read_bytes())
    content[8:88] = b"P-01 F X X a=b=c".ljust(80)
    content[176:184], content[244:252], content[2815:2816] = (
        b"22:15:07",
        b"1,0     ",
        b"\xe4",
    )
    Path("in.edf").write_bytes(content)
    assert not clean("in.edf", "out.edf")
    assert Path("out.edf").read_bytes()[:2816] == content[:2816]
    raw = wesn.read_raw("out.edf")
    assert f"{raw.info['meas_date']:%X}" == "22:15:07"
    assert_allclose(raw.get_data("Pulse")[0, ::RATE], 8 * np.arange(SECONDS))
    Path("in.edf").write_bytes(content[:-1])
    assert "promises 30 s, but the file holds 29 s" in clean("in.edf", "short.edf")


@pytest.mark.parametrize("kind", ["ansi", "ascii", "unmarked", "renamed"])
def test_brainvision_of_other_kinds_keeps_its_texts(clean, kind):
    given = cap(coded("Skin", "°C", RATE, np.full(SECONDS * RATE, 33), 0, 255, 127))
    given.events = [(2, 0, "Comment/geöffnet")] * (kind != "unmarked")
    source, markers = clinical.write(given, Path("in.vhdr")), Path("in.vmrk")
    header = source.read_text("utf-8")
    if kind == "ansi":
        for file in (source, markers):
            text = file.read_text("utf-8").replace("Codepage=UTF-8\n", "")
            file.write_text(text, "cp1252")
    elif kind == "ascii":
        np.savetxt("in.eeg", np.fromfile("in.eeg", "<i2").reshape(-1, 9), "%d")
        header = re.sub(r"Binary Infos.*\n.*", "ASCII Infos]\nSkipLines=0", header)
        source.write_text(header.replace("BINARY", "ASCII"), "utf-8")
    elif kind == "unmarked":
        markers.unlink()
        source.write_text(header.replace("MarkerFile=in.vmrk\n", ""), "utf-8")
    else:
        source, *_ = [
            Path(f"in.{end}").rename(f"NEW.{end.upper()}")
            for end in ("vhdr", "vmrk", "eeg")
        ]
    assert not clean(source, "out.vhdr")
    found = clinical.read(Path("out.vhdr"))
    assert (found.events, found["Skin"].unit) == (given.events, "°C")
    assert_allclose(found["Skin"].values, given["Skin"].values)
    assert "The gel was renewed." in Path("out.vhdr").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:The binary mode of fromstring")  # in MNE 1.10
@pytest.mark.parametrize("version", [1, 2])
def test_gdf_keeps_units_and_slow_values(clean, version):
    count, oxygen = 10, np.random.default_rng(0).choice([0, 99], SECONDS)
    size = 256 * (count + 1)
    fields = [
        (b"GDF 1.25" if version == 1 else b"GDF 2.20") + b"X X".ljust(66) + bytes(94),
        struct.pack("<16sq", b"2021030210000000", size)
        if version == 1
        else struct.pack("<16xq", count + 1),
        struct.pack("<44xqIII", SECONDS, 1, 1, count),
        *(name.encode().ljust(16) for name in [*SITES, "SpO2", "ECG"]),
        bytes(80 * count),
        b"".join(unit.ljust(8) for unit in [b"uV"] * 8 + [b"%", b"mV"])
        if version == 1
        else bytes(6 * count) + struct.pack("<10H", *[4275] * 8, 544, 4274),
        np.repeat([-1000.0, 1000], count),
        np.repeat([-10000, 10000], count).astype("<i8" if version == 1 else "<f8"),
        bytes(80 * count),
        np.array([RATE] * 8 + [1, RATE] + [3] * count, "<i4"),  # sizes, and types
        bytes(32 * count),
    ]
    for eeg, value in zip(np.hsplit(blinking(RATE), SECONDS), oxygen, strict=True):
        fields.append(np.r_[1e7 * eeg.ravel(), 10 * value, [20] * RATE].astype("<i2"))
    Path("in.gdf").write_bytes(b"".join(map(bytes, fields)) + b"\1" + bytes(7))
    assert warned(clean("in.gdf", "out.vhdr"), "rate of 'SpO2'", "128 Hz")
    found = clinical.read(Path("out.vhdr"))
    assert (found["SpO2"].unit, found["ECG"].unit) == ("%", "µV")
    assert_allclose(found["SpO2"].values, np.repeat(oxygen, RATE), atol=1e-4)
    assert_allclose(found["ECG"].values, 2000)


def test_eeg_is_interpolated_beside_a_faster_channel(tmp_path):
    def wave(rate):
        return 700 + 100 * np.sin(2 * np.pi * 31 * np.arange(SECONDS * rate) / rate)

    rates = {"Cz": RATE, "ECG": 300}
    channels = [coded(n, "uV", r, wave(r), -1000, 1000, 32767) for n, r in rates.items()]
    raw = wesn.read_raw(clinical.write(Contents(channels, []), tmp_path / "x.edf"))
    whole = raw.get_data()
    assert_allclose(1e6 * whole[0, 50:-50], wave(300)[50:-50], atol=0.2)
    assert_allclose(raw.get_data(["Cz"], 1234, 4321), whole[:1, 1234:4321], atol=1e-15)


def test_a_cleaned_channel_that_outgrows_its_range_is_not_clipped(clean):
    given = cap()
    given.channels[0] = coded("Fp1", "uV", RATE, given["Fp1"].values, -8, 500, 32767)
    source = clinical.write(given, Path("in.edf"))
    clean(source, "out.edf", "--method", "cca")
    expected = 1e6 * wesn.remove_artifacts(wesn.read_raw(source), method="cca").get_data()
    assert expected[0].min() < -10
    assert_allclose(clinical.read(Path("out.edf"))["Fp1"].values, expected[0], atol=0.01)


def test_brainvision_keeps_32_bit_counts(clean):
    stamps = clinical.Channel("Clock", "ms", RATE, 2.0**30 + np.arange(SECONDS * RATE), 1)
    palm = clinical.Channel("Palm", "S", RATE, np.arange(SECONDS * RATE) % 99, 1)
    source = clinical.write(cap(stamps, palm), Path("in.vhdr"), binary="INT_32")
    assert not clean(source, "out.vhdr")
    assert_array_equal(clinical.read(Path("out.vhdr"))["Clock"].values, stamps.values)
    said = clean(source, "out.fif")
    assert warned(said, "too few bits", "'Clock'")
    assert "Palm" not in said  # whose millions of µS are no counts


FIRST_MINIMUM = 256 + 9 * (16 + 80 + 8)


@pytest.mark.parametrize(
    ("start", "stop", "damage", "cause"),
    [
        (0, None, b"", "it has 0 bytes"),
        (0, 300, b"<html>" * 50, "it is not EDF or BDF, but starts with b'<html><h'"),
        (900, None, b"", "it ends within the header of its 9 signals"),
        (2600, None, b"", "it ends before its first data record does"),
        (236, 244, b"many    ", "the number of records is 'many'"),
        (244, 252, b"-1      ", "the record duration is '-1'"),
        (252, 256, b"8   ", "size of 2560 bytes does not fit its 8 signals"),
        (FIRST_MINIMUM, FIRST_MINIMUM + 8, b" " * 8, "the physical minimum of 'Fp1' is ''"),
        (2560 + 2048, 2560 + 2050, b"\0\0", "record 1 does not say when it starts"),
        (2560 + 2048, 2560 + 2050, b"+7", "record 2 starts 7 s before the end of the one"),
    ],
)
def test_damage_is_named(clean, start, stop, damage, cause):
    given = cap()
    given.pauses = {10: 5}
    content = bytearray(clinical.write(given, Path("in.edf")).read_bytes())
    content[start:stop] = damage
    Path("in.edf").write_bytes(content)
    (line,) = clean("in.edf", "out.edf", status=1).splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("suffix", "old", "new", "status", "cause"),
    [
        ("vhdr", "MULTIPLEXED", "VECTORIZED\nDataPoints=4000", 1, "promises 4000 samples"),
        ("vhdr", "MULTIPLEXED", "MULTIPLEXED\nDataPoints=4000", 0, "file holds 3840"),
        ("vhdr", "INT_16", "INT_16\nUseBigEndianOrder=YES", 1, "big-endian"),
        ("vmrk", "Segment,,1,1,0,", "Seg", 1, "marker Mk1 is damaged"),
    ],
)
def test_damage_in_brainvision_is_named(clean, suffix, old, new, status, cause):
    file = clinical.write(cap(), Path("in.vhdr")).with_suffix(f".{suffix}")
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    (line,) = clean("in.vhdr", "out.vhdr", status=status).splitlines()
    assert cause in line
    assert status or "DataPoints=3840" in Path("out.vhdr").read_text("utf-8")


def test_bdf_under_the_name_of_edf_is_refused(clean):
    source = clinical.write(cap(), Path("in.bdf")).rename("in.edf")
    assert "it is BDF, so its name must end in .bdf" in clean(source, "out.fif", status=1)


@pytest.mark.parametrize("name", ["test.edf", "test.bdf", "test.vhdr"])
def test_real_files_read_as_in_mne(data_dir, name):
    ours = wesn.read_raw(data_dir / "formats" / name)
    theirs = mne.io.read_raw(data_dir / "formats" / name, verbose="error")
    assert_allclose(ours.get_data(), theirs.get_data(), rtol=1e-9, atol=1e-15)
    assert ours.annotations == theirs.annotations


@pytest.mark.parametrize("together", [True, False])
def test_parts_of_a_split_fif_replace_no_other_recording(clean, monkeypatch, together):
    Path("in").mkdir()
    for name, seconds in (("night", 60), ("night-1", 12)):
        raw = wesn.simulation.make_eeg(duration=seconds, sfreq=128, rng=0)
        raw.save(f"in/{name}.fif", verbose="error")
    save = partialmethod(mne.io.BaseRaw.save, split_size="2.5MB")
    monkeypatch.setattr(mne.io.BaseRaw, "save", save)
    runs = (
        [["in/night.fif", "in/night-1.fif"]] if together else [["in/night-1.fif"], ["in"]]
    )
    for inputs in runs:
        assert main(["clean", *inputs, "-o", "out/", "--method", "cca", "--overwrite"]) == 0
    lengths = [wesn.read_raw(f"out/night{end}.fif").n_times / 128 for end in ("", "-1")]
    assert lengths == [60, 12]
    assert Path("out/night_part-1.fif").exists()

    clean("in/night.fif", "x.fif", "--method", "cca")
    said = clean("in/night-1.fif", "x-1.fif", "--overwrite", status=1)
    assert "x-1.fif continues x.fif, another recording" in said


def test_a_suffix_gives_names_that_mne_opens_in_silence(clean):
    Path("in").mkdir()
    for name in ("a.edf", "b_raw.edf"):
        clinical.write(cap(), Path("in", name))
    clean("in", "out", "--suffix", "_raw")
    assert sorted(file.name for file in Path("out").glob("*.fif")) == [
        "a_raw.fif",
        "b_raw.fif",
    ]
    assert mne.io.read_raw("out/a_raw.fif").ch_names == SITES
