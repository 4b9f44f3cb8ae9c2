"""One subject's trials, and the ways to split them."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import mne
import numpy as np

from .._checks import check_int
from .._io.recording import Recording
from .._io.spans import Span
from .._io.targets import Target, as_signals, as_target, data_shape
from .._io.trials import measure_span, padded_chunks
from .._signal.backward import Moments, add_up, reconstruct
from .._typing import Array, Indices

MAX_BYTES = 2**33


class Trial(NamedTuple):
    """A trial's span, its padded EEG, its moments, and its target and competitors."""

    span: Span
    chunks: list[tuple[Span, Array]]
    moments: Moments
    envelopes: Array

    def decode(self, weights: Array) -> Array:
        """Reconstruct the target, with NaN where the EEG is ``BAD``."""
        out = np.full(self.span.size, np.nan)
        for part, padded in self.chunks:
            out[part.inside(self.span)] = reconstruct(padded, weights)
        return out


def cut_trials(recording: Recording, duration: float) -> list[Span]:
    """Return the epochs, or Raw in equal parts of about ``duration`` seconds."""
    *_, n_times = data_shape(recording.inst)
    if isinstance(recording.inst, mne.BaseEpochs):
        return [Span(epoch, 0, n_times) for epoch in range(len(recording.inst))]
    count = max(1, round(n_times / recording.samples(duration)))
    edges = np.linspace(0, n_times, count + 1).round().astype(int).tolist()
    return [Span(0, edges[index], edges[index + 1]) for index in range(count)]


def read_trials(
    recording: Recording,
    spans: Sequence[Span],
    lags: range,
    target: Target,
    competitors: Target | None,
) -> dict[int, Trial]:
    """Read the trials that have good data, by their index."""
    values = as_target(recording, target)
    if (shortest := min(span.size for span in spans)) <= max(len(lags), -lags[0], lags[-1]):
        raise ValueError(
            f"Trials of {shortest / recording.sfreq:g} s are too short for the lags. Use a "
            "longer recording, or longer trials."
        )
    n_channels = len(recording.names)
    needed = 8 * sum(n_channels * (n_channels * len(lags) ** 2 + s.size) for s in spans)
    if needed > MAX_BYTES:
        raise ValueError(
            f"{len(spans)} trials of {n_channels} channels and {len(lags)} lags need "
            f"{needed / 2**30:.1f} GiB; the limit is {MAX_BYTES / 2**30:g} GiB. Resample, "
            "or use fewer and longer trials."
        )
    talkers = values[:, None]
    if competitors is not None:
        talkers = np.concatenate([talkers, as_signals(recording, competitors)], axis=1)
    good: dict[int, list[Span]] = {}
    for piece in recording.good:
        good.setdefault(piece.epoch, []).append(piece)

    trials = {}
    for index, span in enumerate(spans):
        chunks, parts = [], []
        for piece in (piece.widen(0, span) for piece in good.get(span.epoch, ())):
            if piece.size > 1:
                padded = list(padded_chunks(recording, piece, lags))
                parts += [moments for _, moments in measure_span(padded, piece, values)]
                parts = [add_up(parts)]
                chunks += padded
        if parts:
            envelopes = talkers[span.epoch, :, span.start : span.stop]
            trials[index] = Trial(span, chunks, parts[0], envelopes)
    return trials


def make_splits(cv: Any, groups: Any, n_trials: int) -> list[tuple[Indices, Indices]]:
    """Return the (train, test) indices of each fold."""
    trials = np.arange(n_trials)
    if groups is not None:
        if np.shape(groups) != (n_trials,):
            raise ValueError(
                f"groups has shape {np.shape(groups)}, but there are {n_trials} trials."
            )
        if isinstance(cv, str):
            labels = np.unique(groups, return_inverse=True)[1]
            tests = [trials[labels == label] for label in range(labels.max() + 1)]
            cv = [(np.setdiff1d(trials, test), test) for test in tests]
        elif not hasattr(cv, "split"):
            raise ValueError("groups needs cv='trial', or a splitter that takes groups.")
    if isinstance(cv, str | Integral):
        count = max(n_trials, 2) if isinstance(cv, str) else check_int("cv", cv, 2)
        if count > n_trials:
            raise ValueError(
                f"{count} folds need as many trials, but there are {n_trials}. Use more "
                "epochs or, for Raw, a shorter trial_duration."
            )
        cv = [(np.setdiff1d(trials, test), test) for test in np.array_split(trials, count)]
    elif hasattr(cv, "split"):
        cv = cv.split(trials[:, None], None, groups)
    splits = [(np.asarray(train), np.asarray(test)) for train, test in cv]
    if not splits:
        raise ValueError("cv holds no split.")
    for train, test in splits:
        for part in (train, test):
            if (
                part.ndim != 1
                or part.dtype.kind not in "iu"
                or not np.isin(part, trials).all()
            ):
                raise ValueError(
                    f"A split must be two lists of trial indices below {n_trials}, "
                    f"got {part.tolist()}."
                )
        if not (train.size and test.size):
            raise ValueError("A split has no trial to train on, or none to test.")
        if (both := np.intersect1d(train, test)).size:
            raise ValueError(f"A split both trains and tests on trial {both[0]}.")
    return splits
