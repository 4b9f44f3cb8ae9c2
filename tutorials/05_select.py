"""
Select nodes, decode attention, and clean over the nodes
========================================================

A hearing aid could amplify the talker that its wearer attends to, if a few small EEG
nodes could tell which one that is. We use a cap recording to choose where those nodes go
(Narayanan and Bertrand, 2019), decode attention from them, and have them remove blinks.
"""

# %%
# A listener and two talkers
# --------------------------
#
# The simulated EEG follows the envelopes of both talkers, the attended one more strongly,
# from one source in each temporal lobe. Eight trials serve to choose and train, and four
# are kept for the last test.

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
eeg, target, other = decoding.preprocess(cap[train], attended[train], unattended[train])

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
# How many are enough?
# --------------------
#
# A decoder reconstructs the envelope from the nodes, and the talker who correlates best
# with it is taken to be the attended one. To be fair, the nodes and the decoder are both
# learnt again without the trials that they are tested on.

path = decoding.cross_validate_path(
    eeg, target, competitors=other, selector=selector, n_nodes=[1, 2, 4, 8], cv=4
)
whole = decoding.cross_validate(eeg, target, competitors=other, cv=4)

fig, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
wesn.viz.plot_accuracy(path, window=5, axes=axes[0], show=False)
wesn.viz.plot_window_accuracy(
    {"Four nodes": path[4], "Whole cap": whole}, [1, 2, 5, 10, 30], axes=axes[1]
)

# %%
# With decisions every 5 s, one node already beats guessing, and two or more do better.
# Longer windows help too, but make a hearing aid slower to follow its wearer. Four nodes
# come within ten points of all 64 channels.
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
print(f"The blinks fell by {arr:.0f} dB.")

versions = {"Without blinks": truth, "With blinks": worn, "Cleaned": clean}
for label, nodes in versions.items():
    r = decoder.score(*decoding.preprocess(nodes, attended[test].ravel()))
    print(f"{label:>14}: r = {r:.3f}")

# %%
# This decoder relies on nodes far from the eyes, so the blinks disturb it only a little.
# Cleaning wins most of that back, and leaves the response to speech intact.
#
# :doc:`/selection` and :doc:`/decoding` cover larger nodes, several subjects, and results
# on real listeners.
