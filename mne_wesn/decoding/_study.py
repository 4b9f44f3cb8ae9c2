"""The recordings of a cross-validation, by subject, and the estimators to try on them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_option
from .._recording.recording import Recording
from .._recording.spans import Span
from .._recording.targets import Continuous, Target, is_single, subjects
from .._selection.selector import NodeSelector
from .._selection.trials import check_rate, find_channels, find_lags, shared_channels
from .._typing import Indices, Mask
from ._decoder import EnvelopeDecoder
from ._trials import Trial, read_trials

_SCENARIOS = ("specific", "universal-nodes", "universal")


class _Input(NamedTuple):
    inst: Continuous
    target: Target
    competitors: Target | None


class Study:
    """The checked arguments of :func:`cross_validate`. Its length counts the subjects.

    A ``scenario`` of None asks for one layout that serves all subjects.

    Attributes
    ----------
    recordings : list
        Each recording with its target and competitors.
    labels : list
        What the caller calls each subject.
    subjects : ndarray of int, shape (n_recordings,)
        The index of each recording's subject.
    names : list of list of str
        For each subject, the channels that are good wherever they are needed.
    """

    def __init__(
        self,
        inst: Any,
        target: Any,
        competitors: Any,
        labels: Any,
        selector: NodeSelector | None,
        decoder: EnvelopeDecoder | None,
        scenario: str | None,
    ) -> None:
        self.selector, self.decoder = selector, _check_decoder(selector, decoder)
        inst = inst if is_single(inst) else list(inst)
        pairs = list(subjects(inst, target))
        others: list[Target | None] = [None] * len(pairs)
        if competitors is not None:
            others = [competitor for _, competitor in subjects(inst, competitors)]
        self.recordings = [_Input(*a, b) for a, b in zip(pairs, others, strict=True)]
        self.labels, self.subjects = _number_subjects(labels, len(pairs))
        if scenario is None:
            scenario = "universal-nodes" if len(self) > 1 else "specific"
        self.scenario = check_option("scenario", scenario, _SCENARIOS)
        if scenario != "specific" and len(self) < 2:
            raise ValueError(f"scenario={scenario!r} needs a list of two or more subjects.")
        if scenario == "universal-nodes" and selector is None:
            raise ValueError("scenario='universal-nodes' needs a selector.")

        self.sfreq = float(pairs[0][0].info["sfreq"])
        pick = self.decoder._pick if selector is None else selector._pick
        self._channels = []
        for one, *targets in self.recordings:
            check_rate(one.info["sfreq"], self.sfreq, "the first")
            self._channels.append(find_channels(pick, one.info, *targets))
        if scenario == "specific":
            self.names = [self._shared(self.subjects == i) for i in range(len(self))]
        else:
            self.names = [self._shared(self.subjects >= 0)] * len(self)

    def __len__(self) -> int:
        return len(self.labels)

    def _shared(self, recordings: Mask) -> list[str]:
        first, *rest = (self._channels[index] for index in np.flatnonzero(recordings))
        for found in rest:
            first = shared_channels(list(first), found)
        return list(first)

    def read(self, subject: int, spans: Sequence[Mapping[int, Span]]) -> dict[int, Trial]:
        """Return a subject's usable trials, given the spans of every recording."""
        trials: dict[int, Trial] = {}
        for index in np.flatnonzero(self.subjects == subject).tolist():
            inst, target, competitors = self.recordings[index]
            if list(channels := self._channels[index]) != self.names[subject]:
                channels = shared_channels(self.names[subject], channels)
            recording = Recording(inst, list(channels.values()))
            lags = find_lags(self.decoder.tmin, self.decoder.tmax, recording)
            trials |= read_trials(recording, spans[index], lags, target, competitors)
        return trials


def _number_subjects(labels: Any, n_recordings: int) -> tuple[list[Any], Indices]:
    """Return the labels as they first appear, and each recording's index into them."""
    if labels is None:
        labels = range(n_recordings)
    if np.shape(labels) != (n_recordings,):
        raise ValueError(
            f"subjects needs one label for each of the {n_recordings} recording(s), got "
            f"{labels!r}."
        )
    distinct = list(dict.fromkeys(labels))
    return distinct, np.array([distinct.index(label) for label in labels])


def _check_decoder(selector: Any, decoder: Any) -> EnvelopeDecoder:
    """Return the decoder to use, which must have the selector's lags."""
    if not isinstance(selector, NodeSelector | None):
        raise TypeError(f"selector must be a NodeSelector or None, got {selector!r}.")
    if not isinstance(decoder, EnvelopeDecoder | None):
        raise TypeError(f"decoder must be an EnvelopeDecoder or None, got {decoder!r}.")
    if selector is None:
        return decoder or EnvelopeDecoder()
    decoder = decoder or EnvelopeDecoder(tmin=selector.tmin, tmax=selector.tmax)
    if (decoder.tmin, decoder.tmax) != (selector.tmin, selector.tmax):
        raise ValueError(
            f"The selector's lags are {selector.tmin:g} to {selector.tmax:g} s and the "
            f"decoder's {decoder.tmin:g} to {decoder.tmax:g} s. Make them the same."
        )
    return decoder
