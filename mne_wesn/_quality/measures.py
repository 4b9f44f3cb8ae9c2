"""The few numbers by which a cleaning is judged, and when they deserve a look."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple, SupportsFloat, TypeAlias

import numpy as np

from .._recording.spans import merge
from .cleaning import Cleaning
from .excerpt import NoGoodDataError

Values: TypeAlias = Mapping[str, float | None]

# An outlier has a modified z-score above this, in a study of at least this many files.
MAX_SCORE, MIN_STUDY = 3.5, 5
_MAD_TO_SD = 1.4826


class Measures(NamedTuple):
    """The columns that a cleaning adds to ``summary.csv``; None where one does not apply.

    Attributes
    ----------
    events, events_per_minute
        What was removed, for a remover that works event by event.
    time_altered
        The share of the recording in which any sample may have changed.
    variance_removed
        The share of all channels' variance above 1 Hz.
    blinks
        How many were found before cleaning, without the remover's help.
    residue
        The mean share of those blinks that is left, or that was taken in excess.
    time_noisy
        The share of all cleaned channels' seconds that still span over 150 µV, or are flat.
    trials_saved, erp_kept, alpha_kept
        As in `Gain`. The verdict adds these.
    """

    events: int | None = None
    events_per_minute: float | None = None
    time_altered: float | None = None
    variance_removed: float | None = None
    blinks: int | None = None
    residue: float | None = None
    time_noisy: float | None = None
    trials_saved: float | None = None
    erp_kept: float | None = None
    alpha_kept: float | None = None


def measure(cleaning: Cleaning) -> Measures:
    """Return the measures, of which there are none if all of the recording is ``BAD``."""
    try:
        excerpt = cleaning.excerpt
    except NoGoodDataError:
        return Measures()
    residues = [abs(blink.residue) for blink in cleaning.blinks]
    measures = Measures(
        time_altered=_rounded(excerpt.altered_share * cleaning.changed),
        variance_removed=_rounded(excerpt.changes.total_share * cleaning.changed),
        blinks=len(residues),
        residue=_rounded(np.mean(residues)) if residues else None,
        time_noisy=_rounded(excerpt.noisy_share),
    )
    if cleaning.events is None:
        return measures
    spans, n_times = [event.span for event in cleaning.events], cleaning.before.n_times
    minutes = n_times / excerpt.sfreq / 60
    return measures._replace(
        events=len(spans),
        events_per_minute=_rounded(len(spans) / minutes),
        time_altered=_rounded(sum(span.size for span in merge(spans)) / n_times),
    )


def _rounded(value: SupportsFloat) -> float:
    return round(float(value), 3)


class Scale(NamedTuple):
    """How to show and judge one measure."""

    label: str
    meaning: str
    style: str
    limit: float = math.inf  # above this it is a concern in any study
    margin: float = math.inf  # a smaller departure from a study's median does not matter
    two_sided: bool = False  # whether a low value is suspect too

    def format(self, value: float | None) -> str:
        """Return a value as it is shown."""
        return "–" if value is None else format(value, self.style)


SCALES = {
    "events": Scale("Events removed", "Artifacts that were removed one by one.", ".0f"),
    # People blink 5 to 30 times a minute, and glance about as often.
    "events_per_minute": Scale(
        "Events a minute", "The rate of those events.", ".1f", 90, 10, two_sided=True
    ),
    "time_altered": Scale(
        "Time altered", "The share of the recording that was changed.", ".0%", margin=0.2
    ),
    "variance_removed": Scale(
        "Variance removed", "Of all cleaned channels, above 1 Hz.", ".0%", margin=0.2
    ),
    "blinks": Scale(
        "Blinks found", "Without the remover's help. Movement can pass for one.", ".0f"
    ),
    # A fifth of a blink is about as large as the EEG around it.
    "residue": Scale("Residue", "The share of a blink that is left.", ".0%", 0.2, 0.1),
    # ERP studies commonly exclude a participant who loses a quarter of the trials.
    "time_noisy": Scale(
        "Time noisy or flat",
        "Seconds over 150 µV peak to peak, or flat, in the average cleaned channel.",
        ".0%",
        0.25,
        0.03,
    ),
    "trials_saved": Scale("Times fewer trials", "For the same precision of an ERP.", ".1f"),
    "erp_kept": Scale("ERP kept", "Of a small, known ERP that is added.", ".0%"),
    "alpha_kept": Scale("Alpha kept", "Of a burst of alpha that is added.", ".0%"),
}


class Concern(NamedTuple):
    """A measure that deserves a look."""

    field: str
    reason: str
    severity: float  # one at the threshold


def find_concerns(study: Sequence[Values]) -> list[list[Concern]]:
    """List each recording's measures that are over their limit, or far from the rest."""
    concerns: list[list[Concern]] = [[] for _ in study]
    for field, scale in SCALES.items():
        known = {i: x for i, row in enumerate(study) if (x := row.get(field)) is not None}
        centre, reach = 0.0, math.inf
        if len(known) >= MIN_STUDY:
            centre = median(known.values())
            spread = _MAD_TO_SD * median(abs(value - centre) for value in known.values())
            reach = max(MAX_SCORE * spread, scale.margin)
        for index, value in known.items():
            text = f"{scale.label}: {scale.format(value)}"
            if value > scale.limit:
                reason = f"{text}, over the limit of {scale.format(scale.limit)}."
                concerns[index].append(Concern(field, reason, value / scale.limit))
            elif (abs(value - centre) if scale.two_sided else value - centre) > reach:
                reason = f"{text}, against a median of {scale.format(centre)}."
                concerns[index].append(
                    Concern(field, reason, 2 - reach / abs(value - centre))
                )
    return concerns
