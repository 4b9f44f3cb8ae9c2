"""The record of how a recording was cleaned."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from .. import __version__
from .._estimator import Estimator
from .._formats.fif import peek
from .._formats.files import read_text
from .._formats.writing import sidecar_file
from .._network.montage import NodeMontage, montage_to_dict
from .registry import method_name

Record: TypeAlias = dict[str, Any]

_FORMAT, _VERSION = "mne-wesn record", 1
_MAX_BYTES = 2**26
_ENDS = 2**20  # the bytes at each end of an input that go into its fingerprint


def make_record(
    remover: Estimator,
    files: Iterable[Path] = (),
    montage: str | None = None,
    node_channels: NodeMontage | None = None,
) -> Record:
    """Describe a cleaning in plain JSON values. The remover need not be fitted."""
    settings = remover.get_params()
    if settings.get("picks") is None:
        settings.pop("picks", None)
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": _method(remover),
        "settings": settings,
        "montage": montage and Path(montage).name,
        "node_channels": node_channels,
        "input": fingerprint(files),
    }
    return dict(json.loads(json.dumps(record, default=_plain)))


def _method(remover: Estimator) -> str:
    try:
        return method_name(type(remover))
    except TypeError:  # a user's own remover
        return type(remover).__name__


def _plain(value: object) -> object:
    if isinstance(value, NodeMontage):
        return montage_to_dict(value)["nodes"]
    return value.item() if isinstance(value, np.generic) else repr(value)


def fingerprint(files: Iterable[Path]) -> str:
    """Tell recordings apart, wherever they lie, without reading them whole."""
    digest = hashlib.sha256()
    for file in filter(Path.is_file, files):
        size = file.stat().st_size
        with file.open("rb") as stream:
            digest.update(b"%d " % size + stream.read(_ENDS))
            stream.seek(max(0, size - _ENDS))
            digest.update(stream.read())
    return digest.hexdigest()[:16]


def add_record(info: mne.Info, record: Record) -> str:
    """Add a record to a recording's description, and return it as a sidecar's text."""
    earlier = info["description"]
    record = record | {"written_by": __version__, "ch_names": info.ch_names}
    note = f"mne-wesn {__version__}: {record['method']} {json.dumps(record)}"
    info["description"] = "\n".join(filter(None, [earlier, note]))
    record["description"] = earlier
    fields = (f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in record.items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def read_record(output: Path) -> Record | None:
    """Return the record of an output, or None if there is none that can be read."""
    try:
        if sidecar := sidecar_file(output):
            text = read_text(sidecar, _MAX_BYTES)
        else:
            text = peek(output).info["description"].splitlines()[-1]
        record = dict(json.loads(text[text.index("{") :]))
    except Exception:  # each reader fails in its own way on a foreign file
        return None
    return record if record.get("format") == _FORMAT else None
