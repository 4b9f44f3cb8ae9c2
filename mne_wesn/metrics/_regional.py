"""Correlation and SAR by region of the head, after Zhao and Qiu (2011).

An automatic ocular artifacts removal method based on wavelet-enhanced canonical
correlation analysis. SAR is its equation 3, but measured against the true EEG.
"""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .._recording.channels import Instance
from .._recording.names import canonical, match_names
from .._recording.positions import get_positions, standard_positions
from ._reading import Picks, decibels, read_against_truth

# A channel belongs to the region of the nearest of these.
_LANDMARKS = {
    "anterior": "Fpz Fp1 Fp2 AFz Fz F1 F2 F3 F4 F5 F6 F7 F8 F9 F10",
    "central": (
        "FCz FC1 FC2 FC3 FC4 FC5 FC6 FT7 FT8 FT9 FT10 Cz C3 C4 T7 T8 "
        "CPz CP1 CP2 CP3 CP4 CP5 CP6 TP7 TP8 TP9 TP10"
    ),
    "posterior": "Pz P1 P2 P3 P4 P5 P6 P7 P8 P9 P10 POz Oz O1 O2",
}


def correlation(
    truth: Instance,
    after: Instance,
    *,
    regions: Mapping[str, Sequence[str]] | None = None,
    picks: Picks = None,
) -> dict[str, float]:
    """Correlate cleaned channels with the truth, and average by region (Table II).

    Parameters
    ----------
    truth, after : Raw | Epochs | Evoked
        The recording without artifacts, and the cleaned one.
    regions : mapping | None
        The channel names of each region. By default ``"anterior"`` (the Fp, AF and F
        rows), ``"central"`` (FC to CP), ``"posterior"`` (P and behind) and ``"all"``,
        by name or position. Those without a channel are left out.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    correlations : dict
        The mean of Pearson's r over the channels of each region. A channel that
        cleaning left flat counts as zero.
    """
    (pure, new), names, *_ = read_against_truth(truth, after, picks)
    scale = np.linalg.norm(pure, axis=1) * np.linalg.norm(new, axis=1)
    values = np.sum(pure * new, axis=1) / np.where(scale > 0, scale, 1)
    rows = _region_rows(truth.info, names, regions)
    return {label: float(values[some].mean()) for label, some in rows.items()}


def signal_to_artifact(
    truth: Instance,
    after: Instance,
    *,
    regions: Mapping[str, Sequence[str]] | None = None,
    picks: Picks = None,
) -> dict[str, float]:
    """Measure the variance of the true EEG over that of the error (SAR), by region.

    Parameters
    ----------
    truth, after : Raw | Epochs | Evoked
        The recording without artifacts, and the cleaned one.
    regions : mapping | None
        The channel names of each region; by default as in :func:`correlation`.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    sar : dict
        The signal-to-artifact ratio in dB, averaged over the channels of each region,
        which are limited as in :func:`signal_to_error`. Higher is better.
    """
    (pure, new), names, *_ = read_against_truth(truth, after, picks)
    signal, error = pure.var(1), (new - pure).var(1)
    return {
        label: float(decibels(signal[rows], error[rows]).mean())
        for label, rows in _region_rows(truth.info, names, regions).items()
    }


def _region_rows(
    info: mne.Info, names: list[str], regions: Mapping[str, Sequence[str]] | None
) -> dict[str, list[int]]:
    if regions is None:
        regions = _default_regions(info, names)
    elif not isinstance(regions, Mapping):
        raise TypeError(f"regions must map labels to channel names, got {regions!r}.")
    rows = {}
    for label, members in regions.items():
        wanted = [members] if isinstance(members, str) else members
        found = match_names(wanted, info.ch_names, f"region {label!r}")
        rows[label] = [names.index(name) for name in found if name in names]
        if not rows[label]:
            raise ValueError(f"Region {label!r} has no channel that is picked and good.")
    return rows


def _default_regions(info: mne.Info, names: list[str]) -> dict[str, list[str]]:
    # Names come first, as caps differ in where they put a row. A node channel goes
    # with its own electrode.
    standard = standard_positions(canonical(name).split("-")[0] for name in names)
    points = np.where(np.isnan(standard), get_positions(info, names), standard)
    distances = [
        cdist(points, standard_positions(sites.split())).min(1)
        for sites in _LANDMARKS.values()
    ]
    nearest = np.where(np.isnan(points[:, 0]), -1, np.argmin(distances, axis=0))
    regions = {
        label: [names[row] for row in np.flatnonzero(nearest == index)]
        for index, label in enumerate(_LANDMARKS)
    }
    return {label: found for label, found in regions.items() if found} | {"all": names}
