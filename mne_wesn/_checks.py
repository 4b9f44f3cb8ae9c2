"""Checks on arguments, with errors that name the argument."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_int(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """Return ``value`` as an int within the given limits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    number = int(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}.")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {number}.")
    return number


def check_count(name: str, value: int | None) -> int | None:
    """Return None, or ``value`` as an int of at least one."""
    return None if value is None else check_int(name, value)


def check_flag(name: str, value: bool) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {number}.")
    return number


def check_range(name: str, value: Any, maximum: float, unit: str) -> float:
    """Return ``value`` as a float from zero to ``maximum``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not 0 <= float(value) <= maximum:
        raise ValueError(
            f"{name} is {unit} and must be from 0 to {maximum:g}, got {value}."
        )
    return float(value)


def check_at_least(name: str, value: Any, minimum: float, unit: str) -> float:
    """Return ``value`` as a finite float from a positive ``minimum`` up."""
    if check_positive(name, value) < minimum:
        raise ValueError(f"{name} must be at least {minimum} {unit}, got {value}.")
    return float(value)


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(
            f"{name} must be one of {quote_names(options, 20)}, got {value!r}."
        )
    return value


def quote_names(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
