"""Finding the blinks of a recording without an EOG channel."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import mne
import numpy as np

from ..._log import log_level, logger
from ..._network.solver import Solver
from ..._recording.channels import scalp_names
from ..._recording.positions import get_sensors
from ..._recording.reader import FilteredReader
from ..._recording.recording import Recording
from ..._recording.screening import screened_info
from ..._recording.spans import Span, to_annotations
from ..._signal.covariance import background_level
from ..._typing import Array, Verbose
from .candidates import Candidate, find_candidates
from .pulses import BLINK_BAND, BLINK_HEIGHT, BlinkClassifier, find_pulses, weigh_pulses
from .segments import TrainingSegments

# Seconds on each side that settle whether a peak is a blink, and how long it lasts.
CONTEXT = 2.0
# Pulses under this share of a typical blink are small eye movements or filter ripple.
MIN_RELATIVE_HEIGHT = 0.25
# The share by which the covariance of the EEG is `regularized`.
LOADING = 0.001


class BlinkSource(NamedTuple):
    """A spatial filter, and the heights of blinks in its output."""

    weights: Array
    least: float
    typical: float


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
        names = scalp_names(screened_info(raw))
        reader = FilteredReader(Recording(raw, names, for_cleaning=True))
        reader.require_data("find_blinks")
        spans = detect_blinks(reader, Solver(get_sensors(raw.info, names)))
    return to_annotations(raw, [(span, description) for span in spans])


def detect_blinks(reader: FilteredReader, solver: Solver) -> list[Span]:
    """Return the spans of the blinks, which may overlap."""
    if (source := find_blink_source(reader, solver)) is None:
        logger.info("Found no blinks.")
        return []
    spans = sorted(span for *_, blinks in mark_blinks(reader, source) for span in blinks)
    node = int(solver.owner[np.abs(source.weights).argmax()])
    solver.announce(node, [span[1:] for span in spans])
    logger.info(f"Found {len(spans)} blink(s).")
    return spans


def find_blink_source(
    reader: FilteredReader, solver: Solver, *, lenient: bool = False
) -> BlinkSource | None:
    """Return the source that shows blinks best.

    If ``lenient``, flat data hold no blinks, and anatomy is only evidence.
    """
    segments = TrainingSegments.read(reader)
    if lenient and not segments.ocular_band.any():
        return None
    reader.require_signal(segments.ocular_band)
    classifier = BlinkClassifier(solver.sensors)
    candidates: Iterable[Candidate] = find_candidates(segments, solver, classifier.maps)
    if lenient:
        candidates = sorted(candidates, key=Candidate.rank, reverse=True)
    for candidate in candidates:
        for weights, signal in _sources(segments, solver, candidate):
            [source] = segments.with_data(signal).filtered(*BLINK_BAND)
            evidence = weigh_pulses(np.split(source, segments.cuts), segments.sfreq)
            clear = classifier.is_blink(evidence, candidate.pattern)
            if clear or (lenient and candidate.is_blinks):
                around = segments.windows(candidate.cluster.peaks, 0.05, 0.05)[0]
                typical, level = np.median(source[around].max(1)), background_level(source)
                least = max(BLINK_HEIGHT * level, MIN_RELATIVE_HEIGHT * typical)
                return BlinkSource(weights, least, typical)
    return None


def _sources(
    segments: TrainingSegments, solver: Solver, candidate: Candidate
) -> Iterator[tuple[Array, Array]]:
    """Yield filters and outputs: a cluster's own, and all nodes' in case it is weak."""
    yield candidate.cluster.filter, candidate.cluster.filter[None] @ segments.data
    if len(solver.sizes) > 1 and candidate.is_blinks:
        pattern, data = candidate.pattern, segments.filtered(*BLINK_BAND)
        noise = segments.noise(data, candidate.cluster.quiet, LOADING)
        signal = np.outer(pattern, pattern)
        for weights in solver.eigenvectors(signal, noise, 1, segments.n_times):
            weights = weights * np.sign(weights @ pattern)
            yield weights, solver.fuse(weights[None], segments.data)


def mark_blinks(
    reader: FilteredReader, source: BlinkSource
) -> Iterator[tuple[Span, Span, Array, list[Span]]]:
    """Yield for each chunk its good span, its own span, its signal and its blinks."""
    margin = reader.samples(CONTEXT)
    for good in reader.recording.good:
        for part in good.cut(reader.recording.chunk_size(4 * margin)):
            wide = part.widen(margin, good)
            signal = reader.read(wide, good, BLINK_BAND, source.weights[None])[0]
            peaks, rises, falls = find_pulses(signal, reader.sfreq, source.least)
            widths = falls - rises  # the lids open more slowly than they close
            found = np.round([peaks, rises - widths, falls + 1 + 1.5 * widths]).astype(int)
            blinks = [
                Span(good.epoch, start, stop).intersect(good)
                for peak, start, stop in (wide.start + found.T).tolist()
                if part.start <= peak < part.stop
            ]
            yield good, wide, signal, blinks
