"""What a cleaning gains and costs, from small known waves in the recording itself."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._log import quiet
from .._recording.channels import check_instance, scalp_names
from .._recording.dropouts import scanning_once
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._recording.screening import screened_info
from .._recording.spans import Span
from .._recording.targets import Continuous
from .._signal.filtering import bandpass
from .._typing import Array, Indices

# The excerpt: its seconds, those of each piece, and the most values that it may hold.
_SECONDS, _PIECE, _MAX_VALUES = 150.0, 50.0, 2**22
# A trial's seconds, and its band in Hz, as in a study of ERPs.
_TRIAL, _BAND = 0.7, (0.3, 30.0)
# Seconds between two waves, and between two of the trials on which the noise is measured.
_WAVE_STEP, _NOISE_STEP = 0.9, 0.175
# A wave's size over that of the quiet EEG: small, so as to tip few decisions.
_SIZE = 0.5
# One that does tip may not count for more than this, in shares of itself.
_CLIP = (-1.0, 2.0)
# Trials within so many seconds are resampled together, so many times.
_BLOCK, _N_RESAMPLES = 5.0, 200
_MIN_WAVES, _MAD_TO_SD = 10, 1.4826


class TooShortError(ValueError):
    """A recording holds too few trials to measure a gain."""


class Estimate(NamedTuple):
    """A value, and the 90% interval that the excerpt leaves for it."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


@dataclass(frozen=True, repr=False)
class Gain:
    """The result of :func:`cleaning_gain`. Each figure has ``value``, ``low`` and ``high``.

    The last two span a 90% interval, from resampling the excerpt in blocks of 5 s.

    Attributes
    ----------
    erp_kept, alpha_kept : tuple of float
        The share of the amplitude of an ERP, and of a burst of alpha, that is kept.
    trials_saved : tuple of float
        How many times fewer trials the same precision of an ERP now takes. One is no gain.
    trials_left : tuple of float
        How many times fewer again it would take if no trial were an outlier.
    """

    erp_kept: Estimate
    alpha_kept: Estimate
    trials_saved: Estimate
    trials_left: Estimate

    def __repr__(self) -> str:
        return (
            f"<Gain | {self.trials_saved:.1f} times fewer trials; keeps "
            f"{self.erp_kept:.0%} of an ERP and {self.alpha_kept:.0%} of alpha>"
        )


def cleaning_gain(inst: Continuous, cleaner: Any) -> Gain:
    """Measure how much of a brain response a cleaner keeps, and how many trials it saves.

    Up to 150 s of the good data are cleaned twice, once with small known waves added: an
    ERP and a burst of alpha in turn. Each has a scalp map drawn from this recording's quiet
    EEG, so no spatial filter can tell it from that. The noise is the variance, from trial
    to trial, of an ERP's amplitude at 0.3-30 Hz. What is taken of the ERP counts against
    the gain, which is a geometric mean over the good scalp channels.

    Parameters
    ----------
    inst : Raw | Epochs
        The recording before cleaning, loaded or not. It is not changed.
    cleaner : Remover | ICA | callable
        Something fitted that has ``apply``, or a function that takes a Raw, or Epochs, and
        returns it cleaned. It must keep the channels, the samples and the reference.

    Returns
    -------
    gain : Gain
        The figures, with their uncertainty.
    """
    check_instance(inst, evoked=False)
    apply = getattr(cleaner, "apply", cleaner)
    if not callable(apply):
        raise TypeError(
            f"cleaner must be a fitted remover or ICA, or a function, got {cleaner!r}."
        )
    with quiet():
        return measure_gain(inst, apply, scalp_names(screened_info(inst)))


