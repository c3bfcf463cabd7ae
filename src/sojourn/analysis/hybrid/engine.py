"""Run the hybrid method's batches, and turn their sums into a result with standard errors.

The curves come from the laws pooled over all runs, with jackknife errors; the averages are means over
independent folds of the runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from sojourn.analysis.hybrid.batch import Job, Sums, run_batch, with_solved
from sojourn.analysis.hybrid.cautions import cautions
from sojourn.analysis.route import FOLDS, Route
from sojourn.exact.assembly import averaging
from sojourn.exact.assembly.bounds import error_bounds
from sojourn.exact.assembly.costs import add_costs, certain_costs, running_costs
from sojourn.exact.assembly.leaves import Doubt
from sojourn.exact.assembly.ledger import IN_OUTPUT_UNITS, RATIOS, Ledger
from sojourn.exact.engine import lattice_warnings
from sojourn.results.base import Estimate
from sojourn.results.histories import Batches, CostItem, CrewUse, LifeCycleCost, Total
from sojourn.results.leads import sampled_lead_changes
from sojourn.results.quantities import AGAINST_DEMAND, RATES, Quantities, combine
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Workers
from sojourn.simulation.engine import DEFAULT_RUNS
from sojourn.simulation.paths import PathSampler

_CELLS = 256
_MOST_EXTRA_CELLS = 1_000
_PILOT_RUNS = 4
_MOVES_PER_BATCH = 1_500_000  # of one module
_MOST_RUNS_PER_BATCH = 8_192
_RUNS_CAP = 100_000_000  # for a precision, when no runs are given


def solve_hybrid(route: Route, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    job = _prepare(route, settings.seed)
    cap = settings.runs or (_RUNS_CAP if settings.precision else DEFAULT_RUNS)
    wanted, done, size = min(cap, DEFAULT_RUNS) if settings.precision else cap, 0, _batch_size(job)
    folds: dict[int, Sums] = {}
    while True:
        count = min(FOLDS * math.ceil((wanted - done) / (FOLDS * size)), wanted - done)
        limits = (done + (wanted - done) * batch // count for batch in range(count + 1))
        with closing(
            workers.map(run_batch, job, itertools.starmap(range, itertools.pairwise(limits)))
        ) as batches:
            for batch, sums in enumerate(batches):
                fold = batch % FOLDS
                folds[fold] = folds[fold] + sums if fold in folds else sums
                progress(batch + 1, count)
        done, result = wanted, _result(job, list(folds.values()), settings)
        excess = (
            _largest_error(job.assembly.ledger, result) / settings.precision if settings.precision else 0.0
        )
        if excess <= 1:
            return result
        if done >= cap:
            missed = f"The precision is missed by a factor of {excess:.2g} after {done:,} runs."
            return replace(result, warnings=(*result.warnings, missed))
        wanted = min(math.ceil(done * min(1.1 * excess**2, 30)), cap)


def _prepare(route: Route, seed: int) -> Job:
    assert route.assembly is not None
    layout, laws = route.assembly.layout, [leaf.law for leaf in route.solved.values()]
    horizon = layout.time.end
    steps = layout.demand.changes(0.0, horizon) if layout.demand else np.empty(0)
    of_laws = averaging.first_edges(set(laws), layout, _MOST_EXTRA_CELLS)
    edges = [  # any cells give an unbiased average, and good ones a steadier one
        np.linspace(0, horizon, _CELLS + 1),
        horizon / _CELLS * 0.5 ** np.arange(12),  # the start is where laws change fastest
        *(times[:: 1 + len(times) // _MOST_EXTRA_CELLS] for times in (of_laws, steps)),
    ]
    samplers = {leaf: PathSampler(layout, tally.module.units) for leaf, tally in route.tallies.items()}
    cells = averaging.distinct_edges(np.concatenate(edges), horizon)
    return Job(route.assembly, route.solved, route.tallies, samplers, cells, seed)


def _batch_size(job: Job) -> int:
    busiest = max(len(sampler.sample(job.seed, 0, _PILOT_RUNS).time) for sampler in job.samplers.values())
    return min(max(_MOVES_PER_BATCH * _PILOT_RUNS // (busiest + 1), 1), _MOST_RUNS_PER_BATCH)


def _result(job: Job, folds: Sequence[Sums], settings: Settings) -> SystemResult:
    layout, ledger = job.assembly.layout, job.assembly.ledger
    total, runs = sum(folds[1:], folds[0]), floats([fold.runs for fold in folds])
    curves, curve_errors, numerical = _curves(job, folds, total)
    by_fold = floats([fold.average for fold in folds]).T
    mean = total.average / total.runs
    noise = ledger.labelled(
        _standard_error(by_fold, runs),
        lambda key: _standard_error(*ledger.ratio_parts(by_fold, key)),
    )
    average, errors = (
        ledger.quantities(mean),
        combine(np.hypot, noise, ledger.bounded_errors(mean, numerical)),
    )
    means = {
        key: ledger.rows(by_fold, key)[0] / runs
        for key in ("mean", *AGAINST_DEMAND, *RATES)
        if key in ledger.blocks
    }
    cost = None
    if layout.has_costs:
        cost, means["cost"] = _cost(job, folds, runs)
    delivered = (float(own.system["mean"]) * layout.time.end for own in (average, errors))
    return SystemResult(
        method="hybrid",
        runs=total.runs,
        seed=job.seed,
        tolerance=settings.tolerance or DEFAULT_TOLERANCE,
        previous=settings.previous,
        time=layout.time.grid,
        demand=layout.demand.at(layout.time.grid) if layout.demand else None,
        state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
        curves=curves,
        curve_errors=curve_errors,
        average=average,
        average_errors=errors,
        lead_changes=sampled_lead_changes(layout.time.grid, layout.graph.names, curves, curve_errors),
        delivered=Total(Estimate(*delivered)),
        cost=cost,
        crews=_crews(job, folds, runs),
        events=total.events,
        batches=Batches(runs, means),
        warnings=(*cautions(job, total, average, errors), *lattice_warnings(job.assembly)),
    )


@np.errstate(divide="ignore", invalid="ignore")
def _standard_error(sums: Floats, weights: Floats) -> Floats:
    """Of Σ sums / Σ weights, from independent folds along the last axis."""
    count, whole = sums.shape[-1], weights.sum(axis=-1, keepdims=True)
    residuals = (sums - sums.sum(axis=-1, keepdims=True) / whole * weights) / whole
    return floats(np.sqrt((residuals**2).sum(axis=-1) * count / (count - 1)))


def _estimate(sums: Floats, weights: Floats) -> Estimate:
    whole = float(weights.sum())
    return Estimate(float(sums.sum()) / whole if whole else math.nan, float(_standard_error(sums, weights)))


def _curves(job: Job, folds: Sequence[Sums], total: Sums) -> tuple[Quantities, Quantities, Floats]:
    """The curves, their errors, and the largest numerical error of each of the ledger's rows."""
    assembly, ledger, time = job.assembly, job.assembly.ledger, job.assembly.layout.time.grid
    values, numerical, spread = np.zeros((3, ledger.size, len(time)))
    for part in assembly.parts(len(time)):
        pooled = {leaf: rows[:, part] for leaf, rows in total.snapshots.items()}
        snapshots = with_solved(job, time[part], {leaf: rows / total.runs for leaf, rows in pooled.items()})
        demand = assembly.demand_at(time[part])
        values[:, part] = assembly.combine(snapshots, demand)
        numerical[:, part] = error_bounds(assembly, values[:, part], _doubts(job, time[part]), demand)
        for fold in folds:
            for leaf, rows in pooled.items():
                snapshots[leaf] = np.maximum(rows - fold.snapshots[leaf][:, part], 0) / (
                    total.runs - fold.runs
                )
            shift = _with_ratios(ledger, assembly.combine(snapshots, demand)) - _with_ratios(
                ledger, values[:, part]
            )
            spread[:, part] += shift**2 * (len(folds) - 1) / len(folds)
    noise = ledger.labelled(np.sqrt(spread), lambda key: np.sqrt(ledger.rows(spread, key)))
    errors = combine(np.hypot, noise, ledger.bounded_errors(values, numerical))
    return ledger.quantities(values), errors, numerical.max(axis=1)


