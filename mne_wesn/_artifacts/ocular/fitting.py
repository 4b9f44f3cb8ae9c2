"""Learning the ocular components."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._network.solver import Solver
from ..._recording.spans import Span
from ..._signal.covariance import standardize, typical_level, weighted_covariance
from ..._signal.linalg import peak_signs, regression
from ..._typing import Array
from ..events import add_up
from .blink_fit import blink_patterns, fit_blinks, group_blinks
from .blinks import BlinkModel
from .candidates import Candidate, find_candidates
from .checks import ChannelLimits, channel_gains
from .clusters import EXTENT, N_TRIES, Cluster
from .estimation import OcularModel, estimate_ocular
from .gaze_fit import find_gaze
from .maps import OcularMapTest
from .segments import SPLIT, Sample
from .self_check import self_check
from .tracking import combine_bands, measure_background

Warn: TypeAlias = Callable[[str], None]

# The clusters that a quick fit tries.
QUICK_TRIES = 3
# A second cluster counts as blinks too, as after a headset has shifted, if it has an
# ocular map or this much evidence, this many events, and this share of the first's size.
SECOND_EVIDENCE, SECOND_COUNT, SECOND_SIZE = 6.0, 5, 0.5
# The eyes count as active within this many seconds of this many background deviations.
EVENT_MARGIN, EVENT_HEIGHT = 0.15, 3.5
# In learning patterns, what is over this many times as large as most events, such as a
# movement of the head, is scaled down.
MAX_AMPLITUDE_RATIO = 2.0
# A refined pattern that has less than this cosine with the first estimate has strayed.
MIN_PATTERN_LIKENESS = 0.9
# The share by which the filters' covariances are `regularized`.
LOADING = 0.001
# Patterns are fitted to changes within this many seconds, in which the eyes far outrun EEG.
PATTERN_SECONDS = 0.06
# A movement must change the scalp by this many deviations of a typical channel's EEG.
# Where no saccades show, it must also have this share of the size of a blink.
MIN_VISIBLE, MIN_SHARE_OF_BLINK = 4.0, 0.25
# The eyes change no channel by more than this many times a blink's swing, or else this
# many times a typical channel's usual change.
MAX_TIMES_BLINK, MAX_TIMES_EEG = 3.0, 60.0


class OcularFit(NamedTuple):
    """The outcome of `fit_ocular`."""

    filters: Array
    patterns: Array
    model: OcularModel
    spans: list[Span]  # in which the eyes are active
    n_blinks: int  # that it was learned from
    evidence: float  # for the clearest of them; see `Cluster`


def fit_ocular(
    sample: Sample, solver: Solver, n_components: int, n_eog: int, warn: Warn | None
) -> OcularFit | None:
    """Learn the ocular components; None if the eyes leave no trace.

    Those of the blinks come first, then those of saccades, then the blinks' lesser ones.
    The fit checks its own work and tells ``warn``. Without that, as for a stream, it is
    quick: it also tries fewer clusters.
    """
    if not sample.fast.any():
        return None
    # An EOG may have any gain or unit, and must not outweigh the EEG for that.
    gains = channel_gains(sample.levels, typical_level(sample.levels[: -n_eog or None]))
    gains[: len(gains) - n_eog] = 1
    scaled = sample.with_data(gains[:, None] * sample.data) if n_eog else sample
    if (fit := _fit_scaled(scaled, solver, n_components, n_eog, warn)) is None:
        return None
    fit.model.slow_filters *= gains
    fit.model.limits = ChannelLimits(
        sample.levels, _largest_change(scaled, fit.patterns, fit.model.blinks)
    )
    return fit._replace(filters=fit.filters * gains, patterns=fit.patterns / gains[:, None])


def _fit_scaled(
    sample: Sample, solver: Solver, n_components: int, n_eog: int, warn: Warn | None
) -> OcularFit | None:
    maps, n_channels = OcularMapTest(solver.sensors, n_eog), len(sample.data)
    candidates = sorted(
        find_candidates(sample, solver, maps, N_TRIES if warn else QUICK_TRIES),
        key=Candidate.rank,
        reverse=True,
    )
    solver.count_sources(1, sample.n_times)  # the total power, for `Sample.background`
    groups = group_blinks([blinks.cluster for blinks in _choose_blinks(candidates)])
    main = lesser = sample.data[:, :0]
    events: Array = np.zeros(sample.n_times)
    blinking = np.zeros(sample.n_times)
    if groups:
        quiet = np.min([group.quiet for group in groups], axis=0)
        noise = sample.noise(sample.fast, quiet, LOADING)
        main, lesser = blink_patterns(sample.with_data(sample.fast), noise, groups, solver)
        events = 1 - quiet
        blinking[
            sample.windows(np.concatenate([group.peaks for group in groups]), *EXTENT)[0]
        ] = 1
    gaze, moving = find_gaze(sample, solver, maps, main[:, :1], blinking)
    lesser = lesser[:, [maps.is_ocular(pattern) is not False for pattern in lesser.T]]
    # With as many components as channels, any disturbance would fit their patterns.
    most = min(n_components, n_channels - (n_channels > 2))
    patterns, fit = np.hstack([main, gaze, lesser])[:, :most], None
    if patterns.size:
        counts = min(most, main.shape[1]), min(most, main.shape[1] + gaze.shape[1])
        fit = _fit_model(
            sample, solver, patterns, *counts, np.maximum(events, moving), groups
        )
    if warn:
        # The tracker is slow, so it runs only if the blink model alone leaves some blinks.
        for with_gaze in (False, True):
            removed = (
                _removed(sample, fit, with_gaze) if fit and candidates else 0 * sample.data
            )
            if not (said := list(self_check(sample, removed, candidates, solver))):
                break
        for text in said:
            warn(text)
    return fit


def _choose_blinks(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the best cluster of blinks, and a second if it is as clearly one."""
    if not (blinks := [candidate for candidate in candidates if candidate.is_blinks]):
        return []
    seconds = [
        other
        for other in blinks[1:]
        if (
            other.ocular
            or (other.ocular is None and other.cluster.evidence > SECOND_EVIDENCE)
        )
        and len(other.cluster.peaks) >= SECOND_COUNT
        and other.size > SECOND_SIZE * blinks[0].size
    ]
    return [blinks[0], *seconds[:1]]


