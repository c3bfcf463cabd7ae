"""Operations on independent inputs, of which every compiled structure is a tree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Embedding, Ranges, Sweep, distinct_pairs
from sojourn.exact.structure.budget import Budget
from sojourn.exact.structure.contractions import gather, scatter, totals_before, totals_from
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints

CHANNELS = 5  # that a usual backward pass carries


class Operation(ABC):
    """Finds its output's distribution from laws[input][level, t], and its inputs' adjoints from its own.

    `levels` are its outputs. `cost` counts the products, and `rows` the numbers that it holds at
    once, for one time column. Adjoints are stepwise unless a subclass says otherwise.
    """

    levels: Floats
    cost: float
    rows: int = 0

    @abstractmethod
    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats: ...

    @abstractmethod
    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]: ...


class ConstantOutput(Operation):
    """An output that never varies."""

    def __init__(self, value: float) -> None:
        self.levels, self.cost = np.array([value]), 0.0

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        return np.ones((1, sweep.columns))

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        return []


class Relabel(Operation):
    """A map that never falls, of one input: a threshold, or a move onto a grid or off it.

    Unless it `jumps`, two inputs with one output still count as different for P(φ changes).
    """

    def __init__(self, levels: Floats, positions: Ints, *, jumps: bool = False) -> None:
        self.levels, self.embedding, self.jumps = levels, Embedding(positions, len(levels)), jumps
        self.cost = CHANNELS * self.embedding.ranges.cost(len(levels))

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        return self.embedding.spread(laws[0])

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        return [self.embedding.restrict(as_jump(adjoint) if self.jumps else adjoint)]


def as_jump(adjoint: Adjoint) -> Adjoint:
    """The same adjoint for an output of at most two levels, with all of P(φ changes) in its step."""
    if adjoint.inside is None:
        return adjoint
    moves = adjoint.moves.copy()
    moves[:, :1] += adjoint.inside[:-1]
    return Adjoint(moves, np.zeros_like(adjoint.inside), adjoint.given)


def common_levels(inputs: Sequence[Floats], k: int, slack: float) -> tuple[Floats, list[Embedding]]:
    """The levels that the k-th greatest input can take, and the inputs clipped to them."""
    levels, index = rounding.distinct(np.concatenate(inputs), slack)
    positions = np.split(index, np.cumsum([len(values) for values in inputs[:-1]]))
    low, high = (sorted(int(at[end]) for at in positions)[-k] for end in (0, -1))
    kinds = {at.tobytes(): at for at in positions}
    embeddings = {key: Embedding(at.clip(low, high) - low, high - low + 1) for key, at in kinds.items()}
    return levels[low : high + 1], [embeddings[at.tobytes()] for at in positions]


class Extreme(Operation):
    """The lesser or the greater of two inputs, in time proportional to their levels."""

    def __init__(self, first: Floats, second: Floats, *, least: bool, slack: float) -> None:
        self.least = least
        self.levels, self.embeddings = common_levels([first, second], 2 if least else 1, slack)
        self.cost = 50 * len(self.levels) + 10 * (len(first) + len(second))

    def losing(self, law: Floats) -> Floats:
        """P(an input with this distribution lies strictly on the losing side of each level)."""
        return totals_from(law)[1:] if self.least else totals_before(law)[:-1]

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        first, second = (embedding.spread(law) for embedding, law in zip(self.embeddings, laws, strict=True))
        return first * (self.losing(second) + second) + second * self.losing(first)

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        first, second = self.embeddings
        return [
            first.restrict(self.against(adjoint, second.spread(laws[1])[:, None])),
            second.restrict(self.against(adjoint, first.spread(laws[0])[:, None])),
        ]

    def against(self, adjoint: Adjoint, other: Floats) -> Adjoint:
        moves, inside, given = adjoint
        losing = self.losing(other)
        moves = moves * (losing[:-1] if self.least else losing[1:])
        if inside is not None:
            if not self.least:  # the interval now begins where the other input stands
                moves[:, :1] += inside[:-1] * other[:-1]
            inside = inside * losing
        if given is not None:
            decided = totals_before(other * given)[1:] if self.least else totals_from(other * given)[:-1]
            given = given * losing + decided
        return Adjoint(moves, inside, given)


class Tabulated(Operation):
    """An operation on two inputs whose output is level number cells[i, j]."""

    def __init__(self, cells: Ints, levels: Floats) -> None:
        self.cells, self.levels = cells, levels

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        return scatter(self.cells, laws[0], laws[1], len(self.levels), sweep.compiled)

    def expected(self, rows: Floats | None, side: int, other: Floats, sweep: Sweep) -> Floats | None:
        """For each level of one input, the mean of `rows` at the output."""
        cells = self.cells.T if side else self.cells
        return None if rows is None else gather(cells, other, rows, sweep.compiled)


class RisingTable(Tabulated):
    """A table that rises strictly with each input, except where the other one is a factor of 0."""

    def __init__(self, cells: Ints, levels: Floats, may_be_zero: Sequence[bool]) -> None:
        super().__init__(cells, levels)
        self.may_be_zero = may_be_zero
        self.sides: list[tuple[Ranges, Ints]] = []
        for table in (cells, cells.T):
            pairs, rows = distinct_pairs(table[:-1], table[1:], len(levels))
            self.sides.append((Ranges(pairs[:, 0], pairs.max(axis=1)), rows))
        self.rows = max(ranges.count for ranges, _ in self.sides)
        self.cost = (1 + 2 * CHANNELS) * cells.size + 3 * sum(r.cost(len(levels)) for r, _ in self.sides)

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        adjoints = []
        for side, (ranges, rows) in enumerate(self.sides):
            other = passing = laws[1 - side]
            if self.may_be_zero[1 - side]:
                passing = np.concatenate([np.zeros_like(other[:1]), other[1:]])
            moves = gather(rows, other, ranges.sum(adjoint.moves), sweep.compiled)
            inside = self.expected(adjoint.inside, side, passing, sweep)
            adjoints.append(Adjoint(moves, inside, self.expected(adjoint.given, side, other, sweep)))
        return adjoints


class PairTable(Tabulated):
    """Any table, with pairwise adjoints. A decision diagram is a chain of these, one for each variable.

    `pairs` are the pairs of outputs whose effects it needs, to give those of its inputs' pairs.
    """

    def __init__(self, cells: Ints, levels: Floats, wanted: Sequence[Ints], budget: Budget) -> None:
        super().__init__(cells, levels)
        sides = [(cells, wanted[0][1:]), (cells.T, wanted[1][1:])]
        entries = sum(len(pairs) * table.shape[1] for table, pairs in sides)
        budget.spend(2 * entries)  # sorting them costs more than their memory
        ends = (np.concatenate([table[pairs[:, end]].ravel() for table, pairs in sides]) for end in (0, 1))
        self.pairs, rows = distinct_pairs(next(ends), next(ends), len(levels))
        self.sides = [
            np.concatenate([np.zeros(table.shape[1], np.int64), part]).reshape(-1, table.shape[1])
            for (table, _), part in zip(
                sides, np.split(rows, [len(sides[0][1]) * cells.shape[1]]), strict=True
            )
        ]
        self.rows, self.cost = len(self.pairs), 3 * (cells.size + entries)

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        return [
            Adjoint(
                gather(rows, laws[1 - side], adjoint.moves, sweep.compiled),
                None,
                self.expected(adjoint.given, side, laws[1 - side], sweep),
            )
            for side, rows in enumerate(self.sides)
        ]
