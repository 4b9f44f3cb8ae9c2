"""The command on recordings that it must not load."""

import subprocess
import sys
import threading
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_wesn as wesn
from helpers import assert_same, needs_mne
from mne_wesn._batch import workers
from mne_wesn._batch.messages import progress_bar
from mne_wesn._cli.main import main
from mne_wesn._formats.channels import ChannelStats
from mne_wesn._recording import recording
from mne_wesn._removers import spool
from mne_wesn._removers.base import Remover


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


@pytest.fixture(scope="module")
def source(mixture, tmp_path_factory):
    """Cropped, with a trigger channel, a bad channel, a join, and NaN in a BAD span."""
    raw = mixture.raw.copy().pick(range(0, 64, 3)).crop(1)
    codes = np.resize([0.0, 5.0], (1, raw.n_times))
    stim = mne.io.RawArray(codes, mne.create_info(["STI"], 128, "stim"), verbose="error")
    raw.add_channels([stim], force_update_info=True)
    raw.info["bads"] = [raw.ch_names[7]]
    raw[3, 1300:1350] = np.nan
    channels = [(), (), (raw.ch_names[2],)]
    texts = ["BAD_nan", "EDGE boundary", "pop"]
    raw.set_annotations(mne.Annotations([10, 21, 30], [1, 0, 1], texts, ch_names=channels))
    raw.save(path := tmp_path_factory.mktemp("long") / "in_raw.fif", verbose="error")
    return path


@pytest.mark.parametrize(
    ("method", "nodes"),
    [("auto", False), ("cca", False), ("dcca", False), ("mwf", False), ("dcca", True)],
)
def test_same_result_as_in_memory(source, tmp_path, monkeypatch, method, nodes):
    raw, options, words = read(source), {}, []
    if nodes:
        options["network"] = wesn.make_network(raw.info, 4)
        raw, words = options["network"].apply(raw), ["--nodes", "4", "--node-channels"]
    expected = wesn.remove_artifacts(raw, method=method, **options)
    assert np.nanmax(np.abs(expected.get_data() - raw.get_data())) > 2e-5

    monkeypatch.setattr(recording, "CHUNK_VALUES", 23 * 1100)
    output = tmp_path / "o.fif"
    assert main(["clean", str(source), "-o", str(output), "--method", method, *words]) == 0
    out = read(output)
    assert_same(out, expected, 1e-4)
    assert (out.ch_names, out.first_samp) == (expected.ch_names, 128)
    assert out.info["bads"] == expected.info["bads"] != []
    assert_allclose(out.annotations.onset, [11, 22, 31])
    assert list(out.annotations.ch_names) == list(expected.annotations.ch_names)
    assert_allclose(*([ch["loc"] for ch in x.info["chs"]] for x in (out, expected)), 1e-6)


