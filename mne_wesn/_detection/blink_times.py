"""Finding the blinks of a recording without an EOG channel."""

from collections.abc import Sequence

import mne
import numpy as np

from .._io.channels import scalp_names
from .._io.log import log_level, logger
from .._io.positions import get_sensors
from .._io.reader import FilteredReader
from .._io.recording import Recording
from .._io.spans import Span, to_annotations
from .._network.solver import Solver
from .._signal.covariance import background_level, symmetric_moments
from .._signal.linalg import generalized_eigh
from .._typing import Array, Indices, Verbose
from .blinks import (
    BLINK_BAND,
    BLINK_HEIGHT,
    MIN_SHARE,
    BlinkClassifier,
    find_pulses,
    weigh_pulses,
)

# Seconds. At this lag, blinks are among this many of the most autocorrelated sources.
LAG, N_EXAMINED = 0.015, 10
# Hz. The blink band needs no more than this rate, which bounds the memory of the sample.
RATE = 100.0
# Seconds on each side that settle whether a peak is a blink, and how long it lasts.
CONTEXT = 2.0
# Pulses under this share of a typical blink are small eye movements or filter ripple.
MIN_RELATIVE_HEIGHT = 0.25


def find_blinks(
    raw: mne.io.BaseRaw, *, description: str = "blink", verbose: Verbose = None
) -> mne.Annotations:
    """Find blinks in the scalp EEG, with no EOG channel and no threshold to set.

    Parameters
    ----------
    raw : Raw
        A cap recording or node channels, loaded or not. It is not changed. Bad
        channels and ``BAD`` spans are left out.
    description : str
        The text of the annotations. ``"BAD_blink"`` makes MNE reject the spans.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    blinks : Annotations
        One for each blink, ready for ``raw.set_annotations``. It is empty if no
        source in the recording looks like blinking.

    See Also
    --------
    MWF
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"Expected MNE Raw, got {type(raw).__name__}.")
    if not isinstance(description, str):
        raise TypeError(f"description must be a string, got {description!r}.")
    with log_level(verbose):
        names = scalp_names(raw.info)
        reader = FilteredReader(Recording(raw, names, dropouts=True))
        reader.require_data("find_blinks")
        spans = detect_blinks(reader, Solver(get_sensors(raw.info, names)))
    return to_annotations(raw, [(span, description) for span in spans])


def detect_blinks(reader: FilteredReader, solver: Solver) -> list[Span]:
    """Find the source that shows blinks best, and return their spans, which may overlap.

    Over a network, a source is made from the channels of one node, and the other nodes
    only report their mean at its peaks.
    """
    filters, nodes = _candidates(reader, solver.owner)
    step = max(1, int(reader.sfreq // RATE))
    rate, classifier = reader.sfreq / step, BlinkClassifier(solver.sensors)
    sample = [data[:, ::step].copy() for _, data in reader.sample(BLINK_BAND)]
    found = [weigh_pulses([row @ data for data in sample], rate) for row in filters]
    solver.count_values(solver.sizes > 0)  # the score of each node's best source

    # Blinks recur, which puts them ahead of a few large movements.
    for index in np.argsort([-e.share * e.n_pulses for e in found], kind="stable"):
        if found[index].share < MIN_SHARE:
            continue
        weights = found[index].sign * filters[index]
        height = _threshold([weights @ data for data in sample], rate)
        at_peaks = np.hstack(
            [data[:, find_pulses(weights @ data, rate, height).peaks] for data in sample]
        )
        solver.count_times(nodes[index], at_peaks.shape[1])
        solver.count_values(solver.sizes)
        if classifier.is_blink(found[index], at_peaks.mean(1)):
            spans = _mark(reader, weights, height)
            solver.count_times(nodes[index], 2 * len(spans))
            logger.info(f"Found {len(spans)} blink(s).")
            return spans
    logger.info("Found no blinks.")
    return []


def _candidates(reader: FilteredReader, owner: Indices) -> tuple[Array, list[int]]:
    """Return the filters of each node's most autocorrelated sources, and their nodes."""
    lagged, covariance = symmetric_moments(
        reader.stacked_covariance([0, reader.samples(LAG)])
    )
    reader.require_signal(covariance)
    filters, nodes = [], []
    for node in np.unique(owner):
        own = np.eye(len(owner))[owner == node]
        vectors = generalized_eigh(own @ lagged @ own.T, own @ covariance @ own.T)[1]
        filters.append(vectors.T[:N_EXAMINED] @ own)
        nodes += [int(node)] * len(filters[-1])
    return np.vstack(filters), nodes


def _threshold(segments: Sequence[Array], sfreq: float) -> float:
    """Return the height that a blink must reach in these stretches of a source."""
    floor = BLINK_HEIGHT * background_level(np.concatenate(segments))
    heights = np.sort(
        np.concatenate([x[find_pulses(x, sfreq, floor).peaks] for x in segments])
    )
    if not heights.size:
        return floor
    # Weighted by height, the median is that of the blinks even among many small pulses.
    typical = heights[np.cumsum(heights).searchsorted(heights.sum() / 2)]
    return max(floor, MIN_RELATIVE_HEIGHT * float(typical))


def _mark(reader: FilteredReader, weights: Array, height: float) -> list[Span]:
    """Go through all good data, and return the span of each blink."""
    margin, spans = reader.samples(CONTEXT), []
    for good in reader.recording.good:
        for part in good.cut(reader.recording.chunk_size(4 * margin)):
            wide = part.widen(margin, good)
            source = reader.read(wide, good, BLINK_BAND, weights[None])[0]
            peaks, rises, falls = find_pulses(source, reader.sfreq, height)
            widths = falls - rises  # the lids open more slowly than they close
            found = np.round([peaks, rises - widths, falls + 1 + 1.5 * widths]).astype(int)
            spans += [
                Span(good.epoch, start, stop).widen(0, good)
                for peak, start, stop in (wide.start + found.T).tolist()
                if part.start <= peak < part.stop
            ]
    return sorted(spans)
