"""The file format of saved removers."""

from typing import Any, NamedTuple

from .. import __version__
from .._formats.archive import write_archive
from .._network.montage import montage_to_dict
from .._network.solver import Training
from .._typing import FileName
from .channels import FittedChannels
from .model import Components

FORMAT, VERSION = "mne-wesn remover", 3


class SavedRemover(NamedTuple):
    """All that a fitted remover is. The names are the keys of the file's header."""

    method: str
    settings: dict[str, Any]
    exclude: list[int]
    channels: FittedChannels
    training: Training | None
    model: Components
    attributes: dict[str, Any]  # that the user has added; see `is_attribute`


def is_attribute(name: str) -> bool:
    """Tell whether a name is that of a fitted attribute, such as ``subject_``."""
    return name.endswith("_") and not name.startswith("_")


def write_saved(saved: SavedRemover, fname: FileName, overwrite: bool) -> None:
    """Write a remover's file."""
    settings = dict(saved.settings)
    if settings.get("network") is not None:
        settings["network"] = montage_to_dict(settings["network"])
    if isinstance(picks := settings.get("picks"), slice):
        settings["picks"] = {"start": picks.start, "stop": picks.stop, "step": picks.step}
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    write_archive(fname, header | saved._replace(settings=settings)._asdict(), overwrite)
