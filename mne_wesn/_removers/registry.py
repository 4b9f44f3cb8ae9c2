"""The removers by name. Their modules are imported only when asked for."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from .._checks import check_option, listing

if TYPE_CHECKING:
    from .base import Remover

KINDS = ("ocular", "muscle")

# Method name: (module, class).
METHODS = {
    "auto": ("auto.remover", "AutoRemover"),
    "cca": ("cca", "CCA"),
    "dcca": ("dcca", "DCCA"),
    "mwf": ("mwf", "MWF"),
    "danse": ("danse", "DANSE"),
    "wcca": ("wavelet_cca", "WaveletCCA"),
    "ssa-emd": ("ssa_emd", "SSAEMD"),
    "mcca": ("multilag_cca", "MultiLagCCA"),
    "sobi": ("sobi", "SOBI"),
    "wica": ("wavelet_ica", "WaveletICA"),
}


def check_kinds(kinds: str | Iterable[str]) -> tuple[str, ...]:
    """Return the kinds of artifact that an argument names, in a fixed order."""
    named = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    wanted = {check_option("kinds", kind, KINDS) for kind in named}
    if not wanted:
        raise ValueError(f"kinds is empty; choose from {listing(KINDS)}.")
    return tuple(kind for kind in KINDS if kind in wanted)


def remover_class(method: str) -> type[Remover]:
    """Return the class behind a method name."""
    module, name = METHODS[check_option("method", method, METHODS)]
    return getattr(import_module(f".{module}", __package__), name)
