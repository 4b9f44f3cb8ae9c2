"""
From a cap to a wearable
========================

Someone imagines moving the left or the right hand, under a cap. Which two small nodes would
tell the hands apart, how well, and how much would they have to send?
"""

# %%
# A cap recording of the task
# ---------------------------
#
# We simulate it. Imagining a hand damps the 10 Hz rhythm over the other side of the head,
# and the person blinks throughout.

import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_wesn as wesn

mne.set_log_level("warning")


def record(seed):
    """Return three minutes of 32 channels, with a cue every 3 s."""
    rng = np.random.default_rng(seed)
    raw = wesn.simulation.make_eeg(duration=182, sfreq=128, montage="biosemi32", rng=rng)
    onsets, hands = 1 + 3 * np.arange(60), rng.permutation(["left", "right"] * 30)
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    for hand, site in [("left", "C4"), ("right", "C3")]:
        rhythm = mne.filter.filter_data(rng.normal(size=len(raw)), 128, 9, 12)
        for onset in onsets[hands == hand]:
            rhythm[128 * onset : 128 * (onset + 2)] *= 0.55
        distances = np.linalg.norm(places - places[raw.ch_names.index(site)], axis=1)
        field = np.outer(np.exp(-((distances / 0.05) ** 2)), 8e-6 * rhythm / rhythm.std())
        raw[:] = raw.get_data() + field
    raw = wesn.simulation.add_blinks(raw, rng=rng).raw
    return raw.set_annotations(mne.Annotations(onsets, 2, hands))


raw = record(0)
# For your own: raw = mne.io.read_raw("subject.bdf")

# %%
# Design it
# ---------
#
# The cues last 2 s, so they are decoded by power. The score is held out, and comes from the
# nodes' own channels as they clean them. Beside it stand the whole cap, random nodes, and
# what the eyes or muscle alone would decode.

design = wesn.design_network(raw, ["left", "right"], n_nodes=2)
print(design)
design.plot()

# %%
# Save it
# -------
#
# The JSON holds the nodes, filters and weights, for :doc:`firmware </firmware>`. The page
# is for your colleagues.

with tempfile.TemporaryDirectory() as folder:
    design.save(Path(folder, "design.json"))
    design.save(Path(folder, "design.html"))
    design = wesn.read_design(Path(folder, "design.json"))

# %%
# Wear it
# -------
#
# A new recording needs only the nodes' electrodes. A positive value is the second class.

worn = record(1).pick(design.montage.electrodes)
truth = worn.annotations.description == "right"
print(f"Correct: {np.mean((design.decision_function(worn) > 0) == truth):.0%}")

# %%
# As a stream, each node sends one byte for each cue, plus its header and the radio's frame.
# Here a tenth of all packets are lost.

live = design.stream(worn.info, radio=wesn.Radio(bits_per_sample=8, loss=0.1, rng=0))
cues, values = worn.time_as_index(worn.annotations.onset), []
for start in range(0, len(worn), 64):
    new = cues[(cues >= start) & (cues < start + 64)]
    values.extend(live.process(worn.get_data(start=start, stop=start + 64), new).values)
values.extend(live.flush().values)
print(f"Correct: {np.mean((np.array(values) > 0) == truth):.0%}", live, sep="\n")
