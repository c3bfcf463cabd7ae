"""Simulate a whole system: draw its units' paths, replay them through the structure, and add them up."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from sojourn.model.system import Layout
from sojourn.montecarlo.driver import StoppingRule, most_runs, run_blocks
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.system_errors import allow_for_unseen, largest_error, output_span, sampling_warnings
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Threads, Workers
from sojourn.simulation import unseen
from sojourn.simulation.blocks import SimulationJob, run_block
from sojourn.simulation.encoding.operations import encode_simulator
from sojourn.simulation.encoding.tally import encode_tally
from sojourn.simulation.histories import Histories
from sojourn.simulation.pilot import run_pilot
from sojourn.simulation.quantities import averages_of, curves_of
from sojourn.simulation.sums import RunSums
from sojourn.simulation.warnings import unseen_state_warnings


def simulate(layout: Layout, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    """Simulate `runs` histories; or with a `precision`, as many as that takes and at most `runs`.

    The result depends on the seed, and not on the workers.
    """
    encoded = encode_simulator(layout)
    tally, sources = encode_tally(
        layout, encoded, importance=bool(settings.importance), previous=settings.previous
    )
    gates = {index: layout.graph.gate(node) for index, node in sources.items()}
    job, histories = SimulationJob(encoded, tally, gates, settings.seed), Histories(layout, encoded)
    pilot = run_pilot(job)
    tally.strata, runs = pilot.strata, most_runs(settings, pilot.work)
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


def _result(
    layout: Layout, job: SimulationJob, sums: RunSums, histories: Histories, settings: Settings
) -> SystemResult:
    time, demand = layout.time.grid, layout.demand
    curves, curve_errors = curves_of(sums, job.tally, demand=demand is not None)
    average, average_errors = averages_of(sums, job.tally, demand=demand is not None)
    result = SystemResult(
        method="simulation",
        unit=layout.time.unit,
        runs=sums.runs,
        seed=job.seed,
        previous=settings.previous,
        time=time,
        demand=None if demand is None else demand.at(time),
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=curves,
        average=average,
        curve_errors=curve_errors,
        average_errors=average_errors,
        delivered=histories.delivered(sums),
        first_drop=histories.first_drop(),
        cost=histories.cost(sums),
        events=sums.events,
        batches=histories.batches(sums),
    )
    sizes = EventSizes(layout, output_span(layout, curves))
    moves = unseen.in_curves(sizes, sums.runs), unseen.in_averages(sizes, result, job.tally.strata)
    return allow_for_unseen(result, sizes, range(len(layout.units)), *moves, partial(histories.tally, sums))
