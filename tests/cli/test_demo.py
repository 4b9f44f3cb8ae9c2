"""mne-wesn demo."""

import ast
import base64
import re
from html import unescape
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_wesn as wesn
from helpers import like, suppression
from mne_wesn._cli.main import build_parser, main
from mne_wesn._demo import experiments
from mne_wesn._demo.benefit import measure_benefit
from mne_wesn._design import designer
from mne_wesn.simulation._oddball import make_oddball

FILES = [
    *(f"{name}_raw.fif" for name in ["task", "task_clean", "blinks", "clean"]),
    *(f"{name}.png" for name in ["patterns", "scalp", "network", "convergence", "traces"]),
    *(f"{name}.png" for name in ["task_traces", "task_response", "design", "traffic"]),
    "design.json",
    "index.html",
]


def read(path):
    return mne.io.read_raw(path, preload=True)


def number(pattern, text):
    return float(re.search(pattern, text)[1])


def spread(raw):
    """The variance of the P3's amplitude on each channel, by MNE's own means."""
    raw = raw.copy().filter(0.5, 30, method="iir")
    epochs = mne.Epochs(raw, tmin=-0.2, tmax=0.5)
    return epochs.get_data(tmin=0.25, tmax=0.45).mean(2).var(0)


def check_cleaning(said, folder):
    response = experiments.simulate_task().response
    before, after = (read(folder / name) for name in FILES[:2])
    old, new = (spread(like(raw, raw.get_data() - response)) for raw in (before, after))
    gain = number(r"ratio rose by (\S+) dB, as a mean", said)
    assert 3 < gain < 6
    assert gain == pytest.approx(10 * np.log10(old / new).mean(), abs=0.6)
    trials = number(r"(\d+) cleaned trials", said)
    assert trials == np.sum(before.annotations.description == "target")
    worth = number(r"worth (\d+) uncleaned", said)
    assert worth == pytest.approx(trials * 10 ** (gain / 10), rel=0.02)
    assert 90 < number(r"(\d+)% of the response was kept", said) < 110
    assert after.info["description"].count("mne-wesn record") == 1


def check_design(said, folder):
    design = wesn.read_design(folder / "design.json")
    assert design.decodable
    assert design.score > design.random_score + 0.1
    assert design.saving > 1
    assert (
        f"AUC of {design.score:.2f}. The whole cap reaches {design.cap_score:.2f}" in said
    )
    assert f"{design.bits_per_second:.0f} bit/s, {design.saving:.1f} times less" in said


def check_dcca(said, folder):
    truth = wesn.simulation.make_eeg(duration=experiments.BLINK_SECONDS, rng=0)
    gain = suppression(*(read(folder / name) for name in FILES[2:4]), truth)
    assert gain > 10
    assert f"9 nodes removed {1 - 10 ** (-gain / 10):.0%} of the blinks' power" in said
    # One signal from each node, and 55 channels, both of 16 bits unless compressed.
    assert number(r"they send (\d+) kbit/s", said) == round(9 * 256 * 16e-3)
    assert 0.2 < number(r"would take (\d+)\.", said) / (55 * 256 * 16e-3) < 0.5


def check_page(paragraphs, folder):
    page = (folder / "index.html").read_text("utf-8")
    text = " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())
    assert all(paragraph in text for paragraph in paragraphs)
    sources = re.findall(r'(?:src|href)="(.*?)"', page)
    images = {base64.b64decode(x.removeprefix("data:image/png;base64,")) for x in sources}
    unshown = {
        file.stem for file in folder.glob("*.png") if file.read_bytes() not in images
    }
    assert (len(sources), unshown) == (7, {"convergence", "traces"})
    python, shell = re.findall("<pre><code>(.*?)</code>", page, re.S)
    ast.parse(python)
    for line in shell.splitlines():
        build_parser().parse_args(line.split()[1:])


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, smaller in {"TASK_SECONDS": 100, "BLINK_SECONDS": 30, "N_NODES": 1}.items():
        monkeypatch.setattr(experiments, name, smaller)
    monkeypatch.setattr(designer, "_N_RESAMPLES", 1)
    Path("mne-wesn-demo").mkdir()
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert not err
    folder = tmp_path / "mne-wesn-demo-2"
    assert {file.name for file in folder.iterdir()} == set(FILES)

    *paragraphs, last = (" ".join(text.split()) for text in out.split("\n\n"))
    openings = [re.match(r"\w+", text)[0] for text in paragraphs]
    assert openings == ["Simulated", "Cleaning", "Design", "DCCA", "These"]
    assert last.endswith(str(folder / "index.html"))
    check_cleaning(paragraphs[1], folder)
    check_design(paragraphs[2], folder)
    check_dcca(paragraphs[3], folder)
    check_page(paragraphs, folder)


@pytest.mark.parametrize("name", FILES)
def test_nothing_is_overwritten_or_begun(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["demo", "-o", str(tmp_path)]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert f"{name} exists; pass --overwrite" in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_the_benefit_of_cleanings_that_are_known():
    task = make_oddball(duration=40, sfreq=100, rng=1)
    perfect = measure_benefit(task, task.truth)
    assert (perfect.kept, perfect.gain) == pytest.approx((1, perfect.best))
    assert perfect.gains[perfect.names.index("Fp1")] > 10
    assert perfect.names[perfect.peak] in ("FCz", "Cz")

    halved = measure_benefit(
        task, like(task.raw, task.truth.get_data() - task.response / 2)
    )
    assert halved.kept == pytest.approx(0.5)
    assert halved.gains == pytest.approx(perfect.gains - 20 * np.log10(2))
