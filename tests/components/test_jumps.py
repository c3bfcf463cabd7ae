"""Moves with a probability of their own: fixed stays, stopped clocks and calendar maintenance."""

import numpy as np
import pytest
from scipy import integrate
from support.chains import all_moves, assert_state, plan_of, square

import sojourn as sj
from sojourn.errors import MethodError
from sojourn.exact.components.solve import obstacle, solve
from sojourn.model.component import with_maintenance_state

TIMES = np.linspace(0, 130, 521)


def maintained(component, *plans, horizon=130):
    plans = [plan_of(**plan) for plan in plans]
    return solve(with_maintenance_state(component).chain, horizon, 1e-7, plans)


def test_fixed_stays_jump_at_instants_that_differ_by_rounding():
    law = solve(sj.Component(life=sj.Fixed(0.2), repair=sj.Fixed(0.1)).chain, 30, 1e-7)
    tenths = np.arange(301)
    assert_state(law, 1, tenths / 10, tenths % 3 == 2)
    assert_state(law, 1, tenths[1:] / 10 - 1e-9, tenths[1:] % 3 == 0)
    assert [jump.time for jump in law.jumps] == pytest.approx(tenths[tenths % 3 != 1][1:] / 10)
    assert law.jumps[0].before.tolist() == [1, 0]
    assert all_moves(law) == 200


def test_stays_of_length_zero_move_at_time_zero():
    law = solve(sj.Component(life=sj.Empirical([0, 4]), repair=sj.Empirical([0, 1])).chain, 0.5, 1e-7)
    (jump,) = law.jumps
    moves = dict(zip(map(tuple, law.pairs.tolist()), jump.mass, strict=True))
    assert (jump.time, jump.phase, jump.before.tolist()) == (0, 1, [1, 0])
    assert moves == pytest.approx({(0, 1): 2 / 3, (1, 0): 1 / 3})
    assert_state(law, 1, np.array([0, 0.5]), np.full(2, 1 / 3))


def test_repairs_that_wait_for_a_stopped_clock_end_together():
    repair = sj.State(0, sj.Fixed(2), trend=sj.Piecewise([0, 5], [0, 1]))
    law = solve(sj.Component({"up": sj.State(1, sj.Exponential(mean=4)), "down": repair}).chain, 7, 1e-7)
    t = np.linspace(0, 6.99, 50)
    assert_state(law, 0, t, np.exp(-t / 4))
    assert [jump.time for jump in law.jumps] == [7]
    assert_state(law, 0, np.array([7.0]), np.exp(-7 / 4) - np.expm1([-5 / 4]))


def test_too_many_jumps_are_refused():
    rng = np.random.default_rng(0)
    life, repair = (sj.Empirical(list(rng.random(700))) for _ in range(2))
    with pytest.raises(MethodError, match="too many jumps"):
        solve(sj.Component(life=life, repair=repair).chain, 50, 1e-7)


def test_block_replacement():
    life = sj.Weibull(3, 70)
    law = maintained(sj.Component(life=life), {"every": 50, "duration": 2})
    stopped = (TIMES >= 50) & (TIMES % 50 < 2)
    assert_state(law, 2, TIMES, stopped)
    assert_state(law, 0, TIMES, ~stopped * life.sf(np.where(TIMES < 50, TIMES, TIMES % 50 - 2)))
    assert [(jump.time, jump.phase) for jump in law.jumps] == [(50, 2), (52, 0), (100, 2), (102, 0)]
    assert law.jumps[2].before == pytest.approx(np.array([life.sf(48), life.cdf(48), 0]), abs=1e-8)
    from_down, back_up = square(law, 3, [51, 53])[[1, 2], [2, 0], [0, 1]]
    assert [from_down, back_up] == pytest.approx(np.append(life.cdf(50), life.sf(1)))
    assert law.moves([130]).sum() == pytest.approx(life.cdf([50, 48, 28]).sum())


@pytest.mark.parametrize("reset", [0, 0.4, 1])
def test_maintenance_sets_the_clock_back_when_it_ends(reset):
    trend = sj.PowerLaw(2, scale=90)
    plan = {"every": 500, "first": 40, "duration": 10, "reset_age": reset}
    law = maintained(sj.Component(mttf=1, trend=trend, age=7), plan)
    t, age = TIMES[TIMES >= 50], 57 * (1 - reset)
    assert_state(law, 0, t, np.exp(trend.cumulative(age) - trend.cumulative(age + t - 50)))


def test_a_due_date_in_another_maintenance_is_skipped():
    plans = {"every": 60, "duration": 15}, {"every": 35, "duration": 1}, {"every": 75, "duration": 55}
    law = maintained(sj.Component(mttf=10, mttr=1), *plans)
    starts_and_ends = [(35, 2), (36, 0), (60, 2), (75, 0), (75, 2), (130, 0)]
    assert [(jump.time, jump.phase) for jump in law.jumps] == starts_and_ends
    assert_state(law, 2, np.array([74, 75, 129.9, 130]), np.array([1, 1, 1, 0]))


def test_an_own_move_comes_before_a_maintenance_at_the_same_instant():
    law = maintained(sj.Component(life=sj.Fixed(0.3)), {"every": 0.1 * 3, "duration": 0}, horizon=0.4)
    assert [(jump.phase, jump.instant) for jump in law.jumps] == [(1, False), (2, True)]
    assert [jump.before.argmax() for jump in law.jumps] == [0, 1]
    assert_state(law, 0, np.array([0.3, 0.4]), np.ones(2))


def test_a_steady_start_holds_until_the_first_maintenance():
    component = sj.Component(life=sj.Uniform(0, 60), repair=sj.Fixed(10), start="steady_state")
    law = maintained(component, {"every": 100, "duration": 1})
    assert not law.stationary
    assert_state(law, 1, np.array([0, 99, 101, 107]), np.array([0.25, 0.25, 0, 0.1]))


def test_flow_is_the_density_of_moves_across_maintenances():
    law = maintained(sj.Component(life=sj.Gamma(2, 9), mttr=2), {"every": 30, "duration": 2})
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(law.mesh)[:, None] / 2
    flow = law.flow((law.mesh[:-1, None] + halves * (1 + nodes)).ravel()).reshape(-1, len(halves), 6)
    assert np.cumsum((flow * halves) @ weights, axis=1) == pytest.approx(law.moves(law.mesh[1:]), abs=1e-7)
    repairs = (law.pairs == (1, 0)).all(axis=1)
    down = integrate.simpson(square(law, 3, TIMES[:120])[0, 1], x=TIMES[:120])
    assert law.moves(TIMES[119:120])[repairs] == pytest.approx(down / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("plan", "phrase"),
    [
        ({"every_age": 5, "duration": 1}, "by age"),
        ({"every": 5, "duration": sj.Exponential(mean=1)}, "random length"),
        ({"every": 1e-9, "duration": 0}, "is planned more than"),
        ({"every": 5, "duration": 1, "reset_age": 0.5}, "does not fully reset"),
    ],
)
def test_maintenance_that_needs_simulation_is_named(plan, phrase):
    component = sj.Component(mttf=3, mttr=1, trend=sj.PowerLaw(2, scale=1), clock="local")
    chain, plans = with_maintenance_state(component).chain, [plan_of(**plan)]
    assert phrase in obstacle(chain, 20, plans)
    with pytest.raises(MethodError, match=phrase):
        solve(chain, 20, 1e-7, plans)
