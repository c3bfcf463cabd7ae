"""A leaf of the structure, and what the assembly must know of it at each time.

A leaf is one unit, or a group of dependent units that enters the structure as one module.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.runtime.arrays import Bools, Floats, Ints

T = TypeVar("T", bound=np.generic)

NEXT, PREVIOUS, BEST = range(3)
"""The states in which a unit is put, for its importance."""

ENDING, MOVING, BEGINNING, SETTLED = range(4)
"""The phases of an instant: maintenance ends, units make their own moves, maintenance begins, all is done."""


@dataclass(frozen=True)
class Moments:
    """Times, each with a place among the moves of that instant: those before (`phase`, `unit`) are made.

    Within a phase the units take turns, and each makes all the moves that follow at once from its own.
    """

    time: Floats
    phase: Ints
    unit: Ints

    @classmethod
    def settled(cls, time: Floats) -> Moments:
        return cls(time, np.full(len(time), SETTLED), np.zeros(len(time), dtype=np.int64))

    @classmethod
    def of_demand_steps(cls, time: Floats) -> Moments:
        """The demand steps after maintenances end, so one that ends just in time causes no outage."""
        return cls(time, np.full(len(time), MOVING), np.zeros(len(time), dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence[Moments]) -> Moments:
        return cls(
            *map(np.concatenate, zip(*((own.time, own.phase, own.unit) for own in parts), strict=True))
        )

    def distinct(self) -> tuple[Moments, Ints]:
        """The different ones in order, and the index of each among them."""
        keys, index = np.unique(np.stack([self.time, self.phase, self.unit]), axis=1, return_inverse=True)
        return Moments(keys[0], keys[1].astype(np.int64), keys[2].astype(np.int64)), index.ravel()

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice | Ints) -> Moments:
        return Moments(self.time[part], self.phase[part], self.unit[part])


@dataclass(frozen=True)
class Moves:
    """Moves made at given instants: `mass` is the expected number of each, by `member` along `pair`.

    `planned` marks those that the start of a maintenance makes.
    """

    time: Floats
    phase: Ints
    member: Ints
    pair: Ints
    mass: Floats
    planned: Bools

    def between(self, start: float, end: float) -> Moves:
        kept = (self.time >= start * (1 - SAME_INSTANT)) & (self.time < end * (1 - SAME_INSTANT))
        return Moves(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Shape:
    """The rows of a leaf's snapshot, an array [row, time] that is linear in the leaf's law.

    First come the probabilities of the leaf's `values`, then those of each member's states. With
    `importance` there follow, for each member, P(the leaf has each value and the member is below its
    best), and then for each member and each of NEXT, PREVIOUS and BEST, the probability of each of
    `pairs` (a, b): that the leaf has value a, and would have b with the member put in that state.
    """

    values: Floats
    pairs: Ints
    state_counts: tuple[int, ...]
    importance: bool

    @cached_property
    def size(self) -> int:
        extra = len(self.state_counts) * (len(self.values) + 3 * len(self.pairs))
        return len(self.values) + sum(self.state_counts) + (extra if self.importance else 0)

    def law(self, snapshot: NDArray[T]) -> NDArray[T]:
        return snapshot[: len(self.values)]

    def states(self, snapshot: NDArray[T]) -> NDArray[T]:
        return snapshot[len(self.values) : len(self.values) + sum(self.state_counts)]

    def degraded(self, snapshot: NDArray[T]) -> NDArray[T]:
        """[member, value, time]."""
        members, first = len(self.state_counts), len(self.values) + sum(self.state_counts)
        rows = snapshot[first : first + members * len(self.values)]
        return rows.reshape(members, len(self.values), snapshot.shape[1])

    def switches(self, snapshot: NDArray[T]) -> NDArray[T]:
        """[member, NEXT or PREVIOUS or BEST, pair, time]."""
        members = len(self.state_counts)
        rows = snapshot[self.size - 3 * members * len(self.pairs) :]
        return rows.reshape(members, 3, len(self.pairs), snapshot.shape[1])


@dataclass(frozen=True, eq=False)
class Rates:
    """A leaf at some times: its moves, and its cost, per unit time.

    `flow` has a row for each of the leaf's pairs, for each member in turn. `planned`, by pair, is the part
    that the starts of maintenance make, where they fall at random times.
    """

    flow: Floats
    cost: Floats | None = None
    planned: Floats | None = None


@dataclass(frozen=True, eq=False)
class LeafAccuracy:
    """The numerical error of a unit's law at some times, in each of its `states`.

    It is also within the share `relative` of each probability, but for `faint` in all: the errors of those
    that are too small to have digits of their own. `flow` is the relative error of the moves.
    """

    states: Floats
    relative: Floats
    faint: Floats
    flow: float


class Leaf(Protocol):
    @property
    def shape(self) -> Shape: ...

    def snapshot(self, moments: Moments, units: Sequence[int]) -> Floats:
        """The rows of `shape` at each moment, for a leaf whose members are these units of the system."""
        ...


def previous_states(unit: Component, pairs: Ints, previous: str) -> Floats:
    """[k, u]: P(X⁻ = u) for a unit that came from pairs[k, 0] to pairs[k, 1]."""
    if previous == "reversed":
        return unit.chain.reversed[pairs[:, 1]]
    return np.eye(unit.chain.size)[pairs[:, 0]]
