"""Cross-validation, with the selection of nodes inside each training fold."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_int, check_option, check_positive
from .._io.log import log_level, logger
from .._io.recording import Recording
from .._io.targets import Continuous, Target, is_single, subjects
from .._io.trials import (
    check_rate,
    find_channels,
    find_lags,
    shared_channels,
    warn_of_units,
)
from .._network.montage import NodeMontage
from .._selection.search import Search
from .._selection.selector import NodeSelector
from .._signal.backward import Moments, add_up, typical
from .._typing import Array, Verbose
from ._decoder import EnvelopeDecoder
from ._result import CrossValidation
from ._trials import Trial, cut_trials, make_splits, read_trials

_SCENARIOS = ("specific", "universal-nodes", "universal")


def cross_validate(
    inst: Continuous | Iterable[Continuous],
    target: Target | Iterable[Target],
    *,
    competitors: Target | Iterable[Target] | None = None,
    selector: NodeSelector | None = None,
    decoder: EnvelopeDecoder | None = None,
    scenario: str = "specific",
    cv: Any = "trial",
    groups: ArrayLike | None = None,
    trial_duration: float = 60.0,
    verbose: Verbose = None,
) -> CrossValidation:
    """Decode each trial with nodes, a ridge and weights that were learnt without it.

    Parameters
    ----------
    inst : Raw | Epochs | iterable of these
        The EEG of one or more subjects, band-passed like the target.
    target : ndarray | str | Raw | Epochs | iterable of these
        The attended envelope, as for :meth:`mne_wesn.EnvelopeDecoder.fit`.
    competitors : ndarray | str | Raw | Epochs | iterable of these | None
        The unattended envelope, like ``target``; several go along an axis before the
        last. An accuracy needs at least one.
    selector : NodeSelector | None
        How to choose nodes in each fold; it is not changed. By default all good EEG
        channels are used.
    decoder : EnvelopeDecoder | None
        The decoder's settings; it is not changed. By default the ridge is automatic,
        and the lags are the selector's, or else 0 to 0.2 s.
    scenario : "specific" | "universal-nodes" | "universal"
        What is learnt from the other subjects instead of the tested one: nothing, the
        nodes, or the nodes and the decoder.
    cv : "trial" | "subject" | int | splitter | iterable of (train, test)
        Leave one trial out, or split each subject's trials into this many consecutive
        folds, by a scikit-learn splitter, or by the given indices. Trials with the
        indices that are left out are left out of the other subjects too, since they
        often share a stimulus. ``"subject"``, for the universal scenario, trains on
        every trial of the other subjects.
    groups : ndarray, shape (n_trials,) | None
        A label for each trial of a subject. It goes to the splitter; with
        ``cv="trial"``, trials with the same label are left out together.
    trial_duration : float
        Raw is cut into equal trials of about this many seconds. Epochs are not cut.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    result : CrossValidation
        The held-out reconstructions, correlations and accuracies.

    See Also
    --------
    cross_validate_path
    """
    with log_level(verbose):
        validator = _CrossValidator(
            inst, target, competitors, selector, decoder, scenario, trial_duration
        )
        size = 0 if selector is None else selector.n_nodes
        return validator.run([size], cv, groups)[size]


def cross_validate_path(
    inst: Continuous | Iterable[Continuous],
    target: Target | Iterable[Target],
    *,
    selector: NodeSelector,
    n_nodes: Iterable[int] | None = None,
    competitors: Target | Iterable[Target] | None = None,
    decoder: EnvelopeDecoder | None = None,
    scenario: str = "specific",
    cv: Any = "trial",
    groups: ArrayLike | None = None,
    trial_duration: float = 60.0,
    verbose: Verbose = None,
) -> dict[int, CrossValidation]:
    """Cross-validate several numbers of nodes, ranking the candidates once a fold.

    Parameters
    ----------
    inst, target, selector
        As for :func:`cross_validate`.
    n_nodes : iterable of int | None
        The numbers of nodes; by default every one up to the selector's.
    competitors, decoder, scenario, cv, groups, trial_duration, verbose
        As for :func:`cross_validate`.

    Returns
    -------
    results : dict of CrossValidation
        By number of nodes, ready for :func:`mne_wesn.viz.plot_accuracy`.
    """
    if not isinstance(selector, NodeSelector):
        raise TypeError(f"selector must be a NodeSelector, got {selector!r}.")
    if n_nodes is None:
        n_nodes = range(max(len(selector.keep), 1), selector.n_nodes + 1)
    sizes = sorted({check_int("n_nodes", size) for size in n_nodes})
    if not sizes:
        raise ValueError("n_nodes is empty.")
    with log_level(verbose):
        validator = _CrossValidator(
            inst, target, competitors, selector, decoder, scenario, trial_duration
        )
        return validator.run(sizes, cv, groups)


# A tested trial: its subject and index, the reconstruction, the envelopes and the nodes.
_TestTrial: TypeAlias = tuple[int, int, Array, Array, NodeMontage | None]


def _collect(tested: Iterable[_TestTrial], sfreq: float) -> CrossValidation:
    """Gather the tested trials, in the order of subject and trial."""
    rows = sorted(tested, key=lambda one: one[:2])
    subject, trial, signals, envelopes, montages = map(list, zip(*rows, strict=True))
    montages = [montage for montage in montages if montage is not None]
    return CrossValidation(
        np.array(subject), np.array(trial), signals, envelopes, montages, sfreq
    )


class _TrialMoments:
    """Moments by trial index, to be summed over the training trials of each fold."""

    def __init__(self, moments: Mapping[int, Moments]) -> None:
        self.moments = moments

    @cached_property
    def _total(self) -> Moments:
        return add_up(list(self.moments.values()))

    def folds(self, left_out: set[int], count: int) -> list[Moments]:
        """Sum the trials that are not left out into up to ``count`` consecutive folds."""
        used = sorted(self.moments.keys() - left_out)
        if not used:
            raise ValueError("A split has no good data to train on.")
        if count == 1 and len(out := self.moments.keys() & left_out) == 1:
            return [self._total - self.moments[out.pop()]]
        parts = np.array_split(used, min(count, len(used)))
        return [add_up([self.moments[index] for index in part]) for part in parts]


class _CrossValidator:
    """The subjects and the estimators of one cross-validation."""

    def __init__(
        self,
        inst: Any,
        target: Any,
        competitors: Any,
        selector: NodeSelector | None,
        decoder: EnvelopeDecoder | None,
        scenario: str,
        trial_duration: float,
    ) -> None:
        self.selector, self.decoder = selector, _check_decoder(selector, decoder)
        self.scenario = check_option("scenario", scenario, _SCENARIOS)
        self.duration = check_positive("trial_duration", trial_duration)
        inst = inst if is_single(inst) else list(inst)
        self.subjects = list(subjects(inst, target))
        self.competitors: list[Target | None] = [None] * len(self.subjects)
        if competitors is not None:
            self.competitors = [competitor for _, competitor in subjects(inst, competitors)]
        if scenario != "specific" and len(self.subjects) < 2:
            raise ValueError(f"scenario={scenario!r} needs a list of two or more subjects.")
        if scenario == "universal-nodes" and selector is None:
            raise ValueError("scenario='universal-nodes' needs a selector.")

        self.sfreq = float(self.subjects[0][0].info["sfreq"])
        pick = self.decoder._pick if selector is None else selector._pick
        self.channels = []
        for (one, its_target), others in zip(self.subjects, self.competitors, strict=True):
            check_rate(one.info["sfreq"], self.sfreq, "the first subject's")
            self.channels.append(find_channels(pick, one.info, its_target, others))
        if scenario != "specific":
            names = list(self.channels[0])
            for found in self.channels:
                names = list(shared_channels(names, found))
            self.channels = [shared_channels(names, found) for found in self.channels]

    def _read(self, subject: int) -> tuple[dict[int, Trial], int]:
        """Return a subject's usable trials, and the number of all its trials."""
        inst, target = self.subjects[subject]
        recording = Recording(inst, list(self.channels[subject].values()))
        lags = find_lags(self.decoder.tmin, self.decoder.tmax, recording)
        spans = cut_trials(recording, self.duration)
        trials = read_trials(recording, spans, lags, target, self.competitors[subject])
        return trials, len(spans)

    def _pool_subjects(self) -> dict[int, Moments]:
        """Sum the moments of all subjects, by trial index."""
        pooled: dict[int, Moments] = {}
        levels = []
        for subject in range(len(self.subjects)):
            trials = self._read(subject)[0]
            for index, (_, _, moments, _) in trials.items():
                pooled[index] = pooled[index] + moments if index in pooled else moments
            variances = [np.diag(t.moments.gram) / t.moments.count for t in trials.values()]
            levels.append(typical(np.mean(variances, axis=0)))
        warn_of_units(levels)
        return pooled

    def run(self, sizes: Sequence[int], cv: Any, groups: Any) -> dict[int, CrossValidation]:
        """Return the result for each number of nodes; 0 stands for no selection."""
        if isinstance(cv, str):
            check_option("cv", cv, ("trial", "subject"))
            if cv == "subject" and (self.scenario != "universal" or groups is not None):
                raise ValueError("cv='subject' needs scenario='universal', and no groups.")
        elif isinstance(cv, Iterator):
            cv = list(cv)  # every subject needs the splits
        pooled = {} if self.scenario == "specific" else self._pool_subjects()
        tested: dict[int, list[_TestTrial]] = {size: [] for size in sizes}
        for subject in range(len(self.subjects)):
            logger.info(f"Cross-validating subject {subject + 1} of {len(self.subjects)}.")
            if not (found := list(self._test(subject, pooled, sizes, cv, groups))):
                raise ValueError(f"No split tests good data of subject {subject}.")
            for size, one in found:
                tested[size].append(one)
        if len({len(envelopes) for *_, envelopes, _ in tested[sizes[0]]}) > 1:
            raise ValueError("Every subject needs the same number of competitors.")
        return {size: _collect(found, self.sfreq) for size, found in tested.items()}

    def _test(
        self,
        subject: int,
        pooled: Mapping[int, Moments],
        sizes: Sequence[int],
        cv: Any,
        groups: Any,
    ) -> Iterator[tuple[int, _TestTrial]]:
        trials, n_trials = self._read(subject)
        own = {index: trial.moments for index, trial in trials.items()}
        others = {i: both - own[i] if i in own else both for i, both in pooled.items()}
        others = {index: moments for index, moments in others.items() if moments.count}
        for_nodes = _TrialMoments(own if self.scenario == "specific" else others)
        for_weights = _TrialMoments(others if self.scenario == "universal" else own)
        splits: list[tuple[set[int], Iterable[int]]] = [(set(), range(n_trials))]
        if not (isinstance(cv, str) and cv == "subject"):
            splits = [
                (set(range(n_trials)).difference(train.tolist()), test.tolist())
                for train, test in make_splits(cv, groups, n_trials)
            ]
        for left_out, test in splits:
            folds = for_weights.folds(left_out, self.decoder._n_folds)
            search = None
            if self.selector is not None:
                (moments,) = for_nodes.folds(left_out, 1)
                search = self.selector._start(list(self.channels[subject]), moments)
            for size in sizes:
                weights, montage = self._train(folds, search, size)
                for index in trials.keys() & set(test):
                    signal = trials[index].decode(weights)
                    yield size, (subject, index, signal, trials[index].envelopes, montage)

    def _train(
        self, folds: list[Moments], search: Search | None, size: int
    ) -> tuple[Array, NodeMontage | None]:
        """Return the weights on the recording's channels, and the nodes if any."""
        if search is None:
            return self.decoder._solve(folds)[0], None
        chosen = search.choose(size)
        matrix = search.matrix(chosen)
        weights = self.decoder._solve([fold.mix(matrix) for fold in folds])[0]
        return weights @ matrix, search.montage(chosen)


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
