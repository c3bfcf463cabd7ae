"""From sums over runs to curves and averages, each with its standard error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.laws.steps import Steps
from sojourn.model import rounding
from sojourn.model.system import Layout
from sojourn.montecarlo.statistics import RunningMoments, share_error, standard_error
from sojourn.results.measures import MEASURES
from sojourn.results.periods import Periods
from sojourn.results.quantities import Quantities, by_name
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.simulation.kernels import tally as columns
from sojourn.simulation.kernels.tally import Tally
from sojourn.simulation.sums import RunSums

Pair = tuple[Floats, Floats]
"""Values, and their standard errors."""

_RESIDUE = 1e-12  # of the largest value of a curve: what adding up its differences can leave of 0
_NOTHING_LEFT = 1e-9  # of the time below demand: what rounding can leave when all of it is saved

_TOTALS = {
    "next": columns.NEXT,
    "previous": columns.PREVIOUS,
    "next_impact": columns.NEXT_IMPACT,
    "previous_impact": columns.PREVIOUS_IMPACT,
    "improvement": columns.IMPROVEMENT,
    "diagnosis": columns.DIAGNOSIS,
    "failure_share": columns.FAILURE_SHARE,
    "shortfall_saved": columns.LOSS_SAVED,
    "loss_contribution": columns.CONTRIBUTION,
    "birnbaum": columns.BIRNBAUM,
    "risk_achievement_worth": columns.RISK,
    "risk_reduction_worth": columns.DOWN_SAVED,
    "fussell_vesely": columns.DOWN_SAVED,
}


def curves_of(
    sums: RunSums, tally: Tally, layout: Layout, measures: Sequence[str]
) -> tuple[Quantities, Quantities]:
    runs, output, time = sums.totals.runs, sums.curves["output"], layout.time.grid
    excess, error = _mean(output[:, 0], output[:, 1], runs)
    system = {"mean": (_without_residue(sums.reference + excess, abs(sums.reference)), error)}
    down = _running(output[:, 2])
    if is_held_against_demand(tally):
        system["availability"] = _share(runs - down, runs)
        system["unavailability"] = _share(down, runs)
        system["shortfall"] = _mean(output[:, 3], output[:, 4], runs)
    system |= _production(system, layout.target.at(time), _design_shortfall(layout).at(time))
    importance = {key: _importance_curves(key, sums, down) for key in measures if MEASURES[key].has_curves}
    states = _share(_running(sums.curves["state"]), runs)
    at_levels = _running(sums.levels.differences.T) if sums.levels else np.empty((0, len(down)))
    return _split(
        sums, system, _share(at_levels, runs), _unit_means(tally, states[0], runs), states, importance
    )


def _importance_curves(key: str, sums: RunSums, down: Floats) -> Pair:
    runs, curves = sums.totals.runs, sums.curves
    if key == "diagnosis":
        return _conditional_share(_running(curves["diagnosis"]), down)

    def differences(total: int) -> Floats:
        """[the values or their squares, time, unit]"""
        if total < columns.EFFECTS:
            return floats(np.moveaxis(curves["effect"][..., total], -1, 0))
        return floats(
            np.moveaxis(
                curves["saving"][..., :2] if total == columns.LOSS_SAVED else curves["saving"][..., 2:], -1, 0
            )
        )

    if key == "birnbaum":  # where both terms are not 0 they cancel, so the error is not too small
        values, squares = differences(columns.RISK) + differences(columns.DOWN_SAVED)
    else:
        values, squares = differences(_TOTALS[key])
    if not MEASURES[key].ratio:
        return _mean(values, squares, runs)
    # A term is 0 or ±1. Below the demand it can only take down time away, and above it only add some.
    values, squares = _running(values), _running(squares)
    when_down = (values + (squares if _TOTALS[key] == columns.DOWN_SAVED else -squares)) / 2
    among = np.where(down > 0, down, np.nan)
    share = values / among
    error = standard_error(squares - 2 * share * when_down + share**2 * down, runs) * runs / among
    return _worth(key, (share, error))


def _worth(key: str, pair: Pair) -> Pair:
    """A measure, from its total as a share of the time below demand."""
    share, error = pair
    if key == "risk_achievement_worth":
        return 1 + share, error
    if key == "risk_reduction_worth":
        left = np.where(1 - share > _NOTHING_LEFT, 1 - share, np.nan)
        return 1 / left, error / left**2
    return (np.minimum(share, 1), error) if key == "fussell_vesely" else _clipped(pair)


def averages_of(
    sums: RunSums, tally: Tally, layout: Layout, measures: Sequence[str]
) -> tuple[Quantities, Quantities]:
    totals, horizon = sums.totals, tally.calendar.horizon
    values, errors = totals.means / horizon, totals.errors / horizon

    def average(index: Any) -> Pair:
        return floats(values[index]), floats(errors[index])

    importance = {}
    for key in measures:
        index = slice(tally.importance_at + _TOTALS[key], None, columns.UNIT_TOTALS)
        pair = _worth(key, totals.ratio(index)) if MEASURES[key].ratio else average(index)
        importance[key] = _clipped(pair) if MEASURES[key].reads == "change" else pair
    times = sums.levels.times if sums.levels else None
    levels = (
        _clipped((times.means / horizon, times.errors / horizon)) if times else (np.empty(0), np.empty(0))
    )
    system = _system_within(sums, tally, layout, np.array(0), np.zeros(()), floats(horizon))
    means, states = (
        average(slice(tally.means_at, tally.blocks_at)),
        average(slice(tally.states_at, tally.means_at)),
    )

    def with_sets(quantities: Quantities, own: Floats) -> Quantities:
        shares, count = own[tally.sets_at : tally.periods_at], tally.block_count
        blocks = {"mean": own[tally.blocks_at : tally.sets_at]}
        if not tally.losses.sharing:
            return replace(quantities, blocks=by_name(layout.blocks, **blocks))
        return replace(
            quantities,
            blocks=by_name(layout.blocks, **blocks, loss_contribution=shares[:count]),
            groups=by_name(layout.groups, loss_contribution=shares[count:]),
        )

    found = _split(sums, system, levels, means, _clipped(states), importance)
    return with_sets(found[0], values), with_sets(found[1], errors)


def periods_of(sums: RunSums, tally: Tally, layout: Layout) -> tuple[Periods, Periods] | tuple[None, None]:
    if not tally.period_width:
        return None, None
    start, end = layout.period_edges[:-1], layout.period_edges[1:]
    firsts = np.arange(tally.periods_at, tally.importance_at, tally.period_width)
    system = _system_within(sums, tally, layout, firsts, start, end)
    parts = np.arange(columns.PERIOD_TOTALS, tally.period_width)[:, None] + firsts
    values, errors = (
        Periods(
            start,
            end,
            {key: pair[side] for key, pair in system.items()},
            by_name(layout.parts, loss_contribution=own[parts] / (end - start)) if len(parts) else {},
        )
        for side, own in enumerate([sums.totals.means, sums.totals.errors])
    )
    return values, errors


def _system_within(
    sums: RunSums, tally: Tally, layout: Layout, first: Ints, start: Floats, end: Floats
) -> dict[str, Pair]:
    """The system's averages over some spans of time, whose totals begin at `first`."""
    totals, length = sums.totals, end - start

    def average(total: int) -> Pair:
        index = first + total
        return floats(totals.means[index] / length), floats(
            standard_error(totals.squares[index], totals.runs) / length
        )

    excess, error = average(columns.OUTPUT)
    system = {"mean": (_without_residue(floats(sums.reference + excess), abs(sums.reference)), error)}
    if is_held_against_demand(tally):
        down, error = _clipped(average(columns.DOWN_TIME))
        system["availability"], system["unavailability"] = (floats(1 - down), error), (down, error)
        system["shortfall"], system["failure_rate"] = average(columns.SHORTFALL), average(columns.FAILURES)
        system["planned_rate"], system["outage_rate"] = average(columns.PLANNED), average(columns.OUTAGES)
        index = first + columns.DOWN_TIME
        system["mean_up_time"] = _up_time(totals, index, length).ratio(index)
        system["mean_down_time"] = totals.ratio(index)
    demanded, design = (
        floats((steps.integral(end) - steps.integral(start)) / length)
        for steps in (layout.target, _design_shortfall(layout))
    )
    system |= _production(system, demanded, design)
    if tally.losses.sharing:
        system["planned_shortfall"] = average(columns.PLANNED_LOSS)
    return system


