"""The recordings and the tables that the experiments share."""

import argparse
import os
import re
import sys
import warnings
from copy import deepcopy
from pathlib import Path

import mne
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from helpers import mne_name

# Runs with the eyes closed, which stand for artifact-free EEG.
BACKGROUNDS = ["S001R02", "S002R02", "S079R02"]


def find(name):
    """A file at any depth under MNE_WESN_DATA."""
    folder = os.environ.get("MNE_WESN_DATA")
    path = next(Path(folder).rglob(name), None) if folder else None
    if path is None:
        raise SystemExit(f"Set MNE_WESN_DATA to a folder with {name} in it.")
    return path


def read(run, sfreq=None):
    """The first minute of an eegbci run, which ends before its flat tail, less the mean."""
    raw = (
        mne.io.read_raw_edf(find(f"{run}.edf")).crop(0, 60, include_tmax=False).load_data()
    )
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage(mne_name("colin27_1005")).set_annotations(None)
    raw.apply_function(lambda x: x - x.mean())
    return raw.resample(sfreq) if sfreq else raw


def few_channels(names):
    """The backgrounds at 250 Hz and 0.5 to 50 Hz, on a few channels.

    Fp1 is dead in S079R02 (5 µV, against 71 µV at Fp2). It would decide every score
    measured on it, so it is interpolated from the whole cap first.
    """
    for run in BACKGROUNDS:
        raw = read(run)
        if run == "S079R02":
            raw.info["bads"] = ["Fp1"]
            raw.interpolate_bads()
        yield raw.pick(names).resample(250).filter(0.5, 50)


def informed(remover, raw, eog):
    """A copy of a fitted remover or ICA, with its components picked from the true EOG.

    It stands for a choice by eye: the components of which EOG explains over half the
    variance from 1 to 15 Hz, or else the one of which it explains most.
    """
    sources, eog = (
        mne.filter.filter_data(data, raw.info["sfreq"], 1, 15, method="iir")
        for data in (remover.get_sources(raw).get_data(), eog)
    )
    explained = (eog.T @ np.linalg.lstsq(eog.T, sources.T)[0]).var(0) / sources.var(1)
    remover = deepcopy(remover)
    remover.exclude = np.flatnonzero(explained >= min(0.5, explained.max())).tolist()
    return remover


def eeg_changed(eeg, change):
    """The RMS of a change, as a share of that of the EEG."""
    return np.linalg.norm(change) / np.linalg.norm(eeg)


def median_share(values, worst=None):
    """The median in percent, and in brackets the `worst`, which is `min` or `max`."""
    return f"{np.median(values):.0%}" + (f" ({worst(values):.0%})" if worst else "")


def mean_sd(values, digits=2):
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"


def median(values):
    """The median, which stays meaningful when some values are infinite."""
    return f"{np.median(values):.1f}"


def median_range(values):
    return f"{median(values)} ({min(values):.1f} to {max(values):.1f})"


def table(title, header, rows):
    """Print a reStructuredText table, with the manual's signs."""

    def spell(cell):
        return re.sub(r"(?<!\w)-(?=\d)", "−", re.sub(r"\binf\b", "∞", str(cell)))

    cells = [[*map(spell, row)] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    print(f".. table:: {title}\n")
    for row in (rule, cells[0], rule, *cells[1:], rule):
        print(("   " + "  ".join(map(str.ljust, row, widths))).rstrip())
    print(flush=True)


def run_parts(parts, doc):
    """Run the parts that the command line names, or all of them, in silence."""
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    named = parser.parse_args().parts or list(parts)
    if unknown := set(named) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for name in named:
        parts[name]()
