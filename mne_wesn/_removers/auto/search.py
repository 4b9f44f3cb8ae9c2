"""Finding the ocular sources of a recording, and filters that isolate them.

The search alternates between two questions: when are the eyes active, and which
directions are strong just then? The second is a generalised eigenproblem, and the only
step that needs all channels at once; the caller says how it is solved.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._signal.covariance import background_level, weighted_covariance
from ..._signal.filtering import bandpass, dilate, smooth
from ..._signal.linalg import regression
from ..._typing import Array, Indices

# Takes two covariances and a count, and returns that many filters as rows.
Solve: TypeAlias = Callable[[Array, Array, int], Array]
# Takes patterns as columns and whether to be strict, and says of each whether it is
# ocular; None if that is unknown.
Judge: TypeAlias = Callable[[Array, bool], Sequence[bool | None]]

# Above this frequency the edges of blinks and saccades stand out most, in Hz.
SPLIT = 1.5
_ROUNDS = 3
# A sample is an event at this many background deviations, and clearly one at the next.
_EVENT, _CLEAR = 3.5, 5.0
# The least share of its energy in clear events for a source to be taken as ocular: as
# the evidence that there is an artifact at all, beside such a source, and where the
# place of the electrodes is unknown.
_SHARE_ALONE, _SHARE_BESIDE, _SHARE_UNPLACED = 0.25, 0.12, 0.4
# A source tells when the eyes are active if it has this share, or if its events have
# this part of the scalp energy of the largest source's.
_SHARE_LEADING, _ENERGY_LEADING = 0.75, 0.2
# How much stronger during their events a source must be to count as part of them.
_COMPANION = 5.0


@dataclass(frozen=True, eq=False)
class Sample:
    """Segments of EEG laid end to end, at a rate just high enough for the eyes.

    Attributes
    ----------
    fast, slow : ndarray, shape (n_channels, n_times)
        The parts above and below `SPLIT`.
    cuts : ndarray of int
        Where each segment after the first starts.
    sfreq : float
        The sampling rate.
    """

    fast: Array
    slow: Array
    cuts: Indices
    sfreq: float

    def each(self, function: Callable[[Array], Array], data: Array) -> Array:
        """Apply a function to each segment of ``data`` on its own."""
        return np.concatenate(
            [function(part) for part in np.split(data, self.cuts, -1)], -1
        )

    def around(self, mask: Array, seconds: float) -> Array:
        """Widen a mask of zeros and ones."""
        return self.each(lambda part: dilate(part, round(seconds * self.sfreq)), mask)

    def power(self, data: Array, seconds: float) -> Array:
        """Return the running power of each row."""
        return self.each(lambda part: smooth(part**2, round(seconds * self.sfreq)), data)

    def events(self, sources: Array) -> Array:
        """Return one where any source stands above its background, and zero elsewhere."""
        loud = self.power(_standardise(sources), 0.05).max(0) > _EVENT**2
        return self.around(loud.astype(float), 0.15)


class Ocular(NamedTuple):
    """The ocular sources, with the leading ones first."""

    patterns: Array  # (n_channels, n_sources)
    n_leading: int  # how many of them are clear enough to signal an event
    events: Array  # (n_times,): one where the eyes are active


def _standardise(sources: Array) -> Array:
    return sources / np.array([[background_level(source) or 1.0] for source in sources])


def sparse_unmixing(sources: Array) -> Array:
    """Return the matrix that makes a few sources as sparse in time as they can be.

    This is maximum-likelihood separation under a heavy-tailed density, by iterative
    projection. Every step raises the likelihood, so a fixed number of them is stable.
    """
    gain = 1 / np.sqrt(np.mean(sources**2, axis=1))
    data, unmixing = gain[:, None] * sources, np.eye(len(sources))
    products = (data[:, None] * data).reshape(-1, data.shape[1]) / data.shape[1]
    for _ in range(25):
        weights = 3 / (1 + (unmixing @ data) ** 2)
        weighted = (weights @ products.T).reshape(3 * [len(data)])
        for index, (row, moments) in enumerate(zip(unmixing, weighted, strict=True)):
            new = np.linalg.inv(unmixing @ moments)[:, index]
            row[:] = new / np.sqrt(new @ moments @ new)
    return unmixing * gain


def _shares(sample: Sample, filters: Array, places: Sequence[bool | None]) -> Array:
    """Return each source's share of energy in clear events; zero if it is not ocular."""
    fast = filters @ sample.fast
    clear = np.abs(_standardise(fast)) > _CLEAR
    shares = np.sum(clear * fast**2, axis=1) / np.sum(fast**2, axis=1)

    # Blinks and saccades are one-sided, so even a quick train of them has slow power
    # in excess of the background. A burst of a brain rhythm has none.
    below = sample.each(lambda part: bandpass(part, sample.sfreq, None, 3.0), fast)
    slow = (below + filters @ sample.slow) ** 2
    excess = np.sum(clear * (slow - np.median(slow, axis=1, keepdims=True)), axis=1)
    shares[excess < 0.25 * np.sum(clear * (fast - below) ** 2, axis=1)] = 0
    shares[[place is False for place in places]] = 0

    # With no map to go by, the eyes are told from jolts by how often they recur.
    if (unplaced := np.array([place is None for place in places])).any():
        shares[unplaced & (shares < _SHARE_UNPLACED)] = 0
        counts = np.sum(clear[:, 1:] & ~clear[:, :-1], axis=1) * (shares > 0)
        shares[unplaced & (counts < max(5, counts.max() / 2))] = 0
    return shares


