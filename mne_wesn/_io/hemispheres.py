"""Which channels lie over each hemisphere, and which record the eyes."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from .._typing import Array
from .names import canonical, sites
from .positions import Sensors

_MIDLINE = 0.01  # metres to each side
_NUMBERED = re.compile(r"(?:fp|af|f[ct]?|[ct]p?|po?|o|i)(\d{1,2})h?")


def hemispheres(names: Sequence[str], sensors: Sensors) -> Array:
    """Return -1 for each channel on the left, 1 on the right, and 0 for the others.

    Where the position is unknown, an odd number in a name of the 10-20 kind stands
    for the left and an even one for the right.
    """
    x = sensors.electrodes[:, 0]
    x = np.where(np.isnan(sensors.references[:, 0]), x, (x + sensors.references[:, 0]) / 2)
    signs = np.where(np.abs(x) > _MIDLINE, np.sign(x), 0)
    keys = [site.split("-")[0] for site in sites(names)]
    if "a3" not in keys:  # electrodes numbered in banks
        for index in np.flatnonzero(np.isnan(x)):
            if match := _NUMBERED.fullmatch(keys[index]):
                signs[index] = -1 if int(match[1]) % 2 else 1
    return signs


def eog_names(info: mne.Info) -> list[str]:
    """Return the good channels that are EOG by their type, or EEG named as EOG."""
    return [
        name
        for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True)
        if name not in info["bads"]
        and (kind == "eog" or (kind == "eeg" and "eog" in canonical(name)))
    ]
