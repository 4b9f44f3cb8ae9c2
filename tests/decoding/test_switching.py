import numpy as np
import pytest

from mne_wesn.decoding import switch_duration


def walk(states, accuracy, n_states, rng):
    """One decision for each of many gain controls, whose levels count from 0."""
    return np.clip(states + 2 * (rng.random(len(states)) < accuracy) - 1, 0, n_states - 1)


def comfortable(states, n_states):
    return states / (n_states - 1) >= 0.65


def settle(accuracy, n_states, rng):
    states = rng.integers(n_states, size=10_000)
    for _ in range(300):
        states = walk(states, accuracy, n_states, rng)
    return states


@pytest.mark.parametrize("accuracy", [0.58, 0.65, 0.8, 1.0])
def test_duration_is_that_of_a_simulated_gain_control(accuracy):
    rng, found = np.random.default_rng(0), switch_duration(2.0, accuracy)
    size = found.n_states
    assert comfortable(settle(accuracy, size, rng), size).mean() > 0.8
    if size > 5:
        assert comfortable(settle(accuracy, size - 1, rng), size - 1).mean() < 0.8

    states = settle(1 - accuracy, size, rng)
    states = states[~comfortable(states, size)]
    n_switches, n_decisions = len(states), 0
    while len(states):
        n_decisions += len(states)
        states = walk(states, accuracy, size, rng)
        states = states[~comfortable(states, size)]
    assert found.duration == pytest.approx(2.0 * n_decisions / n_switches, rel=0.03)


def test_duration_is_the_least_along_the_curve():
    one = switch_duration([1], [0.65])
    assert (round(one.duration, 2), one.n_states) == (8.25, 7)

    windows, accuracies = [10, 1, 5, 2], [1.0, 0.45, 0.85, 0.6]
    best = switch_duration(windows, accuracies)
    assert 2 < best.window < 5
    assert best.accuracy == pytest.approx(0.6 + 0.25 * (best.window - 2) / 3)
    assert best == switch_duration(best.window, best.accuracy)
    for window, accuracy in zip(windows, accuracies, strict=True):
        assert best.duration < switch_duration(window, accuracy).duration


def test_guessing_never_switches():
    assert switch_duration([1, 2, 5], [0.0, 0.5, 0.5 + 1e-12]).duration == np.inf


@pytest.mark.parametrize(
    ("windows", "accuracies", "message"),
    [
        ([1, 2], [60, 70], "not in percent"),
        ([1, 2], [0.6, np.nan], "from 0 to 1"),
        ([1, 2], [0.6], "an accuracy for each"),
        ([], [], "one or more"),
        ([0, 2], [0.6, 0.7], "positive"),
        ([2, 2], [0.6, 0.7], "differ"),
        ([2], [object()], "must be numbers"),
    ],
)
def test_bad_curves_are_refused(windows, accuracies, message):
    with pytest.raises((ValueError, TypeError), match=message):
        switch_duration(windows, accuracies)