def _isolating_filters(
    sample: Sample, solver: Solver, patterns: Array, noise: Array
) -> Array:
    """Return the filters that pass the patterns unchanged, and the least of the noise.

    They are posed as an eigenproblem, so that a network can solve it.
    """
    span = solver.eigenvectors(
        patterns @ patterns.T, noise, patterns.shape[1], sample.n_times
    )
    return np.linalg.pinv(span @ patterns) @ span


def _refine_patterns(
    sample: Sample, solver: Solver, patterns: Array, events: Array
) -> tuple[Array, Array]:
    """Return the patterns and the events anew, from all that the components show."""
    noise = sample.noise(sample.fast, 1.001 - events, LOADING)
    filters = _isolating_filters(sample, solver, patterns, noise)
    large = (
        sample.power(standardize(solver.fuse(filters, sample.fast)), 0.05).max(0)
        > EVENT_HEIGHT**2
    )
    if not large.any():
        return patterns, events
    active, power = (
        sample.around(large, EVENT_MARGIN),
        sample.power(np.linalg.norm(sample.fast, axis=0), 0.2),
    )
    ceiling = MAX_AMPLITUDE_RATIO**2 * np.median(power[large])
    weights = active * sample.smoothness * (ceiling / np.maximum(power, ceiling)) ** 2
    moment = weighted_covariance(
        sample.windowed_step(sample.data, PATTERN_SECONDS), weights
    )
    solver.count_sources(1, sample.n_times)  # the power of muscle
    refined = regression(moment, filters)
    norms = np.linalg.norm(refined, axis=0) * np.linalg.norm(patterns, axis=0)
    alike = np.abs(np.sum(refined * patterns, axis=0)) > MIN_PATTERN_LIKENESS * norms
    return np.where(alike, refined, patterns), np.maximum(events, active)


