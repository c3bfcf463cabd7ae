"""R(t) and the MTTF by the exact method, against closed forms and simulation."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import random_models
from support.sums import treat_sums_as_wide

import sojourn as sj


def first_drop(components, structure, horizon=1000, **keys):
    system = sj.System(components, structure, time=sj.Time(horizon=horizon, points=11), **keys)
    result = sj.analyze(system, method="exact", importance=False)
    return result.first_drop


def assert_within(estimate, truth, relative=2e-6):
    assert abs(estimate.value - truth) <= estimate.error <= relative * truth


def assert_cdf(drop, truth):
    assert np.all(np.abs(drop.cdf - truth) <= drop.error + 2e-15 * truth)
    assert drop.error.max() < 1e-6


def stages(*durations, **keys):
    """A unit whose value falls by 1 in each stage, down to 0."""
    states = {f"s{at}": sj.State(len(durations) - at, own) for at, own in enumerate(durations)}
    return sj.Component(states | {"failed": sj.State(0)}, **keys)


@pytest.mark.parametrize("horizon", [1e-6, 1000, 1e12])
@pytest.mark.parametrize("k", [1, 3, 5])
def test_k_of_n_exponentials_whatever_the_horizon(k, horizon):
    drop = first_drop({"a": sj.Component(mttf=800, count=5)}, sj.KOfN(k, ["a"]), horizon)
    assert_within(drop.mean, sum(800 / working for working in range(k, 6)))
    failed = -np.expm1(-np.linspace(0, horizon, 11) / 800)
    assert drop.cdf == pytest.approx(stats.binom.sf(5 - k, 5, failed), rel=1e-12, abs=0)
    for name, share in {"p10": 0.1, "p50": 0.5, "p90": 0.9}.items():
        truth = -800 * math.log1p(-stats.beta.ppf(share, 6 - k, k))
        if truth < horizon:
            assert_within(drop.percentiles[name], truth)
        else:
            assert math.isnan(drop.percentiles[name].value)


@pytest.mark.parametrize("shape", [0.2, 0.7, 2, 12, 3000])
def test_weibulls_in_series_and_two_of_three(shape):
    life = sj.Weibull(shape, 1003)
    units = {"a": sj.Component(life=life, count=3)}
    two, three = (life.mean() * count ** (-1 / shape) for count in (2, 3))
    assert_within(first_drop(units, sj.Series("a")).mean, three)
    assert_within(first_drop(units, sj.KOfN(2, ["a"])).mean, 3 * two - 2 * three)


@pytest.mark.parametrize("sigma", [0.3, 2, 5])
def test_the_long_tail_of_two_lognormals_in_parallel(sigma):
    life = sj.Lognormal(mu=5, sigma=sigma)
    drop = first_drop({"a": sj.Component(life=life, count=2)}, sj.Parallel("a"))
    assert_within(drop.mean, 2 * life.mean() * stats.norm.cdf(sigma / math.sqrt(2)))


def test_a_tail_with_an_infinite_mean_gives_none_unless_a_series_cuts_it():
    units = {"a": sj.Component(life=stats.lomax(0.8, scale=100), count=2)}
    assert first_drop(units, sj.Parallel("a")).mean is None
    assert_within(first_drop(units, sj.Series("a")).mean, 100 / 0.6)


@pytest.mark.parametrize("horizon", [0.01, 1000, 1e8])
@pytest.mark.parametrize(
    "durations",
    [
        (sj.Exponential(mean=900), sj.Exponential(mean=2)),
        (sj.Weibull(3, 700), sj.Gamma(0.8, 100), sj.Fixed(30)),
        (sj.Lognormal(mu=4, sigma=1.5), sj.Uniform(10, 50)),
    ],
)
def test_the_stages_of_a_degradation_add_up(durations, horizon):
    for demand, passed in (1, durations), (2, durations[:-1]):
        drop = first_drop({"a": stages(*durations)}, "a", horizon, demand=demand)
        assert_within(drop.mean, sum(own.mean() for own in passed), relative=1e-4)


def test_trends_ages_and_elapsed_times():
    aged = sj.Component(mttf=1, trend=sj.PowerLaw(2, scale=500), age=300)
    used = sj.Component(life=sj.Weibull(2, 500), elapsed=300)
    truth = 500 * math.sqrt(math.pi) / 2 * math.erfc(0.6) * math.exp(0.36)
    for unit in aged, used:
        drop = first_drop({"a": unit}, "a")
        assert_within(drop.mean, truth)
        assert_cdf(drop, -np.expm1(0.36 - ((np.linspace(0, 1000, 11) + 300) / 500) ** 2))
    season = sj.Seasonal(365, 0.9)
    truth = integrate.quad(lambda t: math.exp(-season.cumulative(t) / 400), 0, 16000, limit=500)[0]
    assert_within(first_drop({"a": sj.Component(mttf=400, trend=season)}, "a").mean, truth)


def test_fixed_and_empirical_lives_jump():
    units = {"a": sj.Component(life=sj.Empirical([0, 100, 300, 2000])), "b": sj.Component(life=sj.Fixed(700))}
    drop = first_drop(units, sj.Series("a", "b"))
    assert drop.cdf.tolist() == [0.25, 0.5, 0.5, 0.75, 0.75, 0.75, 0.75, 1, 1, 1, 1]
    assert [own.value for own in drop.percentiles.values()] == pytest.approx([0, 100, 700], rel=2e-12)
    assert_within(drop.mean, 275)


def test_a_system_that_may_never_drop_has_no_mean():
    spare = sj.Component({"up": sj.State(1, probability=1e-30), "down": sj.State(0, probability=1)})
    fading = sj.Component(mttf=1, trend=sj.LogLinear(0, -0.1))
    for other in spare, fading, sj.Component(life=sj.PhaseType([1, 0], [[-4, 1], [0, 0]])):
        units = {"a": sj.Component(mttf=50), "b": other}
        drop = first_drop(units, sj.Parallel("a", "b"))
        assert drop.mean is None and drop.cdf[-1] > 0.7
        assert first_drop(units, sj.Series("a", "b")).mean.value < 50


def test_a_fixed_probability_drops_the_system_at_the_start():
    switch = sj.Component({"up": sj.State(1, probability=0.8), "down": sj.State(0, probability=0.2)})
    drop = first_drop({"a": sj.Component(mttf=50), "switch": switch}, sj.Series("a", "switch"))
    assert_within(drop.mean, 40)
    assert drop.cdf[0] == pytest.approx(0.2) and drop.percentiles["p10"].value == 0


def test_a_demand_may_rise_but_not_fall():
    units = {"a": sj.Component(mttf=100, count=2)}
    drop = first_drop(units, sj.Sum("a"), 20, demand=sj.Demand([0, 50], [1, 2]))
    assert_within(drop.mean, 200 * -math.expm1(-0.5) - 50 * -math.expm1(-1) + 50 * math.exp(-1))
    assert first_drop(units, sj.Sum("a"), demand=sj.Demand([0, 50], [2, 1])) is None
    assert first_drop(units, sj.Sum("a"), demand=sj.Demand([0, 50], [1, 2], period=80)) is None


def test_repairs_that_follow_a_certain_drop_do_not_matter():
    units = {"valve": sj.Component(mttf=400, repair=sj.Fixed(8)), "pump": sj.Component(mttf=100, count=2)}
    drop = first_drop(units, sj.Series("valve", sj.Parallel("pump")))
    assert_within(drop.mean, 2 / 0.0125 - 1 / 0.0225)
    units = {"a": sj.Component(mttf=90, mttr=10, value=3, count=2)}
    load = sj.Demand([0, 12], [1, 2], period=24)
    assert_within(first_drop(units, sj.Series("a"), demand=load, start="steady_state").mean, 0.81 * 45)


def test_a_markov_unit_may_recover_from_states_that_meet_the_demand():
    good, worn = sj.State(2, rates={"worn": 0.02}), sj.State(1, rates={"good": 5, "failed": 0.01})
    unit = sj.Component({"good": good, "worn": worn, "failed": sj.State(0, sj.Fixed(3))})
    assert_within(first_drop({"a": unit}, "a", demand=1).mean, (0.02 + 5 + 0.01) / (0.02 * 0.01), 1e-5)


def test_merged_levels_are_within_the_errors(monkeypatch):
    values = np.random.default_rng(1).uniform(10, 30, 11).round(3)
    units = {f"u{at}": sj.Component(value=value, mttf=900 + 100 * at) for at, value in enumerate(values)}
    listed = first_drop(units, sj.Sum(list(units)), demand=0.6 * values.sum())
    treat_sums_as_wide(monkeypatch, points=150)
    merged = first_drop(units, sj.Sum(list(units)), demand=0.6 * values.sum())
    assert np.all(np.abs(merged.cdf - listed.cdf) <= merged.error + 1e-13) and merged.error.max() > 1e-4
    assert_within(merged.mean, listed.mean.value, relative=0.1)
    assert_within(merged.percentiles["p50"], listed.percentiles["p50"].value, relative=0.2)


def test_stages_on_a_cycle_are_followed_for_some_hundred_periods_only():
    def worn_out(period):
        shifts = sj.Piecewise([0, period / 2], [2, 0], period=period)
        good, worn = sj.State(2, sj.Fixed(5.25e4), trend=shifts), sj.State(1, sj.Exponential(mean=500))
        unit = sj.Component({"good": good, "worn": worn, "failed": sj.State(0)})
        return first_drop({"a": unit}, "a", demand=1)

    assert_within(worn_out(1000).mean, 52_250 + 500)
    assert worn_out(24).mean is None and not worn_out(24).cdf.any()


def test_it_is_left_out_where_the_system_can_recover():
    assert first_drop({"a": sj.Component(mttf=90, mttr=10, count=2)}, sj.Parallel("a")) is None
    units = {"a": sj.Component(life=sj.Weibull(2, 90)), "b": sj.Component(mttf=50)}
    plan = sj.Maintenance(["a"], every=30, duration=0)
    assert first_drop(units, sj.Series("a", "b"), maintenance=[plan]) is None
    unequal = sj.Table(["a", "b"], [[a, b, a ^ b] for a, b in itertools.product([0, 1], repeat=2)])
    assert first_drop(units, unequal) is None


@pytest.mark.parametrize("seed", range(8))
def test_random_degrading_systems_agree_with_simulation(seed):
    rng, units = np.random.default_rng(seed), {}
    for name in "abcd":
        lives = [random_models.duration(rng, rng.uniform(2, 6)) for _ in range(2)]
        season = sj.Seasonal(7, 0.8) if rng.random() < 0.4 else None
        good = sj.State(2, lives[0], trend=season, next={"worn": 0.8, "failed": 0.2})
        units[name] = sj.Component({"good": good, "worn": sj.State(1, lives[1]), "failed": sj.State(0)})
    units["valve"] = sj.Component(value=8, life=random_models.duration(rng, 20), mttr=1)
    structure = sj.Series("valve", sj.Sum(sj.KOfN(2, ["a", "b", "c"]), sj.Parallel("c", "d")))
    exact = first_drop(units, structure, 6, demand=2)
    time = sj.Time(at=[*np.linspace(0, 6, 11), *np.linspace(6.02, 60, 2700)])
    system = sj.System(units, structure, time=time, demand=2)
    sampled = sj.analyze(system, method="simulation", runs=10_000, seed=seed, importance=False).first_drop
    assert np.all(np.abs(exact.cdf - sampled.cdf[:11]) <= 4.5 * sampled.error[:11])
    mean = integrate.trapezoid(1 - sampled.cdf, time.grid)
    spread = math.sqrt(integrate.trapezoid(2 * time.grid * (1 - sampled.cdf), time.grid) - mean**2)
    assert abs(exact.mean.value - mean) <= 4.5 * spread / 100 + 0.02
