"""The exact method against enumeration, closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import enumeration, random_models
from support.agreement import arrays, assert_agree
from support.enumeration import as_ratios

import sojourn as sj
from sojourn.results.quantities import RATIOS


@pytest.mark.parametrize("seed", range(30))
def test_curves_equal_enumeration(seed):
    system, previous = random_models.system(seed, markov=True), ["actual", "reversed"][seed % 2]
    result = sj.analyze(system, method="exact", tolerance=1e-11, previous=previous)
    for at, time in enumerate(result.time):
        expected = as_ratios(enumeration.quantities(system, time, previous=previous))
        for key, values in {**result.curves.system, **result.curves.importance}.items():
            if key not in RATIOS or expected["unavailability"] > 1e-3:
                rtol = 1e-9 * key.endswith("worth")  # these have no upper bound
                np.testing.assert_allclose(values[..., at], expected[key], rtol, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("seed", range(8))
def test_averages_equal_enumeration_within_their_stated_errors(seed):
    system = random_models.system(seed, markov=True, size=3)
    result, expected = sj.analyze(system, method="exact"), as_ratios(enumeration.averages(system))
    values, errors = arrays(result.average), arrays(result.average_errors)
    for key in expected:
        np.testing.assert_allclose(
            values[key], expected[key], 2e-7 * key.endswith("worth"), atol=2e-7, err_msg=key
        )
        assert not np.any(np.abs(values[key] - expected[key]) > errors[key] + 1e-11), key


@pytest.mark.parametrize("seed", range(6))
def test_the_steady_state_is_the_limit(seed):
    system = random_models.system(seed, markov=True, demand=0.3)
    steady, expected = sj.analyze(system).steady_state, as_ratios(enumeration.quantities(system, 2000.0))
    for key, value in expected.items():
        np.testing.assert_allclose(
            arrays(steady)[key], value, 1e-9 * key.endswith("worth"), atol=1e-10, err_msg=key
        )


@pytest.mark.parametrize("seed", range(16))
def test_exact_and_simulation_agree_on_aging_systems(seed):
    system = random_models.system(seed)
    assert_agree(
        sj.analyze(system, method="exact"), sj.analyze(system, method="simulation", runs=20_000, seed=seed)
    )


def test_mean_up_and_down_times_of_a_pair():
    pair = sj.System({"p": sj.Component(mttf=100, mttr=5, count=2)}, sj.Parallel("p"), time=10)
    steady = sj.analyze(pair).steady_state.system
    assert steady["mean_down_time"] == pytest.approx(5 / 2)
    assert steady["mean_up_time"] == pytest.approx(100 + 100**2 / (2 * 5))


def test_a_tiny_unavailability_keeps_its_digits():
    system = sj.System({"p": sj.Component(mttf=9999, mttr=1, count=4)}, sj.Parallel("p"), time=1000)
    result = sj.analyze(system)
    assert result.curves.system["unavailability"][-1] == pytest.approx(1e-16, rel=1e-6, abs=0)
    assert result.curve_errors.system["unavailability"][-1] < 1e-19


def test_hourly_demand_meets_a_changing_law():
    rng = np.random.default_rng(1)
    demand = sj.Demand(range(500), rng.choice([0, 1, 2], 500))
    system = sj.System({"u": sj.Component(value=1, mttf=200)}, "u", time=500, demand=demand)
    down = 1 + 200 * np.diff(np.exp(-np.arange(501) / 200))
    expected = np.choose(np.array(demand.values, dtype=int), [0 * down, down, 1 + 0 * down]).mean()
    assert sj.analyze(system).average.system["unavailability"] == pytest.approx(expected, abs=1e-9)


def test_failures_with_a_rate_that_is_infinite_at_zero():
    system = sj.System({"u": sj.Component(life=sj.Weibull(0.3, 50))}, "u", time=20)
    expected = stats.weibull_min(0.3, scale=50).cdf(20) / 20
    assert sj.analyze(system).average.system["failure_rate"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("structure", [sj.Series, sj.Parallel])
def test_units_that_fail_at_one_instant_fail_the_system_once(structure):
    unit = sj.Component(life=sj.Fixed(4), repair=sj.Fixed(1), count=2)
    system = sj.System({"u": unit}, structure("u"), time=21)
    exact, simulated = sj.analyze(system), sj.analyze(system, method="simulation", runs=64, seed=1)
    assert exact.average.system["failure_rate"] == pytest.approx(4 / 21)
    np.testing.assert_allclose(
        exact.average.importance["failure_share"], simulated.average.importance["failure_share"]
    )


def test_a_lead_changes_at_a_jump():
    components = {"a": sj.Component(life=sj.Fixed(3.3)), "b": sj.Component(mttf=10, mttr=1)}
    changes = sj.analyze(sj.System(components, sj.Series("a", "b"), time=10)).lead_changes
    (change,) = [change for change in changes if change.measure == "improvement"]
    assert (change.before, change.after) == ("b", "a")
    assert abs(change.time - 3.3) <= change.error < 1e-4


def test_copies_never_change_the_lead():
    system = sj.System(
        {"p": sj.Component(life=sj.Weibull(2, 10), mttr=1, count=5)}, sj.KOfN(3, ["p"]), time=50
    )
    result = sj.analyze(system)
    assert result.lead_changes == ()
    assert set(result.ranking()["rank"]) == {1}


def test_discounted_costs_against_quadrature():
    unit = sj.Component(mttf=10, mttr=2, cost=sj.Cost(per_entry=7, per_time=3))
    prices = sj.Cost(per_shortfall=5, per_time=1, discount_rate=0.05)
    cost = sj.analyze(sj.System({"u": unit}, "u", time=40, cost=prices)).cost

    def rate(t):
        down = -math.expm1(-0.6 * t) / 6
        return math.exp(-0.05 * t) * (0.7 * (1 - down) + 8 * down + 1)

    assert cost.total.mean.value == pytest.approx(integrate.quad(rate, 0, 40)[0], rel=1e-7)
    assert sum(item.value for item in cost.breakdown) == pytest.approx(cost.total.mean.value)


@pytest.mark.parametrize("reset_age", [0, 0.5, 1])
def test_calendar_maintenance_needs_no_simulation(reset_age):
    worn = sj.Component(mttf=8, mttr=1, trend=sj.PowerLaw(2, scale=5), cost=sj.Cost(per_entry=3), count=2)
    plan = sj.Maintenance(
        ["w"], every=10, duration=1.5, reset_age=reset_age, cost=sj.Cost(per_entry=2, per_time=1)
    )
    system = sj.System(
        {"w": worn, "v": sj.Component(life=sj.Weibull(2, 9), mttr=1)},
        sj.KOfN(2, ["w", "v"]),
        time=sj.Time(horizon=30, points=13),
        maintenance=[plan],
        cost=sj.Cost(per_shortfall=4, discount_rate=0.02),
    )
    exact, simulated = sj.analyze(system), sj.analyze(system, method="simulation", runs=20_000, seed=1)
    assert exact.method == "exact"
    assert_agree(exact, simulated)
    lines = {(item.kind, item.name): item for item in simulated.cost.breakdown}
    assert lines.keys() == {(item.kind, item.name) for item in exact.cost.breakdown}
    for item in exact.cost.breakdown:
        other = lines[item.kind, item.name]
        assert item.value == pytest.approx(other.value, abs=5 * other.error + 1e-9)


def test_python_functions_and_scipy_laws_are_solved():
    life = stats.truncnorm(-2, 3, loc=6, scale=3)
    components = {"a": sj.Component(life=life, mttr=1), "b": sj.Component(value=2, mttf=5, mttr=1)}
    system = sj.System(
        components, lambda x: abs(x["a"] - x["b"]), time=sj.Time(horizon=20, points=5), demand=1
    )
    assert_agree(
        sj.analyze(system, method="exact"), sj.analyze(system, method="simulation", runs=10_000, seed=1)
    )


def test_a_state_that_has_died_away_does_not_swamp_a_tiny_unavailability():
    new, up = sj.State(1, sj.Weibull(2, 1)), sj.State(1, sj.Weibull(2, 1000))
    unit = sj.Component({"new": new, "up": up, "down": sj.State(0, sj.Gamma(2, 0.5), next="up")}, count=3)
    result = sj.analyze(sj.System({"p": unit}, sj.Parallel("p"), time=sj.Time(at=[0, 9000])))
    value, error = (own.system["unavailability"][-1] for own in (result.curves, result.curve_errors))
    assert value == pytest.approx((1 + up.duration.mean()) ** -3, rel=1e-4, abs=0)
    assert error < value / 5
