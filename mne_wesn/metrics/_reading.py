"""The same channels and samples from several versions of one recording."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks import quote_names
from .._log import quiet
from .._recording.channels import Instance, check_instance, scalp_names
from .._recording.names import find_names, match_names
from .._recording.recording import Recording
from .._recording.screening import screened_info
from .._recording.spans import Span
from .._typing import Array

Picks: TypeAlias = str | Sequence[str] | None

# In dB: wider than the usual spread of cleaned channels, far short of round-off.
_MAX_EXCESS = 40.0


class Versions(NamedTuple):
    """The good ``spans`` of each version, joined to arrays of (n_names, n_times)."""

    data: list[Array]
    names: list[str]
    spans: list[Span]
    recording: Recording  # the first version

    def split(self, data: Array) -> list[Array]:
        """Cut joined data into its continuous spans again."""
        return np.split(data, np.cumsum([span.size for span in self.spans])[:-1], axis=-1)


def read_versions(picks: Picks, **versions: Instance) -> Versions:
    """Read the versions, named as the caller's arguments, where all of them are good."""
    for inst in versions.values():
        check_instance(inst)
    wanted = _choose(picks, list(versions.values()))
    recordings = {
        label: Recording(
            inst, match_names(wanted, inst.ch_names, f"the measure of {label}")
        )
        for label, inst in versions.items()
    }
    reference, first = next(iter(recordings.items()))
    spans = first.good
    for label, recording in recordings.items():
        if _extent(recording) != _extent(first):
            raise ValueError(
                f"{reference} and {label} must have the same length and sampling rate, got "
                f"{_extent(first)} and {_extent(recording)}."
            )
        spans = list(_overlaps(spans, recording.good))
    if not spans:
        raise ValueError("Every sample is marked as BAD; there is nothing to measure.")
    arrays = []
    for label, recording in recordings.items():
        arrays.append(np.hstack([recording.get(span) for span in spans]))
        if (gaps := ~np.isfinite(arrays[-1]).all(1)).any():
            raise ValueError(
                f"{label} is not finite on {quote_names(np.array(recording.names)[gaps])}. "
                "Mark those channels as bad, or the spans as BAD."
            )
    return Versions(arrays, first.names, spans, first)


def _choose(picks: Picks, versions: list[Instance]) -> list[str]:
    """Return the picked names, or else the scalp channels that no version marks as bad."""
    if picks is None:
        info = screened_info(versions[0]).copy()
        bads = [name for inst in versions for name in inst.info["bads"]]
        info["bads"] = list(find_names(dict.fromkeys(bads), info.ch_names).values())
        with quiet():
            return scalp_names(info)
    wanted = [picks] if isinstance(picks, str) else list(picks)
    if not wanted or not all(isinstance(name, str) for name in wanted):
        raise ValueError(f"picks must be one or more channel names, got {picks!r}.")
    return list(dict.fromkeys(wanted))


def _overlaps(spans: list[Span], others: list[Span]) -> Iterator[Span]:
    """Yield the parts that two ordered lists of disjoint spans have in common."""
    for span in spans:
        first = bisect_right(others, span[:2], key=lambda other: other[::2])
        last = bisect_left(others, span[::2], key=lambda other: other[:2])
        yield from (span.intersect(other) for other in others[first:last])


def _extent(recording: Recording) -> str:
    last = recording.pieces[-1].span
    epochs = f"{last.epoch + 1} epochs of " if last.epoch else ""
    return f"{epochs}{last.stop} samples at {recording.sfreq:.7g} Hz"


def read_against_truth(truth: Instance, after: Instance, picks: Picks) -> Versions:
    """Read both less their means, leaving out channels on which the truth is flat."""
    versions = read_versions(picks, truth=truth, after=after)
    live = np.ptp(versions.data[0], axis=1) > 0
    if not live.any():
        raise ValueError("truth is flat on every channel; there is nothing to measure.")
    names = [name for name, keep in zip(versions.names, live, strict=True) if keep]
    return versions._replace(data=[centre(x[live]) for x in versions.data], names=names)


def centre(data: Array) -> Array:
    """Subtract each row's mean, so that a flat row becomes exactly zero."""
    data = data - data[:, :1]
    return data - data.mean(1, keepdims=True)


def decibels(top: Array, bottom: Array) -> Array:
    """Return each channel's ratio of powers in dB, limited so that none dominates a mean.

    The limit is `_MAX_EXCESS` above the ratio of the powers summed over channels, or
    above 0 dB if that is more. It is infinite only if ``bottom`` is zero on them all.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = 10 * np.log10(top.sum(0) / bottom.sum(0))
        return np.fmin(10 * np.log10(top / bottom), np.fmax(pooled, 0) + _MAX_EXCESS)
