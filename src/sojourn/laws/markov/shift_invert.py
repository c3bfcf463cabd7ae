"""exp(S t) of a large stiff chain over a window of times, at a cost that does not grow with t."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from sojourn.errors import AccuracyError
from sojourn.laws.markov.arnoldi import Arnoldi
from sojourn.laws.markov.chain import TINY
from sojourn.laws.markov.linear import LinearSolver, most_vectors
from sojourn.laws.markov.observables import FLOWS, TOTALS, Observables, Problem
from sojourn.runtime.arrays import Floats, floats

RATIO = 8.0
"""Of the end of a window to its start."""

_SHIFT = 16.0  # in units of 1 / the window's end
_MOST_VECTORS = 120
_LAG = 3  # vectors between two checks
_NEAR_AIM = 100.0  # errors that stop falling within this factor of the aim are rounding
_PROBES = np.geomspace(1 / RATIO, 1, 7)

Complex = NDArray[np.complex128]


class _Transform:
    """The observables' Laplace transform on a hyperbola round the spectrum, in units of the window's end.

    With P = γ (γ − S)^(−1) and H its projection, α (z − S)^(−1) = α P ((z − γ) P + γ)^(−1) ≈ a solve with H.
    The trapezoid rule on z = 3 (1 + sin(iu − angle)) inverts it, for all times of the window at once.
    """

    def __init__(self, projection: Projection, end: float, angle: float, count: int) -> None:
        hessenberg, rows = projection.hessenberg[:count, :count], floats(projection.rows[:count])
        shift = projection.shift * end
        spacing = angle / 6
        u = (np.arange(np.arccosh(14 * RATIO / angle) // spacing + 1) + 0.5) * spacing
        self._nodes = 3 * (1 + np.sin(1j * u - angle))
        triangle, rotation = schur(hessenberg, output="complex")
        offset = self._nodes - shift
        y = np.zeros((len(triangle), len(u)), dtype=np.complex128)
        for k in reversed(range(len(triangle))):
            known = offset * (triangle[k, k + 1 :] @ y[k + 1 :])
            y[k] = (rotation[0, k].conjugate() - known) / (offset * triangle[k, k] + shift)
        values: Complex = (rotation @ y).T @ rows
        values[:, TOTALS] = values[:, FLOWS] * (end / self._nodes[:, None])
        self._weighted = values * (3 * spacing / np.pi * np.cos(1j * u - angle))[:, None]

    def at(self, shares: Floats) -> Floats:
        batches = np.array_split(shares, len(shares) // 1024 + 1)
        return np.concatenate(
            [(np.exp(np.outer(part, self._nodes)) @ self._weighted).real for part in batches]
        )


class Projection:
    """Arnoldi's method on P, carried on until it gives the window that ends at `end`.

    Each state is measured against the probability that it has about then, so rare ones keep their digits.
    Only H and the observables of the basis are kept. They often serve windows far from their own as well.
    """

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __init__(self, problem: Problem, end: float) -> None:
        self.end, self.shift = end, _SHIFT / end
        solver = LinearSolver(problem.chain, self.shift)
        later = first = solver.solve(problem.initial * self.shift, forward=True)
        size = first + TINY
        for _ in range(3):
            later = solver.solve(later * self.shift, forward=True)
            size += later
        typical = np.abs(problem.read(size))
        typical[TOTALS] = typical[FLOWS] / self.shift
        most = min(_MOST_VECTORS, most_vectors(len(size))) // _LAG * _LAG
        krylov = Arnoldi(first / size, most, thorough=True)
        self.hessenberg, self.rows, self.complete = krylov.hessenberg, list[Floats](), False
        before = np.inf
        while not self.complete and krylov.count < most:
            x = krylov.newest * size
            self.rows.append(problem.read(x) * krylov.norm)
            self.complete = not krylov.extend(solver.solve(x * self.shift, forward=True, scale=size) / size)
            self.floor = (1e-13 + solver.error) * typical
            if krylov.count > _LAG and krylov.count % _LAG == 0:
                values, errors = Window(self, end, careful=False).at(_PROBES * end)
                miss = (errors / (1e-10 * np.abs(values) + 3 * self.floor + TINY)).max()
                if miss <= 1 or before <= miss <= _NEAR_AIM:
                    break
                before = miss
        if len(self.rows) <= _LAG and not self.complete:
            raise AccuracyError("there is too little memory for so many states with such different rates")


class Window:
    """The observables from end / RATIO to `end`.

    The error is the change over the last few vectors and between two contours, plus that of the solves,
    which grows with the distance from the projection's own window.
    """

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __init__(self, projection: Projection, end: float, *, careful: bool = True) -> None:
        count, self._end = len(projection.rows), end
        self._best = _Transform(projection, end, 0.12, count)
        self._checks = [] if projection.complete else [_Transform(projection, end, 0.12, count - _LAG)]
        self._checks += [_Transform(projection, end, 0.06, count)] if careful else []
        distance = end / projection.end
        self._floor = projection.floor * max(distance, 1 / distance)
        self._floor[TOTALS] = projection.floor[TOTALS] * max(distance**2, 1.0)

    def at(self, times: Floats) -> Observables:
        values = self._best.at(times / self._end)
        errors = sum((np.abs(other.at(times / self._end) - values) for other in self._checks), 0 * values)
        return values, errors + self._floor
