"""The kinds of artifact by name. Their modules are imported only when asked for."""

from importlib import import_module
from typing import Any

from .._checks import check_option

# Name: (module, class), in the order of removal. The name is part of saved files.
KINDS = {
    "ocular": ("ocular.kind", "Ocular"),
    "transient": ("transient.kind", "Transient"),
    "muscle": ("muscle.kind", "Muscle"),
}
# The name that stands for every kind.
ALL = "all"


def kind_class(name: str) -> Any:
    """Return the subclass of `Kind` behind a name."""
    module, cls = KINDS[check_option("kinds", name, KINDS)]
    return getattr(import_module(f".{module}", __package__), cls)


def kinds_by_label() -> dict[str, str]:
    """Return the name of the kind that each label of an event belongs to."""
    return {label: name for name in KINDS for label in kind_class(name).labels}


def all_labels() -> list[str]:
    """Return the labels that the events of any kind can have."""
    return list(kinds_by_label())