@pytest.mark.parametrize("words", ["o.fif --node-channels --nodes 3", "o.edf", "o.vhdr"])
def test_a_long_recording_is_never_loaded(raw, tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    raw.pick(range(0, 64, 4))
    raw = mne.io.RawArray(np.tile(raw.get_data(), 16), raw.info)
    raw.save("in_raw.fif", buffer_size_sec=10)
    monkeypatch.setattr(recording, "CHUNK_VALUES", 2**18)
    get, sizes = mne.io.Raw._read_segment_file, []

    def spy(self, data, *rest):
        sizes.append(data.shape[1])
        get(self, data, *rest)

    monkeypatch.setattr(mne.io.Raw, "_read_segment_file", spy)
    if mne.utils.check_version("mne", "1.13"):  # before, it made them to open a file
        monkeypatch.delattr(mne.io.BaseRaw, "times")
    assert main(["clean", "in_raw.fif", "--method", "cca", "-o", *words.split()]) == 0
    assert max(sizes) < raw.n_times / 2
    said = capsys.readouterr()
    assert "CCA removed" in said.out
    assert "Cleaning 100%" in said.err


@pytest.mark.parametrize(
    "words", ["o.edf --kinds all --mark-bad --save-events e.tsv", "o.bdf --method cca"]
)
def test_each_block_is_searched_once(raw, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    raw.pick(range(0, 64, 8)).save("in_raw.fif")
    monkeypatch.setattr(recording, "CHUNK_VALUES", 2**12)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 1)
    search, searched = Remover._on_recording, np.zeros(raw.n_times, int)

    def spy(self, block, *others):
        searched[block.span.start : block.span.stop] += 1
        return search(self, block, *others)

    monkeypatch.setattr(Remover, "_on_recording", spy)
    assert main(["clean", "in_raw.fif", "-o", *words.split()]) == 0
    assert set(searched) == {1}


@pytest.mark.parametrize("name", ["o.fif", "o.edf"])
def test_a_second_core_reads_and_changes_nothing(
    source, tmp_path, monkeypatch, capsys, name
):
    monkeypatch.setattr(recording, "CHUNK_VALUES", 23 * 1100)
    get, threads, results = ChannelStats.read, [], []

    def spy(self, span):
        threads.append(threading.current_thread() is threading.main_thread())
        return get(self, span)

    monkeypatch.setattr(ChannelStats, "read", spy)
    for n_cores in (1, 2):
        monkeypatch.setattr(workers, "count_cores", lambda n=n_cores: n)
        assert main(["clean", str(source), "-o", str(tmp_path / name), "--overwrite"]) == 0
        out = read(tmp_path / name)
        results.append(
            (out.get_data().tobytes(), out.info["description"], capsys.readouterr())
        )
    assert results[0] == results[1]
    assert threads == [True] * (len(threads) // 2) + [False] * (len(threads) // 2)


def test_an_error_while_reading_ahead_is_named(source, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recording, "CHUNK_VALUES", 23 * 1100)
    monkeypatch.setattr(workers, "count_cores", lambda: 2)
    get = ChannelStats.read

    def failing(self, span):
        if span.start:
            raise OSError("The drive is gone.")
        return get(self, span)

    monkeypatch.setattr(ChannelStats, "read", failing)
    assert main(["clean", str(source), "-o", "o.fif", "--method", "cca"]) == 1
    assert capsys.readouterr().err == "mne-wesn: error: The drive is gone.\n"
    assert not list(Path().iterdir())


@pytest.mark.parametrize("terminal", [False, True])
def test_short_work_shows_progress_only_on_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with progress_bar("Cleaning", 10, shown=True) as advance:
        advance(1.0)
    assert ("Cleaning" in capsys.readouterr().err) == terminal


def test_the_default_loads_no_slow_library(source, tmp_path):
    needs_mne("1.13", "loads them itself")
    code = (
        "import sys; from mne_wesn._cli.main import main; status = main();"
        "slow = {'scipy.signal', 'scipy.stats', 'scipy.optimize', 'matplotlib'};"
        "sys.exit(status or ' '.join(slow.intersection(sys.modules)) or 0)"
    )
    words = [sys.executable, "-c", code, "clean", source, "-o", tmp_path / "o.fif"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "AutoRemover removed" in done.stdout


def test_a_skip_is_saved_without_a_warning(tmp_path, capsys):
    raw = wesn.simulation.make_eeg(duration=20, sfreq=64, rng=0).pick(["Fp1", "Cz"])
    raw.set_annotations(mne.Annotations(5, 2, "BAD_ACQ_SKIP")).save(tmp_path / "a_raw.fif")
    assert main(["clean", f"{tmp_path}/a_raw.fif", "-o", f"{tmp_path}/b_raw.fif"]) == 0
    assert "warning" not in capsys.readouterr().err


def test_a_packed_fif_is_unpacked_once(tmp_path):
    raw = wesn.simulation.make_eeg(duration=2, rng=0)
    for name, loaded in (("a_raw.fif.gz", True), ("a_raw.fif", False)):
        raw.save(tmp_path / name)
        assert wesn.read_raw(tmp_path / name).preload == loaded
