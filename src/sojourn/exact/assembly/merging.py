"""What merging the levels of a sum or a product can do to each result, and when that is too much."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.assembly.averaging import ORDER, Panels, few_steps
from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.contributions import Contributions
from sojourn.exact.assembly.demand import DemandMix, Rises
from sojourn.exact.assembly.leaves import Moments, Rates
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.model.system import Layout
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.runtime.arrays import Floats, floats

_USELESS = 0.1  # as an error of the availability
_GUESSED_DOWN = 0.01  # the share of time below its best, for a leaf that is yet to be simulated
_NODES_FOR_BOUNDS = 4
_COLUMNS_OF_AVERAGES, _COLUMNS_OF_HYBRID = 400, 40_000


class _Errors(Assembly):
    def combine(
        self, snapshots: Sequence[Floats], demand: DemandMix | None, *rest: Any, **options: Any
    ) -> Floats:
        if demand and demand.rises:  # the doubts on the two sides of a step add up
            demand = replace(demand, rises=replace(demand.rises, weight=np.abs(demand.rises.weight)))
        errors = super().combine(snapshots, demand, *rest, **options)
        if rest and options.get("measures", True):  # with rates, and so for an average
            Contributions(self, snapshots, demand).fill(errors, _NODES_FOR_BOUNDS)
        for key in self.row_index.blocks.keys() & {"states", "means", "cost", "target", "design_shortfall"}:
            self.row_index.rows(errors, key)[:] = 0.0
        return np.abs(errors)

    def _add_block_means(self, values: Floats, snapshots: Sequence[Floats], laws: Sequence[Floats]) -> None:
        """Only a block that is the whole structure shares its merged levels."""
        whole = [at for at, block in enumerate(self.blocks.values()) if not block.solver]
        self.row_index.rows(values, "block_means")[whole] = self.row_index.rows(values, "mean")


def merging_errors(assembly: Assembly) -> Assembly | None:
    """An assembly whose methods give bounds on the errors of this one's, or None if no levels were merged.

    Each quantity is a sum of the structure's effects with weights that are not negative, so the same sum
    of their errors bounds its error.
    """
    if not assembly.solver.lattice_error:
        return None
    own, solver = assembly, assembly.solver.of_errors()
    return _Errors(own.layout, own.graph, own.members, own.shapes, solver, own.measures, own.blocks)


def expected_columns(layout: Layout, *, hybrid: bool) -> int:
    """About how often the structure will be solved, which decides how large a sum can stay exact."""
    times = len(layout.time.grid)
    if hybrid:
        return _COLUMNS_OF_HYBRID
    if layout.acting_on or not all(unit.chain.in_equilibrium for unit in layout.units.values()):
        return times + _COLUMNS_OF_AVERAGES + ORDER * (len(few_steps(layout)) + len(layout.period_edges))
    return 2 + min(times, len(layout.demand.values) if layout.demand else 1)


def check_merging(assembly: Assembly, solved: Mapping[int, SolvedLeaf], runs: int | None) -> None:
    """Raise `MethodError` if merged levels leave more doubt than simulating `runs` would, or far too much.

    A few times suffice for that. With a demand, the unavailability and the failure rate decide.
    """
    if not (merged := merging_errors(assembly)):
        return
    layout, row_index, horizon = assembly.layout, assembly.row_index, assembly.layout.time.end
    still = all(leaf.law.stationary for leaf in solved.values())
    panel = Panels(np.zeros(1), floats([horizon]), 1 if still else ORDER)
    steps = layout.demand
    demand = panel.demand(steps, Rises.until(steps, horizon), evenly=True)[0] if steps else None
    snapshots, rates = zip(*_leaves(assembly, solved, panel), strict=True)
    values, errors = (
        panel.integrate(own.combine(snapshots, demand, rates, measures=False))[:, 0] / horizon
        for own in (assembly, merged)
    )
    value, error = ({key: row[at.start] for key, at in row_index.blocks.items()} for row in (values, errors))
    cause = "there are too many different outputs, and merging them leaves the"
    if demand and error["availability"] > _USELESS:
        raise MethodError(f"{cause} availability in doubt by {error['availability']:.0%}")
    if runs is None:
        return
    if demand:
        rarer = min(value["availability"], value["unavailability"]) + error["unavailability"]
        failures, outages = (value[key] + error[key] for key in ("failure_rate", "outage_rate"))
        variances = {"unavailability": rarer * min(2 * rarer / max(outages * horizon, 1e-300), 1.0)}
        variances["failure_rate"] = failures / horizon
    else:  # the output varies afresh with each spell that a component spends out of its usual state
        states = np.split(row_index.rows(values, "states"), assembly.first_states[1:])
        moves = sum(float(panel.integrate(own.flow).sum()) for own in rates)
        spread = (row_index.level_values - value["mean"]) ** 2 @ row_index.rows(values, "levels")
        variances = {"mean": spread * min(4 * sum(1 - own.max() for own in states) / max(moves, 1e-300), 1.0)}
    for key, variance in variances.items():
        if error[key] > (noise := math.sqrt(max(variance, 0.0) / runs)):
            raise MethodError(
                f"{cause} {key.replace('_', ' ')} in doubt by {error[key]:.2g}, which is more than the "
                f"standard error of a simulation (about {noise:.2g})"
            )


def _leaves(
    assembly: Assembly, solved: Mapping[int, SolvedLeaf], panel: Panels
) -> Iterator[tuple[Floats, Rates]]:
    """Each leaf's snapshot and rates. Those of a leaf that is yet to be simulated are a rough guess."""
    sizes, columns = EventSizes(assembly.layout, assembly.row_index.span), len(panel.nodes)
    for at, (shape, units) in enumerate(zip(assembly.shapes, assembly.members, strict=True)):
        if at in solved:
            yield solved[at].snapshot(Moments.settled(panel.nodes), ()), solved[at].rates(panel)
            continue
        snapshot, rows = np.zeros((shape.size, columns)), len(units) * len(shape.pairs)
        shape.law(snapshot)[:] = _GUESSED_DOWN / len(shape.values)
        shape.law(snapshot)[shape.values.argmax()] += 1 - _GUESSED_DOWN
        down_time = sizes.longest[list(units)].max() or assembly.layout.time.end
        yield snapshot, Rates(np.full((rows, columns), _GUESSED_DOWN / down_time / max(rows, 1)))
