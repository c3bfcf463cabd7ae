"""Crews, standby, maintenance, common causes and costs, against Markov chains and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg
from support.replay import assert_near, simulate

import sojourn as sj
from sojourn.simulation.paths import PathSampler

HORIZON = 60.0
TIME = sj.Time(at=[0, 3, 15, HORIZON])


class Markov:
    """The chain that `moves(state)` spans from `start`, as pairs of a rate and a state."""

    def __init__(self, start, moves):
        self.states = [start]
        for state in self.states:
            self.states += dict.fromkeys(new for _, new in moves(state) if new not in self.states)
        size = len(self.states)
        self.generator = np.zeros((size, size))
        for row, state in enumerate(self.states):
            for rate, new in moves(state):
                self.generator[row, self.states.index(new)] += rate
                self.generator[row, row] -= rate

    def curve(self, worth):
        return [linalg.expm(self.generator * t)[0] @ [worth(s) for s in self.states] for t in TIME.grid]

    def average(self, worth, discount=0.0):
        size = len(self.states)
        extended = np.zeros((size + 1, size + 1))
        extended[:size, :size] = self.generator - discount * np.eye(size)
        extended[:size, size] = [worth(state) for state in self.states]
        return linalg.expm(extended * HORIZON)[0, size] / HORIZON


def assert_output(result, chain, output):
    assert_near(result.curves.system["mean"], result.curve_errors.system["mean"], chain.curve(output))
    assert_near(result.average.system["mean"], result.average_errors.system["mean"], chain.average(output))


def assert_estimate(estimate, truth):
    assert_near(estimate.value, estimate.error, truth)
    assert estimate.error <= 0.05 * abs(truth)


@pytest.mark.parametrize("crews", [1, 2])
def test_the_machine_repair_queue_and_its_costs(crews):
    machine = sj.Component(mttf=10, mttr=4, crew="fitters", count=4, cost=sj.Cost(per_entry=30, per_time=2))
    system = sj.System(
        {"m": machine},
        sj.Sum("m"),
        time=TIME,
        demand=3,
        crews={"fitters": sj.Crew(crews, cost=sj.Cost(per_entry=5, per_time=1.5))},
        cost=sj.Cost(per_time=7, per_shortfall=11, discount_rate=0.03),
    )
    chain = Markov(0, lambda n: [((4 - n) / 10, min(n + 1, 4)), (min(n, crews) / 4, max(n - 1, 0))])
    result = simulate(system, 20_000)
    assert_output(result, chain, lambda n: 4 - n)
    use, queue = result.crews["fitters"], chain.average(lambda n: max(n - crews, 0))
    calls = chain.average(lambda n: (4 - n) / 10)
    assert_estimate(use.utilisation, chain.average(lambda n: min(n, crews)) / crews)
    assert_estimate(use.mean_queue, queue)
    assert_estimate(use.calls, HORIZON * calls)
    assert_estimate(use.mean_wait, queue / calls)
    rates = {
        **{("component", f"m.{at}"): lambda n: (3 * (4 - n) + 2 * n) / 4 for at in range(1, 5)},
        ("crew", "fitters"): lambda n: 0.5 * (4 - n) + 1.5 * crews,
        ("shortfall", "shortfall"): lambda n: 11 * max(n - 1, 0),
        ("fixed", "fixed"): lambda n: 7,
    }
    costs = {key: HORIZON * chain.average(rate, 0.03) for key, rate in rates.items()}
    assert [(item.kind, item.name) for item in result.cost.breakdown] == list(costs)
    for item in result.cost.breakdown:
        assert_estimate(item, costs[item.kind, item.name])
    assert_estimate(result.cost.total.mean, sum(costs.values()))
    paths = PathSampler(system.layout, range(4)).sample(1, 0, 20_000)
    assert paths.tallies["crew", "fitters", "calls"] / 20_000 == pytest.approx(use.calls.value)
    assert paths.costs["crew", "fitters"] / 20_000 == pytest.approx(result.cost.breakdown[4].value)


def test_priorities_and_mobilisation():
    priority, value, mttr = {"a": 0, "b": 0, "c": 2}, {"a": 1, "b": 2, "c": 4}, {"a": 5, "b": 2, "c": 3}

    def moves(state):
        """The units that are down, in the order of service, and whether the crew has come."""
        line, arrived = state
        for name in priority.keys() - set(line):
            waiting = sorted([*line[1:], name], key=lambda unit: -priority[unit])
            yield 1 / 6, ((*line[:1], *waiting), arrived)
        if line:
            yield (1 / mttr[line[0]], (line[1:], False)) if arrived else (1 / 1.5, (line, True))

    parts = {
        n: sj.Component(value=value[n], mttf=6, mttr=mttr[n], crew="van", priority=priority[n]) for n in "abc"
    }
    crews = {"van": sj.Crew(1, mobilisation=sj.Exponential(mean=1.5))}
    result = simulate(sj.System(parts, sj.Sum(list(parts)), time=TIME, crews=crews), 20_000)
    chain = Markov(((), False), lambda state: list(moves(state)))
    assert_output(result, chain, lambda state: 7 - sum(value[name] for name in state[0]))
    waiting = chain.average(lambda state: len(state[0]) - state[1])
    assert_estimate(
        result.crews["van"].mean_wait, waiting / chain.average(lambda state: (3 - len(state[0])) / 6)
    )


def test_as_many_crews_as_components_change_nothing():
    def system(**crew):
        unit = sj.Component(
            life=sj.Weibull(2, 9), repair=sj.Gamma(2, 2), trend=sj.PowerLaw(1.2, scale=1), count=3, **crew
        )
        return sj.System({"m": unit}, sj.KOfN(2, ["m"]), time=TIME, crews={"fitters": 3} if crew else {})

    free, crewed = simulate(system()), simulate(system(crew="fitters"))
    assert np.array_equal(free.curves.states, crewed.curves.states)
    assert free.events == crewed.events
    for key, values in free.average.importance.items():
        np.testing.assert_allclose(crewed.average.importance[key], values, rtol=1e-9)
    assert crewed.crews["fitters"].mean_wait.value == 0


@pytest.mark.parametrize(("wear", "failure"), [(0, 0), (0.3, 0), (0, 0.25), (0.6, 0.25)])
def test_cold_and_warm_standby(wear, failure):
    def moves(state):
        duty, spare = state
        calls = [((1 - failure) / 8, (0, spare)), (failure / 8, (0, 0))]
        own = (wear if duty else 1) / 5 if spare else 1 / 4
        return [*(calls if duty else [(1 / 3, (1, spare))]), (own, (duty, 1 - spare))]

    parts = {"duty": sj.Component(mttf=8, mttr=3), "spare": sj.Component(value=2, mttf=5, mttr=4)}
    standby = [sj.Standby(["duty", "spare"], running=1, idle_wear=wear, start_failure=failure)]
    result = simulate(sj.System(parts, sj.Sum("duty", "spare"), time=TIME, standby=standby), 20_000)
    assert_output(result, Markov((1, 1), moves), lambda state: state[0] + 2 * state[1])


def test_cold_spares_without_repair_add_their_lives():
    parts = {"p": sj.Component(life=sj.Gamma(2, 3), count=3)}
    result = simulate(
        sj.System(parts, sj.Parallel("p"), time=TIME, standby=[sj.Standby("p", running=1)]), 20_000
    )
    life = sj.Gamma(6, 3)
    assert_near(result.first_drop.cdf, result.first_drop.error + 1e-4, life.cdf(TIME.grid))
    for name, share in {"p10": 0.1, "p50": 0.5, "p90": 0.9}.items():
        assert_estimate(result.first_drop.percentiles[name], life.ppf(share))


def test_a_common_cause():
    def moves(state):
        own = [
            (1 / 9 if up else 1 / 2, (*state[:at], 1 - up, *state[at + 1 :])) for at, up in enumerate(state)
        ]
        return [*own, (0.05, (0, 0))]

    flood = sj.CommonCause({"p": "down"}, rate=0.05, cost=sj.Cost(per_entry=100), name="flood")
    system = sj.System(
        {"p": sj.Component(mttf=9, mttr=2, count=2)}, sj.Parallel("p"), time=TIME, common_causes=[flood]
    )
    result, chain = simulate(system, 20_000), Markov((1, 1), moves)
    assert_output(result, chain, max)
    rate = chain.average(lambda state: [0, 0.05 + 1 / 9, 0.05][sum(state)])
    assert_near(result.average.system["failure_rate"], result.average_errors.system["failure_rate"], rate)
    assert_estimate(result.cost.total.mean, 100 * 0.05 * HORIZON)


def cost_rates(unit, plans, horizon):
    system = sj.System({"c": unit}, "c", time=sj.Time(at=[horizon]))
    results = [simulate(replace(system, maintenance=[plan]), 300, importance=False) for plan in plans]
    return np.array([[r.cost.total.mean.value, r.cost.total.mean.error] for r in results]).T / horizon


def test_the_optimal_age_of_replacement():
    """The cost rate is (c_f F(T) + c_p S(T)) / ∫₀ᵀ S, which is least near T = 5."""
    life, ages = sj.Weibull(3, 10), [3, 4, 5, 6, 7]
    unit = sj.Component(life=life, repair=sj.Fixed(0), cost=sj.Cost(per_entry=5))
    plans = [sj.Maintenance("c", every_age=age, duration=0, cost=sj.Cost(per_entry=1)) for age in ages]
    rates, errors = cost_rates(unit, plans, 5000)
    truth = [(1 + 4 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0] for age in ages]
    assert_near(rates, errors + 1 / 5000 / 4.5, truth)  # the last cycle is unfinished
    assert rates.argmin() == np.argmin(truth) == 2


def test_the_optimal_overhaul_interval_under_minimal_repair():
    """The cost rate (c_f (T / η)^β + c_p) / T is least at T = η (c_p / (c_f (β − 1)))^(1 / β) = 6."""
    unit = sj.Component(mttf=1, repair=sj.Fixed(0), trend=sj.PowerLaw(2, scale=3), cost=sj.Cost(per_entry=1))
    intervals, cost = np.array([4, 5, 6, 8, 10]), sj.Cost(per_entry=4)
    plans = [sj.Maintenance("c", every=every, duration=0, reset_age=1, cost=cost) for every in intervals]
    rates, errors = cost_rates(unit, plans, 1200)
    assert_near(rates, errors, ((intervals / 3) ** 2 + 4) / intervals - 4 / 1200)  # none at the horizon
    assert intervals[rates.argmin()] == 6


def test_units_under_one_plan_draw_their_own_durations():
    plan = sj.Maintenance("p", every=100, first=0, duration=sj.Exponential(mean=10))
    system = sj.System({"p": sj.Component(mttf=1e12, count=2)}, sj.Series("p"), time=TIME, maintenance=[plan])
    result = simulate(system)
    assert_near(
        result.curves.system["mean"], result.curve_errors.system["mean"], (1 - np.exp(-TIME.grid / 10)) ** 2
    )
