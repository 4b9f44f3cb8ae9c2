"""
Compare the ocular removers
===========================

Which remover suits your data? Add a known artifact to EEG that has none, and measure
what each gives back: first on a full cap, then on four channels.
"""

# %%
# A recording whose truth is known
# --------------------------------

import matplotlib.pyplot as plt
import mne

import mne_wesn as wesn

mne.set_log_level("warning")

eeg = wesn.simulation.make_eeg(sfreq=128, montage="biosemi32", rng=0)
# For your own recording, .fif or .bdf, in which nobody blinks:
# eeg = mne.io.read_raw("eyes-closed.bdf", preload=True)

mixture = wesn.simulation.add_blinks(eeg, rng=0)
raw, truth = mixture.raw, mixture.truth

# %%
# On the whole cap
# ----------------
#
# Two ratios, in dB, describe a cleaning, and higher is better in both. The
# artifact-to-residue ratio (ARR) says how much of the blinks went. The signal-to-error
# ratio (SER) says how little the EEG between them changed. Read them together: doing
# nothing has a perfect SER.

methods = ["auto", "cca", "dcca", "mwf", "danse", "wcca", "ssa-emd", "sobi", "wica"]
cap = wesn.compare_removers(raw, methods, truth=truth)
print(cap)
cap.plot()

# %%
# All remove most of the blinks, and differ more in what that costs the EEG. ``auto``,
# ``ssa-emd`` and ``wica`` subtract only part of a component, and keep the most. ``dcca``
# and ``danse`` have only node channels to estimate from: they keep the least, and send a
# quarter as many values as there are channels.
#
# On four channels
# ----------------
#
# A headband has few electrodes. We keep four, and leave out the two methods that need a
# network.

few = ["Fp1", "Fp2", "T7", "T8"]
raw, truth = raw.copy().pick(few), truth.copy().pick(few)
central = [method for method in methods if method not in ("dcca", "danse")]
headband = wesn.compare_removers(raw, central, truth=truth)
print(headband)

fig, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, score in zip(axes, ["ser", "arr"], strict=True):
    for result, label, marker in [(cap, "Whole cap", "o"), (headband, "Four", "s")]:
        ax.plot([result.scores[m][score] for m in central], central, marker, label=label)
    ax.set_xlabel(f"{score.upper()} (dB)")
    ax.grid(axis="y")
axes[0].invert_yaxis()
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
plt.show()

# %%
# Every method now keeps less of the EEG. Four channels cannot isolate the eyes, so the
# blink component holds brain activity too, and ``cca``, ``mwf`` and ``sobi`` subtract
# that all the time. Below, the black trace of ``cca`` strays from the truth throughout,
# and that of ``auto`` only near the blink.

start = mixture.annotations.onset[2] - 2
fig, axes = plt.subplots(2, figsize=(8, 4), sharex=True, sharey=True, layout="constrained")
for ax, method in zip(axes, ["cca", "auto"], strict=True):
    clean = headband.removers[method].apply(raw)
    for inst, label, color in [
        (raw, "Recorded", "#D55E00"),
        (truth, "Truth", "#56B4E9"),
        (clean, "Cleaned", "black"),
    ]:
        data, times = inst.get_data("Fp1", tmin=start, tmax=start + 4, return_times=True)
        ax.plot(times, 1e6 * data[0], color, linewidth=1, label=label)
    ax.set(title=method, ylabel="Fp1 (µV)")
axes[0].legend(loc="upper right")
axes[1].set_xlabel("Time (s)")
plt.show()

# %%
# One simulation does not rank the methods: its blinks all have one pattern, and real
# ones vary. Without ``truth``, :func:`~mne_wesn.compare_removers` scores a real
# recording on the blinks that it finds there. See :doc:`/evaluation` for that,
# :ref:`the benchmarks <bench-removers>` for public data, and :doc:`/choosing` for advice.
