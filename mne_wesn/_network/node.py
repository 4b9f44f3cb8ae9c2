"""One sensor of a network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .._checks import quote_names


@dataclass(frozen=True, init=False)
class Node:
    """A galvanically separated sensor: a few electrodes and their own reference.

    Parameters
    ----------
    reference : str
        The name of the local reference electrode.
    electrodes : iterable of str
        The names of the other electrodes. Each gives one channel.

    Examples
    --------
    >>> Node("AF3", ["Fp1", "F3"]).ch_names
    ['Fp1-AF3', 'F3-AF3']
    """

    reference: str
    electrodes: tuple[str, ...]

    def __init__(self, reference: str, electrodes: Iterable[str]) -> None:
        if not isinstance(electrodes, Iterable) or isinstance(electrodes, Mapping):
            raise TypeError(f"The electrodes at {reference!r} must be a list of names.")
        others = (electrodes,) if isinstance(electrodes, str) else tuple(electrodes)
        names = (reference, *others)
        for name in names:
            if not isinstance(name, str):
                raise TypeError(f"Electrode names must be strings, got {name!r}.")
            if not name.strip():
                raise ValueError("An electrode name is empty.")
        if not others:
            raise ValueError(f"The node at {reference!r} needs a second electrode.")
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(
                f"The node at {reference!r} names {quote_names(repeated)} twice. List "
                "each electrode once, and leave the reference out of the electrodes."
            )
        object.__setattr__(self, "reference", str(reference))
        object.__setattr__(self, "electrodes", tuple(map(str, others)))

    @property
    def ch_names(self) -> list[str]:
        """The names of the node's channels, as ``electrode-reference``."""
        return [f"{electrode}-{self.reference}" for electrode in self.electrodes]
