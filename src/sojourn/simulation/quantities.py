"""From sums over runs to curves and averages, each with its standard error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.montecarlo.statistics import RunningMoments, share_error, standard_error
from sojourn.results.measures import MEASURES
from sojourn.results.quantities import Quantities
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.kernels import tally as columns
from sojourn.simulation.kernels.tally import Tally
from sojourn.simulation.sums import RunSums

Pair = tuple[Floats, Floats]
"""Values, and their standard errors."""

_RESIDUE = 1e-12  # of the largest value of a curve: what adding up its differences can leave of 0


def curves_of(sums: RunSums, tally: Tally, *, demand: bool) -> tuple[Quantities, Quantities]:
    runs, output = sums.totals.runs, sums.curves["output"]
    excess, error = _mean(output[:, 0], output[:, 1], runs)
    system = {"mean": (_without_residue(sums.reference + excess, abs(sums.reference)), error)}
    down = _running(output[:, 2])
    if demand:
        system["availability"] = _share(runs - down, runs)
        system["unavailability"] = _share(down, runs)
        system["shortfall"] = _mean(output[:, 3], output[:, 4], runs)
    importance = {}
    if tally.importance:
        effects = sums.curves["effect"]
        for at, measure in enumerate(list(MEASURES)[: columns.EFFECTS]):
            importance[measure] = _mean(effects[:, :, 0, at], effects[:, :, 1, at], runs)
        if demand:
            importance["diagnosis"] = _conditional_share(_running(sums.curves["diagnosis"]), down)
    states = _share(_running(sums.curves["state"]), runs)
    at_levels = _running(sums.levels.differences.T) if sums.levels else np.empty((0, len(down)))
    return _split(
        sums, system, _share(at_levels, runs), _unit_means(tally, states[0], runs), states, importance
    )


def averages_of(sums: RunSums, tally: Tally, *, demand: bool) -> tuple[Quantities, Quantities]:
    totals, horizon = sums.totals, tally.calendar.horizon
    values, errors = totals.means / horizon, totals.errors / horizon

    def average(index: Any) -> Pair:
        return floats(values[index]), floats(errors[index])

    mean = _without_residue(floats([sums.reference + values[columns.OUTPUT]]), abs(sums.reference))[0]
    system = {"mean": (floats(mean), floats(errors[columns.OUTPUT]))}
    if demand:
        down, error = _clipped(average(columns.DOWN_TIME))
        system["availability"], system["unavailability"] = (floats(1 - down), error), (down, error)
        system["shortfall"], system["failure_rate"] = average(columns.SHORTFALL), average(columns.FAILURES)
        system["planned_rate"], system["outage_rate"] = average(columns.PLANNED), average(columns.OUTAGES)
        system["mean_up_time"] = _up_time(totals, horizon).ratio(columns.DOWN_TIME)
        system["mean_down_time"] = totals.ratio(columns.DOWN_TIME)
    importance = {}
    for at, measure in enumerate(list(MEASURES)[:7] if tally.importance else ()):
        index = slice(tally.importance_at + at, None, columns.UNIT_TOTALS)
        if at < columns.EFFECTS:
            importance[measure] = average(index) if at > columns.PREVIOUS else _clipped(average(index))
        elif demand:
            importance[measure] = _clipped(totals.ratio(index))
    times = sums.levels.times if sums.levels else None
    levels = (
        _clipped((times.means / horizon, times.errors / horizon)) if times else (np.empty(0), np.empty(0))
    )
    means = average(slice(tally.means_at, tally.importance_at))
    return _split(
        sums, system, levels, means, _clipped(average(slice(tally.states_at, tally.means_at))), importance
    )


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


def _up_time(totals: RunningMoments, horizon: float) -> RunningMoments:
    """The system's totals with the time at or above demand in the place of that below it."""
    means, products = totals.means.copy(), totals.products.copy()
    means[columns.DOWN_TIME] = max(horizon - means[columns.DOWN_TIME], 0.0)
    products[columns.DOWN_TIME] *= -1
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
