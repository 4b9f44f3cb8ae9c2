"""What readers of files need of MNE, and it offers only by private names."""

from pathlib import Path
from typing import Any, Protocol

import mne
import numpy as np

from .._typing import Array, Indices


class SampleReader(Protocol):
    """Reads a file's samples, in the units of a Raw."""

    def read(self, indices: Indices, start: int, out: Array) -> None:
        """Fill ``out`` with some channels from a sample on."""


class FileRaw(mne.io.BaseRaw):
    """An unloaded Raw of a file of whole numbers, which a reader of our own converts."""

    def __init__(
        self, path: Path, info: mne.Info, n_times: int, reader: SampleReader
    ) -> None:
        super().__init__(
            info,
            last_samps=[n_times - 1],
            filenames=[path],
            raw_extras=[{"reader": reader, "n_channels": info["nchan"]}],
            orig_format="int",
            verbose="error",
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        indices = np.arange(extras["n_channels"])[idx]
        values = data if mult is None else np.empty((len(indices), stop - start))
        extras["reader"].read(indices, start, values)
        if mult is not None:
            data[:] = mult @ values


def set_range(raw: mne.io.BaseRaw, index: int, volts: float) -> None:
    """Say how many volts an unloaded channel's unit is, where MNE scales by its range."""
    ch = raw.info["chs"][index]
    ch["range"] = volts
    raw._cals[index] = ch["cal"] * volts


def set_brainvision_header(raw: mne.io.BaseRaw, path: Path) -> None:
    """Name the header that a recording is to be opened from again, as by MNE-BIDS."""
    raw._init_kwargs["vhdr_fname"] = path


def set_gdf_unit(raw: mne.io.BaseRaw, index: int, volts: float) -> None:
    """Say how many volts the unit of an unloaded GDF's channel is."""
    raw._raw_extras[0]["units"][index] = volts


def gdf_record_sizes(raw: mne.io.BaseRaw) -> tuple[Indices, int]:
    """Return the samples in a record of a GDF: for each channel, and at the Raw's rate."""
    extras = raw._raw_extras[0]
    return extras["n_samps"], extras["max_samp"]
