"""What a cleaning has left, by kind, and what would remove it."""

from collections.abc import Collection, Iterator

import numpy as np

from .._artifacts.muscle.bands import MUSCLE_MIN_SFREQ
from .._recording.reader import FilteredReader
from .._recording.recording import Recording
from .._signal.filtering import bandpass, settling_time
from .cleaning import Cleaning
from .faults import describe_faults

# A second holds muscle if a channel has this many times its usual power in this band, in
# Hz, and has risen more there than in the band of pops and movement.
_BURST, _MUSCLE_BAND, _SLOW_BAND = 10.0, (25.0, 42.0), (1.0, 8.0)
# The quantile that is usual, since muscle may be there for most of the time.
_REST = 0.25
# A smaller share of the time is not worth naming.
_NOTABLE = 0.01


def muscle_share(cleaning: Cleaning) -> float | None:
    """Return the share of the examined seconds that still hold a burst of muscle."""
    after = cleaning.excerpt.after
    if after.info["sfreq"] < MUSCLE_MIN_SFREQ:
        return None
    recording = Recording(after, after.ch_names)
    size, context = map(recording.samples, (1.0, settling_time(_SLOW_BAND[0])))
    powers = []
    for span, good in FilteredReader(recording).sample_spans(np.inf):
        if count := span.size // size:
            block = recording.read(span, good, context)
            bands = (
                bandpass(block.data, block.sfreq, *x) for x in (_MUSCLE_BAND, _SLOW_BAND)
            )
            seconds = (x[:, block.core][:, : count * size] for x in bands)
            powers.append([x.reshape(len(x), count, size).var(2) for x in seconds])
    if not powers:
        return None
    power = np.concatenate(powers, axis=-1)
    usual = np.quantile(power, _REST, axis=-1, keepdims=True)
    fast, slow = power / np.where(usual > 0, usual, np.inf)
    return float(np.mean(np.any((fast > _BURST) & (fast > slow), axis=0)))


def name_remains(
    cleaning: Cleaning, muscle: float | None, kinds: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Yield each kind that remains, with a sentence on it. ``kinds`` were asked for."""

    def option(kind: str) -> str:
        if kind in kinds:
            return "--mark-bad, or annotate_leftovers, marks what could not be removed."
        return (
            f'--kinds all, or kinds="all", removes {"it" if kind == "muscle" else "them"}.'
        )

    if left := sum(blink.is_left for blink in cleaning.blinks):
        yield "eyes", f"{left} of {len(cleaning.blinks)} blinks remain. {option('ocular')}"
    if muscle is not None and muscle >= _NOTABLE:
        advice = "It could not all be removed." if "muscle" in kinds else option("muscle")
        yield "muscle", f"Muscle remains in {muscle:.0%} of the time. {advice}"
    if (share := cleaning.disturbed_share) >= _NOTABLE:
        yield (
            "transients",
            f"Pops or movement remain in {share:.0%} of the time. {option('transient')}",
        )
    if faults := " ".join(describe_faults(cleaning.unhandled_channels)):
        yield "bad channels", f"{faults} --interpolate-bads replaces them."
