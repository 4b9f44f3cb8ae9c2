"""
Emulate a network and remove blinks with DCCA
=============================================

A wireless EEG sensor network is a set of small nodes with no wire between them. Sending
every channel to one place takes much radio. With distributed canonical
correlation analysis (Somers and Bertrand, 2016), they remove blinks together while each
sends a single signal.
"""

# %%
# From a cap to nodes
# -------------------
#
# We split a 64-channel cap into nine nodes. Each measures its electrodes against its own
# reference, drawn as a square, so 55 channels remain.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn

mne.set_log_level("warning")

raw = wesn.simulation.add_blinks(wesn.simulation.make_eeg(rng=0), rng=0).raw
# For your own recording, .fif or .bdf:
# raw = mne.io.read_raw("subject.bdf", preload=True)

network = wesn.make_network(raw.info, n_nodes=9)
nodes = network.apply(raw)
print(network)
print(nodes.ch_names[:4])
network.plot()

# %%
# Remove the blinks
# -----------------
#
# :class:`~mne_wesn.DCCA` looks for the sources that best resemble their own past, and
# removes those that look like blinks.

dcca = wesn.DCCA(network).fit(nodes)
clean = dcca.apply(nodes)
print(dcca)
wesn.viz.plot_overlay(nodes, clean)

# %%
# A blink points down on a channel whose reference is nearer the eyes than its electrode.
#
# Of the three components that were learnt, only the first has the field of the eyes, and
# only it is removed. Nodes share no reference, so each map shows the smoothest scalp field
# that agrees with their channels.

dcca.plot_patterns([0, 1, 2])

# %%
# The average blink all but disappears.

wesn.viz.plot_blink_topomap(nodes, clean)

# %%
# Convergence
# -----------
#
# The nodes take turns. Each solves a small problem on its own channels and the signals
# it hears, until the sources stop changing.

dcca.plot_convergence()

# %%
# They end where :class:`~mne_wesn.CCA` does with all channels in one place. Both
# solve a symmetrised form of CCA, which a network can reach exactly.

central = wesn.CCA().fit(nodes)
sources = [remover.get_sources(nodes).get_data()[0] for remover in (dcca, central)]
print(f"Correlation with the centralised source: {abs(np.corrcoef(sources)[0, 1]):.6f}")

# %%
# Bandwidth
# ---------
#
# So far every node hears all others. In a tree, a node talks to its neighbours only,
# which needs less range. Its inner nodes send two signals: a partial sum towards the
# root, and the total back.

tree = wesn.DCCA(network, topology="tree").fit(nodes)

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
network.plot(topology="tree", show_names=False, axes=left, show=False)
bits = {
    "Centralised": dcca.traffic_.centralized_bits,
    "Fully connected": dcca.traffic_.steady_bits,
    "Tree": tree.traffic_.steady_bits,
}
rates = [sent.sum() / dcca.traffic_.duration / 1e3 for sent in bits.values()]
right.bar_label(right.bar(list(bits), rates, color="#332288"), fmt="%.0f")
right.set_ylabel("Sent by all nodes (kbit/s)")
plt.show()

# %%
# These are uncompressed samples. Real EEG :ref:`compresses <bench-network>` to about a
# third, and only centralising delivers it: with DCCA, the cleaned EEG stays on the nodes.
#
# Learning the filters costs more, since the nodes send their signals again in every round.
# Fewer components and a looser tolerance cut that cost, but with one component the blink
# must be the first.

lean = wesn.DCCA(network, n_components=1, tol=1e-4).fit(nodes)
for label, remover in {"Default": dcca, "Lean": lean}.items():
    traffic = remover.traffic_
    print(
        f"{label}: removes {remover.exclude}, sends {1 - traffic.saving:.0%} of the "
        f"uncompressed bits, and repays training after {traffic.break_even / 60:.1f} min"
    )

# %%
# :doc:`/networks` shows how to describe your own nodes, :doc:`/methods/cca` gives the
# equations, and :doc:`06_live` learns the filters from a stream.
