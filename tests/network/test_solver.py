"""What a remover over a network can see, and what it is charged for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_wesn as wesn
from helpers import assert_same


@pytest.mark.parametrize("cls", [wesn.AutoRemover, wesn.DCCA, wesn.DANSE])
def test_what_no_node_can_see_changes_nothing(raw, network, cls):
    """Each node floats: it sways, hums and jumps against the others."""
    rng, floating = np.random.default_rng(0), raw.copy()
    for node in network:
        common = 3e-4 * np.sin(2 * np.pi * np.outer(rng.uniform(0.5, 9), raw.times))[0]
        common += 1e-3 * np.sin(2 * np.pi * 50 * raw.times)
        common += 2e-3 * (raw.times > rng.uniform(5, 35))
        floating.apply_function(
            lambda x, c=common: x + c, [node.reference, *node.electrodes]
        )
    nodes, fits = network.apply(raw), [cls(network=network).fit(x) for x in (raw, floating)]
    expected = cls(network=network).fit(nodes).apply(nodes)
    assert fits[0].exclude
    for fit in fits:
        assert_same(fit.apply(nodes), expected, 1e-6)
        assert_same(network.apply(fit.apply(floating)), expected, 1e-6)
    assert_array_equal(*(fit.traffic_.training_samples for fit in fits))
