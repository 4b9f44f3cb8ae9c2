"""The default remover."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import mne
import numpy as np

from ..._checks import check_int
from ..._detection.sample import Sample
from ..._io.channels import Instance, Picks, check_picks
from ..._io.hemispheres import eog_names
from ..._io.log import logger
from ..._io.reader import MIN_STRETCH, FilteredReader
from ..._io.recording import Block
from ..._io.spans import Span, to_annotations
from ..._network.montage import NodeMontage
from ..._network.solver import Solver
from ..._signal.resampling import downsample, upsample
from ..._typing import Array
from ..channels import ChannelMap, FittedChannels
from ..model import Components, Fit, FittedAttribute
from ..networked import NetworkedRemover, check_network
from ..registry import KINDS, check_kinds
from .muscle import MUSCLE_CONTEXT, MuscleModel, extract_bursts, fit_muscle, list_bursts
from .ocular import Estimate, OcularModel, estimate_ocular
from .ocular_fit import fit_ocular
from .tracking import TRACKING_CONTEXT

# The least data to learn from: in all and for each channel, in seconds.
MIN_SECONDS, MIN_SECONDS_PER_CHANNEL = 10.0, 0.1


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
    history_ : ndarray, shape (n_rounds, n_ocular)
        With a network, the change in each round while the filters were learned.
    converged_ : bool
        With a network, whether every problem reached ``tol``. If not, ``fit`` warns.
    """

    _kinds = KINDS
    _notch_mains = False
    _model: AutoModel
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
        channels, model, found = self._map_channels(raw), self._model, []
        for block in self._blocks(channels.open(raw), channels):
            events, shift = self._ocular(block).events, block.span.start - block.core.start
            if model.muscle and self._removes("muscle"):
                sources = model.filters[model.kinds.index("muscle") :] @ block.data
                events += list_bursts(sources, self.sfreq_, model.muscle)
            found += [
                (Span(0, start + shift, stop + shift), text)
                for start, stop, text in events
                if block.core.start <= start < block.core.stop
            ]
        return to_annotations(raw, found)

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        eog = eog_names(info) if self.network is None and "ocular" in self.kinds else []
        return FittedChannels.choose(info, picks, eog, self.network, eog_optional=True)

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
            sample = Sample.read(reader)
            if ocular := fit_ocular(
                sample, solver, self.n_components, len(self.eog_names_)
            ):
                model.ocular, spans = ocular.model, ocular.spans
                add("ocular", ocular.filters, ocular.patterns)
            if self.kinds == ("ocular",):
                reader.assume_covariance(sample.fast @ sample.fast.T / sample.n_times)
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

    def _removes(self, kind: str) -> bool:
        return any(self.kinds_[index] == kind for index in self._excluded())

    def _ocular(self, block: Block) -> Estimate:
        """Return the ocular components' artifact, and its events, at the full rate."""
        model, count, n_times = (
            self._model,
            self.kinds_.count("ocular"),
            block.data.shape[1],
        )
        if (
            not (model.ocular and self._removes("ocular"))
            or n_times < 2 * model.ocular.decimation
        ):
            return Estimate(np.zeros((count, n_times)), [])
        factor = model.ocular.decimation
        first = -block.offset % factor  # the same samples, wherever the block starts
        artifact, events = estimate_ocular(
            model.ocular,
            model.filters[:count],
            model.patterns[:, :count],
            downsample(block.data, factor, first),
            self.sfreq_ / factor,
        )
        events = [
            (first + factor * start, min(first + factor * stop, n_times), text)
            for start, stop, text in events
        ]
        return Estimate(upsample(artifact, factor, first, n_times), events)

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        model, ocular = self._model, self._ocular(block).artifact
        if not (model.muscle and self._removes("muscle")):
            return ocular[exclude]
        # From what the eyes leave, so that nothing is subtracted twice.
        filters = model.filters[len(ocular) :]
        sources = filters @ block.data - filters @ model.patterns[:, : len(ocular)] @ ocular
        return np.vstack([ocular, extract_bursts(sources, self.sfreq_, model.muscle)])[
            exclude
        ]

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
