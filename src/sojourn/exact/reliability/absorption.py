"""When P(no drop up to t) is P(no drop at t), for components that stop once the system is sure to be down.

A state is critical if it takes a monotone system below every demand, with all other components at their
best. What follows it cannot change the first drop, so it is made absorbing. A drop then lasts for ever if

- no value can rise any more, and the demand never falls; or
- nothing but a critical state can cause a drop, as in a series system.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.demand import DemandMix
from sojourn.exact.components.interval import exit_rate, visited_states
from sojourn.laws.steps import Steps
from sojourn.model import rounding
from sojourn.model.chain import Chain, HoldingTime
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Bools, Floats, floats

_NEVER_LEFT = HoldingTime(None, None, False)


def absorbing_model(assembly: Assembly) -> tuple[list[Chain], Steps] | None:
    """Each unit's chain, and a demand that never falls, with the same first drop. None if there are none."""
    layout, graph, demand = assembly.layout, assembly.graph, assembly.layout.demand
    used = set(graph.below([graph.root]))
    if demand is None or not graph.monotone or not used.isdisjoint(layout.plans_of):
        return None
    chains, values = [unit.chain for unit in layout.units.values()], graph.leaf_values
    if any(stay.duration for chain in chains for stay in chain.stays):
        critical = _critical_states(assembly, min(demand.values))
    else:
        critical = [np.zeros(len(own), bool) for own in values]
    lowest = [np.where(stops, own.max(), own).min() for own, stops in zip(values, critical, strict=True)]
    if in_series := meets(graph, lowest, max(demand.values)):
        demand = Steps((0.0,), (min(demand.values),))
    elif (np.diff(demand.values + demand.values[: bool(demand.period)]) < 0).any():
        return None
    known: dict[tuple[int, bytes], Chain] = {}
    for at, (unit, stops) in enumerate(zip(layout.units.values(), critical, strict=True)):
        if at not in used or (in_series and not stops.any()):
            stops = np.ones_like(stops)
        if (key := (id(unit), stops.tobytes())) not in known:
            chain = _stopped(unit.chain, stops)
            if chain is None or (not in_series and _may_rise(chain, unit.values)):
                return None
            known[key] = chain
        chains[at] = known[key]
    return chains, demand


def meets(graph: Graph, values: Sequence[float], demand: float) -> bool:
    """Whether the output meets the demand when the leaves have these values."""
    output = graph.evaluate(dict(enumerate(floats(values)[:, None])), [graph.root])
    return bool(output[0, 0] >= rounding.threshold(demand, graph.slack[graph.root]))


def _critical_states(assembly: Assembly, demand: float) -> list[Bools]:
    """A state that can take no time is left out, as passing through it need not be a drop."""
    best = [floats(np.arange(len(own)) == own.argmax())[:, None] for own in assembly.graph.leaf_values]
    lowest = DemandMix.at(Steps((0.0,), (demand,)), np.zeros(1))
    below = lowest.below(assembly.solver.levels, assembly.slack)
    critical = [own[:, 0] > 1 - 1e-9 for own in assembly.solver.solve(best, below, drops=False).below_given]
    for unit, stops in zip(assembly.layout.units.values(), critical, strict=True):
        for state in np.flatnonzero(stops):
            duration = unit.chain.stays[state].duration
            stops[state] = duration is None or 0 not in duration.atoms()[0]
    return critical


def _stopped(chain: Chain, stops: Bools) -> Chain | None:
    """None for a start in the steady state, part of the way through a time that is not exponential."""
    stays = tuple(
        _NEVER_LEFT if stop and stay.duration else stay for stay, stop in zip(chain.stays, stops, strict=True)
    )
    if chain.in_equilibrium and chain.equilibrium:
        start = chain.equilibrium.joint.sum(axis=0).tolist()
        if any(share and exit_rate(stay) is None for stay, share in zip(stays, start, strict=True)):
            return None
        return replace(chain, stays=stays, start=tuple(start), in_equilibrium=False)
    return chain if stays == chain.stays else replace(chain, stays=stays)


def _may_rise(chain: Chain, values: Floats) -> bool:
    left = visited_states(chain) & np.array([stay.duration is not None for stay in chain.stays])
    return bool(((chain.transition > 0) & (values > values[:, None]))[left].any())
