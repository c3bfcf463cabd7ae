"""Comparisons, and draws of fitted parameters."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj


def station(mttr, **options):
    pump = sj.Component(value=5, life=sj.Weibull(1.5, 30), repair=sj.Lognormal(mean=mttr, sd=1), count=3)
    return sj.System(
        {"pump": pump}, sj.Sum("pump"), time=sj.Time(horizon=100, points=5), demand=10, **options
    )


def test_shared_random_numbers_give_small_honest_errors():
    designs = {"slow": station(4), "quick": station(3.8)}
    truth = sj.compare(designs).variants[1].differences["mean"].value
    scores = []
    for seed in range(20):
        comparison = sj.compare(designs, method="simulation", runs=2_000, seed=seed)
        quick = comparison.variants[1]
        assert quick.differences["mean"].error < 0.3 * quick.values["mean"].error
        assert comparison.best == "quick"
        scores.append((quick.differences["mean"].value - truth) / quick.differences["mean"].error)
    assert stats.chi2(20).ppf(0.001) < np.sum(np.square(scores)) < stats.chi2(20).ppf(0.999)


def test_a_difference_within_the_error_is_a_tie():
    designs = {"solved": station(4), "crewed": station(4, crews={"idle": 1})}
    assert len(sj.compare(designs).tied) == 1
    assert not sj.compare({"slow": station(4), "quick": station(2)}).tied


def test_varying_an_interval_finds_the_optimum_under_minimal_repair(tmp_path):
    """With Λ(t) = (t / 10)², repairs at 1 and overhauls at 4, the cost rate is 4 / T + T / 100."""
    model = tmp_path / "unit.yaml"
    model.write_text(
        "time: {horizon: 120.001, points: 3}\n"
        "components:\n"
        "  unit: {mttf: 1, trend: {power_law: {shape: 2, scale: 10}}, repair: {fixed: {value: 0}},"
        " cost: {per_entry: 1}}\n"
        "maintenance: [{components: [unit], every: 5, duration: 0, reset_age: 1, cost: {per_entry: 4}}]\n"
        "structure: unit\n"
    )
    intervals = [10, 15, 20, 24, 40]
    comparison = sj.compare(model, vary={"maintenance.1.every": intervals})
    assert (comparison.criterion, comparison.best, comparison.tied) == (
        "cost",
        "maintenance.1.every = 20",
        (),
    )
    costs = [variant.values["cost"].value for variant in comparison.variants]
    assert costs == pytest.approx([120 * (4 / every + every / 100) for every in intervals], abs=1e-5)


def test_cascades_are_compared_by_their_lifetime():
    designs = {f"rate {r}": sj.Cascade(start="a", spread=[sj.Link("a", "b", r)], time=5) for r in (1, 0.25)}
    comparison = sj.compare(designs)
    assert (comparison.criterion, comparison.best) == ("lifetime_mean", "rate 0.25")
    assert comparison.variants[1].differences["lifetime_mean"].value == pytest.approx(3)


def test_what_cannot_be_compared():
    with pytest.raises(sj.InputError, match="two designs"):
        sj.compare([station(4)])
    hours, days = (sj.System({"a": sj.Component(mttf=1)}, "a", time=sj.Time(horizon=1, unit=u)) for u in "hd")
    with pytest.raises(sj.InputError, match="different units"):
        sj.compare([hours, days])


def test_a_comparison_is_saved_and_loaded(tmp_path):
    comparison = sj.compare({"slow": station(4), "quick": station(2)})
    comparison.save(tmp_path / "designs.json")
    assert sj.load(tmp_path / "designs.json").to_dict() == comparison.to_dict()


def test_draws_give_the_bands_and_the_chance_to_rank_first():
    """A lognormal mean life against a known one: the unit with the shorter life matters most."""
    spread, draws = 0.3, 300
    uncertainty = sj.Uncertainty(
        parameters=[["up", "duration", "exponential", "mean"]], covariance=[[(10 * spread) ** 2]]
    )
    components = {
        "fitted": sj.Component(mttf=10, mttr=1, uncertainty=uncertainty),
        "known": sj.Component(mttf=12, mttr=1),
    }
    system = sj.System(
        components, sj.Series("fitted", "known"), time=sj.Time(at=[0, 5]), start="steady_state"
    )
    found = sj.analyze(system, draws=draws, seed=1).uncertainty
    chance = stats.norm.cdf(math.log(1.2) / spread)
    assert found.first["improvement"]["fitted"] == pytest.approx(
        chance, abs=4 * math.sqrt(chance * (1 - chance) / draws)
    )
    band = found.average["availability"]
    for level, availability in ((0.05, band.lower), (0.95, band.upper)):
        share = availability * 13 / 12
        reached = stats.norm.cdf(math.log(share / (1 - share) / 10) / spread)
        assert reached == pytest.approx(level, abs=4 * math.sqrt(0.05 * 0.95 / draws))


def fitted_copies(**options):
    uncertainty = sj.Uncertainty(parameters=[["up", "duration", "exponential", "mean"]], covariance=[[1e-4]])
    unit = sj.Component(mttf=10, mttr=1, uncertainty=uncertainty, count=2)
    return sj.System({"u": unit}, sj.Sum("u"), **options)


def test_simulation_noise_does_not_pick_a_sure_leader_among_copies():
    result = sj.analyze(fitted_copies(time=sj.Time(at=[20])), method="simulation", runs=200, draws=40, seed=1)
    assert result.uncertainty.first["improvement"]["u.1"] == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(40))
    assert any("widens the bands" in warning for warning in result.warnings)


def test_draws_that_would_not_fit_are_refused():
    with pytest.raises(sj.InputError, match="fewer draws"):
        sj.analyze(fitted_copies(time=sj.Time(horizon=5, points=10_000)), draws=10_000)


def test_costs_that_are_all_zero_decide_nothing():
    designs = {str(mttr): station(mttr, cost=sj.Cost(discount_rate=0.05)) for mttr in (4, 2)}
    comparison = sj.compare(designs)
    assert (comparison.criterion, comparison.best) == ("shortfall", "2")