def measure_gain(
    inst: Continuous, apply: Callable[[Any], Any], names: Sequence[str]
) -> Gain:
    """Do what `cleaning_gain` does, on some channels."""
    recording = Recording(inst, names, for_cleaning=True)
    size, inst = recording.samples(_TRIAL), recording.inst
    spans = [span for span in _sample(recording) if span.size >= size]
    edges = np.cumsum([0, *(span.size for span in spans)])
    waves, trials = (
        _starts(edges, size, recording.samples(x)) for x in (_WAVE_STEP, _NOISE_STEP)
    )
    if len(waves) < _MIN_WAVES:
        raise TooShortError(
            f"Measuring a gain takes {_MIN_WAVES} good stretches of {_TRIAL:g} s, as in "
            f"{_MIN_WAVES * _WAVE_STEP:g} s of Raw; there are {len(waves)}."
        )
    whole = Recording(inst, inst.ch_names)
    data, rows = np.hstack([whole.get(span) for span in spans]), recording.picks

    def clean(given: Array) -> Array:
        # Scans of its own, since those of a caller would keep these copies in memory.
        with (
            warnings.catch_warnings(action="ignore", category=RuntimeWarning),
            scanning_once(),
        ):
            cleaned = apply(_like(inst, given, edges))
        if not isinstance(cleaned, Continuous):
            raise TypeError(
                "The cleaner must return the cleaned recording, got "
                f"{type(cleaned).__name__}."
            )
        if not np.isfinite(samples := cleaned.get_data(list(names))).all():
            raise ValueError("The cleaned recording has NaN or infinite samples.")
        out: Array = np.hstack(list(samples)) if samples.ndim == 3 else samples
        if out.shape[1] != given.shape[1]:
            raise ValueError("The cleaner must keep every sample and every epoch.")
        return out

    def in_band(signals: Array) -> Array:
        pieces = np.split(signals, edges[1:-1], axis=1)
        high = _BAND[1] if 2 * _BAND[1] < recording.sfreq else None
        return np.hstack([bandpass(x, recording.sfreq, _BAND[0], high) for x in pieces])

    shapes, rng = _shapes(size, recording.sfreq), np.random.default_rng(0)
    before = _amplitudes(in_band(data[rows]), trials, shapes)
    kinds = np.arange(len(waves)) % 2
    maps, plain = _draw_maps(before, kinds, rng), clean(data.copy())
    for start, kind, pattern in zip(waves, kinds, maps, strict=True):
        data[rows, start : start + size] += np.outer(pattern, shapes[kind])
    left = _amplitudes(clean(data) - plain, waves, shapes)[kinds, np.arange(len(waves))]
    after = _amplitudes(in_band(plain), trials, shapes)[0]

    if not (had_eeg := before[0].any(0)).any():
        raise TooShortError("Measuring a gain takes EEG, but the channels are flat.")
    # A channel that cleaning flattens has lost its waves, and has no noise to compare.
    if not (alive := had_eeg & after.any(0)).any():
        return Gain(*(Estimate(x, x, x) for x in (0.0, 0.0, 0.0, 1.0)))
    weights = np.where(had_eeg, 1 / np.maximum(np.mean(maps**2, axis=0), 1e-300), 0)
    given = maps**2 @ weights
    kept = np.clip(left * maps @ weights / np.maximum(given, 1e-300), *_CLIP)
    block = recording.samples(_BLOCK)
    probes = _Probes(
        kinds,
        given,
        kept,
        waves // block,
        before[0][:, alive],
        after[:, alive],
        trials // block,
        _usual(after[:, alive]),
    )
    blocks = np.unique(probes.trial_blocks)
    draws = [probes.figures(rng.choice(blocks, len(blocks))) for _ in range(_N_RESAMPLES)]
    figures = zip(
        probes.figures(blocks), *np.quantile(draws, [0.05, 0.95], axis=0), strict=True
    )
    return Gain(*(Estimate(*map(float, one)) for one in figures))


class _Probes(NamedTuple):
    """Each wave's kind, power, share kept and block; each trial's noise and block."""

    kinds: Indices
    given: Array
    kept: Array
    wave_blocks: Indices
    before: Array
    after: Array
    trial_blocks: Indices
    # Each channel's usual noise after, in the whole excerpt; resampling hardly moves it.
    usual: Array

    def figures(self, blocks: Indices) -> list[float]:
        """Return the fields of a `Gain`, from some blocks, which may recur."""
        counts = np.bincount(blocks, minlength=self.trial_blocks.max() + 2)
        weights = self.given * counts[self.wave_blocks]
        erp, alpha = (
            np.average(
                self.kept[own], weights=weights[own] + 1e-9 * self.given[own] + 1e-300
            )
            for own in (self.kinds == 0, self.kinds == 1)
        )
        shares = counts[self.trial_blocks] / counts[self.trial_blocks].sum()
        before, after = (
            np.sqrt(shares @ (x - shares @ x) ** 2) for x in (self.before, self.after)
        )
        spread = after + 1e-300
        fall, excess = (
            np.exp(2 * np.mean(np.log(x)))
            for x in (before / spread + 1e-9, spread / self.usual)
        )
        return [float(erp), float(alpha), max(float(erp), 0) ** 2 * fall, max(excess, 1.0)]


