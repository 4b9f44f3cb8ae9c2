"""What nodes remove from their own channels, alone or with the help of one at the eyes.

No label is used, and nothing is carried from one recording to another. Like a wearable's,
the cleaning learns from the EEG that it is cleaning.
"""

import warnings
from collections.abc import Iterable, Sequence

import mne
import numpy as np

from .._artifacts.muscle.bands import MUSCLE_MIN_SFREQ
from .._cleaning import remove_artifacts
from .._log import quiet, warn
from .._network.montage import NodeMontage
from .._recording.reader import MIN_SFREQ
from .._removers.registry import check_kinds
from .._signal.filtering import bandpass
from .._typing import Array
from .timeline import Timeline

# Hz. A node is regressed on the eyes' waveform above this, where drift has no say.
_REGRESSION_EDGE = 1.0


def usable_kinds(kinds: str | Iterable[str] | None, sfreq: float) -> tuple[str, ...]:
    """Return those of some kinds of artifact that a sampling rate can show."""
    wanted = () if kinds is None else check_kinds(kinds)
    if wanted and sfreq < MIN_SFREQ:
        warn(
            f"Cleaning needs {MIN_SFREQ:g} Hz, so at {sfreq:g} Hz the nodes do none. Give "
            "the recording as it was made, or pass kinds=None."
        )
        return ()
    return tuple(kind for kind in wanted if kind != "muscle" or sfreq >= MUSCLE_MIN_SFREQ)


def node_info(montage: NodeMontage, sfreq: float) -> mne.Info:
    """Describe the channels of some nodes, as `NodeMontage.apply` would."""
    info, known = mne.create_info(montage.ch_names, sfreq, "eeg"), montage.positions
    pairs = ((name, node.reference) for node in montage for name in node.electrodes)
    for channel, pair in zip(info["chs"], pairs, strict=True):
        if all(name in known for name in pair):
            electrode, reference = (known[name] for name in pair)
            channel["loc"][:6] = np.r_[(electrode + reference) / 2, reference]
    return info


def clean(timeline: Timeline, info: mne.Info, kinds: Sequence[str]) -> Timeline:
    """Remove some kinds of artifact from the channels of one device."""
    if not kinds or not np.diff(timeline.data[:, timeline.good]).any():
        return timeline
    # The held-out score tells how well it went, for each of the many nodes that are tried.
    with quiet(), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        raw = remove_artifacts(timeline.as_raw(info), kinds=kinds, picks=info.ch_names)
    return timeline.having(raw.get_data())


def ocular_waveform(eyes: Timeline, info: mne.Info) -> Array:
    """Return what a node at the eyes would broadcast: its estimate of their artifact."""
    return np.nan_to_num(eyes.data - clean(eyes, info, ["ocular"]).data)


def clean_node(
    node: Timeline, info: mne.Info, kinds: Sequence[str], eyes: Array | None
) -> Timeline:
    """Clean a node's channels alone, or first regress out an `ocular_waveform`."""
    if eyes is None:
        return node.cleaned_to(clean(node, info, kinds))
    steps = np.diff(np.vstack([eyes, node.data]), prepend=0)
    steps[:, ~(node.good & np.roll(node.good, 1))] = steps[:, node.edges[:-1]] = 0
    fast = bandpass(steps.cumsum(1), node.sfreq, _REGRESSION_EDGE, None)
    gains = np.linalg.lstsq(fast[: len(eyes)].T, fast[len(eyes) :].T, rcond=1e-3)[0]
    rest = node.having(node.data - gains.T @ eyes)
    return node.cleaned_to(clean(rest, info, [kind for kind in kinds if kind != "ocular"]))
