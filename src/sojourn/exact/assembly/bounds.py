"""How the numerical errors of the components' laws carry over to the system.

Every quantity is linear in each unit's law. So its error is at most its range times the sum of the
laws' absolute errors; and where it is a sum of terms of one sign, also at most its own size times the
sum of their relative errors, which is what keeps the digits of a very small unavailability.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.demand import DemandMix
from sojourn.exact.assembly.leaves import LeafAccuracy, Rates
from sojourn.exact.assembly.row_index import OUTPUT_ROWS, SIGNED_ROWS
from sojourn.model.structures import Function, Table
from sojourn.runtime.arrays import Floats, floats

_ROUNDING = 4 * np.finfo(float).eps


def error_bounds(
    assembly: Assembly,
    values: Floats,
    leaf_errors: Sequence[LeafAccuracy],
    demand: DemandMix | None,
    rates: Sequence[Rates] | None = None,
) -> Floats:
    """The errors of values[row, column], from those of each unit's law. Add `merging_errors`."""
    row_index, graph = assembly.row_index, assembly.graph
    states = np.concatenate([leaf_error.states for leaf_error in leaf_errors])
    absolute = states.sum(axis=0)
    relative = np.expm1(np.minimum(sum(leaf_error.relative for leaf_error in leaf_errors), 100.0))
    faint = (1 + relative) * sum(leaf_error.faint for leaf_error in leaf_errors)
    sizes = np.abs(values)
    errors = sizes * relative
    signed = any(low < 0 for low, _ in graph.bounds) or any(
        isinstance(g.form, Table | Function) for g in graph.gates
    )
    largest_demand = max(map(abs, assembly.layout.target.values))
    flow = sum((np.abs(own.flow).sum(axis=0) for own in rates or ()), np.zeros_like(absolute))
    for key, block in row_index.blocks.items():
        extent: Floats | float = 1.0
        if key in ("target", "design_shortfall"):
            extent = 0.0
        elif key == "block_means":
            extent = _block_sizes(assembly)[:, None]
        elif key in OUTPUT_ROWS:
            extent = row_index.span * (1 + signed) + (largest_demand if key == "shortfall" else 0.0)
        elif key in ("failure_rate", "failure_share"):
            extent = flow
        elif key == "outage_rate":
            extent = flow + (demand.rate_of_rises if demand else 0.0)
        elif key == "planned_rate":  # comes from jumps alone
            extent = 0.0
        elif key in ("cost", "shortfall_cost"):
            extent = _dearest(assembly, largest_demand)
        errors[block] += np.inf if signed and key in SIGNED_ROWS else extent * faint
        np.minimum(errors[block], extent * absolute, out=errors[block])
    for key in row_index.blocks.keys() & {"failure_rate", "outage_rate", "failure_share", "cost"}:
        row_index.rows(errors, key)[:] += row_index.rows(sizes, key) * max(
            leaf_error.flow for leaf_error in leaf_errors
        )
    for at, own in enumerate(assembly.blocks.values()):
        row_index.rows(errors, "block_means")[at] += own.solver.lattice_error / 2 if own.solver else 0.0
    row_index.rows(errors, "states")[:] = states
    row_index.rows(errors, "means")[:] = assembly.unit_sums(np.abs(assembly.state_values)[:, None] * states)
    sizes *= _ROUNDING * np.sqrt(len(graph.bounds))
    return floats(np.add(errors, sizes, out=errors))


def _block_sizes(assembly: Assembly) -> Floats:
    """The range of each block's output, taken from 0."""
    ends = [(block.solver or assembly.solver).levels[[0, -1]] for block in assembly.blocks.values()]
    ends += [floats(own) for shape in assembly.shapes for own in shape.blocks.values()]
    return floats([np.ptp([*own, 0.0]) for own in ends])


def _dearest(assembly: Assembly, largest_demand: float) -> float:
    """The most that a unit of time in any one state can cost."""
    states = (state for unit in assembly.layout.units.values() for state in unit.states.values())
    shortfall = assembly.layout.cost.per_shortfall * (largest_demand + assembly.row_index.span)
    return max([shortfall, *(state.cost.per_time for state in states if state.cost)])
