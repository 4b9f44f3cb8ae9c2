"""Reading removers that were saved in earlier format versions.

Version 2 had a key of its own for each of the default's two kinds. Version 1 kept one flat
table of attributes, with filters and patterns on the fitted channels also where a network
had computed them.
"""

from typing import Any

from .._signal.linalg import pseudoinverse
from .storage import is_attribute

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
    found = {name: fit for name, fit in fits.items() if fit is not None}
    return header | {"model": model | {"fits": found}}


def migrate(header: dict[str, Any], version: int) -> dict[str, Any]:
    """Bring the header of a file to the present format version."""
    for step in (_from_version_1, _from_version_2)[version - 1 :]:
        header = step(header)
    return header
