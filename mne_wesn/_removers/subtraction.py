"""A fitted remover at work on one recording."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import mne

from .._artifacts.listing import Listed
from .._artifacts.transient.estimation import LOST
from .._log import quiet
from .._recording.channels import Instance
from .._recording.lazy import subtract_lazily
from .._recording.positions import Sensors
from .._signal.threads import limit_threads
from .._typing import Array
from .auto import AutoRemover
from .base import Remover, Seen
from .record import Record, count_events, last_record
from .spool import Spool


class RemovedComponents(NamedTuple):
    """The components in a remover's ``exclude``, as a figure or a table shows them."""

    titles: list[str]
    patterns: Array  # (n_fitted_channels, n_components)
    sensors: Sensors


class Subtraction:
    """What a fitted remover takes out of one recording.

    Parameters
    ----------
    remover : Remover
        The fitted remover.
    inst : Raw | Epochs | Evoked
        The data before cleaning. They are refused if they do not suit the fit.
    events : Annotations | None
        As for `AutoRemover.apply`.

    Attributes
    ----------
    names : list of str
        The channels that are cleaned.
    active : bool
        Whether the remover has anything that it could remove.
    edited : bool
        Whether a user has chosen the events.
    """

    def __init__(
        self, remover: Remover, inst: Instance, events: mne.Annotations | None = None
    ) -> None:
        if isinstance(remover, AutoRemover):
            self._limited: Remover = remover._limited(inst, events)
        elif events is None:
            self._limited = remover
        else:
            raise TypeError(f"{type(remover).__name__} does not work event by event.")
        self.remover, self.inst, self.edited = remover, inst, events is not None
        self._channels, eog = remover._map_channels(inst), remover._channels.eog_names
        self.names = [name for name in self._channels.names if name not in eog]
        self.active = remover._is_active()
        self._applied: Record = {}  # the record of the last `apply`
        self._seen: Seen | None = None  # by the search of `apply_lazily`

    def warnings(self) -> list[str]:
        """Return what speaks against cleaning this recording with this fit."""
        return list(self.remover._compatibility_warnings(self.inst, self._channels))

    @property
    def components(self) -> RemovedComponents:
        """The fixed components that are removed."""
        remover = self.remover
        names, kinds = remover._component_names(), getattr(remover, "kinds_", None)
        excluded = remover._excluded()
        titles = [names[i] + (f" ({kinds[i]})" if kinds else "") for i in excluded]
        return RemovedComponents(
            titles, remover.patterns_[:, excluded], remover._channels.sensors
        )

    @cached_property
    def events(self) -> list[Listed] | None:
        """All that is removed; None unless that goes by events.

        After `apply_lazily`, this takes no search of its own.
        """
        if isinstance(self._limited, AutoRemover) and isinstance(self.inst, mne.io.BaseRaw):
            with quiet():  # it is for the cleaning to warn of what the search finds
                return self._limited._list_events(self.inst, self._seen)
        return None

    @property
    def lost(self) -> list[Listed]:
        """The events in which the EEG went with the artifact."""
        return [event for event in self.events or () if event.label == LOST]

    @property
    def removed(self) -> Record:
        """The counts of what is removed, as a record has them."""
        if not self._applied:
            if not isinstance(self.remover, AutoRemover):
                return self.remover._removed(self.inst, [])
            if self.events is not None:
                return count_events(self.events)
            self.apply()  # the events of epochs are counted only as they are removed
        return dict(self._applied["removed"])

    def apply(self) -> Instance:
        """Return a cleaned copy."""
        clean = self._limited.apply(self.inst)
        self._applied = last_record(clean.info) or {}
        return clean

    @limit_threads(1)
    def apply_lazily(
        self,
        folder: Path | None = None,
        advance: Callable[[float], object] = lambda share: None,
    ) -> mne.io.BaseRaw:
        """Search a Raw once, and return one that subtracts what was found as it is read.

        Parameters
        ----------
        folder : Path | None
            Where to keep what was found if it is much, as for `Spool`.
        advance : callable
            Told each share of the search as it is done.
        """
        channels, seen = self._channels, []
        spool = Spool(len(channels.names), folder)
        if self.active:
            for block in self._limited._search(channels.open(self.inst), channels):
                spool.add(block.span, block.removals)
                seen.append((block.span, block.events))
                advance(block.span.size / self.inst.n_times)
                del block  # its waveforms would be held through the next search
        self._seen = seen
        return subtract_lazily(self.inst, channels.names, spool.artifacts)
