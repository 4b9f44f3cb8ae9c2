"""What the live cleaner does quickly, against the plain way to do it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from streams import feed

import mne_wesn as wesn
from mne_wesn._artifacts.ocular.blinks import BEFORE, BlinkModel, most_probable_blinks
from mne_wesn._live.auto.blinks import BlinkFollower, Found
from mne_wesn._live.auto.forecast import Forecast, Forecasts
from mne_wesn._live.auto.groups import Groups
from mne_wesn._live.auto.network import receivers
from mne_wesn._live.auto.timing import Timing
from mne_wesn._live.chunks import Differencer

TIMING = Timing(256, 0.5)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_groups_reduce_as_a_loop_does(rng):
    groups = Groups([0, 3, 1, 0, 4, 6, 0])
    values, mask = rng.random((14, 5)), rng.random(14) < 0.7
    largest, medians = groups.max(values), groups.median(values.T, mask)
    for index, rows in enumerate(groups.rows):
        own = values[rows][mask[rows]]
        assert groups.count(mask)[index] == len(own)
        assert groups.any(mask)[index] == bool(len(own))
        assert largest[index] == values[rows].max(initial=0)
        assert_allclose(medians[:, index], np.median(own, axis=0) if len(own) else np.inf)


def test_forecasts_in_one_array_end_as_each_does_alone(rng):
    groups, size = Groups([2, 1]), TIMING.n_past + TIMING.n_future
    together, alone = Forecasts(TIMING, groups), [Forecast(TIMING), Forecast(TIMING)]
    for hop in range(200):
        if news := {0: (0, 1e3), 30: (1, 1), 150: (0, 1e-3)}.get(hop):
            group, scale = news
            alone[group].values = scale * rng.normal(size=(2 - group, size))
            together.replace(group, alone[group].values)
        for forecast in (together, *alone):
            forecast.advance()
        assert (together.values is None) == all(x.values is None for x in alone)
        for rows, own in zip(
            groups.rows * (together.values is not None), alone, strict=False
        ):
            assert_array_equal(
                together.values[rows], 0 if own.values is None else own.values
            )


def test_a_channel_is_differenced_alike_beside_one_with_holes(rng):
    data = rng.normal(size=(2, 400))
    data[0, 119], data[0, 200:290], data[0, 333], data[1, ::7] = 1e4, 0, np.nan, np.nan
    alone, beside = Differencer((1,), 256), Differencer((2,), 256)
    for hop in np.hsplit(data, 20):
        for got, expected in zip(alone(hop[:1]), beside(hop), strict=True):
            assert_array_equal(got, expected[:1])
        assert_array_equal(alone.typical_step, beside.typical_step[:1])


def test_the_regression_is_each_channels_weighted_ridge(rng):
    nodes, n_final, kept = Groups([2, 3]), 4, 0.9
    regression, counts = receivers.Regression(nodes, n_final, kept), (2, 1)
    sums, weights = {}, {}
    for hop, sender in enumerate([7, 7, 7, 8, 8, 7, 7]):
        signals, channels = 9 * rng.normal(size=(2, 2, 10)), rng.normal(size=(5, 10))
        signals[1, 1], levels, learning = 0, rng.random(5), np.array([hop % 3 > 0, True])
        levels[3] *= hop != 2
        for node in range(2):
            assert regression.follow(node, sender, 1) == (hop in (0, 3, 5))
        regression.update(signals, channels, levels, learning)
        for row in np.flatnonzero(learning[nodes.owner]):
            count, key, trust = counts[nodes.owner[row]], (row, sender), levels[row] > 0
            x, y = signals[nodes.owner[row], :count], channels[row]
            if trust and key in weights:
                error = np.mean((y - weights[key] @ x) ** 2)
                trust /= 1 + error / (receivers.HALF_RESIDUAL * levels[row]) ** 2
            products = [trust * np.outer(a, [*a, b]) for a, b in zip(x.T, y, strict=True)]
            sums[key] = kept * sums.get(key, 0) + sum(products[:n_final])
            whole = sums[key] + sum(products[n_final:])
            ridge = receivers.RIDGE * trust + receivers.RIDGE_SHARE * whole.trace()
            weights[key] = np.linalg.solve(
                whole[:, :-1] + ridge * np.eye(count), whole[:, -1]
            )
            assert_allclose(regression.weights[row], [*weights[key], 0][:2], atol=1e-10)


@pytest.mark.parametrize("sizes", [{30: 0.5}, {21: 2.0, 35: 0.7, 50: 1.0}])
def test_open_blinks_are_estimated_as_in_a_recording(rng, sizes):
    waveforms, never = rng.normal(size=(5, 2, 83)), np.array([1e9])
    model = BlinkModel(
        waveforms[:1], never, waveforms, rng.normal(size=(2, 2)), rng.normal(size=(2, 32))
    )
    sources = 5 + rng.normal(size=(2, TIMING.n_past))
    follower = BlinkFollower(model, TIMING)
    follower.open = [Found(*item, waveforms[0], waveforms[0]) for item in sizes.items()]
    follower.update(sources, 1.0, None)
    peaks = np.array([*sizes]) + TIMING.samples(BEFORE)
    expected = most_probable_blinks(
        model, model.whiten(sources), TIMING.rate, peaks, np.array([*sizes.values()])
    )
    for got, blink in zip(follower.open, expected, strict=True):
        assert got.start == blink.place.start
        assert_allclose(got.waveform[:, : TIMING.n_past - got.start], blink.waveform)


def test_nodes_computed_together_do_what_each_does_alone(cap):
    network, data = wesn.make_network(cap.raw.info, 3), cap.raw.get_data(tmax=24)
    last = np.isin(cap.raw.ch_names, network[-1].electrodes)
    data[last, 1900:2100], data[4, 1500:1540], data[8, 1200:] = np.nan, np.nan, 0
    # Clocks that differ at all are computed apart, though these never drift by a sample.
    together, apart = (
        wesn.LiveRemover(
            cap.raw.info, network=network, radio=wesn.Radio(loss=0.3, clock_drift=x, rng=0)
        )
        for x in (0, 1e-6)
    )
    assert [len(live._engine._cohorts) for live in (together, apart)] == [1, 3]
    (got, events), (expected, same) = feed(together, data), feed(apart, data)
    assert events == same != []
    assert_allclose(got, expected, rtol=0, atol=1e-15)
    assert_array_equal(together.traffic_.sent_bits, apart.traffic_.sent_bits)
