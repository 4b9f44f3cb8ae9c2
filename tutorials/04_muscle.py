"""
Remove muscle artifacts
=======================

Clenching the jaw or tensing the neck adds bursts of broadband noise. They overlap the
beta and gamma bands, so a low-pass filter would take brain activity with them. Two
removers separate them by where they come from instead.
"""

# %%
# Bursts at the temples and the neck
# ----------------------------------
#
# Muscle is recognised by its high frequencies, so remove it before you low-pass or
# downsample.

import matplotlib.pyplot as plt
import mne

import mne_wesn as wesn

mne.set_log_level("warning")

eeg = wesn.simulation.make_eeg(montage="biosemi32", rng=0)
mixture = wesn.simulation.add_muscle(eeg, rng=0)
raw = mixture.raw
# For your own recording, .fif or .bdf (and skip the parts that need the truth):
# raw = mne.io.read_raw("subject.bdf", preload=True)

auto = wesn.AutoRemover(kinds="muscle").fit(raw)
clean = auto.apply(raw)
print(auto.get_annotations(raw))
wesn.viz.plot_overlay(raw, clean)

# %%
# The patterns peak at the rim of the cap, over the temples and the neck.

auto.plot_patterns()

# %%
# Multi-lag CCA
# -------------
#
# The past predicts the brain's activity well, and muscle's poorly.
# :class:`~mne_wesn.MultiLagCCA` separates them on that ground, afresh in every window of
# ten seconds. Here the truth is known, so we can lay the spectra over it, along with that
# of a 30 Hz low-pass.

mcca = wesn.MultiLagCCA().fit(raw)
results = {
    "Recorded": raw,
    "Low-pass": raw.copy().filter(None, 30),
    "MultiLagCCA": mcca.apply(raw),
    "AutoRemover": clean,
}

fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
styles = [{"color": "0.8", "linewidth": 6}]
styles += [{"color": color} for color in ["#D55E00", "#56B4E9", "#009E73", "black"]]
for (label, inst), style in zip(({"Truth": eeg} | results).items(), styles, strict=True):
    spectrum = inst.compute_psd(picks="T7", fmin=1, n_fft=round(inst.info["sfreq"]))
    ax.semilogy(spectrum.freqs, 1e12 * spectrum.get_data()[0], label=label, **style)
ax.set(xlabel="Frequency (Hz)", ylabel="Power at T7 (µV²/Hz)")
ax.set(xlim=(0, 100), ylim=(0.03, 100))
ax.legend(ncols=3)
plt.show()

# %%
# Both removers bring the spectrum close to the truth. The filter leaves the muscle below
# its edge, and no EEG above it. The distance from the true spectrum, in dB over all
# channels, says the same:

for label, inst in results.items():
    distortion = wesn.metrics.spectral_distortion(eeg, inst)
    print(f"{label:>12}:", ", ".join(f"{k} {v:5.2f}" for k, v in distortion.items()))

# %%
# Eyes and muscle at once
# -----------------------
#
# A real recording has both, and one call removes both.

both = wesn.simulation.add_blinks(raw, rng=0).raw
clean = wesn.remove_artifacts(both, kinds=("ocular", "muscle"))
wesn.viz.plot_overlay(both, clean, picks=["Fp1", "T7", "T8", "Cz", "O2"], start=0)

# %%
# The blinks and the burst at the neck are gone, but some muscle is left at Fp1. Simulated
# muscles are few and stay in place. Real ones are many, so expect more to remain, and
# take care with gamma power after any cleaning. :doc:`/methods/auto` and
# :doc:`/methods/mcca` state the limits.
