"""Transients as a kind of artifact: learning the background, and cleaning blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from ..._recording.block import Block
from ..._recording.recording import as_slice
from ..._signal.filtering import stretches
from ..._typing import Array, Indices, Mask
from ..events import Event, Removal
from ..kind import Fitting, Kind
from .background import Background
from .bands import CONTEXT, LONGEST, Framed, downsampled_bands, without_drift
from .blocks import Breadths, detect, separate, spare_dead
from .detection import MARGIN
from .estimation import KEPT, LIMIT, LOST

# The seconds that a fit learns from, and the values of one band that it holds at once.
_FIT_SECONDS, _MAX_VALUES = 600.0, 2 * 10**6
# In an event that a user has added, the artifact starts at this share of the usual limit.
_IMPOSED = 0.5


@dataclass(eq=False)
class Transient(Kind):
    """Whatever exceeds the brain for a while, on the channels that it disturbs."""

    labels = (KEPT, LOST)
    context = CONTEXT + 2 * LONGEST + MARGIN
    reads_glitches = names_channels = True

    nodes: Annotated[Indices, "channels"]  # each channel's background, or -1 for none
    backgrounds: list[Background]

    def __post_init__(self) -> None:
        shapes = [(len(x.usual), *2 * [len(rows)]) for rows, x in self._each_node()]
        if shapes != [background.covariances.shape for background in self.backgrounds]:
            raise ValueError("its backgrounds and its channels do not match.")

    @classmethod
    def fit(cls, fitting: Fitting) -> Self | None:
        """Learn the EEG of each node, from what the earlier kinds leave."""
        frames, seconds = _sample_frames(fitting)
        bands = downsampled_bands(fitting.reader.sfreq)
        nodes, backgrounds = np.full(fitting.reader.n_channels, -1), list[Background]()
        for _, rows in fitting.node_rows():
            own = [band[:, rows] for band in frames]
            if background := Background.fit(own, bands, seconds):
                nodes[rows] = len(backgrounds)
                backgrounds.append(background)
        return cls(nodes, backgrounds) if backgrounds else None

    @property
    def n_shared_sources(self) -> int:
        """None at all: each node removes its own."""
        return 0

    def find(self, block: Block) -> list[Removal]:
        """Return the transients of a block."""
        artifact, lost = self._estimate(block)
        return [
            self._removal(artifact, lost, start, stop, block)
            for start, stop in stretches(np.asarray(artifact.any(0)))
        ]

    def impose(self, block: Block, events: Sequence[Event]) -> list[Removal]:
        """Return all that exceeds the EEG in some events, on whichever channel."""
        artifact, lost = self._estimate(block, events, self.find(block))
        whole = self._removal(artifact, lost, 0, block.n_times, block)
        return [
            whole.cut(start, stop, block.sfreq)._replace(label=label)
            for start, stop, label in events
        ]

    def _each_node(self) -> Iterator[tuple[Indices, Background]]:
        for node, background in enumerate(self.backgrounds):
            yield np.flatnonzero(self.nodes == node), background

    def _estimate(
        self, block: Block, events: Sequence[Event] = (), taken: Sequence[Removal] = ()
    ) -> tuple[Array, Mask]:
        """Return the artifact of each electrode, and the samples whose EEG is lost.

        It is sought within any ``events`` alone, in what the ``taken`` ones leave.
        """
        artifact, lost = np.zeros(block.data.shape), np.zeros(block.n_times, bool)
        for rows, background in self._each_node():
            if found := _estimate_node(background, _framed(block, rows, taken), events):
                artifact[as_slice(rows)] = found[0]
                lost |= found[1]
        return artifact, lost

    def _removal(
        self, artifact: Array, lost: Mask, start: int, stop: int, block: Block
    ) -> Removal:
        """Return a stretch as an event, with a waveform for each disturbed electrode."""
        maps = np.zeros((len(artifact), len(artifact)))
        for rows, background in self._each_node():
            maps[np.ix_(rows, rows)] = background.maps
        used = artifact[:, start:stop].any(1)
        # Only the core counts, as that alone is the same however the blocks are cut.
        gone = lost[max(start, block.core.start) : min(stop, block.core.stop)].any()
        label = LOST if gone else KEPT
        return Removal(start, label, maps[:, used], artifact[used, start:stop])


def _framed(block: Block, rows: Indices, taken: Sequence[Removal] = ()) -> Framed:
    """Return some channels of a block, less their drift and some events."""
    data = without_drift(block.data[as_slice(rows)], block.sfreq, block.offset)
    for found in taken:
        data[:, found.start : found.stop] -= found.pattern[rows] @ found.waveform
    return Framed(data, block.sfreq, block.offset)


def _estimate_node(
    background: Background, node: Framed, events: Sequence[Event]
) -> tuple[Array, Mask] | None:
    """Return what `separate` does, for the events that are found unless some are given."""
    if events:
        broad: Breadths = {}  # the user has called it an artifact
        disturbed, reach = np.zeros(node.data.shape, bool), round(LONGEST / 2 * node.sfreq)
        for start, stop, _ in events:
            disturbed[:, max(start - reach, 0) : stop + reach] = True
    else:
        disturbed, broad = detect(background, node)
    spare_dead(background, node, disturbed)
    if not disturbed.any():
        return None
    return separate(background, node, disturbed, broad, LIMIT * (_IMPOSED if events else 1))


def _sample_frames(fitting: Fitting) -> tuple[list[Array], float]:
    """Return frames of each band from all over the recording, and the seconds they span."""
    reader, seconds = fitting.reader, 0.0
    bands, total = downsampled_bands(reader.sfreq), min(reader.seconds, _FIT_SECONDS)
    frames: list[list[Array]] = [[] for _ in bands]
    for block in fitting.remainder(_FIT_SECONDS):
        seconds += block.span.size / block.sfreq
        framed, core = _framed(block, np.arange(len(block.data))), block.core
        for band, own in zip(bands, frames, strict=True):
            first, last = framed.centres(band).searchsorted([core.start, core.stop])
            n_frames = total * band.sfreq / band.hop
            n_values = n_frames * len(block.data) * band.basis.shape[1]
            step = int(n_values // _MAX_VALUES) + 1
            own.append(framed.frames(band, slice(first, last, step)))
        del framed, block  # lest they be held while the next is read
    # Each band's parts are let go once they are joined.
    return [np.concatenate(frames.pop(0)) for _ in bands], seconds
