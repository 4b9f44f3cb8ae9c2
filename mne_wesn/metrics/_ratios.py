"""SER and ARR, after Somers and Bertrand (2016).

Removal of eye blink artifacts in wireless EEG sensor networks using reduced-bandwidth
canonical correlation analysis. Journal of Neural Engineering 13, 066008.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from .._checks import quote_names
from .._recording.channels import Instance
from .._recording.spans import annotated
from .._typing import Array, Mask
from ._reading import Picks, Versions, decibels, read_versions

Marks: TypeAlias = mne.Annotations | str | Sequence[str]

# The share of its peak above which a known artifact counts as present.
_PRESENT = 1e-3


class Ratios(NamedTuple):
    """The two ratios, in dB."""

    ser: float
    arr: float


def signal_to_error(
    before: Instance,
    after: Instance,
    *,
    annotations: Marks | None = None,
    truth: Instance | None = None,
    picks: Picks = None,
) -> float:
    """Measure how little the EEG between artifacts was changed (SER, equation 23).

    It is the ratio of the EEG's power to that of the change, outside the artifacts,
    averaged in dB over channels with weights that follow their artifact power. A channel
    counts for at most 40 dB more than all channels pooled, or 40 dB if that is more.
    Doing nothing scores infinity, so read it together with :func:`artifact_to_residue`.

    Parameters
    ----------
    before, after : Raw | Epochs
        The recording and its cleaned version.
    annotations : Annotations | str | sequence of str | None
        When artifacts occur: annotations as ``before.set_annotations`` would take them,
        or descriptions among its own. By default, wherever ``before`` differs from
        ``truth`` by over a thousandth of the largest difference.
    truth : Raw | Epochs | None
        The recording without artifacts, if it is known. It makes the weights exact;
        otherwise they are each channel's power within the annotations less that outside.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    ser : float
        The signal-to-error ratio in dB. Higher is better.
    """
    return ratios(before, after, annotations, truth, picks).ser


def artifact_to_residue(
    before: Instance,
    after: Instance,
    *,
    annotations: Marks | None = None,
    truth: Instance | None = None,
    picks: Picks = None,
) -> float:
    """Measure how much of the artifact was removed (ARR, equations 25 and 26).

    It is the power of the artifact over that of what remains of it, within the
    artifacts, averaged over channels as in :func:`signal_to_error`. Doing nothing
    scores zero.

    Parameters
    ----------
    before, after : Raw | Epochs
        The recording and its cleaned version.
    annotations : Annotations | str | sequence of str | None
        When artifacts occur, as in :func:`signal_to_error`.
    truth : Raw | Epochs | None
        The recording without artifacts. If it is unknown, all the signal within the
        annotations counts as artifact: perfect cleaning then has a finite score, and
        removing the EEG as well raises it.
    picks : str | sequence of str | None
        Channel names; by default the good scalp EEG channels.

    Returns
    -------
    arr : float
        The artifact-to-residue ratio in dB. Higher is better.
    """
    return ratios(before, after, annotations, truth, picks).arr


def ratios(
    before: Instance,
    after: Instance,
    annotations: Marks | None,
    truth: Instance | None,
    picks: Picks = None,
) -> Ratios:
    """Return SER (equation 23) and ARR (25 with ``truth``, else 26) from one reading."""
    if annotations is None and truth is None:
        raise ValueError("Pass annotations or truth, to tell when the artifacts occur.")
    known = {} if truth is None else {"truth": truth}
    versions = read_versions(picks, before=before, after=after, **known)
    old, new, *pure = versions.data
    if annotations is None:
        within = nonzero_samples(old - pure[0])
    else:
        within = marked_samples(versions, annotations)
    if not within.any():
        raise ValueError(
            "No good sample holds an artifact. Spans whose description starts with BAD "
            "are not measured."
        )
    if within.all():
        raise ValueError(
            "Every sample holds an artifact; pass annotations that leave clean EEG between."
        )

    signal, total = _powers(old, within)
    change = _powers(old - new, within)[0]
    artifact, residue = (_powers(x - pure[0] if pure else x, within)[1] for x in (old, new))
    weights = artifact if pure else total - signal  # equation 24
    used = (weights > 0) & (signal > 0)
    if not used.any():
        raise ValueError("No channel has more power within the annotations than outside.")
    pairs = (signal, change), (artifact, residue)
    means = (np.average(decibels(*pair)[used], weights=weights[used]) for pair in pairs)
    return Ratios(*map(float, means))


def _powers(data: Array, within: Mask) -> tuple[Array, Array]:
    """Return the power outside and within the artifacts, from the mean outside them."""
    data = data - data[:, [within.argmin()]]
    squares = (data - data[:, ~within].mean(1, keepdims=True)) ** 2
    return squares[:, ~within].mean(1), squares[:, within].mean(1)


def marked_samples(versions: Versions, marks: Marks) -> Mask:
    """Tell which of the joined samples lie within annotations."""
    inst, last = versions.recording.inst, versions.recording.pieces[-1].span
    if isinstance(inst, mne.Evoked):
        raise TypeError("Evoked data have no annotations; pass Raw or Epochs.")
    mask = np.zeros((last.epoch + 1, last.stop), bool)
    for span, _ in annotated(inst, versions.names, _as_own(inst, marks)):
        mask[span.epoch, span.start : span.stop] = True
    return np.hstack([mask[span.epoch, span.start : span.stop] for span in versions.spans])


def nonzero_samples(artifact: Array) -> Mask:
    """Tell where a known artifact is present on any channel."""
    size = np.abs(artifact).max(0)
    return size > _PRESENT * size.max()


def _as_own(inst: mne.io.BaseRaw | mne.BaseEpochs, marks: Marks) -> mne.Annotations:
    """Return the annotations with onsets that count time as the instance's own do."""
    own = inst.annotations
    if isinstance(marks, mne.Annotations):
        if marks is own:
            return marks
        shifted, date = marks.copy(), inst.info["meas_date"]
        if marks.orig_time is None:
            shifted.onset += getattr(inst, "first_time", 0.0)
        elif date is None:
            raise ValueError(
                "annotations have an orig_time, but the recording has no date."
            )
        else:
            shifted.onset += (marks.orig_time - date).total_seconds()
        return shifted
    wanted = [marks] if isinstance(marks, str) else marks
    if not isinstance(wanted, Sequence) or not all(isinstance(x, str) for x in wanted):
        raise TypeError(
            f"annotations must be Annotations or descriptions, got {type(marks).__name__}."
        )
    present = sorted(set(own.description)) if own else []
    if not set(wanted) & set(present):
        raise ValueError(
            f"The recording has no annotation {quote_names(wanted)}; it has "
            f"{quote_names(present) or 'none'}."
        )
    return own[np.array([text in wanted for text in own.description])]
