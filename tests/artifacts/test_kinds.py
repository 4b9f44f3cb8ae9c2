"""Every kind of artifact keeps one contract, and so does the one that the manual adds."""

import re
import sys
import textwrap
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated
from unittest import mock

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter1d

import mne_wesn as wesn
from helpers import TEN_TWENTY, assert_same, like, suppression
from mne_wesn._artifacts.events import Removal
from mne_wesn._artifacts.kind import Kind
from mne_wesn._artifacts.registry import KINDS, all_labels, kind_class
from mne_wesn._cli.main import main
from mne_wesn._recording.recording import Recording
from mne_wesn._recording.vocabulary import label_of
from mne_wesn._typing import Array

PAGE = Path(__file__).parents[2] / "doc" / "architecture.rst"
SFREQ, POPS = 128, {8.2: "P3", 19.5: "O2", 31.0: "P3"}
NAMES = [*dict.fromkeys([*KINDS, "pop"])]


@pytest.fixture(scope="module", autouse=True)
def example():
    """Add the manual's kind as it says: a module, and a line of the registry."""
    code = re.search(r'^   """Pops of.*\n(\n|   .*\n)+', PAGE.read_text("utf-8"), re.M)[0]
    module = ModuleType("mne_wesn._artifacts.example")
    module.__package__ = "mne_wesn._artifacts"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, module.__name__, module)
        exec(textwrap.dedent(code), vars(module))
        patch.setitem(KINDS, "pop", ("example", "Pops"))
        yield module


@cache
def eeg():
    return wesn.simulation.make_eeg(duration=40, sfreq=SFREQ, rng=2).pick(TEN_TWENTY)


def with_pops(raw):
    data = raw.get_data()
    for onset, name in POPS.items():
        row = raw.ch_names.index(name)
        data[row] += 4e-4 * np.exp(-(((raw.times - onset) / 0.05) ** 2))
    return like(raw, data).set_annotations(None)


@cache
def dirty():
    """A recording with an artifact of every kind."""
    eyes = wesn.simulation.add_eye_movements(eeg(), interval=9, blink_interval=3, rng=2)
    return with_pops(wesn.simulation.add_muscle(eyes.raw, interval=10, rng=2).raw)


def removed(auto, raw, **options):
    return raw.get_data() - auto.apply(raw, **options).get_data()


def inside(raw, events):
    ends = np.round(np.array([events.onset, events.onset + events.duration]) * SFREQ)
    times = np.arange(raw.n_times)[:, None]
    return np.any((times >= ends[0]) & (times < ends[1]), axis=1)


@pytest.fixture(scope="module", params=NAMES)
def case(request):
    """A remover of one kind, its events, and what it takes from the recording."""
    auto = wesn.AutoRemover(kinds=request.param).fit(dirty())
    events = auto.get_annotations(dirty())
    assert len(events) > 1, "dirty() needs some artifacts of this kind"
    return auto, events, removed(auto, dirty())


def test_no_two_kinds_share_a_label():
    labels = [label for name in KINDS for label in kind_class(name).labels]
    assert len(labels) == len(set(labels))


def test_every_label_is_read_as_itself():
    for label in all_labels():
        assert label_of(label, all_labels()) == label


def test_only_the_listed_events_change(case):
    auto, events, change = case
    assert set(events.description) <= set(kind_class(*auto.kinds).labels)
    assert change.any()
    assert not change[:, ~inside(dirty(), events)].any()


def test_each_event_stands_alone(case):
    auto, events, change = case
    halves = [removed(auto, dirty(), events=events[start::2]) for start in (0, 1)]
    assert all(half.any() for half in halves)
    assert_allclose(sum(halves), change, atol=1e-12)


def test_an_added_event_changes_its_span_alone(case):
    auto, _, _ = case
    for label in kind_class(*auto.kinds).labels:
        added = mne.Annotations(12, 1, label)
        change = removed(auto, eeg(), events=added)
        assert change.any()
        assert not change[:, ~inside(eeg(), added)].any()


def test_a_repeated_event_is_subtracted_once(case):
    auto, events, _ = case
    once, twice = (removed(auto, dirty(), events=x) for x in (events, events + events))
    assert_array_equal(twice, once)


def test_added_events_that_overlap_are_subtracted_as_one(case):
    auto, _, _ = case
    for label in kind_class(*auto.kinds).labels:
        once = removed(auto, eeg(), events=mne.Annotations(12, 1, label))
        for onsets, durations in ([12, 12], 1), ([12, 12.25], 0.75):
            added = mne.Annotations(onsets, durations, label)
            assert_array_equal(removed(auto, eeg(), events=added), once)


