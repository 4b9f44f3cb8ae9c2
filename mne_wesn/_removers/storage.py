"""Saved removers: a JSON header and plain arrays in one ``.npz``, with no pickle."""

from __future__ import annotations

import inspect
import json
import math
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._checks import listing
from .._io.files import atomic_write
from .._io.positions import Sensors
from .._network.montage import NodeMontage, montage_from_dict, montage_to_dict
from .._typing import FileName
from .registry import METHODS, remover_class

if TYPE_CHECKING:
    from .base import Remover

# The names of a remover's arguments and fitted attributes are part of this format.
_FORMAT, _VERSION = "mne-wesn remover", 1
_MAX_BYTES = 2**30
# State that AutoRemover has only if it found artifacts of a kind.
_BY_KIND = {
    "ocular": {"_slow_filters", "_background", "_least"},
    "muscle": {"_spectra", "_hum"},
}


def settings(remover: Remover) -> dict[str, Any]:
    """Return the arguments that a remover was made with."""
    names = inspect.signature(type(remover)).parameters
    return {name: getattr(remover, name) for name in names}


def _is_state(remover: Remover, name: str) -> bool:
    public = name.endswith("_") and not name.startswith("_")
    return public or name == "exclude" or name in remover._state


def _required_state(remover: Remover) -> set[str]:
    """Return the attributes that a fit sets: those in ``_state``, and those declared."""
    from .base import Remover
    from .distributed import DistributedRemover

    def declared(cls: Any) -> set[str]:
        names = (name for base in cls.__mro__ for name in inspect.get_annotations(base))
        return {*cls._state, *(name for name in names if _is_state(remover, name))}

    names = declared(type(remover))
    if isinstance(remover, DistributedRemover) and remover.network is None:
        names -= declared(DistributedRemover) - declared(Remover)
    for kind, state in _BY_KIND.items() if "kinds_" in names else ():
        if kind not in getattr(remover, "kinds_", ()):
            names -= state
    return names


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
    arrays["header"] = np.array(json.dumps(header).encode())
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError("The remover holds Python objects, which cannot be saved.")
    if (size := sum(array.nbytes for array in arrays.values())) > _MAX_BYTES:
        raise ValueError(f"The remover takes {size} bytes; the limit is {_MAX_BYTES}.")
    with atomic_write(fname, overwrite) as path, path.open("wb") as stream:
        np.savez(stream, **arrays)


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
            return _restore(_read_arrays(stream))
        except (zipfile.BadZipFile, zlib.error, EOFError):
            reason = "it is truncated, or not an .npz file."
        except (AttributeError, LookupError, OSError, RuntimeError, TypeError) as error:
            reason = f"it is damaged or holds something else ({error})."
        except ValueError as error:
            reason = str(error)
    raise ValueError(f"Cannot read {path} as a remover: {reason}")


def _read_arrays(stream: IO[bytes]) -> dict[str, Any]:
    """Read an archive, having checked what each array would allocate."""
    arrays, total = {}, 0
    with zipfile.ZipFile(stream) as archive:
        if "header.npy" not in archive.namelist():
            raise ValueError("it holds something else.")
        for member in archive.infolist():
            with archive.open(member) as file:
                if np.lib.format.read_magic(file) != (1, 0):
                    raise ValueError("it holds something else.")
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if dtype.hasobject:
                raise ValueError("it holds pickled objects, which are never loaded.")
            total += abs(math.prod(shape)) * dtype.itemsize
        if total > _MAX_BYTES:
            raise ValueError(f"it unpacks to {total} bytes; the limit is {_MAX_BYTES}.")
        for member in archive.infolist():
            with archive.open(member) as file:
                name = member.filename.removesuffix(".npy")
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _restore(arrays: dict[str, Any]) -> Remover:
    header = json.loads(arrays["header"].item())
    if header["format"] != _FORMAT:
        raise ValueError("it holds something else.")
    if header["version"] != _VERSION:
        raise ValueError(
            f"it has format version {header['version']!r} and this release reads "
            f"version {_VERSION}. Upgrade mne-wesn."
        )
    if header["method"] not in METHODS:
        raise ValueError(f"its method {header['method']!r} is unknown. Upgrade mne-wesn.")
    remover = remover_class(header["method"])(**_decode(header["settings"], arrays))
    state = _decode(header["state"], arrays)
    for name, value in state.items():
        if not _is_state(remover, name):
            raise ValueError(f"it has the unknown attribute {name!r}.")
        setattr(remover, name, value)
    if missing := sorted(_required_state(remover) - state.keys()):
        raise ValueError(f"it lacks {listing(missing)}. Fit and save the remover again.")
    shape = (len(remover.ch_names_), len(remover.filters_))
    if remover.patterns_.shape != shape or remover.filters_.shape != shape[::-1]:
        raise ValueError("its filters and patterns do not match its channels.")
    if not (np.isfinite(remover.filters_).all() and np.isfinite(remover.patterns_).all()):
        raise ValueError("its filters and patterns are not finite.")
    remover._excluded()
    return remover
