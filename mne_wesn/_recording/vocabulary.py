"""What the description of an annotation means.

As in MNE, whatever begins with "bad" is bad data, and case does not matter. All else goes
by whole words, so that ``boundary_tone`` and ``geography`` are stimuli like any other.
A few words may be run together with a term, as in ``leftblink``.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

# What MNE writes where nothing was recorded, and the pair that it writes at a join.
GAP, JOIN = "BAD_ACQ_SKIP", ("BAD boundary", "EDGE boundary")

# The ways to write some terms. Any other is written as it is, or in the plural.
_SPELLINGS = {
    "blink": "(eye|[lr])?blink(s|ed|ing)?",
    "eye movement": "eye ?mov(e|es|ement|ements)?|(micro)?sacc(ade|ades|adic)?",
    "EOG": "[hvlr]?eog[hvlr]?|ocular",
    "artifact": "art[ie]facts?",
}
# What may be written before or after a term, with nothing between them.
_AFFIXES = "(left|right|[hv]?eog|start|end|onset|offset|art[ie]facts?)*"
_EYES = ("blink", "eye movement", "EOG")


@lru_cache(4096)
def _words(description: str) -> str:
    """Return the words in lower case and one space apart, as "bad eye blink 2"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=^bad))", " ", description)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted)).casefold()


def mentions(description: str, term: str) -> bool:
    """Tell whether a description has a term, such as "blink", among its words."""
    spelling = _SPELLINGS.get(term) or f"{re.escape(_words(term))}s?"
    pattern = rf"\b{_AFFIXES}({spelling}){_AFFIXES}\b"
    # The last of several capitals starts a word in "EMGBlink", but not in "EOGblink".
    readings = description, re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", " ", description)
    return any(re.search(pattern, _words(reading)) for reading in readings)


def label_of(description: str, labels: Iterable[str]) -> str | None:
    """Return the first of some labels that a description mentions, if any.

    A label yields to a longer one that contains it, as "muscle" does to "muscle tone".
    """
    found = [label for label in labels if mentions(description, label)]
    for label in found:
        if not any(mentions(x, label) and not mentions(label, x) for x in found):
            return label
    return None


def is_bad(description: str, *, keep_ocular: bool = False) -> bool:
    """Tell whether an annotation is ``BAD``; with ``keep_ocular``, not for the eyes."""
    if not description.casefold().startswith("bad"):
        return False
    return not (keep_ocular and label_of(description, _EYES))


def is_gap(description: str) -> bool:
    """Tell whether an annotation marks a stretch in which nothing was recorded."""
    return description.upper().startswith(GAP)


def is_join(description: str) -> bool:
    """Tell whether an annotation marks a join, as MNE, EEGLAB or BrainVision does."""
    words, marker_type = _words(description), _words(description.partition("/")[0])
    return (
        words.partition(" ")[0] in ("edge", "edgeboundary")
        or re.fullmatch(r"(bad )?boundary( \d+)?", words) is not None
        or marker_type == "new segment"
    )


def is_stimulus(description: str, artifacts: Iterable[str] = ()) -> bool:
    """Tell whether an annotation is neither bad, nor a join, nor about an artifact.

    ``artifacts`` are labels to rule out besides those of the eyes.
    """
    terms = *_EYES, "artifact", *artifacts
    return not (is_bad(description) or is_join(description) or label_of(description, terms))
