import base64
import io
import socket
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from reporting import record

import mne_wesn as wesn
from helpers import TEN_TWENTY, like, needs_mne
from mne_wesn._cleaning import make_remover
from mne_wesn._quality import excerpt
from mne_wesn._removers.registry import METHODS

CHANGES = {"Events", "When", "Where", "Traces", "Patterns"}
ALWAYS = {
    "Verdict",
    "Summary",
    "Spectra",
    "Blink average",
    "Methods",
    "Settings",
    "Versions",
}
NETWORK = {"Network", "Layout", "Traffic", "Convergence"}


@pytest.fixture(scope="module")
def small(mixture):
    return mixture.raw.copy().pick(TEN_TWENTY).crop(0, 24, include_tmax=False)


@pytest.fixture(scope="module")
def cca(small):
    return wesn.CCA().fit(small, verbose="error")


@pytest.mark.parametrize("method", METHODS)
def test_every_remover(small, method):
    raw = wesn.simulation.add_muscle(small, rng=0).raw if method == "mcca" else small
    remover = make_remover(raw.info, method, None, {}).fit(raw)
    items = record(remover, raw).items
    distributed = method in ("dcca", "danse")
    assert items.keys() == ALWAYS | CHANGES | (NETWORK if distributed else set())
    assert items["Summary"]["Method"] == type(remover).__name__
    assert items["Versions"]["mne-wesn"] == wesn.__version__
    if distributed:
        assert items["Network"]["Bandwidth saved"] == f"{remover.traffic_.saving:.0%}"
    if method == "auto":
        n_blinks = sum(remover.get_annotations(raw).description == "blink")
        assert f"blink ({n_blinks})" in items["Summary"]["Events removed"]
    assert not plt.get_fignums()


def test_embedded_images_are_the_figures(small):
    """Three maps are 8.4 inches wide, or a hair under 840 pixels."""
    remover = wesn.CCA().fit(small, verbose="error")
    remover.exclude = [0, 1, 2]
    report, figures = mne.Report(image_format="png"), record(remover, small).items
    figures = {title: fig for title, fig in figures.items() if isinstance(fig, Figure)}
    assert len(figures["Patterns"].axes) == 3 + 1
    for title, fig in figures.items():
        report.add_figure(fig, title)
        fig.set_layout_engine("none")  # or the second drawing would differ
        embedded = Page(report.html[-1]).sources[0].partition(",")[2]
        fig.savefig(drawn := io.BytesIO(), format="png")
        got, expected = (
            plt.imread(io.BytesIO(png))[..., :3]
            for png in (base64.b64decode(embedded), drawn.getvalue())
        )
        assert got.shape == expected.shape, title
        assert np.abs(got - expected).mean() < 0.005, title


def test_figures_show_what_was_subtracted(small, cca):
    """The change is known here: 40 µV at 20 Hz on Pz, from 10 to 12 s."""
    data = small.get_data()
    during = (small.times >= 10) & (small.times < 12)
    data[TEN_TWENTY.index("Pz")] += 40e-6 * during * np.sin(40 * np.pi * small.times)
    items = record(cca, like(small, data), small).items

    values, edges, _ = items["When"].axes[0].patches[0].get_data()
    assert_allclose(edges[:-1][values > 20][[0, -1]], [10, 11.9], atol=0.11)
    assert values.max() == pytest.approx(40, rel=0.1)
    assert items["Where"].axes[0].get_xticklabels()[0].get_text() == "Pz"
    assert items["Summary"]["Variance removed"].endswith("on channel Pz")
    ax = items["Spectra"].axes[1]
    (freqs, before), (_, after) = (line.get_data() for line in ax.lines)
    assert ax.get_title() == "Pz"
    assert freqs[np.argmax(before - after)] == 20


def test_variance_and_blink_average(mixture, small, cca):
    report = record(cca, small)
    expected = sorted(cca.get_variance_removed(small).values(), reverse=True)
    bars = report.items["Where"].axes[0].patches
    assert_allclose([bar.get_height() / 100 for bar in bars], expected, atol=1e-3)

    n_blinks = np.sum(mixture.annotations.onset < 23.8)
    assert f"over {n_blinks} blinks" in report.captions["Blink average"]
    axes = report.items["Blink average"].axes
    before, after = (np.array([line.get_ydata() for line in ax.lines]) for ax in axes)
    assert axes[0].lines[0].get_xdata()[before.max(0).argmax()] == 0
    assert before.max() > 100 > 5 * np.abs(after).max()


def test_nothing_removed(mixture, small):
    quiet = mixture.truth.copy().pick(TEN_TWENTY).crop(0, 24)
    remover = wesn.DCCA(wesn.make_network(quiet.info)).fit(quiet)
    stored = like(quiet, quiet.get_data().astype(np.float32))
    items = record(remover, quiet, stored).items
    assert items.keys() == ALWAYS - {"Methods"} | NETWORK  # it has no record
    assert items["Summary"]["Removed"] == "Nothing was removed."
    assert "No blinks" in items["Blink average"]

    # Blinks that a remover misses are shown all the same.
    axes = record(remover, small).items["Blink average"].axes
    assert axes[1].dataLim.y1 == axes[0].dataLim.y1 > 100


def test_too_little_to_learn_from(small):
    raw = small.copy().pick(["Fp1"]).crop(0, 1)
    items = record(wesn.AutoRemover().fit(raw, verbose="error"), raw).items
    assert items.keys() == ALWAYS


def test_channels_that_are_not_scalp_eeg_by_name(small):
    raw = small.copy().pick(["Fp1", "Fp2"]).rename_channels({"Fp1": "EMG1", "Fp2": "EMG2"})
    items = record(wesn.AutoRemover(picks=raw.ch_names).fit(raw), raw).items
    assert items.keys() == ALWAYS | CHANGES
    assert "the residue is unknown" in items["Verdict"]


