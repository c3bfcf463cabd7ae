"""Models at the edges: degenerate structures, simultaneous moves, brief outages and rare events."""

import numpy as np
import pytest
from support.agreement import assert_agree
from support.random_models import simulating

import sojourn as sj
from sojourn.analysis import route
from sojourn.exact import engine

TIME = sj.Time(horizon=10, points=5)
PLAIN = sj.Component(mttf=5, mttr=1)
WORN = sj.Component(value=3, life=sj.Weibull(2, 5), mttr=1)
CREWED = sj.Component(mttf=9, mttr=1, crew="fitter")
CHANCE = sj.Component({"on": sj.State(1, probability=0.9), "off": sj.State(0, probability=0.1)})
ALWAYS = sj.Component({"on": sj.State(1)})
PRICE = sj.Cost(per_entry=1, per_time=2)


def system(structure, *, a=PLAIN, b=PLAIN, c=CHANCE, time=TIME, **options):
    return sj.System({"a": a, "b": b, "c": c}, structure, time=time, **options)


def stop(names, every, duration, first=None):
    return sj.Maintenance(list(names), every=every, duration=duration, first=first, cost=PRICE)


AWKWARD = {
    "no demand": system(sj.Sum(*"abc"), a=WORN),
    "a root that is a leaf, at one time": system("b", time=sj.Time(at=[7])),
    "a constant": system(sj.Constant(2), time=sj.Time(at=[3, 7]), demand=1),
    "a demand never met": system(sj.Sum(*"abc"), b=ALWAYS, demand=4),
    "negative values": system(sj.Product(sj.Sum("a", "b"), "c"), a=sj.Component(value=-2, mttf=3), demand=0),
    "a steady start": system(
        sj.Sum(*"abc"),
        a=WORN,
        start="steady_state",
        demand=sj.Demand([0, 3], [2, 4]),
        cost=sj.Cost(per_shortfall=1, discount_rate=0.1),
    ),
    "jumps at 0, at steps and at the horizon": system(
        sj.Sum("a", "b"),
        a=sj.Component(life=sj.Empirical([0, 2.5, 5]), repair=sj.Fixed(2.5), cost=PRICE),
        b=sj.Component(life=sj.Fixed(2.5), repair=sj.Empirical([0, 2.5]), cost=PRICE),
        demand=sj.Demand([0, 2.5, 5], [2, 1, 2]),
    ),
    "no time out, in series": system(sj.Series("a", "b"), maintenance=[stop("ab", 2.5, 0, first=0)]),
    "no time out, in parallel": system(sj.Parallel("a", "b"), maintenance=[stop("ab", 2.5, 0, first=0)]),
    "back to back": system(
        sj.Parallel("a", "b"),
        maintenance=[stop("a", 2.5, 1, first=0), stop("b", 3, 1.5, first=1), stop("b", 5, 0, first=2.5)],
        cost=sj.Cost(discount_rate=0.1),
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_methods_agree_and_their_results_are_kept(name, tmp_path):
    model = AWKWARD[name]
    simulated = sj.analyze(model, method="simulation", runs=3_200, seed=1)
    hybrid = sj.analyze(simulating(model, "a"), method="hybrid", runs=3_200, seed=2)
    for result in (sj.analyze(model, method="exact"), hybrid):
        assert_agree(result, simulated)
        assert not any("Too few drops" in warning for warning in result.warnings)
        if result.cost:
            own, other = result.cost.total.mean, simulated.cost.total.mean
            assert abs(own.value - other.value) <= 5 * np.hypot(own.error, other.error) + 1e-9
        result.save(tmp_path / "result.json")
        loaded = sj.load(tmp_path / "result.json")
        assert loaded.to_dict() == result.to_dict()
        assert loaded.tables().keys() == result.tables().keys()


def test_a_group_and_the_units_between_its_members_take_turns_in_order():
    model = system(
        sj.Parallel(*"abc"), a=CREWED, c=CREWED, crews={"fitter": 1}, maintenance=[stop("abc", 3, 1)]
    )
    assert_agree(*(sj.analyze(model, method=way, runs=1_600, seed=1) for way in ("hybrid", "simulation")))


def test_no_outage_is_too_short_to_count_however_small_the_budget(monkeypatch):
    monkeypatch.setattr(engine, "_AVERAGING_SECONDS", 0.0)
    plans = [stop("a", 10, 0.01, first=1), stop("b", 10, 0.02, first=4)]
    model = system(sj.Series("a", "b"), a=ALWAYS, b=ALWAYS, time=1_000, maintenance=plans)
    average = sj.analyze(model, importance=False).average.system
    assert average["unavailability"] == pytest.approx(0.003, rel=1e-9)
    assert average["failure_rate"] == pytest.approx(0.2, rel=1e-9)


def test_auto_counts_the_outages_in_the_effort(monkeypatch):
    monkeypatch.setattr(route, "_PATIENCE", 0.01)
    few, many = (
        system("a", a=ALWAYS, time=horizon, maintenance=[stop("a", 1, 0.1)]) for horizon in (5, 2_000)
    )
    assert (sj.check(few).method, sj.check(many).method) == ("exact", "simulation")


def seasonal_failures(repair, cycles, **others):
    """Failures at the rate (1 + cos 2πt) / 10, which count only in the busier half of each cycle."""
    unit = sj.Component(mttf=10, repair=repair, trend=sj.Seasonal(1, 1))
    demand = sj.Demand([0, 0.25, 0.75], [1, 0, 1], period=1)
    return system(sj.Series("a", "b"), a=unit, time=sj.Time(at=[cycles]), demand=demand, **others)


@pytest.mark.parametrize("cycles", [20, 200])
def test_a_failure_rate_that_varies_with_the_demand_is_within_its_error(cycles):
    result = sj.analyze(seasonal_failures(sj.Fixed(0), cycles, b=ALWAYS))
    value, error = (own.system["failure_rate"] for own in (result.average, result.average_errors))
    assert abs(value - (0.5 + 1 / np.pi) / 10) <= error < 1e-7


def test_hybrid_follows_a_solved_rate_that_varies_within_its_cells():
    model = seasonal_failures(sj.Fixed(0), 600, b=sj.Component(mttf=1e9, mttr=1))
    result = sj.analyze(simulating(model, "b"), runs=64, seed=1, importance=False)
    value, error = (own.system["failure_rate"] for own in (result.average, result.average_errors))
    assert abs(value - (0.5 + 1 / np.pi) / 10) < 4 * error < 0.004


def test_a_rate_that_is_infinite_after_each_maintenance_keeps_a_small_error():
    unit = sj.Component(life=sj.Weibull(0.4, 100), cost=sj.Cost(per_entry=1))
    plan = sj.Maintenance(["a"], every=10, duration=1, first=9)
    cost = sj.analyze(system("a", a=unit, time=100, maintenance=[plan]), importance=False).cost.total.mean
    assert abs(cost.value + 10 * np.expm1(-(0.09**0.4))) <= cost.error < 1e-4


def test_a_brief_step_of_the_demand_changes_the_lead_between_reported_times():
    big, small = sj.Component(value=2, mttf=9, mttr=1), sj.Component(mttf=3, mttr=1)
    demand = sj.Demand([0, 3, 3.001], [2, 3, 2])
    for start in ("steady_state", None):
        changes = sj.analyze(system(sj.Sum("a", "b"), a=big, b=small, c=ALWAYS, demand=demand, start=start))
        found = [change for change in changes.lead_changes if change.measure == "diagnosis"]
        assert [change.after for change in found] == ["b", "a"]
        assert [change.time for change in found] == pytest.approx([3, 3.001], abs=2e-5)


def test_a_steady_state_of_cycles_that_keep_in_step_is_flagged():
    clockwork = sj.Component(life=sj.Fixed(4), repair=sj.Fixed(1))

    def flagged(**options):
        result = sj.analyze(system(sj.Parallel("a", "b"), a=clockwork, **options))
        return any("keep in step" in warning for warning in result.warnings)

    assert flagged(b=clockwork)
    assert flagged(demand=sj.Demand([0, 4], [1, 0], period=5))
    assert not flagged()
    assert not flagged(b=clockwork, start="steady_state")


@pytest.mark.parametrize(("mttf", "warned"), [(1e9, True), (100, False)])
def test_hybrid_warns_if_an_output_that_it_never_saw_would_matter(mttf, warned):
    rest = sj.Component(mttf=mttf, mttr=1)
    pumps = sj.Component(mttf=1_000, mttr=1, crew="fitter", count=3)
    model = system(sj.Series(sj.Parallel("a"), "b"), a=pumps, b=rest, crews={"fitter": 1}, time=500)
    result = sj.analyze(model, runs=1_600, seed=1)
    assert result.method == "hybrid"
    assert any("Too few drops" in warning for warning in result.warnings) == warned


def test_hybrid_says_that_two_runs_give_no_reliable_error():
    result = sj.analyze(simulating(system(sj.Sum(*"abc")), "a"), runs=2, seed=1)
    assert any("only 2 runs" in warning for warning in result.warnings)


def test_a_component_whose_solve_fails_is_simulated(monkeypatch):
    model, solve = system(sj.Sum(*"abc"), a=WORN, demand=4), route.solve
    exact = sj.analyze(model)

    def failing(chain, *others):
        if chain == WORN.chain:
            raise sj.MethodError("it is too stiff")
        return solve(chain, *others)

    monkeypatch.setattr(route, "solve", failing)
    result = sj.analyze(model, runs=1_600, seed=1)
    assert (result.method, result.reason) == ("hybrid", sj.check(model).reason)
    assert "'a' cannot be solved, as it is too stiff" in result.reason
    assert_agree(exact, result)


def test_a_state_cannot_pass_for_the_steady_start():
    unit = sj.Component({name: sj.State(1, sj.Exponential(mean=1)) for name in ("new", "steady_state")})
    with pytest.raises(sj.InputError, match="Rename the state"):
        system("a", a=unit, start="steady_state")
