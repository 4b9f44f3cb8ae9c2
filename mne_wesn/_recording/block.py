"""The piece of a recording that is cleaned at one go."""

from typing import NamedTuple, Self

from .._signal.glitches import GLITCH_CONTEXT, split_glitches
from .._signal.resampling import downsample
from .._typing import Array
from .spans import Span


class Block(NamedTuple):
    """Finite, continuous ``data`` in which ``core`` holds the samples of ``span``."""

    span: Span
    data: Array
    core: slice
    # Of the first sample from the start of its piece, however that is cut; within a ``BAD``
    # span, from the start of its run.
    offset: int
    n_times: int
    sfreq: float
    # If above one, ``data`` is `downsample`d by this, counting as ``offset`` does.
    factor: int = 1
    # Unless it is good, the ``BAD`` parts of ``span``, which alone it is meant for.
    bad: tuple[Span, ...] = ()
    glitches: Array | None = None  # what was taken out of ``data`` as such, if asked for

    @property
    def parts(self) -> tuple[Span, ...]:
        """The samples that it is meant for."""
        return self.bad or (self.span,)

    @property
    def first_sample(self) -> int:
        """The sample of the recording, or of its epoch, at which ``data`` starts."""
        return self.span.start - int(self.core.start)

    @property
    def data_offset(self) -> int:
        """The ``offset`` in samples of ``data``, which may be downsampled."""
        return -(-self.offset // self.factor)

    def downsampled(self, factor: int) -> Self:
        """Return it at a lower rate. All else still counts samples of the recording."""
        if factor == self.factor:
            return self
        data = downsample(self.data, factor, -self.offset % factor)
        return self._replace(data=data, factor=factor, glitches=None)

    def cropped(self, context: float) -> Self:
        """Return a view with no more than some seconds of context, at the full rate."""
        reach = round(context * self.sfreq) + GLITCH_CONTEXT
        start = max(self.core.start - reach, 0)
        stop = min(self.core.stop + reach, self.n_times)
        return self._replace(
            data=self.data[:, start:stop],
            core=slice(self.core.start - start, self.core.stop - start),
            offset=self.offset + start,
            n_times=stop - start,
            glitches=None if self.glitches is None else self.glitches[:, start:stop],
        )

    def with_glitches(self) -> Self:
        """Return it as it was recorded, up to an offset."""
        if self.glitches is None:
            return self
        return self._replace(data=self.data + self.glitches, glitches=None)

    def without_glitches(self) -> Self:
        """Undo `with_glitches`, for those that it still has."""
        repaired, glitches = split_glitches(self.data)
        return self._replace(data=repaired, glitches=glitches)
