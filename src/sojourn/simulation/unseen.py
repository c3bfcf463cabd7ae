"""How far one more rare event would move each estimate of a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sojourn.model.unit_sets import UnitSets
from sojourn.montecarlo.event_sizes import EventSizes, Visits
from sojourn.montecarlo.statistics import with_unseen
from sojourn.montecarlo.system_errors import widened_system
from sojourn.results.periods import Periods
from sojourn.results.quantities import Quantities, by_name, combine, combine_named
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.kernels.tally import POOLED_TIME, POOLS
from sojourn.simulation.sums import RunSums


def in_curves(sizes: EventSizes, result: SystemResult) -> Quantities:
    can_change, system = floats(sizes.of_states_in_curves[1] > 0), sizes.in_curves
    down = system["unavailability"] * can_change
    importance = _importance(sizes, floats(1.0), can_change, down) | _savings(
        sizes, floats(1.0), can_change, system
    )
    moves = _quantities(system, floats([1.0]), *sizes.of_states_in_curves, importance)
    moves = combine(lambda size: size[..., None] / (result.runs or 1), moves)
    return _with_production(moves, sizes.layout.target.at(result.time))


def in_averages(sizes: EventSizes, result: SystemResult, strata: int, sums: RunSums) -> Quantities:
    """With `strata`, importance was sampled at so many times in a run, and each stands for its share."""
    layout, runs, horizon = sizes.layout, sums.runs, sizes.layout.time.end
    visits = Visits(np.concatenate(sizes.lengths), result.average.states, runs * horizon)
    lengths, outputs, burst = _events(sizes, visits)
    system, sample = sizes.in_integrals(lengths, outputs), horizon / strata if strata else 0.0
    down, failures = system["unavailability"], sizes.in_curves["unavailability"] * burst
    system |= {"failure_rate": failures, "outage_rate": max(failures, sizes.rises)}
    system["planned_rate"] = failures * bool(layout.plans_of)
    own, critical = _times_degraded_and_critical(sizes, visits)
    critical = np.maximum(critical, sample)
    importance = _importance(sizes, critical, np.clip(own, sample, critical), np.minimum(own, down))
    importance["failure_share"] = floats(failures * (sizes.jumps > 0))
    # A stretch that is drawn from a pool stands for the whole of it.
    pools, pooled_time = sums.totals.means[[POOLS, POOLED_TIME]]
    importance |= _savings(sizes, critical, own, system, pooled_time / pools if pools else 0.0)
    shares = importance["loss_contribution"]
    system["planned_shortfall"] = shares[list(layout.plans_of)].max(initial=0.0)
    levels = _time_at(sizes, result.average.level_values, lengths, outputs)
    moves = _quantities(system, levels, *sizes.of_states_in_integrals, importance)
    if result.average.blocks:
        blocks = by_name(
            layout.blocks, mean=_in_blocks(sizes), loss_contribution=_in_sets(layout.blocks, shares)
        )
        moves = replace(moves, blocks=blocks)
    if result.average.groups:
        moves = replace(
            moves, groups=by_name(layout.groups, loss_contribution=_in_sets(layout.groups, shares))
        )
    moves = combine(lambda size: size / (runs * horizon), moves)
    return _with_production(moves, layout.target.integral(horizon) / horizon)


def in_periods(
    sizes: EventSizes, result: SystemResult, at_a_time: Quantities, on_average: Quantities
) -> Periods | None:
    """The periods' errors, widened. An event weighs more in a shorter span, but no more than at one time."""
    periods, errors, layout = result.periods, result.period_errors, sizes.layout
    if not (periods and errors):
        return None
    lengths = periods.end - periods.start
    weights, most = layout.time.end / lengths, at_a_time.system
    system = {
        key: np.minimum(size * weights, most.get(key, np.inf))
        for key, size in on_average.system.items()
        if key != "production_availability"
    }
    demanded = np.diff(layout.target.integral(layout.period_edges)) / lengths
    shares = _in_sets(layout.parts if periods.parts else {}, on_average.importance["loss_contribution"])
    parts = by_name(periods.parts, loss_contribution=np.minimum(shares[:, None] * weights, most["mean"]))
    return replace(
        errors,
        system=widened_system(periods.system, errors.system, system | _production(system["loss"], demanded)),
        parts=combine_named(with_unseen, errors.parts, parts),
    )


def _production(loss: Floats, demanded: Floats) -> dict[str, Floats]:
    share = floats(loss / np.where(demanded > 0, demanded, np.nan))
    return {"supplied": loss, "production_availability": share, "loss": loss, "design_shortfall": 0 * loss}


def _with_production(moves: Quantities, demanded: Floats) -> Quantities:
    return replace(moves, system={**moves.system, **_production(moves.system["shortfall"], demanded)})


def _savings(
    sizes: EventSizes, critical: Floats, own: Floats, system: Mapping[str, float], pool: float = 0.0
) -> dict[str, Floats]:
    """The measures against the demand, for units that are `critical`, and degraded, for so long."""
    matters, monotone = sizes.jumps > 0, sizes.layout.graph.monotone
    # Unless it is monotone, a system may also be short only with a unit at its best.
    down = np.maximum(np.minimum(own, system["unavailability"] if monotone else np.inf), pool) * matters
    loss = np.minimum(own * sizes.jumps, system["shortfall"] if monotone else np.inf)
    return {
        **dict.fromkeys(["shortfall_saved", "loss_contribution"], np.maximum(loss, pool * sizes.jumps)),
        **dict.fromkeys(["birnbaum", "risk_achievement_worth"], np.maximum(critical * matters, down)),
        "risk_reduction_worth": np.maximum(down, system["unavailability"]),
        "fussell_vesely": down,
    }


def _in_sets(sets: UnitSets, shares: Floats) -> Floats:
    return floats([min(shares[list(units)].sum(), shares.max()) for units in sets.values()])


def _in_blocks(sizes: EventSizes) -> Floats:
    """[block]: the most by which one event changes the integral of its output."""
    layout = sizes.layout
    widths = floats([np.ptp(layout.graph.bounds[node]) for node in layout.block_nodes.values()])
    lengths = floats([sizes.longest[list(units)].max(initial=0.0) for units in layout.blocks.values()])
    return floats(np.where(widths < np.inf, widths, sizes.span) * lengths)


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
