"""Reading saved removers, of this format version and of every earlier one."""

import zipfile
import zlib
from pathlib import Path
from typing import Any, get_type_hints

from .._artifacts.registry import KINDS
from .._checks import quote_names
from .._formats.archive import check_version, read_archive, restore
from .._network.montage import montage_from_dict
from .._network.solver import Training
from .._typing import FileName
from .base import Remover
from .channels import FittedChannels
from .migration import migrate
from .registry import METHODS, remover_class
from .storage import FORMAT, VERSION, SavedRemover, is_attribute

# The axes that are empty where a fit found nothing, or there were no projectors.
MAY_BE_EMPTY = ("components", "rounds", "trained", "projected")


def read_remover(fname: FileName) -> Remover:
    """Read a remover that was written by its ``save`` method.

    Parameters
    ----------
    fname : path-like
        The ``.npz`` file.

    Returns
    -------
    remover : Remover
        The fitted remover, of the class that was saved.
    """
    path = Path(fname).expanduser()
    path.open("rb").close()  # a file that is absent or forbidden is not a damaged one
    try:
        return _build(_upgrade(read_archive(path)))
    except (zipfile.BadZipFile, zlib.error, EOFError):
        reason = "it is truncated, or not an .npz file."
    except ValueError as error:
        reason = str(error)
    except MemoryError:
        raise
    except Exception as error:  # NumPy's header parser alone raises five kinds
        reason = f"it is damaged or holds something else ({error})."
    raise ValueError(f"Cannot read {path} as a remover: {reason}")


def _upgrade(header: dict[str, Any]) -> dict[str, Any]:
    """Check what a file says that it is, and bring it to the present version."""
    if header["format"] != FORMAT:
        raise ValueError("it holds something else.")
    version = check_version(header["version"], VERSION)
    if header["method"] not in METHODS:
        raise ValueError(f"its method {header['method']!r} is unknown. Upgrade mne-wesn.")
    header = migrate(header, version)
    if unknown := set(header["settings"].get("kinds", ())) - KINDS.keys():
        raise ValueError(f"its kind {min(unknown)!r} is unknown. Upgrade mne-wesn.")
    return header


def _build(header: dict[str, Any]) -> Remover:
    if missing := [key for key in SavedRemover._fields if key not in header]:
        raise ValueError(f"it lacks {quote_names(missing)}.")
    cls, settings, axes = remover_class(header["method"]), dict(header["settings"]), {}
    if networked := settings.get("network") is not None:
        settings["network"] = network = montage_from_dict(settings["network"])
        axes = {"nodes": len(network), "network channels": len(network.ch_names)}
    if isinstance(picks := settings.get("picks"), dict):
        settings["picks"] = slice(picks["start"], picks["stop"], picks["step"])
    remover: Remover = cls(**settings)

    channels = restore(FittedChannels, header["channels"], "channels", axes)
    training = restore(Training | None, header["training"], "training", axes)
    if {channels.nodes is not None, training is not None} != {networked}:
        raise ValueError("its settings and its fit do not match: only one has a network.")
    axes["channels"] = int(channels.nodes.good.sum()) if networked else axes["recorded"]
    remover._model = restore(get_type_hints(cls)["_model"], header["model"], "model", axes)
    if empty := [
        axis for axis, size in axes.items() if not size and axis not in MAY_BE_EMPTY
    ]:
        raise ValueError(f"it has no {quote_names(empty)}.")
    if unknown := [
        key for key in header["attributes"] if hasattr(cls, key) or not is_attribute(key)
    ]:
        raise ValueError(f"it has the unknown attribute {quote_names(unknown)}.")
    vars(remover).update(header["attributes"])
    remover._channels = channels
    remover._solver = remover._make_solver(1)
    remover._solver.training = training
    remover.exclude = restore(list[int], header["exclude"], "exclude", axes)
    remover._excluded()
    return remover
