"""The default remover."""

from collections.abc import Iterable, Iterator
from copy import copy as shallow_copy
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, Self

import mne
import numpy as np

from .._artifacts.editing import list_events, read_events
from .._artifacts.events import Event, Removal, add_up, choose
from .._artifacts.muscle import MUSCLE_CONTEXT, MuscleModel, estimate_bursts, fit_muscle
from .._artifacts.ocular.estimation import OcularModel, estimate_ocular, impose_ocular
from .._artifacts.ocular.fitting import OcularFit, Warn, fit_ocular
from .._artifacts.ocular.segments import MAX_SECONDS, Sample
from .._artifacts.ocular.tracking import TRACKING_CONTEXT
from .._checks import check_int
from .._log import logger, warn
from .._network.montage import NodeMontage
from .._network.solver import Solver
from .._recording.channels import Instance, InstanceT, Picks, check_picks
from .._recording.positions import eog_names
from .._recording.reader import MIN_STRETCH, FilteredReader
from .._recording.recording import Block
from .._recording.spans import Span, to_annotations
from .._typing import Array, Verbose
from .base import Remover
from .channels import ChannelMap, FittedChannels
from .model import Components, Fit, FittedAttribute
from .networked import NetworkedRemover, check_network
from .registry import KINDS, check_kinds

# The least data to learn from: in all and for each channel, in seconds.
MIN_SECONDS, MIN_SECONDS_PER_CHANNEL = 10.0, 0.1
# The eyes are first learned from so many seconds, in all and for each channel, and from
# this share of the recording. More adds little if that holds so many blinks, with this
# `Cluster.evidence`.
FIRST_SECONDS, FIRST_SECONDS_PER_CHANNEL, FIRST_SHARE = 150.0, 2.0, 0.1
ENOUGH_BLINKS, ENOUGH_EVIDENCE = 20, 15.0


@dataclass(eq=False)
class AutoModel(Components):
    """The ocular components, and then those of muscle."""

    kinds: Annotated[list[str], "components"]
    ocular: OcularModel | None
    muscle: MuscleModel | None

    def __post_init__(self) -> None:
        n_ocular = len(self.ocular.slow_filters) if self.ocular else 0
        n_muscle = self.muscle.spectra.shape[-1] if self.muscle else 0
        if self.kinds != ["ocular"] * n_ocular + ["muscle"] * n_muscle:
            raise ValueError("its kinds and its components do not match.")


