"""Apply the structure to the leaves' laws, and fill in the rows of all quantities."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from sojourn.exact.assembly.block_means import BlockSolver
from sojourn.exact.assembly.demand import DemandMix, Rises
from sojourn.exact.assembly.leaves import Leaf, Moments, Moves, Rates, Shape, terms_of
from sojourn.exact.assembly.row_index import RowIndex
from sojourn.exact.structure.passes import Effects
from sojourn.exact.structure.solver import StructureSolver
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.graph import Graph
from sojourn.model.system import Layout
from sojourn.results.measures import MEASURES
from sojourn.runtime.arrays import Floats, Ints, floats

T = TypeVar("T")
L = TypeVar("L")

_VALUES_AT_ONCE = 12_000_000
_VALUES_IN_CACHE = 60_000
_SECONDS_AT_ONCE = 2.0  # so that Ctrl-C is prompt
_SECONDS_PER_ROW = 2e-8


@dataclass(frozen=True, eq=False)
class Assembly:
    """`graph` is the system's, with each dependent group as one leaf; `members[leaf]` are its units.

    `blocks` solve the means of the named blocks that do not lie within a leaf.
    """

    layout: Layout
    graph: Graph
    members: tuple[tuple[int, ...], ...]
    shapes: tuple[Shape, ...]
    solver: StructureSolver
    measures: tuple[str, ...]
    blocks: Mapping[str, BlockSolver] = field(default_factory=dict)

    @cached_property
    def row_index(self) -> RowIndex:
        blocks = (*self.blocks, *(name for shape in self.shapes for name in shape.blocks))
        return RowIndex(self.layout, self.solver.bins, self.measures, blocks)

    @property
    def slack(self) -> float:
        return self.graph.slack[self.graph.root]

    @cached_property
    def _row_count(self) -> int:
        return self.row_index.size + sum(shape.size for shape in self.shapes) + 4 * len(self.solver.levels)

    @cached_property
    def work(self) -> float:
        """Rough CPU seconds for one column."""
        of_blocks = sum(block.solver.work for block in self.blocks.values() if block.solver)
        return self.solver.work + of_blocks + _SECONDS_PER_ROW * self._row_count

    def parts(self, columns: int, width: int = 1, most: int | None = None) -> Iterator[slice]:
        """Slices of `columns` items, each `width` columns wide, that fit in memory at once."""
        fitting = min(most or _VALUES_AT_ONCE / self._row_count, _SECONDS_AT_ONCE / self.work)
        step = max(int(max(fitting, min(64, _VALUES_AT_ONCE / len(self.solver.levels))) // width), 1)
        return (slice(first, min(first + step, columns)) for first in range(0, columns, step))

    def demand_at(self, time: Floats) -> DemandMix | None:
        return None if self.layout.demand is None else DemandMix.at(self.layout.demand, time)

    def best_as_demand(self, columns: int) -> DemandMix:
        """What stands in for the demand where the model has none."""
        return DemandMix.at(self.layout.target, np.zeros(columns))

    def snapshots(self, leaves: Sequence[Leaf], moments: Moments) -> list[Floats]:
        """The leaves at settled moments, where the order of the units plays no part."""
        return once_each(leaves, lambda leaf: leaf.snapshot(moments, ()))

    def at(self, leaves: Sequence[Leaf], time: Floats, only: Collection[str] | None = None) -> Floats:
        """values[row, time]."""
        values = np.empty((self.row_index.size, len(time)))
        for part in self.parts(len(time)):
            snapshots = self.snapshots(leaves, Moments.settled(time[part]))
            values[:, part] = self.combine(snapshots, self.demand_at(time[part]), only=only)
        return values

    def combine(
        self,
        snapshots: Sequence[Floats],
        demand: DemandMix | None,
        rates: Sequence[Rates] | None = None,
        discount: Floats | None = None,
        *,
        measures: bool = True,
        only: Collection[str] | None = None,
    ) -> Floats:
        """values[row, column]. Failures need the leaves' `rates`, and costs each column's `discount` too.

        The `measures` may be left out, or limited to `only` some. The means of blocks come with the `rates`,
        as they have no curves. `Contributions` fills in `loss_contribution`.
        """
        row_index, levels = self.row_index, self.solver.levels
        values = np.zeros((row_index.size, snapshots[0].shape[1]))
        demand = demand or self.best_as_demand(values.shape[1])
        below = demand.below(levels, self.slack)
        loss = demand.shortfall(levels, self.slack, below)
        laws = [shape.law(snapshot) for shape, snapshot in zip(self.shapes, snapshots, strict=True)]
        chosen = [key for key in self.measures if measures and (only is None or key in only)]
        terms = {key: terms_of(MEASURES[key]) for key in chosen if MEASURES[key].has_curves}
        wanted = {effect for _, effect in terms.values()}
        wanted |= {"drop"} if rates is not None and self.layout.demand else set()
        effects = self.solver.effects(laws, wanted, below, loss)
        distribution = effects.distribution
        row_index.rows(values, "mean")[:] = levels @ distribution
        row_index.rows(values, "levels")[:] = self.solver.histogram(laws, distribution)
        self._add_states(values, snapshots)
        self._add_against_demand(values, demand, distribution, below, loss)
        self._add_importance(values, snapshots, effects, terms)
        if rates is not None:
            self._add_rates(values, rates, effects, discount)
            if measures and row_index.solved_blocks:
                self._add_block_means(values, snapshots, laws)
        return values

    def _add_against_demand(
        self, values: Floats, demand: DemandMix, distribution: Floats, below: Floats, loss: Floats
    ) -> None:
        row_index, levels, best = self.row_index, self.solver.levels, floats([self.layout.best_output])
        design = demand.shortfall(best, self.slack, demand.below(best, self.slack))
        row_index.rows(values, "design_shortfall")[:] = design
        row_index.rows(values, "target")[:] = np.bincount(demand.column, demand.weight * demand.demand)
        weights = {"unavailability": below, "availability": demand.met(levels, self.slack), "shortfall": loss}
        weights["supplied"] = demand.supplied(levels, self.slack, below)
        if "loss_to_share" in row_index.blocks:
            weights["loss_to_share"] = loss - design
        if demand.rises:
            weights["outage_rate"] = demand.rises.below(levels, self.slack)
        for key, weight in weights.items():
            row_index.rows(values, key)[:] = np.einsum("lt,lt->t", weight, distribution)

    def _add_block_means(self, values: Floats, snapshots: Sequence[Floats], laws: Sequence[Floats]) -> None:
        rows = [block.mean(laws, self.row_index.rows(values, "mean")[0]) for block in self.blocks.values()]
        for shape, snapshot in zip(self.shapes, snapshots, strict=True):
            within = zip(shape.blocks.values(), shape.part("blocks", snapshot), strict=True)
            rows += [low + (high - low) * share for (low, high), share in within]
        self.row_index.rows(values, "block_means")[:] = np.vstack(rows)

    def at_rises(self, leaves: Sequence[Leaf], rises: Rises) -> Floats:
        """values[row, rise] as the demand steps up. `outage_rate` is the probability of a new outage."""
        moments = Moments.of_demand_steps(rises.time)
        snapshots = [leaf.snapshot(moments, units) for leaf, units in zip(leaves, self.members, strict=True)]
        return self.combine(snapshots, rises.one_by_one(), measures=False)

    def failures(self, leaves: Sequence[Leaf], moves: Sequence[Moves], edges: Floats) -> Floats:
        """values[row, period]: the drops below demand that each leaf's `moves` cause between the `edges`."""
        totals = np.zeros((self.row_index.size, len(edges) - 1))
        owner = np.repeat(np.arange(len(moves)), [len(own.time) for own in moves])
        if self.layout.demand is None or not len(owner):
            return totals
        moments, column = self.move_moments(moves)
        pair, mass = np.concatenate([own.pair for own in moves]), np.concatenate([own.mass for own in moves])
        caused = np.zeros(len(owner))
        for part in self.parts(len(moments)):
            laws = [
                leaf.shape.law(leaf.snapshot(moments[part], units))
                for leaf, units in zip(leaves, self.members, strict=True)
            ]
            below = DemandMix.at(self.layout.demand, moments.time[part]).below(self.solver.levels, self.slack)
            drops = self.solver.solve(laws, below, measures=False, drops=True).drop
            for move in np.flatnonzero((column >= part.start) & (column < part.stop)):
                caused[move] = mass[move] * drops[owner[move]][pair[move], column[move] - part.start]
        period = np.searchsorted(edges[1:-1], moments.time[column] * (1 + SAME_INSTANT))
        planned = caused * np.concatenate([own.planned for own in moves])
        for key, drops_of in {"failure_rate": caused, "outage_rate": caused, "planned_rate": planned}.items():
            self.row_index.rows(totals, key)[:] = np.bincount(period, drops_of, len(edges) - 1)
        if "failure_share" in self.measures:
            np.add.at(self.row_index.rows(totals, "failure_share"), (moments.unit[column], period), caused)
        return totals

    def move_moments(self, moves: Sequence[Moves]) -> tuple[Moments, Ints]:
        """The moments just before the leaves' moves, and the one that each move, in turn, belongs to."""
        each = zip(moves, self.members, strict=True)
        return Moments.joined(
            [Moments(m.time, m.phase, np.array(units)[m.member]) for m, units in each]
        ).distinct()

    def _add_states(self, values: Floats, snapshots: Sequence[Floats]) -> None:
        states = self.row_index.rows(values, "states")
        rows = [shape.states(snapshot) for shape, snapshot in zip(self.shapes, snapshots, strict=True)]
        states[self._state_rows] = np.concatenate(rows)
        self.row_index.rows(values, "means")[:] = self.unit_sums(self.state_values[:, None] * states)

    def _add_importance(
        self,
        values: Floats,
        snapshots: Sequence[Floats],
        effects: Effects,
        terms: Mapping[str, tuple[str, str]],
    ) -> None:
        for leaves, units in self.alike(values.shape[1]) if terms else ():
            shape, snapshot = self.shapes[leaves[0]], _side_by_side(snapshots, leaves)
            own = {name: _side_by_side(getattr(effects, name), leaves) for _, name in set(terms.values())}
            for key, (part, effect) in terms.items():
                found = shape.weighted(part, snapshot, own[effect])
                self.row_index.rows(values, key)[units] = found.reshape(*units.shape, -1)

    def alike(self, columns: int) -> Iterator[tuple[list[int], Ints]]:
        """Leaves with snapshots of one form, as many as fit in the cache, and their units[member, leaf]."""
        for leaves, units in self._forms:
            step = max(_VALUES_IN_CACHE // (self.shapes[leaves[0]].size * columns), 1)
            for first in range(0, len(leaves), step):
                yield leaves[first : first + step], units[:, first : first + step]

    @cached_property
    def _forms(self) -> list[tuple[list[int], Ints]]:
        forms: dict[object, list[int]] = {}
        for leaf, shape in enumerate(self.shapes):
            sizes = len(shape.values), len(shape.pairs), len(shape.blocks), shape.state_counts
            forms.setdefault((sizes, shape.best, shape.links.tobytes(), shape.mends.tobytes()), []).append(
                leaf
            )
        return [(leaves, np.array([self.members[leaf] for leaf in leaves]).T) for leaves in forms.values()]

    def _add_rates(
        self, values: Floats, rates: Sequence[Rates], effects: Effects, discount: Floats | None
    ) -> None:
        row_index = self.row_index
        discount = discount if "cost" in row_index.blocks else None
        for leaf, own in enumerate(rates):
            units = list(self.members[leaf])
            if discount is not None and own.cost is not None:
                row_index.rows(values, "cost")[units] = own.cost * discount
            if self.layout.demand is None:
                continue
            drop = effects.drop[leaf]
            caused = np.einsum("mkt,kt->mt", own.flow.reshape(len(units), *drop.shape), drop)
            for key in "failure_rate", "outage_rate":
                row_index.rows(values, key)[:] += caused.sum(axis=0)
            if own.planned is not None:
                row_index.rows(values, "planned_rate")[:] += np.einsum("kt,kt->t", own.planned, drop)
            if "failure_share" in self.measures:
                row_index.rows(values, "failure_share")[units] = caused
        if discount is not None and self.layout.demand is not None:
            price = self.layout.cost.per_shortfall
            row_index.rows(values, "shortfall_cost")[:] = (
                price * row_index.rows(values, "shortfall") * discount
            )

    def unit_sums(self, by_state: Floats) -> Floats:
        """Add up the rows of each unit's states."""
        return np.add.reduceat(by_state, self.first_states, axis=0)

    @cached_property
    def state_values(self) -> Floats:
        return np.concatenate([unit.values for unit in self.layout.units.values()])

    @cached_property
    def first_states(self) -> Ints:
        return np.cumsum([0, *(len(unit.states) for unit in self.layout.units.values())])[:-1]

    @cached_property
    def _state_rows(self) -> Ints:
        """Where the states of the leaves' members, taken in the leaves' order, stand among the rows."""
        return np.concatenate(
            [
                self.first_states[unit] + np.arange(count)
                for members, shape in zip(self.members, self.shapes, strict=True)
                for unit, count in zip(members, shape.state_counts, strict=True)
            ]
        )


def _side_by_side(arrays: Sequence[Floats], chosen: Sequence[int]) -> Floats:
    """The chosen [row, time] arrays as one, so that a single NumPy call serves them all."""
    return arrays[chosen[0]] if len(chosen) == 1 else np.concatenate([arrays[at] for at in chosen], axis=1)


def once_each(leaves: Sequence[L], function: Callable[[L], T]) -> list[T]:
    """`function` of each leaf, computed once for a leaf that stands in many places."""
    known = {id(leaf): leaf for leaf in leaves}
    outcomes = {key: function(leaf) for key, leaf in known.items()}
    return [outcomes[id(leaf)] for leaf in leaves]
