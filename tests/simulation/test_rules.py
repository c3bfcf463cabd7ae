"""The rules for events that meet, on systems whose every duration is fixed."""

import pytest
from support.replay import paths_of, simulate, story

import sojourn as sj


def unit(life, repair=None, **keys):
    return sj.Component(life=sj.Fixed(life), repair=None if repair is None else sj.Fixed(repair), **keys)


def system(horizon, parts, structure=None, **keys):
    return sj.System(parts, structure or sj.Sum(list(parts)), time=horizon, **keys)


def test_at_one_instant_maintenances_end_then_units_move_then_maintenances_begin():
    plans = [
        sj.Maintenance("a", every=0.3, duration=0.01),
        sj.Maintenance("c", every=9, first=0.1, duration=0.2),
    ]
    parts = {"a": unit(9), "b": unit(0.1 + 0.2), "c": unit(9)}
    assert story(system(0.3, parts, maintenance=plans))[1:] == [
        (0.3, "c", "up"),
        (0.3, "b", "down"),
        (0.3, "a", "maintenance"),
    ]


@pytest.mark.parametrize(("names", "failures"), [("ab", 1), ("ba", 0)])
def test_moves_at_one_instant_are_applied_in_the_order_of_the_units(names, failures):
    parts = {"a": unit(2), "b": unit(9, 2, start="down")}
    result = simulate(system(4, {name: parts[name] for name in names}, sj.Parallel("a", "b")), 2)
    assert result.average.system["failure_rate"] == failures / 4
    assert result.average.system["unavailability"] == 0
    assert result.first_drop.cdf[-1] == failures


def test_an_event_at_the_horizon_shows_in_curves_but_not_in_rates_or_costs():
    result = simulate(system(0.3, {"a": unit(0.1 + 0.2, cost=sj.Cost(per_entry=1))}), 2)
    assert result.curves.system["availability"][-2:].tolist() == [1, 0]
    assert result.first_drop.cdf[-2:].tolist() == [0, 1]
    assert result.average.system["failure_rate"] == result.cost.total.mean.value == 0


def test_fixed_lengths_do_not_drift():
    result = simulate(system(sj.Time(horizon=60_000, points=11), {"a": unit(0.1, 0.2)}), 2)
    assert result.curves.system["availability"].tolist() == [1] * 11
    assert result.events == 2 * 400_000


def test_a_step_of_demand_is_a_first_drop_but_no_failure():
    demand = sj.Demand([0, 3, 4], [1, 2, 1])
    result = simulate(system(sj.Time(at=[2, 3, 4, 10]), {"a": unit(99)}, demand=demand), 2)
    assert result.curves.system["shortfall"].tolist() == [0, 1, 0, 0]
    assert result.first_drop.percentiles["p50"].value == 3
    assert result.average.system["failure_rate"] == 0
    assert result.average.system["unavailability"] == pytest.approx(0.1)


def test_calls_at_one_instant_are_served_by_priority_and_no_work_is_interrupted():
    parts = {
        name: unit(life, 2, crew="c", priority=p)
        for name, life, p in [("a", 10, 0), ("b", 10, 1), ("z", 11, 5)]
    }
    moves = story(system(19, parts, crews={"c": sj.Crew(1, mobilisation=0.5)}))
    assert [move[:2] for move in moves if move[2] == "up"] == [(12.5, "b"), (15, "z"), (17.5, "a")]


@pytest.mark.parametrize(
    ("maintained", "repaired"), [("a", [(14, "b"), (19, "z")]), ("b", [(11, "a"), (16, "z")])]
)
def test_maintenance_releases_a_crew_or_withdraws_a_call(maintained, repaired):
    parts = {"a": unit(6, 5, crew="c"), "b": unit(7, 5, crew="c"), "z": unit(8, 5, crew="c")}
    plan = sj.Maintenance(maintained, every=99, first=9, duration=50)
    moves = story(system(19.5, parts, crews={"c": 1}, maintenance=[plan]))
    assert [move[:2] for move in moves if move[2] == "up"] == repaired


def test_a_due_date_within_a_maintenance_is_skipped():
    plans = [
        sj.Maintenance("a", every=99, first=3, duration=4, cost=sj.Cost(per_time=10)),
        sj.Maintenance("a", every=5, duration=1, cost=sj.Cost(per_entry=1)),
    ]
    model = system(12, {"a": unit(99)}, maintenance=plans)
    assert [time for time, _, _ in story(model)] == [3, 7, 10, 11]
    assert list(paths_of(model).costs.values()) == [40, 1]


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_overhaul_takes_the_place_of_a_service_on_the_same_date(method, order):
    plans = [
        sj.Maintenance("a", every=10, duration=1, name="service", cost=sj.Cost(per_entry=1)),
        sj.Maintenance("a", every=20, duration=4, name="overhaul", cost=sj.Cost(per_entry=100)),
        sj.Maintenance("a", every=20, duration=0, name="reading", cost=sj.Cost(per_entry=5)),
    ]
    model = system(50, {"a": unit(99)}, maintenance=plans[::order])
    result = sj.analyze(model, method=method)
    assert result.average.system["unavailability"] == pytest.approx((1 + 4 + 1 + 4) / 50)
    costs = {item.name: item.value for item in result.cost.breakdown}
    assert costs == pytest.approx({"service": 2, "overhaul": 200, "reading": 10})
    assert not model.warnings


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"first": 10.5, "duration": 4}, True),
        ({"duration": 0.5, "reset_age": 1}, True),
        ({"duration": 1, "reset_age": 1}, False),
        ({"first": 10.5, "duration": 0.5}, False),
        ({"first": 11, "duration": 4}, False),
        ({"first": 0.5, "duration": 4, "every": 99}, False),
    ],
)
def test_a_plan_that_is_crowded_out_is_warned_of(keys, warned):
    plans = [
        sj.Maintenance("a", every=10, duration=1),
        sj.Maintenance("a", name="b", **{"every": 20, "renews": True} | keys),
    ]
    warnings = system(50, {"a": unit(99)}, maintenance=plans).warnings
    assert [warning.endswith("'first': 'b'.") for warning in warnings] == [True] * warned


