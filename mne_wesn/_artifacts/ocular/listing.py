"""Cutting what the eyes did into events, and naming them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..._signal.covariance import at_least_typical
from ..._signal.filtering import stretches, windowed_step
from ..._typing import Array
from ..events import TAPER_SECONDS, Removal, add_waveform
from .blinks import AFTER, BEFORE, Blink, BlinkModel, Match
from .checks import ChannelModel
from .clusters import EXTENT
from .segments import CHANGE_SECONDS

# A blink is subtracted for as long as it has this share of its peak.
LISTED_SHARE = 0.03
# An event is called a blink if it is this many times as high as some channel's EEG, or has
# this share of the height of the person's blinks. Lesser ones are twitches of lids or eyes.
PLAIN_HEIGHT, MIN_BLINK_SHARE = 7.0, 0.6
# One that their model explains poorly must also have this correlation with the shape of the
# mean blink. A glance or a clench has less.
MIN_LIKENESS = 0.75
# Seconds by which what the tracker adds to a blink may outlast the blink's own waveform.
OVERHANG = 0.4


def size_on_scalp(patterns: Array, waveform: Array) -> Array:
    """Return the norm over the channels of each sample of some components."""
    return np.sqrt(np.abs(np.sum(patterns.T @ patterns @ waveform * waveform, axis=0)))


def listed_span(size: Array) -> tuple[int, int]:
    """Return the start and stop of a blink, given its size on the scalp at each sample."""
    listed = np.flatnonzero(size >= LISTED_SHARE * size.max())
    return int(listed[0]), int(listed[-1]) + 1


def is_plain(waveform: Array, patterns: Array, model: BlinkModel, levels: Array) -> bool:
    """Tell whether an event is large enough to be seen in the traces as a blink."""
    scaled = patterns / at_least_typical(levels)[:, None]
    height, usual = (np.abs(scaled @ x).max() for x in (waveform, model.templates))
    return bool(height >= min(PLAIN_HEIGHT, MIN_BLINK_SHARE * usual))


def name_blinks(
    found: Sequence[Match],
    model: BlinkModel | None,
    sources: Array,
    patterns: Array,
    channels: ChannelModel,
    sfreq: float,
) -> list[bool]:
    """Tell which matches in some sources are to be called blinks: plain, and so shaped."""
    if model is None:
        return []
    lags, means = model.shapes(sfreq)
    gram = patterns.T * channels.weights @ patterns
    steps = windowed_step(sources, sfreq, CHANGE_SECONDS)

    def has_shape(peak: int) -> bool:
        own = steps.take(peak + lags, 1, mode="clip")
        norms = (np.sqrt(np.vdot(own, gram @ own) * np.vdot(x, gram @ x)) for x in means)
        products = (np.vdot(own, gram @ x) for x in means)
        return any(a > MIN_LIKENESS * b for a, b in zip(products, norms, strict=True))

    return [
        is_plain(x.blink.waveform, patterns, model, channels.levels)
        and (x.oddness < 1 or has_shape(x.blink.peak))
        for x in found
    ]


def blink_removal(blink: Blink, patterns: Array, sfreq: float) -> Removal:
    """Return a blink without its faint ends."""
    size = size_on_scalp(patterns, blink.waveform)
    taper = round(TAPER_SECONDS * sfreq)
    start, stop = (blink.place.start + end for end in listed_span(size))
    whole = Removal(blink.place.start, "blink", patterns, blink.waveform)
    return whole.cut(start - taper, stop + taper, sfreq)


def list_removals(
    patterns: Array,
    blinks: Sequence[Blink],
    plain: Sequence[bool],
    gaze: Array,
    sfreq: float,
) -> list[Removal]:
    """Return the ``plain`` blinks, and all else as stretches of eye movement.

    A blink also gets what the tracker's ``gaze`` adds to it: a whole stretch if that lasts
    no longer than a blink can, and else the deflection around its peak.
    """
    named: dict[int, list[Removal]] = {}
    others: list[Removal] = []
    gaze = gaze.copy()
    for blink, is_named in zip(blinks, plain, strict=True):
        parts = [blink_removal(blink, patterns, sfreq)] if blink.waveform.any() else []
        if is_named:
            named[blink.peak] = parts
        elif parts:
            add_waveform(gaze, parts[0].start, parts[0].waveform)
    peaks = np.array(list(named), int)
    before, after = ((seconds + OVERHANG) * sfreq for seconds in (BEFORE, AFTER))
    for start, stop in stretches(np.asarray(gaze.any(0))):
        moved = Removal(start, "eye movement", patterns, gaze[:, start:stop])
        inside = peaks[(start <= peaks) & (peaks < stop)].tolist()
        owners = inside or peaks.tolist()
        owners = [x for x in owners if x - before <= start and stop <= x + after]
        for peak in inside:
            if peak not in owners[:1]:
                named[peak].append(_take_deflection(moved, peak, sfreq))
        (named[owners[0]] if owners else others).append(moved)
    joined = (reduce(Removal.joined, parts) for parts in named.values() if parts)
    return [*(removal._replace(label="blink") for removal in joined), *others]


def _take_deflection(moved: Removal, peak: int, sfreq: float) -> Removal:
    """Take out of an event what leaves a straight line around a peak, and return that."""
    before, after = (round(seconds * sfreq) for seconds in EXTENT)
    part = moved.cut(peak - before, peak + after)
    values = part.waveform
    values -= np.linspace(values[:, 0], values[:, -1], values.shape[1], axis=1)
    add_waveform(moved.waveform, part.start - moved.start, -values)
    return part
