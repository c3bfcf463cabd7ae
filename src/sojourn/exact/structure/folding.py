"""The order in which a gate's independent operands are combined, two at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.budget import Intractable
from sojourn.exact.structure.lattice import Lattice, product_lattice, sum_lattice
from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints

MOST_LEVELS = 2**15  # of a gate, unless its operands have as many between them
_MOST_CELLS = 2**23  # in all the tables of one gate
_LATTICE_POINTS = [2**power for power in range(14, 7, -1)]


class Merge(NamedTuple):
    """Combines two items: operands, or after those earlier merges. A plain convolution has no `cells`."""

    first: int
    second: int
    levels: Floats
    cells: Ints | None


class _TooManyLevels(Exception):
    pass


def merges_of(
    kind: Kind, inputs: Sequence[Floats], slack: float, stepwise: bool
) -> tuple[list[Merge], Lattice | None]:
    """The merges, of which the last gives the output, and the lattice that the operands go onto first."""
    try:
        return _Folding(kind, inputs, slack).run(stepwise), None
    except _TooManyLevels:
        pass
    for points in [] if kind in EXTREMES else _LATTICE_POINTS:
        lattice = (sum_lattice if kind is Kind.SUM else product_lattice)(inputs, points)
        try:
            rounded = [rounding.distinct(levels)[0] for levels in lattice.rounded]
            if _likely_cells(rounded, points) <= _MOST_CELLS:
                return _Folding(kind, rounded, slack).run(stepwise), lattice
        except _TooManyLevels:
            continue
    raise Intractable("it has too many distinct levels")


def _likely_cells(inputs: Sequence[Floats], points: int) -> int:
    """Low rather than high: it only saves trying a lattice that has no chance."""
    kinds = {levels.tobytes(): len(levels) for levels in inputs}
    return sum(sorted(kinds.values())[:-1]) * points // 4


class _Folding:
    def __init__(self, kind: Kind, inputs: Sequence[Floats], slack: float) -> None:
        self.kind, self.slack, self.count = kind, slack, len(inputs)
        self.items = list(inputs)
        self.merges: list[Merge] = []
        self.known: dict[tuple[bytes, bytes], tuple[Floats, Ints | None]] = {}
        self.cells_left = _MOST_CELLS
        self.most_levels = max(MOST_LEVELS, sum(map(len, inputs)))

    def run(self, stepwise: bool) -> list[Merge]:
        """Where merging does not multiply the levels, a balanced tree is cheapest; elsewhere a chain is."""
        groups: dict[object, list[int]] = defaultdict(list)
        for at, levels in enumerate(self.items):
            gap = _even_gap(levels) if stepwise and self.kind is Kind.SUM else None
            groups["all" if self.kind in EXTREMES else f"{gap:.13g}" if gap else at].append(at)
        tops = [self.balanced(group) for group in groups.values()]
        tops.sort(key=lambda at: (self.items[at][-1] - self.items[at][0]) / len(self.items[at]))
        total = tops[0]
        for top in tops[1:]:
            total = self.merge(total, top, even=False)
        return self.merges

    def balanced(self, group: list[int]) -> int:
        while len(group) > 1:
            pairs = zip(group[::2], group[1::2], strict=False)
            merged = [self.merge(first, second, even=self.kind is Kind.SUM) for first, second in pairs]
            group = group[2 * len(merged) :] + merged
        return group[0]

    def merge(self, first: int, second: int, *, even: bool) -> int:
        a, b = self.items[first], self.items[second]
        # A product's slack is on the scale of its whole output, so only the last merge may use it.
        whole = len(self.merges) == self.count - 2
        slack = self.slack if whole or FOLDS[self.kind] is not np.multiply else 0.0
        key = (a.tobytes(), b.tobytes())
        if whole or key not in self.known:
            self.known[key] = (even and _convolved(a, b, slack)) or self.tabulated(a, b, slack)
        self.merges.append(Merge(first, second, *self.known[key]))
        self.items.append(self.merges[-1].levels)
        return len(self.items) - 1

    def tabulated(self, first: Floats, second: Floats, slack: float) -> tuple[Floats, Ints]:
        self.cells_left -= len(first) * len(second)
        if self.cells_left < 0:
            raise _TooManyLevels
        levels, cells = rounding.distinct(FOLDS[self.kind].outer(first, second) + 0.0, slack)
        if len(levels) > self.most_levels:
            raise _TooManyLevels
        return levels, cells


def _even_gap(levels: Floats) -> float | None:
    """The gap between the levels, if they are evenly spaced."""
    values = levels.tolist()
    if len(values) < 2:
        return None
    gap, allowed = (values[-1] - values[0]) / (len(values) - 1), 0.01 * rounding.ROUNDING
    even = all(abs(value - values[0] - at * gap) <= allowed * at * gap for at, value in enumerate(values))
    return float(gap) if even else None


def _convolved(first: Floats, second: Floats, slack: float) -> tuple[Floats, None] | None:
    sums = np.concatenate([first[0] + second, first[1:] + second[-1]])
    levels = rounding.distinct(sums, slack)[0]
    return (levels, None) if len(levels) == len(sums) else None
