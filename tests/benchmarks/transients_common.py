"""The recordings, maps and measures that benefit.py and transients.py share."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
import papers_common

import mne_wesn as wesn
from helpers import find_files, mne_name

DEVICES = ["cap", "clinic", "frontal", "muse", "midline", "oddball", "speller", "ssvep"]
EVERYONE, LEFT_OUT = "All", "Left out"
NAMES = {device: device.capitalize() for device in DEVICES} | {"ssvep": "SSVEP"}
GROUPS = [EVERYONE, LEFT_OUT, *NAMES.values()]
FOUR = ["Fp2", "C3", "T8", "O1"]  # far apart, as on a headset
EARS = ("A1", "A2")


def files(folder):
    if not (root := os.environ.get("MNE_WESN_CORPUS")):
        raise SystemExit(f"Set MNE_WESN_CORPUS to a folder with {folder} in it.")
    return find_files(Path(root, folder))


def people(folder, seconds=150):
    """Yield the start of each person's first file, and whether tuning left them out."""
    firsts = {}
    for path in files(folder):
        firsts.setdefault(path.name.split("_")[0].split("-")[0], path)
    for index, path in enumerate(firsts.values()):
        raw = mne.io.read_raw_fif(path)
        raw.crop(0, min(seconds, raw.times[-1])).load_data()
        joins = ["boundary" in text for text in raw.annotations.description]
        raw.annotations.delete(np.flatnonzero(np.logical_not(joins)))
        yield raw, index % 3 == 2


def everyone(seconds=150):
    """Yield each person's device, recording and `GROUPS`."""
    for device in DEVICES:
        for raw, left_out in people(device, seconds):
            yield device, raw, [EVERYONE, NAMES[device], *[LEFT_OUT] * left_out]


def plus(raw, added):
    return raw.copy().apply_function(lambda data: data + added, channel_wise=False)


def clean(raw, **options):
    return wesn.remove_artifacts(raw, **options).get_data()


def clean_all(raw):
    """Return the cleaned data, and which samples lie in transients."""
    remover = wesn.AutoRemover(kinds="all").fit(raw)
    found = np.zeros(raw.n_times, bool)
    for event in remover.get_annotations(raw):
        start = event["onset"] - raw.first_time * (event["orig_time"] is not None)
        inside = (start <= raw.times) & (raw.times < start + event["duration"])
        found |= inside & event["description"].startswith("transient")
    return remover.apply(raw).get_data(), found


def share(left, whole):
    """The amplitude of a signal that is still there."""
    return np.sum(left * whole) / np.sum(whole**2)


def pulse(times, centre, width):
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def fade(times, start, stop, ramp):
    """One between two times, with a ramp at each end."""
    return np.clip(np.minimum(times - start, stop - times) / ramp, 0, 1)


@cache
def _head():
    montage = mne.channels.make_standard_montage(mne_name("colin27_1005"))
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    return info, mne.make_sphere_model("auto", "auto", info)


@cache
def _potentials(site, depth):
    info, sphere = _head()
    outward = info["chs"][info.ch_names.index(site)]["loc"][:3] - sphere["r0"]
    outward /= np.linalg.norm(outward)
    place = sphere["r0"] + (sphere.radius - depth) * outward
    dipole = mne.Dipole([0.0], [place], [1.0], [outward], [100.0])
    gain = mne.make_forward_dipole(dipole, sphere, info)[0]["sol"]["data"][:, 0]
    return dict(zip(info.ch_names, gain.astype(float), strict=True))


def dipole_map(names, site, depth):
    """The map of a radial dipole so many metres under a site, with one at that site."""
    potentials = _potentials(site, depth)
    values = np.array([potentials[name] for name in (site, *names)])
    values -= np.mean([potentials[name] for name in EARS])
    return values[1:] / values[0]


def table(title, part, header, rows):
    """Print a table with its command."""
    papers_common.table(f"{title}, from ``python transients.py {part}``", header, rows)
