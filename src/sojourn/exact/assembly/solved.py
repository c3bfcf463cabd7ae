"""Leaves that are one unit with a solved law."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.exact.assembly.leaves import (
    BEGINNING,
    SETTLED,
    LeafAccuracy,
    Moments,
    Moves,
    Rates,
    Shape,
    previous_states,
)
from sojourn.exact.components.law import PHASES, START_OF_MAINTENANCE, ComponentLaw
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    from sojourn.exact.assembly.averaging import Panels

_FLEETING = 1e-8  # of its time: a panel this short gets an even flow, as its nodes are too close to show more
_PROPORTIONATE = 1e-3  # the largest error that is counted as a share of its probability


def unit_shape(unit: Component, *, maintained: bool, measures: tuple[str, ...]) -> Shape:
    """The shape of a leaf that is one unit: its values are those of the unit's states."""
    values, best = unit.values, int(unit.values.argmax())
    linked = unit.chain.transition > 0
    if maintained:
        linked[:, -1] = linked[-1] = True
    if measures:
        linked = linked | linked.T
        linked[:, best] = True
    linked[:, 0] |= maintained  # by a maintenance of length zero
    pairs = np.argwhere(linked & (values[:, None] != values))
    mends = [(0, at) for at in np.flatnonzero(pairs[:, 1] == best)]
    mends += [(1, at) for _, at in mends if maintained and pairs[at, 0] == len(values) - 1]
    links = np.argwhere(np.ones((1, len(pairs))))
    return Shape(
        values, pairs, (len(values),), measures, best, links, np.array(mends, np.int64).reshape(-1, 2)
    )


