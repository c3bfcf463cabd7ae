"""The expected life-cycle cost, line by line."""

from __future__ import annotations

import math
from collections.abc import Mapping

from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats

Costs = dict[tuple[str, str], float]
"""(kind, name) → amount, as in `CostItem`."""


def discounted(start: float, end: float, rate: float) -> float:
    """∫ exp(−rate · t) dt from start to end."""
    return math.exp(-rate * start) * -math.expm1(-rate * (end - start)) / rate if rate else end - start


def certain_costs(layout: Layout, solved: Mapping[int, SolvedLeaf]) -> Costs:
    """What is paid at known times: fixed costs, idle crews, and the solved units' maintenance and jumps."""
    horizon, rate = layout.time.end, layout.cost.discount_rate
    costs: Costs = {}
    if layout.cost.per_time:
        costs["fixed", "fixed"] = layout.cost.per_time * discounted(0, horizon, rate)
    for name, (crew, callers) in layout.roster.crews.items():
        if crew.cost and not callers:
            costs["crew", name] = crew.size * crew.cost.per_time * discounted(0, horizon, rate)
    for unit, leaf in solved.items():
        if any(state.cost for state in leaf.unit.states.values()):
            costs["component", layout.graph.names[unit]] = leaf.jump_cost(horizon, rate)
        plans = layout.roster.plans_of.get(unit, ())
        for stop in leaf.law.outages:
            plan = plans[stop.plan]
            if (price := plan.maintenance.cost) and stop.start < horizon * (1 - SAME_INSTANT):
                amount = price.per_entry * math.exp(-rate * stop.start)
                amount += price.per_time * discounted(stop.start, min(stop.end, horizon), rate)
                costs["maintenance", plan.label] = (
                    costs.get(("maintenance", plan.label), 0.0) + amount * stop.probability
                )
    return costs


def running_costs(assembly: Assembly, average: Floats) -> Costs:
    """The ledger's lines, over the whole horizon."""
    layout, ledger = assembly.layout, assembly.ledger
    amounts = (ledger.rows(average, "cost") * layout.time.end).tolist()
    costs: Costs = {
        ("component", name): amount
        for (name, unit), amount in zip(layout.units.items(), amounts, strict=True)
        if any(state.cost for state in unit.states.values())
    }
    if layout.cost.per_shortfall:
        costs["shortfall", "shortfall"] = float(ledger.rows(average, "shortfall_cost")[0]) * layout.time.end
    return costs


def add_costs(*parts: Costs) -> Costs:
    total: Costs = {}
    for part in parts:
        for key, amount in part.items():
            total[key] = total.get(key, 0.0) + amount
    return total
