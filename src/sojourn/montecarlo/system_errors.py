"""The errors of a sampled system, by whichever method: what was never seen, the precision, and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sojourn.errors import counted
from sojourn.model.system import Layout
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.resources import TallyMean, resource_uses
from sojourn.montecarlo.statistics import with_unseen
from sojourn.results.base import Estimate
from sojourn.results.histories import LifeCycleCost
from sojourn.results.leads import sampled_lead_changes
from sojourn.results.measures import MEASURES
from sojourn.results.quantities import IN_OUTPUT_UNITS, NUMERATORS, RATES, RATIOS, Quantities, combine
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats

_FEW_RUNS = 30  # below it, a standard error is itself too uncertain for a 95% interval
_ROUGH = 0.25  # of a value: an error so large rests on a few events


def output_span(layout: Layout, curves: Quantities) -> float:
    """The range of the output: from the structure, or for a Python function from what has occurred."""
    low, high = layout.graph.bounds[layout.graph.root]
    if high - low < math.inf:
        return high - low
    seen = curves.level_values if len(curves.level_values) else curves.system["mean"]
    return float(np.ptp(np.append(seen, 0.0))) or 1.0


def largest_error(result: SystemResult, layout: Layout) -> float:
    """Among those that a precision covers. Errors in the output's units count against its range."""
    span = output_span(layout, result.curves) or 1.0
    return max(
        float(np.nanmax(errors, initial=0.0)) / (span if key in IN_OUTPUT_UNITS else 1.0)
        for part in (result.curve_errors, result.average_errors)
        for key, errors in {**part.system, **part.importance}.items()
        if key not in RATIOS and key not in RATES
    )


def allow_for_unseen(
    result: SystemResult,
    sizes: EventSizes,
    units: Sequence[int],
    in_curves: Quantities,
    in_averages: Quantities,
    tally: TallyMean,
) -> SystemResult:
    """Widen all the errors of a result in which `units` were simulated, and find its changes of lead.

    `in_curves` and `in_averages` hold how far one more rare event would move each estimate; for an
    importance measure that is a ratio, its numerator. The resources' figures are added, from `tally`.
    """
    assert result.runs and result.batches
    curve_errors = _widened(result.curves, result.curve_errors, in_curves)
    errors = _widened(result.average, result.average_errors, in_averages)
    horizon, moves = sizes.layout.time.end, {key: float(size) for key, size in in_averages.system.items()}
    cost, moves["cost"] = _cost(result, sizes, units, moves.get("shortfall", 0.0) * horizon)
    delivered = Estimate(result.delivered.mean.value, float(errors.system["mean"]) * horizon)
    first_drop = result.first_drop and replace(
        result.first_drop, error=with_unseen(result.first_drop.error, in_curves.system["unavailability"])
    )
    return replace(
        result,
        curve_errors=curve_errors,
        average_errors=errors,
        lead_changes=sampled_lead_changes(result.time, list(result.state_names), result.curves, curve_errors),
        delivered=replace(result.delivered, mean=delivered),
        first_drop=first_drop,
        cost=cost,
        batches=replace(result.batches, event_sizes=moves),
        **resource_uses(sizes, result.runs, tally),
    )


@np.errstate(divide="ignore", invalid="ignore")
def _widened(values: Quantities, errors: Quantities, sizes: Quantities) -> Quantities:
    system, importance = widened_system(values.system, errors.system, sizes.system), {}
    for key, value in values.importance.items():
        error, size, ratio = errors.importance[key], sizes.importance[key], MEASURES[key].ratio
        if not ratio:
            importance[key] = with_unseen(error, size)
            continue
        whole = ratio[ratio[0] == key]  # the system's quantity, which may be the numerator
        known, moved = values.system[whole], sizes.system[whole]
        if whole == ratio[0]:
            error = with_unseen(error, np.maximum(moved, value * size) * value / known)
            importance[key] = _over_small_count(error, error / value)
            continue
        error = with_unseen(error, np.maximum(size, np.abs(value) * moved) / known)
        if MEASURES[key].reads == "down":
            importance[key] = _over_small_count(error, system[whole] / known)
        else:  # a share
            importance[key] = np.where(value < 0, error, np.minimum(error, 0.5))
    rest = combine(with_unseen, replace(errors, system={}, importance={}), sizes)
    return replace(rest, system=system, importance=importance)


