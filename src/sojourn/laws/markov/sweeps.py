"""The compiled sweep over a stored chain."""

from __future__ import annotations

import numpy as np

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.kernels import kernel


@kernel
def gauss_seidel(
    starts: Ints, columns: Ints, rates: Floats, x: Floats, source: Floats, scale: Floats, rising: bool
) -> None:
    size = len(x)
    for turn in range(size):
        row = turn if rising else size - 1 - turn
        total = source[row]
        for entry in range(starts[row], starts[row + 1]):
            at = np.uint64(entry)  # unsigned, which spares the test for a negative index
            total += rates[at] * x[np.uint64(columns[at])]
        x[row] = total * scale[row]
