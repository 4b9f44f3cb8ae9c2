"""Channel names for formats that allow only ASCII."""

import unicodedata
from collections.abc import Sequence


def to_ascii(text: str) -> str:
    """Drop accents, and put an underscore for any other character that is not ASCII."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(
        c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c)
    )


def ascii_labels(names: Sequence[str], length: int | None = None) -> list[str]:
    """Return distinct ASCII names of at most this length, changing only those that must."""
    labels, taken = [], set(names)
    for name in names:
        text, number = to_ascii(name), 0
        label = text[:length].strip() if length else text
        while label != name and label in taken:
            number += 1
            ending = f"~{number}"
            label = text[: length and length - len(ending)] + ending
        taken.add(label)
        labels.append(label)
    return labels