def _usual(amplitudes: Array) -> Array:
    """Return each channel's standard deviation without its outliers."""
    deviations = np.abs(amplitudes - np.median(amplitudes, axis=0))
    usual = _MAD_TO_SD * np.median(deviations, axis=0)
    return np.where(usual > 0, usual, amplitudes.std(0))


def _sample(recording: Recording) -> list[Span]:
    """Return good spans from all over a recording; of Epochs, only whole ones."""
    inst = recording.inst
    seconds = min(_SECONDS, max(_MAX_VALUES / len(inst.ch_names) / recording.sfreq, 20))
    if isinstance(inst, mne.BaseEpochs):
        whole = [span for span in recording.good if span.size == len(inst.times)]
        return whole[:: len(whole) * len(inst.times) // recording.samples(seconds) + 1]
    if (reader := FilteredReader(recording)).seconds <= seconds:
        return recording.good
    return [span for span, _ in reader.sample_spans(seconds, min(_PIECE, seconds / 2))]


def _like(inst: Continuous, data: Array, edges: Indices) -> Continuous:
    """Return pieces that lie end to end as Epochs, or as a Raw with joins."""
    if isinstance(inst, mne.BaseEpochs):
        pieces = np.array(np.split(data, edges[1:-1], axis=1))
        return mne.EpochsArray(pieces, inst.info.copy(), tmin=inst.tmin, proj=False)
    joins = mne.Annotations(edges[1:-1] / inst.info["sfreq"], 0.0, "EDGE boundary")
    return mne.io.RawArray(data, inst.info.copy()).set_annotations(joins)


def _starts(edges: Indices, size: int, step: int) -> Indices:
    """Return the starts of evenly spaced trials, none of which crosses an edge."""
    pieces = pairwise(edges)
    own = (np.arange(a + (b - a - size) % step // 2, b - size + 1, step) for a, b in pieces)
    return np.concatenate([np.zeros(0, int), *own])


def _shapes(size: int, sfreq: float) -> Array:
    """Return an N1 with a P3, and a burst at 10 Hz, each with a peak of one."""
    times = np.arange(size) / sfreq
    n1, p3 = (
        np.exp(-0.5 * ((times - at) / width) ** 2)
        for at, width in [(0.2, 0.025), (0.42, 0.07)]
    )
    return np.array([p3 - 0.5 * n1, np.hanning(size) * np.cos(20 * np.pi * times)])


def _amplitudes(data: Array, starts: Indices, shapes: Array) -> Array:
    """Return (shapes, trials, channels): each one's size, beside an offset and a slope."""
    size = shapes.shape[1]
    baseline = np.vstack([np.ones(size), np.linspace(-1, 1, size)])
    filters = np.array([np.linalg.pinv(np.vstack([one, baseline]))[:, 0] for one in shapes])
    windows = sliding_window_view(data, size, axis=1)
    return np.array([windows[:, start] @ filters.T for start in starts]).transpose(2, 0, 1)


def _draw_maps(amplitudes: Array, kinds: Indices, rng: np.random.Generator) -> Array:
    """Return (waves, channels), as random mixtures of the quieter half of the trials."""
    scales = _usual(amplitudes[0])
    loudness = np.max(np.abs(amplitudes[0]) / np.where(scales > 0, scales, np.inf), axis=1)
    calm = amplitudes[:, loudness <= np.median(loudness)]
    mixtures = rng.standard_normal((len(kinds), calm.shape[1])) / np.sqrt(calm.shape[1])
    return _SIZE * np.where(kinds[:, None], mixtures @ calm[1], mixtures @ calm[0])
