"""Outages by their cause: failures, planned stops and steps of the demand."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_models
from support.agreement import assert_agree
from support.replay import assert_near, paths_of, simulate

import sojourn as sj

RATES = ("failure_rate", "planned_rate", "outage_rate")
BOTH = pytest.mark.parametrize("method", ["exact", "simulation"])


def counts(result):
    return [float(result.average.system[key]) * result.time[-1] for key in RATES]


def fixed(life, repair=None, **keys):
    return sj.Component(life=sj.Fixed(life), repair=repair and sj.Fixed(repair), **keys)


def words(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize("method", ["exact", "hybrid", "simulation"])
def test_a_maintenance_of_length_zero_is_no_failure_but_renews_and_is_paid_for(method):
    test = sj.Maintenance("valve", every=730, duration=0, cost=sj.Cost(per_entry=2))
    model = sj.System({"valve": sj.Component(mttf=1e5)}, "valve", time=7300 + 1e-6, maintenance=[test])
    if method == "hybrid":
        model = random_models.simulating(model, "valve")
    result = sj.analyze(model, method=method, seed=1)
    rate, error = (own.system["failure_rate"] for own in (result.average, result.average_errors))
    assert_near(rate, error, -np.expm1(-730 / 1e5) / 730)
    assert result.average.system["planned_rate"] == 0
    assert result.cost.total.mean.value == pytest.approx(20)
    assert result.average.importance["previous"] == pytest.approx(1)  # Birnbaum's measure
    if method == "simulation":
        assert_near(result.first_drop.cdf[-1], result.first_drop.error[-1], -np.expm1(-0.073))


def test_paths_show_a_maintenance_of_length_zero_as_one_move():
    plans = [sj.Maintenance("a", every=4, duration=0), sj.Maintenance("a", every=9, first=5, duration=1)]
    paths = paths_of(sj.System({"a": fixed(3)}, "a", time=8.5, maintenance=plans))
    assert list(zip(paths.time, paths.state, paths.planned, paths.instant, strict=True)) == [
        (3, 1, False, False),
        (4, 0, True, True),
        (5, 2, True, False),
        (6, 0, False, False),
        (8, 0, True, True),
    ]


@BOTH
def test_a_maintenance_of_length_zero_counts_where_the_first_state_is_a_drop(method):
    states = {"warming": sj.State(0, sj.Fixed(1)), "hot": sj.State(1)}
    plans = [sj.Maintenance("a", every=4, duration=0)]
    model = sj.System({"a": sj.Component(states)}, "a", time=10, maintenance=plans)
    assert counts(sj.analyze(model, method=method)) == pytest.approx([2, 2, 2])


@BOTH
def test_planned_stops_are_counted_and_worded_apart(method):
    plans = [sj.Maintenance("a", every=10, duration=1)]
    result = sj.analyze(sj.System({"a": fixed(6, 1)}, "a", time=30, maintenance=plans), method=method)
    assert counts(result) == pytest.approx([5, 2, 5])
    assert "fails 3 times over the horizon and stops 2 times for maintenance; an outage lasts 1" in words(
        result
    )


@BOTH
@pytest.mark.parametrize(
    ("first", "duration", "expected"),
    [
        (1, 5, [0, 0, 0]),  # ends as the demand rises
        (1, 6, [0, 0, 3]),
        (6, 1, [3, 3, 3]),  # begins as it rises: one outage, not two
        (8, 1, [0, 0, 0]),  # begins as it falls
        (6, 0, [0, 0, 0]),
    ],
)
def test_a_step_of_the_demand_at_the_instant_of_a_maintenance(method, first, duration, expected):
    plans = [sj.Maintenance("a", every=10, first=first, duration=duration)]
    demand = sj.Demand([0, 6, 8], [0, 1, 0], period=10)
    model = sj.System({"a": fixed(99)}, "a", time=36, demand=demand, maintenance=plans)
    assert counts(sj.analyze(model, method=method)) == pytest.approx(expected)


def test_a_daily_peak_in_the_steady_state():
    unit, demand = sj.Component(value=10, mttf=1000, mttr=100), sj.Demand([0, 1], [10, 0], period=24)
    result = sj.analyze(sj.System({"a": unit}, "a", time=240, demand=demand, start="steady_state"))
    failures = 10 / 11 / 1000 / 24
    assert result.steady_state.system["outage_rate"] == pytest.approx(failures + 1 / 11 / 24)
    assert result.steady_state.system["mean_down_time"] == pytest.approx(1 / 1.01)
    assert result.average.system["outage_rate"] == pytest.approx(failures + 9 / 11 / 240)  # none at time 0
    assert "rises of the demand cause 0.818" in words(result)


@pytest.mark.parametrize("hours", [100, 20_000])
def test_hourly_demand_on_units_that_start_new_matches_the_sum_over_its_steps(hours):
    levels = np.random.default_rng(1).choice([0.5, 1.5, 2.5], size=hours)
    unit = sj.Component(count=2, mttf=20_000, mttr=300)
    result = sj.analyze(
        sj.System({"a": unit}, sj.Sum("a"), time=hours, demand=sj.Demand(range(hours), levels))
    )
    down = -np.expm1(-(1 / 20_000 + 1 / 300) * np.arange(1, hours)) * 300 / 20_300
    below = np.array([down**2, down * (2 - down), np.ones_like(down)])
    before, after = (below[own.astype(int), np.arange(hours - 1)] for own in (levels[:-1], levels[1:]))
    failures, _, outages = counts(result)
    error = result.average_errors.system["outage_rate"] * hours
    assert abs(outages - failures - np.maximum(after - before, 0).sum()) <= error < 1e-5 * outages


@pytest.mark.parametrize("seed", range(4))
def test_the_methods_agree_on_random_models_with_plans_and_steps(seed):
    plans = [
        sj.Maintenance(["c0", "c1"], every=3.5, first=1.5, duration=1),
        sj.Maintenance(["c1", "c2"], every=2.5, duration=0),
    ]
    demand = sj.Demand([0, 2.5, 4], [0.3, 1, 0.1], period=7 if seed else 4.25)
    model = random_models.system(seed, markov=seed > 1, maintenance=plans, demand=demand)
    model = replace(model, structure=sj.Sum(sj.Series("c0", "c3"), "c1", "c2"))
    exact = sj.analyze(model, method="exact")
    assert_agree(exact, simulate(model, 20_000))
    assert_agree(exact, sj.analyze(random_models.simulating(model, "c1"), method="hybrid", runs=2000, seed=1))


def test_a_comparison_has_the_rates():
    plans = [sj.Maintenance("a", every=10, duration=1)]
    base = sj.System({"a": fixed(6, 1)}, "a", time=30)
    second = sj.compare(
        {"none": base, "plan": replace(base, maintenance=plans)}, method="simulation"
    ).variants[1]
    assert [second.differences[key].value * 30 for key in RATES] == pytest.approx([1, 2, 1])