def test_unloaded_epochs(small, cca):
    epochs = mne.make_fixed_length_epochs(small, 2.0)
    after = cca.apply(epochs)
    items = record(cca, epochs, after).items
    assert not epochs.preload
    assert items.keys() == ALWAYS | CHANGES
    assert items["Summary"]["Recording"] == "12 epochs of 2.00 s at 128 Hz"
    removed = np.ptp(epochs.get_data() - after.get_data(), axis=2).max(1)
    drawn = items["When"].axes[0].patches[0].get_data().values
    assert np.corrcoef(drawn, removed)[0, 1] > 0.95


def test_long_recording_is_sampled(small, cca, tmp_path, monkeypatch):
    raws = []
    for name, inst in (("before", small), ("after", cca.apply(small))):
        like(small, np.tile(inst.get_data(), 10)).save(tmp_path / f"{name}_raw.fif")
        raws.append(mne.io.read_raw_fif(tmp_path / f"{name}_raw.fif"))
    monkeypatch.setattr(excerpt, "SAMPLE_SECONDS", 60.0)
    monkeypatch.setattr(mne.io.BaseRaw, "load_data", lambda *_: pytest.fail("loaded"))
    items = record(cca, *raws).items
    assert items["Summary"]["Examined"] == "60.0 s of the 240.0 s of good data"
    first, last = items["When"].axes[0].patches
    assert (first.get_data().edges[0], last.get_data().edges[-1]) == (0, 240)


def test_bad_spans_are_left_out(small, cca):
    data = small.get_data()
    data[:, 1280:1400] = np.nan
    raw = like(small, data).set_annotations(mne.Annotations(10, 2, "BAD_gap"))
    raw.info["bads"] = ["O1"]
    summary = record(cca, raw).items["Summary"]
    assert summary["Examined"] == "All 22.0 s of good data"
    assert (summary["Channels"], summary["Marked as bad before"]) == (
        "18 of 19 are cleaned",
        "O1",
    )
    assert "nan" not in summary["Variance removed"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        fetched = "href" if tag == "link" else "src"
        self.sources += [value for key, value in attrs if key == fetched]

    def handle_data(self, data):
        self.text += data


def test_saved_report_is_offline_and_keeps_names_as_text(small, tmp_path, monkeypatch):
    """The channels have no positions, and every name holds markup."""
    names = [f"<kbd>${index}^$" for index in range(8)]
    raw = mne.io.RawArray(small.get_data()[:8], mne.create_info(names, 128.0, "eeg"))
    raw.info["bads"] = names[-1:]
    raw.set_annotations(mne.Annotations(1, 1, "<kbd>note"))
    raw.save(tmp_path / "a&lt;b_raw.fif")
    raw = mne.io.read_raw_fif(tmp_path / "a&lt;b_raw.fif")
    network = wesn.NodeMontage({names[0]: names[1:4], names[4]: names[5:]})
    remover = wesn.DCCA(network, select="first").fit(raw)

    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("went online"))
    report, mine = mne.Report(image_format="png"), plt.figure()
    wesn.add_to_report(report, remover, raw, title="<kbd>title")
    report.save(tmp_path / "report.html", open_browser=False)
    assert plt.get_fignums() == [mine.number]

    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "kbd" not in page.tags
    for text in (*names, "<kbd>note (1)", "<kbd>title", "a&lt;b_raw.fif", "a scalp map"):
        assert text in page.text
    assert str(tmp_path) not in page.text
    assert len(page.sources) >= 8
    assert all(source.startswith("data:") for source in page.sources)


def test_bad_input(small, cca):
    report, epochs = mne.Report(), mne.make_fixed_length_epochs(small, 2.0, preload=True)
    for error, match, args in (
        (TypeError, "mne.Report, got str", ("report.html", cca, small)),
        (TypeError, "remover must be", (report, "cca", small)),
        (RuntimeError, "not fitted", (report, wesn.CCA(), small, small)),
        (TypeError, "Raw or Epochs", (report, cca, epochs.average())),
        (TypeError, "both be Raw", (report, cca, small, epochs)),
        (ValueError, "same length", (report, cca, small, small.copy().crop(0, 9))),
        (ValueError, "Fp1", (report, cca, small, small.copy().drop_channels("Fp1"))),
    ):
        with pytest.raises(error, match=match):
            wesn.add_to_report(*args)
    with pytest.raises(ValueError, match="title is empty"):
        wesn.add_to_report(report, cca, small, title="")
    with pytest.raises(TypeError, match="events must be Annotations"):
        wesn.add_to_report(report, cca, small, events=[1])
    with pytest.raises(ValueError, match="only for an AutoRemover"):
        wesn.add_to_report(report, cca, small, events=mne.Annotations(1, 1, "blink"))
    assert not len(report)


def test_imports_load_no_more_of_matplotlib_than_they_need():
    """The index and the measures need none; scoring and the report's entry no pyplot."""
    needs_mne("1.13", "loads pyplot itself")
    steps = [
        "import sys, mne_wesn._report.index, mne_wesn._quality.measures",
        "import mne_wesn as w; w.compare_removers, w.metrics.correlation, w.add_to_report",
    ]
    code = "".join(f"{step}; print(*sys.modules)\n" for step in steps)
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    first, second = map(str.split, printed.splitlines())
    assert "matplotlib" not in first
    assert {"mne_wesn._report.section", "mne_wesn._quality.comparison"} <= {*second}
    assert "matplotlib.pyplot" not in second