@pytest.mark.parametrize(("clock", "reading"), [("global", 0.25 * (2 + 5)), ("local", 0.25 * (2 + 4))])
def test_an_overhaul_sets_the_clocks_back(clock, reading):
    aging = unit(50, trend=sj.PowerLaw(2, scale=1), age=2, clock=clock)
    plan = sj.Maintenance("a", every=99, first=4, duration=1, reset_age=0.75)
    failure = story(system(20, {"a": aging}, maintenance=[plan]))[-1]
    assert failure[0] == pytest.approx(5 + (50 + reading**2) ** 0.5 - reading)


def test_maintenance_by_age_waits_for_a_repair_and_takes_a_unit_that_has_none():
    plan = [sj.Maintenance("a", every_age=5, duration=1)]
    assert [time for time, _, _ in story(system(15, {"a": unit(4, 3)}, maintenance=plan))] == [4, 7, 11, 14]
    assert story(system(7, {"a": unit(4)}, maintenance=plan))[1:] == [(5, "a", "maintenance"), (6, "a", "up")]
    assert story(system(3, {"a": unit(9, elapsed=2)}, maintenance=plan)) == [(3, "a", "maintenance")]
    states = {"new": sj.State(2, sj.Fixed(4)), "down": sj.State(0, sj.Fixed(3)), "patched": sj.State(1)}
    moves = story(system(7.5, {"a": sj.Component(states)}, maintenance=plan))
    assert moves[1:] == [(7, "a", "patched"), (7, "a", "maintenance")]


@pytest.mark.parametrize(
    ("keys", "failure"),
    [
        ({}, 4 + 20 - 0.5 * 4),
        ({"trend": sj.PowerLaw(2, scale=1), "clock": "global"}, (20 - 0.5 * 4**2 + 4**2) ** 0.5),
        ({"trend": sj.PowerLaw(2, scale=1), "clock": "local"}, 4 + 20**0.5 - 0.5 * 4),
    ],
)
def test_idle_wear_slows_the_stay_and_the_local_clock(keys, failure):
    standby = [sj.Standby(["a", "b"], running=1, idle_wear=0.5)]
    assert story(system(30, {"a": unit(4), "b": unit(20, **keys)}, standby=standby))[1][0] == pytest.approx(
        failure
    )


def test_work_on_an_idle_unit_goes_on_at_full_speed():
    states = {"leaking": sj.State(1, sj.Fixed(2), crew="c"), "sound": sj.State(2, sj.Fixed(1))}
    parts = {"a": unit(99), "b": sj.Component(states)}
    model = system(9, parts, crews={"c": 1}, standby=[sj.Standby(["a", "b"], running=1)])
    assert story(model) == [(2, "b", "sound")]


def test_a_failure_to_start_calls_the_next_spare_but_not_one_that_stops_at_that_instant():
    parts = {"a": unit(3), "b": unit(9), "z": unit(9)}
    standby = [sj.Standby(list(parts), running=1, start_failure=1)]
    assert story(system(5, parts, standby=standby)) == [(3, name, "down") for name in parts]
    plan = [sj.Maintenance(list(parts), every=2, duration=0.5)]
    assert "down" not in [state for _, _, state in story(system(5, parts, standby=standby, maintenance=plan))]


def test_a_spare_that_cannot_fail_cannot_fail_to_start():
    parts = {"a": unit(3), "b": sj.Component({"sound": sj.State(1)})}
    with pytest.raises(sj.InputError, match="start_failure: 'b' has no state"):
        system(5, parts, standby=[sj.Standby(["a", "b"], running=1, start_failure=0.1)])


def test_a_common_cause_mends_nothing_and_spares_a_unit_in_maintenance():
    states = {"full": sj.State(2), "half": sj.State(1), "out": sj.State(0, sj.Fixed(2))}
    parts = {"a": sj.Component(states, start="out"), "b": sj.Component(states)}
    model = system(
        5,
        parts,
        common_causes=[sj.CommonCause({"a": "half", "b": "half"}, rate=1e3)],
        maintenance=[sj.Maintenance("b", every=9, first=0, duration=4)],
    )
    assert [(round(time, 1), name, state) for time, name, state in story(model)] == [
        (0, "b", "maintenance"),
        (2, "a", "full"),
        (2, "a", "half"),
        (4, "b", "full"),
        (4, "b", "half"),
    ]


def test_work_that_may_never_end_is_warned_of():
    states = {
        "up": sj.State(1, sj.Fixed(1)),
        "down": sj.State(0, sj.Fixed(3), trend=sj.Linear(1, -0.5), crew="c"),
    }
    result = simulate(system(9, {"a": sj.Component(states)}, crews={"c": 1}), 50)
    assert any("keeps its crew for ever: 'a'" in warning for warning in result.warnings)
