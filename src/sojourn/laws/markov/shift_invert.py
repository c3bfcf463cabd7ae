"""exp(S t) of a large stiff chain over a window of times, at a cost that does not grow with t."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from sojourn.errors import AccuracyError
from sojourn.laws.markov.arnoldi import Arnoldi
from sojourn.laws.markov.chain import TINY
from sojourn.laws.markov.linear import VECTOR_BYTES, solver_for
from sojourn.laws.markov.readings import FLOWS, TOTALS, Problem, Readings
from sojourn.runtime.arrays import Floats, floats

RATIO = 8.0
"""Of the end of a window to its start."""

_SHIFT = 16.0  # in units of 1 / the window's end
_MOST_VECTORS = 120
_CHECK_EVERY = 4
_PROBES = np.geomspace(1 / RATIO, 1, 7)

Complex = NDArray[np.complex128]


class _Transform:
    """The readings' Laplace transform on a hyperbola round the spectrum, in units of the window's end.

    With P = γ (γ − S)^(−1) and H its projection, α (z − S)^(−1) = α P ((z − γ) P + γ)^(−1) ≈ a solve with H.
    The trapezoid rule on z = 3 (1 + sin(iu − angle)) inverts it, for all times of the window at once.
    """

    def __init__(self, hessenberg: Floats, rows: Floats, end: float, angle: float) -> None:
        spacing = angle / 6
        u = (np.arange(np.arccosh(14 * RATIO / angle) // spacing + 1) + 0.5) * spacing
        self._nodes = 3 * (1 + np.sin(1j * u - angle))
        triangle, rotation = schur(hessenberg, output="complex")
        offset = self._nodes - _SHIFT
        y = np.zeros((len(triangle), len(u)), dtype=np.complex128)
        for k in reversed(range(len(triangle))):
            known = offset * (triangle[k, k + 1 :] @ y[k + 1 :])
            y[k] = (rotation[0, k].conjugate() - known) / (offset * triangle[k, k] + _SHIFT)
        values: Complex = (rotation @ y).T @ rows
        values[:, TOTALS] = values[:, FLOWS] * (end / self._nodes[:, None])
        self._weighted = values * (3 * spacing / np.pi * np.cos(1j * u - angle))[:, None]

    def at(self, shares: Floats) -> Floats:
        batches = np.array_split(shares, len(shares) // 1024 + 1)
        return np.concatenate(
            [(np.exp(np.outer(part, self._nodes)) @ self._weighted).real for part in batches]
        )


class Window:
    """The readings from end / RATIO to `end`, by Arnoldi's method on γ (γ − S)^(−1).

    Each state is measured against the probability that it has about then, so rare ones keep their digits.
    The error is the change over the last few vectors and between two contours, plus that of the solves.
    """

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __init__(self, problem: Problem, end: float) -> None:
        self._end, shift = end, _SHIFT / end
        solver = solver_for(problem.chain, shift)
        later = first = solver.solve(problem.initial * shift, forward=True)
        size = first + TINY
        for _ in range(4):
            later = solver.solve(later * shift, forward=True)
            size += later
        typical = np.abs(problem.read(size))
        typical[TOTALS] = typical[FLOWS] / shift
        most = min(_MOST_VECTORS, VECTOR_BYTES // (8 * len(size)))
        krylov, rows, growing = Arnoldi(first / size, most, thorough=True), [], True
        self._best: _Transform | None = None
        while growing and krylov.count < most:
            x = krylov.newest * size
            rows.append(problem.read(x) * krylov.norm)
            growing = krylov.extend(solver.solve(x * shift, forward=True, scale=size) / size)
            if growing and krylov.count % _CHECK_EVERY and krylov.count < most:
                continue
            projected = krylov.hessenberg[: krylov.count, : krylov.count], floats(rows), end
            before, self._best = self._best, _Transform(*projected, angle=0.12)
            self._rivals = [before] if growing and before else []
            self._floor = (1e-13 + solver.error) * typical
            values, errors = self.at(_PROBES * end)
            if before and (errors <= 1e-9 * np.abs(values) + 3 * self._floor + 1e-12 * typical).all():
                break
        if growing and not self._rivals:
            raise AccuracyError("the chain is too large for the method for stiff chains")
        self._rivals.append(_Transform(*projected, angle=0.06))

    def at(self, times: Floats) -> Readings:
        assert self._best
        values = self._best.at(times / self._end)
        errors = sum((np.abs(rival.at(times / self._end) - values) for rival in self._rivals), 0 * values)
        return values, errors + self._floor
