"""
Clean a live stream, with little radio
======================================

A worn device cannot wait for the recording to end, and a sensor network cannot afford to
send every sample. Here :class:`~mne_wesn.LiveRemover` meets a stream chunk by chunk: first
on a headset, and then on a network that loses packets and its best node.
"""

# %%
# On a headset
# ------------
# Ninety seconds of simulated EEG with blinks stand in for the amplifier, and four of its
# channels for a headset. There is no ``fit``. Each call to ``process`` returns the samples
# that came in half a second earlier, and ``flush`` returns the last ones.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn

mne.set_log_level("warning")
eeg = wesn.simulation.make_eeg(duration=90, sfreq=256, rng=0)
raw = wesn.simulation.add_blinks(eeg, interval=4, rng=0).raw


def stream(live, raw):
    chunks = np.array_split(raw.get_data(), 900, axis=1)
    return np.hstack([*map(live.process, chunks), live.flush()])


def plot(ax, raw, cleaned, name):
    row = raw.ch_names.index(name)
    ax.plot(raw.times, 1e6 * raw.get_data()[row], "#D55E00", lw=0.6, label="Recorded")
    ax.plot(raw.times, 1e6 * cleaned[row], "black", lw=0.6, label="Cleaned")
    ax.set(ylabel=f"{name} (µV)", xlim=(0, raw.times[-1]))


headset = raw.copy().pick(["AF7", "AF8", "TP7", "TP8"])
live = wesn.LiveRemover(headset.info)
cleaned = stream(live, headset)
print(live)

fig, ax = plt.subplots(figsize=(9, 3), layout="constrained")
plot(ax, headset, cleaned, "AF7")
ax.set_xlabel("Time (s)")
fig.legend(loc="outside upper center", ncols=2, frameon=False)
plt.show()

# %%
# The first few blinks pass, since it learns from them. To remove those too, pass an
# :class:`~mne_wesn.AutoRemover` that was fitted earlier as ``remover``.
#
# Over a network
# --------------
# Now the whole cap is split into nine nodes. The node that sees the blinks best tells the
# others of each one, and they stay silent. The radio loses a packet in ten, and from 50 s
# on the node on the forehead is out of reach.

network = wesn.make_network(raw.info, n_nodes=9)
front = network[0]
radio = wesn.Radio(loss=0.1, outages=[(front.reference, 50, np.inf)], rng=0)
live = wesn.LiveRemover(raw.info, network=network, radio=radio)
cleaned = stream(live, raw)
print(live.traffic_)

fig, axes = plt.subplots(2, sharex=True, figsize=(9, 4.5), layout="constrained")
for ax, name in zip(axes, [front.electrodes[0], "FCz"], strict=True):
    plot(ax, raw, cleaned, name)
    ax.axvspan(50, 90, color="0.9", label="Front node out of reach")
axes[1].set_xlabel("Time (s)")
fig.legend(
    handles=axes[0].get_legend_handles_labels()[0], loc="outside upper center", ncols=3
)
plt.show()

# %%
# The front node goes on cleaning its own channels. The others wait a few seconds for it,
# and then the next best node takes over.
#
# What does that save? A fair rival compresses its EEG before sending it, and then delivers
# all of it, which the network does not. The power is :ref:`a model <radio-model>`, in which
# listening for the sender costs about as much as sending the EEG would.

saving, power, _ = live.traffic_.against_compressed(raw)
compressed = saving * live.traffic_.sent_bits.sum()
print(f"{saving:.0f} times fewer bits than compressed EEG")
print(f"Busiest radio: {1e6 * power.distributed.max():.0f} µW,", end=" ")
print(f"against {1e6 * power.centralized.max():.0f} µW when centralising")

# %%
# Quality against traffic
# -----------------------
# Here is every distributed method over a perfect link. The batch methods send the recording
# many times to learn, which pays off only if their filter is used for much longer than
# this. The live ones start cold, so the :term:`error reduction` leaves out the first 30 s.

results = {}
for remover in (wesn.DCCA(network), wesn.DANSE(network), wesn.AutoRemover(network=network)):
    cleaned, traffic = remover.fit(raw).apply(raw).get_data(), remover.traffic_
    results[type(remover).__name__] = cleaned, traffic.training_bits + traffic.steady_bits
live = wesn.LiveDCCA(network, raw.info)
results["LiveDCCA"] = (
    stream(live, raw),
    live.traffic_.training_bits + live.traffic_.steady_bits,
)
live = wesn.LiveRemover(raw.info, network=network)
results["LiveRemover"] = stream(live, raw), live.traffic_.sent_bits


def error(data):
    return np.sum((data - eeg.get_data())[:, 30 * 256 :] ** 2)


fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name, (cleaned, bits) in results.items():
    reduction = 10 * np.log10(error(raw.get_data()) / error(cleaned))
    ax.semilogx(bits.sum() / 90e3, reduction, "o", label=name)
ax.axvline(compressed / 90e3, color="0.6", ls="--", label="The EEG, compressed")
ax.set(
    xlabel="Traffic, learning included (kbit/s)",
    ylabel="Error reduction (dB)",
    ylim=(0, None),
)
ax.legend(frameon=False, loc="lower left")
plt.show()

# %%
# :doc:`/live` gives the method, and :ref:`the benchmarks <bench-live>` figures on real EEG.
# ``mne-wesn live`` does all this for an :ref:`LSL stream <command-live>`.
