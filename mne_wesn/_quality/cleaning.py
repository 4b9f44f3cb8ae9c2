"""A recording before and after cleaning, as every measure, mark and figure sees it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import mne
import numpy as np

from .._artifacts.listing import Listed
from .._log import quiet
from .._recording.channels import Instance, check_instance, scalp_names
from .._recording.names import match_names, scalp_like
from .._recording.overlap import read_ahead
from .._recording.recording import Recording
from .._recording.screening import screened_info
from .._recording.spans import Span, find_pieces, hull, leave_out
from .._removers.base import Remover
from .._removers.subtraction import Subtraction
from .._typing import Array
from .contact import Contact, measure_contact
from .excerpt import BlinkAverage, Excerpt
from .faults import Faults, find_faults
from .leftovers import (
    BAD_TIME,
    Amplitudes,
    Blink,
    mark_leftovers,
    measure_amplitudes,
    measure_blinks,
)

# Windows are read in this share of a chunk, as two versions are held, and the next two.
_READING = 1 / 4


class Reading(NamedTuple):
    """The cleaned channels over a span, and the indices of the windows within it."""

    span: Span
    before: Array
    after: Array
    indices: list[int]


class Cleaning:
    """A recording before and after cleaning, and what comparing the two shows.

    Each finding is worked out when it is first asked for, and kept. So make one for a
    recording, and pass it on. Neither version need be loaded, and neither is changed.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked
        The recording and its cleaned version.
    subtraction : Subtraction | None
        What was taken out, if that is known.
    throughout : bool
        Whether to seek blinks and bad channels in all of a long Raw, as marking them
        requires. Otherwise they are sought in the excerpt.
    """

    def __init__(
        self,
        before: Instance,
        after: Instance,
        subtraction: Subtraction | None = None,
        *,
        throughout: bool = False,
    ) -> None:
        check_instance(before)
        check_instance(after)
        self.before, self.after, self.throughout = before, after, throughout
        self._subtraction = subtraction
        # What a caller has made of ``after`` by marking it, and the channels it replaced.
        self.result, self.repaired = after, list[str]()

    # The channels, and their samples.

    @cached_property
    def scalp_names(self) -> list[str]:
        """The good scalp EEG channels."""
        with quiet():
            return scalp_names(screened_info(self.before))

    @property
    def names(self) -> list[str]:
        """The channels that were cleaned."""
        return self._subtraction.names if self._subtraction else self.scalp_names

    @property
    def on_scalp(self) -> bool:
        """Whether any cleaned channel is scalp EEG, without which no blinks are sought."""
        return bool(scalp_like(self.names))

    def open(
        self, names: Sequence[str], *, for_cleaning: bool = False
    ) -> tuple[Recording, Recording]:
        """Open some channels before and after, both with the good spans of the first.

        ``for_cleaning`` is as in `Recording`.
        """
        old, new = (
            match_names(names, inst.ch_names, "the figure")
            for inst in (self.before, self.after)
        )
        first = Recording(self.before, old, for_cleaning=for_cleaning)
        second = Recording(self.after, new)
        if (
            first.sfreq != second.sfreq
            or first.pieces[-1].run[::2] != second.pieces[-1].run[::2]
        ):
            raise ValueError(
                "before and after must have the same length and sampling rate."
            )
        second.good = first.good
        return first, second

    @cached_property
    def _versions(self) -> tuple[Recording, Recording]:
        return self.open(self.names, for_cleaning=True)

    @property
    def recording(self) -> Recording:
        """The cleaned channels as they were before."""
        return self._versions[0]

    def read(self, windows: Sequence[Span]) -> Iterator[Reading]:
        """Yield the data of some windows in order of time, reading neighbours together."""
        (first, second), size = self._versions, _READING * self.recording.chunk_size()
        order = sorted(range(len(windows)), key=windows.__getitem__)

        def reading(indices: list[int]) -> Reading:
            span = hull([windows[index] for index in indices])
            return Reading(span, first.get(span), second.get(span), indices)

        groups = groupby(order, lambda i: (windows[i].epoch, windows[i].start // size))
        return read_ahead(reading(list(indices)) for _, indices in groups)

    # What was removed.

    @cached_property
    def excerpt(self) -> Excerpt:
        """The part of the cleaned channels from which variances and spectra come."""
        return Excerpt(*self._versions)

    @property
    def events(self) -> list[Listed] | None:
        """All that was removed, if that went event by event."""
        return self._subtraction.events if self._subtraction else None

    @property
    def changed(self) -> bool:
        """Whether anything was removed."""
        # A copy that was read back from a file differs by rounding, even if nothing went.
        if self._subtraction and not self._subtraction.active:
            return False
        return bool(self.events or self.excerpt.altered_share)

    # What is left.

    @cached_property
    def _searched(self) -> tuple[Recording, Recording]:
        """The scalp EEG in which blinks and bad channels are sought."""
        part = (
            self if self.throughout else Cleaning(self.excerpt.before, self.excerpt.after)
        )
        return part.open(part.scalp_names, for_cleaning=True)

    @cached_property
    def blinks(self) -> list[Blink]:
        """The blinks that are found without the remover, with what is left of each."""
        if not (self.throughout or self.on_scalp):
            return []
        with quiet():
            found = measure_blinks(*self._searched)
        if self.throughout:
            return found
        return [Blink(self.excerpt.locate(span), residue) for span, residue in found]

    @cached_property
    def blink_average(self) -> BlinkAverage | None:
        """The mean around those blinks that lie in the excerpt, if there are any."""
        return self.excerpt.blink_average([blink.span for blink in self.blinks])

    @cached_property
    def _contact(self) -> Contact:
        return measure_contact(self._searched[0])  # a cleaning may have removed the mains

    @property
    def contact_warnings(self) -> list[str]:
        """A sentence on how long the whole device was off the head, if it ever was."""
        if not (self.throughout or self.on_scalp) or not self._contact.all_off.any():
            return []
        share = max(self._contact.all_off.mean(), 0.01)
        return [f"The electrodes were off for about {share:.0%} of the time."]

    @cached_property
    def _worn(self) -> Recording:
        """The cleaned scalp EEG while the device is on, by which channels are judged."""
        worn = copy(self._searched[1])
        worn.good = leave_out(worn.good, self._contact.spans(self._contact.all_off))
        return worn

    @cached_property
    def _amplitudes(self) -> Amplitudes:
        return measure_amplitudes(self._worn)

    @cached_property
    def faults(self) -> Faults:
        """The bad channels, and the groups of those that are bridged."""
        if not (self.throughout or self.on_scalp):
            return Faults({}, [])
        off = np.compress(self._contact.shares > BAD_TIME, self._worn.names).tolist()
        known = dict.fromkeys(off, "unplugged") | self._amplitudes.bads
        return find_faults(self._worn, known)

    @property
    def disturbed_share(self) -> float:
        """The share of the time in which a good channel is still far larger than usual."""
        if not (self.throughout or self.on_scalp):
            return 0.0
        loud = self._amplitudes.loud[~np.isin(self._worn.names, list(self.bad_channels))]
        return float(loud.any(0).mean()) if loud.size else 0.0

    @cached_property
    def unmarked(self) -> list[Span]:
        """The spans that MNE would not reject in the result."""
        return [
            piece.span
            for piece in find_pieces(self.result, self.result.ch_names)
            if piece.good
        ]

    @property
    def bad_channels(self) -> dict[str, str]:
        """For each bad channel, its fault."""
        return self.faults.channels

    @property
    def unhandled_channels(self) -> dict[str, str]:
        """Those of `bad_channels` that the result has neither replaced nor marked."""
        handled = {*self.repaired, *self.result.info["bads"]}
        return {name: x for name, x in self.bad_channels.items() if name not in handled}

    def annotate(self) -> mne.Annotations:
        """Return ``BAD`` annotations for what could not be cleaned."""
        if not self.throughout:
            raise RuntimeError("Only a cleaning that is searched throughout can be marked.")
        return mark_leftovers(
            self._searched[0],
            self.blinks,
            self._amplitudes,
            self._contact,
            self.bad_channels,
            self._subtraction.lost if self._subtraction else [],
        )


def annotate_leftovers(
    before: mne.io.BaseRaw, after: mne.io.BaseRaw, *, remover: Remover | None = None
) -> tuple[mne.Annotations, dict[str, str]]:
    """Find what could not be cleaned: remaining blinks, disturbances and bad channels.

    It looks at the good scalp EEG outside ``BAD`` spans, needs no threshold, and changes
    neither recording. They need not be loaded.

    Parameters
    ----------
    before, after : Raw
        A recording, and the same cleaned by any method.
    remover : Remover | None
        What cleaned it. If given, the transients whose EEG was lost are marked too, as
        ``BAD_transient``. Once cleaned, they cannot be told from the data.

    Returns
    -------
    annotations : Annotations
        ``BAD_residue`` for each blink of which over a third is left, ``BAD_pop`` where
        one or a few channels, which it names, are far larger than usual, ``BAD_movement``
        where more are, ``BAD_clipping`` where a channel holds one value, and
        ``BAD_unplugged`` where the electrodes, or those that it names, are off the head.
    bads : dict of str
        For each bad channel, its fault: ``"dead"``, ``"noisy"``, ``"mains"``, ``"hiss"``,
        ``"unplugged"``, ``"unrelated"`` or ``"bridged"``. Bridged channels still hold
        EEG. The others cause no annotations.

    See Also
    --------
    add_annotations
    """
    for raw in (before, after):
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
    old, new = ((raw.ch_names, raw.info["sfreq"], raw.n_times) for raw in (before, after))
    if old != new:
        raise ValueError(
            "before and after must have the same channels, sampling rate and length."
        )
    if not isinstance(remover, Remover | None):
        raise TypeError(f"remover must be a fitted remover, got {type(remover).__name__}.")
    with quiet():
        subtraction = None if remover is None else Subtraction(remover, before)
    cleaning = Cleaning(before, after, subtraction, throughout=True)
    return cleaning.annotate(), cleaning.bad_channels
