"""Saved removers: a JSON header and plain arrays in one ``.npz``, with no pickle."""

from __future__ import annotations

import inspect
import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._adapter.positions import Sensors
from .._files import atomic_write
from .._network.montage import NodeMontage, montage_from_dict, montage_to_dict
from .._typing import FileName
from .registry import remover_class

if TYPE_CHECKING:
    from .base import Remover

# The names of a remover's arguments and fitted attributes are part of this format.
_FORMAT, _VERSION = "mne-wesn remover", 1
_MAX_BYTES = 2**30


def settings(remover: Remover) -> dict[str, Any]:
    """Return the arguments that a remover was made with."""
    names = inspect.signature(type(remover)).parameters
    return {name: getattr(remover, name) for name in names}


def _is_state(remover: Remover, name: str) -> bool:
    public = name.endswith("_") and not name.startswith("_")
    return public or name == "exclude" or name in remover._state


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Turn a value into JSON. Each object there has one key, which names its type."""
    if isinstance(value, np.ndarray):
        arrays[key := f"array{len(arrays)}"] = value
        return {"array": key}
    if isinstance(value, NodeMontage):
        return {"montage": montage_to_dict(value)}
    if isinstance(value, Sensors):
        return {"sensors": _encode(asdict(value), arrays)}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Any) -> Any:
    match value:
        case {"array": key}:
            return arrays[key]
        case {"montage": content}:
            return montage_from_dict(content)
        case {"sensors": fields}:
            return Sensors(**_decode(fields, arrays))
        case {"dict": items}:
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"tuple": items}:
            return tuple(_decode(items, arrays))
        case list():
            return [_decode(item, arrays) for item in value]
    return value


def write_remover(remover: Remover, fname: FileName, overwrite: bool) -> None:
    """Write a fitted remover under exactly the given name."""
    arrays: dict[str, Any] = {}
    state = {key: item for key, item in vars(remover).items() if _is_state(remover, key)}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "method": remover._method,
        "settings": _encode(settings(remover), arrays),
        "state": _encode(state | {"exclude": remover._excluded()}, arrays),
    }
    with atomic_write(fname, overwrite) as path, path.open("wb") as stream:
        np.savez(stream, header=np.bytes_(json.dumps(header)), **arrays)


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
    with path.open("rb") as stream:
        try:
            with np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
                return _restore(arrays)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            reason = "it is truncated, or not an .npz file."
        except (AttributeError, KeyError, TypeError) as error:
            reason = f"it is damaged or holds something else ({error})."
        except ValueError as error:
            reason = str(error)
    raise ValueError(f"Cannot read {path} as a remover: {reason}")


def _restore(arrays: Any) -> Remover:
    size = sum(member.file_size for member in arrays.zip.infolist())
    if size > _MAX_BYTES:
        raise ValueError(f"it unpacks to {size} bytes; the limit is {_MAX_BYTES}.")
    header = json.loads(arrays["header"].item())
    if header["format"] != _FORMAT:
        raise ValueError("it holds something else.")
    if header["version"] != _VERSION:
        raise ValueError(
            f"it has format version {header['version']!r} and this release reads "
            f"version {_VERSION}. Upgrade mne-wesn."
        )
    remover = remover_class(header["method"])(**_decode(header["settings"], arrays))
    for name, value in _decode(header["state"], arrays).items():
        if not _is_state(remover, name):
            raise KeyError(name)
        setattr(remover, name, value)
    if remover.patterns_.shape != (len(remover.ch_names_), len(remover.filters_)):
        raise ValueError("its patterns do not match its channels.")
    return remover
