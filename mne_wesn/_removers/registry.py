"""The removers by name. Their modules are imported only when asked for."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from .._checks import check_option

if TYPE_CHECKING:
    from .base import Remover

KINDS = ("ocular", "muscle")

# Method name: (module, class).
METHODS = {
    "cca": ("cca", "CCA"),
    "dcca": ("dcca", "DCCA"),
}


def remover_class(method: str) -> type[Remover]:
    """Return the class behind a method name."""
    module, name = METHODS[check_option("method", method, METHODS)]
    return getattr(import_module(f".{module}", __package__), name)
