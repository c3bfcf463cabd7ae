"""Survival functions and clocks as tables of polynomial pieces, so that one kernel serves every law.

The columns of a table are named in `kernels.nodes`. Its last piece is constant and has no end.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.kernels.nodes import (
    BASE,
    CHEBYSHEV_TO_POWERS,
    COLUMNS,
    LEFT,
    LOBATTO,
    LOBATTO_TO_CHEBYSHEV,
    POINTS,
    RIGHT,
)
from sojourn.exact.components.survival import Survival
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, floats

_MOST_PIECES = 200_000
_SHORTEST = 1e-200
_NEGLIGIBLE = 1e-17
_SHARES = (1 + LOBATTO) / 2
_HALVES = 0.5 ** np.arange(48)
_TO_CHEBYSHEV = LOBATTO_TO_CHEBYSHEV.T.copy()
_TO_POWERS = CHEBYSHEV_TO_POWERS.T.copy()

Sampler = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From points [piece, node] to each piece's base, its values less that base, and the tail allowed to it."""


@dataclass(frozen=True, eq=False)
class PolynomialTable:
    """`error` is the largest tail of a piece that is wide enough to matter."""

    rows: Floats
    error: float


def survival_table(law: Survival, span: float, precision: float) -> PolynomialTable:
    """P(V > x) up to `span`, as 1 − cdf where that is above a half, so both tails keep their digits."""
    if law.discrete:
        return _steps(law)
    grid, cdf = _octaves(law, span)
    sf = law.sf(grid)
    lasting = sf > _NEGLIGIBLE / 10
    end = min(int(np.count_nonzero(lasting)), len(grid) - 1)
    begin = min(max(int(np.count_nonzero(cdf <= _NEGLIGIBLE + law.noise)) - 1, 0), end)
    edges = _first_edges(*(values[begin : end + 1] for values in (grid, cdf, sf)))
    if len(law.kinks):
        edges = np.union1d(edges, law.kinks[law.kinks < edges[-1]])
    middle = grid[min(int(np.count_nonzero(cdf < 0.5)), len(grid) - 1)]

    def sample(points: Floats) -> tuple[Floats, Floats, Floats]:
        early = points[:, -1] <= (middle if cdf[-1] < 0.5 else middle * 0.75)
        values = np.empty_like(points)
        if early.any():
            values[early] = -law.cdf(points[early])
        if not early.all():
            values[~early] = law.sf(points[~early])
        size = np.maximum(np.abs(values[:, 0]), np.abs(values[:, -1]))
        return floats(early), values, precision * size**0.75 + _NEGLIGIBLE + 4 * law.noise

    table = _tabulate(sample, edges, "one of its durations")
    if not lasting[end]:
        table.rows[-1, [0, BASE]] = 0.0
    return table


def clock_table(
    trend: Trend, age: float, length: float, precision: float, negligible: float
) -> PolynomialTable:
    """Λ(age + t) for t up to `length`. A change of Λ by `negligible` does not matter."""

    def sample(points: Floats) -> tuple[Floats, Floats, Floats]:
        values = trend.cumulative(age + points)
        rise = values[:, -1] - values[:, 0]
        rounding = 4e-15 * (values[:, -1] + rise * ((age + points[:, -1]) / (points[:, -1] - points[:, 0])))
        return values[:, 0], values - values[:, :1], precision * rise + rounding + negligible

    edges = np.concatenate([[0.0], trend.kinks(age, age + length) - age, [length]])
    return _tabulate(sample, np.unique(np.clip(edges, 0.0, length)), "one of its trends")


def residual(law: Survival, mean: float, span: float) -> Survival:
    """What is left of a stay at a random time in the long run: its density is P(V > x) / mean."""
    rows = survival_table(law, span, 1e-12).rows.copy()
    rows[-1, RIGHT] = 2 * max(rows[-1, LEFT], span)
    rows[:, 0] += rows[:, BASE]
    halves = (rows[:, RIGHT] - rows[:, LEFT]) / 2
    powers = np.polynomial.polynomial.polyint(rows[:, :POINTS].T, lbnd=-1) * (halves / mean)
    before = np.append(0.0, np.cumsum(powers.sum(axis=0)))

    def cdf(x: Floats) -> Floats:
        piece = np.searchsorted(rows[:, LEFT], x, side="right") - 1
        position = (x - rows[piece, LEFT]) / halves[piece] - 1
        return floats(before[piece] + np.polynomial.polynomial.polyval(position, powers[:, piece], False))

    none = np.empty(0)
    return Survival(cdf, lambda x: 1 - cdf(x), np.union1d(law.kinks, law.atoms), none, none, 1e-14)