class AutoRemover(NetworkedRemover):
    """Remove blinks, eye movements and muscle, only when and where they occur.

    It works from one channel up, with any reference, and needs no EOG, no positions and
    no tuning. It learns what this person's blinks look like on this device, and subtracts
    each one, so the EEG between them, and most of that beneath them, stays as it was. EOG
    channels are read if there are any, and never changed. ``fit`` warns if blinks will
    remain. The manual describes the method in full. See :class:`Remover` for the methods
    and attributes that all removers share.

    Parameters
    ----------
    kinds : "ocular" | "muscle" | sequence of them
        What to remove.
    n_components : int
        The most ocular components. Over a network, a node sends one signal for each
        that was found.
    network : NodeMontage | None
        Estimate the artifacts from this network's node channels alone, as
        :class:`DCCA` does. The ocular part then runs distributed; muscle needs the
        channels in one place.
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
    _events: list[Event] | None = None  # those that a user has chosen, in samples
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
            Described as ``blink``, ``eye movement`` or ``muscle``, and ready for
            :func:`add_annotations` or ``raw.set_annotations``.
        """
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
        return to_annotations(raw, self._list_events(raw))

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
            Annotations that do not speak of a blink, an eye movement or muscle are ignored.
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

    def _apply_lazily(
        self, raw: mne.io.BaseRaw, events: mne.Annotations | None = None
    ) -> mne.io.BaseRaw:
        return Remover._apply_lazily(self._limited(raw, events), raw)

    def _limited(self, raw: Instance, events: mne.Annotations | None) -> Self:
        """Return a remover that removes only some events."""
        if events is None:
            return self
        self._check_fitted()
        limited = shallow_copy(self)
        limited._events = read_events(raw, events, lambda: self._list_events(raw))
        for kind in {
            "muscle" if kind == "muscle" else "ocular" for *_, kind in limited._events
        }:
            if not self._removes(kind):
                warn(f"The remover has no {kind} component, so those events stay in.")
        return limited

    def _list_events(self, raw: mne.io.BaseRaw) -> list[tuple[Span, str]]:
        channels = self._map_channels(raw)
        blocks = self._blocks(channels.open(raw), channels) if self._excluded() else ()
        return list_events((block, chain(*self._removals(block))) for block in blocks)

    def _record(self) -> dict[str, Any]:
        chosen = {} if self._events is None else {"events": len(self._events)}
        return super()._record() | chosen

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        eog = eog_names(info) if self.network is None and "ocular" in self.kinds else []
        return FittedChannels.choose(info, picks, eog, self.network, eog_optional=True)

    def _check_data(self, reader: FilteredReader) -> None:
        reader.require_rate(type(self).__name__)  # of too little data, `_fit` only warns

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        empty = np.zeros((0, reader.n_channels))
        model = AutoModel(empty, empty.T, [], None, None)
        spans: list[Span] = []

        self.warnings_ = []

        def note(text: str) -> None:
            self.warnings_.append(text)
            logger.warning(text)

        def add(kind: str, filters: Array, patterns: Array) -> None:
            model.filters = np.vstack([model.filters, filters])
            model.patterns = np.hstack([model.patterns, patterns])
            model.kinds += [kind] * len(filters)
            logger.info(f"Found {len(filters)} {kind} component(s).")

        if lack := _shortage(reader):
            note(f"Too little to go on, so nothing will be removed: {lack}.")
            return Fit(model, [])
        if "ocular" in self.kinds:
            sample, ocular = self._fit_eyes(reader, solver, note)
            if ocular:
                model.ocular, spans = ocular.model, ocular.spans
                add("ocular", ocular.filters, ocular.patterns)
            if self.kinds == ("ocular",):
                reader.assume_covariance(sample.fast @ sample.fast.T / sample.n_times)
        if "muscle" in self.kinds and (muscle := fit_muscle(reader, solver, note)):
            filters, patterns, model.muscle = muscle
            add("muscle", filters, patterns)
        return Fit(model, list(range(len(model.kinds))), spans)

    def _fit_eyes(
        self, reader: FilteredReader, solver: Solver, warn: Warn
    ) -> tuple[Sample, OcularFit | None]:
        """Learn from a part of the recording, and from more if that leaves doubt."""
        seconds = max(
            FIRST_SECONDS,
            FIRST_SECONDS_PER_CHANNEL * reader.n_channels,
            FIRST_SHARE * reader.seconds,
        )
        while True:
            last = seconds > min(reader.seconds, MAX_SECONDS) * 2 / 3
            sample = Sample.read(reader, MAX_SECONDS if last else seconds)
            said: list[str] = []
            fit = fit_ocular(
                sample, solver, self.n_components, len(self.eog_names_), said.append
            )
            count = fit.n_blinks if fit and fit.evidence >= ENOUGH_EVIDENCE else 0
            if last or (count >= ENOUGH_BLINKS and not said):
                break
            seconds *= max(2, 1.5 * ENOUGH_BLINKS / max(count, 1))
        scope = f" This is judged from {MAX_SECONDS:.0f} of the {reader.seconds:.0f} s."
        for text in said:
            warn(text + scope * (reader.seconds > MAX_SECONDS))
        return sample, fit

    def _compatibility_warnings(
        self, inst: Instance, channels: ChannelMap
    ) -> Iterator[str]:
        yield from super()._compatibility_warnings(inst, channels)
        if isinstance(inst, mne.Evoked) and inst.nave > 1:
            yield (
                "Averaging makes artifacts too small for AutoRemover to see. Clean the "
                "Raw or Epochs, and then average."
            )

    def _context(self) -> float:
        return MUSCLE_CONTEXT + TRACKING_CONTEXT * ("ocular" in self.kinds_)

    def _decimation(self) -> int | None:
        ocular = self._model.ocular
        return ocular.decimation if ocular and not self._removes("muscle") else None

    def _removes(self, kind: str) -> bool:
        return any(self.kinds_[index] == kind for index in self._excluded())

    def _removals(self, block: Block) -> tuple[list[Removal], list[Removal]]:
        """Return what is subtracted from a block's ocular and muscle components."""
        model, count, n_times = self._model, self.kinds_.count("ocular"), block.n_times
        found, ocular = self._ocular(block)
        if not (model.muscle and self._removes("muscle")):
            return ocular, []
        # From what the eyes leave, so that nothing is subtracted twice.
        filters, eyes = model.filters[count:], add_up(found, count, n_times)
        sources = filters @ block.data - filters @ model.patterns[:, :count] @ eyes
        bursts, muscle = estimate_bursts(sources, self.sfreq_, model.muscle)
        bursts, added = self._choose(block, bursts, muscle=True)
        whole = Removal(0, "muscle", muscle)
        return ocular, bursts + [
            whole.cut(start, stop, self.sfreq_) for start, stop, _ in added
        ]

    def _ocular(self, block: Block) -> tuple[list[Removal], list[Removal]]:
        """Return the ocular events that are found, and those that are to be removed."""
        model, count, n_times = self._model, self.kinds_.count("ocular"), block.n_times
        ocular = model.ocular
        if not (ocular and self._removes("ocular")) or n_times < 2 * ocular.decimation:
            return [], []
        factor, rate = ocular.decimation, self.sfreq_ / ocular.decimation
        first = -block.offset % factor  # the same samples, wherever the block starts
        data, offset = block.downsampled(factor).data, (block.offset + first) // factor
        low, sources = estimate_ocular(
            ocular, model.filters[:count], model.patterns[:, :count], data, rate, offset
        )
        found = [removal.upsampled(factor, first, n_times) for removal in low]
        chosen, added = self._choose(block, found, muscle=False)
        if added:
            inner = [
                (-((first - start) // factor), (stop - first) // factor, kind)
                for start, stop, kind in added
            ]
            rest = sources - add_up(low, *sources.shape)
            imposed = impose_ocular(ocular, rest, [x for x in inner if x[0] < x[1]], rate)
            chosen += [removal.upsampled(factor, first, n_times) for removal in imposed]
        return found, chosen

    def _choose(
        self, block: Block, found: list[Removal], *, muscle: bool
    ) -> tuple[list[Removal], list[Event]]:
        """Return those of a block's events that are wanted, and those that a user added."""
        if self._events is None:
            return found, []
        span, shift = block.span, block.span.start - block.core.start
        wanted = [
            (max(start - shift, 0), min(stop - shift, block.n_times), kind)
            for start, stop, kind in self._events
            if (kind == "muscle") == muscle and start < span.stop and stop > span.start
        ]
        return choose(found, wanted, block.core, self.sfreq_)

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        parts = zip(self._removals(block), map(self.kinds_.count, KINDS), strict=True)
        return np.vstack([add_up(*part, block.n_times) for part in parts])[exclude]

    def _n_shared_sources(self) -> int | None:
        # The ocular sources are estimated together, so one that is excluded needs all.
        n_ocular = self.kinds_.count("ocular") * self._removes("ocular")
        return None if self._removes("muscle") else n_ocular


def _shortage(reader: FilteredReader) -> str | None:
    """Say what the recording lacks, if it is too little to learn from."""
    n_channels, seconds = reader.n_channels, reader.seconds
    needed = max(MIN_SECONDS, MIN_SECONDS_PER_CHANNEL * n_channels)
    if seconds < needed:
        return f"{n_channels} channels need {needed:g} s of good data, not {seconds:.1f} s"
    if reader.longest < MIN_STRETCH * reader.sfreq:
        return f"no epoch or good stretch lasts {MIN_STRETCH:g} s, the length of a blink"
    return None
