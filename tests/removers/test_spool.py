"""Keeping what a search found."""

import errno
import tempfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_wesn._artifacts.events import Removal
from mne_wesn._recording.spans import Span
from mne_wesn._removers import spool
from mne_wesn._removers.spool import Spool

# For each block, the start, stop and number of sources of its events.
BLOCKS = {(0, 50): [(30, 50, 2), (5, 40, 1)], (50, 60): [], (70, 99): [(70, 80, 3)]}


def fill(kept):
    rng, total = np.random.default_rng(0), np.zeros((4, 100))
    for edges, events in BLOCKS.items():
        removals = []
        for start, stop, count in events:
            pattern, waveform = rng.random((4, count)), rng.random((count, stop - start))
            waveform[1:2] = 0
            removals.append(Removal(start, "blink", pattern, waveform))
            total[:, start:stop] += pattern @ waveform
        kept.add(Span(0, *edges), removals)
    return total


@pytest.mark.parametrize("limit", [1, spool.MEMORY_BYTES])
def test_any_span_is_read_back(monkeypatch, tmp_path, limit):
    monkeypatch.setattr(spool, "MEMORY_BYTES", limit)
    total = fill(kept := Spool(4, tmp_path))
    for start, stop in [(0, 100), (35, 36), (49, 71), (50, 70), (0, 5), (79, 100)]:
        span, found = Span(0, start, stop), np.zeros((4, stop - start))
        for part, artifact in kept.artifacts(span):
            found[:, part.inside(span)] += artifact
        assert_allclose(found, total[:, start:stop])
    del kept
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named(monkeypatch, tmp_path):
    def full(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool, "MEMORY_BYTES", 1)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(OSError, match=f"temporary file in .*{tmp_path.name}: No space"):
        fill(Spool(4, tmp_path))
