"""What cross-validation found."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_positive
from .._network.montage import NodeMontage
from .._typing import Array, Indices
from ._attention import Accuracy, correlate, decide_attention
from ._statistics import chance_level


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Held-out reconstructions, with one entry for each trial that was tested.

    Attributes
    ----------
    subjects : ndarray of int, shape (n_tested,)
        The index of each trial's subject.
    trials : ndarray of int, shape (n_tested,)
        The index of each trial within its subject.
    reconstructions : list of ndarray, shape (n_times,)
        The decoder's output, with a mean near zero; NaN within ``BAD`` spans.
    envelopes : list of ndarray, shape (n_talkers, n_times)
        The target, then its competitors.
    montages : list of NodeMontage
        The nodes that each trial was decoded from; empty if there was no selector.
    sfreq : float
        The sampling rate.
    """

    subjects: Indices
    trials: Indices
    reconstructions: list[Array]
    envelopes: list[Array]
    montages: list[NodeMontage]
    sfreq: float

    def __repr__(self) -> str:
        return (
            f"<CrossValidation | {len(self.trials)} trials of {len(self.scores)} "
            f"subject(s), mean r {self.scores.mean():.3f}>"
        )

    @property
    def correlations(self) -> Array:
        """Pearson's r with each talker, of shape (n_tested, n_talkers)."""
        pairs = zip(self.reconstructions, self.envelopes, strict=True)
        return np.array([correlate(signal, talkers) for signal, talkers in pairs])

    @property
    def scores(self) -> Array:
        """Each subject's mean r with the target, of shape (n_subjects,)."""
        sums = np.bincount(self.subjects, self.correlations[:, 0])
        return sums / np.bincount(self.subjects)

    def accuracy(self, window: float | None = None) -> Accuracy:
        """Count how often the target correlates better than all its competitors.

        Parameters
        ----------
        window : float | None
            The seconds for each decision; by default a whole trial.

        Returns
        -------
        accuracy : Accuracy
            The accuracy and its chance level. Windows in which
            :func:`decide_attention` makes no decision are not counted.
        """
        n_talkers = len(self.envelopes[0])
        if n_talkers < 2:
            raise ValueError("An accuracy needs competitors; give them to cross_validate.")
        size = 0 if window is None else round(check_positive("window", window) * self.sfreq)
        right, made = np.zeros((2, self.subjects.max() + 1))
        for subject, signal, talkers in zip(
            self.subjects, self.reconstructions, self.envelopes, strict=True
        ):
            if size <= len(signal):
                choices = decide_attention(signal, talkers, sfreq=self.sfreq, window=window)
                right[subject] += np.sum(choices == 0)
                made[subject] += np.sum(choices >= 0)
        if not made.all():
            raise ValueError(
                f"No decision for subject {made.argmin()}: window={window} is longer than "
                "the good data of its trials, or a competitor equals the target."
            )
        count = int(made.sum())
        threshold = chance_level(count, n_talkers=n_talkers)
        mean = float(right.sum() / count)
        return Accuracy(mean, right / made, count, 1 / n_talkers, threshold)
