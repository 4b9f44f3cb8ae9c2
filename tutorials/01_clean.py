"""
Clean a recording and check the result
======================================

One call removes blinks and eye movements. This tutorial makes that call, and then
checks what went and what stayed.
"""

# %%
# The recording
# -------------
#
# If MNE already has run 3 of subject 1 of the EEG Motor Movement/Imagery data set on
# disk, we use that (PhysioNet; Schalk et al., 2004; Goldberger et al., 2000; ODC-By 1.0).
# Otherwise we simulate a minute of EEG with blinks. Nothing is downloaded here; to get
# the run, call ``mne.datasets.eegbci.load_data(1, 3)`` once.

from pathlib import Path

import matplotlib.pyplot as plt
import mne

import mne_wesn as wesn

mne.set_log_level("warning")

folder = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA")
run = "MNE-eegbci-data/files/eegmmidb/1.0.0/S001/S001R03.edf"
path = Path(folder or "~/mne_data").expanduser() / run
if path.is_file():
    raw = mne.io.read_raw(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    print(f"Using the real recording {path.name}.")
else:
    raw = wesn.simulation.add_blinks(wesn.simulation.make_eeg(rng=0), rng=0).raw
    print("Using a simulated recording.")

# For your own recording, .fif or .bdf:
# raw = mne.io.read_raw("subject.bdf", preload=True)

# %%
# Clean it
# --------
#
# The recording needs no filter, EOG channel or montage first. The result is a copy with
# the same channels, less the artifact.

clean = wesn.remove_artifacts(raw)
wesn.viz.plot_overlay(raw, clean)

# %%
# The blinks, in orange, are large at the forehead and fade towards the back. Where only
# black shows, the two traces coincide.
#
# What was removed?
# -----------------
#
# :func:`~mne_wesn.remove_artifacts` fits an :class:`~mne_wesn.AutoRemover` and applies
# it. Take the two steps yourself, and you can question the remover. A *pattern* is what
# one component adds to each channel; those of the eyes are strongest at the front.

remover = wesn.AutoRemover().fit(raw)
clean = remover.apply(raw)
remover.plot_patterns()

# %%
# The remover subtracts events, and lists them as annotations. Nothing outside them
# changes, and you can :doc:`veto or add one </checking>`.

events = remover.get_annotations(raw)
print(events)

removed = remover.get_variance_removed(raw)
ranked = sorted(removed, key=removed.get, reverse=True)
for name in ranked[:3] + ranked[-3:]:
    print(f"{name:>4}: {removed[name]:z4.0%} of the variance removed")

# %%
# Are the blinks gone?
# --------------------
#
# Averaging over blinks cancels most of the EEG, and so shows even a small residue. Both
# maps have the same scale.

wesn.viz.plot_blink_topomap(raw, clean)

# %%
# Is the EEG still there?
# -----------------------
#
# Blinks are slow, so the spectrum should fall at low frequencies and stay as it was at
# high ones. The channel that changed least should hardly differ at all.

n_fft = round(2 * raw.info["sfreq"])
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, [ranked[0], ranked[-1]], strict=True):
    for inst, label, color in [(raw, "Before", "#D55E00"), (clean, "After", "black")]:
        spectrum = inst.compute_psd(picks=name, fmin=0.5, fmax=40, n_fft=n_fft)
        ax.semilogy(spectrum.freqs, 1e12 * spectrum.get_data()[0], color, label=label)
    ax.set(title=name, xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (µV²/Hz)")
axes[0].legend()
plt.show()

# %%
# Keep the result
# ---------------
#
# If a component is not an artifact, take it out of ``remover.exclude`` and apply again.
# Then save the recording, the remover, and a :doc:`report </checking>` of these checks:
#
# .. code-block:: python
#
#    clean.save("subject-clean_raw.fif")
#    remover.save("subject-wesn.npz")
#
#    report = mne.Report(title="Subject 1")
#    wesn.add_to_report(report, remover, raw, clean)
#    report.save("subject.html")
