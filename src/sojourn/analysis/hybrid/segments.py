"""A module's simulated paths as segments in which nothing changes, and their sums over the runs."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from sojourn.analysis.hybrid.sampled import SampledModule
from sojourn.exact.assembly.leaves import BEGINNING, ENDING, MOVING, SETTLED, Moments
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    from sojourn.simulation.paths import Paths

_RESIDUE = 1e-9  # of one run: what adding up differences can leave of 0
_SMALL_TABLE = 1_000_000


class Segments:
    """One from each run's start, and one from each move. `moves` are the indices of the latter."""

    def __init__(self, sampled: SampledModule, paths: Paths) -> None:
        self.sampled, self.paths, self.runs = sampled, paths, len(paths.initial_state)
        self.moves = np.arange(len(paths.time)) + paths.run + 1
        self._starts = np.arange(self.runs) + np.searchsorted(paths.run, np.arange(self.runs))
        self.phase = np.full(len(paths.time), MOVING)
        # The combinations of the members' states and of their previous states.
        self._now, self._before = np.zeros((2, self.runs + len(paths.time)), dtype=np.int64)
        for member in range(len(sampled.units)):
            self._follow(member)
        # A move that follows from another of the same instant is in no earlier phase than that one.
        later = np.diff(paths.time, prepend=0) > SAME_INSTANT * paths.time
        self.first_of_instant = later | (np.diff(paths.run, prepend=-1) > 0)
        offset = np.cumsum(self.first_of_instant) * SETTLED
        self.phase = np.maximum.accumulate(self.phase + offset) - offset

    def _follow(self, member: int) -> None:
        paths, starts, last = self.paths, self._starts, self.sampled.sizes[member] - 1
        own = np.flatnonzero(paths.member == member)
        moves = self.moves[own]
        state, came_from, latest = np.zeros((3, len(self._now)), dtype=np.int32)
        state[starts], state[moves] = paths.initial_state[:, member], paths.state[own]
        latest[starts], latest[moves] = starts, moves
        latest = np.maximum.accumulate(latest)
        state = state[latest]
        came_from[starts] = paths.initial_previous[:, member]
        came_from[moves] = np.where(paths.instant[own], last, state[moves - 1])
        self._now += state * self.sampled.strides[member]
        self._before += came_from[latest] * self.sampled.strides[member]
        if self.sampled.maintained[member]:
            self.phase[own[state[moves - 1] == last]] = ENDING
            self.phase[own[paths.planned[own]]] = BEGINNING

    @cached_property
    def levels(self) -> tuple[Ints, Ints]:
        """The module's level before each move, and after it."""
        levels = self.sampled.module.level_of[self._now]
        return levels[self.moves - 1], levels[self.moves]

    def at(self, moments: Moments) -> Floats:
        """[row, moment]: the snapshots, summed over the runs."""
        first_after, column_of = self._first_moments_after(moments)
        offset = self.paths.run * (len(moments) + 1)
        first_after = np.maximum.accumulate(first_after + offset) - offset
        return _cleaned(self._running(first_after, len(moments))[:, column_of])

    def within(self, edges: Floats, cell: Ints) -> Floats:
        """[row, cell]: the snapshots' exact means over each cell, summed over the runs."""
        time, count = self.paths.time, len(edges) - 1
        late = time - edges[cell]
        share = np.where(late > SAME_INSTANT * time, 1 - late / np.diff(edges)[cell], 1.0)
        return _cleaned(self._running(cell + 1, count) + self._changes(cell, np.maximum(share, 0.0), count))

    def _running(self, column: Ints, count: int) -> Floats:
        """[row, column]: the sums of the snapshots, where each move shows from its `column` on."""
        steps = self._changes(column, np.ones(len(column)), count + 1)
        steps[:, 0] += self._kinds[0]
        return floats(np.cumsum(steps[:, :-1], axis=1))

    def _changes(self, column: Ints, weight: Floats, count: int) -> Floats:
        _, kind, effects = self._kinds
        shape = effects.shape[1], count
        if shape[0] * count > _SMALL_TABLE + len(kind):
            return floats((effects @ sparse.csr_array((weight, (kind, column)), shape=shape)).toarray())
        return floats(effects @ np.bincount(kind * count + column, weight, shape[0] * count).reshape(shape))

    @cached_property
    def _kinds(self) -> tuple[Floats, Ints, Any]:
        """The sum of the first snapshots, the kind of each move, and the sparse [row, kind] of its change."""
        sampled, size = self.sampled, len(self.sampled.module.level_of)
        seen, index = _numbered(self._before * size + self._now)
        before, now = np.divmod(seen, size)
        rows = sampled.by_combination[:, now]
        for matrix, states, stride in zip(sampled.by_previous, sampled.sizes, sampled.strides, strict=False):
            rows = rows + matrix[:, now * states + before // stride % states]
        steps, kind = _numbered(index[self.moves - 1] * len(seen) + index[self.moves])
        first = rows @ np.bincount(index[self._starts], minlength=len(seen))
        return first, kind, rows[:, steps % len(seen)] - rows[:, steps // len(seen)]

    def _first_moments_after(self, moments: Moments) -> tuple[Ints, Ints]:
        """With the moments in order: the first that sees each move made, and where each moment stands."""
        time, movers = self.paths.time, np.array(self.sampled.module.units)[self.paths.member]
        times = np.sort(moments.time)
        instants = times[np.diff(times, prepend=-np.inf) > 2 * SAME_INSTANT * times]
        turns = max(moments.unit.max(), movers.max(initial=0)) + 2

        def rank(instant: Ints, phase: Ints, unit: Ints) -> Ints:
            return np.asarray((instant * (SETTLED + 1) + phase) * turns + unit)

        ranks = rank(np.searchsorted(instants, moments.time, side="right") - 1, moments.phase, moments.unit)
        order = np.argsort(ranks, kind="stable")
        instant = np.searchsorted(instants, time * (1 - SAME_INSTANT))
        meets = np.append(instants, np.inf)[instant] <= time * (1 + SAME_INSTANT)
        own = rank(instant, self.phase * meets, (movers + 1) * meets)
        return np.searchsorted(ranks[order], own), np.argsort(order)


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys and the index of each among them, without a sort where the keys are small."""
    if keys.max(initial=0) > _SMALL_TABLE:
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def _cleaned(sums: Floats) -> Floats:
    return np.where(sums > _RESIDUE, sums, 0.0)
