"""mne-wesn demo."""

import re

import mne
import pytest

import mne_wesn as wesn
from helpers import suppression
from mne_wesn._cli import demo
from mne_wesn._cli.main import main


def read(path):
    return mne.io.read_raw(path)


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "SECONDS", 50)
    (tmp_path / "mne-wesn-demo").mkdir()
    assert main(["demo"]) == 0
    said = capsys.readouterr()
    folder = tmp_path / "mne-wesn-demo-2"
    assert len(list(folder.glob("*.png"))) == 6
    truth = wesn.simulation.make_eeg(duration=demo.SECONDS, rng=0)
    gain = suppression(
        read(folder / "blinks_raw.fif"), read(folder / "clean_raw.fif"), truth
    )
    assert gain > 10
    assert float(re.search(r"fell by (\S+) dB", said.out)[1]) == pytest.approx(
        gain, abs=0.06
    )
    rows = {
        name: (float(fall), float(share))
        for name, fall, share in re.findall(r"(\w+) +(\S+) dB for +(\S+)%", said.out)
    }
    assert set(rows) == {"DCCA", "DANSE", "AutoRemover", "LiveDCCA", "LiveRemover"}
    assert rows["LiveRemover"][0] > 12
    assert rows["LiveRemover"][1] < 2 < rows["LiveDCCA"][1] < 100 < rows["DCCA"][1]
    assert read(folder / "clean_raw.fif").info["description"].count("mne-wesn record") == 1
    assert not said.err
