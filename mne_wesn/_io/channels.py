"""Which objects we accept, and which of their channels we work on."""

from typing import Any, TypeAlias, TypeVar

import mne

from .._checks import listing
from .log import logger
from .names import is_scalp

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
InstanceT = TypeVar("InstanceT", bound=Instance)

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


def scalp_names(info: mne.Info, *, keep_bads: bool = False) -> list[str]:
    """Return the scalp EEG channels, logging those that only pose as EEG."""
    typed = eeg_names(info)
    if aside := [name for name in typed if not is_scalp(name)]:
        logger.info(f"Set aside as not scalp EEG: {listing(aside, 32)}.")
    skip = {*aside, *([] if keep_bads else info["bads"])}
    names = [name for name in typed if name not in skip]
    if not names:
        raise ValueError(
            "The recording has no good scalp EEG channel. Check its channel types "
            "and info['bads']."
        )
    if len(names) > MAX_CHANNELS:
        raise ValueError(f"Got {len(names)} EEG channels; the limit is {MAX_CHANNELS}.")
    return names
