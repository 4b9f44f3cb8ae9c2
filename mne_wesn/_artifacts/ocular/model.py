"""What a fit of the eyes holds, besides its filters and patterns."""

from dataclasses import dataclass
from typing import Annotated

from ..._checks import check_int
from ..._typing import Array
from .blinks import BlinkModel
from .checks import ChannelModel


@dataclass(eq=False)
class ChannelLimits:
    """What format version 2 checks events against. Both are changes, as `levels` are."""

    levels: Annotated[Array, "channels"]  # the standard deviation in EEG
    largest: float  # the most that the eyes can do


@dataclass(eq=False)
class Thresholds:
    """What fits from format versions 1 and 2 decide by; see `legacy`."""

    min_change: Annotated[Array, "leading"]  # of each source that can start a movement
    limits: ChannelLimits | None  # version 1 has none


@dataclass(eq=False)
class OcularModel:
    """How the eyes and the EEG behave in the ocular components."""

    decimation: int  # all else is at the sampling rate divided by this
    slow_filters: Annotated[Array, "ocular", "channels"]  # see `combine_bands`
    background: Annotated[Array, 5, "ocular", "ocular"]  # see `measure_background`
    # The first so many components are those of blinks and saccades, and can start a
    # movement. The others are lesser parts of a blink, and may hold EEG.
    n_leading: int
    blinks: BlinkModel | None
    channels: ChannelModel | None
    thresholds: Thresholds | None  # in place of ``channels``, for earlier format versions

    def __post_init__(self) -> None:
        check_int("decimation", self.decimation, 1, 10**4)
        check_int("n_leading", self.n_leading, 1, len(self.slow_filters))
        if (self.channels is None) == (self.thresholds is None):
            raise ValueError("its eyes must have either 'channels' or 'thresholds'.")
