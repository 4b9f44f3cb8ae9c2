"""The demo's results in words, for the terminal and for its page."""

from collections import Counter

from .._design.design import Design
from ..simulation._oddball import TARGET, Oddball
from .benefit import Benefit
from .experiments import N_DCCA_NODES, Blinks

CLEANING = "Cleaning: a result from fewer trials"
DESIGN = "Design: a wearable for the task"
DCCA = "DCCA: blinks removed across a wireless network"
CAVEAT = "These data are simulated. The manual has the figures for real EEG."


def recording(task: Oddball) -> str:
    """Say what was simulated."""
    raw, counts = task.raw, Counter(task.artifacts.description)
    stimuli = Counter(raw.annotations.description)
    return (
        f"Simulated a task under a cap of {len(raw.ch_names)} channels: {stimuli.total()} "
        f"stimuli in {raw.duration:.0f} s, of which {stimuli[TARGET]} are targets that "
        f"evoke a response. Added {counts['blink']} blinks, {counts['eye movement']} eye "
        f"movements, {counts['pop']} electrode pops and {counts['muscle']} bursts of "
        "muscle."
    )


def cleaning(benefit: Benefit) -> list[str]:
    """Say what cleaning did for the response, and what it cost."""
    n_trials, peak = len(benefit.after), benefit.peak
    return [
        f"The signal-to-noise ratio rose by {benefit.gain:.1f} dB, as a mean over the "
        "channels.",
        f"That makes {n_trials} cleaned trials worth "
        f"{n_trials * 10 ** (benefit.gain / 10):.0f} uncleaned ones.",
        f"At {benefit.names[peak]}, where the response peaks, the ratio rose by "
        f"{benefit.gains[peak]:.1f} dB.",
        f"{benefit.kept:.0%} of the response was kept, and no trial was dropped.",
    ]


def design(found: Design) -> list[str]:
    """Say how well the nodes do, what they send, and what is delivered for it."""
    return [
        f"{len(found.montage)} nodes, {' and '.join(found.montage.ch_names)}, tell targets "
        f"from other stimuli with a held-out AUC of {found.score:.2f}. The whole cap "
        f"reaches {found.cap_score:.2f}, and chance is 0.5.",
        f"They send {found.bits_per_second:.0f} bit/s, {found.saving:.1f} times less than "
        "their EEG would take compressed. That delivers a decision on each stimulus, and "
        "no EEG.",
    ]


def dcca(blinks: Blinks) -> list[str]:
    """Say what DCCA removed, and what its nodes send."""
    return [
        f"{N_DCCA_NODES} nodes removed {1 - blinks.error_left:.0%} of the "
        "blinks' power from a second recording.",
        f"Once trained they send {blinks.bits_per_second / 1e3:.0f} kbit/s, where their "
        f"compressed EEG would take {blinks.compressed_bits_per_second / 1e3:.0f}. The "
        "cleaned EEG stays on the nodes.",
    ]
