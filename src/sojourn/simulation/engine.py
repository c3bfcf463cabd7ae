"""Simulate a whole system: draw its units' paths, replay them through the structure, and add them up."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from sojourn.model.system import Layout
from sojourn.montecarlo.driver import StoppingRule, most_runs, run_blocks
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.system_errors import allow_for_unseen, largest_error, output_span, sampling_warnings
from sojourn.results.measures import chosen_measures
from sojourn.results.quantities import AGAINST_DEMAND, OF_FAILURES
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Threads, Workers
from sojourn.simulation import unseen
from sojourn.simulation.blocks import SimulationJob, run_block
from sojourn.simulation.histories import Histories
from sojourn.simulation.pilot import run_pilot
from sojourn.simulation.quantities import averages_of, curves_of, is_held_against_demand, periods_of
from sojourn.simulation.sums import RunSums
from sojourn.simulation.time_to_drop import mean_time_to_drop
from sojourn.simulation.warnings import unseen_state_warnings

_FOLLOWED, _FOLLOWED_WITHOUT_IMPORTANCE, _FOLLOWED_SHARE = 4_000, 1_000, 0.01


def simulate(layout: Layout, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    """Simulate `runs` histories; or with a `precision`, as many as that takes and at most `runs`.

    The result depends on the seed, and not on the workers.
    """
    measures = chosen_measures(settings.importance, has_demand=layout.demand is not None)
    job = SimulationJob.of(layout, settings.seed, measures, settings.previous)
    tally, pilot = job.tally, run_pilot(job)
    tally.strata, runs = pilot.strata, most_runs(settings, pilot.work)
    histories = Histories(layout, job.encoded, _most_followed(settings, runs))
    if isinstance(workers, Threads):
        workers = Threads(min(workers.jobs, pilot.most_threads))

    def error(sums: RunSums) -> float:
        return largest_error(_result(layout, job, sums, histories, settings), layout)

    rule = StoppingRule(settings.precision, error) if settings.precision else None
    abandoned, blocks = job.abandoned, pilot.blocks(runs)
    try:
        sums = run_blocks(run_block, job, blocks, runs, workers, progress, rule=rule, observe=histories.add)
    finally:
        abandoned.set()
    result = _result(layout, job, sums, histories, settings)
    if result.first_drop:
        mean = mean_time_to_drop(layout, job.seed, histories.until_horizon, sums.events, workers)
        result = replace(result, first_drop=replace(result.first_drop, mean=mean))
    warnings = [
        *sampling_warnings(result),
        *unseen_state_warnings(layout, result),
        *(rule.warnings(sums) if rule else ()),
    ]
    if sums.levels is None:
        warnings.append(
            f"The output takes more than {tally.most_levels:,} values, so its distribution is left out."
        )
    return replace(result, warnings=tuple(warnings))


def _most_followed(settings: Settings, runs: int) -> int:
    """The runs that may be followed past the horizon for the MTTF. Unasked, that must add little work."""
    if settings.histories is not None:
        return runs if settings.histories is True else settings.histories
    usual = _FOLLOWED if settings.importance else _FOLLOWED_WITHOUT_IMPORTANCE
    return min(max(usual, int(_FOLLOWED_SHARE * min(runs, settings.runs or 0))), runs)


def _result(
    layout: Layout, job: SimulationJob, sums: RunSums, histories: Histories, settings: Settings
) -> SystemResult:
    time, demand = layout.time.grid, layout.demand
    measures = chosen_measures(settings.importance, has_demand=demand is not None)
    curves, curve_errors = curves_of(sums, job.tally, layout, measures)
    average, average_errors = averages_of(sums, job.tally, layout, measures)
    periods, period_errors = periods_of(sums, job.tally, layout)
    result = SystemResult(
        method="simulation",
        unit=layout.time.unit,
        runs=sums.runs,
        histories=sums.runs,
        seed=job.seed,
        previous=settings.previous,
        time=time,
        demand=None if demand is None else demand.at(time),
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=curves,
        average=average,
        curve_errors=curve_errors,
        average_errors=average_errors,
        periods=periods,
        period_errors=period_errors,
        delivered=histories.delivered(sums),
        first_drop=histories.first_drop(),
        cost=histories.cost(sums),
        events=sums.events,
        batches=histories.batches(sums, held=is_held_against_demand(job.tally)),
    )
    sizes = EventSizes(layout, output_span(layout, curves))
    moves = unseen.in_curves(sizes, result), unseen.in_averages(sizes, result, job.tally.strata, sums)
    result = allow_for_unseen(result, sizes, range(len(layout.units)), *moves, partial(histories.tally, sums))
    result = replace(result, period_errors=unseen.in_periods(sizes, result, *moves))
    return result if demand else _without_demand(result)


def _without_demand(result: SystemResult) -> SystemResult:
    """The best output stood in for the demand. The figures that need a stated one are taken out."""
    parts = {}
    for name in ("curves", "curve_errors", "average", "average_errors", "periods", "period_errors"):
        if part := getattr(result, name):
            kept = {key: own for key, own in part.system.items() if key not in AGAINST_DEMAND + OF_FAILURES}
            parts[name] = replace(part, system=kept)
    return replace(result, **parts)
