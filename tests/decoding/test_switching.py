from itertools import product

import numpy as np
import pytest

from mne_wesn.decoding import decide_attention, switch_duration, track_attention
from mne_wesn.decoding._attention import log_likelihood_ratios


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


def listen(n_epochs, seconds, interval, seed=0):
    """A weak copy of the attended envelope at 20 Hz, both envelopes, and the truth."""
    rng = np.random.default_rng(seed)
    first = np.cumsum(rng.random((n_epochs, seconds)) < 1 / interval, 1) % 2 == 0
    talkers = rng.standard_normal((n_epochs, 2, 20 * seconds))
    heard = np.where(first.repeat(20, 1), talkers[:, 0], talkers[:, 1])
    return 0.12 * heard + rng.standard_normal(heard.shape), talkers, first


def test_tracker_equals_a_sum_over_all_paths():
    (signal,), (talkers,), _ = listen(1, 8, 4)
    r = [np.corrcoef(x) for x in np.split(np.vstack([signal, talkers]), 8, 1)]
    evidence = log_likelihood_ratios(np.array([x[0, 1] - x[0, 2] for x in r]), 0.7)

    def posterior(n_seen):
        paths = np.array(list(product((0, 1), repeat=n_seen)))
        weights = np.where(np.diff(paths), 0.2, 0.8).prod(1) * np.exp(
            paths @ evidence[:n_seen]
        )
        return weights @ paths / weights.sum()

    options = {"sfreq": 20, "accuracy": 0.7, "switch_interval": 5}
    causal = track_attention(signal, talkers, **options)
    np.testing.assert_allclose(causal, [posterior(n + 1)[-1] for n in range(8)])
    offline = track_attention(signal, talkers, causal=False, **options)
    np.testing.assert_allclose(offline, posterior(8))


def test_tracker_beats_plain_windows_and_knows_how_sure_it_is():
    signal, talkers, first = listen(60, 300, 30)

    def plain(window):
        named = decide_attention(signal, talkers, sfreq=20, window=window) == 0
        return np.mean(named.repeat(window, 1) == first)

    scores = []
    for causal in (True, False):
        found = track_attention(signal, talkers, sfreq=20, accuracy=plain(1), causal=causal)
        scores.append(np.mean((found > 0.5) == first))
        assert np.maximum(found, 1 - found).mean() == pytest.approx(scores[-1], abs=0.02)
    # These windows see up to their own end, and so ahead of the causal tracker.
    assert scores[0] > plain(5)
    assert scores[1] > max(scores[0], *map(plain, (10, 20, 30)))


def test_causal_tracker_ignores_the_future_and_units():
    signal, talkers, _ = listen(2, 60, 20)
    whole = track_attention(signal, talkers, sfreq=20)
    start = track_attention(
        1e-6 * signal[1, :610], talkers[1, :, :610] * [[1], [9]], sfreq=20
    )
    np.testing.assert_allclose(start, whole[1, :30])


def test_belief_fades_through_a_gap():
    _, talkers, _ = listen(3, 60, 20)
    signal = talkers[:, 0].copy()
    signal[0, 400:], signal[1], signal[2] = np.nan, np.nan, 0
    found = track_attention(signal, talkers, sfreq=20, switch_interval=50)
    assert found[0, 19] > 0.9
    np.testing.assert_allclose(found[0, 20:] - 0.5, 0.96 * (found[0, 19:-1] - 0.5))
    np.testing.assert_allclose(found[1:], 0.5)


@pytest.mark.parametrize(
    ("n_talkers", "options", "message"),
    [
        (3, {}, "two talkers, got 3"),
        (2, {"accuracy": 60}, "below 1"),
        (2, {"accuracy": 0.5}, "above 0.5"),
        (2, {"switch_interval": 0.02}, "two windows"),
        (2, {"window": 12}, "samples"),
        (2, {"causal": "no"}, "True or False"),
    ],
)
def test_bad_tracking_is_refused(n_talkers, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        track_attention(np.ones(200), np.ones((n_talkers, 200)), sfreq=20, **options)
