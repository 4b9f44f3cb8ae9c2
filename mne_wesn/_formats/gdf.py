"""GDF, of which MNE knows few units, and lets slow channels ring."""

from pathlib import Path

import mne
import numpy as np

from .._checks import quote_names
from .._log import quiet, warn
from .._recording.names import is_scalp
from .._recording.units import in_volts, is_blank, set_file_units
from .._signal.resampling import hold

# The codes that version 2 has in place of a unit's name.
_UNITS = {544: "%", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 6048: "degC"}


def read_gdf(path: Path) -> mne.io.BaseRaw:
    """Open a file with its voltages in volts, and its other units as ``misc``."""
    raw = mne.io.read_raw(path)
    extras, units = raw._raw_extras[0], _read_units(path, len(raw.ch_names))
    has_volts = any(map(in_volts, units))
    for index, kind in enumerate(raw.get_channel_types()):
        if kind == "eeg" and (volts := in_volts(units[index])):
            extras["units"][index] = volts
        elif kind == "eeg" and has_volts and not is_blank(units[index]):
            raw.set_channel_types({raw.ch_names[index]: "misc"}, on_unit_change="ignore")
    set_file_units(raw, units)
    if slow := {
        name: size
        for name, size in zip(raw.ch_names, extras["n_samps"], strict=True)
        if size < extras["max_samp"]
    }:
        with quiet():
            _hold_values(raw, slow, extras["max_samp"])
        warn(f"The rate of {quote_names(slow, 3)} was raised to {raw.info['sfreq']:g} Hz.")
    return raw


def _read_units(path: Path, count: int) -> list[str]:
    with path.open("rb") as stream:
        version = float(stream.read(8)[4:])
        stream.seek(256 + 96 * count)  # past the labels and transducers
        fields = stream.read(8 * count)
    size = 8 if version < 1.9 else 6
    texts = [
        text.decode("latin-1").strip() for text in np.frombuffer(fields, f"S{size}", count)
    ]
    codes = np.frombuffer(fields[size * count :].ljust(2 * count, b"\0"), "<u2")
    return [_UNITS.get(code, text) for code, text in zip(codes, texts, strict=True)]


def _hold_values(raw: mne.io.BaseRaw, sizes: dict[str, int], up: int) -> None:
    """Undo MNE's interpolation of all but EEG, and repeat each value until the next."""
    from scipy.signal import resample

    raw.load_data()  # MNE interpolates well only at one go
    for name, size in sizes.items():
        (kind,) = raw.get_channel_types([name])
        if kind == "misc" or (kind == "eeg" and not is_scalp(name)):
            values = resample(raw.get_data([name])[0], raw.n_times * size // up)
            raw[[name], :] = hold(values, up, size)
