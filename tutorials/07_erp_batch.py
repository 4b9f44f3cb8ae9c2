"""
An ERP pipeline, and a lab's batch script
=========================================

People tend to blink just after a stimulus. Such blinks do not average out, and rejecting
their epochs loses much of the experiment. We clean the epochs instead, and then do the
same for a folder of recordings.
"""

# %%
# An experiment
# -------------
#
# This function simulates a participant. A stimulus comes every 1.5 s and evokes a
# parietal wave at 300 ms, and two stimuli in three are followed by a blink.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn

mne.set_log_level("warning")


def simulate(seed):
    """Return a recording with blinks, and the same without them."""
    rng = np.random.default_rng(seed)
    truth = wesn.simulation.make_eeg(duration=150, sfreq=128, montage="biosemi32", rng=rng)
    onsets = np.arange(1, 148, 1.5)
    truth.set_annotations(mne.Annotations(onsets, 0, "stimulus"))
    positions = np.array([channel["loc"][:3] for channel in truth.info["chs"]])

    def waves(centres, width, site, reach):
        distances = np.linalg.norm(
            positions - positions[truth.ch_names.index(site)], axis=1
        )
        course = np.exp(-(((truth.times - centres[:, None]) / width) ** 2)).sum(0)
        return np.outer(np.exp(-distances / reach), course)

    truth[:] = truth.get_data() + 12e-6 * waves(onsets + 0.3, 0.08, "Pz", 0.08)
    blinks = rng.choice(onsets, 2 * len(onsets) // 3, replace=False)
    blinks += rng.uniform(0.35, 0.6, len(blinks))
    raw = truth.copy()
    for eye in ("Fp1", "Fp2"):
        raw[:] = raw.get_data() + 150e-6 * waves(blinks, 0.08, eye, 0.05)
    return raw, truth


def make_epochs(raw):
    return mne.Epochs(raw, event_id="stimulus", tmin=-0.2, tmax=1.0, preload=True)


raw, truth = simulate(0)
# For your own recording, .fif or .bdf (pass your events above, and drop "Truth" below):
# raw = mne.io.read_raw("subject.bdf", preload=True)

epochs = make_epochs(raw)

# %%
# Clean the epochs
# ----------------
#
# A remover can be fitted on Epochs, but the continuous recording gives it more to learn
# from. It applies to either. Events, metadata and the baseline correction are kept.

remover = wesn.AutoRemover().fit(raw)
clean = remover.apply(epochs)
wesn.viz.plot_overlay(epochs, clean)

# %%
# A usual rejection threshold now spares far more epochs.

for label, inst in {"Before": epochs, "After": clean}.items():
    kept = inst.copy().drop_bad(reject={"eeg": 150e-6})
    print(f"{label}: {len(kept)} of {len(inst)} epochs are within 150 µV")

# %%
# Is the ERP intact?
# ------------------
#
# At the forehead, the blinks make a false late wave, several times the size of the real
# response. Cleaning removes it, and restores the wave at Pz. It is not perfect: errors of
# a few µV remain at Fp1, and do not average out. Be wary of small frontal effects when
# blinks follow stimuli.

evokeds = {
    "With blinks": (epochs.average(), {"color": "#D55E00"}),
    "Truth": (make_epochs(truth).average(), {"color": "#56B4E9", "linewidth": 4}),
    "Cleaned": (clean.average(), {"color": "black", "linewidth": 1}),
}
fig, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for ax, name in zip(axes, ["Fp1", "Pz"], strict=True):
    for label, (evoked, style) in evokeds.items():
        ax.plot(evoked.times, 1e6 * evoked.get_data(name)[0], label=label, **style)
    ax.set(title=name, xlabel="Time (s)", ylabel="µV")
axes[0].legend()
plt.show()

# sphinx_gallery_thumbnail_number = 2

# %%
# A batch script
# --------------
#
# Three simulated files in a temporary folder stand in for a study.

scratch = tempfile.TemporaryDirectory()
study = Path(scratch.name)
for number in (1, 2, 3):
    simulate(number)[0].save(study / f"sub-{number:02d}_raw.fif")

files = sorted(study.glob("*_raw.fif"))
# For your own folder:
# study = Path("my-study")
# files = sorted(study.glob("*.bdf"))

# %%
# Each participant gets a remover of their own, since no two heads are alike. The script
# saves it beside the epochs, so that the cleaning can be repeated exactly, and gathers
# one :doc:`report </checking>` with a section for each file.

output = study / "derivatives"
output.mkdir(exist_ok=True)
report = mne.Report(title="Blink removal")
averages = []

for path in files:
    subject = path.stem.removesuffix("_raw")
    raw = mne.io.read_raw(path)
    remover = wesn.AutoRemover().fit(raw)
    clean = remover.apply(raw)
    epochs = make_epochs(clean).drop_bad(reject={"eeg": 150e-6})

    epochs.save(output / f"{subject}-epo.fif")
    remover.save(output / f"{subject}-wesn.npz")
    wesn.add_to_report(report, remover, raw, clean, title=subject)
    averages.append(epochs.average())
    print(f"{subject}: {len(remover.exclude)} component(s) removed, {len(epochs)} epochs")

report.save(output / "report.html", open_browser=False)
print(*sorted(file.name for file in output.iterdir()), sep="\n")
scratch.cleanup()  # the simulated study

# %%
# The grand average peaks over Pz near 300 ms. At 500 ms, amid the blinks, only a few µV
# remain.

mne.grand_average(averages).plot_joint(times=[0.3, 0.5], title=None)

# %%
# To clean files without writing Python, see :doc:`the command </command>`.
