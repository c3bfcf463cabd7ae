"""The exact method: every unit's law is solved, and the structure is applied to those laws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from sojourn.errors import listing
from sojourn.exact.assembly import averaging
from sojourn.exact.assembly.averaging import ORDER, Average, Panels, Sampled, few_steps, whole
from sojourn.exact.assembly.bounds import error_bounds
from sojourn.exact.assembly.combine import Assembly, once_each
from sojourn.exact.assembly.contributions import Contributions
from sojourn.exact.assembly.costs import add_costs, certain_costs, running_costs
from sojourn.exact.assembly.crossings import Curves, locate_lead_changes
from sojourn.exact.assembly.demand import DemandMix, Rises
from sojourn.exact.assembly.leaves import LeafAccuracy, Moments, Rates
from sojourn.exact.assembly.merging import merging_errors
from sojourn.exact.assembly.row_index import RowIndex
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.laws.steps import SAME_INSTANT, Steps
from sojourn.model.chain import Chain
from sojourn.model.system import Layout
from sojourn.results.base import Estimate
from sojourn.results.histories import CostItem, LifeCycleCost, Total
from sojourn.results.leads import LeadChange
from sojourn.results.measures import MEASURES
from sojourn.results.periods import Periods
from sojourn.results.quantities import RATES
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import DEFAULT_TOLERANCE

_AVERAGING_SECONDS = 30.0  # of estimated work; past it the average keeps the error that it has
_CROSSING_SECONDS = 30.0
_JUMP_SECONDS = 120.0
_ROUGHLY = 1e-3  # the tolerance for contributions that only show how smooth they are over time
_MOST_SCANNED_VALUES = 40_000_000


def solve_system(
    assembly: Assembly, leaves: Sequence[SolvedLeaf], *, tolerance: float, previous: str, progress: Progress
) -> SystemResult:
    layout, row_index = assembly.layout, assembly.row_index
    run = _Run(assembly, leaves, tolerance, progress)
    curves, curve_errors = run.curves()
    average = run.average()
    mean, horizon = row_index.blocks["mean"].start, layout.time.end
    steady = average if run.changeless else steady_state(assembly, leaves, tolerance)
    periods, period_errors = _periods(row_index, average) if len(layout.period_edges) else (None, None)
    return SystemResult(
        method="exact",
        tolerance=tolerance,
        previous=previous,
        time=layout.time.grid,
        demand=layout.demand.at(layout.time.grid) if layout.demand else None,
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=row_index.quantities(curves),
        curve_errors=row_index.bounded_errors(curves, curve_errors),
        average=row_index.quantities(average.values),
        average_errors=row_index.bounded_errors(average.values, average.errors),
        steady_state=row_index.quantities(steady.values) if steady else None,
        steady_state_errors=row_index.bounded_errors(steady.values, steady.errors) if steady else None,
        periods=periods,
        period_errors=period_errors,
        lead_changes=run.lead_changes(),
        delivered=Total(
            Estimate(float(average.values[mean] * horizon), float(average.errors[mean] * horizon))
        ),
        cost=_cost(assembly, leaves, average) if layout.has_costs else None,
        warnings=(*run.warnings, *assembly.solver.notes, *(_in_step_warnings(layout) if steady else ())),
    )


def _periods(row_index: RowIndex, average: Average) -> tuple[Periods, Periods]:
    values, errors = row_index.by_period(average.values), row_index.by_period(average.errors)
    found = row_index.periods(row_index.in_range(values), row_index.ratio)
    return found, row_index.periods(errors, row_index.ratio_bounds(values))


def steady_state(
    assembly: Assembly, leaves: Sequence[SolvedLeaf], tolerance: float = DEFAULT_TOLERANCE
) -> Average | None:
    """The long run, in closed form. A demand in steps counts as it does over its period, or the horizon."""
    layout = assembly.layout
    if layout.acting_on or any(leaf.unit.chain.equilibrium is None for leaf in leaves):
        return None
    snapshots, flows = zip(*once_each(leaves, SolvedLeaf.steady), strict=True)
    rates = [Rates(flow) for flow in flows]
    demand = None
    if steps := layout.demand:
        rises = Rises.until(steps, steps.period * (1 + 4 * SAME_INSTANT) if steps.period else layout.time.end)
        # A period begins with a step from its last value. The rises' times play no part here.
        demand = whole(steps.period or layout.time.end).demand(steps, replace(rises, time=0 * rises.time))[0]
    values, none = assembly.combine(snapshots, demand, rates), np.zeros(1)
    leaf_errors = [LeafAccuracy(np.zeros((len(leaf.unit.states), 1)), none, none, 0.0) for leaf in leaves]
    of_rule = Contributions(assembly, snapshots, demand).fill_to(values, tolerance)[0]
    errors = error_bounds(assembly, values, leaf_errors, demand, rates) + of_rule
    if merged := merging_errors(assembly):
        errors += merged.combine(snapshots, demand, rates)
    return Average(values[:, 0], errors[:, 0], converged=True)


def _in_step_warnings(layout: Layout) -> list[str]:
    """The steady state multiplies the units' shares of time, which is wrong for cycles that never drift."""
    used = set(layout.graph.below([layout.graph.root]))
    units = (entry for at, entry in enumerate(layout.units.items()) if at in used)
    names = [name for name, unit in units if _keeps_time(unit.chain)]
    if len(names) + bool(layout.demand and layout.demand.period) < 2:
        return []
    return [
        f"The durations of {listing(names)} are all fixed, so their cycles may keep in step for ever. "
        "The steady state takes them to be out of step; the curves and averages do not."
    ]


