"""How each measure reads, and the values at which a cleaning deserves a look."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple, TypeAlias

Values: TypeAlias = Mapping[str, float | None]

# An outlier has a modified z-score above this, in a study of at least this many files.
MAX_SCORE, MIN_STUDY = 3.5, 5
_MAD_TO_SD = 1.4826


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
    "events": Scale("Events removed", "Blinks, eye movements and muscle bursts.", ".0f"),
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
    "residue": Scale("Residue", "The share of those blinks that is left.", ".0%", 0.2, 0.1),
    # ERP studies commonly exclude a participant who loses a quarter of the trials.
    "time_noisy": Scale(
        "Noisy or flat",
        "The share of all channels' seconds that span over 150 µV, or are flat.",
        ".0%",
        0.25,
        0.03,
    ),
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
