"""The clean command, run as a user would."""

import json
import re
import signal
import subprocess
import sys

import mne
import numpy as np
import pytest

import mne_wesn as wesn
from helpers import (
    EYES_OPEN,
    assert_same,
    blink_locked_drop,
    eegbci_path,
    mne_name,
    needs_mne,
    read_eegbci,
)
from mne_wesn._cli.main import main
from mne_wesn._formats.channels import ChannelStats
from mne_wesn._network import layout

PARTITIONS = {}


def run(*words):
    try:
        return main(list(map(str, words)))
    except SystemExit as stop:
        return stop.code


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


def partition_once(positions, n_nodes, partition=layout.partition):
    """Laying out nodes takes a third of a run, and the same caps come in every test."""
    if (key := (positions.tobytes(), n_nodes)) not in PARTITIONS:
        PARTITIONS[key] = partition(positions, n_nodes)
    return PARTITIONS[key].copy()


@pytest.fixture(autouse=True)
def _known_layouts(monkeypatch):
    monkeypatch.setattr(layout, "partition", partition_once)


@pytest.fixture
def source(raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw.set_annotations(mne.Annotations([3.0], [1.0], ["tone"])).save("in_raw.fif")
    return tmp_path / "in_raw.fif"


@pytest.fixture(scope="module")
def by_dcca(mixture):
    return wesn.remove_artifacts(mixture.raw, method="dcca", verbose="error")


@pytest.mark.parametrize("suffix", [".fif", ".fif.gz", ".edf", ".bdf", ".vhdr"])
def test_writes_by_suffix(source, raw, by_dcca, suffix, capsys):
    assert run("clean", source, "-o", f"net été{suffix}", "--method", "dcca") == 0
    out = read(f"net été{suffix}")
    assert out.ch_names == raw.ch_names
    assert_same(out, by_dcca, 1e-3)
    assert [a["onset"] for a in out.annotations if "tone" in a["description"]] == [3.0]
    assert "84% of the bandwidth saved" in capsys.readouterr().out
    assert not list(source.parent.glob(".*"))
    if "fif" in suffix:
        record = json.loads(out.info["description"].split(" dcca ")[1])
    else:
        record = json.loads((source.parent / f"net été{suffix}.json").read_text())
    assert record["ch_names"] == raw.ch_names
    assert (record["method"], record["written_by"]) == ("dcca", wesn.__version__)
    assert record["settings"]["lag"] == 0.015
    nodes = [wesn.Node(**node) for node in record["settings"]["network"]]
    assert nodes == list(wesn.make_network(raw.info))


def test_node_channels_and_figures(source, raw, network):
    network[:5].save("nodes.json")
    words = ["--network", "nodes.json", "--topology", "tree", "--node-channels"]
    assert (
        run("clean", source, "-o", "o.fif", "--method", "dcca", *words, "--figures", "f")
        == 0
    )
    out, nodes = read("o.fif"), network[:5].apply(raw)
    assert out.ch_names == network[:5].ch_names
    assert_same(out, wesn.DCCA(network[:5]).fit(nodes).apply(nodes), 1e-3)
    assert f"mne-wesn {wesn.__version__}: dcca" in out.info["description"]
    assert '"topology": "tree"' in out.info["description"]
    assert len(list((source.parent / "f").glob("*.png"))) == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("none.fif -o o.fif", "none.fif does not exist"),
        ("junk.edf -o o.fif", "Cannot read junk.edf"),
        ("cut_raw.fif -o o.fif", "cut_raw.fif"),
        ("in_raw.fif -o o.txt", "must end in"),
        ("in_raw.fif -o no/o.fif", "folder no does not exist"),
        ("in_raw.fif -o junk.edf", "pass --overwrite"),
        ("in_raw.fif -o junk.vhdr", "junk.eeg exists"),
        ("in_raw.fif -o ./in_raw.fif --overwrite", "is the input"),
        ("in_raw.fif -o o.fif --method dcca --nodes 40", "needs 80 good EEG electrodes"),
        ("in_raw.fif -o o.fif --method cca --nodes 4", "does not run over a network"),
        ("in_raw.fif -o o.fif --method cca --kinds muscle", "does not remove muscle"),
        ("in_raw.fif -o o.fif --method magic", "invalid choice"),
        ("in_raw.fif -o o.fif --montage hat", "neither a file nor"),
        ("in_raw.fif -o o.fif --figures junk.edf", "not a folder"),
        ("in_raw.fif -o link.fif --overwrite", "is the input"),
        ("in_raw.fif -o o.fif --report link.html --overwrite", "is the input"),
        ("in_raw.fif -o o.fif --report no/r.html", "folder no does not exist"),
        ("in_raw.fif -o o.fif --format edf", "OUT must be a folder"),
        ("in_raw.fif -o o.fif --method cca --save-events e.tsv", "only auto takes"),
        ("in_raw.fif -o o.fif --save-events e.xlsx", "must end in .tsv"),
        ("in_raw.fif -o o.fif --save-events no/e.tsv", "folder no does not exist"),
        ("in_raw.fif -o o.fif --events e.tsv", "e.tsv does not exist"),
        ("in_raw.fif -o o.fif --events junk.eeg", "has no header"),
        ("in_raw.fif -o o.fif --remover junk.eeg", "Cannot read junk.eeg as a remover"),
        ("in_raw.fif -o o.fif --remover junk.eeg --nodes 4", "leave out --nodes"),
        ("in_raw.fif -o o.fif --jobs 0", "positive number or -1"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(source, capsys, words, message):
    folder = source.parent
    for name in ("junk.edf", "junk.eeg"):
        (folder / name).write_text("precious")
    for name in ("link.fif", "link.html"):
        (folder / name).hardlink_to(source)
    (folder / "cut_raw.fif").write_bytes(source.read_bytes()[:700_000])
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert run("clean", *words.split()) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mne-wesn: error: ")
    assert message in line
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["standard_1005", "colin27_1005"])
def test_a_renamed_montage_goes_by_either_name(source, tmp_path, capsys, name):
    out = tmp_path / "out_raw.fif"
    assert run("clean", source, "-o", out, "--method", "cca", "--montage", name) == 0
    assert "warning" not in capsys.readouterr().err
    got = read(out).info
    expected = got.copy().set_montage(mne_name("colin27_1005"))
    simulated = wesn.simulation.make_eeg(duration=1, montage=name, rng=0).info
    for info in (got, simulated):
        cz = [
            each["chs"][each.ch_names.index("Cz")]["loc"][:3] for each in (info, expected)
        ]
        np.testing.assert_allclose(*cz, atol=1e-6)


def test_overwrite_on_request(source, raw):
    (source.parent / "o.fif").write_text("old")
    assert run("clean", source, "-o", "o.fif", "--method", "cca", "--overwrite") == 0
    assert read("o.fif").ch_names == raw.ch_names


def test_termination_leaves_nothing_behind(source, monkeypatch, capsys):
    monkeypatch.setattr(
        ChannelStats, "read", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    assert run("clean", source, "-o", "o.vhdr", "--method", "cca") == 130
    assert capsys.readouterr().err == "mne-wesn: error: interrupted\n"
    assert list(source.parent.iterdir()) == [source]


def test_logged_and_raised_warnings_get_one_line_each(source, raw, capsys):
    raw.crop(0, 5.5).save("short_raw.fif")
    assert run("clean", "short_raw.fif", "-o", "o.bdf") == 0
    lines = capsys.readouterr().err.splitlines()
    parts = ["Too little to go on", "whole data records", "does not keep sensor positions"]
    for part, line in zip(parts, lines, strict=True):
        assert line.startswith("mne-wesn: warning: ")
        assert part in line


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mne_wesn", "clean", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--scheduler ADDRESS" in done.stdout
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "argparse" in loaded
    assert not loaded & {"matplotlib", "PyEMD", "mne", "scipy", "distributed"}


@pytest.mark.parametrize("form", ["edf", "fif", "bdf"])
def test_real_runs_in_each_form(data_dir, tmp_path, form):
    drops = []
    for name in EYES_OPEN:
        path, raw = tmp_path / f"{name}_raw.{form}", read_eegbci(data_dir, name)
        if form == "edf":
            path = eegbci_path(data_dir, name)
        elif form == "fif":
            raw.crop(0, 59).save(path)
        else:  # as a DC amplifier would have recorded it, the first at its highest rate
            needs_mne("1.11", "cannot export BDF")
            offsets = np.random.default_rng(0).uniform(-0.02, 0.02, (64, 1))
            raw.crop(0, 59).resample(256 if drops else 2048).apply_function(
                lambda x, o=offsets: x + o, channel_wise=False
            )
            raw.export(path, verbose="error")
        out = tmp_path / "out_raw.fif"
        assert run("clean", path, "-o", out, "--method", "dcca", "--overwrite") == 0
        drops.append(blink_locked_drop(read(path), read(out)))
    assert min(drops) > 6
    assert np.median(drops) > 8


def test_abbreviations_of_released_options_still_work(tmp_path, capsys):
    for option in ("--r", "--re", "--rep"):
        assert main(["clean", "in.fif", "-o", str(tmp_path / "a.fif"), option, "a.txt"])
        assert "a report's name must end in .html" in capsys.readouterr().err


def test_an_interrupt_while_the_libraries_load_gives_one_line(monkeypatch, capsys):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr("sys.argv", ["mne-wesn", "demo"])
    monkeypatch.setattr("mne_wesn._cli.main._share_one_heap", lambda: None)
    monkeypatch.setattr("mne_wesn._cli.main._load_libraries", interrupted)
    assert main() == 130
    assert capsys.readouterr().err == "mne-wesn: error: interrupted\n"
