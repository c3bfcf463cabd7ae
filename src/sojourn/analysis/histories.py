"""Add to an exact or hybrid result what only whole histories show: R(t), the MTTF and percentiles."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sojourn.errors import SojournError
from sojourn.model.chain import HoldingTime
from sojourn.model.system import Layout
from sojourn.montecarlo.driver import DEFAULT_RUNS
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Workers

# For the histories that nobody asked for:
_MOST_UNITS = 50
_LEAST_RUNS, _MOST_RUNS = 1_000, 4_000
_MOST_EVENTS = 6_000_000  # within the horizon
_MOST_EVENTS_PER_DROP = 50_000  # beyond it the runs would show neither R(t) nor the MTTF
_SEED = 0


def with_histories(
    result: SystemResult, layout: Layout, settings: Settings, workers: Workers, progress: Progress
) -> SystemResult:
    """`settings` are as the user gave them."""
    if settings.histories:
        runs = DEFAULT_RUNS if settings.histories is True else settings.histories
        return _added(result, layout, replace(settings, runs=runs), workers, progress)
    if runs := _default_runs(result, layout, settings):
        # An exact result must not change from one call to the next.
        seed = _SEED if settings.seed_is_drawn and result.seed is None else settings.seed
        with suppress(SojournError):  # what was asked for has been done
            return _added(result, layout, replace(settings, runs=runs, seed=seed), workers, silent)
    return result


def _added(
    result: SystemResult, layout: Layout, settings: Settings, workers: Workers, progress: Progress
) -> SystemResult:
    from sojourn.simulation.engine import simulate

    plain = replace(layout, time=replace(layout.time, period=None, unit=None), block_nodes={})
    settings = replace(settings, importance=False, precision=None, histories=settings.runs)
    found, cost = simulate(plain, settings, workers, progress), result.cost
    if cost and found.cost:
        cost = replace(cost, total=replace(cost.total, percentiles=found.cost.total.percentiles))
    return replace(
        result,
        runs=found.runs if result.method == "exact" else result.runs,
        histories=found.runs,
        seed=found.seed,
        delivered=replace(result.delivered, percentiles=found.delivered.percentiles),
        first_drop=result.first_drop or found.first_drop,
        cost=cost,
    )


def _default_runs(result: SystemResult, layout: Layout, settings: Settings) -> int:
    """A small system that is up or down is judged by its R(t) and MTTF, so it gets them unasked."""
    plain = settings.histories is None and settings.importance is True and not settings.draws
    if not (plain and settings.method == "auto" and result.first_drop is None and layout.demand):
        return 0
    if (
        len(set(layout.demand.values)) > 1
        or len(result.average.levels) > 2
        or len(layout.units) > _MOST_UNITS
    ):
        return 0
    events = _events_per_run(result, layout)
    if (
        not 0
        < events
        <= _MOST_EVENTS_PER_DROP * float(result.average.system["outage_rate"]) * layout.time.end
    ):
        return 0
    runs = int(min(_MOST_EVENTS / events, _MOST_RUNS)) // 100 * 100
    return runs if runs >= _LEAST_RUNS else 0


def _events_per_run(result: SystemResult, layout: Layout) -> float:
    """About how many, from the time in each state. It is found without compiling the simulator."""
    horizon = layout.time.end
    turns = [
        _turns(stay, unit.chain.age, horizon) for unit in layout.units.values() for stay in unit.chain.stays
    ]
    dates = sum(horizon / plan.interval for plans in layout.plans_of.values() for plan in plans)
    return float(np.dot(result.average.states, turns)) + 2 * dates


def _turns(stay: HoldingTime, age: float, horizon: float) -> float:
    """How often a state would end if it began anew each time."""
    if stay.duration is None or stay.instant:
        return 0.0
    used = (
        horizon if stay.trend is None else stay.trend.cumulative(age + horizon) - stay.trend.cumulative(age)
    )
    return float(used / stay.duration.mean())
