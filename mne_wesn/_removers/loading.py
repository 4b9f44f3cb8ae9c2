"""Reading saved removers, of this format version and of every earlier one.

Version 2 had a key of its own for each of the default's two kinds. Version 1 kept one flat
table of attributes, with filters and patterns on the fitted channels also where a network
had computed them.
"""

import zipfile
import zlib
from pathlib import Path
from typing import Any, get_type_hints

from .._artifacts.registry import KINDS
from .._checks import quote_names
from .._formats.archive import check_version, read_archive, restore
from .._network.montage import montage_from_dict
from .._network.solver import Training
from .._signal.linalg import pseudoinverse
from .._typing import FileName
from .base import Remover
from .channels import FittedChannels
from .registry import METHODS, remover_class
from .storage import FORMAT, VERSION, SavedRemover, is_attribute

# The axes that are empty where a fit found nothing, or there were no projectors.
MAY_BE_EMPTY = ("components", "rounds", "trained", "projected")

# For each part of version 2, its fields and the keys that they had.
_CHANNELS = {
    "ch_names": "ch_names_",
    "is_eeg": "_eeg",
    "sfreq": "sfreq_",
    "rereferenced": "_rereferenced",
    "projected_out": "_projected",
    "mains": "_mains",
    "covariance": "_covariance",
}
_NODES = {"from_cap": "_on_cap", "good": "_rows", "derivation": "_mixing"}
_TRAINING = {
    "n_times": "_n_times",
    "samples_sent": "_training",
    "history": "history_",
    "converged": "converged_",
}
_OCULAR = {
    "slow_filters": "_slow_filters",
    "background": "_background",
    "min_change": "_least",
}
_MUSCLE = {"spectra": "_spectra", "mains": "_hum"}
# The fields of each method that had the same name, and a trailing underscore.
_OWN = {
    "cca": ("correlations", "scores"),
    "dcca": ("correlations", "scores"),
    "mwf": ("eigenvalues", "n_spans", "kernels"),
    "danse": ("eigenvalues", "n_spans"),
    "wcca": ("correlations", "thresholds"),
    "wica": ("thresholds",),
    "ssa-emd": ("nonstationarity",),
    "mcca": ("baseline",),
}
_NO_BLINKS = {"decimation": 1, "blinks": None, "limits": None}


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
    for migrate in (_from_version_1, _from_version_2)[version - 1 :]:
        header = migrate(header)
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


class _State(dict[str, Any]):
    def __missing__(self, key: str) -> Any:
        raise ValueError(f"it lacks {key!r}. Fit and save the remover again.")

    def take(self, keys: dict[str, str]) -> dict[str, Any]:
        """Remove some keys, and return their values under the new names."""
        taken = {new: self[old] for new, old in keys.items()}
        for old in keys.values():
            del self[old]
        return taken


def _untag(value: Any) -> Any:
    """Drop the objects of one key that named each value's type."""
    match value:
        case {"dict": items}:
            return {key: _untag(item) for key, item in items.items()}
        case {"sensors": content} | {"tuple": content}:
            return _untag(content)
        case {"montage": content}:
            return content
    return value


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Return the header that the same remover has in version 2."""
    settings, state = _untag(header["settings"]), _State(_untag(header["state"]))
    rest = state.take({"exclude": "exclude", "sensors": "_sensors"})
    channels = (
        state.take(_CHANNELS)
        | rest["sensors"]
        | {"eog_optional": False, "unpicked": [], "nodes": None}
    )
    channels["eog_names"] = state.pop("eog_names_", [])
    model, training = state.take({"filters": "filters_", "patterns": "patterns_"}), None
    if header["method"] == "auto":
        model |= state.take({"kinds": "kinds_"})
        ocular = state.take(_OCULAR) | _NO_BLINKS if "ocular" in model["kinds"] else None
        muscle = state.take(_MUSCLE) if "muscle" in model["kinds"] else None
        model |= {"ocular": ocular, "muscle": muscle}
    if settings.get("network") is not None:
        training, nodes = state.take(_TRAINING), state.take(_NODES)
        nodes |= state.take({"sensors": "_node_sensors"})["sensors"]
        channels["nodes"] = nodes | {"patterns": model["patterns"]}
        inverse = pseudoinverse(nodes["derivation"])
        model["filters"] = model["filters"] @ inverse
        model["patterns"] = nodes["derivation"] @ model["patterns"]
        if ocular := model.get("ocular"):
            ocular["slow_filters"] = ocular["slow_filters"] @ inverse
    model |= state.take({name: f"{name}_" for name in _OWN.get(header["method"], ())})
    if header["method"] == "ssa-emd":
        model |= state.take({"levels": "_levels"})
    # An earlier fit may have left private state behind, and a user attributes of their own.
    attributes = {key: value for key, value in state.items() if is_attribute(key)}
    parts = {
        "attributes": attributes,
        "channels": channels,
        "training": training,
        "model": model,
    }
    return header | parts | {"settings": settings, "exclude": rest["exclude"]}


def _from_version_2(header: dict[str, Any]) -> dict[str, Any]:
    """Return the header that the same remover has in version 3."""
    if header["method"] != "auto":
        return header
    model = _State(header["model"])
    fits = model.take({"ocular": "ocular", "muscle": "muscle"})
    if ocular := fits["ocular"]:
        ocular = _State(ocular)
        thresholds = ocular.take({"min_change": "min_change", "limits": "limits"})
        fits["ocular"] = ocular | {
            "n_leading": len(thresholds["min_change"]),
            "channels": None,
            "thresholds": thresholds,
        }
    found = {name: fit for name, fit in fits.items() if fit is not None}
    return header | {"model": model | {"fits": found}}
