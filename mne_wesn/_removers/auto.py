"""The default remover."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy as shallow_copy
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Annotated, Self

import mne
import numpy as np

from .._artifacts.editing import read_events
from .._artifacts.engine import Engine, FittedKinds
from .._artifacts.events import Event, Removal
from .._artifacts.kind import Fitting
from .._artifacts.listing import Listed, annotate_events, electrodes_of, join_parts
from .._artifacts.registry import KINDS, kind_class, kinds_by_label
from .._artifacts.transient.estimation import LOST
from .._checks import check_int
from .._log import logger, warn
from .._network.montage import NodeMontage
from .._network.solver import Solver
from .._recording.block import Block
from .._recording.channels import Instance, InstanceT, Picks, check_picks
from .._recording.overlap import read_ahead
from .._recording.positions import eog_names
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._recording.redundancy import averaged_channels, electrode_maps
from .._recording.spans import Span
from .._typing import Array, Mask, Verbose
from .base import Remover, Seen
from .channels import ChannelMap, FittedChannels
from .model import Components, Fit, FittedAttribute
from .networked import NetworkedRemover, check_network
from .record import Record, count_events
from .registry import check_kinds
from .search import Found


@dataclass(eq=False)
class AutoModel(FittedKinds, Components):
    """The fitted kinds, as the components of a remover."""

    # With a network, whose nodes cannot see the cap's reference, its `averaged_channels`.
    averaged: Annotated[Mask, "recorded"] | None = None


class AutoRemover(NetworkedRemover):
    """Remove blinks, eye movements, transients and muscle, only where they occur.

    It works from one channel up, with any reference, and needs no EOG, no positions and
    no tuning. It learns what this person's blinks look like on this device, and subtracts
    each one, so the EEG between them, and most of that beneath them, stays as it was. EOG
    channels are read if there are any, and never changed. Nothing is subtracted from an
    electrode while it is dead. ``fit`` warns if blinks or slow eye movements will remain,
    and ``apply`` if blinks stay because the headset has slipped. The manual describes the
    method in full. See :class:`Remover` for the methods and attributes that all removers
    share.

    Parameters
    ----------
    kinds : "ocular" | "transient" | "muscle" | "all" | sequence of them
        What to remove. Transients are pops, steps, movement and electrodes that are loose
        for a while. Large epileptic discharges are taken for them too. They have no
        components, so ``exclude`` does not govern them.
    n_components : int
        The most ocular components. Over a network, a node sends one signal for each
        that was found.
    network : NodeMontage | None
        Estimate the artifacts from this network's node channels alone, as
        :class:`DCCA` does. The ocular part then runs distributed, and each node removes
        its own transients and muscle without sending anything.
    topology : "full" | "tree"
        The links of the network.
    max_iter : int
        The most rounds of updates for each problem that the network solves.
    tol : float
        The change in a round below which a problem counts as solved, as for DCCA.
    bits_per_sample : int
        The size of a transmitted value. It only scales ``traffic_``.
    picks : str | sequence of str | sequence of int | slice | None
        The channels to read and clean; by default all good scalp EEG.

    Attributes
    ----------
    kinds_ : list of str
        The kind of each component, ocular ones first.
    eog_names_ : list of str
        The EOG channels in use. They come last in ``ch_names_``.
    warnings_ : list of str
        What ``fit`` warned of.
    history_ : ndarray, shape (n_rounds, n_ocular)
        With a network, the change in each round while the filters were learned.
    converged_ : bool
        With a network, whether every problem reached ``tol``. If not, ``fit`` warns.
    """

    _kinds = KINDS
    _notch_mains = False
    _model: AutoModel
    _events: list[Listed] | None = None  # those that a user has chosen
    _wanted: list[Event] | None = None  # the same, as the engine takes them
    warnings_: list[str]
    kinds_ = FittedAttribute[list[str]]()
    eog_names_ = FittedAttribute[list[str]]("_channels")

    def __init__(
        self,
        *,
        kinds: str | Iterable[str] = "ocular",
        n_components: int = 4,
        network: NodeMontage | None = None,
        topology: str = "full",
        max_iter: int = 500,
        tol: float = 1e-4,
        bits_per_sample: int = 16,
        picks: Picks = None,
    ) -> None:
        self.kinds = check_kinds(kinds)
        self.n_components = check_int("n_components", n_components, 1, 16)
        self.network = None if network is None else check_network(network)
        self._set_solver_options(topology, max_iter, tol, bits_per_sample)
        self.picks = check_picks(picks)

    def get_annotations(self, raw: mne.io.BaseRaw) -> mne.Annotations:
        """Return the events that ``apply`` removes; it changes no sample outside them.

        Parameters
        ----------
        raw : Raw
            Data before cleaning, with the channels and sampling rate of the fit.

        Returns
        -------
        annotations : Annotations
            Ready for :func:`add_annotations` or ``raw.set_annotations``. They are
            described as ``blink``, ``eye movement``, ``muscle``, ``transient``, or
            ``transient (EEG lost)`` if the other channels could not supply the EEG.
            Transients name the electrodes that they disturb. In an average reference,
            their share of that is taken from the other channels too.
        """
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
        return annotate_events(raw, self._list_events(raw))

    def apply(
        self,
        inst: InstanceT,
        *,
        events: mne.Annotations | None = None,
        copy: bool = True,
        verbose: Verbose = None,
    ) -> InstanceT:
        """Subtract the artifact.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            Data with the channels and sampling rate of the fit. A channel marked as
            bad since the fit is neither read nor changed.
        events : Annotations | None
            For a Raw, remove only these: what :meth:`get_annotations` returned, or
            ``raw.annotations`` after editing them in ``raw.plot()``. An event that you
            add is estimated within its span, and removed without the usual checks.
            A transient that names channels is removed from those alone. Annotations
            that do not speak of one of these artifacts are ignored.
        copy : bool
            If False, clean ``inst`` itself, loading it if need be.
        verbose : bool | str | int | None
            The log level, as in MNE.

        Returns
        -------
        inst : Raw | Epochs | Evoked
            The input less the artifact. Baseline-corrected data remain so.
        """
        return Remover.apply(self._limited(inst, events), inst, copy=copy, verbose=verbose)

    def _limited(self, raw: Instance, events: mne.Annotations | None) -> Self:
        """Return a remover that removes only some events."""
        if events is None:
            return self
        self._check_fitted()
        limited, kinds = shallow_copy(self), kinds_by_label()
        limited._events = read_events(raw, events, lambda: self._list_events(raw))
        limited._wanted = [Event(x.start, x.stop, label) for x, label, _ in limited._events]
        named = {kinds[event.label] for event in limited._events}
        for kind in sorted(named - self._engine().kinds.keys()):
            what = "component" if kind_class(kind).has_components() else "artifact"
            warn(f"The remover takes out no {kind} {what}, so those events stay in.")
        return limited

    def _engine(self) -> Engine:
        return Engine(self._model, self._excluded(), self._wanted)

    def _list_events(self, raw: Instance, seen: Seen | None = None) -> list[Listed]:
        """Return what is removed: as a user gave it, or as found, here unless ``seen``."""
        channels, engine = self._map_channels(raw), self._engine()
        if self._events is not None:
            whole, kinds = Span(0, 0, len(raw)), kinds_by_label()
            return [
                event._replace(span=event.span.intersect(whole))
                for event in self._events
                if kinds[event.label] in engine.kinds
            ]
        if seen is None:
            blocks = self._search(channels.open(raw), channels) if engine.kinds else ()
            seen = [(block.span, block.events) for block in blocks]
        return join_parts(seen, channels.names)

    def _disturbed(self, removal: Removal, names: Sequence[str]) -> tuple[str, ...]:
        if not self._names_channels(removal.label):
            return ()
        return tuple(np.compress(electrodes_of(removal).any(1), names).tolist())

    def _names_channels(self, label: str) -> bool:
        """Tell whether the events with a label name their channels."""
        return any(
            x.names_channels and label in x.labels for x in self._model.fits.values()
        )

    def _record(self, source: str) -> Record:
        chosen = {} if self._events is None else {"events": len(self._events)}
        return super()._record(source) | chosen

    def _removed(self, inst: Instance, seen: Seen) -> Record:
        return count_events(self._list_events(inst, seen))

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        reads_eog = any(kind_class(name).reads_eog for name in self.kinds)
        eog = eog_names(info) if reads_eog and self.network is None else []
        return FittedChannels.choose(info, picks, eog, self.network, eog_optional=True)

    def _check_data(self, reader: FilteredReader) -> None:
        reader.require_rate(type(self).__name__)  # of too little data, `_fit` only warns

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        self.warnings_ = []
        n_eog = len(self.eog_names_)
        fitting = Fitting(reader, solver, self.n_components, n_eog, self._warn_of_fit)
        model = AutoModel.fit(self.kinds, fitting)
        if self.network is not None:
            model.averaged = averaged_channels(reader.recording)
        return Fit(model, list(range(len(model.kinds))), fitting.spans)

    def _warn_of_fit(self, text: str) -> None:
        self.warnings_.append(text)
        super()._warn_of_fit(text)

    def _compatibility_warnings(
        self, inst: Instance, channels: ChannelMap
    ) -> Iterator[str]:
        yield from super()._compatibility_warnings(inst, channels)
        if isinstance(inst, mne.Evoked) and inst.nave > 1:
            yield (
                "Averaging makes artifacts too small for AutoRemover to see. Clean the "
                "Raw or Epochs, and then average."
            )

    def _is_active(self) -> bool:
        return bool(self._engine().kinds)

    def _n_shared_sources(self) -> int | None:
        return self._engine().n_shared_sources

    def _found(
        self, recording: Recording, channels: ChannelMap, only: Span | None
    ) -> Iterator[Found]:
        engine = self._engine()
        if engine.reads_glitches:
            recording = recording.keeping_glitches()
        complete = partial(self._completed, channels=channels)

        def reread(block: Block, context: float) -> Iterator[Block]:
            parts = recording.at_full_rate(block, recording.samples(context))
            return map(complete, parts)

        context = recording.samples(engine.context)
        blocks = map(complete, recording.blocks(context, only, engine.downsampling))
        # Only then is reading much of the work, and not needed again meanwhile.
        ahead = engine.downsampling and not engine.rereads
        for block in read_ahead(blocks) if ahead else blocks:
            for part, removals in engine.search(block, reread):
                yield part, self._on_fitted(engine, removals)

    def _on_recording(
        self, block: Block, removals: Iterable[Removal], channels: ChannelMap
    ) -> Iterator[Removal]:
        """Keep each event to the channels that a user has left in it."""
        first, last = block.first_sample, block.first_sample + block.n_times
        near = (
            x for x in self._events or () if x.span.start < last and x.span.stop > first
        )
        chosen = [event for event in near if self._names_channels(event.label)]
        for removal in super()._on_recording(block, removals, channels):
            span = Span(0, first + removal.start, first + removal.stop)
            named = [x.channels for x in chosen if x.span.intersect(span).size > 0]
            if named and all(named) and self._names_channels(removal.label):
                wanted = np.isin(channels.names, [*chain(*named)])
                kept = electrodes_of(removal)[wanted].any(0)
                removal = removal._replace(pattern=removal.pattern * kept)
            yield removal

    def _reported(
        self, found: Iterator[tuple[int, Removal]], inst: Instance
    ) -> Iterator[tuple[int, Removal]]:
        n_lost = Counter[int]()
        for epoch, removal in found:
            if removal.label == LOST:
                n_lost[epoch] += removal.stop - removal.start
            yield epoch, removal
        if n_lost and isinstance(inst, mne.BaseEpochs):
            logger.warning(
                f"EEG was lost with transients in {len(n_lost)} of {len(inst)} epochs, "
                f"which you may want to drop: {sorted(n_lost)}."
            )
        elif n_lost:
            logger.warning(
                f"EEG was lost with transients, in events that take up "
                f"{n_lost.total() / self.sfreq_:.0f} s. AutoRemover.get_annotations lists "
                f"them as {LOST!r}."
            )

    def _removed_patterns(self, name: str) -> Array:
        """Return a kind's columns of ``patterns_``, with zeros for any that is kept."""
        own = np.flatnonzero(self._model.components_of(name))
        return self.patterns_[:, own] * np.isin(own, self._excluded())

    def _on_fitted(
        self, engine: Engine, removals: Iterable[tuple[str, Removal]]
    ) -> Iterator[Removal]:
        """Yield the events of the kinds on the fitted channels, as ``exclude`` allows."""
        fixed = {name: self._removed_patterns(name) for name in engine.kinds}
        for name, removal in removals:
            kind, extend = engine.kinds[name], self._channels.extend
            if kind.names_channels and (nodes := self._channels.nodes):
                artifact = nodes.on_electrodes(removal.pattern @ removal.waveform)
                used = artifact.any(1)
                pattern = electrode_maps(self._model.averaged, len(artifact))[:, used]
                yield removal._replace(pattern=pattern, waveform=artifact[used])
            elif not kind.n_components:
                yield removal._replace(pattern=extend(removal.pattern))
            elif removal.pattern is kind.patterns:
                yield removal._replace(pattern=fixed[name])
            else:
                change = extend(removal.pattern - kind.patterns) * fixed[name].any(0)
                yield removal._replace(pattern=fixed[name] + change)
