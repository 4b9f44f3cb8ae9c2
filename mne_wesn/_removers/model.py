"""What a fit learns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, cast

from .._recording.spans import Span
from .._typing import Array

T = TypeVar("T")


@dataclass(eq=False)
class Components:
    """Spatial filters and patterns, on the channels that the method was given.

    A method that learns more adds fields in a subclass. The fields are the saved format.
    Those of type array or list name their axes, and a file is refused unless axes of one
    name have one length. ``"nan"`` after the axes allows missing values.
    """

    filters: Annotated[Array, "components", "channels"]
    patterns: Annotated[Array, "channels", "components"]

    def sources(self, data: Array, which: Sequence[int] | slice = slice(None)) -> Array:
        """Return the time courses of some components in a continuous block."""
        return self.filters[which] @ data


class Fit(NamedTuple):
    """The outcome of a method's fit."""

    model: Components
    exclude: list[int]  # the components that are artifacts
    # Where the patterns were learned, if not throughout. A network that was fitted on a
    # cap extends them to its electrodes from the same samples.
    spans: Sequence[Span] = ()


class FittedAttribute(Generic[T]):
    """Shows a field of what a remover learned as the attribute ``field_``.

    Parameters
    ----------
    holder : str
        The remover's attribute that has the field.
    """

    def __init__(self, holder: str = "_model") -> None:
        self._holder = holder

    def __set_name__(self, owner: type, name: str) -> None:
        self._field = name.removesuffix("_")

    def __get__(self, remover: Any, owner: type | None = None) -> T:
        if remover is None:  # looked up on the class, as by help()
            return cast(T, self)
        try:
            return getattr(getattr(remover, self._holder), self._field)
        except AttributeError:
            raise AttributeError(f"{self._field}_ is known only after a fit.") from None

    def __set__(self, remover: Any, value: T) -> None:
        setattr(getattr(remover, self._holder), self._field, value)
