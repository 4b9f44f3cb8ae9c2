"""mne-wesn demo."""

import re
import subprocess
import sys

import mne
import pytest

import mne_wesn as wesn
from helpers import suppression


def read(path):
    return mne.io.read_raw(path)


def test_demo(tmp_path):
    command = [sys.executable, "-m", "mne_wesn", "demo"]
    (tmp_path / "mne-wesn-demo").mkdir()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    folder = tmp_path / "mne-wesn-demo-2"
    assert len(list(folder.glob("*.png"))) == 6
    truth = wesn.simulation.make_eeg(duration=120, rng=0)
    gain = suppression(
        read(folder / "blinks_raw.fif"), read(folder / "clean_raw.fif"), truth
    )
    assert gain > 10
    assert float(re.search(r"fell by (\S+) dB", done.stdout)[1]) == pytest.approx(
        gain, abs=0.06
    )
    rows = {
        name: (float(fall), float(share))
        for name, fall, share in re.findall(r"(\w+) +(\S+) dB for +(\S+)%", done.stdout)
    }
    assert set(rows) == {"DCCA", "DANSE", "AutoRemover", "LiveDCCA", "LiveRemover"}
    assert rows["LiveRemover"][0] > 12
    assert rows["LiveRemover"][1] < 2 < rows["LiveDCCA"][1] < 100 < rows["DCCA"][1]
    assert read(folder / "clean_raw.fif").info["description"].count("mne-wesn record") == 1
    assert not done.stderr