def _with_ratios(ledger: Ledger, values: Floats) -> Floats:
    values = values.copy()
    if "diagnosis" in ledger.blocks:
        ledger.rows(values, "diagnosis")[:] = ledger.ratio(values, "diagnosis")
    return values


def _doubts(job: Job, time: Floats) -> list[Doubt]:
    known = {job.assembly.members[at][0]: leaf for at, leaf in job.solved.items()}
    return [
        known[at].with_doubt(time)[1]
        if at in known
        else Doubt(np.zeros((len(unit.states), len(time))), 0 * time, 0 * time, 0.0)
        for at, unit in enumerate(job.assembly.layout.units.values())
    ]


def _cost(job: Job, folds: Sequence[Sums], runs: Floats) -> tuple[LifeCycleCost, Floats]:
    """The cost, and its mean in each fold."""
    solved = {job.assembly.members[at][0]: leaf for at, leaf in job.solved.items()}
    certain = certain_costs(job.assembly.layout, solved)
    lines = [
        add_costs(
            running_costs(job.assembly, fold.average),
            fold.costs,
            {k: v * fold.runs for k, v in certain.items()},
        )
        for fold in folds
    ]
    estimates = {key: _estimate(floats([line[key] for line in lines]), runs) for key in lines[0]}
    totals = floats([sum(line.values()) for line in lines])
    items = tuple(CostItem(*key, estimate.value, estimate.error) for key, estimate in estimates.items())
    return LifeCycleCost(Total(_estimate(totals, runs)), items), totals / runs


def _crews(job: Job, folds: Sequence[Sums], runs: Floats) -> Mapping[str, CrewUse]:
    layout, uses = job.assembly.layout, {}
    for name, (crew, _) in layout.roster.crews.items():
        busy, calls, waiting, queueing = floats([fold.crews.get(name, np.zeros(4)) for fold in folds]).T
        uses[name] = CrewUse(
            utilisation=_estimate(busy, runs * crew.size * layout.time.end),
            calls=_estimate(calls, runs),
            mean_wait=_estimate(waiting, calls),
            mean_queue=_estimate(queueing, runs * layout.time.end),
        )
    return uses


def _largest_error(ledger: Ledger, result: SystemResult) -> float:
    """Among the quantities that a precision covers; those in the output's units count against its span."""
    return max(
        float(np.max(errors)) / (ledger.span if key in IN_OUTPUT_UNITS else 1.0)
        for part in (result.curve_errors, result.average_errors)
        for key, errors in {**part.system, **part.importance}.items()
        if key not in RATIOS and key not in RATES
    )
