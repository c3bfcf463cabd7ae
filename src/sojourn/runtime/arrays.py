"""Names for the array types used throughout."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, for the fields of frozen objects."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array