@np.errstate(divide="ignore", invalid="ignore")
def widened_system(
    values: Mapping[str, Floats], errors: Mapping[str, Floats], sizes: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The errors of the system's quantities, where one more event would move them by `sizes`."""
    widened = {}
    for key, error in errors.items():
        if below := RATIOS.get(key):
            size = np.maximum(sizes[NUMERATORS[key]], values[key] * sizes[below]) / values[below]
        widened[key] = with_unseen(error, size if below else sizes[key])
    if "mean_up_time" in widened:
        count = RATIOS["mean_up_time"]
        widened["mean_up_time"] = _over_small_count(widened["mean_up_time"], widened[count] / values[count])
    return widened


def _over_small_count(error: Floats, doubt: Floats) -> Floats:
    """The error of a ratio whose denominator has this relative error. Its inverse has a long upper tail."""
    return floats(error * (1 + 4 * doubt**2))


def _more(estimate: Estimate, size: float) -> Estimate:
    return Estimate(estimate.value, float(with_unseen(estimate.error, size)))


def _cost(
    result: SystemResult, sizes: EventSizes, units: Sequence[int], shortfall: float
) -> tuple[LifeCycleCost | None, float]:
    """The cost with wider errors, and the most by which one more event would move its mean."""
    if not (result.cost and result.runs):
        return None, 0.0
    prices = _prices(sizes, set(units))
    moves = [prices.get((item.kind, item.name), 0.0) / result.runs for item in result.cost.breakdown]
    items = []
    for at, item in enumerate(result.cost.breakdown):
        if item.kind == "shortfall":
            moves[at] = sizes.layout.cost.per_shortfall * shortfall
        elif item.kind == "maintenance" and item.value and item.error <= 1e-12 * item.value:
            moves[at] = 0.0  # it was done on its dates in every run
        items.append(replace(item, error=float(with_unseen(item.error, moves[at]))))
    most = max(moves, default=0.0)
    total = replace(result.cost.total, mean=_more(result.cost.total.mean, most))
    return LifeCycleCost(total, tuple(items)), most


def _prices(sizes: EventSizes, simulated: set[int]) -> Mapping[tuple[str, str], float]:
    """The most that one event adds to each line of the cost."""
    layout, prices = sizes.layout, {}
    for at, (name, unit) in enumerate(layout.units.items()):
        costs = [(s.cost.per_entry, s.cost.per_time) if s.cost else (0, 0) for s in unit.states.values()]
        if at in simulated:
            per_entry, per_time = floats(costs).T
            prices["component", name] = float(per_entry.sum() + np.ptp(per_time) * sizes.longest[at])
    return prices | {op.item: op.event_cost for op in layout.operations if simulated.intersection(op.units)}


def sampling_warnings(result: SystemResult) -> Iterator[str]:
    """Where the runs were too few to pin down the unavailability."""
    assert result.runs
    runs = counted(result.runs, "run")
    if result.runs < _FEW_RUNS:
        yield f"With only {runs}, the standard errors are unreliable."
        return
    if "unavailability" not in result.average.system:
        return
    value, error = (float(part.system["unavailability"]) for part in (result.average, result.average_errors))
    curve, curve_error = (part.system["unavailability"] for part in (result.curves, result.curve_errors))
    if error > _ROUGH * value:
        seen = f"Too few drops below the demand were seen in {runs} to pin down the unavailability. It is"
        if value == 0:
            seen = (
                f"No time below the demand was seen in {runs}. The unavailability is not known to be 0, but"
            )
        yield f"{seen} probably below {value + 2 * error:.2g}. Use more runs."
    elif value and 2 * np.count_nonzero(curve_error > 2 * _ROUGH * curve) > len(curve) + 1:
        yield (
            f"At most single times, {runs} show too few drops below the demand, so the curves of "
            "unavailability, shortfall and diagnosis are rough: see their errors. The average unavailability "
            f"uses all times, and has an error of {100 * error / value:.2g}%."
        )
