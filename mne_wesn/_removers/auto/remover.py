"""The default remover."""

from collections.abc import Iterable, Iterator
from functools import partial

import mne
import numpy as np

from ..._algorithms.cca import leading_directions
from ..._checks import check_int
from ..._io.channels import Instance, scalp_names
from ..._io.log import logger
from ..._io.positions import Sensors, get_sensors
from ..._io.reader import FilteredReader
from ..._io.recording import Recording
from ..._network.montage import NodeMontage
from ..._network.traffic import steady_signals
from ..._typing import Array, Indices
from ..base import MIN_STRETCH, Remover
from ..channel_map import Route
from ..distributed import DistributedRemover
from ..registry import KINDS, check_kinds
from .muscle import (
    MUSCLE_BAND,
    MUSCLE_CONTEXT,
    MUSCLE_MIN_SFREQ,
    extract_bursts,
    find_hum,
    find_muscle,
    list_bursts,
    measure_spectra,
)
from .ocular import fit_ocular, take_sample
from .tracking import (
    TRACKING_CONTEXT,
    combine_bands,
    list_events,
    track,
)

# The least data to learn from: in all and for each channel, in seconds.
_MIN_TOTAL, _MIN_PER_CHANNEL = 10.0, 0.1
_MUSCLE_VALUES = 10**7  # channels times samples that the muscle fit holds at once


