"""Leaves that are one unit with a solved law."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.exact.assembly.leaves import SETTLED, Doubt, Moments, Moves, Rates, Shape, previous_states
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.runtime.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    from sojourn.exact.assembly.averaging import Panels
    from sojourn.exact.components.law import ComponentLaw


def unit_shape(unit: Component, *, maintained: bool, importance: bool) -> Shape:
    """The shape of a leaf that is one unit: its values are those of the unit's states."""
    values = unit.values
    linked = unit.chain.transition > 0
    if maintained:
        linked[:, -1] = True
    if importance:
        linked = linked | linked.T
        linked[:, values.argmax()] = True
    return Shape(values, np.argwhere(linked & (values[:, None] != values)), (len(values),), importance)


@dataclass(frozen=True, eq=False)
class SolvedLeaf:
    """Copies of one component share one of these, and so are evaluated once."""

    unit: Component
    shape: Shape
    law: ComponentLaw
    previous: str

    def snapshot(self, moments: Moments, position: int) -> Floats:
        rows = self._to_rows(self.law.pairs) @ self.law.joint(moments.time)
        if self.law.jumps and (moments.phase < SETTLED).any():
            self._undo_later_jumps(rows, moments, position)
        return rows

    def steady(self) -> tuple[Floats, Floats]:
        """The snapshot in the steady state, and the flow along the leaf's pairs there."""
        equilibrium = self.unit.chain.equilibrium
        assert equilibrium is not None
        pairs = np.argwhere(equilibrium.joint > 0)
        snapshot = self._to_rows(pairs) @ equilibrium.joint[equilibrium.joint > 0]
        return snapshot[:, None], equilibrium.flow[self.shape.pairs[:, 0], self.shape.pairs[:, 1], None]

    def rates(self, panels: Panels) -> Rates:
        flow = self.law.flow(panels.nodes)
        # A rate that is infinite at an edge defeats the rule, so each panel gets its true number of moves.
        moves = self.law.moves(np.concatenate([panels.low, panels.high]))
        missing = moves[:, len(panels) :] - moves[:, : len(panels)] - panels.integrate(flow)
        flow = flow + np.repeat(missing / (panels.high - panels.low), panels.order, axis=1)
        cost = self._entry_prices @ flow
        if self._time_prices.any():
            cost = cost + self._time_prices @ self.law.joint(panels.nodes)
        return Rates(self._onto_pairs @ flow, cost)

    def doubt(self, time: Floats) -> Doubt:
        error = self.law.error(time)
        relative = (error / np.maximum(self.law.joint(time), 1e-200)).max(axis=0)
        states = np.eye(self.unit.chain.size)[:, self.law.pairs[:, 1]] @ error
        return Doubt(states, relative, self.law.flow_error)

    def jumps(self, horizon: float) -> Moves:
        """The moves that have a probability of their own at an instant before the horizon."""
        jumps = [jump for jump in self.law.jumps if jump.time < horizon * (1 - SAME_INSTANT)]
        masses = floats([jump.mass for jump in jumps]).reshape(-1, len(self.law.pairs)) @ self._onto_pairs.T
        index, pair = np.nonzero(masses)
        time, phase = (
            floats([jump.time for jump in jumps]),
            np.array([jump.phase for jump in jumps], np.int64),
        )
        return Moves(time[index], phase[index], np.zeros_like(index), pair, masses[index, pair])

    def jump_cost(self, horizon: float, discount_rate: float) -> float:
        return sum(
            float(self._entry_prices @ jump.mass * np.exp(-discount_rate * jump.time))
            for jump in self.law.jumps
            if jump.time < horizon * (1 - SAME_INSTANT)
        )

    def _undo_later_jumps(self, rows: Floats, moments: Moments, position: int) -> None:
        """Put back the law where a moment comes before one of this leaf's jumps at the same instant."""
        order = np.argsort(moments.time, kind="stable")
        times = moments.time[order]
        for jump in reversed(self.law.jumps):
            first = np.searchsorted(times, jump.time * (1 - SAME_INSTANT))
            at = order[first : np.searchsorted(times, jump.time * (1 + SAME_INSTANT), side="right")]
            phase = moments.phase[at]
            earlier = (phase < jump.phase) | ((phase == jump.phase) & (moments.leaf[at] <= position))
            self.shape.law(rows)[:, at[earlier]] = jump.before[:, None]

    def _to_rows(self, pairs: Ints) -> Floats:
        """The matrix that takes the probabilities of (previous state, state) pairs to the snapshot."""
        return self._own_rows if pairs is self.law.pairs else self._build_rows(pairs)

    @cached_property
    def _own_rows(self) -> Floats:
        return self._build_rows(self.law.pairs)

    def _build_rows(self, pairs: Ints) -> Floats:
        values = self.shape.values
        current = np.eye(len(values))[:, pairs[:, 1]]
        if not self.shape.importance:
            return np.vstack([current, current])
        origin, target = self.shape.pairs.T
        here = current[origin]
        switches = (
            here * self.unit.chain.transition[origin, target, None],
            here * previous_states(self.unit, pairs, self.previous).T[target],
            here * (target == values.argmax())[:, None],
        )
        return np.vstack([current, current, current * (values < values.max())[:, None], *switches])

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
