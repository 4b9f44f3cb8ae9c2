"""Draw readme.png, beside this file, from simulated data."""

from pathlib import Path

import matplotlib.pyplot as plt

import mne_wesn as wesn

eeg = wesn.simulation.make_eeg(sfreq=128, rng=0)
raw = wesn.simulation.add_blinks(eeg, interval=3, rng=0).raw
network = wesn.make_network(raw.info, n_nodes=9)
nodes = network.apply(raw)
clean = wesn.remove_artifacts(nodes, network=network, topology="tree")

fig, (head, traces) = plt.subplots(
    1, 2, figsize=(10.5, 3.8), width_ratios=(1, 1.7), layout="constrained"
)
network.plot(topology="tree", show_names=False, axes=head, show=False)
wesn.viz.plot_overlay(nodes, clean, duration=8, axes=traces, show=False)
traces.set_title("Simulated EEG, cleaned by nine nodes", loc="left", fontsize="medium")
fig.savefig(Path(__file__).with_name("readme.png"), dpi=110)
