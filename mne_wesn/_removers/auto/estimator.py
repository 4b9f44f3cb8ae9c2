"""The default remover."""

from collections.abc import Iterable, Iterator

import mne
import numpy as np

from ..._checks import check_int
from ..._io.channels import Instance, Picks, check_picks
from ..._io.log import logger
from ..._io.reader import MIN_STRETCH, FilteredReader
from ..._io.recording import Block
from ..._io.spans import Span, to_annotations
from ..._network.montage import NodeMontage
from ..._network.solver import Solver
from ..._typing import Array
from ..channels import ChannelMap
from ..model import Fit, FittedAttribute
from ..networked import NetworkedRemover, check_network
from ..registry import KINDS, check_kinds
from .model import AutoModel
from .muscle import MUSCLE_CONTEXT, extract_bursts, fit_muscle, list_bursts
from .ocular import fit_ocular, take_sample
from .tracking import TRACKING_CONTEXT, Tracker, combine_bands, list_events, track

# The least data to learn from: in all and for each channel, in seconds.
MIN_SECONDS, MIN_SECONDS_PER_CHANNEL = 10.0, 0.1


class AutoRemover(NetworkedRemover):
    """Remove blinks, eye movements and muscle, only when and where they occur.

    It needs no EOG, no positions and no tuning, and is deterministic. It finds the
    sources that stand out during artifacts, and subtracts from each only its events,
    so the EEG between them stays as it was. The manual describes the method in full.
    See :class:`Remover` for the methods and attributes that all removers share.

    Parameters
    ----------
    kinds : "ocular" | "muscle" | sequence of them
        What to remove.
    n_components : int
        The most ocular components. Over a network, a node sends that many signals
        while training, and afterwards one for each that was found.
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
    history_ : ndarray, shape (n_rounds, n_ocular)
        With a network, the change in each round while the filters were learned.
    converged_ : bool
        With a network, whether every problem reached ``tol``. If not, ``fit`` warns.
    """

    _kinds = KINDS
    _notch_mains = False
    _model: AutoModel
    kinds_ = FittedAttribute[list[str]]()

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
        """Return the events that ``apply`` removes from a recording.

        Parameters
        ----------
        raw : Raw
            Data before cleaning, with the channels and sampling rate of the fit.

        Returns
        -------
        annotations : Annotations
            Described as ``blink``, ``eye movement`` or ``muscle``, and ready for
            ``raw.set_annotations``.
        """
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
        channels, found = self._map_channels(raw), []
        for block in self._blocks(channels.open(raw), channels):
            shift = block.span.start - block.core.start
            found += [
                (Span(0, start + shift, stop + shift), text)
                for start, stop, text in self._events(block.data)
                if block.core.start <= start < block.core.stop
            ]
        return to_annotations(raw, found)

    def _check_data(self, reader: FilteredReader) -> None:
        reader.require_rate(type(self).__name__)  # of too little data, `_fit` only warns

    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        empty = np.zeros((0, reader.n_channels))
        model = AutoModel(empty, empty.T, [], None, None)
        spans: list[Span] = []

        def add(kind: str, filters: Array, patterns: Array) -> None:
            model.filters = np.vstack([model.filters, filters])
            model.patterns = np.hstack([model.patterns, patterns])
            model.kinds += [kind] * len(filters)
            logger.info(f"Found {len(filters)} {kind} component(s).")

        if lack := _shortage(reader):
            logger.warning(f"Too little to go on, so nothing will be removed: {lack}.")
            return Fit(model, [])
        if "ocular" in self.kinds:
            sample = take_sample(reader)
            if found := fit_ocular(reader, sample, solver, self.n_components):
                filters, patterns, model.tracker, spans = found
                add("ocular", filters, patterns)
            if self.kinds == ("ocular",):
                reader.assume_covariance(sample.fast @ sample.fast.T / sample.fast.shape[1])
        if "muscle" in self.kinds and (muscle := fit_muscle(reader, solver)):
            filters, patterns, model.muscle = muscle
            add("muscle", filters, patterns)
        return Fit(model, list(range(len(model.kinds))), spans)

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

    def _split(self) -> tuple[slice | None, slice | None]:
        """Return the ocular and the muscle components; None for a kind that stays."""
        first = self.kinds_.count("ocular")
        wanted = {self.kinds_[index] for index in self._excluded()}
        ocular = slice(0, first) if "ocular" in wanted else None
        return ocular, slice(first, None) if "muscle" in wanted else None

    def _ocular_sources(self, data: Array, ocular: slice, tracker: Tracker) -> Array:
        return combine_bands(
            self._model.filters[ocular] @ data, tracker.slow_filters @ data, self.sfreq_
        )

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        (ocular, muscle), data, model = self._split(), block.data, self._model
        artifacts = np.zeros((len(model.filters), data.shape[1]))
        if ocular and (tracker := model.tracker):
            sources = self._ocular_sources(data, ocular, tracker)
            artifacts[ocular] = track(
                sources, self.sfreq_, tracker.background, tracker.min_change
            )
        if muscle and model.muscle:  # from what the eyes leave, so nothing goes twice
            filters = model.filters[muscle]
            sources = filters @ data - filters @ model.patterns @ artifacts
            artifacts[muscle] = extract_bursts(sources, self.sfreq_, model.muscle)
        return artifacts[exclude]

    def _events(self, data: Array) -> list[tuple[int, int, str]]:
        (ocular, muscle), events, model = self._split(), [], self._model
        if ocular and (tracker := model.tracker):
            sources = self._ocular_sources(data, ocular, tracker)
            known = tracker.background, tracker.min_change, model.patterns[:, ocular]
            events += list_events(sources, self.sfreq_, *known)
        if muscle and model.muscle:
            events += list_bursts(model.filters[muscle] @ data, self.sfreq_, model.muscle)
        return events

    def _n_shared_sources(self) -> int | None:
        ocular, muscle = self._split()
        # The ocular sources are estimated together, so one that is excluded needs all.
        return None if muscle else ocular.stop if ocular else 0


def _shortage(reader: FilteredReader) -> str | None:
    """Say what the recording lacks, if it is too little to learn from."""
    n_channels, seconds = reader.n_channels, reader.seconds
    needed = max(MIN_SECONDS, MIN_SECONDS_PER_CHANNEL * n_channels)
    if n_channels < 2:
        return "there is only one good EEG channel"
    if seconds < needed:
        return f"{n_channels} channels need {needed:g} s of good data, not {seconds:.1f} s"
    if reader.longest < MIN_STRETCH * reader.sfreq:
        return f"no epoch or good stretch lasts {MIN_STRETCH:g} s, the length of a blink"
    return None
