"""How far one more rare event would move each estimate of a simulation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sojourn.montecarlo.event_sizes import EventSizes, Visits
from sojourn.results.quantities import Quantities, combine
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats


def in_curves(sizes: EventSizes, runs: int) -> Quantities:
    can_change = floats(sizes.of_states_in_curves[1] > 0)
    importance = _importance(sizes, floats(1.0), can_change, sizes.in_curves["unavailability"] * can_change)
    moves = _quantities(sizes.in_curves, floats([1.0]), *sizes.of_states_in_curves, importance)
    return combine(lambda size: size[..., None] / runs, moves)


def in_averages(sizes: EventSizes, result: SystemResult, strata: int) -> Quantities:
    """With `strata`, importance was sampled at so many times in a run, and each stands for its share."""
    runs = result.runs or 1
    horizon = sizes.layout.time.end
    visits = Visits(np.concatenate(sizes.lengths), result.average.states, runs * horizon)
    lengths, outputs, burst = _events(sizes, visits)
    system, sample = sizes.in_integrals(lengths, outputs), horizon / strata if strata else 0.0
    down, failures = system["unavailability"], sizes.in_curves["unavailability"] * burst
    system |= {"failure_rate": failures, "outage_rate": max(failures, sizes.rises)}
    system["planned_rate"] = failures * bool(sizes.layout.plans_of)
    own, critical = _times_degraded_and_critical(sizes, visits)
    critical = np.maximum(critical, sample)
    importance = _importance(sizes, critical, np.clip(own, sample, critical), np.minimum(own, down))
    importance["failure_share"] = floats(failures * (sizes.jumps > 0))
    levels = _time_at(sizes, result.average.level_values, lengths, outputs)
    moves = _quantities(system, levels, *sizes.of_states_in_integrals, importance)
    return combine(lambda size: size / (runs * horizon), moves)


def _events(sizes: EventSizes, visits: Visits) -> tuple[Floats, Floats, float]:
    """For how long one event can hold each of some outputs, and how many failures it can bring.

    While a state that was seldom seen lasts, other units go down again and again.
    """
    lengths, outputs = sizes.lowest_outputs
    units = list(sizes.layout.units.values())
    owner = np.repeat(np.arange(len(units)), [len(unit.states) for unit in units])
    lowered = np.concatenate([unit.values < unit.values.max() for unit in units])
    seldom, events, burst = visits.seldom * lowered, [(lengths, outputs)], 0.0
    for at, (longest, shortest) in enumerate(zip(lengths, [*lengths[1:], 0.0], strict=True)):
        if length := seldom[(seldom > shortest) & (seldom <= longest)].max(initial=0.0):
            time, count = (own * lowered for own in visits.shorter(length))
            lower, which = np.unique(sizes.with_one_more_down[at, owner], return_inverse=True)
            events.append((np.minimum(np.cumsum(np.bincount(which, time)), length), lower))
            counts = count[sizes.lack(lower[which]) > 0]
            # Where the long states alone can stop the system, every unit seems to be their partner.
            alone = sizes.lack(outputs[at : at + 1]).item() > 0
            burst = max(burst, counts.max(initial=0.0) if alone else counts.sum())
    lengths, outputs = map(np.concatenate, zip(*events, strict=True))
    return lengths, outputs, 1 + burst


def _times_degraded_and_critical(sizes: EventSizes, visits: Visits) -> tuple[Floats, Floats]:
    """[unit]: for how long it can be degraded during one event, and for how long critical."""
    graph, seldom = sizes.layout.graph, visits.seldom.max()
    matters = sizes.with_one_more_down < graph.bounds[graph.root][1] - graph.slack[graph.root]
    at_once = (sizes.lowest_outputs[0][:, None] * matters).max(axis=0)
    met = np.add.reduceat(visits.shorter(seldom)[0], np.cumsum([0, *map(len, sizes.lengths[:-1])]))
    return np.maximum(sizes.longest, met), np.maximum(at_once, min(met.sum(), seldom))


def _time_at(sizes: EventSizes, levels: Floats, lengths: Floats, outputs: Floats) -> Floats:
    """[level]: for how long one event can bring the output there, or from the best one away."""
    graph = sizes.layout.graph
    slack, best = graph.slack[graph.root], graph.bounds[graph.root][1]
    reached = outputs <= np.minimum(np.maximum(levels, outputs.min()) + slack, best - slack)[:, None]
    return floats((lengths * (reached & (outputs < best))).max(axis=1))


def _importance(sizes: EventSizes, anyone: Floats, own: Floats, down: Floats) -> dict[str, Floats]:
    """An event of any unit can make a unit critical, but only its own gives it something to gain."""
    critical, impact = floats(anyone * (sizes.jumps > 0)), anyone * sizes.jumps
    return {
        **dict.fromkeys(["next", "previous"], critical),
        **dict.fromkeys(["next_impact", "previous_impact"], impact),
        "improvement": own * sizes.jumps,
        "diagnosis": down,
    }


def _quantities(
    system: Mapping[str, float],
    levels: Floats,
    states: Floats,
    means: Floats,
    importance: Mapping[str, Floats],
) -> Quantities:
    arrays = {key: floats(size) for key, size in system.items()}
    return Quantities(arrays, np.empty(0), levels, means, states, importance)
