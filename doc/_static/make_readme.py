"""Draw readme.png, beside this file, from simulated data."""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_wesn as wesn

SFREQ, N_TRIALS = 128, 60
mne.set_log_level("warning")
rng = np.random.default_rng(0)

# Each cue evokes a wave around Fz, and damps the rhythm opposite the hand that it names.
raw = wesn.simulation.make_eeg(
    duration=3 * N_TRIALS + 2, sfreq=SFREQ, montage="biosemi32", rng=rng
)
onsets = 1 + 3 * np.arange(N_TRIALS)
hands = rng.permutation(["left", "right"] * (N_TRIALS // 2))
places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])


# As in the benchmark, the wave's map is one that this EEG has.
shared = np.cov(raw.get_data())[raw.ch_names.index("Fz")]
wave = np.exp(-(((raw.times - onsets[:, None] - 0.35) / 0.1) ** 2)).sum(0)
raw[:] = raw.get_data() + 20e-6 * np.outer(shared / shared.max(), wave)
for hand, site in [("left", "C4"), ("right", "C3")]:
    rhythm = mne.filter.filter_data(rng.normal(size=len(raw)), SFREQ, 9, 12)
    for onset in onsets[hands == hand]:
        rhythm[SFREQ * onset : SFREQ * (onset + 2)] *= 0.55
    distances = np.linalg.norm(places - places[raw.ch_names.index(site)], axis=1)
    field = np.exp(-((distances / 0.05) ** 2))
    raw[:] = raw.get_data() + 8e-6 * np.outer(field, rhythm / rhythm.std())
cues = mne.Annotations(onsets, 2, hands)
dirty = wesn.simulation.add_blinks(raw.set_annotations(cues), interval=2.3, rng=rng).raw
dirty = wesn.simulation.add_eye_movements(dirty, rng=rng).raw.set_annotations(cues)
clean = wesn.remove_artifacts(dirty, kinds="all")
design = wesn.design_network(dirty, ["left", "right"], n_nodes=2)

fig, (erp, head) = plt.subplots(
    1, 2, figsize=(9.5, 3.4), width_ratios=(1.5, 1), layout="constrained"
)
for label, inst, color in [("Recorded", dirty, "#D55E00"), ("Cleaned", clean, "black")]:
    epochs = mne.Epochs(inst.copy().filter(None, 8), tmin=-0.2, tmax=0.8, picks="AF3")
    trials = epochs.get_data(units="uV")[:, 0]
    mean, error = trials.mean(0), 2 * trials.std(0, ddof=1) / np.sqrt(N_TRIALS)
    erp.plot(epochs.times, mean, color, label=label)
    erp.fill_between(epochs.times, mean - error, mean + error, color=color, alpha=0.2, lw=0)
truth = mne.Epochs(raw.copy().filter(None, 8), tmin=-0.2, tmax=0.8, picks="AF3").average()
erp.plot(truth.times, 1e6 * truth.data[0], "#0072B2", ls="--", label="Without artifacts")
erp.set(xlabel="Time (s)", ylabel="AF3 (µV)", xlim=(-0.2, 0.8))
erp.spines[["top", "right"]].set_visible(False)
erp.legend(frameon=False, loc="lower left", ncols=3, fontsize="small")
erp.margins(y=0.15)
erp.set_title(f"{N_TRIALS} simulated trials: mean ± 2 standard errors", fontsize="medium")
design.montage.plot(axes=head, show=False)
head.set_title(
    f"Two nodes, simulated left or right: AUC {design.score:.2f}", fontsize="medium"
)
fig.savefig(Path(__file__).with_name("readme.png"), dpi=110)
