"""The conditions of an experiment, and whether blinks depend on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import mne
import numpy as np

from .._artifacts.registry import all_labels
from .._recording.channels import Instance
from .._recording.spans import Span, annotated
from .._recording.vocabulary import is_stimulus
from .._typing import Array
from . import locking
from .cleaning import Cleaning

# The onsets of each condition's stimuli, as empty spans.
Conditions: TypeAlias = Mapping[str, list[Span]]

# Fewer trials give no standard error worth drawing, and more conditions no legible figure.
MIN_TRIALS, MAX_CONDITIONS = 5, 8
# Seconds. A longer annotation marks a state, such as a block or a stage of sleep.
_MAX_DURATION = 10.0


def find_conditions(inst: Instance) -> Conditions:
    """Return the commonest kinds of stimulus, in the order of their names."""
    found, artifacts = defaultdict(set), all_labels()
    for name, onset in _stimuli(inst):
        if is_stimulus(name, artifacts):
            found[name].add(onset)
    commonest = sorted(found, key=lambda name: -len(found[name]))[:MAX_CONDITIONS]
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
    for sample, _, code in _triggers(inst):
        if (start := int(sample - inst.first_samp)) not in marked:
            yield f"Trigger {code}", Span(0, start, start)


def _triggers(raw: mne.io.BaseRaw) -> Array:
    if not mne.pick_types(raw.info, stim=True).size:  # there is none, or it is bad
        return np.zeros((0, 3))
    # BioSemi's bits above the sixteenth tell the state of the amplifier.
    return mne.find_events(raw, shortest_event=1, mask=2**16 - 1)


def stimulus_warnings(cleaning: Cleaning, conditions: Conditions) -> Iterator[str]:
    """Warn if the examined blinks follow the stimuli, or differ between conditions."""
    if not conditions or cleaning.blink_average is None:
        return
    excerpt = cleaning.excerpt
    # Epochs go on one axis, too far apart for a stimulus to reach into the next.
    stride = excerpt.recording.pieces[-1].span.stop / excerpt.sfreq + locking.TRIAL[1]

    def seconds(spans: list[Span]) -> Array:
        table = np.array(spans)
        return stride * table[:, :1] + table[:, 1:] / excerpt.sfreq

    size = excerpt.recording.samples(locking.STEADY_SECONDS)
    grid = seconds([part for span in excerpt.spans for part in span.cut(size)])
    peaks = np.sort(seconds(cleaning.blink_average.peaks)[:, 0])
    onsets = {name: seconds(spans)[:, 0] for name, spans in conditions.items()}

    def window_at(times: Array) -> Array:
        return grid[grid[:, 0].searchsorted(times, "right") - 1]

    yield from locking.following(onsets, peaks, window_at(peaks))
    examined = {
        name: times[(times >= grid[0, 0]) & (times < window_at(times)[:, 1])]
        for name, times in onsets.items()
    }
    yield from locking.differing(examined, peaks)
