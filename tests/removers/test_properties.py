"""The contract's invariants, on drawn inputs."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_wesn as wesn
from helpers import like
from mne_wesn._recording import recording
from mne_wesn._removers.registry import METHODS

NAMES = ["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "T8", "Cz", "P3", "P4", "O1", "O2"]


@cache
def reference(method):
    raw = wesn.simulation.make_eeg(duration=30, sfreq=128, rng=5).pick(NAMES)
    add = wesn.simulation.add_muscle if method == "mcca" else wesn.simulation.add_blinks
    raw = add(raw, rng=5).raw
    clean = wesn.remove_artifacts(raw, method=method).get_data()
    assert not np.allclose(clean, raw.get_data(), atol=1e-5)
    return raw, clean


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(
    exponent=st.floats(-6, 9),
    order=st.permutations(range(len(NAMES))),
    chunk=st.integers(1, 12 * 30 * 128),
)
def test_scale_order_and_chunks_do_not_matter_and_nothing_mutates(
    method, exponent, order, chunk
):
    raw, expected = reference(method)
    given_raw = like(raw, raw.get_data() * 10**exponent).pick(list(order))
    before = given_raw.get_data()
    with mock.patch.object(recording, "CHUNK_VALUES", chunk):
        clean = wesn.remove_artifacts(given_raw, method=method)
    assert_array_equal(given_raw.get_data(), before)
    assert_allclose(clean.get_data() / 10**exponent, expected[order], rtol=0, atol=2e-8)
