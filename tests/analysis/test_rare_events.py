"""Short outages at set times, and events that few runs or none show."""

from dataclasses import replace

import numpy as np
import pytest
from support.agreement import assert_agree
from support.random_models import simulating

import sojourn as sj
from sojourn.analysis import route

YEARS_20 = sj.Time(horizon=175_200, points=21)
GRID = sj.Component(value=2, mttf=50_000, mttr=2)
WEARING = sj.Component(life=sj.Weibull(2.5, 30_000), mttr=48, count=2)


def unavailability(result):
    return tuple(float(part.system["unavailability"]) for part in (result.average, result.average_errors))


def pumps(pump, *plans, **options):
    structure = sj.Series("grid", sj.Sum("pump"))
    options = {"time": YEARS_20, "demand": 1, "maintenance": plans} | options
    return sj.System({"pump": pump, "grid": GRID}, structure, **options)


def crewed(*plans, mttr=24, **options):
    return pumps(
        sj.Component(mttf=20_000, mttr=mttr, count=2, crew="fitters"), *plans, crews={"fitters": 1}, **options
    )


@pytest.mark.parametrize("seed", [1, 3, 8])
def test_hybrid_counts_planned_outages_of_hours_in_twenty_years(seed):
    result = sj.analyze(crewed(sj.Maintenance("pump", every=43_800, duration=8)), method="hybrid", seed=seed)
    value, error = unavailability(result)
    assert abs(value - 1.79866301e-4) < 4 * error < 0.01 * value  # by a joint Markov chain


HARD_FOR_HYBRID = {
    "age replacement": pumps(WEARING, sj.Maintenance("pump", every_age=17_520, duration=8)),
    "random lengths": pumps(WEARING, sj.Maintenance("pump", every=8760, duration=sj.Lognormal(mean=8, sd=6))),
    "yearly peak hour": crewed(mttr=100, demand=sj.Demand([0, 4000, 4001], [0, 2, 0], period=8760)),
    "daily peak hour": crewed(mttr=100, demand=sj.Demand([0, 23], [0, 2], period=24)),
}


@pytest.mark.parametrize("name", HARD_FOR_HYBRID)
def test_auto_takes_hybrid_only_where_it_is_no_noisier_than_simulation(name):
    chosen = sj.analyze(HARD_FOR_HYBRID[name], seed=1)
    simulated = sj.analyze(HARD_FOR_HYBRID[name], method="simulation", seed=2)
    assert chosen.method == "hybrid"
    assert_agree(chosen, simulated, errors=4.5)
    # The jackknife's error is itself uncertain by 1 / √62.
    assert unavailability(chosen)[1] < (1 + 3 / np.sqrt(62)) * unavailability(simulated)[1]


def test_hybrid_follows_failures_that_build_up_between_tests():
    channel = sj.Component(mttf=1e6)
    tests = sj.Maintenance(["a", "b"], every=8760, duration=0)
    system = sj.System(dict.fromkeys("ab", channel), sj.Parallel(*"ab"), time=YEARS_20, maintenance=[tests])
    apart = replace(system, common_causes=[sj.CommonCause({name: "down"}, rate=0.0) for name in "ab"])
    value, error = unavailability(sj.analyze(apart, runs=100_000, seed=1, importance=False))
    assert abs(value - unavailability(sj.analyze(system))[0]) < 4 * error < 0.05 * value


def test_hybrid_sees_a_season_that_meets_the_peak_of_the_demand():
    unit = sj.Component(mttf=1e5, mttr=20, trend=sj.Seasonal(8760, 1, peak=100))
    demand = sj.Demand([0, 500], [1, 0], period=8760)
    system = sj.System(dict.fromkeys("ab", unit), sj.Parallel(*"ab"), time=YEARS_20, demand=demand)
    value, error = unavailability(sj.analyze(simulating(system, *"ab"), seed=1))
    assert abs(value - unavailability(sj.analyze(system))[0]) < 4 * error < 0.3 * value


def test_too_many_dates_for_hybrid_go_to_simulation_or_are_warned_of(monkeypatch):
    monkeypatch.setattr(route, "_MOST_COUNTED_VALUES", 200_000)
    system = crewed(sj.Maintenance("pump", every=730, duration=8))
    assert sj.check(system).method == "simulation"
    forced = sj.analyze(system, method="hybrid", runs=64, seed=1)
    assert any("too many set times" in warning for warning in forced.warnings)


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
def test_what_was_never_seen_is_not_known_to_be_zero(method):
    unit = sj.Component(mttf=1e9, mttr=50, cost=sj.Cost(per_entry=100))
    system = sj.System(dict.fromkeys("ab", unit), sj.Series(*"ab"), time=1000, cost=sj.Cost(per_shortfall=3))
    result = sj.analyze(simulating(system, *"ab"), method=method, runs=1000, seed=1)
    assert unavailability(result)[0] == 0
    assert result.warnings[0].startswith("No time below the demand was seen")
    assert_agree(sj.analyze(system), result, errors=1)
    assert result.curve_errors.system["unavailability"].min() >= 1.4e-3
    assert min(item.error for item in result.cost.breakdown) > 0
    assert result.delivered.mean.error > 50 / 1000
    assert "the unavailability may reach" in " ".join(result.summary().split())