def test_an_event_drawn_over_a_listed_one_does_not_subtract_it_again(case):
    auto, events, _ = case
    event = events[[int(events.duration.argmax())]]
    drawn = event.copy()
    drawn.onset, drawn.duration = event.onset + 0.05, event.duration + 0.05
    once, both = (removed(auto, dirty(), events=x) for x in (event, event + drawn))
    # It may take what the listed one has left of the true artifact, and no more.
    artifact = dirty().get_data() - eeg().get_data()
    taken, present = (np.sum(x * once) / np.sum(once**2) for x in (both, artifact))
    assert 0.98 < taken < max(present, 1) + 0.02


def test_it_does_not_matter_where_blocks_are_cut(case, monkeypatch):
    auto, events, change = case
    cut = round((events.onset[0] + events.duration[0] / 2) * SFREQ)
    monkeypatch.setattr(Recording, "chunk_size", lambda *_: max(cut, 4 * SFREQ))
    assert_allclose(removed(auto, dirty()), change, atol=1e-3 * np.abs(change).max())
    assert_allclose(auto.get_annotations(dirty()).onset, events.onset, atol=0.02)


def test_a_block_may_be_short(case):
    raw = dirty().copy().set_annotations(mne.Annotations([1, 1.01, 1.05], 0, "EDGE"))
    assert removed(case[0], raw).any()


def test_a_saved_fit_cleans_alike(case, tmp_path):
    auto, _, change = case
    auto.save(tmp_path / "a-wesn.npz")
    assert_array_equal(removed(wesn.read_remover(tmp_path / "a-wesn.npz"), dirty()), change)


def test_an_event_has_a_pattern_of_its_own():
    raw = with_pops(eeg())
    auto = wesn.AutoRemover(kinds="pop").fit(raw)
    assert auto.exclude == auto.kinds_ == []
    changed = np.compress(removed(auto, raw).any(1), raw.ch_names)
    assert set(changed) == {"P3", "O2"}
    assert suppression(raw, auto.apply(raw), eeg()) > 15
    assert auto.get_variance_removed(raw)["O2"] > 0.3


def test_messages_do_not_assume_components(tmp_path, monkeypatch, capsys):
    raw = with_pops(eeg())
    auto = wesn.AutoRemover(kinds="pop").fit(raw)
    for call in (lambda: auto.get_sources(raw), auto.plot_patterns):
        with pytest.raises(ValueError, match="no components, since each of its events"):
            call()
    with pytest.warns(RuntimeWarning, match="takes out no pop artifact"):
        wesn.AutoRemover().fit(raw).apply(raw, events=auto.get_annotations(raw))

    monkeypatch.chdir(tmp_path)
    raw.save("a_raw.fif")
    Path("a.tsv").write_text("onset\tduration\tdescription\n")
    options = ["--kinds", "pop", "--events", "a.tsv"]
    assert main(["clean", "a_raw.fif", "-o", "b_raw.fif", *options]) == 0
    assert "There was no event to remove" in capsys.readouterr().out


def test_a_kind_works_on_what_the_earlier_ones_leave():
    """Alone, the pops' kind takes blinks too."""
    raw = with_pops(wesn.simulation.add_blinks(eeg(), interval=3, rng=2).raw)
    auto = wesn.AutoRemover(kinds=("pop", "ocular")).fit(raw)
    events = auto.get_annotations(raw)
    pops = events[events.description == "pop"]
    assert_allclose(pops.onset + pops.duration / 2, list(POPS), atol=0.05)
    auto.exclude = []
    assert len(auto.get_annotations(raw)) > len(events)
    assert set(auto.get_annotations(raw).description) == {"pop"}


def test_an_own_pattern_reaches_the_cap_from_a_network():
    raw, network = with_pops(eeg()), wesn.make_network(eeg().info, 3)
    auto, nodes = (
        wesn.AutoRemover(kinds="pop", network=network).fit(raw),
        network.apply(raw),
    )
    assert suppression(nodes, auto.apply(nodes), network.apply(eeg())) > 10
    assert_same(network.apply(auto.apply(raw)), auto.apply(nodes))
    assert auto.traffic_.saving == 0


