"""Spans from many annotations, against a count of every sample."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_wesn._recording import spans
from mne_wesn._recording.spans import Span, find_pieces, leave_out, merge


def covered(some, shape):
    counts = np.zeros(shape, int)
    for epoch, start, stop in some:
        counts[epoch, start:stop] += 1
    return counts


@pytest.mark.parametrize("n_epochs", [1, 4])
def test_pieces_follow_bad_spans_and_joins(monkeypatch, n_epochs):
    monkeypatch.setattr(spans, "_PAIRS", 7)
    rng, shape = np.random.default_rng(0), (n_epochs, 400 // n_epochs)
    onsets, durations = rng.integers(0, 390, 60), rng.integers(0, 10, 60)
    texts = rng.choice(["BAD", "EDGE", "tone"], 60)
    inst = mne.io.RawArray(np.ones((1, 400)), mne.create_info(1, 1.0, "eeg"))
    inst.set_annotations(mne.Annotations(onsets, durations, texts))
    if n_epochs > 1:
        inst = mne.make_fixed_length_epochs(inst, 100, True, reject_by_annotation=False)
    marks = [
        (0, a, a + n)
        for a, n, x in zip(onsets, durations, texts, strict=True)
        if x == "BAD"
    ]

    pieces = find_pieces(inst, inst.ch_names)
    assert (
        covered((piece.span for piece in pieces), shape).tolist() == np.ones(shape).tolist()
    )
    bad = covered((piece.span for piece in pieces if not piece.good), shape)
    assert_array_equal(bad.ravel(), covered(marks, (1, 400))[0] > 0)
    joins = {piece.run.epoch * shape[1] + piece.run.start for piece in pieces}
    assert joins == {*onsets[texts == "EDGE"], *range(0, 400, shape[1])}
    assert all(piece.span.intersect(piece.run) == piece.span for piece in pieces)


def test_holes_are_left_out_of_their_own_epoch():
    rng = np.random.default_rng(0)
    kept, holes = (
        merge(Span(e, a, a + n) for e, a, n in rng.integers([0, 0, 1], [3, 90, 9], (25, 3)))
        for _ in range(2)
    )
    expected = covered(kept, (3, 100)) > covered(holes, (3, 100))
    assert_array_equal(covered(leave_out(kept, holes), (3, 100)), expected)
