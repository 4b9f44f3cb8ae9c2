"""The one verdict on a cleaning, which the report, a study and the command all show."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

import mne

from .._artifacts.ocular import slips
from .._log import quiet
from .._recording.channels import Instance, check_instance
from .._recording.spans import leave_out, merge
from .._removers.auto import AutoRemover
from .._removers.base import Remover
from .._removers.subtraction import Subtraction
from .._signal.threads import limit_threads
from ..metrics._gain import Gain, TooShortError, measure_gain
from .cleaning import Cleaning
from .conditions import (
    ConditionSummary,
    Erp,
    average_conditions,
    erp_channels,
    measuring_site,
    summarise,
)
from .faults import describe_faults
from .measures import Measures, find_concerns, measure
from .remains import muscle_share, name_remains
from .stimuli import find_conditions, stimulus_warnings

STATES = UNCHANGED, FLAGGED, CLEANED = "nothing removed", "flagged", "cleaned"

# A cleaning is flagged if it surely keeps less of a response than this,
MIN_KEPT = 0.8
# if the trials that are still outliers multiply those needed by more than this,
MAX_TRIALS_LEFT = 2.5
# and if muscle remains in more than this share of the seconds.
MAX_MUSCLE = 0.15
# So it is if this share of the time has lost its EEG and is not marked.
MAX_LOST = 0.25


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a cleaning gained and cost, and whether to look at it. Print it for a summary.

    Attributes
    ----------
    state : str
        ``"cleaned"``; ``"flagged"`` if there is a reason to look; or ``"nothing removed"``.
    reasons : list of str
        Every reason to look.
    gain : Gain | None
        As from :func:`~mne_wesn.metrics.cleaning_gain`; None for under 9 s of good data, or
        if the events were edited.
    remains : dict of str
        For those of ``"eyes"``, ``"muscle"``, ``"transients"`` and ``"bad channels"`` that
        remain, how much does, and what would remove it.
    measures : dict of float
        The measures of ``summary.csv``; None where one does not apply.
    conditions : list of named tuple
        For each ``condition`` with five trials or more: its ``trials``, those ``altered``
        and ``marked_bad``, and ``sme_before`` and ``sme_after`` on one ``channel``. Those
        are the standardised measurement error of the mean at 300-500 ms, in µV.
    """

    state: str
    reasons: list[str]
    gain: Gain | None
    remains: dict[str, str]
    measures: dict[str, float | None]
    conditions: list[ConditionSummary]
    _erps: tuple[list[Erp], list[int]] = field(compare=False)

    def __repr__(self) -> str:
        lines = [f"Verdict: {self.state}.", *(f"  - {reason}" for reason in self.reasons)]
        if self.gain and self.state != UNCHANGED:
            lines.append(describe_gain(self.gain))
        return "\n".join([*lines, *self.remains.values()])


def describe_gain(gain: Gain) -> str:
    """Say what was gained and kept."""
    return (
        f"An ERP needs {gain.trials_saved:.1f} times fewer trials for the same precision. "
        f"Cleaning keeps {gain.erp_kept:.0%} of a test ERP, and {gain.alpha_kept:.0%} of "
        "a test burst of alpha."
    )


def _gain_reasons(gain: Gain | None) -> Iterable[str]:
    if gain is None:
        return
    for name, kept in [("ERP", gain.erp_kept), ("burst of alpha", gain.alpha_kept)]:
        if kept.high < MIN_KEPT:
            yield f"Cleaning removes EEG too: only {kept:.0%} of a test {name} is kept."
    if (saved := gain.trials_saved).high < MIN_KEPT:
        yield (
            "Cleaning makes an ERP harder to measure: a cleaned trial is worth "
            f"{saved:.2f} of an uncleaned one."
        )
    if (left := gain.trials_left).value > MAX_TRIALS_LEFT:
        yield (
            f"Artifacts remain: an ERP needs {left:.1f} times as many trials as it would "
            "without them."
        )


def _time_reasons(subtraction: Subtraction, cleaning: Cleaning) -> Iterable[str]:
    """Tell of blinks that stay, as when a headset slips, and of unmarked loss of EEG."""
    sfreq, runs = (
        cleaning.excerpt.sfreq,
        groupby(cleaning.blinks, lambda x: (x.is_left, x.span.epoch)),
    )
    for first, *others in (own for (left, _), own in runs if left):
        start, stop = first.span.start / sfreq, (others or [first])[-1].span.stop / sfreq
        if len(others) + 1 >= slips.MIN_BLINKS and stop - start >= slips.MIN_SECONDS:
            yield f"From {start:.0f} to {stop:.0f} s, every blink remains."
            break
    lost = merge(event.span for event in subtraction.lost)
    kept = sum(x.size for x in lost) - sum(
        x.size for x in leave_out(lost, cleaning.unmarked)
    )
    if (share := kept / cleaning.recording.pieces[-1].span.stop) > MAX_LOST:
        yield f"EEG was lost with the removed transients for {share:.0%} of the time."


