"""When two outputs are the same: 0.1 + 0.2 and 0.3 differ by rounding alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sojourn.runtime.arrays import Bools, Floats, Ints, floats

ROUNDING = 1e-12
"""Outputs within this share of their size are one output.

Where values of both signs are added, what is left after cancelling carries the rounding of the
terms. The `slack` of a node in the structure's graph allows for that, and is 0 elsewhere.
"""


def same(a: ArrayLike, b: ArrayLike, slack: float = 0.0) -> Bools:
    a, b = floats(a), floats(b)
    return np.asarray(np.abs(a - b) <= ROUNDING * np.maximum(np.abs(a), np.abs(b)) + slack)


def threshold(level: ArrayLike, slack: float = 0.0) -> Floats:
    """An output reaches `level` if it is at least this."""
    return floats(floats(level) - ROUNDING * np.abs(floats(level)) - slack)


def distinct(values: ArrayLike, slack: float = 0.0) -> tuple[Floats, Ints]:
    """The different outputs among `values`, increasing, and the index of each value among them."""
    exact, index = np.unique(floats(values), return_inverse=True)
    first = np.concatenate([[True], ~same(exact[1:], exact[:-1], slack)])[: len(exact)]
    levels = np.where(np.abs(exact) <= slack, 0.0, exact)[first]
    return levels, np.asarray((np.cumsum(first) - 1)[index]).reshape(np.shape(values))
