"""What has been done to the reference of a recording."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy.linalg import orth

from .._typing import Array


def projected_out(info: mne.Info, names: Sequence[str]) -> Array:
    """Return, as orthonormal columns, what active projectors took from these channels."""
    vectors = []
    for proj in (proj["data"] for proj in info["projs"] if proj["active"]):
        for row in proj["data"]:
            weights = dict(zip(proj["col_names"], row, strict=True))
            vectors.append([weights.get(name, 0.0) for name in names])
    return orth(np.transpose(vectors)) if vectors else np.zeros((len(names), 0))


def is_rereferenced(info: mne.Info) -> bool:
    """Tell whether a new reference was set in the data themselves."""
    return bool(info["custom_ref_applied"])
