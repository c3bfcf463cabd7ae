"""The definitions, applied by brute force to the very paths that a simulation draws."""

import math

import numpy as np

import sojourn as sj
from sojourn.model import rounding
from sojourn.simulation.paths import PathSampler

EFFECTS = ("next", "previous", "next_impact", "previous_impact", "improvement")


def simulate(system, runs=4000, seed=1, jobs=1, **options):
    return sj.analyze(system, method="simulation", runs=runs, seed=seed, jobs=jobs, **options)


def paths_of(system, runs=1, seed=1):
    return PathSampler(system.layout, range(len(system.layout.units))).sample(seed, 0, runs)


def story(system):
    """The moves of one run, as (time, unit, state)."""
    paths, units = paths_of(system), list(system.layout.units.items())
    moves = zip(paths.time.tolist(), paths.member, paths.state, strict=True)
    return [(round(time, 9), units[at][0], list(units[at][1].states)[state]) for time, at, state in moves]


def assert_near(value, error, truth, errors=4.5):
    np.testing.assert_array_less(np.abs(np.subtract(value, truth)), errors * np.asarray(error) + 1e-9)


def by_definition(system, runs, seed=1, previous="actual"):
    """For each quantity, its curve, its integral, and its integrals by period, in each run."""
    paths = paths_of(system, runs, seed)
    each = [_run(system.layout, paths, run, previous) for run in range(runs)]
    return [{key: np.array([run[side][key] for run in each]) for key in each[0][side]} for side in range(3)]


def _run(layout, paths, run, previous):
    own, units = paths.run == run, list(layout.units.values())
    states, before = [paths.initial_state[run]], [paths.initial_previous[run]]
    for member, state in zip(paths.member[own], paths.state[own], strict=True):
        moved = np.arange(len(units)) == member
        before.append(np.where(moved, states[-1], before[-1]))
        states.append(np.where(moved, state, states[-1]))
    times, grid, horizon = paths.time[own], layout.time.grid, layout.time.end
    rows = _rows(layout, np.array(states).T, np.array(before).T, previous)
    edges = layout.period_edges if len(layout.period_edges) else np.array([0, horizon])
    cuts = np.unique([*edges, *times, *layout.target.changes(0, horizon)])
    middles = (cuts[1:] + cuts[:-1]) / 2
    curves = _against(layout, rows, np.searchsorted(times, grid * (1 + 1e-12), side="right"), grid)
    pieces = _against(layout, rows, np.searchsorted(times, middles), middles)
    if len(units) <= 8:
        pieces |= _shapley(layout, np.array(states)[np.searchsorted(times, middles)].T, middles)
    within = np.diff(cuts)[:, None] * (np.searchsorted(edges, middles)[:, None] == np.arange(1, len(edges)))
    periods = {key: values @ within for key, values in pieces.items()}
    level = rounding.threshold(layout.target.at(times), layout.graph.slack[layout.graph.root])
    fails = (rows["mean"][:-1] >= level) & (rows["mean"][1:] < level) & (times < horizon * (1 - 1e-12))
    periods["failure_rate"] = np.histogram(times[fails] * (1 + 1e-12), edges)[0]
    integrals = {key: values.sum(axis=-1) for key, values in periods.items()}
    integrals["failure_share"] = np.bincount(paths.member[own][fails], minlength=len(units))
    return curves, integrals, periods


def _shapley(layout, states, times):
    """By enumeration of the sets of units that are as they are, with all the others at their best."""
    graph, units, count = layout.graph, list(layout.units.values()), len(states)
    worth, shares = [], np.zeros(states.shape)
    for kept in range(2**count):
        values = {
            at: unit.values[states[at]] if kept >> at & 1 else np.full(len(times), unit.values.max())
            for at, unit in enumerate(units)
        }
        worth.append(_short(layout, graph.evaluate(values, [graph.root])[0], times)[1])
        for at in filter(lambda at, kept=kept: kept >> at & 1, range(count)):
            shares[at] += (
                (worth[kept] - worth[kept ^ 1 << at]) / count / math.comb(count - 1, kept.bit_count() - 1)
            )
    out = [np.array(list(unit.states))[own] == "maintenance" for unit, own in zip(units, states, strict=True)]
    return {"loss_contribution": shares, "planned_shortfall": (shares * out).sum(axis=0)}


def _rows(layout, states, before, previous):
    graph, units = layout.graph, list(layout.units.values())
    values = {at: unit.values[states[at]] for at, unit in enumerate(units)}
    output, slack = graph.evaluate(values, [graph.root])[0], graph.slack[graph.root]
    rows = {key: [] for key in (*EFFECTS, "degraded", "states", "best", "worst")}
    for at, unit in enumerate(units):
        others = np.array(
            [graph.evaluate(values | {at: np.full_like(output, v)}, [graph.root])[0] for v in unit.values]
        )
        change = np.where(rounding.same(others, output, slack), 0.0, others - output)
        itself = np.eye(len(unit.values))
        back = unit.chain.reversed[states[at]] if previous == "reversed" else itself[before[at]]
        for key, weights in ("next", unit.chain.transition[states[at]]), ("previous", back):
            rows[key].append((weights.T * (change != 0)).sum(axis=0))
            rows[f"{key}_impact"].append((weights.T * np.abs(change)).sum(axis=0))
        rows["improvement"].append(change[unit.values.argmax()])
        rows["best"].append(others[unit.values.argmax()])
        rows["worst"].append(others[unit.values.argmin()])
        rows["degraded"].append(values[at] < unit.values.max())
        rows["states"].extend(itself[states[at]].T)
    rows["blocks"] = graph.evaluate(values, list(layout.block_nodes.values())).reshape(-1, len(output))
    rows["means"] = list(values.values())
    return {key: np.array(row, dtype=float) for key, row in rows.items()} | {"mean": output}


def _short(layout, outputs, times):
    """Whether the outputs are below the demand, and their loss."""
    demand = layout.target.at(times)
    below = 1.0 * (outputs < rounding.threshold(demand, layout.graph.slack[layout.graph.root]))
    return below, below * (demand - outputs)


def _against(layout, rows, pieces, times):
    """Under the name of a ratio stands its part that is not the unavailability."""
    found = {key: row[..., pieces] for key, row in rows.items()}
    below, loss = _short(layout, found["mean"], times)
    (at_best, loss_at_best), (at_worst, _) = (
        _short(layout, found.pop(key), times) for key in ("best", "worst")
    )
    return found | {
        "diagnosis": found["degraded"] * below,
        "unavailability": below,
        "shortfall": loss,
        "loss": loss,
        "supplied": np.minimum(found["mean"], layout.target.at(times)),
        "design_shortfall": _short(layout, layout.best_output, times)[1],
        "shortfall_saved": loss - loss_at_best,
        "birnbaum": at_worst - at_best,
        "risk_achievement_worth": at_worst,
        "risk_reduction_worth": at_best,
        "fussell_vesely": below - at_best,
    }
