"""Finding and estimating the transients of one node in a block, frame by frame.

Only the search reads all of a block. The rest is done just where a channel is disturbed.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..._signal.filtering import CACHED_VALUES, dilate, smooth, stretches
from ..._signal.resampling import RESAMPLING_REACH, upsample
from ..._typing import Array, Indices, Mask
from .background import DEAD_SECONDS, Background, frame_powers
from .bands import STEP, Band, Framed, downsampled_bands, make_bands, split
from .detection import DELTA_TOP, MARGIN, find_disturbed, is_delta, is_searched
from .estimation import Filters, loss_weights, make_filters
from .rhythm import breadth, compared_bands, holds_alpha

# Seconds over which alpha is compared with the bands beside it.
_RHYTHM_SECONDS = 0.5
# The most seconds of frames to estimate at once, since each holds all that it depends on.
_BATCH_SECONDS = 16.0

# For bands in which alpha is to be spared, the `breadth` as (frames, channels).
Breadths: TypeAlias = dict[Band, Array]


def detect(background: Background, node: Framed) -> tuple[Mask, Breadths]:
    """Return where each channel is disturbed, and its `breadth` there."""
    found = list(_exceeding(background, node))
    broad = _breadths(background, node, _around(found, node))
    for band, frame, channels in found:
        if band in broad:
            channels &= broad[band][frame] == 1
    return _around(found, node), broad


def spare_dead(background: Background, node: Framed, disturbed: Mask) -> None:
    """Unmark the channels, in place, while they are dead."""
    size = round(DEAD_SECONDS * node.sfreq)
    for rows, times in _regions(disturbed, size + 1):
        data = node.data[rows, times]
        mean, power = smooth(data, size), smooth(data**2, size)
        disturbed[rows, times] &= ~background.is_dead(mean, power, rows)


def separate(
    background: Background, node: Framed, disturbed: Mask, broad: Breadths, limit: float
) -> tuple[Array, Mask]:
    """Return the artifact on the disturbed channels, and where EEG is lost."""
    bands, (n_channels, n_times) = node.bands, disturbed.shape
    weights, factor = loss_weights(background, bands), bands[0].factor
    # The artifact is summed from the lowest band up, at a rate that rises with them.
    slow, lead = node.centres(bands[0]), 2 * bands[0].stride
    start, stop = slow[0] - lead, slow[-1] + lead
    artifact = np.zeros((n_channels, (stop - start) // factor))
    hop, grid = bands[-1].stride, node.centres(bands[-1])  # losses are summed on the finest
    lost = np.zeros((*weights.shape[1:], len(grid)))
    for index, band in enumerate(bands):
        while factor > band.factor:
            artifact, factor = _upsampled(artifact), factor // STEP
        excerpts, centres = node.excerpts(band), node.centres(band)
        masks = disturbed[:, centres.clip(0, n_times - 1)].T & background.alive
        cuts = np.asarray(np.diff(masks, axis=0, prepend=False, append=False).any(1))
        cuts[:: round(_BATCH_SECONDS * band.sfreq / band.hop)] = True
        losses = np.zeros(masks.shape)
        for first, last in pairwise(np.flatnonzero(cuts)):
            if not (channels := masks[first]).any():
                continue
            own = excerpts[first:last]
            found = make_filters(background, index, own @ band.analysis, channels, limit)
            if not found.patterns.size:
                continue
            if band in broad:
                shares = broad[band][first:last, channels, None]
                found = found._replace(patterns=found.patterns * shares)
            taken = _overlap_add(band, found, own)
            place = (centres[first] - start) // factor - band.hop
            artifact[channels, place : place + taken.shape[1]] += taken
            losses[first:last, channels] = found.losses
        nearest = (grid - centres[0] + band.stride // 2) // band.stride
        lost += weights[index, ..., None] * losses[nearest.clip(max=len(masks) - 1)].T
    on_grid = (np.arange(n_times) - grid[0] + hop // 2) // hop
    return artifact[:, -start : n_times - start], np.any(lost > 1, axis=(0, 1))[on_grid]


def _upsampled(artifact: Array) -> Array:
    """Raise the rate by `STEP`, and let no event spread."""
    faster = np.zeros((len(artifact), STEP * artifact.shape[1]))
    for rows, times in _regions(artifact != 0, RESAMPLING_REACH):
        part = artifact[rows, times]
        full = upsample(part, STEP, 0, STEP * part.shape[1]) * (part != 0).repeat(STEP, 1)
        faster[rows, STEP * times.start : STEP * times.stop] = full
    return faster


def _overlap_add(band: Band, found: Filters, excerpts: Array) -> Array:
    """Return the artifact in a band over some successive frames, as (channels, times)."""
    sources = band.tapered(found.filters @ excerpts)
    n_frames, n_channels, n_axes = found.patterns.shape
    # Each hop is the first half of one frame, and the second half of the frame before.
    patterns = np.zeros((n_frames + 1, n_channels, 2 * n_axes))
    halves = np.zeros((n_frames + 1, 2 * n_axes, band.hop))
    patterns[:-1, :, :n_axes] = patterns[1:, :, n_axes:] = found.patterns
    halves[:-1, :n_axes], halves[1:, n_axes:] = np.split(sources, 2, axis=2)
    hops = np.empty((n_channels, n_frames + 1, band.hop))
    np.matmul(patterns, halves, out=hops.swapaxes(0, 1))
    return hops.reshape(len(hops), -1)


def _exceeding(background: Background, node: Framed) -> Iterator[tuple[Band, int, Mask]]:
    """Yield the band, index and disturbed channels of each frame over its ceiling."""
    frames = {band: node.frames(band) for band in filter(is_searched, node.bands)}
    deltas = [
        (node.centres(band), frame_powers(frames[band]).sum(1))
        for band in filter(is_delta, frames)
    ]
    for band, own in frames.items():
        index, centres = node.bands.index(band), node.centres(band)
        delta = np.sum([np.interp(centres, *powers) for powers in deltas], axis=0)
        for frame, channels in find_disturbed(background, index, band, own, delta):
            # Half of a frame at an end is the mirror image of the rest, which would make
            # muscle there pass for a transient. A fast band's next frame covers it too.
            if band.low >= DELTA_TOP and not 0 < centres[frame] < node.data.shape[1] - 1:
                continue
            if index > 1 or not _cancels(node, frame, channels, own[frame]):
                yield band, frame, channels


def _cancels(node: Framed, frame: int, channels: Mask, slow: Array) -> bool:
    """Tell whether the lowest band cancels a frame of the next, as far from a large event.

    There is then nothing to clean.
    """
    band = node.bands[1]
    both = slow + node.excerpts(band)[frame] @ _lowest_analysis(node.sfreq)
    return bool(np.sum(both[channels] ** 2) <= np.sum(slow[channels] ** 2) / 2)


@lru_cache
def _lowest_analysis(sfreq: float) -> Array:
    """Return the matrix that gives the lowest band in the frames of the next."""
    lowest, band = downsampled_bands(sfreq)[:2]  # which share their rate, hop and reach
    return lowest.analyse_in(band.basis)


def _around(found: list[tuple[Band, int, Mask]], node: Framed) -> Mask:
    """Return the samples of each channel that lie in some frames or in their margin."""
    marked = np.zeros(node.data.shape, bool)
    centres = {band: node.centres(band) for band in node.bands}
    for band, frame, channels in found:
        centre, reach = centres[band][frame], band.stride // 2 + round(MARGIN * node.sfreq)
        marked[channels, max(centre - reach, 0) : centre + reach + 1] = True
    return marked


def _regions(marked: Mask, reach: int) -> Iterator[tuple[Indices, slice]]:
    """Yield channels and times that hold each marked sample and its reach, once."""
    for start, stop in stretches(dilate(np.asarray(marked.any(0)), reach)):
        rows = np.flatnonzero(marked[:, start:stop].any(1))
        count = max(1, CACHED_VALUES // (stop - start))
        for first in range(0, len(rows), count):
            yield rows[first : first + count], slice(start, stop)


def _breadths(background: Background, node: Framed, wanted: Mask) -> Breadths:
    """Return the `breadth` of the frames whose middles are wanted."""
    indices, size = compared_bands(node.bands), round(_RHYTHM_SECONDS * node.sfreq)
    # At the full rate and under one window, so that a step rises alike in all of them.
    compared = [make_bands(node.sfreq)[index] for index in indices]
    centres = {
        band: node.centres(band).clip(0, wanted.shape[1] - 1)
        for band in filter(holds_alpha, node.bands)
    }
    broad: Breadths = {x: np.zeros((len(centres[x]), len(wanted))) for x in centres}
    for rows, times in _regions(wanted, size + 1 + max(band.reach for band in compared)):
        signals = split(node.data[rows, times], compared)
        powers = np.maximum([smooth(signal**2, size) for signal in signals], 0)
        for band, own in centres.items():
            frames = slice(*own.searchsorted([times.start, times.stop]))
            at_frames = powers[..., own[frames] - times.start]
            broad[band][frames, rows] = breadth(background, indices, at_frames, rows).T
    return broad
