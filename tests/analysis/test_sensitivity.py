"""d log(loss) / d log c, against closed forms and against differences of whole analyses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import random_models
from support.sums import treat_sums_as_wide

import sojourn as sj
from sojourn.analysis.sensitivity import sampled
from sojourn.analysis.sensitivity.scaling import scaled
from sojourn.analysis.sensitivity.symmetry import places


def times(duration, c):
    """The distribution of c V, by its parameters."""
    given = duration.parameters
    match duration.key:
        case "empirical":
            return sj.Empirical([c * value for value in given["values"]])
        case "phase_type":
            return sj.PhaseType(duration.initial, duration.generator / c)
        case "scipy":
            return given["distribution"].dist(*given["distribution"].args, scale=c)
    return duration.replace(**{key: c * value for key, value in given.items() if key != "shape"})


def loss(system, name, state, c, **options):
    unit = system.components[name]
    own = replace(unit.states[state], duration=times(unit.states[state].duration, c))
    unit = replace(unit, states={**unit.states, state: own})
    changed = replace(system, components={**system.components, name: unit})
    return float(sj.analyze(changed, importance=False, **options).average.system["shortfall"])


def assert_as_whole_analyses(system, names, step=1e-3, most=0.01):
    result = sj.analyze(system, method="exact", sensitivity=True, importance=False)
    for name in names:
        for state in system.components[name].states:
            longer, shorter = (loss(system, name, state, math.exp(h), tolerance=1e-8) for h in (step, -step))
            value, error = result.sensitivity[name][state], result.sensitivity_errors[name][state]
            assert value == pytest.approx(
                math.log(longer / shorter) / (2 * step), abs=min(error, 2e-4) + 1e-6
            )
            assert error < most


def assert_near(result, truths, errors=1.0, most=0.01):
    for (name, state), truth in truths.items():
        assert abs(result.sensitivity[name][state] - truth) <= errors * result.sensitivity_errors[name][state]
        assert result.sensitivity_errors[name][state] < most


def backed_up(unit, horizon=40, **keys):
    """The unit beside one whose probabilities change throughout."""
    units = {"a": unit, "b": sj.Component(life=sj.Weibull(2, 25), mttr=6, value=0.7)}
    return sj.System(
        units, sj.Sum("a", "b"), time=sj.Time(horizon=horizon, points=3), **({"demand": 1.5} | keys)
    )


def short_of_demand(seed, **options):
    """A random system, with a demand that it does not always meet."""
    system = random_models.system(seed, size=3, **options)
    best = system.layout.best_output
    return replace(system, demand=sj.Demand([0, 2.5], [best, 0.6 * best], period=7))


def test_a_steady_state_with_a_loss_of_1e_minus_12():
    units = {"a": sj.Component(life=sj.Weibull(2, 1e4), repair=sj.Fixed(1), count=3)}
    result = sj.analyze(sj.System(units, sj.Parallel("a"), time=100, start="steady_state"), sensitivity=True)
    up = 1 / (1 + 1 / sj.Weibull(2, 1e4).mean())
    assert_near(result, {("a.2", "up"): -up, ("a.3", "down"): up}, most=1e-3)


def test_a_unit_that_is_never_repaired_and_states_without_draws():
    switch = sj.Component({"on": sj.State(1, probability=1), "off": sj.State(0, probability=0)})
    system = sj.System({"a": sj.Component(mttf=50), "switch": switch}, sj.Series("a", "switch"), time=100)
    result, up = sj.analyze(system, sensitivity=True), -math.expm1(-2) / 2
    assert_near(result, {("a", "up"): (math.exp(-2) - up) / (1 - up)}, most=1e-3)
    assert result.sensitivity["a"]["down"] == 0 and result.sensitivity["switch"] == {"on": 0, "off": 0}


@pytest.mark.parametrize("method", ["exact", "hybrid", "simulation"])
def test_without_a_demand_the_loss_is_from_the_best_output(method):
    units = {"a": sj.Component(mttf=9, mttr=1, value=2), "b": sj.Component(mttf=8, mttr=2, value=3)}
    system = sj.System(units, sj.Sum("a", "b"), time=100, start="steady_state")
    system = random_models.simulating(system, "a") if method == "hybrid" else system
    result = sj.analyze(system, method=method, sensitivity=True, importance=False, runs=2000, seed=1)
    assert_near(result, {("a", "up"): -0.18 / 0.8, ("b", "down"): 0.48 / 0.8}, errors=4, most=0.03)


HOURLY = sj.Demand(np.arange(400) / 10, np.random.default_rng(1).uniform(0.5, 1.7, 400).round(2))
PLAN = [sj.Maintenance(["a"], every=13, duration=2, during_repair="replace")]
AWKWARD = {
    "fixed against maintenance": backed_up(
        sj.Component(life=sj.Fixed(5.3), repair=sj.Fixed(1.1)), maintenance=PLAN
    ),
    "fixed against steps": backed_up(
        sj.Component(life=sj.Fixed(7.3), mttr=1), demand=sj.Demand([0, 3], [0.7, 1.5], period=5)
    ),
    "fixed against many steps": backed_up(
        sj.Component(life=sj.Fixed(9.02), repair=sj.Fixed(2.01)), demand=HOURLY
    ),
    "many steps": backed_up(sj.Component(life=sj.Weibull(3, 9), repair=sj.Fixed(2)), demand=HOURLY),
    "a brief repair": backed_up(sj.Component(life=sj.Fixed(9), mttr=1e-3), demand=0.7),
    "years of hours": backed_up(
        sj.Component(life=sj.Weibull(2.5, 9000), repair=sj.Lognormal(mean=12, sd=9)), 87600, demand=0.7
    ),
    "elapsed": backed_up(sj.Component(life=sj.Weibull(3, 20), mttr=4, elapsed=15)),
    "steady and maintained": backed_up(
        sj.Component(life=sj.Gamma(3, 4), mttr=2, start="steady_state"), maintenance=PLAN
    ),
    "phases": backed_up(sj.Component(life=sj.PhaseType([0.9, 0], [[-1, 1], [0, -0.2]]), mttr=2)),
    "empirical": backed_up(sj.Component(life=sj.Empirical([7.1, 12.3, 31]), repair=sj.Empirical([0, 1.7]))),
    "scipy": backed_up(sj.Component(life=stats.lomax(1.5), mttr=1)),
    "local clock": backed_up(sj.Component(mttf=1, trend=sj.PowerLaw(1.5, scale=10), mttr=2, clock="local")),
    "fixed on a trend": backed_up(sj.Component(life=sj.Fixed(1), trend=sj.PowerLaw(1.5, scale=11), mttr=2)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_components(name):
    assert_as_whole_analyses(AWKWARD[name], "a", step=2e-4, most=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_random_models(seed):
    system = short_of_demand(seed, markov=seed % 2 == 1)
    used = [name for name in system.components if not any(repr(name) in text for text in system.warnings)]
    assert_as_whole_analyses(system, used[:1])


@pytest.mark.parametrize("points", [None, 150])
def test_sums_with_many_levels(points, monkeypatch):
    values = np.random.default_rng(1).uniform(10, 30, 7).round(3)
    units = {f"u{at}": sj.Component(value=value, mttf=9 + at, mttr=2) for at, value in enumerate(values)}
    system = sj.System(units, sj.Sum(list(units)), time=10, demand=0.8 * values.sum())
    listed = sj.analyze(system, sensitivity=True).sensitivity
    treat_sums_as_wide(monkeypatch, points=points)
    result = sj.analyze(system, method="exact", sensitivity=True)
    assert ("lattice" in result.reason) == bool(points)
    assert_near(
        result, {(name, "up"): own["up"] for name, own in listed.items()}, most=0.2 if points else 1e-3
    )


@pytest.mark.parametrize("state", ["up", "down"])
def test_a_slower_trend_gives_the_histories_of_longer_draws_under_all_operations(state):
    life, repair = sj.Weibull(2, 9), sj.Uniform(1, 3)
    unit = sj.Component(life=life, repair=repair, trend=sj.Linear(1, 0.02), clock="local", crew="x")
    system = sj.System(
        {"a": unit, "b": unit},
        sj.Parallel("a", "b"),
        time=100,
        crews={"x": sj.Crew(1, mobilisation=0.5)},
        standby=[sj.Standby(["b", "a"], running=1, idle_wear=0.3)],
        maintenance=[sj.Maintenance(["a"], every_age=7, duration=1, reset_age=0.5)],
        common_causes=[sj.CommonCause({"a": "down", "b": "down"}, rate=0.01)],
    )
    changed = replace(system, components={"a": scaled(unit, list(unit.states).index(state), 1.3), "b": unit})
    options = {"method": "simulation", "runs": 50, "seed": 1}
    found = sj.analyze(changed, **options).average.system["shortfall"]
    assert found == pytest.approx(loss(system, "a", state, 1.3, **options), rel=1e-6)


def test_a_corner_of_the_loss_is_within_the_error():
    plan = sj.Maintenance(["a"], every=10, duration=1, during_repair="replace")
    system = sj.System({"a": sj.Component(life=sj.Fixed(10))}, "a", time=11, maintenance=[plan])
    result = sj.analyze(system, sensitivity=True)
    assert_near(result, {("a", "up"): 0}, most=5.1)
    assert_near(result, {("a", "up"): -9.99}, most=5.1)
    assert "unlike effects" in result.warnings[-1] and "maintenance" not in result.sensitivity["a"]


def test_what_cannot_be_had_is_not_known():
    units = {"a": sj.Component(life=sj.Fixed(10), mttr=1, elapsed=9.99999)}
    result = sj.analyze(sj.System(units, "a", time=30), sensitivity=True)
    assert math.isnan(result.sensitivity["a"]["up"]) and result.sensitivity["a"]["down"] > 0
    assert "could not be computed for: 'a'" in result.warnings[-1]
    rare = sj.System({"a": sj.Component(mttf=1e6, mttr=1, count=2)}, sj.Parallel("a"), time=10)
    for result in (
        sj.analyze(rare, method="simulation", runs=100, seed=1, sensitivity=True),
        sj.analyze(replace(rare, demand=0), sensitivity=True),
    ):
        assert result.to_dict()["sensitivity"]["a.1"] == {"up": None, "down": None}
        assert "no sensitivities" in result.warnings[-1]


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
@pytest.mark.parametrize("seed", [1, 2])
def test_simulated_units_agree_with_solved_ones(method, seed):
    system = short_of_demand(seed)
    exact = sj.analyze(system, sensitivity=True).sensitivity
    system = random_models.simulating(system, "c0", "c1")
    result = sj.analyze(system, method=method, sensitivity=True, runs=2000, seed=seed)
    truths = {(name, state): value for name, own in exact.items() for state, value in own.items()}
    assert_near(result, truths, errors=4, most=0.15)
    assert min(result.sensitivity_errors["c0"].values()) > 0


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
def test_two_pumps_that_share_a_crew(method):
    units = {
        "pump": sj.Component(mttf=10, mttr=2, count=2, crew="fitter"),
        "valve": sj.Component(mttf=50, mttr=1),
    }
    system = sj.System(units, sj.Series(sj.Parallel("pump"), "valve"), time=3000, crews={"fitter": 1})
    result = sj.analyze(system, method=method, sensitivity=True, runs=300, seed=1)
    both, valve = 0.08 / 1.48, 1 / 51  # of the weights 1, 2ρ and 2ρ², with ρ = 0.2
    total = 1 - (1 - both) * (1 - valve)
    each = (2 - 0.56 / 1.48) / 2 * both * (1 - valve) / total
    truths = {("pump.1", "up"): -each, ("pump.2", "down"): each}
    assert_near(result, truths | {("valve", "down"): valve * (1 - valve) * (1 - both) / total}, 4, most=0.05)


def test_many_simulated_units_are_cut_to_those_that_lose_most(monkeypatch):
    monkeypatch.setattr(sampled, "_MOST_EVENTS", 0)
    units = {f"u{at}": sj.Component(mttf=10 * 3**at, mttr=1) for at in (4, 0, 3, 1, 2)}
    system = sj.System(units, sj.Series(list(units)), time=100)
    result = sj.analyze(system, method="simulation", sensitivity=True, runs=300, seed=1)
    assert [name for name, own in result.sensitivity.items() if math.isnan(own["up"])] == ["u4", "u3"]
    assert "of 2 simulated components are not known" in result.warnings[-1]


def test_only_certain_symmetries_count():
    def alike(structure, unit=None, **keys):
        units = dict.fromkeys("abcd", unit or sj.Component(mttf=9, mttr=1))
        labels = places(sj.System(units, structure, time=9, **keys).layout)
        return [labels.index(label) for label in labels]

    pairs = sj.Series(sj.Parallel("a", "b"), sj.Parallel("c", "d"))
    assert alike(pairs) == [0, 0, 0, 0]
    assert alike(sj.Series("a", sj.Parallel("b", "c"), "d")) == [0, 1, 1, 0]
    assert alike(sj.Series(sj.Parallel("a", "b"), sj.Parallel("a", "c"), sj.Sum("c", "d"))) == [0, 1, 2, 3]
    assert alike(pairs, standby=[sj.Standby(["a", "b"], running=1)]) == [0, 1, 2, 2]
    assert alike(pairs, sj.Component(mttf=9, repair=sj.Fixed(1), crew="x"), crews={"x": 1}) == [0, 0, 0, 0]
    assert alike(pairs, sj.Component(life=sj.Fixed(9), mttr=1, crew="x"), crews={"x": 1}) == [0, 1, 2, 3]


def test_they_are_saved_and_loaded_and_have_a_table(tmp_path):
    result = sj.analyze(AWKWARD["elapsed"], sensitivity=True)
    result.save(tmp_path / "result.json")
    loaded = sj.load(tmp_path / "result.json")
    assert loaded.sensitivity == result.sensitivity and loaded.sensitivity_errors == result.sensitivity_errors
    table = loaded.table("sensitivity")
    assert list(table) == ["component", "state", "value", "error"]
    assert table["value"].abs().is_monotonic_decreasing and len(table) == 4
    assert sj.analyze(AWKWARD["elapsed"]).sensitivity is None
