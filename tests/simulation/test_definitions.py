"""Every value and error of a simulation, against the definitions applied to the same paths."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import random_models
from support.replay import EFFECTS, assert_near, by_definition, simulate

import sojourn as sj
from sojourn.montecarlo import statistics
from sojourn.simulation import engine, pilot
from sojourn.simulation.encoding import lookup_tables
from sojourn.simulation.encoding import tally as encoding

RUNS = 5


def flat(quantities):
    return {
        **quantities.system,
        **quantities.importance,
        "means": quantities.means,
        "states": quantities.states,
    }


def check(system, previous="actual", *, sampled=False):
    result = simulate(system, RUNS, previous=previous)
    curves, integrals = by_definition(system, RUNS, previous=previous)
    horizon, size = system.layout.time.end, max(1, np.abs(curves["mean"]).max())
    close = {"atol": 2e-5 * size, "rtol": 1e-5}
    for values, errors, runs, scale in (
        (flat(result.curves), flat(result.curve_errors), curves, 1),
        (flat(result.average), flat(result.average_errors), integrals, horizon),
    ):
        for key, each in runs.items():
            if key in ("diagnosis", "failure_share"):
                whole = runs["unavailability" if key == "diagnosis" else "failure_rate"].sum(axis=0)
                with np.errstate(invalid="ignore"):
                    np.testing.assert_allclose(values[key], each.sum(axis=0) / whole, err_msg=key, **close)
            elif not (sampled and runs is integrals and key in EFFECTS):
                error = each.std(axis=0, ddof=1) / np.sqrt(RUNS) / scale
                np.testing.assert_allclose(values[key], each.mean(axis=0) / scale, err_msg=key, **close)
                np.testing.assert_allclose(errors[key], error, err_msg=key, **close)
    for quantities in result.curves, result.average:
        np.testing.assert_allclose(quantities.levels.sum(axis=0), 1)
        np.testing.assert_allclose(
            quantities.level_values @ quantities.levels, quantities.system["mean"], atol=1e-9
        )


@pytest.fixture(autouse=True)
def plain_standard_errors(monkeypatch):
    """The allowance for what was never seen is no function of the paths, and has tests of its own."""
    monkeypatch.setattr(statistics, "UNSEEN", 0)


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


def test_sampled_importance_is_unbiased(sampled):
    parts = {"a": sj.Component(mttf=3, mttr=9), "b": sj.Component(mttf=1, mttr=4)}
    system = sj.System(parts, sj.Series("a", "b"), time=sj.Time(at=[10]))
    result, truth = simulate(system, 40_000), sj.analyze(system, method="exact")
    for key in EFFECTS:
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
