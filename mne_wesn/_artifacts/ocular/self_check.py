"""What a user should know of a fit: that it is not ocular, or that the eyes will remain."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import quote_names
from ..._network.solver import Solver
from ..._recording.recording import Recording
from ..._signal.covariance import at_least_typical
from ..._typing import Array, Indices
from .blink_fit import DRIFT_SECONDS, PEAK_WINDOW
from .candidates import MIN_EVIDENCE, Candidate
from .segments import TrainingSegments

# An event remains if over this share of it is left.
MAX_LEFT = 0.5
# A warning takes this many that remain, and this share of their cluster.
MIN_REMAINING, MIN_SHARE_REMAINING = 3, 0.2
# Beside the blinks, another cluster matters if it has this many events, and this share of
# their size.
MIN_OTHER_COUNT, MIN_OTHER_SIZE = 5, 0.3
# It needs this evidence too. Fainter ones come and go with the part that is examined.
MIN_OTHER_EVIDENCE = 2 * MIN_EVIDENCE
# A slow wave stays if, within these seconds, it moves a channel by this many times its
# usual change, and the eyes' maps leave under this share of its energy unexplained.
SLOW_SECONDS, SLOW_HEIGHT, SLOW_UNEXPLAINED = 1.0, 6.0, 0.3
# A warning takes this share of the time.
MIN_SLOW_SHARE = 0.08


def self_check(
    segments: TrainingSegments,
    removed: Array,
    candidates: Sequence[Candidate],
    solver: Solver,
) -> Iterator[str]:
    """Yield warnings.

    Parameters
    ----------
    segments : TrainingSegments
        The data of the fit.
    removed : ndarray, shape (n_channels, n_times)
        What the fit takes out of ``segments.ocular_band``.
    candidates : sequence of Candidate
        The events that recur as blinks do, the likeliest blinks first.
    solver : Solver
        Sums over the channels.
    """
    if not candidates:
        return
    best, *others = candidates
    if best.is_blinks and best.ocular is False:
        yield (
            "Component 0 recurs as blinks do, but its scalp map does not peak at the eyes. "
            "Look at plot_patterns(), and check the channels' names and positions. If it "
            "is not an artifact, take it out of exclude."
        )
    weights = 1 / at_least_typical(segments.levels)[:, None] ** 2
    others = [x for x in others if x.is_blinks and x.cluster.evidence >= MIN_OTHER_EVIDENCE]
    for candidate in [best, *others]:
        count = len(candidate.cluster.peaks)
        if not (candidate is best and best.is_blinks) and (
            count < MIN_OTHER_COUNT or candidate.size < MIN_OTHER_SIZE * best.size
        ):
            continue
        index, inside = segments.windows(candidate.cluster.peaks, *PEAK_WINDOW)
        before = segments.ocular_band[:, index] * inside
        mean = weights * (candidate.cluster.weights @ before)
        gone, whole = (
            solver.total(np.einsum("cet,ct->ce", x, mean))
            for x in (removed[:, index] * inside, before)
        )
        remaining = np.sum(np.abs(whole - gone) > MAX_LEFT * np.abs(whole))
        if remaining >= max(MIN_REMAINING, MIN_SHARE_REMAINING * count):
            kin = [x for x in candidates if x.is_blinks and x is not candidate]
            total = count + sum(len(x.cluster.peaks) for x in kin)
            text = f"{remaining} of {total} blink-like events will remain"
            yield f"{text}. {_advice(candidate)}"
            return


def _advice(candidate: Candidate) -> str:
    if candidate.is_blinks:
        return (
            "Mark loose or noisy channels as bad and disturbed spans as BAD, clean each "
            "person or device alone with picks, or raise n_components."
        )
    if candidate.locked:
        return (
            "They come at the same time in most epochs, and may be an evoked response. If "
            "they are blinks, fit on the Raw instead, or set a montage."
        )
    return (
        "Their scalp map is not that of the eyes. If they are blinks, set a montage, or "
        "give the channels that show them as picks."
    )


def slow_waves_check(
    left: TrainingSegments, levels: Array, filters: Array, patterns: Array, solver: Solver
) -> Iterator[str]:
    """Yield a warning if slow movements of the eyes, or waves like them, will remain.

    Parameters
    ----------
    left : TrainingSegments
        What the fit leaves of its data.
    levels : ndarray, shape (n_channels,)
        The usual changes of the channels.
    filters, patterns : ndarray
        Of the components of blinks and saccades.
    solver : Solver
        Sums over the channels.
    """
    changes = left.windowed_step(left.data, SLOW_SECONDS)
    drift = changes - left.without_mean(changes, DRIFT_SECONDS)
    changes -= np.clip(drift, np.minimum(changes, 0), np.maximum(changes, 0))
    scale = 1 / at_least_typical(levels)[:, None]
    ocular, changes = scale * patterns @ solver.fuse(filters, changes), scale * changes
    excess = np.sum((changes - ocular) ** 2 - SLOW_UNEXPLAINED * changes**2, axis=0)
    slow = (np.abs(ocular).max(0) > SLOW_HEIGHT) & (solver.share(excess) < 0)
    if slow.mean() > MIN_SLOW_SHARE:
        yield (
            "Large slow waves with the scalp map of the eyes will remain, for "
            f"{slow.mean():.0%} of the time. They may be slow eye movements, but cannot be "
            "told from sweat or the brain's slow waves. Reject those trials, or high-pass "
            "the data."
        )


def dead_channel_warning(recording: Recording, rows: Indices) -> str:
    """Say that a fit has done without some of the channels that a recording gives."""
    names = f"{len(rows)} of the nodes' channels"
    if recording.derivation is None:
        names = quote_names([recording.names[row] for row in rows])
    return (
        f"The signal is missing too often on {names} to learn the blinks there, so they "
        "will remain. Mark such channels as bad, or crop the part in which they work and "
        "clean it separately."
    )
