"""The channels of a fit, and how they are found again in other recordings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import mne
import numpy as np

from .._checks import check_positive, quote_names
from .._log import logger
from .._network.channels import ElectrodeMap, locate_channels
from .._network.montage import NodeMontage
from .._network.wiring import wire
from .._recording.channels import (
    Instance,
    Picks,
    eeg_names,
    is_explicit,
    is_rereferenced,
    picked_names,
    projected_out,
    require_eeg,
)
from .._recording.names import find_names, match_names, scalp_like
from .._recording.positions import Sensors, get_sensors
from .._recording.reader import MIN_STRETCH, FilteredReader
from .._recording.recording import Recording
from .._recording.redundancy import differ_in_redundancy, run_covariances
from .._recording.screening import screened_info, tell_set_aside
from .._recording.spans import Span
from .._signal.covariance import background_level
from .._signal.filtering import windowed_step
from .._signal.linalg import imputation_matrix, pseudoinverse, regression
from .._typing import Array, Mask

# An EOG whose background is this many times all that it showed in the fit has come loose.
MAX_EOG_GROWTH = 3.0
# The seconds of EOG that are judged at once.
EOG_SECONDS = 20.0
_REDUNDANCY = "interpolation, ICA, SSP, the reference, or dead or bridged channels"


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """How a fitted remover meets the channels of one recording.

    A matrix is None where it would be the identity.

    Attributes
    ----------
    names : list of str
        The channels to read and clean, as the recording spells them.
    mains : list of float
        The frequencies to notch out of what is read.
    derivation : ndarray | None
        Makes node channels from those, before anything else is done to them.
    imputation : ndarray | None
        Makes the channels that the method expects from the ones there are.
    to_recording : ndarray, shape (n_names, n_fitted) | None
        Maps an artifact on the fitted channels to ``names``.
    n_optional : int
        How many of the last names are EOG that may have gaps.
    """

    names: list[str]
    mains: Sequence[float]
    derivation: Array | None = None
    imputation: Array | None = None
    to_recording: Array | None = None
    n_optional: int = 0

    def open(self, inst: Instance) -> Recording:
        """Return the recording as the method is to read it."""
        recording = Recording(
            inst,
            self.names,
            for_cleaning=True,
            n_optional=self.n_optional,
            derivation=self.derivation,
        )
        return recording.without_mains(self.mains)

    def complete(self, data: Array) -> Array:
        """Fill in what the fit had and the recording lacks."""
        return data if self.imputation is None else self.imputation @ data


@dataclass(eq=False)
class NodeChannels:
    """The good channels of a network, which are all that its method is given."""

    from_cap: bool  # whether the fitted channels are electrodes on a common reference
    good: Annotated[Mask, "network channels"]
    derivation: Annotated[Array, "channels", "recorded"]
    electrodes: Annotated[Array, "channels", 3, "nan"]
    references: Annotated[Array, "channels", 3, "nan"]
    # The method's patterns, extended to the fitted channels.
    patterns: Annotated[Array, "recorded", "components"] = field(init=False)

    def extension(self, moment: Array) -> Array:
        """Return the regression of the fitted channels on these, given their ``moment``."""
        weights = regression(moment, self.derivation)
        # Where node channels are redundant, the regression alone may not give them back.
        rest = np.eye(len(self.derivation)) - self.derivation @ weights
        return weights + pseudoinverse(self.derivation) @ rest

    @cached_property
    def on_electrodes(self) -> ElectrodeMap:
        """Puts an artifact of these channels on the fewest fitted ones that give it."""
        return ElectrodeMap(self.derivation)


@dataclass(eq=False)
class FittedChannels:
    """The channels of the recording that a remover was fitted on."""

    ch_names: Annotated[list[str], "recorded"]
    eog_names: list[str]  # those of them that are read but never changed; they come last
    eog_optional: bool  # whether the method can do without those
    unpicked: list[str]  # good channels typed as EEG that the user or the data ruled out
    is_eeg: Annotated[list[bool], "recorded"]
    electrodes: Annotated[Array, "recorded", 3, "nan"]
    references: Annotated[Array, "recorded", 3, "nan"]
    sfreq: float
    rereferenced: bool
    projected_out: Annotated[Array, "recorded", "projected"]  # by active projectors
    mains: list[float]
    nodes: NodeChannels | None
    covariance: Annotated[Array, "recorded", "recorded"] = field(init=False)
    # One of `run_covariances`, if all runs of the fit have their redundancy in common.
    run_covariance: Annotated[Array, "recorded", "recorded"] | None = None

    def __post_init__(self) -> None:
        for frequency in (self.sfreq, *self.mains):
            check_positive("A frequency", frequency)

    @classmethod
    def choose(
        cls,
        info: mne.Info,
        picks: Picks,
        eog: list[str],
        network: NodeMontage | None,
        *,
        eog_optional: bool = False,
    ) -> Self:
        """Choose the channels of a recording to fit on."""
        names = picked_names(info, picks, eog)
        if eog_optional:  # a channel that the user picked by name is to be cleaned
            eog = [name for name in eog if name not in names]
        names = [name for name in names if name not in eog]
        good = [] if picks is None else eeg_names(info)
        unpicked = [name for name in good if name not in (*names, *eog, *info["bads"])]
        nodes = None
        if network is not None:
            names, nodes = _choose_nodes(network, info, names, unpicked)
        if nodes is None or nodes.from_cap:
            sensors, nowhere = get_sensors(info, names), np.full((len(eog), 3), np.nan)
            places = [
                np.vstack([x, nowhere]) for x in (sensors.electrodes, sensors.references)
            ]
        else:
            places = [
                x[nodes.derivation.argmax(0)] for x in (nodes.electrodes, nodes.references)
            ]
        if eog:
            logger.info(f"Reading EOG from {quote_names(eog)}.")
        names = names + eog
        return cls(
            ch_names=names,
            eog_names=eog,
            eog_optional=eog_optional,
            unpicked=unpicked,
            is_eeg=np.isin(names, eeg_names(info)).tolist(),
            electrodes=places[0],
            references=places[1],
            sfreq=float(info["sfreq"]),
            rereferenced=is_rereferenced(info),
            projected_out=projected_out(info, names),
            mains=[],
            nodes=nodes,
        )

    @property
    def sensors(self) -> Sensors:
        """Where the fitted channels are."""
        return Sensors(self.electrodes, self.references)

    @property
    def n_optional(self) -> int:
        """How many of the last channels the method can do without."""
        return len(self.eog_names) * self.eog_optional

    def open(self, inst: Instance) -> Recording:
        """Return the recording of the fit as the method is to read it."""
        derivation = self.nodes.derivation if self.nodes else None
        return ChannelMap(self.ch_names, (), derivation, n_optional=self.n_optional).open(
            inst
        )

    def learn(self, reader: FilteredReader, patterns: Array, spans: Sequence[Span]) -> None:
        """Measure the covariance, and extend a network's patterns to the fitted channels.

        What the nodes cannot see, such as the potential of their references, is regressed
        on their channels over ``spans``. The node channels are cleaned alike either way.
        """
        if self.nodes is None:
            self.covariance = reader.covariance()
            return
        fitted = FilteredReader(reader.recording.without_derivation())
        self.covariance = fitted.sample_covariance()
        moment = fitted.sample_covariance(spans) if spans else self.covariance
        self.nodes.patterns = self.nodes.extension(moment) @ patterns

    def compare_runs(self, inst: Instance, warn: Callable[[str], None]) -> None:
        """Keep what is redundant in the data of the fit, or warn that its runs differ."""
        runs = run_covariances(inst, self.ch_names)
        first = next(runs, None)
        if first is not None and any(differ_in_redundancy(first, other) for other in runs):
            warn(
                f"The joined runs differ in {_REDUNDANCY}, so EEG may be taken for an "
                "artifact. Mark faulty channels as bad, and clean each run alone or before "
                "those steps."
            )
        else:
            self.run_covariance = first

    def extend(self, pattern: Array) -> Array:
        """Return on the fitted channels a pattern that the method has on its own."""
        return pattern if self._extension is None else self._extension @ pattern

    @cached_property
    def _extension(self) -> Array | None:
        return self.nodes.extension(self.covariance) if self.nodes else None

    def find_in(
        self, info: mne.Info, network: NodeMontage | None, owner: str
    ) -> ChannelMap:
        """Find the channels in a recording, and stand in for those that are now bad."""
        if not np.isclose(info["sfreq"], self.sfreq, rtol=1e-6, atol=0):
            raise ValueError(
                f"The sampling rate is {info['sfreq']:g} Hz, but the remover was "
                f"fitted at {self.sfreq:g} Hz. Resample the data, or fit again."
            )
        require_eeg(info)
        if network is not None and self.nodes is not None:
            return self._find_nodes(info, network, self.nodes, owner)
        n_needed = len(self.ch_names) - self.n_optional
        names = match_names(self.ch_names[:n_needed], info.ch_names, f"this {owner}")
        found = find_names(self.ch_names[n_needed:], info.ch_names)
        names += [found.get(name, "") for name in self.ch_names[n_needed:]]
        retyped = self.is_eeg & ~np.isin(names, [*eeg_names(info), *found.values()])
        good = ~np.isin(names, ["", *info["bads"]]) & ~retyped
        if not good[:n_needed].any():
            raise ValueError("Every channel that the remover works on is marked as bad.")
        matrices: tuple[Array | None, Array | None] = (
            imputation_matrix(self.covariance, good),
            np.eye(len(names))[good],
        )
        if good.all():
            matrices = self._across_projectors(info, names)
        kept = np.compress(good, names).tolist()
        return ChannelMap(kept, self.mains, None, *matrices, int(good[n_needed:].sum()))

    def _find_nodes(
        self, info: mne.Info, network: NodeMontage, nodes: NodeChannels, owner: str
    ) -> ChannelMap:
        wiring = wire(network, info).restrict(nodes.good)
        if wiring.kind == "cap" and not nodes.from_cap:
            raise ValueError(
                f"This {owner} was fitted on node channels, such as {self.ch_names[0]!r}, "
                "and the recording holds the cap. Pass network.apply(inst), or fit on "
                "the cap."
            )
        good = wiring.good[nodes.good]
        if nodes.from_cap and wiring.kind != "nodes":
            fitted = match_names(self.ch_names, info.ch_names, f"this {owner}")
            names = [name for name in fitted if name not in info["bads"]]
            if names == fitted:
                restore, to_recording = self._across_projectors(info, names)
                derivation = (
                    nodes.derivation if restore is None else nodes.derivation @ restore
                )
                return ChannelMap(names, self.mains, derivation, None, to_recording)
            to_recording = np.eye(len(fitted))[np.isin(fitted, names)]
        else:
            names = wiring.inputs()
            to_recording = nodes.derivation[good][wiring.matrix(names).argmax(0)]
        imputation = imputation_matrix(
            nodes.derivation @ self.covariance @ nodes.derivation.T, good
        )
        return ChannelMap(names, self.mains, wiring.matrix(names), imputation, to_recording)

    def _across_projectors(
        self, info: mne.Info, names: list[str]
    ) -> tuple[Array | None, Array | None]:
        """Predict what projectors took since the fit, and take it from the artifact."""
        before, after = (
            np.eye(len(names)) - taken @ taken.T
            for taken in (self.projected_out, projected_out(info, names))
        )
        if np.allclose(before, after, atol=1e-6):
            return None, None
        return regression(self.covariance, after) @ after @ before, after

    def replace_failed_eog(
        self, data: Array, decimation: int = 1, offset: int = 0
    ) -> Array:
        """Predict optional EOG from the EEG, while it is flat or has come loose.

        It is judged on a grid, in which ``offset`` samples come before the data. So the
        verdict does not depend on how a recording is cut. The EOG's own offset is lost.
        """
        if not self.n_optional:
            return data
        eog, sfreq = slice(-self.n_optional, None), self.sfreq / decimation
        size, n_times = round(EOG_SECONDS * sfreq), data.shape[1]
        cuts = np.arange(-offset % size, n_times - size // 2, size)
        cuts = cuts[cuts >= size // 2]
        parts = np.split(windowed_step(data[eog], sfreq, 0.1), cuts, axis=1)
        levels = np.array([[background_level(row) for row in part] for part in parts])
        limits = MAX_EOG_GROWTH * np.sqrt(np.diag(self.covariance)[eog])
        if (sound := (levels > 0) & (levels < limits)).all():
            return data
        good, changes = np.ones(len(data), bool), []
        for (start, stop), own in zip(pairwise([0, *cuts, n_times]), sound, strict=True):
            good[eog], steps = own, np.diff(data[:, max(start - 1, 0) : stop])
            matrix = imputation_matrix(self.covariance, good)
            changes.append(steps[eog] if matrix is None else matrix[eog] @ steps[good])
        steps = np.hstack([np.zeros((self.n_optional, 1)), *changes])
        return np.vstack([data[: -self.n_optional], steps.cumsum(1)])

    def compatibility_warnings(self, inst: Instance, channels: ChannelMap) -> Iterator[str]:
        """Yield what speaks against cleaning some channels with this fit."""
        if find_names(self.ch_names, inst.ch_names) and (
            is_rereferenced(inst.info) != self.rereferenced
        ):
            yield (
                "The reference seems to have changed since the fit, which spoils the "
                "cleaning. Re-reference after cleaning, or fit again."
            )
        elif self._differs_in_redundancy(inst, channels):
            yield (
                f"These data differ from those of the fit in {_REDUNDANCY}, so EEG may be "
                "taken for an artifact. Mark faulty channels as bad, and fit again or "
                "clean before those steps."
            )
        skip = {*channels.names, *inst.info["bads"], *self.unpicked}
        if new := [n for n in scalp_like(eeg_names(inst.info)) if n not in skip]:
            yield (
                f"Not cleaned, as the fit did not have them: {quote_names(new)}. "
                "Interpolate bad channels after cleaning."
            )
        if not isinstance(inst, mne.io.BaseRaw) and np.ptp(inst.times) < 2 * MIN_STRETCH:
            yield (
                f"In under {2 * MIN_STRETCH:g} s, an artifact is hard to tell from an "
                "offset. Clean the Raw first, or use longer epochs."
            )

    def _differs_in_redundancy(self, inst: Instance, channels: ChannelMap) -> bool:
        """Compare a recording with the fit, on the channels that are still good."""
        if (fitted := self.run_covariance) is None:
            return False
        if (matrix := channels.to_recording) is not None:
            # It is square across projectors, which are made up for, and from node
            # channels to the same ones, which thus go unchecked.
            if len(matrix) == len(fitted):
                return False
            fitted = matrix @ fitted @ matrix.T
        runs = run_covariances(inst, channels.names)
        return any(differ_in_redundancy(fitted, other) for other in runs)


def screen(
    inst: Instance, picks: Picks, network: NodeMontage | None
) -> tuple[mne.Info, list[str]]:
    """Return the info to choose channels from, and what the data show not to be EEG."""
    if is_explicit(picks, inst.info):
        return inst.info, []
    info = screened_info(inst, wire(network, inst.info).inputs() if network else ())
    eeg = set(eeg_names(info))
    tell_set_aside(aside := [name for name in eeg_names(inst.info) if name not in eeg])
    return info, aside


def _choose_nodes(
    network: NodeMontage, info: mne.Info, picked: list[str], unpicked: list[str]
) -> tuple[list[str], NodeChannels]:
    """Return the channels to fit on, and how the node channels follow from them."""
    wiring = wire(network, info)
    wiring = wiring.restrict(~np.isin(wiring.plus, unpicked))
    if not wiring.good.any():
        raise ValueError("Every channel of the network is marked as bad, or not in picks.")
    names = wiring.inputs()
    if left_out := [name for name in names if name in unpicked]:
        raise ValueError(
            f"picks leaves out {quote_names(left_out)}, the reference of a node."
        )
    if from_cap := wiring.kind == "cap":
        names = [name for name in info.ch_names if name in names or name in picked]
    sensors = locate_channels(network, wiring, info)
    return names, NodeChannels(
        from_cap, wiring.good, wiring.matrix(names), sensors.electrodes, sensors.references
    )
