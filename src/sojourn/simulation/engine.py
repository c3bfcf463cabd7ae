"""Simulate a whole system: draw its units' paths, replay them through the structure, and add them up."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

from sojourn.model.system import Layout
from sojourn.results.leads import sampled_lead_changes
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Threads, Workers
from sojourn.simulation import cautions
from sojourn.simulation.blocks import Job, run_block
from sojourn.simulation.encoding.operations import encode_fleet
from sojourn.simulation.encoding.tally import encode_tally
from sojourn.simulation.histories import Histories
from sojourn.simulation.pilot import Plan, plan_of
from sojourn.simulation.precision import Goal
from sojourn.simulation.quantities import averages_of, curves_of
from sojourn.simulation.sums import Sums

DEFAULT_RUNS = 10_000
_MOST_WORK = 2e10  # events, for a precision with no cap on the runs: some minutes
_MOST_RUNS = 100_000_000


def simulate(layout: Layout, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    """Simulate `runs` histories; or with a `precision`, as many as that takes and at most `runs`.

    The result depends on the seed, and not on the workers.
    """
    runs, precision, previous = settings.runs, settings.precision, settings.previous
    encoded = encode_fleet(layout)
    tally, sources = encode_tally(layout, encoded, importance=settings.importance, previous=previous)
    job = Job(
        encoded, tally, {index: layout.graph.gate(node) for index, node in sources.items()}, settings.seed
    )
    plan = plan_of(job)
    tally.strata = plan.strata
    goal = None if precision is None else Goal(precision, layout, tally)
    if runs is None:
        runs = int(min(max(_MOST_WORK / plan.work, DEFAULT_RUNS), _MOST_RUNS)) if goal else DEFAULT_RUNS
    if isinstance(workers, Threads):
        workers = Threads(min(workers.jobs, plan.most_threads))
    histories = Histories(layout, encoded)
    sums = _run(job, plan, runs, goal, histories, workers, progress)
    result = _result(layout, job, sums, histories, previous)
    warnings = [
        *cautions.of_operations(layout),
        *cautions.of_rare_events(layout, result, histories.runs_with_drop),
        *(goal.misses(sums) if goal else ()),
    ]
    if sums.levels is None:
        warnings.append(
            f"The output takes more than {tally.most_levels:,} values, so its distribution is left out."
        )
    return replace(result, warnings=tuple(warnings))


def _run(
    job: Job,
    plan: Plan,
    runs: int,
    goal: Goal | None,
    histories: Histories,
    workers: Workers,
    progress: Progress,
) -> Sums:
    sums: Sums | None = None
    abandoned = job.abandoned
    try:
        with closing(workers.map(run_block, job, plan.blocks(runs))) as blocks:
            for block in blocks:
                assert block.outcomes is not None
                histories.add(block.outcomes)
                sums = sums.absorb(block, most_levels=job.tally.most_levels) if sums else block.owned()
                done = sums.totals.runs
                if goal and goal.is_reached(sums):
                    progress(done, done)
                    break
                progress(done, math.ceil(min(max(goal.expected_runs, done + 1), runs)) if goal else runs)
    finally:
        abandoned.set()
    assert sums is not None
    return sums


def _result(layout: Layout, job: Job, sums: Sums, histories: Histories, previous: str) -> SystemResult:
    time, demand = layout.time.grid, layout.demand
    curves, curve_errors = curves_of(sums, job.tally, demand=demand is not None)
    average, average_errors = averages_of(sums, job.tally, demand=demand is not None)
    return SystemResult(
        method="simulation",
        unit=layout.time.unit,
        runs=sums.totals.runs,
        seed=job.seed,
        previous=previous,
        time=time,
        demand=None if demand is None else demand.at(time),
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=curves,
        average=average,
        curve_errors=curve_errors,
        average_errors=average_errors,
        lead_changes=sampled_lead_changes(time, list(layout.units), curves, curve_errors),
        delivered=histories.delivered(sums),
        first_drop=histories.first_drop(),
        cost=histories.cost(sums),
        crews=histories.crews(sums),
        events=sums.events,
        batches=histories.batches(sums),
    )
