"""Which samples hold the artifact."""

from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np

from .._checks import listing
from .._io.spans import annotated
from .._typing import Array, Mask
from ._reading import Versions

Marks: TypeAlias = mne.Annotations | str | Sequence[str]

# The share of its peak above which a known artifact counts as present.
_PRESENT = 1e-3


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
            f"The recording has no annotation {listing(wanted)}; it has "
            f"{listing(present) or 'none'}."
        )
    return own[np.array([text in wanted for text in own.description])]