def test_the_command_takes_a_new_kind(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (raw := with_pops(eeg())).save("a_raw.fif")
    options = ["--kinds", "pop", "--save-events", "a.tsv", "--report", "a.html"]
    assert main(["clean", "a_raw.fif", "-o", "b_raw.fif", *options]) == 0
    assert "nothing was removed" not in capsys.readouterr().out
    assert "pop (3)" in Path("a.html").read_text("utf-8")
    assert_same(mne.io.read_raw("b_raw.fif"), wesn.remove_artifacts(raw, kinds="pop"), 1e-4)
    options = ["--kinds", "pop", "--events", "a.tsv"]
    assert main(["clean", "a_raw.fif", "-o", "c_raw.fif", *options]) == 0
    assert_same(mne.io.read_raw("c_raw.fif"), mne.io.read_raw("b_raw.fif"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"label": "blink"}, "its label is not among 'pop'"),
        ({"pattern": np.ones((2, 1))}, r"shape \(2, 1\) .* do not give 19 channels"),
        ({"start": -1}, "beyond its block"),
        ({"waveform": np.full((1, 3), np.nan)}, "not finite"),
    ],
)
def test_an_event_that_breaks_the_contract_is_named(example, fault, message, monkeypatch):
    sound = example._pop
    monkeypatch.setattr(example, "_pop", lambda *args: sound(*args)._replace(**fault))
    with pytest.raises(RuntimeError, match=f"Pops gave a faulty .*{message}"):
        wesn.remove_artifacts(with_pops(eeg()), kinds="pop")


@pytest.fixture
def register(example, monkeypatch):
    """A function that adds a kind under its first label."""

    def add(cls):
        monkeypatch.setattr(example, cls.__name__, cls, raising=False)
        monkeypatch.setitem(KINDS, cls.labels[0], ("example", cls.__name__))
        return cls

    return add


@dataclass(eq=False)
class Projection(Kind):
    """Removes all that its patterns span."""

    labels = ("projection",)
    context = 0.0

    @classmethod
    def fit(cls, fitting):
        return cls().with_components(np.eye(2, 19), np.eye(19, 2))

    def find(self, block):
        return [Removal(0, "projection", self.patterns, self.patterns.T @ block.data)]

    def impose(self, block, events):
        return []


def test_a_field_named_patterns_is_never_overwritten(register, tmp_path):
    @register
    @dataclass(eq=False)
    class Own(Projection):
        patterns: Annotated[Array, "channels", "own"]

        @classmethod
        def fit(cls, fitting):
            return cls(np.eye(19, 1))

    auto = wesn.AutoRemover(kinds="projection").fit(eeg())
    auto.save(tmp_path / "a-wesn.npz")
    for remover in (auto, wesn.read_remover(tmp_path / "a-wesn.npz")):
        assert_array_equal(np.flatnonzero(removed(remover, eeg()).any(1)), [0])
    with pytest.raises(TypeError, match=r"Own has components, .* its field 'patterns'"):
        Own(np.eye(19, 1)).with_components(np.eye(2, 19), np.eye(19, 2))


def test_no_event_of_a_kind_with_components_escapes_exclude(register, monkeypatch):
    @register
    class Fixed(Projection):
        n_components = 2

    auto = wesn.AutoRemover(kinds="projection").fit(eeg())
    auto.exclude = [1]
    assert_array_equal(np.flatnonzero(removed(auto, eeg()).any(1)), [1])

    def sliced(self, block):
        return [Removal(0, "projection", self.patterns[:, :1], block.data[:1])]

    monkeypatch.setattr(Fixed, "find", sliced)
    with pytest.raises(
        RuntimeError, match=r"Fixed gave a faulty .* waveform for each of them"
    ):
        auto.apply(eeg())


def test_a_kind_reads_the_same_whether_or_not_transients_follow(register):
    """Even where a projector has mixed a glitch into all channels since the fit."""
    blocks = []

    @register
    class Watcher(Projection):
        def find(self, block):
            blocks.append(block.data[:, block.core].copy())
            return []

    data, seen = eeg().get_data(), []
    data[3, 1000:1004] += 2e-2
    raw = like(eeg(), data).set_eeg_reference(projection=True).apply_proj()
    with mock.patch.dict(KINDS):
        KINDS["transient"] = KINDS.pop("transient")  # which thus comes last
        for kinds in ("projection", ("projection", "transient")):
            wesn.AutoRemover(kinds=kinds).fit(eeg()).apply(raw)
            seen.append(blocks[-1])
    assert_allclose(*seen, atol=1e-12)


def test_it_does_not_matter_where_blocks_are_cut_for_a_chain(register, monkeypatch):
    @register
    class Mean(Projection):
        labels = ("mean",)
        context = 2.0

        def find(self, block):
            mean = uniform_filter1d(block.data, 4 * SFREQ + 1)
            return [Removal(0, *self.labels, np.eye(19), mean)]

    @register
    class Again(Mean):
        labels = ("again",)

    auto = wesn.AutoRemover(kinds=("mean", "again")).fit(eeg())
    whole = removed(auto, eeg())
    monkeypatch.setattr(Recording, "chunk_size", lambda *_: 10 * SFREQ)
    assert_allclose(removed(auto, eeg()), whole, atol=1e-9 * np.abs(whole).max())
