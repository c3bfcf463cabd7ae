"""What is lost and to what: contributions, blocks, groups and periods, by the exact and hybrid methods."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from support import enumeration, random_models
from support.agreement import arrays, assert_agree

import sojourn as sj
from sojourn.results.measures import MEASURES


def basic_event(down, **options):
    return sj.Component(
        {"up": sj.State(1, probability=1 - down), "down": sj.State(0, probability=down)}, **options
    )


def with_blocks(system, seed):
    """Two random blocks, which may share components, in place of the structure."""
    rng = np.random.default_rng(seed)
    blocks = {name: random_models.structure(rng, system.components) for name in ("first", "second")}
    time = replace(system.time, period=8)
    return replace(system, blocks=blocks, structure=sj.Sum("first", "second", "c0"), time=time)


@pytest.mark.parametrize("seed", range(6))
def test_contributions_of_many_components_are_their_shapley_values(seed):
    """With nine components or more, the rule over θ is chosen by its error."""
    rng, names = np.random.default_rng(seed), [f"c{at}" for at in range(9)]
    units = {
        name: sj.Component(value=rng.choice([0.3, 1, 2]), mttf=1, mttr=10 ** rng.uniform(-2, 0.5))
        for name in names
    }
    structure = sj.Sum(random_models.structure(rng, units), sj.KOfN(2, names[:6]), sj.Parallel(names[3:]))
    system = sj.System(units, structure, time=1, start="steady_state", demand=[None, 2.5][seed % 2])
    result, expected = sj.analyze(system), enumeration.quantities(replace(system, start=None), 100.0)
    found, errors = (part.importance["loss_contribution"] for part in (result.average, result.average_errors))
    assert np.all(np.abs(found - expected["loss_contribution"]) <= errors + 1e-11)
    assert errors.max() < 1e-6
    assert found.sum() == pytest.approx(expected["loss"] - expected["design_shortfall"], abs=1e-11)


@pytest.mark.parametrize(("count", "down"), [(200, 0.5), (1000, 1e-4), (60, 1.0)])
def test_a_long_series_against_its_integral(count, down):
    """A component's share is q ∫ Π (1 − θ q') dθ over the others, which is steep if many are down."""
    chances = down * np.linspace(0.5, 1, count) ** (down < 1)
    units = {f"c{at}": basic_event(chance) for at, chance in enumerate(chances)}
    result = sj.analyze(sj.System(units, sj.Series(*units), time=1), importance=["loss_contribution"])
    for at in 0, count - 1:
        others = np.delete(chances, at)
        right = chances[at] * integrate.quad(lambda x, q=others: np.prod(1 - x * q), 0, 1, epsrel=1e-12)[0]
        value, error = (
            p.importance["loss_contribution"][at] for p in (result.average, result.average_errors)
        )
        assert abs(value - right) <= error + 1e-12 * right
        assert error < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_shortfall_saved_is_what_a_perfect_component_saves(seed):
    system = random_models.system(seed, **({"demand": None} if seed % 3 == 2 else {}))
    system = replace(system, structure=sj.Sum(system.structure, "c1"))
    perfect = sj.Component({"best": sj.State(system.components["c1"].values.max())})
    result = sj.analyze(system)
    better = sj.analyze(replace(system, components={**system.components, "c1": perfect}), importance=False)
    for part, error in ("curves", "curve_errors"), ("average", "average_errors"):
        own, other = (getattr(r, part).system["loss"] for r in (result, better))
        allowed = getattr(result, error).importance["shortfall_saved"][1] + 1e-12
        allowed += sum(getattr(r, error).system["loss"] for r in (result, better))
        assert np.all(
            np.abs(getattr(result, part).importance["shortfall_saved"][1] - (own - other)) <= allowed
        )


def test_tiny_probabilities_keep_their_digits_in_the_ratios():
    units = {"a": basic_event(1e-6), "b": basic_event(1e-6), "rare": basic_event(1e-24)}
    result = sj.analyze(sj.System(units, sj.Series(sj.Parallel("a", "b"), "rare"), time=1))
    expected = {
        "birnbaum": [1e-6, 1],
        "risk_achievement_worth": [1e6, 1e12],
        "risk_reduction_worth": [1e12, 1],
        "fussell_vesely": [1, 1e-12],
        "shortfall_saved": [1e-12, 1e-24],
        "loss_contribution": [0.5e-12, 1e-24],
    }
    for key, right in expected.items():
        np.testing.assert_allclose(result.average.importance[key][[0, 2]], right, rtol=1e-9, err_msg=key)
        np.testing.assert_array_less(result.average_errors.importance[key][[0, 2]], 1e-9 * np.array(right))


def test_a_component_in_every_cut_set_has_an_infinite_risk_reduction_worth_and_ranks_first():
    units = {"a": basic_event(0.1), "b": basic_event(0.1), "backup": basic_event(0.01)}
    result = sj.analyze(sj.System(units, sj.Parallel(sj.Series("a", "b"), "backup"), time=1))
    data = result.to_dict()
    assert data["average"]["components"]["backup"]["importance"]["risk_reduction_worth"] is None
    assert data["ranking"]["risk_reduction_worth"] == ["backup", "a", "b"]
    ranking = result.ranking("risk_reduction_worth")
    assert (ranking["component"].tolist(), ranking["rank"].tolist()) == (["backup", "a", "b"], [1, 2, 2])


def test_a_shutdown_of_many_components_is_planned_and_the_excess_demand_is_by_design():
    units = {f"c{at}": sj.Component({"up": sj.State(80)}) for at in range(40)}
    plans = [sj.Maintenance(list(units), every=8760, first=9000, duration=240)]
    time = sj.Time(horizon=2.5 * 8760, unit="h")
    result = sj.analyze(sj.System(units, sj.Series(*units), time=time, demand=100, maintenance=plans))
    out = np.array([0, 240 / 8760, 240 / 4380])
    assert result.periods.end.tolist() == [8760, 17_520, 21_900]
    np.testing.assert_allclose(result.periods.system["planned_shortfall"], 80 * out, atol=1e-9)
    np.testing.assert_allclose(result.periods.system["design_shortfall"], 20)
    np.testing.assert_allclose(result.periods.system["production_availability"], 0.8 * (1 - out))
    np.testing.assert_allclose(result.periods.system["planned_rate"], 0)
    np.testing.assert_allclose(result.periods.parts["c"]["loss_contribution"], 80 * out, atol=1e-9)
    np.testing.assert_allclose(result.average.importance["loss_contribution"], 2 * 480 / 21_900)


@pytest.mark.parametrize("start", [None, "steady_state"])
def test_periods_with_an_hourly_demand(start):
    load = 60 + 50 * np.sin(np.arange(500) / 30.0) ** 2
    units = {"unit": sj.Component(value=50, mttf=300, mttr=40, count=3)}
    time, demand = sj.Time(horizon=500, period=200), sj.Demand(range(500), load)
    result = sj.analyze(sj.System(units, sj.Sum("unit"), time=time, demand=demand, start=start))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    down = (
        40
        / 340
        * (1 - (not start) * np.exp(-(1 / 300 + 1 / 40) * (np.arange(500)[:, None] + (nodes + 1) / 2)))
    )
    hourly = sum(
        stats.binom.pmf(k, 3, down) @ weights / 2 * np.maximum(load - 50 * (3 - k), 0) for k in range(4)
    )
    right = [own.mean() for own in np.split(hourly, [200, 400])]
    assert np.all(
        np.abs(result.periods.system["loss"] - right) <= result.period_errors.system["loss"] + 1e-12
    )
    np.testing.assert_allclose(result.periods.parts["unit"]["loss_contribution"], right, rtol=1e-6)
    assert result.average.system["production_availability"] == pytest.approx(1 - hourly.sum() / load.sum())


@pytest.mark.parametrize("seed", range(6))
def test_a_block_has_the_mean_of_its_own_structure_and_the_parts_add_up(seed):
    system = with_blocks(random_models.system(seed, markov=True, size=5), seed)
    result = sj.analyze(system)
    for name in system.blocks:
        alone = sj.analyze(replace(system, structure=name), importance=False)
        own, shares = result.average.blocks[name], result.average.importance["loss_contribution"]
        assert own["mean"] == pytest.approx(alone.average.system["mean"], abs=1e-6)
        assert own["loss_contribution"] == pytest.approx(shares[list(system.layout.blocks[name])].sum())
    periods = result.periods
    stacked = sum(own["loss_contribution"] for own in periods.parts.values())
    np.testing.assert_allclose(
        stacked + periods.system["design_shortfall"], periods.system["loss"], atol=1e-7
    )


@pytest.mark.parametrize("seed", [1, 2, 3, 6, 7])
def test_units_within_a_simulated_module_get_their_shapley_values(seed):
    """A crew for each of its components never makes one wait, so the exact result is the truth."""
    system = with_blocks(random_models.system(seed, markov=True, size=5), seed)
    plans = [sj.Maintenance(["c1", "c3"], every=7, duration=1)]
    system = replace(system, maintenance=plans, **({"demand": None} if seed % 4 == 3 else {}))
    tied = {name: random_models.with_own_crew(system.components[name], "crew") for name in ("c1", "c2")}
    simulated = replace(system, components={**system.components, **tied}, crews={"crew": 2})
    exact, hybrid = sj.analyze(system), sj.analyze(simulated, method="hybrid", runs=2000, seed=seed, jobs=1)
    assert hybrid.runs
    assert arrays(hybrid.average).keys() >= {key for key in arrays(exact.average) if key[:5] != "level"}
    assert_agree(exact, hybrid)


def test_like_units_are_grouped_and_parts_hold_each_unit_once():
    pump, fan = sj.Component(mttf=9, mttr=1), sj.Component(mttf=5, mttr=1)
    units = {"pump_a": pump, "pump_b": sj.Component(mttf=9, mttr=1), "inlet": fan, "outlet": fan}
    units |= {"valve": sj.Component(mttf=7, mttr=1, count=3), "power": sj.Component(mttf=99, mttr=1)}
    blocks = {
        "a": sj.Series("pump_a", "power"),
        "b": sj.Series("pump_b", "power"),
        "all": sj.Series(sj.Parallel("a", "b"), "valve", "inlet", "outlet"),
    }
    layout = sj.System(units, "all", blocks=blocks, time=1).layout
    assert layout.groups == {"pump": (0, 1), "inlet and outlet": (2, 3), "valve": (4, 5, 6)}
    assert layout.parts == {
        "a": (0,),
        "b": (1,),
        "inlet and outlet": (2, 3),
        "valve": (4, 5, 6),
        "power": (7,),
    }


def station(**options):
    units = {
        "pump": sj.Component(value=50, mttf=2000, mttr=48, count=3),
        "valve": sj.Component(value=150, mttf=8000, mttr=48),
    }
    time = sj.Time(horizon=20_000, points=5, unit="h")
    return sj.System(
        units, sj.Series("pumping", "valve"), blocks={"pumping": sj.Sum("pump")}, time=time, **options
    )


@pytest.mark.parametrize("method", ["exact", "hybrid"])
def test_each_measure_alone_is_as_among_all(method):
    system = (
        station(demand=100) if method == "exact" else random_models.simulating(station(demand=100), "valve")
    )
    options = {"method": method, "runs": 64, "seed": 1, "jobs": 1}
    whole = sj.analyze(system, **options).average.importance
    assert list(whole) == list(MEASURES)
    for key in MEASURES:
        alone = sj.analyze(system, importance=[key], **options).average.importance
        assert list(alone) == [key]
        np.testing.assert_allclose(alone[key], whole[key], rtol=1e-6)


def test_without_a_demand_the_loss_is_against_the_best_output_and_all_is_stored(tmp_path):
    result = sj.analyze(station())
    data = result.to_dict()
    system = data["average"]["system"]
    assert (system["availability"], system["shortfall"], system["design_shortfall"]) == (None, None, 0)
    assert system["loss"] == pytest.approx(150 - system["mean"])
    assert result.steady_state.importance["birnbaum"][3] == pytest.approx((2000 / 2048) ** 3)
    assert data["groups"] == {"pump": ["pump.1", "pump.2", "pump.3"]}
    result.save(tmp_path / "result.json")
    again = sj.load(tmp_path / "result.json")
    assert json.dumps(again.to_dict(), sort_keys=True) == json.dumps(data, sort_keys=True)
    stack = again.table("parts_by_period").groupby("start")["value"].sum()
    np.testing.assert_allclose(stack, again.table("periods").query("quantity == 'loss'")["value"])
    assert again.table("blocks")["average"].iloc[1] == again.table("groups")["average"].iloc[0]
    with pytest.raises(sj.InputError, match="'diagnosis' needs a demand"):
        sj.analyze(station(), importance=["diagnosis"])
    with pytest.raises(sj.InputError, match="birnbaum"):
        sj.analyze(station(), importance=["birnbam"])


def test_the_number_of_periods_is_limited():
    assert not len(sj.Time(horizon=1e9, unit="h").period_edges)
    assert len(sj.Time(horizon=0.1 * 3, period=0.1).period_edges) == 4
    assert math.isclose(sj.Time(horizon=400, unit="days").period_edges[1], 365)
    with pytest.raises(sj.LimitError, match="periods"):
        sj.Time(horizon=1e4, period=1)
