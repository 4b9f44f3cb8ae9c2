"""The running moments of a node."""

import numpy as np
from numpy.testing import assert_array_equal

from helpers import decibels
from mne_wesn._live.dcca.causal import RunningMoments


def test_missing_signals_are_predicted_by_least_squares():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(2, 5, 5)) @ rng.normal(size=(2, 5, 2000))
    running, active = RunningMoments(2, 5, 100.0, 1, 30.0), np.ones(2, bool)
    running.add(signals, np.zeros((2, 5), bool), active)
    running.end_block()
    for node in range(2):
        running.refresh(node, np.ones(5, bool))
    missing = np.array([[0, 1, 0, 1, 1], [0, 0, 1, 0, 0]], bool)
    filled = running.add(signals * ~missing[..., None], missing, active)
    for got, x, lost in zip(filled, signals, missing, strict=True):
        expected = np.linalg.lstsq(x[~lost].T, x[lost].T)[0].T @ x[~lost]
        assert decibels(expected, got[lost] - expected) > 30
        assert_array_equal(got[~lost], x[~lost])
