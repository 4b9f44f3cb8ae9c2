"""A fitted remover at work on one recording."""

from functools import cached_property, partial
from typing import NamedTuple

import mne

from .._artifacts.editing import read_events
from .._recording.channels import Instance
from .._recording.positions import Sensors
from .._recording.spans import Span
from .._typing import Array
from .auto import AutoRemover
from .base import Remover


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
    """

    def __init__(
        self, remover: Remover, inst: Instance, events: mne.Annotations | None = None
    ) -> None:
        self.remover, self.inst, self._given = remover, inst, events
        self._channels = remover._map_channels(inst)
        self.names = [
            x for x in self._channels.names if x not in remover._channels.eog_names
        ]
        self.active = bool(remover.exclude)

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
    def events(self) -> list[tuple[Span, str]] | None:
        """The span and label of all that is removed; None unless that goes by events."""
        remover, raw = self.remover, self.inst
        if not (isinstance(remover, AutoRemover) and isinstance(raw, mne.io.BaseRaw)):
            return None
        listed = partial(remover._list_events, raw)
        if self._given is None:
            return listed()
        whole = Span(0, 0, int(raw.n_times))
        return [
            (Span(0, start, stop).intersect(whole), kind)
            for start, stop, kind in read_events(raw, self._given, listed)
            if remover._removes("muscle" if kind == "muscle" else "ocular")
        ]

    def apply(self) -> Instance:
        """Return a cleaned copy."""
        if isinstance(self.remover, AutoRemover):
            return self.remover.apply(self.inst, events=self._given)
        return self.remover.apply(self.inst)

    def apply_lazily(self) -> mne.io.BaseRaw:
        """Return a Raw that is cleaned when it is read."""
        if isinstance(self.remover, AutoRemover):
            return self.remover._apply_lazily(self.inst, self._given)
        return self.remover._apply_lazily(self.inst)
