"""Leaves whose law is counted from simulated paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from sojourn.analysis.hybrid.modules import Module
from sojourn.exact.assembly.leaves import (
    BEGINNING,
    BEST,
    ENDING,
    MOVING,
    NEXT,
    PREVIOUS,
    SETTLED,
    Moments,
    Moves,
    Shape,
    previous_states,
)
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.runtime.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    from sojourn.simulation.paths import Paths


@dataclass(frozen=True, eq=False)
class Tally:
    """How the combinations of a module's states, and each member's previous state, add to a snapshot."""

    module: Module
    units: tuple[Component, ...]
    maintained: tuple[bool, ...]
    importance: bool
    previous: str

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(unit.states) for unit in self.units])

    @cached_property
    def strides(self) -> Ints:
        return np.asarray(np.cumprod(self.sizes[::-1])[::-1] // self.sizes)

    def _states(self, member: int) -> Ints:
        """The member's state in each combination."""
        return np.asarray(np.arange(len(self.module.level_of)) // self.strides[member] % self.sizes[member])

    def _levels_if_put(self, member: int) -> Ints:
        """[combination, state]: the module's level with the member put in that state."""
        shift = (np.arange(self.sizes[member]) - self._states(member)[:, None]) * self.strides[member]
        return np.asarray(self.module.level_of[np.arange(len(self.module.level_of))[:, None] + shift])

    @cached_property
    def pair_of(self) -> Ints:
        """[a, b]: the index of that pair of levels, or −1 where one member's move never links them."""
        linked = np.zeros((len(self.module.levels),) * 2, dtype=bool)
        for member in range(len(self.units)):
            linked[self.module.level_of[:, None], self._levels_if_put(member)] = True
        np.fill_diagonal(linked, False)
        return np.where(linked, np.cumsum(linked).reshape(linked.shape) - 1, -1)

    @cached_property
    def shape(self) -> Shape:
        return Shape(
            self.module.levels, np.argwhere(self.pair_of >= 0), tuple(self.sizes.tolist()), self.importance
        )

    @cached_property
    def matrices(self) -> list[Any]:
        """For each member, the sparse [row, combination · its states + its previous state]."""
        return [self._matrix(member) for member in range(len(self.units))]

    def _matrix(self, member: int) -> Any:
        unit, size, shape = self.units[member], int(self.sizes[member]), self.shape
        rows = np.arange(shape.size)[:, None]
        combination, came_from = np.divmod(np.arange(len(self.module.level_of) * size), size)
        level, state = self.module.level_of[combination], self._states(member)[combination]
        every = np.arange(len(level))
        entries = [(shape.states(rows)[self.sizes[:member].sum() + state, 0], every, np.ones(len(every)))]
        if member == 0:
            entries.append((level, every, np.ones(len(every))))
        if self.importance:
            degraded = floats(unit.values[state] < unit.values.max())
            entries.append((shape.degraded(rows)[member, level, 0], every, degraded))
            pair = self.pair_of[level[:, None], self._levels_if_put(member)[combination]]
            chances = {
                NEXT: unit.chain.transition[state],
                PREVIOUS: previous_states(unit, np.stack([came_from, state], axis=1), self.previous),
                BEST: np.eye(size)[np.full(len(state), unit.values.argmax())],
            }
            for kind, chance in chances.items():
                key, target = np.nonzero(chance * (pair >= 0))
                entries.append(
                    (shape.switches(rows)[member, kind, pair[key, target], 0], key, chance[key, target])
                )
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((weight, (row, column)), shape=(shape.size, len(every)))


class SampledLeaf:
    """A module's paths as stretches: one from each run's start, and one from each move."""

    def __init__(self, tally: Tally, paths: Paths) -> None:
        self.tally, self.shape = tally, tally.shape
        self.runs = len(paths.initial_state)
        count = self.runs + len(paths.time)
        self.moves = np.arange(len(paths.time)) + paths.run + 1
        self.member, self.time, self.planned = paths.member, paths.time, paths.planned
        starts = np.arange(self.runs) + np.searchsorted(paths.run, np.arange(self.runs))
        self.run = np.repeat(np.arange(self.runs), np.diff(starts, append=count))
        self.combination = np.zeros(count, dtype=np.int64)
        self.phase = np.full(len(paths.time), MOVING)
        self.came_from = []
        for member, stride in enumerate(tally.strides):
            own = paths.member == member
            state, came_from, latest = np.zeros((3, count), dtype=np.int32)
            state[starts], state[self.moves[own]] = paths.initial_state[:, member], paths.state[own]
            latest[starts], latest[self.moves[own]] = starts, self.moves[own]
            latest = np.maximum.accumulate(latest)
            state = state[latest]
            came_from[starts], came_from[self.moves[own]] = (
                paths.initial_previous[:, member],
                np.where(paths.instant[own], tally.sizes[member] - 1, state[self.moves[own] - 1]),
            )
            self.came_from.append(came_from[latest].astype(np.int16))
            self.combination += state * stride
            if tally.maintained[member]:
                out = tally.sizes[member] - 1
                self.phase[own & (state[self.moves - 1] == out)] = ENDING
                self.phase[own & paths.planned] = BEGINNING
        self._delay_what_follows()

    def _delay_what_follows(self) -> None:
        """A move that follows from another of the same instant is in no earlier phase than that one."""
        fresh = (np.diff(self.moves, prepend=-1) > 1) | (
            np.diff(self.time, prepend=0) > SAME_INSTANT * self.time
        )
        offset = np.cumsum(fresh) * SETTLED
        self.phase = np.maximum.accumulate(self.phase + offset) - offset

    def snapshot(self, moments: Moments, units: Sequence[int]) -> Floats:
        first_after, column_of = self._first_moments_after(moments, np.array(units)[self.member])
        begin = np.zeros(len(self.run), dtype=np.int64)
        begin[self.moves] = first_after
        offset = self.run * (len(moments) + 1)
        begin = np.maximum.accumulate(begin + offset) - offset
        end = np.where(np.diff(self.run, append=-1) == 0, np.roll(begin, -1), len(moments))
        seen = np.flatnonzero(end > begin)
        signs, columns = np.repeat([1.0, -1.0], len(seen)), np.concatenate([begin[seen], end[seen]])
        steps = 0
        for matrix, size, came_from in zip(
            self.tally.matrices, self.tally.sizes, self.came_from, strict=True
        ):
            keys = np.tile(self.combination[seen] * size + came_from[seen], 2)
            steps += matrix @ sparse.csr_array(
                (signs, (keys, columns)), shape=(matrix.shape[1], len(moments) + 1)
            )
        counts = np.cumsum(sparse.csr_array(steps).toarray(), axis=1)[:, column_of]
        return np.where(counts > 1e-9, counts / self.runs, 0.0)

    def _first_moments_after(self, moments: Moments, movers: Ints) -> tuple[Ints, Ints]:
        """With the moments in order: the first that sees each move made, and where each moment stands."""
        times = np.sort(moments.time)
        instants = times[np.diff(times, prepend=-np.inf) > 2 * SAME_INSTANT * times]
        turns = max(moments.unit.max(), movers.max(initial=0)) + 2

        def rank(instant: Ints, phase: Ints, unit: Ints) -> Ints:
            return np.asarray((instant * (SETTLED + 1) + phase) * turns + unit)

        ranks = rank(np.searchsorted(instants, moments.time, side="right") - 1, moments.phase, moments.unit)
        order = np.argsort(ranks, kind="stable")
        instant = np.searchsorted(instants, self.time * (1 - SAME_INSTANT))
        meets = np.append(instants, np.inf)[instant] <= self.time * (1 + SAME_INSTANT)
        own = rank(instant, self.phase * meets, (movers + 1) * meets)
        return np.searchsorted(ranks[order], own), np.argsort(order)

    def some_moves(self, count: int, horizon: float, rng: np.random.Generator) -> Moves:
        """About `count` of the moves that change the level, weighted so that sums over them are unbiased.

        They are drawn evenly over time within each member and pair, rare kinds more than in proportion.
        """
        levels = self.tally.module.level_of[self.combination]
        pair = self.tally.pair_of[levels[self.moves - 1], levels[self.moves]]
        kept = np.flatnonzero((pair >= 0) & (self.time < horizon * (1 - SAME_INSTANT)))
        kind = self.member[kept].astype(np.int64) * len(self.shape.pairs) + pair[kept]
        order = np.argsort(kind + self.time[kept] / (2 * horizon), kind="stable")
        kept, weight = kept[order], np.bincount(kind)[kind[order]] ** -0.5
        chance = np.minimum(weight * count / max(weight.sum(), 1e-300), 1.0)
        drawn = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0) > 0
        at = kept[drawn]
        return Moves(
            self.time[at],
            self.phase[at],
            self.member[at],
            pair[at],
            1 / (chance[drawn] * self.runs),
            self.planned[at],
        )