@limit_threads(1)
def make_verdict(subtraction: Subtraction, cleaning: Cleaning) -> Verdict:
    """Judge a cleaning by the remover and the samples alone, wherever it was made."""
    remover, measures = subtraction.remover, measure(cleaning)
    given = [*getattr(remover, "warnings_", ()), *subtraction.warnings()]
    if measures == Measures():
        reasons = ["The whole recording is marked as BAD.", *given]
        state = FLAGGED if subtraction.active else UNCHANGED
        return Verdict(state, reasons, None, {}, measures._asdict(), [], ([], []))

    gain, muscle = _measure_gain(subtraction, cleaning), muscle_share(cleaning)
    if gain:
        erp, alpha, saved = (
            round(one.value, 3)
            for one in (gain.erp_kept, gain.alpha_kept, gain.trials_saved)
        )
        measures = measures._replace(erp_kept=erp, alpha_kept=alpha, trials_saved=saved)
    (concerns,) = find_concerns([measures._asdict()])
    # Bridged channels still hold EEG, and so do not spoil a result.
    bads = {
        x: fault for x, fault in cleaning.unhandled_channels.items() if fault != "bridged"
    }
    faults = describe_faults(bads, ", but not marked as bad")
    conditions = find_conditions(cleaning.recording.inst)
    reasons = [
        *_gain_reasons(gain),
        *[f"Muscle remains in {muscle or 0:.0%} of the time."]
        * ((muscle or 0) > MAX_MUSCLE),
        *_time_reasons(subtraction, cleaning),
        *(concern.reason for concern in concerns),
        *given,
        *(sentence.replace(" channel(s),", ",", 1) for sentence in faults),
        *cleaning.contact_warnings,
        *stimulus_warnings(cleaning, conditions),
    ]
    rows = erp_channels(cleaning) if conditions else []
    erps, site = (
        average_conditions(cleaning, conditions, rows) if rows else [],
        measuring_site(cleaning),
    )
    kinds = getattr(remover, "kinds", remover._kinds)
    return Verdict(
        UNCHANGED if not cleaning.changed else FLAGGED if reasons else CLEANED,
        list(dict.fromkeys(reasons)),
        gain,
        dict(name_remains(cleaning, muscle, kinds)),
        measures._asdict(),
        summarise(erps, rows.index(site), cleaning.names[site]) if erps else [],
        (erps, rows),
    )


def _measure_gain(subtraction: Subtraction, cleaning: Cleaning) -> Gain | None:
    if subtraction.edited:  # which says nothing of what would go from another signal
        return None
    try:
        return measure_gain(cleaning.before, subtraction.remover.apply, cleaning.names)
    except TooShortError:
        return None


def open_cleaning(
    remover: Remover,
    before: Instance,
    after: Instance | None,
    events: mne.Annotations | None,
) -> tuple[Subtraction, Cleaning]:
    """Check the arguments of `judge_cleaning`."""
    if not isinstance(remover, Remover):
        raise TypeError(f"remover must be a fitted remover, got {type(remover).__name__}.")
    check_instance(before, evoked=False)
    if after is not None:
        check_instance(after, evoked=False)
        if isinstance(before, mne.BaseEpochs) != isinstance(after, mne.BaseEpochs):
            raise TypeError("before and after must both be Raw, or both be Epochs.")
    if events is not None:
        if not isinstance(events, mne.Annotations):
            raise TypeError(f"events must be Annotations, got {type(events).__name__}.")
        if not (isinstance(remover, AutoRemover) and isinstance(before, mne.io.BaseRaw)):
            raise ValueError("events can be given only for an AutoRemover and a Raw.")
    with quiet():
        subtraction = Subtraction(remover, before, events)
        after = subtraction.apply() if after is None else after
    return subtraction, Cleaning(before, after, subtraction)


def judge_cleaning(
    remover: Remover,
    before: Instance,
    after: Instance | None = None,
    *,
    events: mne.Annotations | None = None,
) -> Verdict:
    """Give the verdict with which a report opens, and which the command prints.

    Parameters
    ----------
    remover : Remover
        The fitted remover.
    before : Raw | Epochs
        The recording before cleaning, loaded or not. It is not changed.
    after : Raw | Epochs | None
        The cleaned recording; by default ``remover.apply(before)``. Trials in its new
        ``BAD`` spans count as marked bad. The gain is that of the remover alone, whatever
        else you have done to ``after``.
    events : Annotations | None
        The events that were removed, if you gave your own to :meth:`AutoRemover.apply`.

    Returns
    -------
    verdict : Verdict
        What was gained, lost and left, and every reason to look closer.

    See Also
    --------
    add_to_report, mne_wesn.metrics.cleaning_gain
    """
    subtraction, cleaning = open_cleaning(remover, before, after, events)
    with quiet():
        return make_verdict(subtraction, cleaning)