def test_an_output_that_cannot_fall_below_the_demand_is_known_to_meet_it():
    parts = {"unit": sj.Component(mttf=100, mttr=1)}
    system = sj.System(parts, sj.Sum("unit", sj.Constant(1)), time=1000, demand=1)
    result = sj.analyze(system, method="simulation", runs=100, seed=1)
    assert unavailability(result) == (0, 0)
    assert not result.warnings


def test_a_difference_that_was_never_seen_has_an_error():
    designs = [sj.System({"a": sj.Component(mttf=mttf, mttr=5)}, "a", time=100) for mttf in (1e9, 1e8)]
    other = sj.compare(designs, method="simulation", runs=1000, seed=1).variants[1]
    assert other.differences["unavailability"].value == 0
    assert other.differences["unavailability"].error > 4.5e-8


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
def test_a_precision_means_the_same_in_both_methods(method):
    pair = sj.Component(mttf=2e7, mttr=50, count=2, crew="fitters")
    parts = {"pair": pair, "third": sj.Component(mttf=1e12, mttr=1)}
    system = sj.System(
        parts, sj.Series("pair", "third"), time=sj.Time(horizon=100, points=3), crews={"fitters": 1}
    )
    options = {"method": method, "precision": 1e-6, "seed": 1, "importance": False}
    result = sj.analyze(system, **options)
    value, error = (part.system["unavailability"][-1] for part in (result.curves, result.curve_errors))
    assert abs(value - 2 * 50 / 2e7 * -np.expm1(-2)) < 4 * error <= 4e-6
    assert not any("not reached" in warning for warning in result.warnings)
    assert any("not reached" in warning for warning in sj.analyze(system, runs=20_000, **options).warnings)


def hidden_guard(mttf):
    """The plant is down while a pump is and its guard, which nobody repairs, has failed."""
    parts = {"guard": sj.Component(mttf=mttf), "pump": sj.Component(mttf=1e4, mttr=100, count=3)}
    return sj.System(parts, sj.Parallel("guard", sj.Series("pump")), time=YEARS_20)


@pytest.mark.parametrize("method", ["hybrid", "simulation"])
def test_one_unseen_lasting_failure_would_meet_many_short_ones(method):
    system = hidden_guard(2e8)  # 1.75 failures of the guard in 2,000 runs
    never = sj.CommonCause(dict.fromkeys(system.components, "down"), rate=0.0)
    result = sj.analyze(replace(system, common_causes=[never]), method=method, runs=2000, seed=5)
    assert unavailability(result)[0] == 0
    assert_agree(sj.analyze(system), result, errors=4)


def test_lasting_states_do_not_widen_what_only_short_ones_bring_about():
    states = {"ok": (100, 2e4), "derated": (80, 2e4), "down": (0, 24)}
    unit = sj.Component({name: sj.State(v, sj.Exponential(mean=m)) for name, (v, m) in states.items()})
    system = sj.System(dict.fromkeys("ab", unit), sj.Sum(*"ab"), time=YEARS_20, demand=150)
    result = sj.analyze(system, method="simulation", runs=2000, seed=1)
    assert_agree(sj.analyze(system), result)
    at = list(result.average.level_values).index(80)  # seen about 8,000 times
    assert result.average_errors.levels[at] < 0.03 * result.average.levels[at]

    result = sj.analyze(hidden_guard(1e6), method="simulation", runs=2000, seed=1)
    assert result.average_errors.importance["next"][0] < 0.02 * result.average.importance["next"][0]


def test_many_modules_allow_for_no_more_unseen_events_than_one():
    names = [f"u{at}" for at in range(24)]
    system = sj.System(dict.fromkeys(names, sj.Component(mttf=1e8)), sj.Series(*names), time=YEARS_20)
    options = {"runs": 320, "seed": 1, "importance": False}
    hybrid, simulated = (
        sj.analyze(simulating(system, *names), method=method, **options)
        for method in ("hybrid", "simulation")
    )
    assert_agree(sj.analyze(system, importance=False), hybrid, errors=4)
    assert unavailability(hybrid)[1] < 1.4 * unavailability(simulated)[1]
    curves = [result.curve_errors.system["unavailability"] for result in (hybrid, simulated)]
    assert np.all(curves[0] < 1.4 * curves[1])


def test_the_times_of_a_cascade_that_few_runs_show_have_errors_that_cover_or_none():
    links = [sj.Link("a", "b", 0.002), sj.Link("b", "c", 0.002)]
    cascade = sj.Cascade(start="a", spread=links, repair=0.05, time=1000)
    right = sj.analyze(cascade).first_affect["c"]
    missed, stated = 0, 0
    for seed in range(40):
        found = sj.analyze(cascade, method="simulation", runs=16_000, seed=seed, jobs=1).first_affect["c"]
        gaps = [abs(found.mean - right.mean) / found.error.mean]
        for level, time in found.conditional_quantiles.items():
            gaps.append(
                abs(time - right.conditional_quantiles[level]) / found.error.conditional_quantiles[level]
            )
        missed, stated = missed + np.sum(np.array(gaps) > 4), stated + np.isfinite(gaps).sum()
    assert stated == 80  # the mean and the median, from about 24 passages
    assert missed <= 0.01 * stated