def _keeps_time(chain: Chain) -> bool:
    if chain.in_equilibrium or chain.equilibrium is None:
        return False
    cycled = [chain.stays[state].duration for state in np.flatnonzero(chain.equilibrium.flow.any(axis=1))]
    return bool(cycled) and all(law and law.atoms()[1].sum() > 1 - 1e-9 for law in cycled)


@dataclass
class _Run:
    assembly: Assembly
    leaves: Sequence[SolvedLeaf]
    tolerance: float
    progress: Progress
    warnings: list[str] = field(default_factory=list)
    scanned: list[tuple[Floats, Curves, Curves]] = field(default_factory=list)
    columns: int = 0
    expected: int = 0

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
        return self.still and settled and not periodic and not self.layout.acting_on

    @cached_property
    def rises(self) -> tuple[Rises, Rises]:
        """The steps up of the demand: those for the quadrature, and those that are taken one by one."""
        rises = Rises.until(self.layout.demand or Steps((0.0,), (0.0,)), self.layout.time.end)
        jumps = np.sort([jump.time for law in {leaf.law for leaf in self.leaves} for jump in law.jumps])
        early, late = (np.searchsorted(jumps, rises.time * (1 + side * SAME_INSTANT)) for side in (-1, 1))
        apart = (early < late) | (len(few_steps(self.layout)) > 0 and not self.still)
        return rises[~apart], rises[apart]

    def curves(self) -> tuple[Floats, Floats]:
        """values[row, time] at the reported times, and its errors."""
        layout, reported = self.layout, len(self.layout.time.grid)
        time = layout.time.grid
        own: Ints | slice = slice(None)
        spread = own
        if self.still and layout.demand:  # each step of the demand may bring a change of lead
            time = np.concatenate([time, [0.0], few_steps(layout)])
        if self.still:
            demand = layout.demand.at(time) if layout.demand else np.zeros(reported)
            _, own, spread = np.unique(demand, return_index=True, return_inverse=True)
        distinct = time[own]
        values, errors = np.empty((2, self.assembly.row_index.size, len(distinct)))
        for part in self.assembly.parts(len(distinct)):
            demands = self.assembly.demand_at(distinct[part])
            values[:, part], errors[:, part] = self._evaluate(distinct[part], demands)
        values, errors = values[:, spread], errors[:, spread]
        self._scan(time, values, errors, np.zeros(len(time), dtype=bool))
        return values[:, :reported], errors[:, :reported]

    def average(self) -> Average:
        layout, row_index = self.layout, self.assembly.row_index
        if self.still and not layout.cost.discount_rate:
            return self._still_average()
        most = max(int(_AVERAGING_SECONDS / self.assembly.work / ORDER), 64)
        most = min(most, max(_MOST_SCANNED_VALUES // row_index.size, 64))
        edges = averaging.first_edges({leaf.law for leaf in self.leaves}, layout, most // 2)
        self.expected = self.columns + len(edges) * ORDER
        found = averaging.average(row_index, self._sample, edges, self.tolerance, most)
        if not found.converged:
            self.warnings.append(
                "The curves change too often for the averages to reach the tolerance; see their errors."
            )
        jumps = self._failures_in_jumps(self.assembly) / layout.time.end
        values, errors = found.values + jumps, found.errors + np.abs(jumps) * self.tolerance
        if (merged := merging_errors(self.assembly)) and np.isfinite(jumps).all():
            errors += self._failures_in_jumps(merged) / layout.time.end
        for outages, error in self._outages_at_rises():
            values, errors = values + outages / layout.time.end, errors + error / layout.time.end
        return Average(values, errors, found.converged)

    def _still_average(self) -> Average:
        """One column serves for each period, and for all of them if the demand is constant."""
        layout, row_index, edges = self.layout, self.assembly.row_index, self.layout.period_edges
        if len(edges) and len(set(layout.target.values)) > 1:
            totals = [
                [row_index.totals(p.panels.integrate(own), p.panels.middles) for own in (p.values, p.errors)]
                for p in self._sample(Panels(edges[:-1], edges[1:], order=1))
            ]
            values, errors = np.sum(totals, axis=0) / layout.time.end
        else:
            only, shares = next(self._sample(whole(layout.time.end))), np.diff(edges) / layout.time.end
            values, errors = (row_index.in_every_period(x[:, 0], shares) for x in (only.values, only.errors))
        return Average(values, errors, converged=True)

    def lead_changes(self) -> tuple[LeadChange, ...]:
        if not self.scanned:
            return ()
        times, values, errors = zip(*self.scanned, strict=True)
        order = np.argsort(np.concatenate(times), kind="stable")

        def merged(parts: Sequence[Curves]) -> Curves:
            return {key: np.hstack([part[key] for part in parts]).take(order, axis=1) for key in parts[0]}

        def evaluate(time: Floats) -> Curves:
            return self._measures(self.assembly.at(self.leaves, time, self._leading))

        time, names = np.concatenate(times)[order], self.layout.graph.names
        most = max(int(_CROSSING_SECONDS / self.assembly.work), 500)
        jumps = [jump.time for law in {leaf.law for leaf in self.leaves} for jump in law.jumps]
        known = np.union1d(jumps, few_steps(self.layout))
        return locate_lead_changes(time, merged(values), merged(errors), evaluate, names, known, most)

    def _evaluate(
        self, time: Floats, demand: DemandMix | None, rates: Sequence[Rates] | None = None, order: int = 1
    ) -> tuple[Floats, Floats]:
        """With `rates` the columns are nodes of the averages, `order` to a panel."""
        assembly = self.assembly
        snapshots, leaf_errors = zip(*once_each(self.leaves, lambda leaf: leaf.with_error(time)), strict=True)
        values = assembly.combine(snapshots, demand, rates, self.layout.discount(time))
        of_rule: Floats | float = 0.0
        if rates is not None:
            of_rule = Contributions(assembly, snapshots, demand, order).fill_to(values, self.tolerance)[0]
        self.columns += len(time)
        self.progress(self.columns, max(self.columns, self.expected, len(self.layout.time.grid)) + 30 * ORDER)
        errors = error_bounds(assembly, values, leaf_errors, demand, rates) + of_rule
        if merged := merging_errors(assembly):
            errors += merged.combine(snapshots, demand, rates, self.layout.discount(time))
        return values, errors

    def _sample(self, panels: Panels) -> Iterator[Sampled]:
        for part in self.assembly.parts(len(panels), panels.order):
            own, steps = panels[part], self.layout.demand
            demand, varies = own.demand(steps, self.rises[0]) if steps else (None, np.zeros(len(own), bool))
            rates = once_each(self.leaves, partial(SolvedLeaf.rates, panels=own))
            values, errors = self._evaluate(own.nodes, demand, rates, own.order)
            smooth = values
            if steps and own.order > 1 and varies.any():
                snapshots = self.assembly.snapshots(self.leaves, Moments.settled(own.nodes))
                evenly = own.demand(steps, self.rises[0], evenly=True)[0]
                smooth = self.assembly.combine(snapshots, evenly, rates, self.layout.discount(own.nodes))
                Contributions(self.assembly, snapshots, evenly, own.order).fill_to(smooth, _ROUGHLY)
            self._scan(own.nodes, values, errors, np.repeat(varies, own.order))
            yield Sampled(own, values, smooth, errors, varies)

    def _outages_at_rises(self) -> Iterator[tuple[Floats, ...]]:
        """The totals of the outages at some of the rises that are taken one by one, and their errors."""
        assembly, row_index = self.assembly, self.assembly.row_index
        for part in assembly.parts(len(self.rises[1])):
            rises = self.rises[1][part]
            values = assembly.at_rises(self.leaves, rises)
            leaf_errors = [
                leaf_error
                for _, leaf_error in once_each(self.leaves, partial(SolvedLeaf.with_error, time=rises.time))
            ]
            errors = error_bounds(assembly, values, leaf_errors, rises.one_by_one())
            if merged := merging_errors(assembly):
                errors += merged.at_rises(self.leaves, rises)
            kept = np.arange(row_index.size)[:, None] == row_index.blocks["outage_rate"].start
            yield tuple(
                row_index.totals(own * kept, rises.time * (1 + SAME_INSTANT)) for own in (values, errors)
            )

    def _failures_in_jumps(self, assembly: Assembly) -> Floats:
        row_index, horizon = assembly.row_index, self.layout.time.end
        totals = np.zeros(row_index.size)
        if self.layout.demand is None or not any(leaf.law.jumps for leaf in self.leaves):
            return row_index.in_every_period(totals)
        moves = once_each(self.leaves, lambda leaf: leaf.jumps(horizon))
        if len(assembly.move_moments(moves)[0]) * assembly.work < _JUMP_SECONDS:
            edges = np.union1d(self.layout.period_edges, [0.0, horizon])
            return row_index.totals(assembly.failures(self.leaves, moves, edges), edges[:-1])
        self.warnings.append(
            "Too many components move at fixed times for the failure rate to be solved: simulation gives it."
        )
        for key in row_index.blocks.keys() & {*RATES, "failure_share"}:
            row_index.rows(totals, key)[:] = np.nan
        return row_index.in_every_period(totals)

    @cached_property
    def _leading(self) -> list[str]:
        return [key for key in self.assembly.measures if MEASURES[key].has_leads]

    def _measures(self, values: Floats) -> Curves:
        row_index = self.assembly.row_index
        return {
            key: row_index.ratio(values, key) if MEASURES[key].ratio else row_index.rows(values, key).copy()
            for key in self._leading
        }

    def _scan(self, time: Floats, values: Floats, errors: Floats, mixed: Bools) -> None:
        """Keep the importance at these times too, so that no change of lead hides between reported ones."""
        units = len(self.layout.units)
        full = self.scanned and 12 * units * sum(len(part[0]) for part in self.scanned) > _MOST_SCANNED_VALUES
        if not self._leading or units == 1 or full:
            return
        measures = dict(self._measures(values))
        bounds = self.assembly.row_index.bounded_errors(values, errors).importance
        for key in measures.keys() & {"diagnosis", "shortfall_saved"}:
            measures[key][:, mixed] = np.nan  # a node that meets several demands is no point of these curves
        self.scanned.append((time, measures, {key: bounds[key].copy() for key in measures}))


def _cost(assembly: Assembly, leaves: Sequence[SolvedLeaf], average: Average) -> LifeCycleCost:
    certain = certain_costs(assembly.layout, dict(enumerate(leaves)))
    costs = add_costs(running_costs(assembly, average.values), certain)
    errors = running_costs(assembly, average.errors)
    items = tuple(CostItem(*key, value, errors.get(key, 0.0)) for key, value in costs.items())
    return LifeCycleCost(Total(Estimate(sum(costs.values()), sum(errors.values()))), items)
