"""Learning the scalp maps of a person's blinks, and how their waveform varies."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ..._network.solver import Solver
from ..._signal.autoregression import fit_whitening, whiten
from ..._signal.covariance import background_level, weighted_covariance
from ..._signal.filtering import smooth
from ..._signal.linalg import regression
from ..._typing import Array, Indices
from .blinks import AFTER, BEFORE, SIZE_RANGE, BlinkModel
from .clusters import Cluster
from .segments import INDEPENDENT_RATE, TrainingSegments

# Seconds before and after its peak that hold most of a blink's energy.
PEAK_WINDOW = (0.2, 0.3)
# Successive blinks are averaged in groups, so that a shape that changes is learned too.
GROUP_SIZE, MAX_GROUPS = 20, 6
# The most scalp maps of a blink. A further one must have this many times the power that
# chance gives, and this share of the first's.
MAX_RANK, MIN_RATIO_TO_CHANCE, MIN_POWER = 3, 2.0, 1e-3
# A map with this share of the first's power while the eyes are active is
# that of another kind of blink.
MIN_MAIN_POWER = 0.25
# Seconds over which a blink's waveforms fade in, and out.
FADE_IN, FADE_OUT = 0.2, 0.5
# Seconds over which drift is measured, to keep it out of the mean blink.
DRIFT_SECONDS = 12.0

# How blinks vary: the log of their stretch in time, their shift in seconds, and the
# standard deviation of each further component's gain.
STRETCH, SHIFT, GAIN = 0.35, 0.03, 0.4
# What is left is a smooth process under the blink's envelope, with this share of its
# variance and correlated for so many seconds.
RIPPLE, RIPPLE_SECONDS = 0.01, 0.06
# The lids and eyes also settle differently each time: by bumps of this share of the peak,
# and of this standard deviation in seconds.
SETTLING, SETTLING_SECONDS = 0.02, 0.15
# The weight of the further components. Their filters amplify whatever the EEG of the fit
# lacked, such as an evoked response, so they are trusted less than their noise suggests.
TRUST = 0.6
# A brain response may add this many times the EEG's power, below this frequency in Hz. The
# filter that allows for it lasts this many seconds.
RESPONSE_POWER, RESPONSE_BAND, SHELF_SECONDS = 4.0, 1.0, 0.4
# Waveforms with less than this variance, beside the EEG's of one, are dropped.
MIN_VARIANCE, MAX_WAVEFORMS = 0.3, 24


def group_blinks(clusters: Sequence[Cluster]) -> list[Cluster]:
    """Cut each cluster into groups of successive blinks, whose weights sum to one."""
    groups = []
    for cluster in clusters:
        count = int(
            np.clip(len(cluster.peaks) // GROUP_SIZE, 1, MAX_GROUPS // len(clusters))
        )
        for part in np.array_split(np.arange(len(cluster.peaks)), count):
            weights = cluster.weights[part] / cluster.weights[part].sum()
            groups.append(cluster._replace(peaks=cluster.peaks[part], weights=weights))
    return groups


def blink_patterns(
    segments: TrainingSegments, noise: Array, groups: Sequence[Cluster], solver: Solver
) -> tuple[Array, Array]:
    """Return the main and the lesser scalp maps of the mean blinks, as columns.

    Parameters
    ----------
    segments : TrainingSegments
        The channels, band-passed.
    noise : ndarray, shape (n_channels, n_channels)
        Their covariance between blinks.
    groups : sequence of Cluster
        From `group_blinks`.
    solver : Solver
        Finds the filters.
    """
    means = []
    for group in groups:  # each is scaled so that its noise is that of the EEG
        index, inside = segments.windows(group.peaks, *PEAK_WINDOW)
        means.append(
            group.weights
            @ (segments.data[:, index] * inside)
            / np.linalg.norm(group.weights)
        )
    joined = np.hstack(means)
    moment = joined @ joined.T / joined.shape[1]
    filters = solver.eigenvectors(
        moment, noise, MAX_RANK, joined.shape[1] + segments.n_times
    )
    powers = np.sum(filters @ moment * filters, axis=1)
    # The upper edge of the spectrum of a sample covariance of white noise.
    n_independent = INDEPENDENT_RATE * joined.shape[1] / segments.sfreq
    chance = (1 + np.sqrt(len(noise) / n_independent)) ** 2
    rank = np.sum(powers > max(MIN_RATIO_TO_CHANCE * chance, MIN_POWER * powers[0]))
    filters = filters[: max(1, rank)]
    patterns = regression(moment, filters)
    busy = 1 - np.min([group.quiet for group in groups], axis=0)
    on_scalp = np.median((filters @ segments.data[:, busy > 0]) ** 2, axis=1) * np.sum(
        patterns**2, axis=0
    )
    main = on_scalp >= MIN_MAIN_POWER * on_scalp[0]
    return patterns[:, main], patterns[:, ~main]


def _taper(n_times: int, sfreq: float) -> Array:
    times = np.arange(n_times) / sfreq
    return (
        np.sin(
            np.pi / 2 * np.minimum(np.minimum(times / FADE_IN, times[::-1] / FADE_OUT), 1)
        )
        ** 2
    )


def _mean_blink(
    steps: TrainingSegments, white: Array, peaks: Indices, weights: Array
) -> Array:
    """Return the waveform that, scaled and added at each peak, best gives some changes."""
    index, inside = steps.windows(peaks, *PEAK_WINDOW)
    cores = white[:, index] * inside
    core = weights @ cores
    sizes = np.clip(np.einsum("cet,ct->e", cores, core) / np.sum(core**2), *SIZE_RANGE)

    index, inside = steps.windows(peaks, BEFORE, AFTER)
    mean, damping = np.zeros((len(white), index.shape[1])), 1.0
    for _ in range(6):  # overlapping blinks are taken out of each other's windows
        rest = steps.data.copy()
        for row, waveform in zip(rest, mean, strict=True):
            np.subtract.at(row, index, np.outer(sizes, waveform) * inside)
        errors = rest[:, index] * inside
        if mean.any():
            spread = np.sum(errors**2, axis=(0, 2)) + 1e-12
            weights, damping = np.minimum(1, np.median(spread) / spread), 0.7
        cover = weights * sizes**2 @ inside  # short epochs leave some times uncovered
        mean += damping * (weights * sizes @ errors) / np.maximum(cover, 0.1 * cover.max())
    mean = np.cumsum(mean, axis=1)
    baseline = mean[:, : steps.samples(FADE_IN)].mean(1, keepdims=True)
    return (mean - baseline) * _taper(index.shape[1], steps.sfreq)


def _variations(mean: Array, sfreq: float) -> Array:
    """Return waveforms whose sum, with standard normal weights, varies as blinks do."""
    n_sources, n_times = mean.shape
    times = (np.arange(n_times) - round(BEFORE * sfreq)) / sfreq
    stretches, shifts = (
        np.exp(STRETCH * np.linspace(-1, 1, 7)),
        SHIFT * np.linspace(-1, 1, 3),
    )
    warps = ((times - shifts[:, None]) / stretches[:, None, None]).reshape(-1, n_times)
    copies = [ndimage.map_coordinates(row, [(warps - times[0]) * sfreq]) for row in mean]
    warped = np.stack(copies, axis=1) / np.sqrt(len(warps))

    def bumps(centres: Array, width: float) -> Array:
        return np.exp(-0.5 * ((times - centres[:, None]) / width) ** 2)

    variances, shapes = np.linalg.eigh(bumps(times, RIPPLE_SECONDS))
    kept = variances > 1e-3 * variances[-1]
    ripples = (shapes[:, kept] * np.sqrt(RIPPLE * variances[kept])).T[:, None]
    envelopes = np.sqrt(smooth(np.sum(warped**2, axis=0), round(0.08 * sfreq)).clip(0))
    peak = mean[:, [np.linalg.norm(mean, axis=0).argmax()]]
    settling = bumps(np.arange(-0.1, AFTER - 0.3, SETTLING_SECONDS), SETTLING_SECONDS)
    parts = [warped, SETTLING * settling[:, None] * peak]
    for index, alone in enumerate(np.eye(n_sources)[:, :, None]):
        parts += [ripples * envelopes * alone, *([GAIN * warped * alone] if index else [])]
    return np.concatenate(parts) * np.sqrt(_taper(n_times, sfreq))


def _allow_for_responses(whitening: Array, eeg_share: float, sfreq: float) -> Array:
    """Make whitening filters expect more slow EEG, as far as a brain response can add it.

    Blinks are then told by what is faster, and take less of a response beneath them.
    """
    gain = np.sqrt(1 + RESPONSE_POWER * eeg_share)
    zero, pole = np.exp(-2 * np.pi * RESPONSE_BAND * np.array([1, gain]) / sfreq)
    shelf = np.convolve(pole ** np.arange(round(SHELF_SECONDS * sfreq)), [1, -zero])[:-1]
    return (
        np.array([np.convolve(taps, shelf) for taps in whitening]) * (1 + pole) / (1 + zero)
    )


def fit_blinks(
    sources: TrainingSegments, groups: Sequence[Cluster], n_main: int, eeg_share: float
) -> BlinkModel:
    """Learn how blinks and the EEG behave, in components of which ``n_main`` are blinks.

    ``eeg_share`` is that of `ChannelModel`.
    """
    sfreq, quiet = sources.sfreq, np.min([group.quiet for group in groups], axis=0)
    noise = weighted_covariance(sources.ocular_band, quiet * sources.background)
    # Upper triangular, so that the first component shows in the first output alone.
    decorrelation = np.linalg.cholesky(
        np.linalg.inv(noise + 1e-9 * np.diag(np.diag(noise)))
    ).T
    steps = sources.with_data(decorrelation @ sources.steps(sources.data))
    whitening = np.array(
        [
            fit_whitening(sources.spaced(row), sources.spaced(quiet), sfreq)
            for row in steps.data
        ]
    )
    whitening[n_main:] *= TRUST
    whitening = _allow_for_responses(whitening, eeg_share, sfreq)
    white = np.array(
        [
            sources.map_zero_padded(partial(whiten, taps), row)
            for row, taps in zip(steps.data, whitening, strict=True)
        ]
    )

    # Blinks end where they began, so the mean slope around them is drift.
    steps = steps.with_data(steps.without_mean(steps.data, DRIFT_SECONDS))
    means = [_mean_blink(steps, white, group.peaks, group.weights) for group in groups]
    variations = np.concatenate([_variations(mean, sfreq) for mean in means]) / np.sqrt(
        len(means)
    )
    templates, variations = (
        np.linalg.solve(decorrelation, x) for x in (np.array(means), variations)
    )
    model = BlinkModel(templates, np.ones(len(means)), variations, decorrelation, whitening)
    flat = model.whiten(variations).reshape(len(variations), -1)
    # The smaller of the two Gram matrices gives the same principal waveforms.
    wide = len(flat) < flat.shape[1]
    variances, axes = np.linalg.eigh(flat @ flat.T if wide else flat.T @ flat)
    count = int(np.clip(np.sum(variances > MIN_VARIANCE), 1, MAX_WAVEFORMS))
    axes, variances = axes[:, -count:], variances[-count:]
    mixtures = axes if wide else flat @ axes / np.sqrt(variances)
    model.waveforms = np.tensordot(mixtures.T, variations, 1)
    matches = sources.map_zero_padded(lambda x: model.match(x, sfreq), white)[
        :, quiet >= np.quantile(quiet, 0.8)
    ]
    model.match_levels = np.array([background_level(match) for match in matches])
    return model
