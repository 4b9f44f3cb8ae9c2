"""The record of how a recording was cleaned."""

import hashlib
import json
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np

from .. import __version__
from .._artifacts.listing import Listed
from .._estimator import Estimator
from .._formats.fif import peek
from .._formats.files import digest, read_text
from .._formats.writing import sidecar_file
from .._network.montage import NodeMontage, montage_to_dict
from .._recording.channels import Instance
from .._recording.description import extend
from .._recording.overlap import stop_if_abandoned
from .._recording.writeback import loaded_samples
from .registry import method_name

Record: TypeAlias = dict[str, Any]

_FORMAT, _VERSION = "mne-wesn record", 1
_MAX_BYTES = 2**26
_ENDS = 2**20  # the bytes at each end of an input that go into its fingerprint
# Bytes to hash at once. After each part, a thread must wait for its turn in Python.
_PART = 2**22
_NETWORK_SETTINGS = ("topology", "max_iter", "tol", "bits_per_sample")


def make_record(
    remover: Estimator,
    source: str,
    montage: str | None = None,
    node_channels: NodeMontage | None = None,
) -> Record:
    """Describe a cleaning in plain JSON values. The remover need not be fitted.

    ``source`` is the input's `fingerprint` or `sample_fingerprint`.
    """
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": _method(remover),
        "settings": used_settings(remover.get_params()),
        "montage": montage and Path(montage).name,
        "node_channels": node_channels,
        "input": source,
    }
    return dict(json.loads(json.dumps(record, default=_plain)))


def used_settings(settings: Record) -> Record:
    """Leave out the arguments that played no part, which older records also list."""
    unused = ["picks"] if settings.get("picks") is None else []
    if "network" in settings and settings["network"] is None:
        unused += _NETWORK_SETTINGS
    return {name: value for name, value in settings.items() if name not in unused}


def count_events(events: Iterable[Listed]) -> Record:
    """Return a record's ``removed``, for a remover that works event by event."""
    return {"events": dict(sorted(Counter(event.label for event in events).items()))}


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
    ends = hashlib.sha256()
    for file in filter(Path.is_file, files):
        size = file.stat().st_size
        with file.open("rb") as stream:
            ends.update(b"%d " % size + stream.read(_ENDS))
            stream.seek(max(0, size - _ENDS))
            ends.update(stream.read())
    return ends.hexdigest()[:16]


def whole_fingerprint(files: Iterable[Path]) -> str:
    """Return a hash of every byte of some files, wherever they lie."""
    hashes = []
    for file in files:
        whole = hashlib.sha256()
        with file.open("rb") as stream:
            while part := stream.read(_PART):
                stop_if_abandoned()
                whole.update(part)
        hashes.append(whole.digest())
    return digest(*hashes)


def sample_fingerprint(inst: Instance) -> str:
    """Return a hash of the samples, channel names and rate of a loaded instance.

    Its files would not do: it may have none, or have been filtered since it was read.
    """
    data = loaded_samples(inst)
    # A checksum of each channel or epoch takes a fraction of the time of SHA-256.
    sums = [zlib.crc32(np.ascontiguousarray(part).data) for part in data]
    return digest(
        json.dumps([inst.ch_names, inst.info["sfreq"], data.shape, sums]).encode()
    )


def add_record(info: mne.Info, record: Record) -> str:
    """Add a record to a recording's description, and return it as a sidecar's text."""
    earlier = info["description"]
    record = record | {"written_by": __version__, "ch_names": info.ch_names}
    note = f"mne-wesn {__version__}: {record['method']} {json.dumps(record)}"
    info["description"] = extend(earlier, note)
    record["description"] = earlier
    fields = (f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in record.items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def read_record(output: Path) -> Record | None:
    """Return the record of an output, or None if there is none that can be read."""
    try:
        if sidecar := sidecar_file(output):
            return _parse(read_text(sidecar, _MAX_BYTES))
        return last_record(peek(output).info)
    except Exception:  # each reader fails in its own way on a foreign file
        return None


def last_record(info: mne.Info) -> Record | None:
    """Return the record that ends a recording's description, if one does."""
    return _parse((info["description"] or "").rstrip().rpartition("\n")[2])


def _parse(text: str) -> Record | None:
    try:
        record = dict(json.loads(text[text.index("{") :]))
    except (ValueError, RecursionError):
        return None
    return record if record.get("format") == _FORMAT else None
