"""The system's MTTF, which is not cut off at the horizon, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate
from support.replay import assert_near, simulate

import sojourn as sj


def mttf(system, runs=2000, **options):
    return simulate(system, runs, importance=False, **options).first_drop.mean


def assert_mttf(system, truth, *, within=0.05, **options):
    found = mttf(system, **options)
    assert_near(found.value, found.error, truth)
    assert found.error < within * truth


def pair(horizon, life=100, repair=5, **options):
    unit = sj.Component(mttf=life, mttr=repair, count=2)
    return sj.System({"unit": unit}, sj.Parallel("unit"), time=horizon, **options)


def of_pair(life=100, repair=5):
    return (3 / life + 1 / repair) / (2 / life**2)


@pytest.mark.parametrize("horizon", [0.01, 100, 1500, 20_000])
def test_a_repairable_pair(horizon):
    assert_mttf(pair(horizon), of_pair())


def test_cold_standby():
    assert_mttf(pair(50, standby=[sj.Standby(["unit"], running=1)]), (2 / 100 + 1 / 5) * 100**2)


def test_two_weibull_units_out_of_three():
    unit = sj.Component(life=sj.Weibull(2.5, 1000), count=3)
    truth = 1000 * math.gamma(1.4) * (3 / 2**0.4 - 2 / 3**0.4)
    assert_mttf(sj.System({"unit": unit}, sj.KOfN(2, ["unit"]), time=10), truth, within=0.015)


def test_a_trend_goes_on():
    unit = sj.Component(mttf=1, mttr=1, trend=sj.PowerLaw(3, scale=50))
    assert_mttf(sj.System({"unit": unit}, "unit", time=20), 50 * math.gamma(4 / 3), within=0.015)


def test_a_plan_goes_on():
    life = sj.Weibull(3, 100)
    plan = sj.Maintenance(["unit"], every=40, duration=0)
    system = sj.System({"unit": sj.Component(life=life, mttr=1)}, "unit", time=30, maintenance=[plan])
    assert_mttf(system, integrate.quad(lambda t: 1 - life.cdf(t), 0, 40)[0] / life.cdf(40))


def test_a_periodic_demand_goes_on_and_a_table_holds_its_last_value():
    def system(demand):
        return sj.System({"unit": sj.Component(mttf=30)}, "unit", time=4, demand=demand)

    def drop(t):  # the unit is needed in the last tenth of each period
        return t if t % 50 >= 45 else t - t % 50 + 45

    times = np.arange(0.005, 900, 0.01)
    truth = np.array([drop(t) for t in times]) @ np.exp(-times / 30) / 30 * 0.01
    assert_mttf(system(sj.Demand([0, 45], [0, 1], period=50)), truth, within=0.02)
    assert_mttf(system(sj.Demand([0, 45], [0, 1])), 45 + 30 * math.exp(-1.5), within=0.02)


def test_a_drop_at_the_start_takes_no_time():
    assert mttf(pair(10, demand=2)).value == 0


def test_the_errors_are_honest_where_few_runs_stand_for_many():
    found = [mttf(pair(2000, repair=0.5), 200, seed=seed) for seed in range(40)]
    gaps = np.array([(own.value - of_pair(repair=0.5)) / own.error for own in found])
    assert abs(gaps.mean()) < 3 / math.sqrt(len(gaps))
    assert 0.7 < gaps.std() < 1.3


@pytest.mark.parametrize(
    "unit",
    [
        sj.Component({"up": sj.State(1), "down": sj.State(0)}, start={"up": 1e-9, "down": 1 - 1e-9}),
        sj.Component(mttf=1, mttr=1, trend=sj.LogLinear(0, -0.05)),
    ],
)
def test_a_system_that_may_never_drop_has_none_even_if_every_run_drops(unit):
    drop = simulate(sj.System({"unit": unit}, "unit", time=100), 100).first_drop
    assert drop.cdf[-1] == 1
    assert drop.mean is None


def test_a_function_that_never_drops_has_none():
    system = sj.System({"unit": sj.Component(mttf=5)}, lambda values: 1.0, time=1, demand=1)
    assert mttf(system, 50) is None


def test_one_beyond_the_budget_is_left_out_until_more_histories_are_allowed():
    system = pair(100, repair=0.2)
    assert mttf(system, 100) is None
    assert mttf(system, 100, histories=0) is None
    assert_mttf(system, of_pair(repair=0.2), runs=100, histories=2000, within=0.15)


def test_the_threads_change_nothing():
    one, two = (mttf(pair(100, repair=0.2), 6000, histories=6000, jobs=jobs) for jobs in (1, 2))
    assert one == two
