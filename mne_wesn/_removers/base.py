"""The contract that every remover keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import mne
import numpy as np

from .._checks import check_int, listing
from .._io.channels import Instance, InstanceT, check_instance, eeg_names, scalp_names
from .._io.log import log_level, logger
from .._io.names import find_names, is_scalp, match_names
from .._io.positions import Sensors, get_sensors
from .._io.reader import FIT_BAND, FilteredReader
from .._io.recording import Recording
from .._io.referencing import is_rereferenced, projected_out
from .._io.spans import Span
from .._io.writeback import loaded, replace_channels, subtract
from .._signal.filtering import (
    BASELINE_CONTEXT,
    bandpass,
    remove_baseline,
    settling_time,
)
from .._signal.mains import find_mains
from .._typing import Array, FileName, Verbose
from .channel_map import Route, across_projectors, imputation
from .storage import write_remover

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Seconds at a stretch that it takes to tell an artifact from an offset.
MIN_STRETCH = 0.4


class Remover(ABC):
    """What all artifact removers have in common.

    A remover learns from a high-passed view of the good spans of a recording, and
    subtracts its estimate of the artifact from the data as they are: the result is
    not filtered or re-referenced. Only good scalp EEG channels are read or changed,
    and they are matched by name. (:class:`WaveletCCA` also reads EOG.)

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

    # A subclass implements `_fit`, and overrides `_artifact_sources` or `_artifact`
    # unless it removes components whole. It stores each argument under its own name.

    _method: ClassVar[str]  # its name in `remove_artifacts` and in saved files
    _kinds: ClassVar[tuple[str, ...]] = ("ocular",)
    _min_seconds: ClassVar[float] = 4.0
    # Whether strong mains is notched out of what it reads; if not, it copes by itself.
    _avoids_mains: ClassVar[bool] = True
    # Fitted state to save, beside `exclude` and the attributes that end in "_".
    _state: ClassVar[tuple[str, ...]] = (
        "_covariance",
        "_sensors",
        "_mains",
        "_projected",
        "_rereferenced",
        "_eeg",
    )

    exclude: list[int]
    ch_names_: list[str]
    sfreq_: float
    filters_: Array
    patterns_: Array
    _covariance: Array
    _sensors: Sensors
    _mains: list[float]
    _projected: Array  # by the projectors that were active in the fit
    _rereferenced: bool
    _eeg: list[bool]  # which channels of the fit were typed as EEG

    def fit(self, inst: Instance, *, verbose: Verbose = None) -> Self:
        """Learn the artifact from a recording, which is not changed.

        Parameters
        ----------
        inst : Raw | Epochs
            The recording, loaded or not. ``BAD`` spans are left out.
        verbose : bool | str | int | None
            The log level, as in MNE.

        Returns
        -------
        self : Remover
            The fitted remover.
        """
        check_instance(inst, evoked=False)
        before = dict(vars(self))
        try:
            with log_level(verbose):
                self._fit_instance(inst)
        except BaseException:  # an earlier fit stays usable
            self.__dict__ = before
            raise
        return self

    def _fit_instance(self, inst: Instance) -> None:
        self.ch_names_, self._sensors = self._choose_channels(inst.info)
        self._projected = projected_out(inst.info, self.ch_names_)
        self._rereferenced = is_rereferenced(inst.info)
        self._eeg = np.isin(self.ch_names_, eeg_names(inst.info)).tolist()
        view = FilteredReader(Recording(inst, self.ch_names_, dropouts=True))
        self.sfreq_, name = view.sfreq, type(self).__name__
        seconds = view.n_times / view.sfreq
        if not seconds:
            raise ValueError(
                "The recording is too short: none of it lies outside BAD spans. If one "
                "channel is annotated throughout, put it in info['bads'] instead."
            )
        if seconds < self._min_seconds:
            raise ValueError(
                f"The recording is too short: it has {seconds:.1f} s outside BAD spans, "
                f"and {name} needs at least {self._min_seconds:g} s."
            )
        if view.sfreq < 32:
            raise ValueError(f"{name} needs at least 32 Hz, got {view.sfreq:g} Hz.")
        longest = max(span.size for span in view.recording.good) / view.sfreq
        if self._min_seconds and longest < MIN_STRETCH:
            raise ValueError(
                f"The longest epoch or good stretch lasts {longest:.2f} s, and {name} "
                f"needs {MIN_STRETCH:g} s. Clean the Raw first, or use longer epochs."
            )
        self._mains = self._find_mains(view) if self._avoids_mains else []
        view = FilteredReader(view.recording.without_mains(self._mains))
        logger.info(f"Fitting {name} to {len(self.ch_names_)} channels, {seconds:.1f} s.")
        self._fit(view)
        self._covariance = view.covariance()
        if self.exclude:
            logger.info(f"{name} will remove component(s) {self.exclude}.")
        else:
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
        with log_level(verbose):
            route = self._check_and_route(inst)
            out = loaded(inst, copy=copy)
            if not self._excluded():
                logger.info("No component is excluded; nothing was removed.")
                return out
            for doubt in self._doubts(inst, route):
                logger.warning(doubt)
            # Where the output is also the input, all is read before any is written.
            apart = copy and getattr(inst, "preload", True)
            artifacts = self._artifacts(
                Recording(inst if apart else out, route.names, dropouts=True), route
            )
            subtract(out, route.names, artifacts if apart else list(artifacts))
            logger.info(f"Removed {len(self._excluded())} component(s).")
        return out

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
        route = self._check_and_route(inst)
        self._check_components()
        recording = Recording(inst, route.names, dropouts=True).without_mains(self._mains)
        last = recording.pieces[-1].span
        sources = np.full((last.epoch + 1, len(self.filters_), last.stop), np.nan)
        context = recording.samples(settling_time(FIT_BAND[0]))
        for span, data, core in recording.blocks(context):
            block = bandpass(self._sources(route.to_fitted(data)), self.sfreq_, *FIT_BAND)
            sources[span.epoch, :, span.start : span.stop] = block[:, core]
        sources = sources if isinstance(inst, mne.BaseEpochs) else sources[0]
        origins = dict.fromkeys(self._component_names(), route.names)
        return replace_channels(recording.inst, sources, origins, ch_type="misc")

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
        route = self._check_and_route(inst)
        recording = Recording(inst, route.names, dropouts=True)
        before, after = np.zeros((2, len(route.names)))
        margin = recording.samples(settling_time(FIT_BAND[0]))
        for good in recording.good if self._excluded() else ():
            for part in good.cut(recording.chunk_size(margin)):
                outer = part.widen(margin, good)
                _, data, core = recording.read(outer, good)
                artifact = np.hstack(
                    [a for _, a in self._artifacts(recording, route, outer)]
                )
                for total, x in (
                    (before, data[:, core]),
                    (after, data[:, core] - artifact),
                ):
                    x = bandpass(x, self.sfreq_, *FIT_BAND)[:, part.inside(outer)]
                    total += np.sum(x**2, axis=1)
        kept = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        return dict(zip(route.names, (1 - kept).tolist(), strict=True))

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
        return plot_patterns(self.patterns_[:, chosen], self._sensors, titles, axes, show)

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
        self._excluded()
        write_remover(self, fname, overwrite)

    def __repr__(self) -> str:
        if not hasattr(self, "filters_"):
            return f"<{type(self).__name__} | not fitted>"
        return (
            f"<{type(self).__name__} | {len(self.ch_names_)} channels, "
            f"{len(self.filters_)} components, exclude={self.exclude}>"
        )

    # What subclasses provide or override.

    @abstractmethod
    def _fit(self, view: FilteredReader) -> None:
        """Set ``filters_``, ``patterns_`` and ``exclude``."""

    def _choose_channels(self, info: mne.Info) -> tuple[list[str], Sensors]:
        """Return the channels to fit on, and where they are."""
        names = scalp_names(info)
        if len(names) < 2:
            raise ValueError(
                f"{type(self).__name__} needs at least 2 good EEG channels; the "
                f"recording has only {names[0]!r}."
            )
        return names, get_sensors(info, names)

    def _observed(self) -> tuple[Array, Sensors]:
        """Return the matrix to the channels that the method may go by, and their places."""
        return np.eye(len(self.ch_names_)), self._sensors

    def _route(self, info: mne.Info) -> Route:
        """Find the fitted channels in a recording, and stand in for those now bad."""
        names = match_names(self.ch_names_, info.ch_names, f"this {type(self).__name__}")
        retyped = self._eeg & ~np.isin(names, eeg_names(info))
        good = ~np.isin(names, info["bads"]) & ~retyped
        if good.all():
            return Route(names)
        kept = [name for name, usable in zip(names, good, strict=True) if usable]
        return Route(kept, imputation(self._covariance, good), np.eye(len(names))[good])

    def _context(self) -> float:
        """Return the seconds on each side of a sample that its artifact depends on."""
        return BASELINE_CONTEXT

    def _sources(self, data: Array) -> Array:
        """Return all components of a continuous block of unfiltered fitted channels."""
        return self.filters_ @ data

    def _artifact_sources(self, sources: Array) -> Array:
        """Return the part of the excluded, unfiltered sources that is artifact."""
        return remove_baseline(sources, self.sfreq_)

    def _artifact(self, data: Array) -> Array:
        """Return the artifact in a continuous block of unfiltered fitted channels."""
        exclude = self._excluded()
        sources = self._artifact_sources(self.filters_[exclude] @ data)
        return self.patterns_[:, exclude] @ sources

    # Shared machinery.

    def _find_mains(self, view: FilteredReader) -> list[float]:
        blocks = (view.recording.read(*where) for where in view.sample_spans(60.0))
        observed, _ = self._observed()
        lines = find_mains([observed @ block.data for block in blocks], view.sfreq)
        if lines:
            logger.info(f"Mains at {lines} Hz is ignored, and stays in the data as it is.")
        return lines

    def _artifacts(
        self, recording: Recording, route: Route, only: Span | None = None
    ) -> Iterator[tuple[Span, Array]]:
        """Yield the artifact on the route's channels, block by block."""
        recording = recording.without_mains(self._mains)
        for span, data, core in recording.blocks(recording.samples(self._context()), only):
            yield (
                span,
                route.from_fitted(self._artifact(route.to_fitted(data))[:, core]),
            )

    def _check_fitted(self) -> None:
        if not hasattr(self, "filters_"):
            raise RuntimeError(f"This {type(self).__name__} is not fitted; call fit first.")

    def _check_components(self) -> None:
        if not len(self.filters_):
            raise ValueError("The remover found no artifact, and so has no components.")

    def _check_and_route(self, inst: Instance) -> Route:
        self._check_fitted()
        check_instance(inst)
        self._excluded()
        if not np.isclose(inst.info["sfreq"], self.sfreq_, rtol=1e-6, atol=0):
            raise ValueError(
                f"The sampling rate is {inst.info['sfreq']:g} Hz, but the remover was "
                f"fitted at {self.sfreq_:g} Hz. Resample the data, or fit again."
            )
        route = self._route(inst.info)
        if route.lift is None:
            now = projected_out(inst.info, route.names)
            return across_projectors(route.names, self._covariance, self._projected, now)
        return route

    def _doubts(self, inst: Instance, route: Route) -> Iterator[str]:
        """Yield what speaks against cleaning these data with this fit."""
        if find_names(self.ch_names_, inst.ch_names) and (
            is_rereferenced(inst.info) != self._rereferenced
        ):
            yield (
                "The reference seems to have changed since the fit, which spoils the "
                "cleaning. Re-reference after cleaning, or fit again."
            )
        skip = {*route.names, *inst.info["bads"]}
        if new := [n for n in eeg_names(inst.info) if is_scalp(n) and n not in skip]:
            yield (
                f"Not cleaned, as the fit did not have them: {listing(new)}. Interpolate "
                "bad channels after cleaning."
            )
        if not isinstance(inst, mne.io.BaseRaw) and np.ptp(inst.times) < 2 * MIN_STRETCH:
            yield (
                f"In under {2 * MIN_STRETCH:g} s, an artifact is hard to tell from an "
                "offset. Clean the Raw first, or use longer epochs."
            )

    def _excluded(self) -> list[int]:
        """Return ``exclude``, which the user may have edited, checked and sorted."""
        return sorted(self._components(self.exclude, "exclude"))

    def _components(self, indices: int | Sequence[int], name: str) -> list[int]:
        last = len(self.filters_) - 1
        checked = (check_int(f"An index in {name}", i, 0, last) for i in np.ravel(indices))
        return list(dict.fromkeys(checked))

    def _component_names(self) -> list[str]:
        return [f"{type(self).__name__}{index:03d}" for index in range(len(self.filters_))]
