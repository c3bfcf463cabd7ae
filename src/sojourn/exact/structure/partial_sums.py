"""The exact sum of operands that have too many different totals to list, such as measured capacities.

What follows a sum treats its output as a linear function between a few *breakpoints*: the demands, and
the levels with which it is compared. So it does each partial sum, between those breakpoints less the
totals that the remaining operands can have. Of the partial sums between two breakpoints only the least
and the greatest are kept, and the probability of the others is split between these two so that the mean
stays the same. That changes no expectation, and drops nothing.

After k of n two-state operands, about min(2^k, 2^(n − k)) partial sums are kept. They are also at most
as many as the steps of the capacities' last decimal that fit between the demand and the full output.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.exact.structure.adjoints import Adjoint, Sweep
from sojourn.exact.structure.contractions import totals_before, totals_from
from sojourn.exact.structure.operations import Operation
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.resources import memory

COST_OF_AN_ENTRY = 5  # in products, for one column
MOST_ENTRIES = 2**26
_BYTES_PER_ENTRY = 40  # 8 to keep it, and more while the tables are built
_COST_OF_A_LEVEL = 100  # of the output, to what follows
_MOST_LEVELS = 2**20
_WIDEST = 2**23  # entries of one stage, which take about 60 bytes each while it is built
_NUMBERS_IN_CACHE = 2**17


class Stage(NamedTuple):
    """One operand added: table[its level, partial sum before] is the partial sum after.

    The first `kept` of those go on. Number kept + j lies between the kept ones left[j] and left[j] + 1,
    and gives the share to_left[j] of its probability to the former.
    """

    table: NDArray[np.uint32]
    kept: int
    left: NDArray[np.uint32]
    to_left: Floats


class PartialSums(Operation):
    """Adds the inputs in `order`. Its `levels` are the kept totals, and if `complete` those are all."""

    def __init__(self, levels: Floats, order: list[int], stages: list[Stage]) -> None:
        self.levels, self.order, self.stages = levels, order, stages
        self.complete = not any(len(stage.left) for stage in stages)
        self.entries = sum(stage.table.size for stage in stages)
        self.cost = COST_OF_AN_ENTRY * self.entries + _COST_OF_A_LEVEL * len(levels)
        self.widest = max(stage.kept + len(stage.left) for stage in stages)

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        out = np.empty((len(self.levels), sweep.columns))
        for columns, _, sums in self.distributions(laws, keep=False):
            out[:, columns] = sums[-1][:, : len(out)].T
        return out

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        from sojourn.exact.structure import kernels

        channels, unary = adjoint.moves.shape[1], [rows for rows in adjoint[1:] if rows is not None]
        count = channels + len(unary)
        means, rises = ([np.zeros((sweep.columns, count, len(law))) for law in laws] for _ in range(2))
        scratch = np.empty((2, self.block * count * self.widest))
        for columns, weights, sums in self.distributions(laws, keep=True):
            moves = _from_the_median(adjoint.moves[..., columns], sums[-1][:, : len(self.levels)].T)
            later, earlier = (part[: len(sums[0]) * count * self.widest] for part in scratch)
            later, earlier = (part.reshape(len(sums[0]), count, self.widest) for part in (later, earlier))
            later[..., : len(moves)] = np.hstack([moves, *(rows[..., columns] for rows in unary)]).T
            for at in reversed(range(len(self.stages))):
                own = self.order[at]
                found = (earlier, means[own][columns], rises[own][columns])
                kernels.remove_operand(*self.stages[at], weights[at], sums[at], later, *found)
                later, earlier = earlier, later
        return [
            Adjoint(
                rise.T[1:, :channels],
                None if adjoint.inside is None else mean.T[:, channels : channels + 1],
                None if adjoint.given is None else mean.T[:, -1:],
            )
            for mean, rise in zip(means, rises, strict=True)
        ]

    @property
    def block(self) -> int:
        """The columns to take at once."""
        return max(_NUMBERS_IN_CACHE // self.entries, 1)

    def distributions(
        self, laws: Sequence[Floats], *, keep: bool
    ) -> Iterator[tuple[slice, list[Floats], list[Floats]]]:
        """For some columns at a time: each stage's operand and the partial sums, as [column, level].

        Unless it is to `keep` them, the partial sums overwrite each other, and only the last is right.
        """
        from sojourn.exact.structure import kernels

        by_column = [np.ascontiguousarray(laws[at].T) for at in self.order]
        widths = [1, *(stage.kept + len(stage.left) for stage in self.stages)]
        starts = np.cumsum([0, *widths[:-1]]) if keep else np.arange(len(widths)) % 2 * self.widest
        scratch = np.empty(self.block * (sum(widths) if keep else 2 * self.widest))
        for first in range(0, len(by_column[0]), self.block):
            columns = slice(first, first + self.block)
            weights = [law[columns] for law in by_column]
            count = len(weights[0])
            sums = [
                scratch[count * start : count * (start + width)].reshape(count, width)
                for start, width in zip(starts.tolist(), widths, strict=True)
            ]
            sums[0][:] = 1.0
            for at, stage in enumerate(self.stages):
                kernels.add_operand(*stage, weights[at], sums[at], sums[at + 1])
            yield columns, weights, sums


def _from_the_median(moves: Floats, distribution: Floats) -> Floats:
    """The steps' effects added up from the median, so that nothing large is added to a rare tail."""
    upper = (totals_before(distribution)[1:-1] >= 0.5)[:, None]
    return totals_before(np.where(upper, moves, 0.0)) - totals_from(np.where(upper, 0.0, moves))