def _octaves(law: Survival, span: float) -> tuple[Floats, Floats]:
    """Increasing points, each twice the last, from where the law has not begun up to `span`; and its cdf."""
    grid = max(span, _SHORTEST) * _HALVES
    cdf = law.cdf(grid)
    while cdf[-1] > _NEGLIGIBLE + law.noise and grid[-1] > _SHORTEST:
        grid = np.append(grid, grid[-1] / 2 * _HALVES)
        cdf = np.append(cdf, law.cdf(grid[len(cdf) :]))
    return grid[::-1], cdf[::-1]


def _first_edges(grid: Floats, cdf: Floats, sf: Floats) -> Floats:
    """The octaves, split by how far the log odds move in each, so that most laws need no second round."""
    odds = np.log((np.abs(cdf) + _NEGLIGIBLE) / (np.abs(sf) + _NEGLIGIBLE))
    parts = np.ceil(np.diff(odds) / np.minimum(0.7 + np.abs(odds[1:] + odds[:-1]) / 20, 2.0))
    marks = np.append(0.0, np.cumsum(parts.clip(1, 8)))
    return np.append(0.0, np.interp(np.arange(marks[-1] + 1), marks, grid))


def _steps(law: Survival) -> PolynomialTable:
    finite = np.isfinite(law.atoms)
    rows = np.zeros((np.count_nonzero(finite) + 1, COLUMNS))
    rows[1:, LEFT] = law.atoms[finite]
    rows[:, RIGHT] = np.append(law.atoms[finite], np.inf)
    rows[:, 0] = np.append(np.cumsum(law.masses[::-1])[::-1], 0.0)[: len(rows)]
    rows[0, [0, BASE]] = 0.0, 1.0
    return PolynomialTable(rows, 0.0)


def _tabulate(sample: Sampler, edges: Floats, subject: str) -> PolynomialTable:
    """Split pieces until each one's Chebyshev series has died away, or shows only the function's noise."""
    left, right = edges[:-1], edges[1:]
    earlier = np.full(len(left), np.inf)
    done, count, error = [], 0, 0.0
    while len(left):
        if count + len(left) > _MOST_PIECES:
            raise MethodError(f"{subject} changes too often within the horizon")
        points = left[:, None] + (right - left)[:, None] * _SHARES
        points[:, -1] = right
        base, values, allowed = sample(points)
        if not np.isfinite(values).all():
            raise MethodError(f"{subject} is not a finite number everywhere within the horizon")
        series = (values - values[:, :1]) @ _TO_CHEBYSHEV
        series[:, 0] += values[:, 0]
        tail = np.abs(series[:, -2:]).sum(axis=1)
        narrow = right - left < 1e-13 * right + _SHORTEST
        noisy = (tail > earlier / 3) & (tail < np.maximum(30 * allowed, 1e-13 * (base + values[:, 0])))
        good = (tail <= allowed) | narrow | noisy
        rows = np.zeros((len(left), COLUMNS))
        rows[:, :POINTS], rows[:, LEFT], rows[:, RIGHT], rows[:, BASE] = (
            series @ _TO_POWERS,
            left,
            right,
            base,
        )
        done.append(rows[good])
        count, error = count + len(done[-1]), max(error, tail.max(where=good & ~narrow, initial=0.0))
        if good.all():
            break
        left, right, earlier = _split(left[~good], right[~good], (tail / allowed)[~good], tail[~good])
    rows = np.concatenate([*done, np.zeros((1, COLUMNS))])
    rows[-1, LEFT], rows[-1, RIGHT] = edges[-1], np.inf
    rows = rows[np.argsort(rows[:, LEFT])]
    rows[-1, 0], rows[-1, BASE] = rows[-2, :POINTS].sum(), rows[-2, BASE]
    return PolynomialTable(rows, error)


def _split(left: Floats, right: Floats, excess: Floats, tail: Floats) -> tuple[Floats, Floats, Floats]:
    """As many equal parts as the excess calls for; but graded ones at 0, where singularities lie."""
    parts = np.minimum(np.ceil(1.3 * excess**0.1), 4).astype(np.int64)
    parts[left == 0] = np.minimum(4 * np.log(excess[left == 0]) + 4, 120)
    parent = np.repeat(np.arange(len(left)), parts)
    after = np.repeat(np.cumsum(parts), parts) - np.arange(len(parent)) - 1  # siblings to the right
    start, end, count = left[parent], right[parent], parts[parent]
    rights = np.where(start == 0, end * 0.7**after, end - (end - start) * (after / count))
    lefts = np.where(after == count - 1, start, np.append(0.0, rights[:-1]))
    return lefts, rights, tail[parent]
