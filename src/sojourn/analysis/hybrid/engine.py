"""The hybrid method: simulate some modules apart, and apply the exact structure to their counts.

Every quantity but the ratios is linear in each leaf's distribution, and the leaves are sampled independently.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sojourn.analysis.hybrid.blocks import HybridJob, HybridSums, blocks_of, run_block
from sojourn.analysis.hybrid.cells import TimeCells, choose_cells, instant_of
from sojourn.analysis.hybrid.counted import PathCounter, moves_in, turns_of
from sojourn.analysis.hybrid.estimates import JackknifeEstimator
from sojourn.analysis.hybrid.evaluation import SolvedPart
from sojourn.analysis.hybrid.segments import Segments
from sojourn.analysis.route import HYBRID_PASSES, Route, most_hybrid_columns
from sojourn.exact.assembly.averaging import distinct_edges, first_edges
from sojourn.exact.assembly.combine import Assembly, once_each
from sojourn.exact.assembly.demand import Rises
from sojourn.exact.assembly.leaves import Moments
from sojourn.laws.steps import Steps
from sojourn.montecarlo.driver import DEFAULT_RUNS, StoppingRule, most_runs, run_blocks
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.system_errors import largest_error, sampling_warnings
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Workers
from sojourn.simulation.paths import PathSampler

_FIRST_PILOT_RUNS = 4
_PILOT_MOVES = 400_000  # of all modules
_MOST_PILOT_RUNS = 100_000
_MOVES_PER_BLOCK = 500_000  # of one module
_MOST_RUNS_PER_BLOCK = 32_768
_WORK_PER_MOVE = 5  # in events of a plain simulation
_SECONDS_FOR_EXTRA_CELLS = 2.0
_EXTRA_EDGES = (200, 4_000)
_UNRESOLVED = (
    "The simulated components change at too many set times for the hybrid method to follow them all, so the "
    "averages may be further off than their errors say. The simulation method follows every one."
)


def solve_hybrid(route: Route, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    assembly, seed = route.assembly, settings.seed
    assert assembly is not None
    layout = assembly.layout
    sizes = EventSizes(layout, float(np.ptp(assembly.solver.levels)))
    samplers = {leaf: PathSampler(layout, own.module.units) for leaf, own in route.sampled.items()}
    moves = [
        1 + len(own.sample(seed, 0, _FIRST_PILOT_RUNS).time) / _FIRST_PILOT_RUNS for own in samplers.values()
    ]
    runs = most_runs(settings, _WORK_PER_MOVE * sum(moves))
    first_round = min(runs, DEFAULT_RUNS) if settings.precision else runs
    pilot_runs = int(min(max(_PILOT_MOVES / sum(moves), _FIRST_PILOT_RUNS), runs, _MOST_PILOT_RUNS))
    pilots = {
        leaf: Segments(own, samplers[leaf].sample(seed, 0, pilot_runs)) for leaf, own in route.sampled.items()
    }
    solved_part, counters, cells = _prepare(assembly, route, pilots, sizes, first_round)
    del pilots
    latest: dict[int, SystemResult] = {}

    def result_of(folds: HybridSums) -> SystemResult:
        if folds.runs not in latest:
            latest.clear()
            latest[folds.runs] = JackknifeEstimator(
                solved_part, counters, list(folds.by_index.values()), sizes
            ).result()
        return latest[folds.runs]

    def error(folds: HybridSums) -> float:
        return largest_error(result_of(folds), layout)

    rule = StoppingRule(settings.precision, error, next_look=first_round) if settings.precision else None
    blocks = blocks_of(
        runs, first_round, int(np.clip(_MOVES_PER_BLOCK / max(moves), 1, _MOST_RUNS_PER_BLOCK))
    )
    folds = run_blocks(
        run_block, HybridJob(samplers, counters, seed), blocks, runs, workers, progress, rule=rule
    )
    result = result_of(folds)
    warnings = (
        *sampling_warnings(result),
        *(() if cells.resolved else [_UNRESOLVED]),
        *assembly.solver.notes,
        *(rule.warnings(folds) if rule else ()),
    )
    tolerance = settings.tolerance or DEFAULT_TOLERANCE
    result = replace(result, seed=seed, tolerance=tolerance, previous=settings.previous, warnings=warnings)
    if not settings.sensitivity:
        return result
    from sojourn.analysis.sensitivity.engine import with_sensitivity
    from sojourn.analysis.sensitivity.hybrid import Counted

    counted = Counted.of(route, cells, list(folds.by_index.values()), moves)
    return with_sensitivity(result, layout, route, settings, workers, progress, counted)


def _prepare(
    assembly: Assembly, route: Route, pilots: Mapping[int, Segments], sizes: EventSizes, runs: int
) -> tuple[SolvedPart, dict[int, PathCounter], TimeCells]:
    layout, horizon = assembly.layout, assembly.layout.time.end
    demand = layout.demand or Steps((0.0,), (0.0,))
    affordable = int(np.clip(_SECONDS_FOR_EXTRA_CELLS / (2 * HYBRID_PASSES * assembly.work), *_EXTRA_EDGES))
    solved_edges = first_edges({leaf.law for leaf in route.solved.values()}, layout, affordable)
    most = most_hybrid_columns(route.sampled.values()) // 2
    others = solved_edges, demand.changes(0.0, horizon)
    affordable = max(min(affordable, most // 4), 1)
    cells = choose_cells(layout, pilots, sizes.lengths, others, runs=runs, affordable=affordable, most=most)
    of_solved = once_each(list(route.solved.values()), lambda leaf: leaf.jumps(horizon))
    jumps = dict(zip(route.solved, of_solved, strict=True))
    turns = {leaf: np.unique(turns_of(pilot, cells.instants)) for leaf, pilot in pilots.items()}
    turns = {leaf: own[own >= 0] for leaf, own in turns.items()}
    when = {leaf: (own.time, own.phase, own.member) for leaf, own in jumps.items()}
    when |= {leaf: moves_in(own, cells.instants, len(assembly.members[leaf])) for leaf, own in turns.items()}
    moments = [
        Moments(time, phase, np.array(assembly.members[at])[who]) for at, (time, phase, who) in when.items()
    ]
    rises = Rises.until(demand, horizon)
    apart = instant_of(np.sort(Moments.joined(moments).time), rises.time) >= 0
    moments.append(Moments.of_demand_steps(rises.time[apart]))
    wanted = Moments.joined(moments).distinct()[0] if layout.demand else Moments.settled(np.empty(0))
    counters = {
        leaf: PathCounter(own, layout.time.grid, cells, turns[leaf], wanted)
        for leaf, own in route.sampled.items()
    }
    edges = distinct_edges(np.append(cells.edges, solved_edges), horizon)
    return SolvedPart(assembly, route.solved, jumps, edges, (rises[~apart], rises[apart])), counters, cells