def partial_sums(inputs: Sequence[Floats], breakpoints: Floats | None, most: int) -> PartialSums | None:
    """None if its tables would have more than `most` entries. Without `breakpoints`, every total is kept.

    A breakpoint parts the outputs below it from those at it and above.
    """
    order, most = _order(inputs), min(most, MOST_ENTRIES, memory() // _BYTES_PER_ENTRY)
    scale, shifts = _as_integers([inputs[at] for at in order])
    low, high = (math.fsum(levels[end] for levels in inputs) for end in (0, -1))
    full, cuts = sum(int(own[-1]) for own in shifts), None
    if breakpoints is not None:  # each is placed from the nearer end, which is then exact
        inner = breakpoints[(low < breakpoints) & (breakpoints <= high)]
        above, below = np.ceil((inner - low) * scale), np.floor((high - inner) * scale)
        cuts = np.where(above < below, above.astype(np.int64), full - below.astype(np.int64))
        cuts = np.union1d(cuts, [1, full])  # gates treat the two ends apart, as a product does 0
    most_levels = min(_MOST_LEVELS, most * COST_OF_AN_ENTRY // _COST_OF_A_LEVEL)
    if (built := _stages(shifts, cuts, most, most_levels)) is None or len(built[1]) > most_levels:
        return None
    stages, totals = built
    levels = np.where(totals < full - totals, low + totals / scale, high - (full - totals) / scale)
    return PartialSums(levels, order, stages)


def _order(inputs: Sequence[Floats]) -> list[int]:
    """Operands with many levels or wide steps go to the two ends, and equal ones stay together."""
    equal = defaultdict(list)
    for at in sorted(range(len(inputs)), key=lambda at: (-len(inputs[at]), inputs[at][0] - inputs[at][-1])):
        equal[inputs[at].tobytes()].append(at)
    halves: tuple[list[int], list[int]] = ([], [])
    for group in equal.values():
        min(halves, key=len).extend(group)
    return halves[0] + halves[1][::-1]


def _as_integers(inputs: Sequence[Floats]) -> tuple[float, list[Ints]]:
    """The least power of ten that makes the levels whole numbers above each input's lowest, and those."""
    rises = np.concatenate([levels - levels[0] for levels in inputs])
    noise = 4 * np.finfo(float).eps * np.concatenate([np.abs(v) + np.abs(v).max() for v in inputs])
    digits = math.ceil(math.log10(sum(levels[-1] - levels[0] for levels in inputs)))
    for scale in 10.0 ** (np.arange(19) - digits):
        whole = np.rint(rises * scale)
        if (np.abs(rises - whole / scale) <= noise).all():
            break
    return scale, np.split(whole.astype(np.int64), np.cumsum([len(levels) for levels in inputs[:-1]]))


def _stages(
    shifts: list[Ints], cuts: Ints | None, most: int, most_levels: int
) -> tuple[list[Stage], Ints] | None:
    """Carry the partial sums forward and the breakpoints back, whichever are fewer, until they meet."""
    reach = np.cumsum([0, *(own[-1] for own in shifts)])  # the greatest sum of the first k operands
    counts = np.cumsum([0, *map(len, shifts)])
    stages: list[Stage] = []
    sums, entries, known = np.zeros(1, np.int64), 0, len(shifts)
    cuts_after = {} if cuts is None else {known: cuts}
    for done, own in enumerate(shifts, start=1):
        while cuts_after and known > done and 2 * len(cuts_after[known]) < len(sums):
            if len(cuts_after[known]) * len(shifts[known - 1]) > _WIDEST:
                return None
            earlier = np.sort(cuts_after[known] - shifts[known - 1][:, None], axis=None, kind="stable")
            known -= 1
            cuts_after[known] = earlier[_firsts(earlier) & (earlier > 0) & (earlier <= reach[known])]
        nearest = max(known, done)
        # The stages widen towards the middle, so this sees early that the limit will be passed.
        width = min(len(sums), len(cuts_after[nearest])) if cuts_after else len(sums)
        entries += len(sums) * len(own)
        if entries + width * (counts[nearest] - counts[done]) > most or len(sums) * len(own) > _WIDEST:
            return None
        stage, sums = _stage(sums, own, cuts_after.get(nearest), reach[nearest] - reach[done])
        cuts_after.pop(done, None)
        stages.append(stage)
        if cuts is None and len(sums) > most_levels:
            return None
    return stages, sums


def _stage(before: Ints, shifts: Ints, cuts: Ints | None, to_come: int) -> tuple[Stage, Ints]:
    """`cuts` are the breakpoints of a later partial sum, which is greater by 0 to `to_come`."""
    totals = (shifts[:, None] + before).ravel()
    order = np.argsort(totals, kind="stable")  # which merges the sorted rows
    totals = totals[order]
    first = _firsts(totals)
    sums = totals[first]
    kept = np.ones(len(sums), np.bool_)
    if cuts is not None:
        parted = np.searchsorted(cuts, sums[:-1], "right") < np.searchsorted(
            cuts, sums[1:] + to_come, "right"
        )
        kept[1:-1] = parted[:-1] | parted[1:]
    after, left = sums[kept], np.cumsum(kept) - 1
    table = np.empty(len(order), np.uint32)
    table[order] = np.where(kept, left, len(after) - 1 + np.cumsum(~kept))[np.cumsum(first) - 1]
    left = left[~kept]
    to_left = (after[left + 1] - sums[~kept]) / (after[left + 1] - after[left])
    return Stage(table.reshape(len(shifts), -1), len(after), left.astype(np.uint32), to_left), after


def _firsts(ordered: Ints) -> Bools:
    return np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]
