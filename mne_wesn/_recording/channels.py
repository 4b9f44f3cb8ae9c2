"""Which objects we accept, which of their channels we work on, and their reference."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import mne
import numpy as np
from scipy.linalg import orth

from .._checks import check_int, quote_names
from .._log import logger
from .._typing import Array
from .names import match_names, scalp_like

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
InstanceT = TypeVar("InstanceT", bound=Instance)
Picks: TypeAlias = str | Sequence[str] | Sequence[int] | slice | None

MAX_CHANNELS = 2048


def check_instance(inst: Any, *, evoked: bool = True) -> None:
    """Refuse anything but Raw, Epochs and, where allowed, Evoked."""
    kinds = (mne.io.BaseRaw, mne.BaseEpochs, *([mne.Evoked] if evoked else []))
    if not isinstance(inst, kinds):
        expected = "Raw, Epochs or Evoked" if evoked else "Raw or Epochs"
        raise TypeError(f"Expected MNE {expected}, got {type(inst).__name__}.")
    if isinstance(inst, mne.BaseEpochs) and not len(inst.events):
        raise ValueError("No epochs are left; see epochs.plot_drop_log().")


def check_info(info: Any) -> None:
    """Refuse anything but an Info."""
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info such as raw.info, got {type(info).__name__}."
        )


def eeg_names(info: mne.Info) -> list[str]:
    """Return the channels typed as EEG, bad ones included."""
    types = info.get_channel_types()
    return [name for name, kind in zip(info.ch_names, types, strict=True) if kind == "eeg"]


def require_eeg(info: mne.Info) -> list[str]:
    """Return :func:`eeg_names`, or say what the recording has instead."""
    if names := eeg_names(info):
        return names
    counts = Counter(info.get_channel_types())
    found = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    advice = (
        "Current source density (CSD) is not a potential: work on the EEG, and compute "
        "the CSD afterwards."
        if "csd" in counts
        else "If some are scalp EEG, change their type (raw.set_channel_types)."
    )
    raise ValueError(
        f"The recording has no good scalp EEG channel, only {found} channel(s). {advice}"
    )


def scalp_names(info: mne.Info, *, keep_bads: bool = False) -> list[str]:
    """Return the scalp EEG channels, logging those that only pose as EEG."""
    typed = require_eeg(info)
    scalp = set(scalp_like(typed))
    if aside := [name for name in typed if name not in scalp]:
        logger.info(f"Set aside as not scalp EEG: {quote_names(aside, 32)}.")
    skip = {*aside, *([] if keep_bads else info["bads"])}
    names = [name for name in typed if name not in skip]
    if not names and aside:
        raise ValueError(
            f"The recording has no good scalp EEG channel: by their names, "
            f"{quote_names(aside)} are something else. Rename them, or name them in picks."
        )
    return _check_count(names)


def check_picks(picks: Any) -> Picks:
    """Return ``picks`` if it has a form that MNE takes, with arrays made into lists."""
    if picks is None or isinstance(picks, str | slice):
        return picks
    items = list(picks) if isinstance(picks, Iterable) else [picks]
    numbers = all(isinstance(x, Integral) and not isinstance(x, bool) for x in items)
    if not numbers and not all(isinstance(x, str) for x in items):
        raise TypeError(f"picks must be channel names, types or indices, got {picks!r}.")
    if not items:
        raise ValueError("picks is empty; pass None for all good EEG channels.")
    return picks if isinstance(picks, list | tuple) else np.array(items).tolist()


def is_explicit(picks: Picks, info: mne.Info) -> bool:
    """Tell whether ``picks`` gives channels by name or index, and not by type or slice."""
    if picks is None or isinstance(picks, slice):
        return False
    types = {"all", "data", "meg", *mne.io.get_channel_type_constants()} - {*info.ch_names}
    return not types.issuperset([picks] if isinstance(picks, str) else picks)


def picked_names(info: mne.Info, picks: Picks, eog: Sequence[str] = ()) -> list[str]:
    """Return the good EEG channels among ``picks``, in the order of the recording.

    A type or slice stands for its scalp EEG. A channel that is picked by its name or
    index is taken whatever it is called, but must be typed as EEG or be among ``eog``.
    """
    require_eeg(info)
    if picks is None:
        return scalp_names(info)
    wanted: Any = [picks] if isinstance(picks, str) else picks
    if isinstance(wanted, slice):
        scalp = {*scalp_names(info)}
        if not (wanted := [name for name in info.ch_names[wanted] if name in scalp]):
            raise ValueError(f"picks is {picks}, which holds no good scalp EEG channel.")
    elif not isinstance(wanted[0], str):
        last = len(info.ch_names) - 1
        wanted = [
            info.ch_names[check_int("An index in picks", i, ~last, last)] for i in wanted
        ]
    elif not is_explicit(picks, info):
        if {"all", "data", "eeg"}.isdisjoint(wanted):
            raise ValueError(
                f"picks is {quote_names(wanted)}, but only EEG can be cleaned."
            )
        return scalp_names(info)
    names = match_names(dict.fromkeys(wanted), info.ch_names, "picks")
    typed = eeg_names(info)
    if other := sorted({*names} - {*typed, *eog}):
        raise ValueError(
            f"picks has {quote_names(other)}, which is not typed as EEG. Leave it out, or "
            "change its type (raw.set_channel_types)."
        )
    return _check_count([n for n in typed if n in names and n not in info["bads"]])


def _check_count(names: list[str]) -> list[str]:
    if not names:
        raise ValueError(
            "The recording has no good scalp EEG channel. Check its channel types "
            "and info['bads']."
        )
    if len(names) > MAX_CHANNELS:
        raise ValueError(f"Got {len(names)} EEG channels; the limit is {MAX_CHANNELS}.")
    return names


def projected_out(info: mne.Info, names: Sequence[str]) -> Array:
    """Return, as orthonormal columns, what active projectors took from these channels."""
    vectors = []
    for proj in (proj["data"] for proj in info["projs"] if proj["active"]):
        for row in proj["data"]:
            weights = dict(zip(proj["col_names"], row, strict=True))
            vectors.append([weights.get(name, 0.0) for name in names])
    return orth(np.transpose(vectors)) if vectors else np.zeros((len(names), 0))


def is_rereferenced(info: mne.Info) -> bool:
    """Tell whether a new reference was set in the data themselves."""
    return bool(info["custom_ref_applied"])
