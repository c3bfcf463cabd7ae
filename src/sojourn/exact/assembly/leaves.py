"""A leaf of the structure, and what the assembly must know of it at each time.

A leaf is one unit, or a group of dependent units that enters the structure as one module.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.results.measures import MEASURES, Measure
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

T = TypeVar("T", bound=np.generic)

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


def terms_of(measure: Measure) -> tuple[str, str]:
    """The part of a snapshot, and the field of `Effects`, whose products add up to a measure's term."""
    other = {
        "down": (f"at_{measure.moved}", "below_given"),
        "down_and_degraded": ("degraded", "below_given"),
        "down_between": ("between", "down_saved"),
        "shapley": ("thinned", "loss_saved"),
    }
    return other.get(measure.reads, (measure.moved or "", measure.reads))


@dataclass(frozen=True, eq=False)
class Shape:
    """The rows of a leaf's snapshot, an array [row, time] that is linear in the leaf's law.

    First come the probabilities of the leaf's `values`, then those of each member's states, and then the
    means of the `blocks` that lie within the leaf, as shares of the way from their least to their greatest
    output. Of the other parts it has those that its `measures` need:

    - "degraded"[member, value]: P(the leaf has that value, and the member is below its best).
    - "at_best", "at_worst"[member, value]: P(it would have that value with the member put so).
    - "next", "previous", "best"[link]: `links` are the (member, pair) for which that member can change the
      value from a to b, the two of `pairs`. P(it has a, and would have b with the member put in that state).
    - "between"[link]: P(it would have a with the member at its worst, and b at its best).
    - "thinned"[j − 1, value or mend]: the law, and "best" for each (member, pair) of `mends`, if all but j
      of the members, chosen at random, are at their best. One member more stands for any in maintenance.

    `best` is the index of the value that the leaf has with all its members at their best.
    """

    values: Floats
    pairs: Ints
    state_counts: tuple[int, ...]
    measures: tuple[str, ...]
    best: int
    links: Ints
    mends: Ints
    blocks: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def parts(self) -> dict[str, tuple[slice, tuple[int, ...]]]:
        """The rows of each part, and their form."""
        members, values = len(self.state_counts), len(self.values)
        forms: dict[str, tuple[int, ...]] = {"law": (values,), "states": (sum(self.state_counts),)}
        forms["blocks"] = (len(self.blocks),)
        for part, effect in (terms_of(MEASURES[key]) for key in self.measures):
            if part == "thinned":
                forms[part] = (members, values + len(self.mends))
            elif part:
                forms[part] = (members, values) if effect == "below_given" else (len(self.links),)
        ends = np.cumsum([math.prod(form) for form in forms.values()]).tolist()
        return {
            k: (slice(end - math.prod(f), end), f) for (k, f), end in zip(forms.items(), ends, strict=True)
        }

    @cached_property
    def size(self) -> int:
        return max(rows.stop for rows, _ in self.parts.values())  # type: ignore[no-any-return]

    def part(self, name: str, snapshot: NDArray[T]) -> NDArray[T]:
        rows, form = self.parts[name]
        return snapshot[rows].reshape(*form, *snapshot.shape[1:])

    def law(self, snapshot: NDArray[T]) -> NDArray[T]:
        return snapshot[: len(self.values)]

    def states(self, snapshot: NDArray[T]) -> NDArray[T]:
        return snapshot[self.parts["states"][0]]

    def weighted(self, name: str, snapshot: Floats, effect: Floats) -> Floats:
        """[member, time]: a part times effect[value or pair, time], added up for each member."""
        part = self.part(name, snapshot)
        if part.ndim == 3 or len(self.state_counts) == 1:
            return floats(
                np.einsum("mkt,kt->mt", part.reshape(len(self.state_counts), *effect.shape), effect)
            )
        return self.owns @ (part * effect[self.links[:, 1]])

    @cached_property
    def owns(self) -> Floats:
        """[member, link]: 1 for the member's own."""
        return floats(np.arange(len(self.state_counts))[:, None] == self.links[:, 0])

    def thinned(self, part: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The law and the mends, where each member is as it is with probability θ and else at its best."""
        count = len(self.state_counts)
        chances = [math.comb(count, j) * theta**j * (1 - theta) ** (count - j) for j in range(count + 1)]
        rows = floats(np.einsum("j...t,jt->...t", part, chances[1:]))
        rows[self.best] += chances[0]
        return rows[: len(self.values)], rows[len(self.values) :]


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
