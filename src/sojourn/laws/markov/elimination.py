"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), in blocks."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular

from sojourn.runtime.arrays import Floats, floats

_PANEL = 32


class Elimination:
    """The factors L U of diag(R 1 + leak) − R, for dense rates R whose diagonal is ignored.

    Each pivot is the sum of the rates that leave its state, and not a difference. So the solution for a
    right side of one sign is accurate in every entry, however ill-conditioned the matrix is.
    """

    def __init__(self, rates: Floats, leak: Floats) -> None:
        self._factors = -rates
        self.error = 4 * math.ulp(1.0) * (len(leak) + 4)
        _factor(self._factors, leak.copy())

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        """`source` times the inverse if `forward`, and else the inverse times `source`."""
        for lower in (False, True) if forward else (True, False):
            source = _substitute(self._factors, source, lower=lower, transposed=forward)
        return source


def _substitute(factors: Floats, source: Floats, *, lower: bool, transposed: bool) -> Floats:
    return floats(
        solve_triangular(
            factors, source, lower=lower, unit_diagonal=lower, trans=int(transposed), check_finite=False
        )
    )


def _factor(block: Floats, leak: Floats) -> None:
    """In place. `leak` is the rate from each state to all that lie outside the block, and is used up."""
    size = len(leak)
    if size <= _PANEL:
        for k in range(size):
            rest = slice(k + 1, size)
            block[k, k] = leak[k] - block[k, rest].sum()
            block[rest, k] /= block[k, k]
            block[rest, rest] -= block[rest, k, None] * block[k, rest]
            leak[rest] -= block[rest, k] * leak[k]
        return
    head, tail = slice(size // 2), slice(size // 2, size)
    _factor(block[head, head], leak[head] - block[head, tail].sum(axis=1))
    done = np.ascontiguousarray(block[head, head])
    block[head, tail] = _substitute(done, block[head, tail], lower=True, transposed=False)
    block[tail, head] = _substitute(done, block[tail, head].T, lower=False, transposed=True).T
    block[tail, tail] -= block[tail, head] @ block[head, tail]
    passed_on = block[tail, head] @ _substitute(done, leak[head], lower=True, transposed=False)
    _factor(block[tail, tail], leak[tail] - passed_on)