class AutoRemover(DistributedRemover):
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

    Attributes
    ----------
    kinds_ : list of str
        The kind of each component, ocular ones first.
    history_ : ndarray, shape (n_rounds, n_ocular)
        With a network, the change in each round while the filters were learned.
    converged_ : bool
        With a network, whether every problem reached ``tol``. If not, ``fit`` warns.
    """

    _method = "auto"
    _kinds = KINDS
    _min_seconds = 0.0
    _avoids_mains = False
    _state = (
        *DistributedRemover._state,
        "_slow_filters",
        "_background",
        "_least",
        "_spectra",
        "_hum",
    )

    kinds_: list[str]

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
    ) -> None:
        self.kinds = check_kinds(kinds)
        self.n_components = check_int("n_components", n_components, 1, 16)
        self._set_network(network, topology, max_iter, tol, bits_per_sample, optional=True)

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
        route = self._check_and_route(raw)
        recording, found = Recording(raw, route.names, dropouts=True), []
        for span, data, core in recording.blocks(recording.samples(self._context())):
            shift = span.start - core.start
            found += [
                (start + shift, stop - start, text)
                for start, stop, text in self._events(route.to_fitted(data))
                if core.start <= start < core.stop
            ]
        onsets, durations = (np.array([e[i] for e in found]) / self.sfreq_ for i in (0, 1))
        if (date := raw.info["meas_date"]) is not None:
            onsets += raw.first_time
        return mne.Annotations(onsets, durations, [event[2] for event in found], date)

    # Fitting.

    def _choose_channels(self, info: mne.Info) -> tuple[list[str], Sensors]:
        if self.network is not None:
            return super()._choose_channels(info)
        names = scalp_names(info)
        return names, get_sensors(info, names)

    def _observed(self) -> tuple[Array, Sensors]:
        return Remover._observed(self) if self.network is None else super()._observed()

    def _fit(self, view: FilteredReader) -> None:
        n_channels = len(self.ch_names_)
        self.filters_, self.patterns_ = np.zeros((0, n_channels)), np.zeros((n_channels, 0))
        self.kinds_ = []
        observed, sensors = self._observed()
        if self.network is not None:
            self._start_training(view)
        if lack := _shortage(view, len(observed)):
            logger.warning(f"Too little to go on, so nothing will be removed: {lack}.")
        else:
            if "ocular" in self.kinds:
                self._fit_ocular(view, observed, sensors)
            if "muscle" in self.kinds:
                self._fit_muscle(view, observed)
        self.exclude = list(range(len(self.kinds_)))

    def _fit_ocular(self, view: FilteredReader, observed: Array, sensors: Sensors) -> None:
        sample, costs = take_sample(view), []

        def solve(numerator: Array, denominator: Array, count: int) -> Array:
            directions = partial(leading_directions, n_components=count)
            if self.network is None:
                filters = directions(numerator, denominator).T
                return filters[filters.any(1)]
            before = self._training
            filters = self._train(
                directions, (numerator, denominator), sample.fast.shape[1]
            )
            costs.append(self._training - before)
            return filters

        model = fit_ocular(view, sample, observed, sensors, solve, self.n_components)
        if self.kinds == ("ocular",):
            view.assume_covariance(sample.fast @ sample.fast.T / sample.fast.shape[1])
        if model is not None:
            patterns, filters, self._slow_filters, self._background, self._least = model
            self._add("ocular", filters, patterns)
        if self.network is not None:
            # Two seeds and the total power, at the low rate. The last problem took the
            # slow signals as well, and the background takes the sources at the full rate.
            extra = steady_signals(self._sizes(), self._links(), 3) * sample.fast.shape[1]
            if model is not None:
                n_times = sum(span.size for span, _ in view.sample_spans())
                sources = steady_signals(self._sizes(), self._links(), len(model.filters))
                extra = extra + costs[-1] + sources * n_times
            self._training = self._training + extra

    def _fit_muscle(self, view: FilteredReader, observed: Array) -> None:
        if view.sfreq < MUSCLE_MIN_SFREQ:
            logger.warning(
                f"Muscle is recognised above 30 Hz, which needs a sampling rate of "
                f"{MUSCLE_MIN_SFREQ:g} Hz; at {view.sfreq:g} Hz none will be removed."
            )
            return
        seconds = float(np.clip(_MUSCLE_VALUES / observed.shape[1] / view.sfreq, 60, 600))
        segments = [data for _, data in view.sample(MUSCLE_BAND, seconds=seconds)]
        if self.network is not None:
            n_times = sum(part.shape[1] for part in segments)
            self._training = self._training + self._sizes() * n_times
        if (found := find_muscle(segments, view.sfreq, observed)) is not None:
            sources = [data for _, data in view.sample(filters=found[0], seconds=seconds)]
            self._spectra = measure_spectra(sources, view.sfreq)
            self._hum = find_hum(sources, view.sfreq, self._spectra)
            self._add("muscle", *found)

    def _add(self, kind: str, filters: Array, patterns: Array) -> None:
        self.filters_ = np.vstack([self.filters_, filters])
        self.patterns_ = np.hstack([self.patterns_, patterns])
        self.kinds_ = self.kinds_ + [kind] * len(filters)
        logger.info(f"Found {len(filters)} {kind} component(s).")

    # Applying.

    def _route(self, info: mne.Info) -> Route:
        return Remover._route(self, info) if self.network is None else super()._route(info)

    def _doubts(self, inst: Instance, route: Route) -> Iterator[str]:
        yield from super()._doubts(inst, route)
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

    def _ocular_sources(self, data: Array, ocular: slice) -> Array:
        return combine_bands(
            self.filters_[ocular] @ data, self._slow_filters @ data, self.sfreq_
        )

    def _artifact(self, data: Array) -> Array:
        ocular, muscle = self._split()
        artifacts = np.zeros((len(self.filters_), data.shape[1]))
        if ocular:
            sources = self._ocular_sources(data, ocular)
            artifacts[ocular] = track(sources, self.sfreq_, self._background, self._least)
        if muscle:  # from what the eyes leave, so that nothing is subtracted twice
            filters = self.filters_[muscle]
            sources = filters @ data - filters @ self.patterns_ @ artifacts
            artifacts[muscle] = extract_bursts(
                sources, self.sfreq_, self._spectra, self._hum
            )
        return self.patterns_[:, self._excluded()] @ artifacts[self._excluded()]

    def _events(self, data: Array) -> list[tuple[int, int, str]]:
        (ocular, muscle), events = self._split(), []
        if ocular:
            sources = self._ocular_sources(data, ocular)
            model = self._background, self._least, self.patterns_[:, ocular]
            events += list_events(sources, self.sfreq_, *model)
        if muscle:
            events += list_bursts(self.filters_[muscle] @ data, self.sfreq_, self._spectra)
        return events

    def _steady_signals(self) -> Indices:
        ocular, muscle = self._split()
        if muscle:
            return self._sizes()
        # The ocular sources are estimated together, so one that is excluded needs all.
        return steady_signals(self._sizes(), self._links(), ocular.stop if ocular else 0)


def _shortage(view: FilteredReader, n_channels: int) -> str | None:
    """Say what the recording lacks, if it is too little to learn from."""
    seconds = view.n_times / view.sfreq
    needed = max(_MIN_TOTAL, _MIN_PER_CHANNEL * n_channels)
    if n_channels < 2:
        return "there is only one good EEG channel"
    if seconds < needed:
        return f"{n_channels} channels need {needed:g} s of good data, not {seconds:.1f} s"
    if max(span.size for span in view.recording.good) < MIN_STRETCH * view.sfreq:
        return f"no epoch or good stretch lasts {MIN_STRETCH:g} s, the length of a blink"
    return None