def is_held_against_demand(tally: Tally) -> bool:
    return tally.calendar.highest_threshold > -np.inf


def _design_shortfall(layout: Layout) -> Steps:
    levels, best = floats(layout.target.values), layout.best_output
    short = best < rounding.threshold(levels, layout.graph.slack[layout.graph.root])
    return replace(layout.target, values=tuple(((levels - best) * short).tolist()))


def _production(system: Mapping[str, Pair], demanded: Floats, design: Floats) -> dict[str, Pair]:
    mean, error = system["mean"]
    loss, error = system.get("shortfall") or (_without_residue(floats(demanded - mean), abs(demanded)), error)
    supplied = _without_residue(floats(demanded - loss), abs(demanded))
    whole = np.where(demanded > 0, demanded, np.nan)
    return {
        "supplied": (supplied, error),
        "production_availability": (floats(supplied / whole), floats(error / whole)),
        "loss": (loss, error),
        "design_shortfall": (design, np.zeros_like(design)),
    }


def _split(
    sums: RunSums,
    system: Mapping[str, Pair],
    levels: Pair,
    means: Pair,
    states: Pair,
    importance: Mapping[str, Pair],
) -> tuple[Quantities, Quantities]:
    """The values and the errors apart. An output that lasted no time at all is not a level."""
    level_values, lasted = np.empty(0), np.empty(0, dtype=bool)
    if sums.levels:
        lasted = (sums.levels.times.means > 0) | sums.levels.differences.any(axis=1)
        level_values = np.where(abs(sums.levels.values) <= sums.levels.slack, 0.0, sums.levels.values)
    values, errors = (
        Quantities(
            system={key: pair[side] for key, pair in system.items()},
            level_values=level_values[lasted],
            levels=levels[side][lasted],
            means=means[side],
            states=states[side],
            importance={key: pair[side] for key, pair in importance.items()},
        )
        for side in (0, 1)
    )
    return values, errors


