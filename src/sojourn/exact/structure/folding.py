"""The order in which a gate's independent operands are combined, two at a time."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.budget import Intractable
from sojourn.exact.structure.contractions import PRODUCTS_WITHOUT_KERNELS
from sojourn.exact.structure.grid import Convolution, common_unit, reachable
from sojourn.exact.structure.lattice import Lattice, product_lattice, sum_lattice
from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind
from sojourn.exact.structure.operations import Operation, Relabel
from sojourn.exact.structure.partial_sums import COST_OF_AN_ENTRY, partial_sums
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints

MOST_LEVELS = 2**15  # of a gate with tables, unless its operands have as many between them
_MOST_CELLS = 2**22  # in all the tables of one gate
_MOST_POINTS = 2**17  # of a grid
_FEWEST_POINTS = 2**8  # of a lattice
_MOST_GRID_ROWS = 2**22  # of all the partial sums on it
_COST_OF_A_CELL = 40  # of a table, in products
_COST_TO_BUILD = 100  # an entry of `PartialSums`, in products
_FEWEST_FILLED = 1 / 3  # the share of a grid's points that must be levels


class MergeTable(NamedTuple):
    cells: Ints
    levels: Floats


class Merge(NamedTuple):
    """`inputs` are numbers of operands, or after those of earlier merges."""

    inputs: tuple[int, ...]
    how: Operation | MergeTable


class _TooManyLevels(Exception):
    pass


def exact_merges(
    kind: Kind, inputs: Sequence[Floats], slack: float, stepwise: bool, products: float, columns: int = 0
) -> list[Merge] | None:
    """The merges, of which the last gives the output.

    None if there are too many levels to list, or if a column would cost more than `products`.
    `columns` is how many will be solved with their effects.
    """
    try:
        merges = _Folding(kind, inputs, slack, stepwise).run()
    except _TooManyLevels:
        return None
    if kind is not Kind.SUM or not stepwise:
        return merges
    cost = sum(
        how.cost if isinstance(how, Operation) else _COST_OF_A_CELL * how.cells.size for _, how in merges
    )
    if cost * columns > PRODUCTS_WITHOUT_KERNELS:  # then the kernel for partial sums may be far quicker
        total = partial_sums(inputs, None, int(cost / (COST_OF_AN_ENTRY + _COST_TO_BUILD / columns)))
        if total and len(total.levels) == len(merges[-1].how.levels):
            merges, cost = [Merge(tuple(range(len(inputs))), total)], total.cost
    return merges if cost <= products else None


def lattice_merges(
    kind: Kind, inputs: Sequence[Floats], slack: float, stepwise: bool, products: float, direction: int
) -> tuple[list[Merge], Lattice]:
    """The merges, and the lattice that the operands go onto first.

    They cost more than `products` only if no useful lattice costs less.
    """
    for most in (products, math.inf):
        points = _lattice_points(inputs) if kind is Kind.SUM else 2**13
        while points >= _FEWEST_POINTS and kind not in EXTREMES:
            lattice = (sum_lattice if kind is Kind.SUM else product_lattice)(inputs, points, direction)
            if not lattice.useful:
                break
            if merges := exact_merges(kind, _distinct(lattice), slack, stepwise, most):
                return merges, lattice
            points //= 2
    raise Intractable("it has too many distinct levels, even to round them with a small error")


def fine_lattice_merges(
    inputs: Sequence[Floats], breakpoints: Floats, direction: int, most: int
) -> tuple[list[Merge], Lattice] | None:
    """The same for a sum with `breakpoints`, on as fine a lattice as tables of `most` entries allow."""
    points, found = 2.0 * _lattice_points(inputs), None
    for _ in range(2):  # the first attempt shows how many entries a point takes
        lattice = sum_lattice(inputs, points, direction)
        # Outputs that are rounded down to just below a breakpoint may truly be above it.
        doubtful = breakpoints - lattice.error if direction < 0 else np.empty(0)
        if not (total := partial_sums(_distinct(lattice), np.append(breakpoints, doubtful), most)):
            break
        found = ([Merge(tuple(range(len(inputs))), total)], lattice) if lattice.useful else found
        points *= 0.7 * most / total.entries
    return found


def _lattice_points(inputs: Sequence[Floats]) -> int:
    """Each operand of a sum adds to the error, so more operands get a finer lattice."""
    return min(max(64 * len(inputs), 2**14), _MOST_POINTS)


def _distinct(lattice: Lattice) -> list[Floats]:
    return [rounding.distinct(levels)[0] for levels in lattice.rounded]


class _Folding:
    def __init__(self, kind: Kind, inputs: Sequence[Floats], slack: float, stepwise: bool) -> None:
        self.kind, self.slack, self.count = kind, slack, len(inputs)
        self.convolves = stepwise and kind is Kind.SUM
        self.items = list(inputs)
        self.widest = max(levels[-1] - levels[0] for levels in inputs)
        self.merges: list[Merge] = []
        self.known: dict[tuple[bytes, bytes, float], Operation | MergeTable] = {}
        self.cells_left = _MOST_CELLS
        self.most_levels = max(MOST_LEVELS, sum(map(len, inputs)))

    def run(self) -> list[Merge]:
        """Where merging does not multiply the levels, a balanced tree is cheapest; elsewhere a chain is."""
        groups: dict[object, list[int]] = defaultdict(list)
        for at, levels in enumerate(self.items):
            gap = _even_gap(levels) if self.convolves else None
            groups["all" if self.kind in EXTREMES else f"{gap:.13g}" if gap else at].append(at)
        tops = [self.balanced(group) for group in groups.values()]
        tops.sort(key=lambda at: (self.items[at][-1] - self.items[at][0]) / len(self.items[at]))
        grid = (
            _grid_of([self.items[top] for top in tops], self.slack, self.most_levels)
            if self.convolves
            else None
        )
        total = tops[0]
        for at, top in enumerate(tops[1:], start=1):
            if grid and len(self.items[total]) * len(self.items[top]) > 2 * grid.counts[at]:
                self.on_grid(grid, total, at, tops)
                break
            total = self.merge(total, top, even=False)
        return self.merges

    def add(self, how: Operation | MergeTable, *inputs: int) -> int:
        self.merges.append(Merge(inputs, how))
        self.items.append(how.levels)
        return len(self.items) - 1

    def balanced(self, group: list[int]) -> int:
        while len(group) > 1:
            pairs = zip(group[::2], group[1::2], strict=False)
            merged = [self.merge(first, second, even=self.convolves) for first, second in pairs]
            group = group[2 * len(merged) :] + merged
        return group[0]

    def merge(self, first: int, second: int, *, even: bool) -> int:
        a, b = self.items[first], self.items[second]
        # A product's slack is on the scale of its whole output, so only the last merge may use it.
        partial = FOLDS[self.kind] is np.multiply and len(self.merges) < self.count - 2
        key = (a.tobytes(), b.tobytes(), slack := 0.0 if partial else self.slack)
        if key not in self.known:
            self.known[key] = (self.convolved(a, b) if even else None) or self.tabulated(a, b, slack)
        return self.add(self.known[key], first, second)

    def convolved(self, first: Floats, second: Floats) -> Convolution | None:
        sums = np.concatenate([first[0] + second, first[1:] + second[-1]])
        levels = rounding.distinct(sums, self.slack)[0]
        if len(levels) < len(sums):  # they differ by rounding alone
            return None
        reach = min(self.widest / (levels[1] - levels[0]), len(levels))
        return Convolution(levels, len(first), np.arange(len(second)), math.ceil(reach))

    def tabulated(self, first: Floats, second: Floats, slack: float) -> MergeTable:
        self.cells_left -= len(first) * len(second)
        if self.cells_left < 0:
            raise _TooManyLevels
        levels, cells = rounding.distinct(FOLDS[self.kind].outer(first, second) + 0.0, slack)
        if len(levels) > self.most_levels:
            raise _TooManyLevels
        return MergeTable(cells, levels)

    def on_grid(self, grid: _Grid, total: int, start: int, tops: list[int]) -> None:
        """Add tops[start:] to the total so far, on every point of the grid whether it can occur or not."""

        def points(count: int) -> Floats:
            whole = count == len(grid.levels) == grid.counts[-1]
            return grid.levels if whole else np.broadcast_to(np.nan, count)  # no values are needed on the way

        if len(so_far := self.items[total]) < grid.counts[start - 1]:
            places = np.rint((so_far - so_far[0]) / grid.unit).astype(np.int64)
            total = self.add(Relabel(points(grid.counts[start - 1]), places), total)
        reach = round(self.widest / grid.unit)
        for at in range(start, len(tops)):
            convolution = Convolution(points(grid.counts[at]), grid.counts[at - 1], grid.shifts[at], reach)
            total = self.add(convolution, total, tops[at])
        if len(grid.levels) < grid.counts[-1]:
            nearest = np.searchsorted(grid.filled, np.arange(grid.counts[-1]), side="right") - 1
            self.add(Relabel(grid.levels, nearest), total)


class _Grid(NamedTuple):
    """Each part's levels as `shifts` of `unit`, the points after each part, and those that can occur."""

    unit: float
    shifts: list[Ints]
    counts: list[int]
    filled: Ints
    levels: Floats


