"""Learning the ocular components."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..._network.solver import Solver
from ..._recording.spans import Span
from ..._signal.covariance import standardize, typical_level, weighted_covariance
from ..._signal.filtering import stretches
from ..._signal.linalg import peak_signs, regression
from ..._typing import Array
from ..events import sum_waveforms
from .blink_fit import blink_patterns, fit_blinks, group_blinks
from .candidates import Candidate, find_candidates
from .checks import ChannelModel, channel_gains
from .clusters import EXTENT, N_TRIES, Cluster, grow_together
from .contact import DEAD_SHARE
from .estimation import estimate_ocular
from .gaze_fit import find_gaze
from .maps import OcularMapTest
from .model import OcularModel
from .segments import SPLIT, TrainingSegments
from .self_check import self_check, slow_waves_check
from .tracking import combine_bands, measure_background

Warn: TypeAlias = Callable[[str], None]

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
LOADING = 0.003
# Patterns are fitted to changes within this many seconds, in which the eyes far outrun EEG.
PATTERN_SECONDS = 0.06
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
    n_saccades: int = 0  # that their patterns were learned from


def fit_ocular(
    segments: TrainingSegments,
    solver: Solver,
    n_components: int,
    n_eog: int,
    *,
    n_tries: int = N_TRIES,
    warn: Warn | None = None,
) -> OcularFit | None:
    """Learn the ocular components; None if the eyes leave no trace.

    Those of the blinks come first, then those of saccades, then the blinks' lesser ones.

    Parameters
    ----------
    segments : TrainingSegments
        The channels, of which the last ``n_eog`` are EOG.
    solver : Solver
        Finds the filters.
    n_components : int
        The most components.
    n_eog : int
        The number of EOG channels.
    n_tries : int
        The clusters of alike events among which the blinks are sought.
    warn : callable | None
        Is told what the fit will leave in.
    """
    if not segments.ocular_band.any():
        return None
    # An EOG may have any gain or unit, and must not outweigh the EEG for that.
    typical = typical_level(segments.levels[: -n_eog or None])
    gains = channel_gains(segments.levels, typical)
    gains[: len(gains) - n_eog] = 1
    scaled = segments.with_data(gains[:, None] * segments.data) if n_eog else segments
    maps = OcularMapTest(solver.sensors, n_eog, segments.levels < DEAD_SHARE * typical)
    candidates = sorted(
        find_candidates(scaled, solver, maps, n_tries), key=Candidate.rank, reverse=True
    )
    fit = _fit_components(scaled, solver, maps, candidates, n_components)
    if warn:
        for text in _shortcomings(scaled, solver, candidates, fit):
            warn(text)
    if fit is None:
        return None
    fit.model.slow_filters *= gains
    channels = cast(ChannelModel, fit.model.channels)
    fit.model.channels = replace(
        channels,
        levels=segments.levels,
        covariance=channels.covariance / np.outer(gains, gains),
    )
    return fit._replace(filters=fit.filters * gains, patterns=fit.patterns / gains[:, None])


def _fit_components(
    segments: TrainingSegments,
    solver: Solver,
    maps: OcularMapTest,
    candidates: Sequence[Candidate],
    n_components: int,
) -> OcularFit | None:
    """Find the patterns of the blinks and of saccades, and fit a model to them."""
    n_channels = len(segments.data)
    solver.share(segments.background)
    chosen = [blinks.cluster for blinks in _choose_blinks(candidates, maps)]
    groups = group_blinks(grow_together(segments, chosen, solver))
    main = lesser = segments.data[:, :0]
    events: Array = np.zeros(segments.n_times)
    blinking = np.zeros(segments.n_times)
    if groups:
        quiet = np.min([group.quiet for group in groups], axis=0)
        noise = segments.noise(segments.ocular_band, quiet, LOADING)
        main, lesser = blink_patterns(
            segments.with_data(segments.ocular_band), noise, groups, solver
        )
        events = 1 - quiet
        blinking[
            segments.windows(np.concatenate([group.peaks for group in groups]), *EXTENT)[0]
        ] = 1
    gaze, moving = find_gaze(segments, solver, maps, main[:, :1], blinking)
    lesser = lesser[
        :, [maps.is_ocular(x) is not False and maps.fits_eyes(x) for x in lesser.T]
    ]
    # With as many components as channels, any disturbance would fit their patterns.
    most = min(n_components, n_channels - (n_channels > 2))
    if not (patterns := np.hstack([main, gaze, lesser])[:, :most]).size:
        return None
    counts = min(most, main.shape[1]), min(most, main.shape[1] + gaze.shape[1])
    events = np.maximum(events, moving)
    fit = _fit_model(segments, solver, patterns, *counts, events, groups)
    return fit._replace(n_saccades=len(stretches(moving > 0)))


def _shortcomings(
    segments: TrainingSegments,
    solver: Solver,
    candidates: Sequence[Candidate],
    fit: OcularFit | None,
) -> list[str]:
    """Return what a user should know of the eyes that a fit leaves in."""
    if fit is None:
        return list(self_check(segments, 0 * segments.data, candidates, solver))
    leading = slice(fit.model.n_leading)
    components = fit.model.slow_filters[leading], fit.patterns[:, leading]
    # The tracker is slow, so it runs only if the blink model alone leaves something.
    for with_gaze in (False, True):
        artifact = segments.with_data(_removed(segments, fit, with_gaze))
        left = segments.with_data(segments.data - fit.patterns @ artifact.data)
        said = [
            *self_check(segments, fit.patterns @ artifact.ocular_band, candidates, solver),
            *slow_waves_check(left, segments.levels, *components, solver),
        ]
        if not said:
            break
    return said


def _choose_blinks(candidates: Sequence[Candidate], maps: OcularMapTest) -> list[Candidate]:
    """Return the best cluster of blinks, and a second if its evidence is as strong."""
    if not (blinks := [candidate for candidate in candidates if candidate.is_blinks]):
        return []
    seconds = [
        other
        for other in blinks[1:]
        if (
            other.ocular
            or (other.ocular is None and other.cluster.evidence > SECOND_EVIDENCE)
        )
        and maps.fits_eyes(other.pattern)
        and len(other.cluster.peaks) >= SECOND_COUNT
        and other.size > SECOND_SIZE * blinks[0].size
    ]
    return [blinks[0], *seconds[:1]]


def _isolating_filters(
    segments: TrainingSegments, solver: Solver, patterns: Array, noise: Array
) -> Array:
    """Return the filters that pass the patterns unchanged, and the least of the noise.

    They are posed as an eigenproblem, so that a network can solve it.
    """
    span = solver.eigenvectors(
        patterns @ patterns.T, noise, patterns.shape[1], segments.n_times
    )
    return np.linalg.pinv(span @ patterns) @ span


def _refine_patterns(
    segments: TrainingSegments, solver: Solver, patterns: Array, events: Array
) -> tuple[Array, Array]:
    """Return the patterns and the events anew, from all that the components show."""
    noise = segments.noise(segments.ocular_band, 1.001 - events, LOADING)
    filters = _isolating_filters(segments, solver, patterns, noise)
    large = (
        segments.power(standardize(solver.fuse(filters, segments.ocular_band)), 0.05).max(0)
        > EVENT_HEIGHT**2
    )
    if not large.any():
        return patterns, events
    active, power = (
        segments.around(large, EVENT_MARGIN),
        segments.power(np.linalg.norm(segments.ocular_band, axis=0), 0.2),
    )
    ceiling = MAX_AMPLITUDE_RATIO**2 * np.median(power[large])
    weights = (
        active
        * solver.share(segments.smoothness)
        * (ceiling / np.maximum(power, ceiling)) ** 2
    )
    moment = weighted_covariance(
        segments.windowed_step(segments.data, PATTERN_SECONDS), weights
    )
    refined = regression(moment, filters)
    norms = np.linalg.norm(refined, axis=0) * np.linalg.norm(patterns, axis=0)
    alike = np.abs(np.sum(refined * patterns, axis=0)) > MIN_PATTERN_LIKENESS * norms
    return np.where(alike, refined, patterns), np.maximum(events, active)


def _fit_model(
    segments: TrainingSegments,
    solver: Solver,
    patterns: Array,
    n_main: int,
    n_leading: int,
    events: Array,
    groups: Sequence[Cluster],
) -> OcularFit:
    """Complete patterns to a model; ``n_main`` are blinks, ``n_leading`` start events."""
    patterns, events = _refine_patterns(segments, solver, patterns, events)
    patterns = patterns * peak_signs(patterns) / np.abs(patterns).max(0)
    fast = segments.noise(segments.ocular_band, 1.001 - events, LOADING)
    # Slow EEG has few independent samples, so its covariance is averaged with the fast's.
    below = segments.filtered(0.3, SPLIT)
    attenuation = solver.share(segments.attenuation(below))
    slow = weighted_covariance(below, attenuation * (1.001 - segments.around(events, 0.35)))
    filters, slow_filters = (
        _isolating_filters(segments, solver, patterns, noise)
        for noise in (fast, fast + slow * np.trace(fast) / (np.trace(slow) or 1))
    )
    count, both = (
        len(filters),
        solver.fuse(np.vstack([filters, slow_filters]), segments.data),
    )
    sources = segments.with_data(
        segments.each(lambda x: combine_bands(x[:count], x[count:], segments.sfreq), both)
    )
    largest = MAX_TIMES_EEG * typical_level(segments.levels)
    channels = ChannelModel.measure(segments.levels, fast, filters, patterns, largest)
    solver.total(channels.levels)  # as the nodes add up their shares
    blinks = fit_blinks(sources, groups, n_main, channels.eeg_share) if groups else None
    if blinks:
        swing = np.ptp(patterns @ blinks.templates, axis=-1).max()
        channels.largest = max(largest, MAX_TIMES_BLINK * float(swing))
    background = measure_background(sources, events, segments)
    model = OcularModel(
        segments.factor, slow_filters, background, n_leading, blinks, channels, None
    )
    evidence = max((group.evidence for group in groups), default=0.0)
    n_blinks = sum(len(group.peaks) for group in groups)
    return OcularFit(
        filters, patterns, model, segments.spans(events.round()), n_blinks, evidence
    )


def _removed(segments: TrainingSegments, fit: OcularFit, with_gaze: bool) -> Array:
    """Return what a fit takes out of its components, with or without the tracker."""

    def estimate(data: Array) -> Array:
        found = estimate_ocular(
            fit.model, fit.filters, fit.patterns, data, segments.sfreq, with_gaze=with_gaze
        )
        return sum_waveforms(found.removals, *found.sources.shape)

    if segments.origins[-1].epoch:
        return segments.each(estimate, segments.data)
    # Pieces of a continuous recording are joined up, which is quicker.
    return estimate(segments.steps(segments.data).cumsum(1))