@dataclass(frozen=True, eq=False)
class SolvedLeaf:
    """Copies of one component share one of these, and so are evaluated once."""

    unit: Component
    shape: Shape
    law: ComponentLaw
    previous: str

    def snapshot(self, moments: Moments, units: Sequence[int]) -> Floats:
        rows = self._to_rows(self.law.pairs) @ self.law.joint(moments.time)
        if self.law.jumps and (moments.phase < SETTLED).any():
            self._undo_later_jumps(rows, moments, units[0])
        return rows

    def steady(self) -> tuple[Floats, Floats]:
        """The snapshot in the steady state, and the flow along the leaf's pairs there."""
        equilibrium = self.unit.chain.equilibrium
        assert equilibrium is not None
        pairs = np.argwhere(equilibrium.joint > 0)
        snapshot = self._to_rows(pairs) @ equilibrium.joint[equilibrium.joint > 0]
        return snapshot[:, None], equilibrium.flow[self.shape.pairs[:, 0], self.shape.pairs[:, 1], None]

    def rates(self, panels: Panels) -> Rates:
        resolved = panels.high - panels.low > _FLEETING * panels.high
        flow = self.law.flow(panels.nodes) * np.repeat(resolved, panels.order)
        # A rate that is infinite at an edge defeats the rule, so each panel gets its true number of moves.
        moves = self.law.moves(np.concatenate([panels.low, panels.high]))
        missing = moves[:, len(panels) :] - moves[:, : len(panels)] - panels.integrate(flow)
        flow = flow + np.repeat(missing / (panels.high - panels.low), panels.order, axis=1)
        cost = self._entry_prices @ flow
        if self._time_prices.any():
            cost = cost + self._time_prices @ self.law.joint(panels.nodes)
        return Rates(self._onto_pairs @ flow, cost)

    def with_error(self, time: Floats) -> tuple[Floats, LeafAccuracy]:
        """The snapshot at settled moments, and its error."""
        joint, error = self.law.joint_and_error(time)
        faint = error > _PROPORTIONATE * joint
        relative = (error / np.where(faint, np.inf, joint + 1e-300)).max(axis=0)
        leaf_error = LeafAccuracy(
            self.shape.law(self._own_rows) @ error, relative, (error * faint).sum(axis=0), self.law.flow_error
        )
        return self._own_rows @ joint, leaf_error

    def jumps(self, horizon: float) -> Moves:
        """The moves that have a probability of their own at an instant before the horizon."""
        time, phase, mass, _ = self._jumps
        masses = mass @ self._onto_pairs.T
        if instant := [at for at, jump in enumerate(self.law.jumps) if jump.instant]:
            source, target = (
                self.law.pairs.T
            )  # of the moves into maintenance, which lead on to the first state
            onward = (self.shape.pairs[:, :1] == source) & (self.shape.pairs[:, 1:] == 0)
            masses[instant] = mass[instant] @ (onward & (target == len(self.shape.values) - 1)).T
        index, pair = np.nonzero(masses[time < horizon * (1 - SAME_INSTANT)])
        planned = np.array([jump.phase % PHASES == START_OF_MAINTENANCE for jump in self.law.jumps], bool)
        return Moves(
            time[index], phase[index], np.zeros_like(index), pair, masses[index, pair], planned[index]
        )

    def jump_cost(self, layout: Layout) -> float:
        time, _, mass, _ = self._jumps
        worth = layout.discount(time) * (time < layout.time.end * (1 - SAME_INSTANT))
        worth[[jump.resumes for jump in self.law.jumps]] = 0.0
        return float(worth @ mass @ self._entry_prices)

    def _undo_later_jumps(self, rows: Floats, moments: Moments, unit: int) -> None:
        """Put back the law where a moment comes before one of this leaf's jumps at the same instant."""
        time, phase, _, before = self._jumps
        first = np.searchsorted(time, moments.time * (1 - SAME_INSTANT))
        count = np.searchsorted(time, moments.time * (1 + SAME_INSTANT), side="right") - first
        for turn in reversed(range(count.max())):
            at = np.flatnonzero(count > turn)
            jump = first[at] + turn
            to_come = moments.phase[at] < phase[jump] + (moments.unit[at] <= unit)
            self.shape.law(rows)[:, at[to_come]] = before[jump[to_come]].T

    @cached_property
    def _jumps(self) -> tuple[Floats, Ints, Floats, Floats]:
        """The time and phase of each jump, its mass [jump, pair of the law], and the law before it."""
        jumps = self.law.jumps
        return (
            floats([jump.time for jump in jumps]),
            np.array([min(jump.phase, BEGINNING) for jump in jumps], np.int64),
            floats([jump.mass for jump in jumps]).reshape(-1, len(self.law.pairs)),
            floats([jump.before for jump in jumps]),
        )

    def _to_rows(self, pairs: Ints) -> Floats:
        """The matrix that takes the probabilities of (previous state, state) pairs to the snapshot."""
        return self._own_rows if pairs is self.law.pairs else self._build_rows(pairs)

    @cached_property
    def _own_rows(self) -> Floats:
        return self._build_rows(self.law.pairs)

    def _build_rows(self, pairs: Ints) -> Floats:
        shape, values = self.shape, self.shape.values
        current, always = np.eye(len(values))[:, pairs[:, 1]], np.ones(len(pairs))
        origin, target = shape.pairs.T
        here, worst = current[origin], values.argmin()
        parts: dict[str, Callable[[], Floats]] = {
            "law": lambda: current,
            "states": lambda: current,
            "blocks": lambda: current[:0],
            "degraded": lambda: current * (values < values.max())[:, None],
            "at_best": lambda: np.outer(np.arange(len(values)) == shape.best, always),
            "at_worst": lambda: np.outer(np.arange(len(values)) == worst, always),
            "next": lambda: here * self.unit.chain.transition[origin, target, None],
            "previous": lambda: here * previous_states(self.unit, pairs, self.previous).T[target],
            "best": lambda: here * (target == shape.best)[:, None],
            "between": lambda: np.outer((origin == worst) & (target == shape.best), always),
            "thinned": lambda: np.vstack([current, here[shape.mends[:, 1]]]),
        }
        return np.vstack([parts[name]() for name in shape.parts])

    @cached_property
    def _onto_pairs(self) -> Floats:
        """[pair of the leaf, pair of the law]: 1 where they are the same move."""
        return floats((self.shape.pairs[:, None, :] == self.law.pairs[None, :, :]).all(axis=2))

    @cached_property
    def _entry_prices(self) -> Floats:
        prices = floats([state.cost.per_entry if state.cost else 0 for state in self.unit.states.values()])
        return prices[self.law.pairs[:, 1]]

    @cached_property
    def _time_prices(self) -> Floats:
        prices = floats([state.cost.per_time if state.cost else 0 for state in self.unit.states.values()])
        return prices[self.law.pairs[:, 1]]