def _clipped(pair: Pair) -> Pair:
    """A probability, which rounding may have taken just past its range."""
    return floats(np.clip(pair[0], 0, 1)), pair[1]


def _up_time(totals: RunningMoments, index: Ints, length: Floats) -> RunningMoments:
    """The system's totals with the time at or above demand in the place of that below it."""
    means, products = totals.means.copy(), totals.products.copy()
    means[index] = np.maximum(length - means[index], 0.0)
    products[index] *= -1
    return RunningMoments(totals.runs, means, totals.squares, products, totals.partners)


def _running(differences: NDArray[Any]) -> Floats:
    """The sums at each reporting time, with time as the last axis."""
    sums = np.array(differences[:-1].T, dtype=np.float64, order="C")
    return np.cumsum(sums, axis=-1, out=sums)


def _without_residue(values: Floats, size: Floats | float) -> Floats:
    values[np.abs(values) <= _RESIDUE * size] = 0.0
    return values


def _mean(differences: Floats, of_squares: Floats, runs: int) -> Pair:
    sums, squares = _running(differences), _running(of_squares)
    means = _without_residue(sums, np.abs(sums).max(axis=-1, keepdims=True)) / runs
    spread = _without_residue(squares - sums * means, squares.max(axis=-1, keepdims=True))
    return means, standard_error(spread, runs)


def _share(counts: Floats, runs: int) -> Pair:
    return counts / runs, share_error(counts / runs, runs)


@np.errstate(divide="ignore", invalid="ignore")
def _conditional_share(counts: Floats, among: Floats) -> Pair:
    shares = counts / among
    return shares, np.sqrt(shares * (1 - shares) / among)


def _unit_means(tally: Tally, shares: Floats, runs: int) -> Pair:
    sizes = tally.parts["states"]
    values, firsts = tally.conditions["value"][:, None], np.cumsum(sizes) - sizes
    means = np.add.reduceat(values * shares, firsts)
    spread = np.add.reduceat((values - np.repeat(means, sizes, axis=0)) ** 2 * shares, firsts)
    return means, standard_error(runs * spread, runs)
