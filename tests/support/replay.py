"""The definitions, applied by brute force to the very paths that a simulation draws."""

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
    """For each quantity, its curve and its integral in each run."""
    paths = paths_of(system, runs, seed)
    each = [_run(system.layout, paths, run, previous) for run in range(runs)]
    return [{key: np.array([run[side][key] for run in each]) for key in each[0][side]} for side in (0, 1)]


def _run(layout, paths, run, previous):
    own, units = paths.run == run, list(layout.units.values())
    states, before = [paths.initial_state[run]], [paths.initial_previous[run]]
    for member, state in zip(paths.member[own], paths.state[own], strict=True):
        moved = np.arange(len(units)) == member
        before.append(np.where(moved, states[-1], before[-1]))
        states.append(np.where(moved, state, states[-1]))
    times, grid, horizon = paths.time[own], layout.time.grid, layout.time.end
    rows = _rows(layout, np.array(states).T, np.array(before).T, previous)
    cuts = np.unique([0, horizon, *times, *layout.demand.changes(0, horizon)])
    middles = (cuts[1:] + cuts[:-1]) / 2
    curves = _against(layout, rows, np.searchsorted(times, grid * (1 + 1e-12), side="right"), grid)
    pieces = _against(layout, rows, np.searchsorted(times, middles), middles)
    integrals = {key: values @ np.diff(cuts) for key, values in pieces.items()}
    level = rounding.threshold(layout.demand.at(times), layout.graph.slack[layout.graph.root])
    fails = (rows["mean"][:-1] >= level) & (rows["mean"][1:] < level) & (times < horizon * (1 - 1e-12))
    integrals["failure_share"] = np.bincount(paths.member[own][fails], minlength=len(units))
    integrals["failure_rate"] = fails.sum()
    return curves, integrals


def _rows(layout, states, before, previous):
    graph, units = layout.graph, list(layout.units.values())
    values = {at: unit.values[states[at]] for at, unit in enumerate(units)}
    output, slack = graph.evaluate(values, [graph.root])[0], graph.slack[graph.root]
    rows = {key: [] for key in (*EFFECTS, "degraded", "states")}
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
        rows["degraded"].append(values[at] < unit.values.max())
        rows["states"].extend(itself[states[at]].T)
    rows["means"] = list(values.values())
    return {key: np.array(row, dtype=float) for key, row in rows.items()} | {"mean": output}


def _against(layout, rows, pieces, times):
    found, demand = {key: row[..., pieces] for key, row in rows.items()}, layout.demand.at(times)
    below = found["mean"] < rounding.threshold(demand, layout.graph.slack[layout.graph.root])
    found["diagnosis"] = found.pop("degraded") * below
    return found | {"unavailability": 1.0 * below, "shortfall": below * (demand - found["mean"])}