def _typical_eeg(patterns: Array, noise: Array) -> Array:
    """Return the size at which each pattern is as large as a typical channel's EEG.

    It is taken in the recording's reference or the average one, whichever shows it better.
    """
    references = [
        np.eye(len(noise)),
        *([np.eye(len(noise)) - 1 / len(noise)] * (len(noise) > 3)),
    ]
    sizes = [
        np.sqrt(np.median(np.diag(r @ noise @ r))) / (np.abs(r @ patterns).max(0) + 1e-12)
        for r in references
    ]
    return np.min(sizes, axis=0)


def _largest_change(sample: Sample, patterns: Array, blinks: BlinkModel | None) -> float:
    swing = np.ptp(patterns @ blinks.templates, axis=-1).max() if blinks else 0
    return float(max(MAX_TIMES_EEG * typical_level(sample.levels), MAX_TIMES_BLINK * swing))


def _fit_model(
    sample: Sample,
    solver: Solver,
    patterns: Array,
    n_main: int,
    n_leading: int,
    events: Array,
    groups: Sequence[Cluster],
) -> OcularFit:
    """Complete patterns to a model; ``n_main`` are blinks, ``n_leading`` start events."""
    patterns, events = _refine_patterns(sample, solver, patterns, events)
    patterns = patterns * peak_signs(patterns) / np.abs(patterns).max(0)
    fast = sample.noise(sample.fast, 1.001 - events, LOADING)
    # Slow EEG has few independent samples, so its covariance is averaged with the fast's.
    below = sample.filtered(0.3, SPLIT)
    slow = weighted_covariance(
        below, sample.attenuation(below) * (1.001 - sample.around(events, 0.35))
    )
    solver.count_sources(1, sample.n_times)
    filters, slow_filters = (
        _isolating_filters(sample, solver, patterns, noise)
        for noise in (fast, fast + slow * np.trace(fast) / (np.trace(slow) or 1))
    )
    count, both = len(filters), solver.fuse(np.vstack([filters, slow_filters]), sample.data)
    sources = sample.with_data(
        sample.each(lambda x: combine_bands(x[:count], x[count:], sample.sfreq), both)
    )
    blinks = fit_blinks(sources, groups, n_main) if groups else None

    min_change = MIN_VISIBLE * _typical_eeg(patterns[:, :n_leading], fast)
    if blinks and n_leading == n_main:
        min_change = np.maximum(
            min_change, MIN_SHARE_OF_BLINK * np.abs(blinks.templates[:, :n_main]).max()
        )
    limits = ChannelLimits(sample.levels, _largest_change(sample, patterns, blinks))
    background = measure_background(sources, events, sample)
    model = OcularModel(sample.factor, slow_filters, background, min_change, blinks, limits)
    evidence = max((group.evidence for group in groups), default=0.0)
    n_blinks = sum(len(group.peaks) for group in groups)
    return OcularFit(
        filters, patterns, model, sample.spans(events.round()), n_blinks, evidence
    )


def _removed(sample: Sample, fit: OcularFit, with_gaze: bool) -> Array:
    """Return what a fit takes out of ``sample.fast``, with or without the tracker."""
    model = fit.model
    if not with_gaze:
        model = replace(model, min_change=model.min_change + np.inf)

    def estimate(data: Array) -> Array:
        found, sources = estimate_ocular(
            model, fit.filters, fit.patterns, data, sample.sfreq
        )
        return add_up(found, *sources.shape)

    if sample.origins[-1].epoch:
        artifact = sample.each(estimate, sample.data)
    else:  # pieces of a continuous recording are joined up, which is quicker
        artifact = estimate(sample.steps(sample.data).cumsum(1))
    return fit.patterns @ sample.with_data(artifact).fast