def _grid_of(parts: Sequence[Floats], slack: float, most_levels: int) -> _Grid | None:
    """The multiples of the parts' common unit, if they are not too many and enough of them are levels."""
    if len(parts) == 1:
        return None
    most, rises = max(_MOST_POINTS, most_levels), [levels - levels[0] for levels in parts]
    sizes = np.concatenate([np.abs(levels) + abs(levels[0]) for levels in parts])
    if (unit := common_unit(np.concatenate(rises), sizes, most)) is None:
        return None
    shifts = [np.rint(rise / unit).astype(np.int64) for rise in rises]
    counts = list(itertools.accumulate((int(part[-1]) for part in shifts), initial=1))[1:]
    if counts[-1] > most + sum(map(len, parts)) or sum(counts[:-1]) > _MOST_GRID_ROWS:
        return None
    filled = reachable(shifts)
    low, high = (math.fsum(levels[end] for levels in parts) for end in (0, -1))
    # From the end that is nearer to 0, whose rounding is the finer.
    values = low + unit * filled if abs(low) <= abs(high) else high - unit * (filled[-1] - filled)
    levels = rounding.distinct(values, slack)[0]
    dense = len(levels) == len(values) >= _FEWEST_FILLED * counts[-1]
    return _Grid(unit, shifts, counts, filled, levels) if dense else None


def _even_gap(levels: Floats) -> float | None:
    """The gap between the levels, if they are evenly spaced."""
    values = levels.tolist()
    if len(values) < 2:
        return None
    gap, allowed = (values[-1] - values[0]) / (len(values) - 1), 0.01 * rounding.ROUNDING
    even = all(abs(value - values[0] - at * gap) <= allowed * at * gap for at, value in enumerate(values))
    return float(gap) if even else None
