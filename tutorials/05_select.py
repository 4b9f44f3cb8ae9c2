"""
Select nodes, clean over them, and decode attention
===================================================

A hearing aid could amplify the talker that its wearer attends to, if a few small EEG
nodes could tell which one that is. We use a cap recording to choose where those nodes go
(Narayanan and Bertrand, 2019), have them remove blinks, and find how many are needed.
"""

# %%
# A listener and two talkers
# --------------------------
#
# The simulated EEG follows the envelopes of both talkers, the attended one more strongly,
# from one source in each temporal lobe. Eight trials serve to choose and train, and four
# are kept to test the cleaning.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn
from mne_wesn import decoding

mne.set_log_level("warning")

listener = wesn.simulation.make_listener(n_trials=12, rng=0)
cap, attended, unattended = listener.epochs, listener.attended, listener.unattended
# For your own trials, with envelopes of shape (n_trials, n_times) at their rate:
# cap = mne.read_epochs("subject-epo.fif")
# or, to cut a .bdf file into trials:
# cap = mne.make_fixed_length_epochs(mne.io.read_raw("subject.bdf"), 30, preload=True)

train, test = slice(0, 8), slice(8, None)
eeg, target = decoding.preprocess(cap[train], attended[train])

# %%
# Choose four nodes
# -----------------
#
# Every pair of electrodes within 5 cm is a candidate. The selector drops the least useful
# one again and again. ``disjoint=True`` keeps two nodes from sharing an electrode.

candidates = wesn.make_candidates(eeg.info)
selector = wesn.NodeSelector(candidates, n_nodes=4, disjoint=True).fit(eeg, target)
print(candidates, selector.montage_.ch_names, sep="\n")

fig, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
wesn.viz.plot_utility(selector, axes=axes[0], show=False)
selector.montage_.plot(axes=axes[1])

# %%
# The useful electrodes lie over the temporal lobes, and nodes go to both sides.
#
# Clean over the chosen nodes
# ---------------------------
#
# The selection is a network like any other. To remove blinks it must see them well, so we
# reserve one more node at the forehead, and choose again.

eye = wesn.Node("AF3", ["Fp1"])
selector = wesn.NodeSelector(candidates, n_nodes=5, disjoint=True, keep=[eye])
network = selector.fit(eeg, target).montage_
decoder = wesn.EnvelopeDecoder().fit(network.apply(eeg), target)

# %%
# Now the listener wears just those nodes for the remaining trials, and blinks. The nodes
# remove the blinks among themselves.

session = mne.io.RawArray(np.hstack(cap[test].get_data()), cap.info)
worn = network.apply(wesn.simulation.add_blinks(session, interval=3, rng=0).raw)

remover = wesn.AutoRemover(network=network).fit(worn)
clean = remover.apply(worn)
wesn.viz.plot_overlay(worn, clean)

# %%
# Finally we measure the cleaning, and decode the attended envelope from each version.

truth = network.apply(session)
arr = wesn.metrics.artifact_to_residue(worn, clean, truth=truth)
print(f"Artifact-to-residue ratio (ARR): {arr:.0f} dB")

versions = {"Without blinks": truth, "With blinks": worn, "Cleaned": clean}
for label, nodes in versions.items():
    r = decoder.score(*decoding.preprocess(nodes, attended[test].ravel()))
    print(f"{label:>14}: r = {r:.3f}")

# %%
# This decoder relies on nodes far from the eyes, so the blinks disturb it only a little.
# Cleaning wins most of that back, and leaves the response to speech intact.
#
# How many nodes, and how sure?
# -----------------------------
#
# A selector names nodes even for a target that is noise. So before anything is built, we
# test the target against shifted copies, try up to ten nodes on held-out trials, and choose
# again on resampled trials. The attended talker is taken to be the one who correlates best
# with the decoder's output.

eeg, target, other = decoding.preprocess(cap, attended, unattended)
selector = wesn.NodeSelector(candidates, n_nodes=10, disjoint=True)
best = decoding.recommend_nodes(eeg, target, competitors=other, selector=selector, cv=4)
print(best)

windows, held_out = [1, 2, 5, 10, 30], best.path[best.n_nodes]
fig, axes = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
wesn.viz.plot_stability(best, axes=axes[0], show=False)
wesn.viz.plot_window_accuracy(
    {"Recommended nodes": held_out, "Whole cap": best.all_channels}, windows, axes=axes[1]
)

# %%
# The exact pairs change from one resample to the next, but stay over the temporal lobes.
# Longer windows give better decisions, but make a hearing aid slower to follow its wearer.
# The :doc:`switch duration </switching>` weighs the two. :doc:`/selection` covers larger
# nodes and several subjects. See also the :doc:`real listeners </benchmarks-selection>`.

switch = decoding.switch_duration(windows, [held_out.accuracy(w).mean for w in windows])
print(f"Recommended layout: {', '.join(best.montage.ch_names)}")
print(f"It follows a switch of attention in {switch.duration:.0f} s.")
