"""The system's quantities for given counted leaves, a few columns at a time.

The solved leaves are evaluated once for each part, since the errors take many variants of the counted ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from sojourn.analysis.hybrid.counted import CountedLeaf
from sojourn.exact.assembly.averaging import Panels
from sojourn.exact.assembly.bounds import error_bounds
from sojourn.exact.assembly.combine import Assembly, once_each
from sojourn.exact.assembly.contributions import Contributions
from sojourn.exact.assembly.demand import Rises
from sojourn.exact.assembly.leaves import Leaf, LeafAccuracy, Moments, Moves, Rates
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, Ints

T = TypeVar("T")
Counted = Mapping[int, CountedLeaf]

_FOR_VALUES, _FOR_ERRORS = 1e-6, 3e-4  # the tolerances of the contributions to the loss


@dataclass(frozen=True, eq=False)
class SolvedPart:
    """All but the counted leaves. `edges` bound the panels of the averages.

    `rises` are the steps up of the demand: those within the panels, and those that coincide with a jump.
    """

    assembly: Assembly
    solved: Mapping[int, SolvedLeaf]
    jumps: Mapping[int, Moves]
    edges: Floats
    rises: tuple[Rises, Rises]

    def at_times(self) -> Iterator[AtTimes]:
        return (AtTimes(self, part) for part in self.assembly.parts(len(self.assembly.layout.time.grid)))

    def in_panels(self, order: int) -> Iterator[InPanels]:
        panels = Panels(self.edges[:-1], self.edges[1:], order)
        return (InPanels(self, panels[part]) for part in self.assembly.parts(len(panels), order))

    def snapshots(self, time: Floats) -> dict[int, Floats]:
        found = self.assembly.snapshots(list(self.solved.values()), Moments.settled(time))
        return dict(zip(self.solved, found, strict=True))

    def leaf_errors(self, time: Floats) -> list[LeafAccuracy]:
        """For each unit. A simulated one has no numerical error."""
        found = once_each(list(self.solved.values()), lambda leaf: leaf.with_error(time)[1])
        known = {
            self.assembly.members[at][0]: leaf_error
            for at, leaf_error in zip(self.solved, found, strict=True)
        }
        return [
            known.get(at) or LeafAccuracy(np.zeros((len(unit.states), len(time))), 0 * time, 0 * time, 0.0)
            for at, unit in enumerate(self.assembly.layout.units.values())
        ]


class AtTimes:
    """values[row, time] at some of the reported times."""

    def __init__(self, solved_part: SolvedPart, part: slice) -> None:
        self.solved_part, self.part, self.time = (
            solved_part,
            part,
            solved_part.assembly.layout.time.grid[part],
        )
        self._solved, self._demand = (
            solved_part.snapshots(self.time),
            solved_part.assembly.demand_at(self.time),
        )

    def __call__(self, counted: Counted) -> Floats:
        own = {leaf: counted[leaf].counts.at_times[:, self.part] for leaf in counted}
        return self.solved_part.assembly.combine(_in_order(self._solved, own), self._demand)

    def numerical_errors(self, values: Floats) -> Floats:
        return error_bounds(
            self.solved_part.assembly, values, self.solved_part.leaf_errors(self.time), self._demand
        )


class InPanels:
    """values[row, panel]: what each of some panels adds to the averages."""

    def __init__(self, solved_part: SolvedPart, panels: Panels) -> None:
        self.solved_part, self.panels, layout = solved_part, panels, solved_part.assembly.layout
        self.edges, self._horizon = np.append(panels.low, panels.high[-1]), layout.time.end
        self._solved = solved_part.snapshots(panels.nodes)
        rates = once_each(list(solved_part.solved.values()), partial(SolvedLeaf.rates, panels=panels))
        self._rates = dict(zip(solved_part.solved, rates, strict=True))
        self._demand = panels.demand(layout.demand, solved_part.rises[0])[0] if layout.demand else None
        self._discount = layout.discount(panels.nodes)
        self._nodes: Ints | None = None

    def __call__(self, counted: Counted) -> Floats:
        """For variants, whose differences give errors. They all take the first one's rule over θ."""
        values, _, contributions = self._at_nodes(counted)
        if self._nodes is None:
            self._nodes = contributions.fill_to(values, _FOR_ERRORS)[1]
        contributions.fill(values, self._nodes)
        return self._with_jumps(counted, values)

    def totals(self, counted: Counted) -> tuple[Floats, Floats]:
        """Over all the panels, as from `RowIndex.totals`; and the errors of the rule over θ."""
        values, _, contributions = self._at_nodes(counted)
        errors = contributions.fill_to(values, _FOR_VALUES)[0]
        return self.added_up(self._with_jumps(counted, values)), self._averaged(errors)

    def merging_errors(self, counted: Counted) -> Floats:
        """The totals, for an assembly that gives bounds in place of values."""
        return self.added_up(self._with_jumps(counted, self._at_nodes(counted)[0]))

    def added_up(self, values: Floats) -> Floats:
        return self.solved_part.assembly.row_index.totals(values, self.panels.middles)

    def _averaged(self, at_nodes: Floats) -> Floats:
        return self.added_up(self.panels.integrate(at_nodes) / self._horizon)

    def _with_jumps(self, counted: Counted, at_nodes: Floats) -> Floats:
        values = self.panels.integrate(at_nodes)
        assembly, start, end = self.solved_part.assembly, self.edges[0], self.edges[-1]
        if self._demand is not None:
            leaves = _in_order(dict[int, Leaf](self.solved_part.solved), counted)
            jumps = _in_order(self.solved_part.jumps, {leaf: own.jumps() for leaf, own in counted.items()})
            values += assembly.failures(leaves, [own.between(start, end) for own in jumps], self.edges)
            panel = np.searchsorted(self.edges, self.solved_part.rises[1].time * (1 + SAME_INSTANT)) - 1
            if (inside := (panel >= 0) & (panel < len(self.panels))).any():
                at_rises = assembly.at_rises(leaves, self.solved_part.rises[1][inside])
                outages = assembly.row_index.rows(at_rises, "outage_rate")[0]
                np.add.at(assembly.row_index.rows(values, "outage_rate")[0], panel[inside], outages)
        return values / self._horizon

    def numerical_errors(self, counted: Counted) -> Floats:
        """Over all the panels, as from `RowIndex.totals`."""
        values, rates, contributions = self._at_nodes(counted)
        contributions.fill_to(values, _FOR_ERRORS)
        leaf_errors = self.solved_part.leaf_errors(self.panels.nodes)
        errors = error_bounds(self.solved_part.assembly, values, leaf_errors, self._demand, rates)
        return self._averaged(errors)

    def drops(self, counted: Counted) -> Sequence[Floats]:
        """[leaf][pair, node]: the probability that such a move is a failure."""
        assembly, snapshots = self.solved_part.assembly, self._snapshots(counted)
        assert self._demand is not None
        laws = [shape.law(snapshot) for shape, snapshot in zip(assembly.shapes, snapshots, strict=True)]
        below = self._demand.below(assembly.solver.levels, assembly.slack)
        return assembly.solver.solve(laws, below, measures=False, drops=True).drop

    def typical(self, counted: Counted) -> tuple[list[Floats], float]:
        """The leaves' mean snapshots over these panels, and a time of high demand."""
        nodes, demand = self.panels.nodes, self.solved_part.assembly.layout.demand
        width = self.edges[-1] - self.edges[0]
        means = [self.panels.integrate(own).sum(axis=1) / width for own in self._snapshots(counted)]
        return means, float(nodes[demand.at(nodes).argmax() if demand else 0])

    def _snapshots(self, counted: Counted) -> list[Floats]:
        return _in_order(
            self._solved, {leaf: own.in_cells(self.panels.nodes) for leaf, own in counted.items()}
        )

    def _at_nodes(self, counted: Counted) -> tuple[Floats, list[Rates], Contributions]:
        assembly, snapshots = self.solved_part.assembly, self._snapshots(counted)
        rates = _in_order(self._rates, {leaf: own.rates(self.panels) for leaf, own in counted.items()})
        values = assembly.combine(snapshots, self._demand, rates, self._discount)
        return values, rates, Contributions(assembly, snapshots, self._demand, self.panels.order)


def _in_order(solved: Mapping[int, T], counted: Mapping[int, T]) -> list[T]:
    return [solved[leaf] if leaf in solved else counted[leaf] for leaf in range(len(solved) + len(counted))]
