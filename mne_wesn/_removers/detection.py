"""Finding blinks without an EOG channel."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._algorithms.blink_times import BLINK_CONTEXT, blink_threshold, locate_blinks
from .._algorithms.cca import symmetric_moments
from .._detection.blinks import BLINK_BAND, MIN_SHARE, find_pulses, is_blink, is_focal
from .._io.channels import scalp_names
from .._io.log import log_level, logger
from .._io.positions import Sensors, get_sensors
from .._io.reader import FilteredReader
from .._io.recording import Recording
from .._io.spans import Span
from .._signal.covariance import generalized_eigh
from .._signal.scalp import is_frontal, scalp_field
from .._typing import Array, Indices, Verbose

_LAG = 0.015
_N_EXAMINED = 10
# The blink band needs no more than this rate, which bounds the memory of the sample.
_RATE = 100.0


class Detection(NamedTuple):
    """The outcome of `detect_blinks`."""

    spans: list[Span]  # in order; they may overlap
    # The node and the number of pulses of each source put to the other nodes. If
    # there are spans, they come from the last.
    proposals: list[tuple[int, int]]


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
        view = FilteredReader(Recording(raw, names, dropouts=True))
        if view.sfreq < 32:
            raise ValueError(f"find_blinks needs at least 32 Hz, got {view.sfreq:g} Hz.")
        if (seconds := view.n_times / view.sfreq) < 4:
            raise ValueError(
                f"The recording is too short: it has {seconds:.1f} s outside BAD spans, "
                "and find_blinks needs at least 4 s."
            )
        spans = detect_blinks(view, get_sensors(raw.info, names)).spans
    date = raw.info["meas_date"]
    zero = 0.0 if date is None else raw.first_time
    onsets = [zero + span.start / view.sfreq for span in spans]
    durations = [span.size / view.sfreq for span in spans]
    return mne.Annotations(onsets, durations, [description] * len(spans), date)


def detect_blinks(
    view: FilteredReader,
    sensors: Sensors,
    mixing: Array | None = None,
    owner: Indices | None = None,
) -> Detection:
    """Find the source that shows blinks best, and mark them all in it.

    Parameters
    ----------
    view : FilteredReader
        The data.
    sensors : Sensors
        Where the channels to detect on are.
    mixing : ndarray, shape (n_sensors, n_view_channels) | None
        Makes those channels; by default they are the view's.
    owner : ndarray of int, shape (n_sensors,) | None
        The node of each. A source is made from the channels of one node, and the
        others only report their mean at its peaks. By default all are one node.
    """
    mixing = np.eye(len(view.recording.names)) if mixing is None else mixing
    owner = np.zeros(len(mixing), int) if owner is None else owner
    filters, nodes = _candidates(view, mixing, owner)
    step = max(1, int(view.sfreq // _RATE))
    rate = view.sfreq / step
    sample = [data[:, ::step].copy() for _, data in view.sample(BLINK_BAND, mixing)]
    pulses = [find_pulses([row @ data for data in sample], rate) for row in filters]

    proposals = []
    # Blinks recur, which puts them ahead of a few large movements.
    for index in np.argsort([-p.share * p.n_pulses for p in pulses], kind="stable"):
        if pulses[index].share < MIN_SHARE:
            continue
        weights = pulses[index].sign * filters[index]
        sources = [weights @ data for data in sample]
        height = blink_threshold(sources, rate)
        peaks = [locate_blinks(source, rate, height).peaks for source in sources]
        at_peaks = np.hstack([data[:, at] for data, at in zip(sample, peaks, strict=True)])
        proposals.append((nodes[index], at_peaks.shape[1]))
        pattern = at_peaks.mean(1)
        points, field = scalp_field(
            pattern[:, None], sensors.electrodes, sensors.references
        )
        if is_blink(pulses[index], is_frontal(points, field[:, 0]), is_focal(pattern)):
            spans = _mark(view, weights @ mixing, height)
            logger.info(f"Found {len(spans)} blink(s).")
            return Detection(spans, proposals)
    logger.info("Found no blinks.")
    return Detection([], proposals)


def _candidates(
    view: FilteredReader, mixing: Array, owner: Indices
) -> tuple[Array, Sequence[int]]:
    """Return the filters of each node's most autocorrelated sources, and their nodes."""
    moments = symmetric_moments(view.stacked_covariance([0, view.recording.samples(_LAG)]))
    lagged, covariance = (mixing @ moment @ mixing.T for moment in moments)
    if np.trace(covariance) <= 1e-12 * np.trace(moments[1]):
        raise ValueError("Every EEG channel is flat; there are no blinks to find.")
    filters, nodes = [], []
    for node in np.unique(owner):
        own = np.eye(len(owner))[owner == node]
        vectors = generalized_eigh(own @ lagged @ own.T, own @ covariance @ own.T)[1]
        filters.append(vectors.T[:_N_EXAMINED] @ own)
        nodes += [int(node)] * len(filters[-1])
    return np.vstack(filters), nodes


def _mark(view: FilteredReader, weights: Array, height: float) -> list[Span]:
    """Go through all good data, and return the span of each blink."""
    margin, spans = view.recording.samples(BLINK_CONTEXT), []
    for good in view.recording.good:
        for part in good.cut(view.recording.chunk_size(4 * margin)):
            wide = part.widen(margin, good)
            source = view.read(wide, good, BLINK_BAND, weights[None])[0]
            found = wide.start + np.transpose(locate_blinks(source, view.sfreq, height))
            spans += [
                Span(good.epoch, start, stop).widen(0, good)
                for peak, start, stop in found.tolist()
                if part.start <= peak < part.stop
            ]
    return sorted(spans)
