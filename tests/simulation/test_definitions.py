"""Every value and error of a simulation, against the definitions applied to the same paths."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import random_models
from support.replay import EFFECTS, assert_near, by_definition, simulate

import sojourn as sj
from sojourn.montecarlo import statistics
from sojourn.results.measures import MEASURES
from sojourn.simulation import engine, pilot
from sojourn.simulation.encoding import lookup_tables
from sojourn.simulation.encoding import tally as encoding

RUNS = 5
IN_RANDOM_ORDER = ("loss_contribution", "planned_shortfall")  # and so tested in test_losses.py


def flat(quantities):
    found = {
        **quantities.system,
        **quantities.importance,
        "means": quantities.means,
        "states": quantities.states,
        "blocks": [own["mean"] for own in quantities.blocks.values()] or None,
    }
    return {key: values for key, values in found.items() if values is not None}


def check_ratio(key, runs, value, error, close):
    """A ratio of means, with the error of the delta method. It needs some time below the demand."""
    down = np.broadcast_to(runs["unavailability"][:, None], runs[key].shape)
    above, below = (down if own == "unavailability" else runs[own] for own in MEASURES[key].ratio)
    whole = np.where(np.minimum(below.sum(axis=0), down.sum(axis=0)) > 1e-9, below.sum(axis=0), np.nan)
    np.testing.assert_allclose(value, above.sum(axis=0) / whole, err_msg=key, **close)
    if key == "fussell_vesely":
        plain = (above - value * below).std(axis=0, ddof=1) * np.sqrt(RUNS) / whole
        np.testing.assert_allclose(error, np.where(value < 0, plain, np.minimum(plain, 0.5)), **close)


def check(system, previous="actual", *, sampled=False):
    result, layout = simulate(system, RUNS, previous=previous, histories=0), system.layout
    curves, integrals, periods = by_definition(system, RUNS, previous=previous)
    close = {"atol": 2e-5 * max(1, np.abs(curves["mean"]).max()), "rtol": 1e-5}
    parts = [
        (flat(result.curves), flat(result.curve_errors), curves, 1),
        (flat(result.average), flat(result.average_errors), integrals, layout.time.end),
    ]
    if result.periods:
        parts.append(
            (result.periods.system, result.period_errors.system, periods, np.diff(layout.period_edges))
        )
    assert set(result.average.importance) >= set(MEASURES) - {"diagnosis", "failure_share"}
    for values, errors, runs, scale in parts:
        for key in sorted(runs.keys() & values.keys() - set(IN_RANDOM_ORDER)):
            each = runs[key] / scale
            if sampled and runs is integrals and key in (*EFFECTS, "birnbaum", "risk_achievement_worth"):
                continue
            if key in MEASURES and MEASURES[key].ratio:
                check_ratio(key, runs, values[key], errors[key], close)
                continue
            error = each.std(axis=0, ddof=1) / np.sqrt(RUNS)
            np.testing.assert_allclose(values[key], each.mean(axis=0), err_msg=key, **close)
            if key == "birnbaum" and not layout.graph.monotone:
                assert np.all(errors[key] > error - 1e-9)
            else:
                np.testing.assert_allclose(errors[key], error, err_msg=key, **close)
    lost = result.average.system["loss"] - result.average.system["design_shortfall"]
    assert result.average.importance["loss_contribution"].sum() == pytest.approx(lost, abs=1e-10)
    for quantities in result.curves, result.average:
        np.testing.assert_allclose(quantities.levels.sum(axis=0), 1)
        np.testing.assert_allclose(
            quantities.level_values @ quantities.levels, quantities.system["mean"], atol=1e-9
        )


@pytest.fixture(autouse=True)
def plain_standard_errors(monkeypatch):
    """The allowance for what was never seen is no function of the paths, and has tests of its own."""
    monkeypatch.setattr(statistics, "UNSEEN", 0)
    monkeypatch.setattr(encoding, "_FIRST_ALLOWANCE", 10**9)  # so that no stretches of loss are pooled


@pytest.fixture
def gate_by_gate(monkeypatch):
    """Small systems then take the way that large ones do."""
    monkeypatch.setattr(lookup_tables, "_MOST_ENTRIES", 0)
    monkeypatch.setattr(encoding, "_MOST_JOINT_UNITS", 0)


@pytest.fixture
def sampled(monkeypatch, gate_by_gate):
    monkeypatch.setattr(engine, "run_pilot", lambda job: replace(pilot.run_pilot(job), strata=3))


@pytest.mark.parametrize("seed", range(20))
def test_random_systems(seed):
    check(
        random_models.system(seed, size=3 + seed % 3, local=seed % 2), ["actual", "reversed"][seed % 4 == 0]
    )


@pytest.mark.parametrize("seed", range(100, 135))
def test_random_systems_gate_by_gate(seed, gate_by_gate):
    check(random_models.system(seed, size=5), ["actual", "reversed"][seed % 4 == 0])


@pytest.mark.parametrize("seed", range(200, 208))
def test_curves_are_exact_where_importance_is_sampled(seed, sampled):
    check(random_models.system(seed), sampled=True)


@pytest.mark.parametrize("demand", [1, sj.Demand([0, 1], [0, 1], period=2.5)])
def test_sampled_importance_is_unbiased(demand, sampled):
    parts = {"a": sj.Component(mttf=3, mttr=9), "b": sj.Component(mttf=1, mttr=4)}
    system = sj.System(parts, sj.Series("a", "b"), time=sj.Time(at=[10]), demand=demand)
    result, truth = simulate(system, 40_000), sj.analyze(system, method="exact")
    for key in (*EFFECTS, "birnbaum", "risk_achievement_worth"):
        assert_near(
            result.average.importance[key],
            result.average_errors.importance[key],
            truth.average.importance[key],
        )


@pytest.mark.parametrize("seed", range(300, 306))
@pytest.mark.parametrize("size", [3, 5])
def test_dependent_components(seed, size):
    system = random_models.system(seed, size=size)
    operated = replace(
        system,
        standby=[sj.Standby(["c0", "c1"], running=1, idle_wear=0.4)],
        maintenance=[sj.Maintenance(["c1", "c2"], every=4, duration=1, reset_age=0.5)],
        common_causes=[sj.CommonCause({"c0": "b", "c2": "a"}, rate=0.2)],
    )
    check(operated)


def in_blocks_and_periods(seed, size):
    """Named blocks, also inside tables, under a demand of many steps, of few, of one or none."""
    system, rng = random_models.system(seed, size=size), np.random.default_rng(seed)
    blocks = {name: random_models.structure(rng, system.components, 1) for name in "xy"}
    blocks |= {"alone": "c0", "most": sj.KOfN(2, ["x", "alone", "c1"])}
    many = sj.Demand(np.arange(150) / 16, rng.integers(40, size=150) / 16, period=9.5)
    return replace(
        system,
        blocks=blocks,
        structure=sj.Sum("most", "y"),
        demand=[many, None, sj.Demand([0, 2, 6], [0.3, 9, 1], period=8), 1.1][seed % 4],
        time=sj.Time(horizon=20, points=11, period=6),
    )


@pytest.mark.parametrize("way", ["joint", "gate_by_gate", "sampled"])
@pytest.mark.parametrize("seed", range(400, 408))
def test_blocks_periods_and_every_kind_of_demand(seed, way, request):
    if way != "joint":
        request.getfixturevalue(way)
    check(in_blocks_and_periods(seed, 3 if way == "joint" else 5), sampled=way == "sampled")


@pytest.mark.parametrize("seed", [400, 401, 403])
@pytest.mark.parametrize("size", [3, 5])
def test_a_measure_is_the_same_when_it_is_asked_for_alone(seed, size):
    system = in_blocks_and_periods(seed, size)
    every = simulate(system, RUNS, histories=0)
    for asked in [*([key] for key in every.average.importance), []]:
        alone = simulate(system, RUNS, importance=asked, histories=0)
        assert list(alone.average.importance) == asked
        for part in ("curves", "average", "curve_errors", "average_errors"):
            for key, values in flat(getattr(alone, part)).items():
                np.testing.assert_allclose(values, flat(getattr(every, part))[key], atol=1e-7, err_msg=key)


@pytest.mark.parametrize("form", [sj.Sum, sj.Product, sj.Series, lambda parts: sj.KOfN(20, parts)])
def test_wide_gates(form):
    rng = np.random.default_rng(5)
    parts = {f"c{at}": sj.Component(value=rng.choice([0.9, 1, 1.1]), mttf=30, mttr=2) for at in range(70)}
    structure = form([sj.Parallel(f"c{at}", f"c{at + 35}") for at in range(35)])
    check(sj.System(parts, structure, time=sj.Time(horizon=8, points=5), demand=1), sampled=form is sj.Sum)


def random_network(rng, capacity):
    nodes = ["s", "t", *"abcd"]
    links = [("s", "a"), ("a", "t"), *(rng.choice(nodes, 2, replace=False) for _ in range(11))]
    edges = [
        sj.Edge(str(u), str(v), f"e{at}", both_ways=bool(rng.random() < 0.4))
        for at, (u, v) in enumerate(links)
    ]
    states = [{"full": capacity(), "part": capacity(), "out": 0} for _ in edges]
    parts = {
        edge.capacity: sj.Component({name: sj.State(v, sj.Exponential(mean=4)) for name, v in values.items()})
        for edge, values in zip(edges, states, strict=True)
    }
    return parts, edges


def cut_sets(edges):
    sides = ({"s", *inner} for size in range(5) for inner in itertools.combinations("abcd", size))
    return [
        [
            e.capacity
            for e in edges
            if (e.from_ in side) != (e.to in side) and (e.from_ in side or e.both_ways)
        ]
        for side in sides
    ]


@pytest.mark.parametrize("seed", range(12))
def test_networks_against_their_cut_sets(seed):
    rng = np.random.default_rng(seed)
    sizes = [[0.1, 0.2, 0.3], [1, 2, 5], [1e-7, 0.3, 0.1, 1e9]][seed % 3]
    parts, edges = random_network(rng, lambda: rng.choice(sizes))
    by_flow, by_cuts = (
        simulate(sj.System(parts, structure, time=sj.Time(horizon=40, points=9), demand=0.3), 60)
        for structure in (sj.Network(edges, source="s", sink="t"), sj.CutSets(cut_sets(edges)))
    )
    np.testing.assert_allclose(by_flow.curves.level_values, by_cuts.curves.level_values, rtol=2e-12)
    for key, values in flat(by_cuts.curves).items():
        np.testing.assert_allclose(
            flat(by_flow.curves)[key], values, rtol=1e-9, atol=1e-11 * max(sizes), err_msg=key
        )
    assert by_flow.average.system["failure_rate"] == by_cuts.average.system["failure_rate"]


def test_a_python_function_within_other_gates():
    system = random_models.system(7, size=5)
    inner = sj.Function(lambda a, b, c: abs(a - b) * (1 + c), ["c0", "c1", sj.Sum("c2", "c0")])
    edges = [sj.Edge("s", "a", inner), sj.Edge("a", "t", "c3"), sj.Edge("s", "t", "c4")]
    check(replace(system, structure=sj.Network(edges, source="s", sink="t")))


def test_values_that_cancel():
    parts = {
        name: sj.Component(value=v, mttf=3, mttr=2) for name, v in {"a": 0.1, "b": 0.2, "c": -0.3}.items()
    }
    system = sj.System(parts, sj.Sum("a", "b", "c"), time=sj.Time(horizon=30, points=7), demand=0)
    check(system)
    assert simulate(system, 200).curves.level_values == pytest.approx(
        [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3], abs=1e-16
    )


def test_a_run_of_many_windows():
    parts = {"a": sj.Component(mttf=1, mttr=0.3), "b": sj.Component(life=sj.Fixed(0.7), mttr=0.2)}
    check(sj.System(parts, sj.Parallel("a", "b"), time=sj.Time(horizon=3000, points=4)))


def test_moves_that_bunch_in_time():
    unit = sj.Component(life=sj.Uniform(10, 10.001), repair=sj.Uniform(0, 1e-4), count=150)
    check(sj.System({"c": unit}, sj.Series("c"), time=sj.Time(at=[10.0005, 15])), sampled=True)
