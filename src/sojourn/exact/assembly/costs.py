"""The expected life-cycle cost, line by line."""

from __future__ import annotations

from collections.abc import Mapping

from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats

Costs = dict[tuple[str, str], float]
"""(kind, name) → amount, as in `CostItem`."""


def certain_costs(layout: Layout, solved: Mapping[int, SolvedLeaf]) -> Costs:
    """What is paid at known times: fixed costs, unused operations, and solved units' plans and jumps."""
    costs: Costs = {}
    if layout.cost.per_time:
        costs["fixed", "fixed"] = layout.cost.per_time * layout.discounted_time()
    for operation in layout.operations:
        if operation.cost and not operation.units:
            costs[operation.item] = operation.standing_cost * layout.discounted_time()
    for unit, leaf in solved.items():
        if any(state.cost for state in leaf.unit.states.values()):
            costs["component", layout.graph.names[unit]] = leaf.jump_cost(layout)
        for stop in leaf.law.outages:
            plan = layout.plans_of[unit][stop.plan]
            if plan.cost and stop.start < layout.time.end * (1 - SAME_INSTANT):
                amount = plan.cost.per_entry * float(layout.discount(stop.start))
                amount += plan.cost.per_time * layout.discounted_time(stop.start, stop.end)
                costs[plan.item] = costs.get(plan.item, 0.0) + amount * stop.probability
    return costs


def running_costs(assembly: Assembly, average: Floats) -> Costs:
    """The lines that have rows, over the whole horizon."""
    layout, row_index = assembly.layout, assembly.row_index
    amounts = (row_index.rows(average, "cost") * layout.time.end).tolist()
    costs: Costs = {
        ("component", name): amount
        for (name, unit), amount in zip(layout.units.items(), amounts, strict=True)
        if any(state.cost for state in unit.states.values())
    }
    if layout.cost.per_shortfall:
        costs["shortfall", "shortfall"] = (
            float(row_index.rows(average, "shortfall_cost")[0]) * layout.time.end
        )
    return costs


def add_costs(*parts: Costs) -> Costs:
    total: Costs = {}
    for part in parts:
        for key, amount in part.items():
            total[key] = total.get(key, 0.0) + amount
    return total
