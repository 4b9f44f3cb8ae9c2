"""Blinks with gaze, as a kind of artifact."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._log import logger
from ..._recording.block import Block
from ..._typing import Mask
from ..events import Event, Removal, sum_waveforms
from ..kind import Fitting, Kind
from .contact import sparing, working_part
from .estimation import Estimate, estimate_ocular, impose_ocular
from .fitting import OcularFit, fit_ocular
from .model import OcularModel
from .segments import MAX_SECONDS, TrainingSegments
from .self_check import dead_channel_warning
from .slips import measure_blinks_left, slip_warning
from .tracking import TRACKING_CONTEXT

# The eyes are first learned from so many seconds, in all and for each channel, and from
# this share of the recording. More adds little if that holds so many blinks, with this
# `Cluster.evidence`, and either no saccades or so many.
FIRST_SECONDS, FIRST_SECONDS_PER_CHANNEL, FIRST_SHARE = 150.0, 2.0, 0.1
ENOUGH_BLINKS, ENOUGH_EVIDENCE, ENOUGH_SACCADES = 20, 15.0, 50


@dataclass(eq=False)
class Ocular(OcularModel, Kind):
    """Blinks and eye movements, which are estimated at a low rate."""

    labels = ("blink", "eye movement")
    context = TRACKING_CONTEXT + 8.0  # the checks look that far around what is tracked
    reads_eog = True

    @classmethod
    def fit(cls, fitting: Fitting) -> Self | None:
        """Learn the eyes; None if they leave no trace."""
        segments, fit = _fit_until_clear(fitting)
        fitting.covariance = segments.covariance()
        if fit is None:
            return None
        fitting.spans += fit.spans
        return cls(**vars(fit.model)).with_components(fit.filters, fit.patterns)

    @property
    def n_components(self) -> int:
        """The number of ocular components."""
        return len(self.slow_filters)

    @property
    def n_shared_sources(self) -> int:
        """All components, since they are estimated together even if one is excluded."""
        return self.n_components

    @property
    def downsampling(self) -> int:
        """The factor between the sampling rate and the low rate."""
        return self.decimation

    def find(self, block: Block) -> list[Removal]:
        """Return the blinks and eye movements of a block."""
        if block.n_times < 2 * self.decimation:
            return []
        removals, sources, dead, changes = self._estimate(block)
        if changes and self.channels and self.blinks:
            artifact = sum_waveforms(removals, *sources.shape)
            left = measure_blinks_left(
                changes, self.channels, self.patterns, self.blinks, artifact
            )
            if text := slip_warning(left, block, self.decimation):
                logger.warning(text)
        return self._finish(removals, dead, block)

    def impose(self, block: Block, events: Sequence[Event]) -> list[Removal]:
        """Estimate added events in what those that were found leave."""
        if block.n_times < 2 * self.decimation:
            return []
        found, sources, dead, _ = self._estimate(block)
        rest = sources - sum_waveforms(found, *sources.shape)
        factor, first = self.decimation, -block.offset % self.decimation
        inner = [event.downsampled(factor, first) for event in events]
        inner = [event for event in inner if event.start < event.stop]
        imposed = impose_ocular(self, self.patterns, rest, inner, block.sfreq / factor)
        return self._finish(imposed, dead, block)

    def _estimate(self, block: Block) -> Estimate:
        """Return what the eyes did, at the low rate."""
        low, sfreq = block.downsampled(self.decimation), block.sfreq / self.decimation
        return estimate_ocular(
            self, self.filters, self.patterns, low.data, sfreq, low.data_offset
        )

    def _finish(
        self, removals: Iterable[Removal], dead: Mask | None, block: Block
    ) -> list[Removal]:
        """Return events at the rate of the block, and without its dead channels."""
        first = -block.offset % self.decimation  # the same samples, wherever a block starts
        return [
            part.upsampled(self.decimation, first, block.n_times)
            for removal in removals
            for part in sparing(removal, dead)
        ]


def _fit_until_clear(fitting: Fitting) -> tuple[TrainingSegments, OcularFit | None]:
    """Learn from a part of the recording, and from more if that leaves doubt."""
    reader = fitting.reader
    seconds = max(
        FIRST_SECONDS,
        FIRST_SECONDS_PER_CHANNEL * reader.n_channels,
        FIRST_SHARE * reader.seconds,
    )
    while True:
        last = seconds > min(reader.seconds, MAX_SECONDS) * 2 / 3
        segments, given_up = working_part(
            TrainingSegments.read(reader, MAX_SECONDS if last else seconds)
        )
        said: list[str] = []
        fit = fit_ocular(
            segments, fitting.solver, fitting.n_components, fitting.n_eog, warn=said.append
        )
        if fit and (rows := np.flatnonzero(given_up[: -fitting.n_eog or None])).size:
            said.append(dead_channel_warning(reader.recording, rows))
        count = fit.n_blinks if fit and fit.evidence >= ENOUGH_EVIDENCE else 0
        lack = ENOUGH_BLINKS / max(count, 1)
        if fit and fit.n_saccades:
            lack = max(lack, ENOUGH_SACCADES / fit.n_saccades)
        if last or (lack <= 1 and not said):
            break
        seconds *= max(2, 1.5 * lack)
    scope = f" This is judged from {MAX_SECONDS:.0f} of the {reader.seconds:.0f} s."
    for text in said:
        fitting.warn(text + scope * (reader.seconds > MAX_SECONDS))
    return segments, fit
