"""The artifact spans that a Wiener filter is trained on."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

from ..._checks import listing
from ..._detection.blink_times import detect_blinks
from ..._io.reader import FilteredReader
from ..._io.spans import Span, annotated, is_bad, merge
from ..._network.solver import Solver
from ..._typing import Array
from .wiener import Moments, split_moments


def check_descriptions(value: Any) -> tuple[str, ...] | None:
    """Return the ``annotations`` argument as a tuple of descriptions, or None."""
    if value is None:
        return None
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
        raise TypeError(
            "annotations must be a description such as 'blink', a list of them, or "
            f"None, got {type(value).__name__}. Attach Annotations to the recording "
            "with set_annotations, and name them here."
        )
    if not texts:
        raise ValueError("annotations is empty; pass None to detect blinks.")
    if bad := [text for text in texts if is_bad(text, keep_ocular=True)]:
        raise ValueError(
            f"Spans marked {listing(bad)} stay out of every fit. To train on them, "
            f"rename them first, as in raw.annotations.rename({{{bad[0]!r}: 'artifact'}})."
        )
    return texts if isinstance(texts, tuple) else tuple(map(str, texts))


def artifact_spans(
    reader: FilteredReader, solver: Solver, descriptions: Sequence[str] | None
) -> list[Span]:
    """Return the merged spans of these annotations, or else of the detected blinks."""
    if not descriptions:
        return merge(detect_blinks(reader, solver))
    found = list(annotated(reader.recording.inst, reader.recording.names))
    spans = [span for span, text in found if text in descriptions and span.size]
    if not spans:
        present = sorted({text for span, text in found if span.size})
        raise ValueError(
            f"The recording has no annotation {listing(descriptions)} with a duration; "
            f"it has {listing(present) or 'none'}. Pass annotations=None to detect blinks."
        )
    return merge(spans)


def marked_moments(reader: FilteredReader, spans: Sequence[Span], reach: int) -> Moments:
    """Accumulate the covariances inside and outside merged spans, in one pass."""

    def chunks() -> Iterator[tuple[Array, list[tuple[int, int]]]]:
        for (epoch, start, stop), data in reader.chunks(2 * reach):
            first = bisect_right(spans, (epoch, start), key=lambda s: (s.epoch, s.stop))
            last = bisect_left(spans, (epoch, stop), key=lambda s: (s.epoch, s.start))
            yield data, [(s.start - start, s.stop - start) for s in spans[first:last]]

    moments = split_moments(chunks(), reach)
    for count, side in ((moments.n_marked, "inside"), (moments.n_clean, "outside")):
        if not count:
            raise ValueError(
                f"No good sample lies {side} the artifact spans"
                + (f" and {reach} samples (the delay) from an edge" if reach else "")
                + ". A Wiener filter needs data both with and without the artifact."
            )
    reader.require_signal(moments.total)
    return moments
