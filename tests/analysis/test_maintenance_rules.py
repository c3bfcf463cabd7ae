"""Maintenance that skips repairs or renews nothing, and the warnings of rules that may mislead."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from support import random_models
from support.agreement import assert_agree
from support.replay import assert_near, paths_of, simulate, story

import sojourn as sj

SKIP, LOOK = {"during_repair": "skip"}, {"renews": False}


def fixed(life, repair=None, **keys):
    return sj.Component(life=sj.Fixed(life), repair=repair and sj.Fixed(repair), **keys)


def alone(component, horizon, *plans, **keys):
    plans = [sj.Maintenance("a", **plan) for plan in plans]
    return sj.System({"a": component}, "a", time=horizon, maintenance=plans, **keys)


def history(system):
    return " ".join(f"{time:.3g}{state[0]}" for time, _, state in story(system))


@pytest.mark.parametrize(
    ("component", "plan", "expected"),
    [
        (fixed(3, 4), {"every": 5}, "3d 5m 6u 9d 10m 11u"),
        (fixed(3, 4), {"every": 5, "during_repair": "replace"}, "3d 5m 6u 9d 10m 11u"),
        (fixed(3, 4), {"every": 5} | SKIP, "3d 7u 10d"),
        (fixed(3), {"every": 5} | SKIP, "3d 5m 6u 9d 10m 11u"),  # what is never repaired is renewed
        (fixed(7, 4), {"every": 5} | LOOK, "5m 6u 8d 12u"),
        (fixed(3), {"every": 5} | LOOK, "3d 5m 6d 10m 11d"),
        (fixed(7, 4), {"every": 5, "duration": 0} | LOOK, "7d 11u"),
        (fixed(3, 4), {"every_age": 5}, "3d 7u 10d"),
        (fixed(3, 4), {"every_age": 5} | SKIP, "3d 7u 10d"),
        (fixed(3, 4), {"every_age": 5, "during_repair": "replace"}, "3d 5m 6u 9d 11m 12u"),
        (fixed(7, 1), {"every_age": 3} | LOOK, "3m 4u 6m 7u 9d 10u"),  # the age counts from renewals only
    ],
)
def test_histories_with_fixed_durations(component, plan, expected):
    assert history(alone(component, 12.5, {"duration": 1} | plan)) == expected


def test_a_plan_by_age_that_skips_comes_again_if_the_repair_does_not_renew():
    states = {"new": sj.State(2, sj.Fixed(4)), "down": sj.State(0, sj.Fixed(3)), "patched": sj.State(1)}
    assert history(alone(sj.Component(states), 11, {"every_age": 5, "duration": 1} | SKIP)) == "4d 7p 10m 11n"


def test_a_replacement_by_age_waits_for_a_service_that_renews_nothing():
    plans = {"every": 99, "first": 4, "duration": 2} | LOOK, {"every_age": 5, "duration": 1}
    assert history(alone(fixed(99), 8, *plans)) == "4m 6u 6m 7u"


@pytest.mark.parametrize("rule", [SKIP, LOOK])
@pytest.mark.parametrize("value", [0, 0.5])
def test_a_unit_that_has_called_a_crew_misses_the_date_and_keeps_its_place(rule, value):
    states = {"up": sj.State(1, sj.Fixed(1)), "down": sj.State(value, sj.Fixed(4), crew="c")}
    plan = sj.Maintenance("a", every=99, first=3, duration=1, cost=sj.Cost(per_entry=1), **rule)
    parts = {"a": sj.Component(states, count=2)}
    model = sj.System(parts, sj.Sum("a"), time=9, crews={"c": 1}, maintenance=[plan])
    assert [move[:2] for move in story(model) if move[2] != "down"] == [(5, "a.1"), (9, "a.2")]
    assert list(paths_of(model).costs.values()) == [0]


def test_a_spare_runs_during_a_service_and_each_life_goes_on():
    plan = sj.Maintenance("a", every=99, first=2, duration=3, **LOOK)
    standby = [sj.Standby(["a", "b"], running=1)]
    model = sj.System(
        {"a": fixed(4), "b": fixed(5)}, sj.Sum("a", "b"), time=20, standby=standby, maintenance=[plan]
    )
    assert story(model)[2:] == [(7, "a", "down"), (9, "b", "down")]


def test_a_common_cause_passes_by_a_paused_unit():
    plan = {"every": 99, "first": 0, "duration": 4} | LOOK
    model = alone(fixed(99), 5, plan, common_causes=[sj.CommonCause({"a": "down"}, rate=1e4)])
    assert history(model) == "0m 4u 4d"


@pytest.mark.parametrize(
    ("clock", "duration", "reading"), [("global", 1, 7), ("local", 1, 6), ("global", 0, 6)]
)
def test_a_service_that_renews_nothing_sets_the_clocks_back_under_the_same_life(clock, duration, reading):
    aging = fixed(50, trend=sj.PowerLaw(2, scale=1), age=2, clock=clock)
    model = alone(aging, 20, {"every": 99, "first": 4, "duration": duration, "reset_age": 0.75} | LOOK)
    left, reading = 50 - (6**2 - 2**2), 0.25 * reading
    assert story(model)[-1][0] == pytest.approx(4 + duration + (left + reading**2) ** 0.5 - reading)


def test_services_of_random_length_only_delay_the_life():
    model = alone(fixed(10.5), 20, {"every": 99, "first": 1, "duration": sj.Uniform(0, 2)} | LOOK)
    result = simulate(model)
    assert_near(result.average.states[1], result.average_errors.states[1], (20 - 11.5) / 20)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_look_that_takes_no_time_leaves_a_weibull_life_alone(method):
    plan = {"every": 730, "duration": 0, "cost": sj.Cost(per_entry=1)} | LOOK
    result = sj.analyze(alone(sj.Component(life=sj.Weibull(3, 9e4)), 87_600, plan), method=method, seed=1)
    failed, error = (own.system["unavailability"][-1] for own in (result.curves, result.curve_errors))
    assert_near(failed, error, -np.expm1(-((87_600 / 9e4) ** 3)))
    assert result.cost.total.mean.value == pytest.approx(119)


@pytest.mark.parametrize(("mttf", "mttr", "every"), [(20_000, 4_320, 730), (1e9, 8, 219)])
def test_a_skipped_service_matches_matrix_exponentials(mttf, mttr, every):
    rates = np.array([[-1 / mttf, 1 / mttf, 0], [1 / mttr, -1 / mttr, 1], [0, 0, 0]])  # and the time down
    state, services = np.array([1.0, 0, 0]) @ expm(rates * every), 0.0
    for _ in range(87_600 // every - 1):
        out = state * [1, 0, 0]
        state, services = (
            ((state - out) @ expm(rates * 2) + out) @ expm(rates * (every - 2)),
            services + out[0],
        )
    plan = {"every": every, "duration": 2, "cost": sj.Cost(per_entry=1)} | SKIP
    result = sj.analyze(alone(sj.Component(mttf=mttf, mttr=mttr), 87_600, plan))
    assert (result.method, result.warnings) == ("exact", ())
    assert result.average.states[1:] * 87_600 == pytest.approx([state[2], 2 * services], rel=1e-6)
    assert result.average.system["planned_rate"] * 87_600 == pytest.approx(services)
    assert result.cost.total.mean.value == pytest.approx(services)


def random_plans(rng, names, *, lengths):
    return [
        sj.Maintenance(
            [str(name) for name in rng.choice(names, 2, replace=False)],
            every=float(rng.choice([2, 3, 4.5])),
            first=float(rng.choice([0, 1, 2])),
            duration=float(rng.choice(lengths)),
            cost=sj.Cost(per_entry=1, per_time=2),
            **rule,
        )
        for rule in (
            SKIP,
            LOOK,
            [{}, SKIP, LOOK][rng.integers(3)],
        )
    ]


def random_unit(rng, life, trend):
    states = {
        "up": sj.State(2, life, trend=trend, next={"worn": 0.6, "down": 0.4}, cost=sj.Cost(per_entry=3)),
        "worn": sj.State(1, rates={"down": rng.uniform(0.1, 1)}, cost=sj.Cost(per_entry=1)),
        "down": sj.State(0, sj.Exponential(mean=rng.uniform(1, 4)), cost=sj.Cost(per_time=1)),
    }
    return sj.Component(states, start="steady_state" if not trend and rng.random() < 0.3 else None)


@pytest.mark.parametrize("seed", range(9))
def test_exact_agrees_with_simulation_on_random_models(seed):
    rng = np.random.default_rng(seed)
    lives = [sj.Exponential(mean=4) if seed % 3 else random_models.duration(rng, 3) for _ in range(3)]
    trends = [random_models.trend(rng, 12) if seed % 3 == 1 else None for _ in lives]
    parts = {
        name: random_unit(rng, life, trend) for name, life, trend in zip("abc", lives, trends, strict=True)
    }
    model = sj.System(
        parts,
        sj.Sum("a", sj.Parallel("b", "c")),
        time=sj.Time(horizon=12, points=13),
        demand=sj.Demand([0, 3], [3, 1], period=5),
        maintenance=random_plans(rng, list(parts), lengths=[0, 1, 1.5] if seed % 3 else [0]),
        cost=sj.Cost(discount_rate=0.03),
    )
    exact, simulated = sj.analyze(model, method="exact"), simulate(model, 20_000)
    assert not any("tolerance" in warning for warning in exact.warnings)
    assert_agree(exact, simulated)
    costs = {(item.kind, item.name): item.value for item in exact.cost.breakdown}
    for item in simulated.cost.breakdown:
        assert_near(item.value, item.error + 1e-6, costs[item.kind, item.name])


@pytest.mark.parametrize(
    ("component", "plan", "reason"),
    [
        (sj.Component(mttf=9, repair=sj.Fixed(2)), SKIP | {"duration": 0}, "skips repairs, and a duration"),
        (sj.Component(life=sj.Weibull(2, 9), mttr=2), SKIP, "skips repairs, and a duration"),
        (sj.Component(life=sj.Weibull(2, 9)), LOOK, "renews nothing, and a duration"),
        (
            sj.Component(mttf=9, mttr=2, trend=sj.PowerLaw(2, scale=1)),
            SKIP | {"reset_age": 1},
            "clocks' readings",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_and_then_simulated(component, plan, reason):
    model = alone(component, 20, {"every": 5, "duration": 1} | plan)
    with pytest.raises(sj.MethodError, match=reason):
        sj.analyze(model, method="exact")
    assert reason in sj.analyze(model, runs=100).reason


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"during_repair": "wait"}, "during_repair.*'replace'"),
        ({"renews": "no"}, "renews"),
        ({"renews": False, "during_repair": "replace"}, "implies 'skip'"),
    ],
)
def test_bad_rules_are_refused(keys, message):
    with pytest.raises(sj.InputError, match=message):
        sj.Maintenance("a", every=5, duration=1, **keys)


STAGES = {"up": sj.State(1, sj.Exponential(mean=2e4))} | {
    f"stage {at}": sj.State(0, sj.Fixed(30)) for at in range(5)
}


@pytest.mark.parametrize(
    ("component", "keys", "key"),
    [
        (sj.Component(mttf=2e4, mttr=4320), {}, "during_repair"),
        (sj.Component(mttf=2e4, repair=sj.Lognormal(mean=30, sd=90)), {}, "during_repair"),
        (sj.Component(STAGES), {}, "during_repair"),
        (sj.Component(mttf=2e4, mttr=4320), {"during_repair": "replace"}, None),
        (sj.Component(mttf=2e4, mttr=4320), LOOK, None),
        (sj.Component(mttf=2e4, mttr=4320), {"first": 9e4}, None),
        (sj.Component(mttf=2e4, mttr=4320), {"every": None, "every_age": 730}, None),
        (sj.Component(mttf=2e4, mttr=8), {}, None),
        (sj.Component(mttf=2e4, repair=sj.Fixed(200)), {"duration": 240}, None),
        (sj.Component(life=sj.Weibull(3, 9e4)), {}, None),
        (sj.Component(life=sj.Weibull(3, 9e4)), {"reset_age": 0}, "renews"),
        (sj.Component(life=sj.Weibull(3, 9e4)), {"reset_age": 0.5}, "renews"),
        (sj.Component(life=sj.Weibull(3, 9e4)), {"reset_age": 0, "renews": True}, None),
        (sj.Component(mttf=2e4, trend=sj.PowerLaw(2, scale=9e4)), {"reset_age": 0.5}, None),
    ],
)
def test_a_plan_that_may_mislead_is_warned_of_also_after_saving(component, keys, key, tmp_path):
    model = alone(component, 87_600, {"every": 730, "duration": 2} | keys)
    assert [f"'{key}: " in warning for warning in model.warnings] == [True] * bool(key)
    model.save(tmp_path / "model.yaml")
    loaded = sj.load(tmp_path / "model.yaml")
    assert (loaded, loaded.warnings) == (model, model.warnings)
    copied = [replace(plan) for plan in pickle.loads(pickle.dumps(model.maintenance))]
    assert replace(model, maintenance=copied).warnings == model.warnings


@pytest.mark.parametrize(
    ("rates", "crew", "warned"),
    [
        ({"good": 3, "failed": 1}, 1, True),
        ({"good": 3, "failed": 1}, sj.Crew(2, mobilisation=1), True),
        ({"good": 3, "failed": 1}, 2, False),
        ({"good": 3}, 1, False),
    ],
)
def test_a_wait_that_stops_a_working_state_from_failing_is_warned_of(rates, crew, warned):
    states = {
        "good": sj.State(10, rates={"worn": 1}),
        "worn": sj.State(7, rates=rates, crew="c"),
        "failed": sj.State(0, rates={"good": 2}, crew="c"),
    }
    model = sj.System({"a": sj.Component(states, count=2)}, sj.Sum("a"), time=9, crews={"c": crew})
    assert ["cannot fail while they wait" in warning for warning in model.warnings] == [True] * warned
