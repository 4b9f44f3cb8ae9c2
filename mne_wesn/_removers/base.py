"""The contract that every remover keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy as shallow_copy
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Self, TypeAlias

import mne
import numpy as np

from .._artifacts.events import Removal, on_channels
from .._artifacts.listing import Listed
from .._checks import check_int
from .._estimator import Estimator
from .._formats.html import html_table
from .._log import log_level, logger
from .._network.solver import Solver
from .._recording.block import Block
from .._recording.channels import Instance, InstanceT, Picks, check_instance, check_picks
from .._recording.overlap import in_background, may_overlap, overlapping
from .._recording.reader import FIT_BAND, FilteredReader
from .._recording.recording import Recording
from .._recording.spans import Span
from .._recording.writeback import preloaded, replace_channels, subtract
from .._signal.filtering import (
    BASELINE_CONTEXT,
    bandpass,
    dilate,
    remove_baseline,
    settling_time,
    stretches,
)
from .._signal.linalg import pseudoinverse
from .._signal.threads import limit_threads
from .._typing import Array, FileName, Verbose
from .channels import ChannelMap, FittedChannels, screen
from .model import Components, Fit, FittedAttribute
from .record import Record, add_record, make_record, sample_fingerprint
from .registry import method_name
from .search import Found, Searched, in_order
from .storage import SavedRemover, is_attribute, write_saved

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each part of a block that was cleaned, and the events that reach into it, uncut.
Seen: TypeAlias = list[tuple[Span, list[Listed]]]


class Remover(Estimator, ABC):
    """What all artifact removers have in common.

    A remover learns from a high-passed view of the good spans of a recording, and
    subtracts its estimate of the artifact from the data as they are: the result is
    not filtered or re-referenced. Only good scalp EEG channels are changed, and they
    are matched by name.

    Attributes
    ----------
    exclude : list of int
        The components to remove. It is set by ``fit`` and can be edited afterwards.
    ch_names_ : list of str
        The channels of the fit.
    sfreq_ : float
        The sampling rate of the fit.
    filters_ : ndarray, shape (n_components, n_channels)
        The spatial filter of each component.
    patterns_ : ndarray, shape (n_channels, n_components)
        What each component adds to each channel.
    """

    _kinds: ClassVar[Collection[str]] = ("ocular",)
    # Whether strong mains is notched out of what it reads; if not, it copes by itself.
    _notch_mains: ClassVar[bool] = True

    picks: Picks = None
    exclude: list[int]
    _channels: FittedChannels
    _solver: Solver
    _extended_filters: Array | None = None  # a network's `filters_`, once asked for
    _model: Components  # a subclass that narrows this type is saved and read as that

    ch_names_ = FittedAttribute[list[str]]("_channels")
    sfreq_ = FittedAttribute[float]("_channels")

    # What a method provides.

    @abstractmethod
    def _fit(self, reader: FilteredReader, solver: Solver) -> Fit:
        """Learn the components, and which of them are artifacts."""

    def _estimate(self, block: Block, exclude: list[int]) -> Array:
        """Return the artifact in each excluded component, over an unfiltered block."""
        return remove_baseline(self._model.sources(block.data, exclude), self.sfreq_)

    def _context(self) -> float:
        """Return the seconds on each side of a sample that its artifact depends on."""
        return BASELINE_CONTEXT

    # What a few methods override.

    def _choose_channels(self, info: mne.Info, picks: Picks) -> FittedChannels:
        return FittedChannels.choose(info, picks, eog=[], network=None)

    def _check_data(self, reader: FilteredReader) -> None:
        name, n_eog = type(self).__name__, len(self._channels.eog_names)
        if len(self.ch_names_) - n_eog < 2 and self._channels.nodes is None:
            raise ValueError(
                f"{name} needs at least 2 good EEG channels; the recording has only "
                f"{self.ch_names_[0]!r}."
            )
        reader.require_data(name)

    def _make_solver(self, n_times: int) -> Solver:
        return Solver(self._channels.sensors)

    def _max_fit_threads(self) -> int:
        return 1

    def _is_active(self) -> bool:
        """Tell whether there is anything that it could remove."""
        return bool(self._excluded())

    def _removals(self, block: Block) -> Iterator[Removal]:
        """Yield what to subtract from the fitted channels of a block."""
        exclude = self._excluded()
        sources, patterns = self._estimate(block, exclude), self.patterns_[:, exclude]
        # Short gaps are bridged, since every stretch has its overhead.
        active = dilate(np.asarray(sources.any(0)), round(0.1 * self.sfreq_))
        for start, stop in stretches(active):
            yield Removal(start, "artifact", patterns, sources[:, start:stop])

    def _disturbed(self, removal: Removal, names: Sequence[str]) -> tuple[str, ...]:
        """Return the channels, of those to clean, that an event is listed with."""
        return ()

    def _reported(
        self, found: Iterator[tuple[int, Removal]], inst: Instance
    ) -> Iterator[tuple[int, Removal]]:
        """Pass on what ``apply`` subtracts, and tell the user what they must know of it."""
        return found

    def _removed(self, inst: Instance, seen: Seen) -> Record:
        """Count what was taken from a recording, for its record."""
        return {"components": len(self._excluded())}

    # The public methods.

    @property
    def filters_(self) -> Array:
        """The spatial filter of each component."""
        if (nodes := self._fitted_channels("filters_").nodes) is None:
            return self._model.filters
        if self._extended_filters is None:
            self._extended_filters = self._model.filters @ nodes.derivation
        return self._extended_filters

    @filters_.setter
    def filters_(self, filters: Array) -> None:
        if self._channels.nodes is None:
            self._model.filters = filters
        else:
            self._extended_filters = filters

    @property
    def patterns_(self) -> Array:
        """What each component adds to each channel."""
        return (self._fitted_channels("patterns_").nodes or self._model).patterns

    @patterns_.setter
    def patterns_(self, patterns: Array) -> None:
        (self._channels.nodes or self._model).patterns = patterns

    def fit(self, inst: Instance, *, picks: Picks = None, verbose: Verbose = None) -> Self:
        """Learn the artifact from a recording, which is not changed.

        Parameters
        ----------
        inst : Raw | Epochs
            The recording, loaded or not. ``BAD`` spans are left out.
        picks : str | sequence of str | sequence of int | slice | None
            The channels for this fit, in place of the remover's own ``picks``.
        verbose : bool | str | int | None
            The log level, as in MNE.

        Returns
        -------
        self : Remover
            The fitted remover.
        """
        check_instance(inst, evoked=False)
        picks = check_picks(self.picks if picks is None else picks)
        fitted = shallow_copy(self)  # if this fit fails, an earlier one stays usable
        with (
            log_level(verbose),
            overlapping(may_overlap(inst)),
            limit_threads(self._max_fit_threads()),
        ):
            fitted._learn(inst, picks)
        self.__dict__ = vars(fitted)
        return self

    def _learn(self, inst: Instance, picks: Picks) -> None:
        name = type(self).__name__
        info, aside = screen(inst, picks, getattr(self, "network", None))
        self._channels = channels = self._choose_channels(info, picks)
        channels.unpicked += aside
        reader = FilteredReader(channels.open(inst))
        if not reader.n_times:
            raise ValueError(
                "The recording is too short: none of it lies outside BAD spans. If one "
                "channel is annotated throughout, put it in info['bads'] instead."
            )
        self._check_data(reader)
        if self._notch_mains:
            channels.mains = reader.find_mains()
            reader = FilteredReader(reader.recording.without_mains(channels.mains))
        logger.info(
            f"Fitting {name} to {len(self.ch_names_)} channels, {reader.seconds:.1f} s."
        )
        self._solver = self._make_solver(reader.n_times)
        vars(self).pop("_extended_filters", None)
        self._model, self.exclude, spans = self._fit(reader, self._solver)
        channels.learn(reader, self._model.patterns, spans)
        channels.compare_runs(reader.recording.inst, self._warn_of_fit)
        if self.exclude:
            logger.info(f"{name} will remove component(s) {self.exclude}.")
        elif not self._is_active():
            logger.info(f"{name} found no artifact; nothing will be removed.")

    def apply(
        self, inst: InstanceT, *, copy: bool = True, verbose: Verbose = None
    ) -> InstanceT:
        """Subtract the artifact.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            Data with the channels and sampling rate of the fit. A channel marked as
            bad since the fit is neither read nor changed.
        copy : bool
            If False, clean ``inst`` itself, loading it if need be.
        verbose : bool | str | int | None
            The log level, as in MNE.

        Returns
        -------
        inst : Raw | Epochs | Evoked
            The input less the artifact. Baseline-corrected data remain so.
        """
        with log_level(verbose), overlapping(may_overlap(inst)), limit_threads(1):
            channels = self._map_channels(inst)
            out = preloaded(inst, copy=copy)
            # Where the output is also the input, all is read before any is written.
            apart = copy and getattr(inst, "preload", True)
            source = in_background(partial(sample_fingerprint, inst if apart else out))
            if not apart:
                source()
            seen: Seen = []
            if self._is_active():
                recording = channels.open(inst if apart else out)
                for text in self._compatibility_warnings(recording.inst, channels):
                    logger.warning(text)
                found = self._find_removals(recording, channels, seen=seen)
                found = self._reported(found, out)
                artifacts = on_channels(found if apart else list(found), recording)
                subtract(out, channels.names, artifacts)
                if self._excluded():
                    logger.info(f"Removed {len(self._excluded())} component(s).")
            else:
                logger.info("No component is excluded; nothing was removed.")
            # Last, so that nothing is marked as cleaned unless it was.
            record = self._record(source()) | {"removed": self._removed(out, seen)}
            add_record(out.info, record)
        return out

    @limit_threads(1)
    def get_sources(self, inst: InstanceT) -> InstanceT:
        """Return the time courses of the components, high-passed as in the fit.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            Data with the channels and sampling rate of the fit.

        Returns
        -------
        sources : Raw | Epochs | Evoked
            One ``misc`` channel for each component, with the input's timing.
        """
        channels = self._map_channels(inst)
        self._check_components()
        recording = channels.open(inst)
        last = recording.pieces[-1].span
        sources = np.full((last.epoch + 1, len(self.filters_), last.stop), np.nan)
        for block in recording.blocks(recording.samples(settling_time(FIT_BAND[0]))):
            found = self._model.sources(channels.complete(block.data))
            found = bandpass(found, self.sfreq_, *FIT_BAND)[:, block.core]
            for span in block.parts:
                own = found[:, span.inside(block.span)]
                sources[span.epoch, :, span.start : span.stop] = own
        sources = sources if isinstance(inst, mne.BaseEpochs) else sources[0]
        origins = dict.fromkeys(self._component_names(), channels.names)
        return replace_channels(recording.inst, sources, origins, ch_type="misc")

    @limit_threads(1)
    def get_variance_removed(self, inst: Instance) -> dict[str, float]:
        """Return how much of each channel's variance the cleaning takes away.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            Data before cleaning, with the channels and sampling rate of the fit.

        Returns
        -------
        removed : dict of float
            By channel name, one minus the variance after over that before. Both are
            taken above 1 Hz and outside ``BAD`` spans.
        """
        channels = self._map_channels(inst)
        recording = channels.open(inst)
        stored = recording.without_derivation().without_mains(())
        variances = np.zeros((2, len(channels.names)))
        margin = recording.samples(settling_time(FIT_BAND[0]))
        for good in recording.good if self._is_active() else ():
            for part in good.cut(recording.chunk_size(margin)):
                outer = part.widen(margin, good)
                block = stored.read(outer, good)
                both = np.array(2 * [block.data[:, block.core]])
                found = self._find_removals(recording, channels, outer)
                for span, artifact in on_channels(found, recording):
                    both[1, :, span.inside(outer)] -= artifact
                both = bandpass(both, self.sfreq_, *FIT_BAND)[..., part.inside(outer)]
                variances += np.sum(both**2, axis=-1)
        before, after = variances
        kept = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        return dict(zip(channels.names, (1 - kept).tolist(), strict=True))

    def plot_patterns(
        self,
        picks: int | Sequence[int] | None = None,
        *,
        axes: Axes | Sequence[Axes] | None = None,
        show: bool = True,
    ) -> Figure:
        """Draw topomaps of the components' patterns.

        Parameters
        ----------
        picks : int | sequence of int | None
            The components. By default the excluded ones, or else the first.
        axes : Axes | sequence of Axes | None
            One for each component; by default a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : Figure
            The figure.
        """
        from ..viz._topomaps import plot_patterns

        self._check_fitted()
        self._check_components()
        default = self._excluded() or [0]
        chosen = self._components(default if picks is None else picks, "picks")
        titles = [
            self._component_names()[index]
            + (" (removed)" if index in self._excluded() else "")
            for index in chosen
        ]
        sensors = self._channels.sensors
        return plot_patterns(self.patterns_[:, chosen], sensors, titles, axes, show)

    def save(self, fname: FileName, *, overwrite: bool = False) -> None:
        """Write the fitted remover, for :func:`read_remover`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-wesn.npz``.
        overwrite : bool
            Whether to replace an existing file.
        """
        self._check_fitted()
        saved = SavedRemover(
            method_name(type(self)),
            self.get_params(),
            self._excluded(),
            self._channels,
            self._solver.training,
            self._model,
            {name: value for name, value in vars(self).items() if is_attribute(name)},
        )
        write_saved(saved, fname, overwrite)

    def __copy__(self) -> Self:
        """Return a remover whose fitted attributes can be replaced on their own."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        if hasattr(self, "_model"):
            other._model = shallow_copy(self._model)
            other._channels = shallow_copy(self._channels)
            other._channels.nodes = shallow_copy(self._channels.nodes)
        return other

    def __repr__(self) -> str:
        if not hasattr(self, "_model"):
            return f"<{type(self).__name__} | not fitted>"
        return (
            f"<{type(self).__name__} | {len(self.ch_names_)} channels, "
            f"{len(self.filters_)} components, exclude={self.exclude}>"
        )

    def _repr_html_(self) -> str:
        rows = {"Fit": "not fitted"}
        if hasattr(self, "_model"):
            rows = {
                "Fit": f"{len(self.ch_names_)} channels at {self.sfreq_:g} Hz",
                "Components": str(len(self.filters_)),
                "Excluded": ", ".join(map(str, np.ravel(self.exclude))) or "none",
            }
        rows |= {name: repr(value) for name, value in self.get_params().items()}
        return html_table(rows, caption=type(self).__name__)

    # Shared machinery.

    def _record(self, source: str) -> Record:
        record = make_record(self, source)
        if self._channels.unpicked:  # also if they were picked for this fit alone
            record["settings"]["picks"] = self.ch_names_
        return record

    def _map_channels(self, inst: Instance) -> ChannelMap:
        self._check_fitted()
        check_instance(inst)
        self._excluded()
        network = getattr(self, "network", None)
        return self._channels.find_in(inst.info, network, type(self).__name__)

    def _warn_of_fit(self, text: str) -> None:
        logger.warning(text)

    def _compatibility_warnings(
        self, inst: Instance, channels: ChannelMap
    ) -> Iterator[str]:
        return self._channels.compatibility_warnings(inst, channels)

    def _completed(self, block: Block, channels: ChannelMap) -> Block:
        """Return a block of a recording with the channels of the fit."""
        data = channels.complete(block.data)
        data = self._channels.replace_failed_eog(data, block.factor, block.data_offset)
        glitches = None if block.glitches is None else channels.complete(block.glitches)
        return block._replace(data=data, glitches=glitches)

    def _found(
        self, recording: Recording, channels: ChannelMap, only: Span | None
    ) -> Iterator[Found]:
        """Yield each block with what to subtract from the fitted channels."""
        for block in recording.blocks(recording.samples(self._context()), only):
            yield block, self._removals(self._completed(block, channels))

    def _search(
        self, recording: Recording, channels: ChannelMap, only: Span | None = None
    ) -> Iterator[Searched]:
        """Search a recording, or only a span of it, block by block."""
        found = (
            (block, self._on_recording(block, removals, channels))
            for block, removals in self._found(recording, channels, only)
        )
        return in_order(found, partial(self._disturbed, names=channels.names))

    def _find_removals(
        self,
        recording: Recording,
        channels: ChannelMap,
        only: Span | None = None,
        *,
        seen: Seen | None = None,
    ) -> Iterator[tuple[int, Removal]]:
        """Yield all that is subtracted, with its epoch, on the channels to clean.

        Each part is added to ``seen``, so that counting needs no pass of its own.
        """
        for span, events, removals in self._search(recording, channels, only):
            yield from ((span.epoch, removal) for removal in removals)
            if seen is not None:
                seen.append((span, events))

    @limit_threads(1)
    def _removes_any(self, inst: Instance) -> bool:
        """Tell whether ``apply`` would change a recording, reading no more than needed."""
        if not self._is_active():
            return False
        channels = self._map_channels(inst)
        found = self._find_removals(channels.open(inst), channels)
        return any(removal.waveform.any() for _, removal in found)

    def _on_recording(
        self, block: Block, removals: Iterable[Removal], channels: ChannelMap
    ) -> Iterator[Removal]:
        """Yield the events that reach into a block's core, on the channels to clean."""
        for removal in removals:
            if removal.start < block.core.stop and removal.stop > block.core.start:
                pattern = removal.pattern.copy()
                pattern[len(pattern) - len(self._channels.eog_names) :] = 0
                if channels.to_recording is not None:
                    pattern = channels.to_recording @ pattern
                yield removal._replace(pattern=pattern)

    def _fitted_channels(self, attribute: str) -> FittedChannels:
        if not hasattr(self, "_model"):
            raise AttributeError(f"{attribute} is known only after a fit.")
        return self._channels

    def _check_fitted(self) -> None:
        """Refuse an unfitted remover, and pass any edit of ``filters_`` to the model."""
        if not hasattr(self, "_model"):
            raise RuntimeError(f"This {type(self).__name__} is not fitted; call fit first.")
        nodes, filters = self._channels.nodes, self._extended_filters
        if (
            nodes
            and filters is not None
            and not np.allclose(filters, self._model.filters @ nodes.derivation, atol=0)
        ):
            self._model.filters = filters @ pseudoinverse(nodes.derivation)

    def _check_components(self) -> None:
        if len(self.filters_):
            return
        if self._is_active():
            raise ValueError(
                "The remover has no components, since each of its events has a pattern of "
                "its own. get_annotations lists them."
            )
        raise ValueError("The remover found no artifact, and so has no components.")

    def _excluded(self) -> list[int]:
        """Return ``exclude``, which the user may have edited, checked and sorted."""
        return sorted(self._components(self.exclude, "exclude"))

    def _components(self, indices: int | Sequence[int], name: str) -> list[int]:
        last = len(self._model.filters) - 1
        checked = (check_int(f"An index in {name}", i, 0, last) for i in np.ravel(indices))
        return list(dict.fromkeys(checked))

    def _component_names(self) -> list[str]:
        return [f"{type(self).__name__}{index:03d}" for index in range(len(self.filters_))]
