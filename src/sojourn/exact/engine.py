"""The exact method: every unit's law is solved, and the structure is applied to those laws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sojourn.exact.assembly import averaging
from sojourn.exact.assembly.averaging import ORDER, Average, Panels, Sampled
from sojourn.exact.assembly.bounds import error_bounds
from sojourn.exact.assembly.combine import Assembly, move_moments, once_each
from sojourn.exact.assembly.costs import add_costs, certain_costs, running_costs
from sojourn.exact.assembly.crossings import Curves, locate_lead_changes
from sojourn.exact.assembly.demand import DemandMix
from sojourn.exact.assembly.leaves import Moments, Rates
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.model.system import Layout
from sojourn.results.base import Estimate
from sojourn.results.histories import CostItem, LifeCycleCost, Total
from sojourn.results.leads import LeadChange
from sojourn.results.quantities import MEASURES, Quantities
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Bools, Floats, floats
from sojourn.runtime.progress import Progress

_AVERAGING_SECONDS = 30.0  # of estimated work; past it the average keeps the error that it has
_JUMP_SECONDS = 120.0
_MOST_SCANNED_VALUES = 40_000_000


def solve_system(
    assembly: Assembly, leaves: Sequence[SolvedLeaf], *, tolerance: float, previous: str, progress: Progress
) -> SystemResult:
    layout, ledger = assembly.layout, assembly.ledger
    run = _Run(assembly, leaves, tolerance, progress)
    curves, curve_errors = run.curves()
    average = run.average()
    mean, horizon = ledger.blocks["mean"].start, layout.time.end
    return SystemResult(
        method="exact",
        tolerance=tolerance,
        previous=previous,
        time=layout.time.grid,
        demand=layout.demand.at(layout.time.grid) if layout.demand else None,
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=ledger.quantities(curves),
        curve_errors=ledger.bounded_errors(curves, curve_errors),
        average=ledger.quantities(average.values),
        average_errors=ledger.bounded_errors(average.values, average.errors),
        steady_state=ledger.quantities(average.values) if run.changeless else steady_state(assembly, leaves),
        lead_changes=run.lead_changes(),
        delivered=Total(
            Estimate(float(average.values[mean] * horizon), float(average.errors[mean] * horizon))
        ),
        cost=_cost(assembly, leaves, average) if layout.has_costs else None,
        warnings=(*run.warnings, *lattice_warnings(assembly)),
    )


def steady_state(assembly: Assembly, leaves: Sequence[SolvedLeaf]) -> Quantities | None:
    """The long run, in closed form. A demand in steps counts as it does over its period, or the horizon."""
    layout = assembly.layout
    if layout.roster.plans or any(leaf.unit.chain.equilibrium is None for leaf in leaves):
        return None
    snapshots, flows = zip(*once_each(leaves, SolvedLeaf.steady), strict=True)
    rates = [Rates(flow, np.zeros(1)) for flow in flows]
    span = _whole((layout.demand and layout.demand.period) or layout.time.end)
    demand = span.demand(layout.demand)[0] if layout.demand else None
    return assembly.ledger.quantities(assembly.combine(snapshots, demand, rates)[:, 0])


def lattice_warnings(assembly: Assembly) -> list[str]:
    solver, warnings = assembly.solver, list(assembly.solver.lattice_notes)
    if solver.lattice_error and assembly.importance:
        warnings.append(
            f"The output is known to within {solver.lattice_error:.3g}, which the errors include. A smaller "
            "change of the output may not count in 'next' and 'previous'."
        )
    if len(assembly.ledger.level_values) < len(solver.levels):
        warnings.append(
            f"The {len(solver.levels):,} levels of the output are rounded in its distribution only."
        )
    return warnings


def _whole(length: float) -> Panels:
    return Panels(np.zeros(1), floats([length]), order=1)


@dataclass
class _Run:
    assembly: Assembly
    leaves: Sequence[SolvedLeaf]
    tolerance: float
    progress: Progress
    warnings: list[str] = field(default_factory=list)
    scanned: list[tuple[Floats, Curves, Curves]] = field(default_factory=list)
    columns: int = 0

    @property
    def layout(self) -> Layout:
        return self.assembly.layout

    @property
    def still(self) -> bool:
        """Whether no law changes over time, so that one column serves for all times of equal demand."""
        return all(leaf.law.stationary for leaf in self.leaves)

    @property
    def changeless(self) -> bool:
        """Whether the average is the steady state too."""
        periodic = self.layout.demand is not None and self.layout.demand.period is not None
        settled = all(leaf.unit.chain.equilibrium is not None for leaf in self.leaves)
        return self.still and settled and not periodic and not self.layout.roster.plans

    def curves(self) -> tuple[Floats, Floats]:
        """ledger[row, time] at the reported times, and its errors."""
        time, spread = self.layout.time.grid, np.arange(len(self.layout.time.grid))
        if self.still:
            demand = self.layout.demand.at(time) if self.layout.demand else np.zeros(len(time))
            _, first, spread = np.unique(demand, return_index=True, return_inverse=True)
            time = time[first]
        values, errors = np.empty((2, self.assembly.ledger.size, len(time)))
        for part in self.assembly.parts(len(time)):
            values[:, part], errors[:, part] = self._evaluate(time[part], self.assembly.demand_at(time[part]))
        if self.still:
            values, errors = values[:, spread], errors[:, spread]
        self._scan(self.layout.time.grid, values, errors, np.zeros(len(spread), dtype=bool))
        return values, errors

    def average(self) -> Average:
        layout, ledger = self.layout, self.assembly.ledger
        if self.still and not layout.cost.discount_rate:
            whole = next(self._sample(_whole(layout.time.end)))
            return Average(whole.values[:, 0], whole.errors[:, 0], converged=True)
        most = max(int(_AVERAGING_SECONDS / self.assembly.work / ORDER), 64)
        most = min(most, max(_MOST_SCANNED_VALUES // ledger.size, 64))
        laws = {id(leaf.law): leaf.law for leaf in self.leaves}.values()
        edges = averaging.first_edges(laws, layout.time.end, layout.cost.discount_rate, most // 2)
        found = averaging.average(ledger, self._sample, edges, self.tolerance, most)
        if not found.converged:
            self.warnings.append(
                "The curves change too often for the averages to reach the tolerance; see their errors."
            )
        jumps = self._failures_in_jumps() / layout.time.end
        return Average(found.values + jumps, found.errors + np.abs(jumps) * self.tolerance, found.converged)

    def lead_changes(self) -> tuple[LeadChange, ...]:
        if not self.scanned:
            return ()
        times, values, errors = zip(*self.scanned, strict=True)
        order = np.argsort(np.concatenate(times), kind="stable")

        def merged(parts: Sequence[Curves]) -> Curves:
            return {key: np.hstack([part[key] for part in parts])[:, order] for key in parts[0]}

        def evaluate(time: Floats) -> Curves:
            return self._measures(self.assembly.at(self.leaves, time))

        time, names = np.concatenate(times)[order], self.layout.graph.names
        return locate_lead_changes(time, merged(values), merged(errors), evaluate, names)

    def _evaluate(
        self, time: Floats, demand: DemandMix | None, rates: Sequence[Rates] | None = None
    ) -> tuple[Floats, Floats]:
        assembly = self.assembly
        snapshots = assembly.snapshots(self.leaves, Moments.settled(time))
        values = assembly.combine(snapshots, demand, rates, np.exp(-self.layout.cost.discount_rate * time))
        doubts = once_each(self.leaves, lambda leaf: leaf.doubt(time))
        self.columns += len(time)
        self.progress(self.columns, max(self.columns, len(self.layout.time.grid)) + 30 * ORDER)
        return values, error_bounds(assembly, values, doubts, demand, rates)

    def _sample(self, panels: Panels) -> Iterator[Sampled]:
        for part in self.assembly.parts(len(panels), panels.order):
            own = panels[part]
            demand, varies = (
                own.demand(self.layout.demand) if self.layout.demand else (None, np.zeros(len(own), bool))
            )
            values, errors = self._evaluate(own.nodes, demand, self._rates(own))
            self._scan(own.nodes, values, errors, np.repeat(varies, own.order))
            yield Sampled(own, values, errors, varies)

    def _rates(self, panels: Panels) -> list[Rates]:
        return once_each(self.leaves, lambda leaf: leaf.rates(panels))

    def _failures_in_jumps(self) -> Floats:
        assembly, totals = self.assembly, np.zeros(self.assembly.ledger.size)
        if self.layout.demand is None or not any(leaf.law.jumps for leaf in self.leaves):
            return totals
        moves = once_each(self.leaves, lambda leaf: leaf.jumps(self.layout.time.end))
        if len(move_moments(moves)[0]) * assembly.work < _JUMP_SECONDS:
            return assembly.failures(self.leaves, moves)
        self.warnings.append(
            "Too many components move at fixed times for the failure rate to be solved: simulation gives it."
        )
        for key in assembly.ledger.blocks.keys() & {"failure_rate", "failure_share"}:
            assembly.ledger.rows(totals, key)[:] = np.nan
        return totals

    def _measures(self, values: Floats) -> Curves:
        ledger = self.assembly.ledger
        present = [key for key in MEASURES if key in ledger.blocks and key != "failure_share"]
        return {
            k: ledger.ratio(values, k) if k == "diagnosis" else ledger.rows(values, k).copy() for k in present
        }

    def _scan(self, time: Floats, values: Floats, errors: Floats, mixed: Bools) -> None:
        """Keep the importance at these times too, so that no change of lead hides between reported ones."""
        units = len(self.layout.units)
        full = self.scanned and 12 * units * sum(len(part[0]) for part in self.scanned) > _MOST_SCANNED_VALUES
        if not self.assembly.importance or units == 1 or full:
            return
        measures = dict(self._measures(values))
        bounds = self.assembly.ledger.bounded_errors(values, errors).importance
        if "diagnosis" in measures:  # a node that meets several demands is no point of this curve
            measures["diagnosis"] = np.where(mixed, np.nan, measures["diagnosis"])
        self.scanned.append((time, measures, {key: bounds[key].copy() for key in measures}))


def _cost(assembly: Assembly, leaves: Sequence[SolvedLeaf], average: Average) -> LifeCycleCost:
    certain = certain_costs(assembly.layout, dict(enumerate(leaves)))
    costs = add_costs(running_costs(assembly, average.values), certain)
    errors = running_costs(assembly, average.errors)
    items = tuple(CostItem(*key, value, errors.get(key, 0.0)) for key, value in costs.items())
    return LifeCycleCost(Total(Estimate(sum(costs.values()), sum(errors.values()))), items)