def _leftover(sample: Sample, seeds: Array, found: Array, events: Array) -> Array:
    """Mark the times, outside the known events, at which the seeds show most else.

    Beside large blinks, saccades would otherwise count as background and be filtered out.
    """
    rest = seeds - np.linalg.lstsq(found.T, seeds.T)[0].T @ found
    power = sample.power(_standardise(rest), 0.05).max(0) * (1 - events)
    return sample.around(1.0 * (power > np.quantile(power, 0.93)), 0.06)


def find_ocular(
    sample: Sample,
    seeds: Array,
    solve: Solve,
    judge: Judge,
    n_components: int,
) -> Ocular | None:
    """Search for ocular sources, and return None if there are none.

    Parameters
    ----------
    sample : Sample
        The data.
    seeds : ndarray, shape (n_seeds, n_channels)
        Rough filters in whose outputs the eyes show.
    solve : callable
        Finds the directions in which one covariance most exceeds another.
    judge : callable
        Tells ocular patterns from others.
    n_components : int
        How many directions to examine.
    """
    data = sample.fast
    events = seeded = sample.events(seeds @ data)
    for turn in range(_ROUNDS):
        if not events.any() or events.all():
            return None
        active, quiet = (weighted_covariance(data, w) for w in (events, 1 - events))
        filters = solve(active, quiet, n_components)
        filters = sparse_unmixing(filters @ data) @ filters
        sources, patterns = filters @ data, regression(active, filters)
        shares = _shares(sample, filters, judge(patterns, True))
        # Early estimates are rough, and get the benefit of the doubt.
        leniency = 1.0 if turn == _ROUNDS - 1 else 0.25
        if shares.max() < leniency * _SHARE_ALONE:
            return None
        accepted = shares >= leniency * _SHARE_BESIDE
        energy = shares * np.var(sources, axis=1) * np.var(patterns, axis=0)
        leading = (shares >= _SHARE_LEADING) | (energy >= _ENERGY_LEADING * energy.max())
        leading &= accepted
        leading[shares.argmax()] = True
        # A real blink has several dimensions. The further ones are known by occurring
        # with the first, and need only peak beside the eyes.
        led = sample.events(sources[leading])
        during, between = (np.diag(weighted_covariance(sources, w)) for w in (led, 1 - led))
        accepted |= (during > _COMPANION * between) & np.array(judge(patterns, False), bool)
        chosen = [index for index in np.lexsort((-shares, ~leading)) if accepted[index]]
        events = sample.events(sources[chosen])
        if turn == 0:
            events = np.maximum(events, seeded)
        if turn < _ROUNDS - 1 and np.sum(shares >= _SHARE_ALONE) < 2:
            events = np.maximum(
                events, _leftover(sample, seeds @ data, sources[leading], led)
            )
    if not events.any() or events.all():
        return None
    patterns = regression(weighted_covariance(data, events), filters[chosen])
    return Ocular(patterns, int(leading.sum()), events)


def isolating_filters(sample: Sample, ocular: Ocular, solve: Solve) -> tuple[Array, Array]:
    """Return the filters, above and below `SPLIT`, that pass the sources and least EEG.

    These are minimum-variance distortionless filters, posed as an eigenproblem so that
    a network can solve it. Slow EEG gives few independent samples, so its covariance
    is averaged with that of the fast EEG.
    """
    patterns = ocular.patterns
    fast = weighted_covariance(sample.fast, 1 - ocular.events)
    slow = weighted_covariance(sample.slow, 1 - sample.around(ocular.events, 0.35))
    blended = fast + slow * np.trace(fast) / (np.trace(slow) or 1)
    spans = (
        solve(patterns @ patterns.T, noise, patterns.shape[1]) for noise in (fast, blended)
    )
    above, below = (np.linalg.pinv(span @ patterns) @ span for span in spans)
    return above, below
