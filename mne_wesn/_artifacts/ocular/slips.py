"""Noticing, as a recording is cleaned, that blinks stay in because the headset has moved.

The filters of a fit may then miss the blinks altogether, so they play no part here.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._recording.block import Block
from ..._signal.covariance import background_level
from ..._signal.filtering import dilate, stretches, windowed_step
from ..._typing import Array, Indices
from .blinks import PASS_SPACING, BlinkModel
from .checks import Changes, ChannelModel
from .segments import CHANGE_SECONDS

# An event counts as a blink with this share of a typical one's height, so many background
# deviations, and this correlation with its waveform.
MIN_HEIGHT, MIN_SCORE, MIN_CORRELATION = 0.3, 5.0, 0.8
# What stays of a small blink is compared with this share of a typical one's energy.
MIN_WHOLE = 0.4
# A headset has slipped if this share of the energy stays of so many successive blinks,
# which are spread over these seconds. A jolt is over sooner.
MAX_LEFT, MIN_BLINKS, MIN_SECONDS = 0.1, 3, 5.0


class BlinksLeft(NamedTuple):
    """The plain blinks of a segment."""

    peaks: Indices
    shares: Array  # of the energy of each that stays, beyond the EEG's

    def slips(self, sfreq: float) -> list[tuple[int, int]]:
        """Return the first and last peak of each run of blinks that stay."""
        if (stays := self.shares > MAX_LEFT).sum() < MIN_BLINKS:
            return []
        # One blink between them may go by chance.
        runs = stretches(stays | ndimage.binary_closing(stays, np.ones(2)))
        return [
            (int(self.peaks[start]), int(self.peaks[stop - 1]))
            for start, stop in runs
            if stays[start:stop].sum() >= MIN_BLINKS
            and self.peaks[stop - 1] - self.peaks[start] >= MIN_SECONDS * sfreq
        ]


def measure_blinks_left(
    changes: Changes,
    model: ChannelModel,
    patterns: Array,
    blinks: BlinkModel,
    artifact: Array,
) -> BlinksLeft:
    """Find blinks by their waveform on the channels, and tell how much stays of each.

    Parameters
    ----------
    changes : Changes
        Of a segment.
    model : ChannelModel
        From the fit.
    patterns : ndarray, shape (n_channels, n_components)
        From the fit.
    blinks : BlinkModel
        From the fit.
    artifact : ndarray, shape (n_components, n_times)
        What is subtracted from the segment.
    """
    sfreq, scale = changes.sfreq, np.sqrt(model.weights)[:, None]
    lags, shapes = blinks.shapes(sfreq)
    mean = scale * patterns @ shapes.mean(0)
    maps, heights, waveforms = np.linalg.svd(mean, full_matrices=False)
    signal = (scale[:, 0] * maps[:, 0]) @ changes.whole
    match = ndimage.correlate1d(signal, waveforms[0])
    energy = ndimage.correlate1d(signal**2, np.ones(len(lags)))
    peaks = np.flatnonzero(
        (match == dilate(match, round(PASS_SPACING * sfreq)))
        & (match > max(MIN_HEIGHT * heights[0], MIN_SCORE * background_level(match)))
        & (match**2 > MIN_CORRELATION**2 * energy)
    )
    before, removed = (
        x.take(peaks[:, None] + lags, 1, mode="clip") @ waveforms[0]
        for x in (changes.whole, windowed_step(artifact, sfreq, CHANGE_SECONDS))
    )
    eeg = len(lags) * model.levels[:, None] ** 2
    left = model.weights @ np.maximum((before - patterns @ removed) ** 2 - eeg, 0)
    whole = np.maximum(model.weights @ before**2, MIN_WHOLE * heights[0] ** 2)
    return BlinksLeft(peaks, left / whole)


def slip_warning(blinks: BlinksLeft, block: Block, decimation: int) -> str | None:
    """Say at which times, from the core of a block on, one blink after another stays."""
    runs = block.first_sample + decimation * np.array(
        blinks.slips(block.sfreq / decimation)
    )
    times = [
        f"{first / block.sfreq:.0f} to {last / block.sfreq:.0f} s"
        for first, last in runs
        if block.span.start <= first < block.span.stop
    ]
    if not times or block.bad:
        return None
    epoch = f" of epoch {block.span.epoch}" if block.span.epoch else ""
    return (
        f"From {' and from '.join(times)}{epoch}, blinks are not being removed. The "
        "headset may have slipped, or an electrode come loose. Mark that time as BAD, or "
        "crop it and clean it separately."
    )
