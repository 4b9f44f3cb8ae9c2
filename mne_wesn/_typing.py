"""Type aliases used throughout the package."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
FileName: TypeAlias = str | PathLike[str]
Verbose: TypeAlias = bool | str | int | None
