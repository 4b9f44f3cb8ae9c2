"""
Clean a live stream over a lossy link
=====================================

A worn network cannot wait for the recording to end, and its radio drops packets.
Here :class:`~mne_wesn.LiveDCCA` meets a stream chunk by chunk. We watch it find the
blinks, take a node out of reach, and then make the link worse and worse.
"""

# %%
# A stream to clean
# -----------------
# Ninety seconds of simulated EEG with blinks stand in for the amplifier. The cap is
# split into nine nodes, each with its own reference.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn

eeg = wesn.simulation.make_eeg(duration=90, sfreq=128, rng=0)
raw = wesn.simulation.add_blinks(eeg, interval=3, rng=0).raw
# To replay your own .fif or .bdf file, of 90 s or more, use this line instead:
# raw = mne.io.read_raw("subject.bdf", preload=True).crop(0, 90)

network = wesn.make_network(raw.info)
network.plot(topology="full", show_names=False)

# %%
# Feed it in chunks
# -----------------
# The radio rounds values to 8 bits and loses one packet in twenty. From 50 to 65 s
# the node on the forehead, which sees the blinks best, is out of reach.
#
# There is no ``fit``. Each call to ``process`` returns the samples that are ready,
# and ``flush`` returns the last few. The size of the chunks changes nothing.

front = network[0]
radio = wesn.Radio(bits_per_sample=8, loss=0.05, outages=[(front.reference, 50, 65)], rng=0)
live = wesn.LiveDCCA(network, raw.info, radio=radio)

parts, n_removing = [], []
for chunk in np.array_split(raw.get_data(), 360, axis=1):
    parts.append(live.process(chunk))
    n_removing.append(live.removing_.sum())
clean = mne.io.RawArray(np.hstack([*parts, live.flush()]), raw.info)
print(live)

# %%
# At first the EEG passes through unchanged. Once the nodes have seen enough blinks,
# they begin to remove them, each at its own turn. While the front node is away it
# cleans with its own channels alone, and the others do without it.

name = front.electrodes[0]
fig, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(9, 4.5), height_ratios=(3, 1), layout="constrained"
)
for inst, label, color in ((raw, "recorded", "0.65"), (clean, "cleaned", "C0")):
    top.plot(raw.times, inst.get_data(name, units="uV")[0], color, lw=0.6, label=label)
top.axvspan(50, 65, color="C1", alpha=0.15, label="front node away")
top.set(ylabel=f"{name} (µV)", xlim=(0, raw.times[-1]))
fig.legend(loc="outside upper center", ncols=3, frameon=False)
bottom.step(np.linspace(0, raw.times[-1], 361)[1:], n_removing, where="post")
bottom.set(xlabel="Time (s)", ylabel="Nodes\nremoving", yticks=(0, len(network)))
plt.show()

# %%
# What went on the air
# --------------------
# Each node broadcasts two signals in place of its six or so channels. The same
# signals serve to clean and to learn, so no sample is sent twice.

print(f"{live.traffic_.saving:.0%} less traffic than sending every channel")

# %%
# How much loss can it take?
# --------------------------
# A node predicts the signals that it missed from those it has. To see how well that
# works, we measure the fall in the average blink over all channels after the first
# 30 s. Batch :class:`~mne_wesn.DCCA`, which sees the whole recording over a perfect
# link, sets the mark.

blinks = wesn.find_blinks(raw)
middles = blinks.onset + blinks.duration / 2 - raw.first_time
middles = middles[(middles > 30) & (middles < raw.times[-1] - 1)]
lags = np.arange(-0.5, 0.5, 1 / raw.info["sfreq"])
windows = np.array([raw.time_as_index(time + lags, use_rounding=True) for time in middles])
picks = mne.pick_channels(raw.ch_names, live.ch_names_)


def blink_power(data):
    return data[picks][:, windows].mean(1).var(-1).sum()


def fall(data):
    return 10 * np.log10(blink_power(raw.get_data()) / blink_power(data))


percents, falls = (0, 5, 20, 50, 80, 100), []
for percent in percents:
    live = wesn.LiveDCCA(network, raw.info, radio=wesn.Radio(loss=percent / 100, rng=0))
    falls.append(fall(np.hstack([live.process(raw.get_data()), live.flush()])))
batch = wesn.DCCA(network).fit(raw).apply(raw)

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot(percents, falls, "o-", label="live")
ax.axhline(fall(batch.get_data()), color="k", ls="--", label="batch")
ax.set(xlabel="Packets lost (%)", ylabel="Fall in the average blink (dB)", ylim=(0, None))
ax.legend(frameon=False)
plt.show()

# %%
# Moderate loss costs little. With every packet lost the nodes are on their own, and
# only those near the eyes can still tell a blink from the EEG.
#
# :doc:`/live` gives the method, figures on real EEG, and how to feed it from MNE-LSL.
