"""An experiment's conditions, and whether blinks depend on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import mne
import numpy as np
import scipy

from .._artifacts.registry import all_labels
from .._log import quiet
from .._recording.channels import Instance
from .._recording.lazy import chunk_size
from .._recording.spans import Span, annotated
from .._recording.vocabulary import is_stimulus
from .._typing import Array, Indices, Mask
from .cleaning import Cleaning

# The onsets of each condition's stimuli, as empty spans.
Conditions: TypeAlias = Mapping[str, list[Span]]

# Fewer trials give no standard error worth drawing, and more conditions no legible figure.
MIN_TRIALS, MAX_CONDITIONS = 5, 8
# Seconds. A longer annotation marks a state, such as a block or a stage of sleep.
_MAX_DURATION = 10.0

# The chance of a false warning from each of the two tests, over all its comparisons.
ALPHA = 0.01
# Seconds after a stimulus in which a blink's peak counts.
TRIAL = (0.0, 1.0)
# The latencies that are tested. A bin is too short to hold two blinks.
_BIN, _BIN_STARTS = 0.2, np.linspace(0.0, 0.8, 9)
# Seconds over which the rate of blinks is taken to be steady.
STEADY_SECONDS = 5.0
# In a long recording, a smaller excess over chance can be significant but not matter.
_MIN_EXCESS = 1.5


def find_conditions(inst: Instance) -> Conditions:
    """Return the commonest kinds of stimulus, in the order of their names."""
    found, artifacts = defaultdict(set), all_labels()
    for name, onset in _stimuli(inst):
        found[name].add(onset)
    stimuli = [name for name in found if is_stimulus(name, artifacts)]
    commonest = sorted(stimuli, key=lambda name: -len(found[name]))[:MAX_CONDITIONS]
    return {
        name: sorted(found[name])
        for name in sorted(commonest)
        if len(found[name]) >= MIN_TRIALS
    }


def _stimuli(inst: Instance) -> Iterator[tuple[str, Span]]:
    if isinstance(inst, mne.BaseEpochs):
        if inst.tmin < 0 < inst.tmax:  # those cut at fixed intervals start at zero
            zero = int(inst.time_as_index(0, use_rounding=True)[0])
            for name, code in inst.event_id.items():
                for epoch in np.flatnonzero(inst.events[:, 2] == code):
                    yield name, Span(int(epoch), zero, zero)
        return
    marked = set()
    for span, name in annotated(inst, inst.ch_names):
        if span.size <= _MAX_DURATION * inst.info["sfreq"]:
            marked.add(span.start)
            yield name, span._replace(stop=span.start)
    for sample, _, code in find_triggers(inst):
        if (start := int(sample - inst.first_samp)) not in marked:
            yield f"Trigger {code}", Span(0, start, start)


def find_triggers(raw: mne.io.BaseRaw) -> Indices:
    """Return the events that `mne.find_events` finds on the good stimulus channels."""
    found = [np.zeros((0, 3), int)]
    if not (stims := mne.pick_types(raw.info, stim=True)).size:  # none, or only bad ones
        return found[0]
    # MNE would hold all of a channel, several times over.
    info, whole = mne.pick_info(raw.info, stims), Span(0, 0, int(raw.n_times))
    for part in whole.cut(chunk_size(raw)):
        start = max(part.start - 1, 0)  # since an event is a step from the sample before
        with quiet():
            data = raw.get_data(stims, start, part.stop)
            piece = mne.io.RawArray(data, info, raw.first_samp + start)
            # BioSemi's bits above the sixteenth tell the state of the amplifier.
            found.append(mne.find_events(piece, shortest_event=1, mask=2**16 - 1))
    return np.concatenate(found)


def stimulus_warnings(cleaning: Cleaning, conditions: Conditions) -> Iterator[str]:
    """Warn if the examined blinks follow the stimuli, or differ between conditions."""
    if not conditions or cleaning.blink_average is None:
        return
    recording, excerpt = cleaning.recording, cleaning.excerpt
    # Epochs go on one axis, too far apart for a stimulus to reach into the next.
    stride = recording.pieces[-1].span.stop / excerpt.sfreq + TRIAL[1]

    def seconds(spans: list[Span]) -> Array:
        table = np.array(spans)
        return stride * table[:, :1] + table[:, 1:] / excerpt.sfreq

    size = recording.samples(STEADY_SECONDS)
    grid = seconds([part for span in excerpt.spans for part in span.cut(size)])
    peaks = np.sort(seconds(cleaning.blink_average.peaks)[:, 0])
    onsets = {name: seconds(spans)[:, 0] for name, spans in conditions.items()}

    def window_at(times: Array) -> Array:
        return grid[grid[:, 0].searchsorted(times, "right") - 1]

    yield from blinks_follow(onsets, peaks, window_at(peaks))
    examined = {
        name: times[(times >= grid[0, 0]) & (times < window_at(times)[:, 1])]
        for name, times in onsets.items()
    }
    yield from blinks_differ(examined, peaks)


def _has_blink(onsets: Array, peaks: Array, start: float, stop: float) -> Mask:
    """Tell which stimuli a blink follows at a latency from ``start`` up to ``stop``."""
    return peaks.searchsorted(onsets + stop) > peaks.searchsorted(onsets + start)


def blinks_follow(
    conditions: Mapping[str, Array], peaks: Array, windows: Array
) -> Iterator[str]:
    """Warn if more blinks come at some latency than would by chance.

    This is a test by interval jitter: by chance, each blink could lie anywhere in its own
    short window. So neither a drifting rate of blinks nor a regular train of stimuli
    passes for locking. The count in a bin is then a sum of Bernoulli variables, whose
    tail the binomial distribution bounds.

    Parameters
    ----------
    conditions : mapping of ndarray
        The sorted onsets of each condition. All times are in seconds on one axis.
    peaks : ndarray, shape (n_blinks,)
        The sorted times of the blinks.
    windows : ndarray, shape (n_blinks, 2)
        The start and end of each blink's window, from a grid that ignores the blinks.
    """
    groups = {f"“{name}”": onsets for name, onsets in conditions.items()}
    if len(groups) > 1:
        groups["the stimulus"] = np.unique(np.concatenate(list(groups.values())))
    found = []
    for name, onsets in groups.items():
        for start in _BIN_STARTS:
            count = int(_has_blink(peaks, onsets, -start - _BIN, -start).sum())
            covered = np.diff(_time_in_bins(onsets + start, windows)) / np.diff(windows)
            expected = covered.sum()
            if count > _MIN_EXCESS * expected:
                p = scipy.stats.binom.sf(count - 1, len(peaks), expected / len(peaks))
                found.append(
                    (p * len(groups) * len(_BIN_STARTS), name, start, count, expected)
                )
    if found and min(found)[0] < ALPHA:
        p, name, start, count, expected = min(found)
        yield (
            f"Blinks follow {name}: {count} come {start:.1f} to {start + _BIN:.1f} s after "
            f"it, where chance gives {expected:.1f} ({_format(p)}). What is left of them "
            "will not average out of the ERP."
        )


def blinks_differ(conditions: Mapping[str, Array], peaks: Array) -> Iterator[str]:
    """Warn if a condition has a blink in more or fewer of its trials than the rest.

    This is Fisher's exact test, of each condition against all the others.
    """
    if len(conditions) < 2:
        return
    blinked = [_has_blink(onsets, peaks, *TRIAL) for onsets in conditions.values()]
    table = np.array([[trials.sum(), (~trials).sum()] for trials in blinked])
    pairs = [np.array([row, table.sum(0) - row]) for row in table]
    p_values = [scipy.stats.fisher_exact(pair).pvalue for pair in pairs]
    least = 0 if len(pairs) == 2 else int(np.argmin(p_values))
    if (p := p_values[least] * (1 if len(pairs) == 2 else len(pairs))) < ALPHA:
        name = list(conditions)[least]
        own, rest = pairs[least][:, 0] / pairs[least].sum(1)
        yield (
            f"Blinks differ between conditions: {own:.0%} of the “{name}” trials have "
            f"one, and {rest:.0%} of the rest ({_format(p)}). What is left of them "
            "can pass for an effect."
        )


def _time_in_bins(starts: Array, times: Array) -> Array:
    """Return how much time before each of ``times`` lies in a bin. Bins may overlap."""
    lengths = np.minimum(np.diff(starts, append=np.inf), _BIN)
    totals = np.cumsum(lengths)
    edges = np.column_stack([starts, starts + lengths]).ravel()
    return np.interp(times, edges, np.column_stack([totals - lengths, totals]).ravel())


def _format(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
